"""The quality model as a task. `frontend.scaling: window` selects the published recipe."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from ecgml.datasets import load
from ecgml.errors import InputError
from ecgml.quality.evidence.model import FRAME_OUTPUTS, GRADE_OUTPUTS, load_model
from ecgml.quality.metadata import ModelSpec
from ecgml.support.console import log
from ecgml.support.modelfile import open_model
from ecgml.support.schema import as_plain, validated
from ecgml.training.export import load_exported_weights
from ecgml.training.quality.cache import Cache, cache_artefacts, cache_dataset
from ecgml.training.quality.calibrate import calibrate_on_records, calibrate_on_windows
from ecgml.training.quality.comparison import compare_with_parent
from ecgml.training.quality.losses import quality_losses
from ecgml.training.quality.mixture import mixed_batch
from ecgml.training.quality.networks import (
    Deployed,
    Frames,
    Network,
    PublishedAutoencoder,
    QualityNetwork,
)
from ecgml.training.quality.own_network import OwnNetwork, code_digest
from ecgml.training.quality.pools import Pools
from ecgml.training.quality.settings import QualitySettings
from ecgml.training.quality.windows import clean_windows, corrupted_windows
from ecgml.training.task import Batch, Graph, Task

_SPLITS = ("train", "val")
# A network that grades has learnt hearts of up to 315 a minute, whose intervals vary.
FAST_REFRACTORY_S = 0.16


class QualityTask(Task):
    settings_type = QualitySettings
    settings: QualitySettings

    @property
    def _published(self) -> bool:
        return self.settings.frontend.scaling == "window"

    @property
    def teachers(self) -> list[str]:
        return [self.settings.teacher] if self.settings.teacher else []

    @property
    def runs_own_code(self) -> bool:
        return bool(self.settings.network.module)

    def code_digests(self) -> dict[str, str]:
        name = self.settings.network.module
        return {name: code_digest(name)} if name else {}

    def __getstate__(self) -> dict[str, Any]:
        """A worker builds batches only, and could not unpickle a network from a user's file."""
        return {key: own for key, own in vars(self).items() if key not in ("_parent", "_teacher")}

    def network(self) -> Network:
        shape = self.settings.network
        if shape.module:
            if self._published:
                raise InputError("network.module needs frontend.scaling: running. Set that.")
            return OwnNetwork(shape)
        if self._published:
            return PublishedAutoencoder(shape.fine_width, shape.coarse_width)
        return QualityNetwork(shape)

    def prepare(self) -> set[int]:
        self.spec(self.network())  # refuses settings that do not fit, before the long work
        for split, pools in self._pools.items():
            shares = {"clean": 1.0} if self._published else self.settings.mixture.pools
            if not any(share and pool in pools for pool, share in shares.items() if _is_ecg(pool)):
                raise InputError(
                    f"No record in the {split} split has beats that could be labelled. "
                    "Add recordings of more people, at least 4 s long, to data.names."
                )
        return {digest for cache in self._caches["train"] for digest in cache.seen()}

    @cached_property
    def _teacher(self) -> Network | None:
        if not self.settings.teacher:
            return None
        model = open_model(self.settings.teacher, "quality")
        task = QualityTask(validated(QualitySettings, model.config, model.path))
        alike = task.settings.frontend == self.settings.frontend
        if task.runs_own_code or not (alike and task.settings.network.grades):
            raise InputError(
                f"{model.path} cannot teach this network. "
                "Name one of ecgml's own networks that grades, and has the same `frontend`."
            )
        load_exported_weights(network := task.network(), model)
        return network.requires_grad_(False)

    @cached_property
    def _parent(self) -> Network | None:
        if not (self.settings.start_from and self.settings.loss.parent):
            return None
        load_exported_weights(network := self.network(), open_model(self.settings.start_from))
        self.adapt_parent(network)
        return network.eval().requires_grad_(False)

    def adapt_parent(self, network: nn.Module) -> None:
        """Outputs drift a little in fine-tuning, and no dangerous rhythm may slip out for that."""
        has_margin = open_model(str(self.settings.start_from)).config.get("ventricular_margin")
        if isinstance(network, QualityNetwork) and not has_margin:
            bias = network.frames.get_parameter("bias").detach()
            bias[Frames._fields.index("ventricular")] += self.settings.ventricular_margin

    @cached_property
    def _limits(self) -> tuple[float, float]:
        """Of usable and of full, before calibration."""
        settings = self.settings
        start = load_model(settings.start_from).spec if settings.start_from else settings
        return start.thresholds.min_score, (start.grades or settings.grades).min_full

    @cached_property
    def _caches(self) -> dict[str, list[Cache]]:
        settings, root = self.settings, Path(self.settings.cache_dir)
        datasets = list(self.datasets)
        if settings.replay:
            datasets.append(load(f"simulated:{settings.replay}"))
        weighted = {key.partition("/")[0] for key in settings.dataset_weights}
        for name in weighted - {"artefacts", *(dataset.name for dataset in datasets)}:
            log.warning("dataset_weights names %s, which is not in data.names.", name)
        counts = {"train": settings.artefacts, "val": max(20, settings.artefacts // 10)}
        return {
            split: [cache_dataset(dataset, split, settings.frontend, root) for dataset in datasets]
            + [cache_artefacts(count, split, settings.frontend, root)]
            for split, count in counts.items()
        }

    @cached_property
    def _pools(self) -> dict[str, Pools]:
        return {
            split: Pools(self._caches[split], self.settings.dataset_weights) for split in _SPLITS
        }

    @cached_property
    def _windows(self) -> dict[str, Batch]:
        counts = {"train": self.settings.windows.train, "val": self.settings.windows.val}
        return {
            split: clean_windows(self._pools[split], count, self.settings.frontend, self.rng(split))
            for split, count in counts.items()
        }

    def batch(self, split: str, index: int) -> Batch:
        if not self._published:
            mixture, frontend = self.settings.mixture, self.settings.frontend
            if index % mixture.graded_every:
                mixture = replace(mixture, graded=0)
            rng = self.rng(split, index)
            return mixed_batch(self._pools[split], mixture, frontend, QualityNetwork.stride, rng)
        windows, size = self._windows[split], self.settings.windows.batch_size
        count = len(windows["inputs"])
        epoch, step = divmod(index, -(-count // size))
        rows = self.rng(split, epoch, 1).permutation(count)[step * size : (step + 1) * size]
        return {name: values[rows] for name, values in windows.items()}

    def losses(self, network: nn.Module, batch: Mapping[str, Tensor]) -> dict[str, Tensor]:
        terms = quality_losses(network, batch, self._teacher, self._parent, self._limits)
        return {name: getattr(self.settings.loss, name) * term for name, term in terms.items()}

    def graph(self, network: nn.Module) -> Graph:
        assert isinstance(network, Network)
        samples = {0: "batch", 1: "samples"}
        outputs = {"peak": samples, "reconstruction": samples}
        if not self._published:
            names = FRAME_OUTPUTS + GRADE_OUTPUTS * self.settings.network.grades
            outputs |= {name: {0: "batch", 1: "frames"} for name in names}
        example = torch.zeros(2, network.n_inputs, self.settings.frontend.width)
        return Graph(Deployed(network), (example,), {"signal": {0: "batch", 2: "samples"}}, outputs)

    def spec(self, network: nn.Module) -> dict[str, Any]:
        assert isinstance(network, Network)
        config = as_plain(self.settings)
        spec = {key: config[key] for key in ("frontend", "thresholds", "rule")}
        if self.settings.network.grades and not self._published:
            spec |= {"grades": config["grades"], "refractory_s": FAST_REFRACTORY_S}
        spec["stride"] = network.stride
        spec["context_s"] = [size / self.settings.frontend.rate_hz for size in network.context()]
        return as_plain(validated(ModelSpec, spec, "The config"))

    def calibrate(self, model: Path) -> dict[str, Any]:
        settings = self.settings
        # What the new data cannot settle keeps the value of the model that was fine-tuned.
        spec = load_model(model).spec
        if settings.start_from:
            parent = load_model(settings.start_from).spec
            grades = spec.grades and (parent.grades or spec.grades)
            spec = replace(spec, thresholds=parent.thresholds, grades=grades)
        if self._published:
            rng = self.rng("val", 0, 2)
            corrupted = corrupted_windows(
                self._pools["val"], settings.windows, settings.frontend, rng
            )
            thresholds = calibrate_on_windows(model, self._windows["val"]["inputs"], corrupted)
            spec = replace(spec, thresholds=thresholds)
        return as_plain(calibrate_on_records(model, spec, self.datasets, settings.calibration))

    def compare(self, model: Path) -> None:
        compare_with_parent(self.settings, model, self.datasets)


def _is_ecg(pool: str) -> bool:
    return pool not in ("noise", "wander", "impostor", "paced")
