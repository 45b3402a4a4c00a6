"""Train a model from a config: fit, calibrate, export."""

import ctypes
import logging
import os
import platform
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from operator import or_
from pathlib import Path
from typing import Any

import lightning
import torch
import yaml

from ecgml.errors import InputError
from ecgml.support.atomic import write_text
from ecgml.support.console import log
from ecgml.support.modelfile import model_path, open_model
from ecgml.support.schema import as_plain
from ecgml.support.seen import pack
from ecgml.training import resuming
from ecgml.training.census import show_census
from ecgml.training.checkpoints import (
    CHECKPOINT_KEY,
    AtomicWriting,
    LastAndBest,
    read_checkpoint,
    write_checkpoint,
)
from ecgml.training.export import draft, export, load_exported_weights
from ecgml.training.module import Learner
from ecgml.training.progress import Report, save_losses
from ecgml.training.provenance import Seen, seen_by, seen_by_run, seen_in
from ecgml.training.settings import RunSettings
from ecgml.training.task import Task, task_for


def train(
    config: dict[str, Any],
    source: object,
    *,
    resume: bool = False,
    overwrite: bool = False,
    compare: bool = True,
) -> Path | None:
    """Return the path of the exported model; under DDP, only in the first process."""
    task = task_for(with_inherited(config, resume), source)
    settings, folder = task.settings, Path(task.settings.output_dir)
    last = folder / "last.ckpt"
    # DDP starts this command again for each further process, after the first has checked.
    first_process = not any(int(os.environ.get(key, 0)) for key in ("LOCAL_RANK", "NODE_RANK"))
    if first_process:
        _check_folder(folder, task, resume, overwrite)
    else:
        log.setLevel(logging.ERROR)  # the first process says it all
    # A run that was killed in its first epoch has no checkpoint, and begins again.
    earlier = read_checkpoint(last)[CHECKPOINT_KEY] if resume and last.exists() else None
    origins = _prepared(task, earlier, last)

    logging.getLogger("lightning.pytorch").setLevel(logging.ERROR)
    logging.getLogger("lightning.fabric").setLevel(logging.ERROR)
    lightning.seed_everything(settings.seed, verbose=False)
    learner = Learner(task, origins)
    if settings.start_from and not earlier:
        load_exported_weights(learner.network, open_model(settings.start_from))
        task.adapt_parent(learner.network)
    if first_process:
        _clear(folder, results_too=not earlier)
        write_text(folder / "config.yaml", yaml.safe_dump(as_plain(settings), sort_keys=False))
    log.info("Training %s weights.", f"{sum(p.numel() for p in learner.parameters()):,}")
    with warnings.catch_warnings(), tuned_for_cpu(settings.trainer.threads):
        warnings.filterwarnings("ignore", module="lightning")  # advice on workers and folders
        trainer = _trainer(settings, folder)
        trainer.fit(learner, ckpt_path=last if earlier else None, weights_only=True)
    if not trainer.is_global_zero:
        return None

    save_losses(learner.history, folder)
    kept, model = folder / f"{settings.trainer.keep}.ckpt", folder / "model.onnx"
    checkpoint = read_checkpoint(kept)
    checkpoint[CHECKPOINT_KEY] |= {"config": as_plain(settings), "spec": None, **origins}
    write_checkpoint(kept, checkpoint)  # a resumed run may calibrate by other settings
    checkpoint[CHECKPOINT_KEY]["spec"] = export(kept, model, with_people=True, task=task)
    write_checkpoint(kept, checkpoint)
    if compare and settings.start_from:
        task.compare(model)
    return model


def _check_folder(folder: Path, task: Task, resume: bool, overwrite: bool) -> None:
    last = folder / "last.ckpt"
    if resume and not (last.exists() or (folder / "config.yaml").exists()):
        raise InputError(f"There is no {last} to resume from. Start without --resume.")
    if last.exists() and not (resume or overwrite):
        raise InputError(
            f"{folder} already holds a run. Continue it with --resume, replace it with "
            "--overwrite, or choose another --output_dir."
        )
    for source in _sources(task):
        if model_path(source).resolve() == (folder / "model.onnx").resolve():
            raise InputError(
                f"The run would replace {source}, which it learns from. "
                "Choose another --output_dir."
            )


