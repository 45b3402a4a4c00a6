"""Models for phones: raw samples in, as ONNX and ORT files, in float and int8."""

import logging
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import onnxruntime
from onnxruntime.tools.mobile_helpers import usability_checker

from ecgml.errors import InputError
from ecgml.quality.evidence.model import load_model
from ecgml.support.aliases import alias_of
from ecgml.support.atomic import atomic_path
from ecgml.support.modelfile import ModelFile, ModelPath, open_model
from ecgml.training.app_files import as_vectors, save_graph, write_json
from ecgml.training.export import export
from ecgml.training.labeling.mobile import with_optional_changes, write_placement
from ecgml.training.quality.mobile import write_quality
from ecgml.training.stream.files import write_stream


def export_mobile(source: ModelPath, fs: float | None, folder: Path) -> list[Path]:
    """Nothing reaches `folder` until every file has been made."""
    with tempfile.TemporaryDirectory() as scratch:
        draft = Path(scratch, "draft")
        draft.mkdir()
        if Path(source).suffix == ".ckpt":
            export(Path(source), source := Path(scratch, "model.onnx"))
        model = open_model(source)
        if model.task == "quality":
            write_quality(model, fs, draft)
            write_stream(load_model(model.path), fs or 0, draft)
        else:
            _write_as_it_is(model, draft)
        if model.task == "labeling" and fs is not None:
            write_placement(model, fs, draft)
        for path in sorted(draft.glob("*.onnx")):
            _write_ort(path)
            _check_usability(path)
        written = [folder / path.name for path in sorted(draft.iterdir())]
        if model.path.resolve() in [path.resolve() for path in written]:
            raise InputError(f"{folder} holds the model itself. Choose another --output folder.")
        for path in written:
            with atomic_path(path) as target:
                target.write_bytes((draft / path.name).read_bytes())
    return written


def _write_as_it_is(model: ModelFile, folder: Path) -> None:
    name = alias_of(model.task)  # apps look for these files
    graph = with_optional_changes(onnx.load(model.path))
    save_graph(graph, model, model.spec, folder / f"{name}.onnx")
    model = open_model(folder / f"{name}.onnx")
    rng, sizes = np.random.default_rng(0), {"batch": 1, "samples": 256}
    inputs = {
        one.name: rng.random(
            [sizes.get(size, 3) if isinstance(size, str) else size for size in one.shape],
            np.float32,
        ).round(3)
        for one in model.session.get_inputs()
    }
    write_json(folder / f"{name}.rules.json", model.spec)
    golden = {"inputs": as_vectors(inputs), "outputs": as_vectors(model.run(**inputs))}
    write_json(folder / f"{name}.golden.json", golden)


def _write_ort(path: Path) -> None:
    """In two passes, since an ORT file keeps an entry for each tensor that was folded away."""
    with tempfile.TemporaryDirectory() as scratch:
        folded = Path(scratch, "folded.onnx")
        _optimise(path, folded, onnxruntime.GraphOptimizationLevel.ORT_ENABLE_BASIC)
        # The highest level would tie the file to this machine's processor.
        level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_EXTENDED
        _optimise(folded, path.with_suffix(".ort"), level)


def _optimise(source: Path, target: Path, level: Any) -> None:
    """The target's extension sets its format."""
    options = onnxruntime.SessionOptions()
    options.graph_optimization_level, options.log_severity_level = level, 3
    options.optimized_model_filepath = str(target)
    onnxruntime.InferenceSession(source, options, ["CPUExecutionProvider"])


def _check_usability(path: Path) -> None:
    logger = logging.Logger("usability", logging.INFO)
    handler = logging.FileHandler(path.with_suffix(".usability.txt"), encoding="utf-8")
    logger.addHandler(handler)
    try:
        accelerated = usability_checker.analyze_model(path, logger=logger)
        logger.info("Worth trying NNAPI or CoreML: %s", "yes" if accelerated else "no, use the CPU")
    except Exception as error:  # it is only advice, and older checkers trip over a subgraph
        logger.info("This ONNX Runtime cannot check the graph (%s).", type(error).__name__)
    finally:
        handler.close()
    log = path.with_suffix(".usability.txt")
    log.write_text(log.read_text("utf-8").replace(str(path), path.name), "utf-8")
