"""Feed a recording to a streaming graph as an app would, and compare the outcome with `assess`."""

from dataclasses import dataclass

import numpy as np

from ecgml.evaluation.matching import match_beats
from ecgml.quality.results import Assessment
from ecgml.support.arrays import Floats
from ecgml.support.modelfile import ModelFile


@dataclass(frozen=True)
class Streamed:
    graph: ModelFile
    outputs: dict[str, Floats]  # each with the steps as its first axis
    state: Floats  # after the last step

    def column(self, output: str, name: str) -> Floats:
        """Shape (steps, leads), from `verdict` or `window`."""
        return self.outputs[output][:, :, self.graph.spec[output].index(name)]

    def beat_times_s(self, lead: int = 0) -> Floats:
        step_s = self.graph.spec["step_samples"] / self.graph.spec["fs"]
        ages_s = np.vstack(
            (self.outputs["beats"][:, lead], self.outputs["pending_beats"][-1, lead])
        )
        ends_s = np.minimum(np.arange(len(ages_s)) + 1, len(ages_s) - 1) * step_s
        return np.sort((ends_s[:, None] - ages_s)[ages_s > 0])

    def agreement(self, result: Assessment) -> dict[str, tuple[int, int]]:
        """For a recording of one lead: how many things are the same, and of how many."""
        spec = self.graph.spec
        usable, review = (bool(self.outputs[name][-1, 0]) for name in ("usable", "needs_review"))
        grade = spec["grades"][int(self.column("verdict", "grade")[-1, 0])]
        reason = spec["reasons"][int(self.column("verdict", "reason")[-1, 0])]
        named = {name for name in spec["artefacts"] if self.column("verdict", name)[-1, 0]}
        match = match_beats(np.rint(self.beat_times_s() * spec["fs"]), result.peaks, spec["fs"])
        return {
            "verdict": ((usable, review) == (result.valid, result.needs_review), 1),
            "grade and reason": ((grade, reason) == (result.grade, result.reason), 1),
            "artefacts": (named == set(result.artefacts), 1),
            "beats": (len(match.offsets), sum(match.counts)),
            "beats to a sample": (int(np.sum(np.abs(match.offsets) <= 1)), sum(match.counts)),
        }


def whole_steps(graph: ModelFile, signal: Floats) -> Floats:
    size = graph.spec["step_samples"]
    return signal[:, : signal.shape[1] // size * size]


def streamed(graph: ModelFile, signal: Floats, state: Floats | None = None) -> Streamed:
    """`signal` has a row for each lead. Samples after its last whole step are left out."""
    size, steps = graph.spec["step_samples"], []
    if state is None:
        state = np.zeros((len(signal), graph.spec["state_size"]), np.float32)
    for start in range(0, signal.shape[1] - size + 1, size):
        samples = np.ascontiguousarray(signal[:, start : start + size], np.float32)
        steps.append(graph.run(samples=samples, state=state))
        state = steps[-1].pop("next_state")
    outputs = {name: np.array([step[name] for step in steps]) for name in steps[0]}
    return Streamed(graph, outputs, state)