def _prepared(task: Task, earlier: dict[str, Any] | None, last: Path) -> dict[str, Any]:
    """Refuse what is wrong, then get the data ready. Return what each checkpoint says of it."""
    settings = task.settings
    if earlier:
        resuming.check_settings(earlier, settings, last)
    models = {name: open_model(name, settings.task) for name in _sources(task)}
    seen = reduce(or_, map(seen_by, models.values()), Seen())
    if task.runs_own_code:
        draft(task, task.network())
    inputs = show_census(task.datasets, Path(settings.cache_dir), bool(settings.data.fold))
    inputs |= {name: model.sha256 for name, model in models.items()} | task.code_digests()
    if earlier:
        resuming.check_inputs(earlier, inputs, last)
        seen |= seen_by_run(earlier, task)
    seen |= seen_in(task.prepare(), task.datasets)
    return {"seen": pack(seen.public), "people": pack(seen.private), "inputs": inputs}


def _sources(task: Task) -> list[str]:
    return [name for name in (task.settings.start_from, *task.teachers) if name]


def _clear(folder: Path, results_too: bool) -> None:
    """Remove what a kill left half written, and what a later --resume could take for this run's."""
    stale = [*folder.glob(".last.*.ckpt"), *folder.glob(".best.*.ckpt")]
    if results_too:
        stale += [folder / "last.ckpt", folder / "best.ckpt"]
    for path in stale:
        path.unlink(missing_ok=True)


def with_inherited(config: dict[str, Any], resume: bool = False) -> dict[str, Any]:
    """A parent's weights fit only its own network, whatever the config says of that."""
    start_from, last = config.get("start_from"), Path(str(config.get("output_dir")), "last.ckpt")
    if not start_from or not isinstance(start_from, str):
        return config
    if resume and last.exists():  # a bundled parent may have changed since the run began
        parent = read_checkpoint(last)[CHECKPOINT_KEY]["config"]
    else:
        parent = open_model(start_from, config.get("task")).config
    inherited = {key: parent[key] for key in ("network", "frontend") if key in parent}
    theirs, named = (_names_code(one) for one in (parent, config))
    if theirs != named:  # code is imported only where the config itself names it
        raise InputError(
            f"{start_from} has {'a network of its own' if theirs else 'no network.module'}. Give "
            "the config the `network` section that it was trained with, or set start_from to null."
        )
    if named:
        del inherited["network"]
    return config | inherited


def _names_code(config: dict[str, Any]) -> bool:
    return isinstance(network := config.get("network"), dict) and bool(network.get("module"))


@contextmanager
def tuned_for_cpu(threads: int) -> Iterator[None]:
    """A program that calls `ecgml.train` gets its threads and its arithmetic back afterwards."""
    before = torch.get_num_threads()
    tune_for_cpu(threads)
    try:
        yield
    finally:
        torch.set_num_threads(before)
        torch.set_flush_denormal(False)


def tune_for_cpu(threads: int) -> None:
    torch.set_num_threads(threads)
    torch.set_flush_denormal(True)  # tiny gradients would slow a CPU several times over
    if platform.libc_ver()[0] == "glibc":
        # Handing each step's tensors back to the system costs a tenth of the time.
        trim_threshold, mmap_threshold = -1, -3
        ctypes.CDLL(None).mallopt(trim_threshold, 2**29)
        ctypes.CDLL(None).mallopt(mmap_threshold, 2**25)


def _trainer(settings: RunSettings, folder: Path) -> lightning.Trainer:
    chosen = settings.trainer
    return lightning.Trainer(
        accelerator=chosen.accelerator,
        devices=chosen.devices,
        num_nodes=chosen.num_nodes,
        strategy="ddp" if chosen.devices * chosen.num_nodes > 1 else "auto",
        max_epochs=chosen.max_epochs,
        gradient_clip_val=settings.optimizer.max_gradient_norm,
        callbacks=[Report(folder, chosen.max_epochs * chosen.steps_per_epoch), LastAndBest(folder)],
        plugins=[AtomicWriting()],
        logger=False,
        enable_progress_bar=False,
        enable_model_summary=False,
        num_sanity_val_steps=0,
        use_distributed_sampler=False,
    )
