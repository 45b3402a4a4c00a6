"""A labeler model file: the learned scorer, the ideal correlations and what was calibrated."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass as checked

from ecgml.support.arrays import Floats
from ecgml.support.modelfile import ModelFile, ModelPath, bundled_or, open_model
from ecgml.support.schema import STRICT, Fraction, NotNegative, Positive

Pattern = tuple[tuple[float, ...], ...]
Share = Annotated[float, Field(ge=0, lt=1)]


@checked(frozen=True, config=STRICT)
class Correlations:
    ideal: Pattern
    suspect_deviation: Fraction  # few healthy, rightly labelled records lie further out
    sharpness: Positive  # turns deviations into confidence


@checked(frozen=True, config=STRICT)
class Trust:
    """How scores become chances."""

    # The weights of the two heads in an arrangement's log odds.
    whole_weight: NotNegative = 1.0
    channel_weight: NotNegative = 0.2
    # How often the truth is none of the arrangements that the search met.
    unexplained: Fraction = 0.01


@checked(frozen=True, config=STRICT)
class LabelingSpec:
    together: Trust = Trust()  # for channels that share one gain and one clock
    apart: Trust = Trust()
    # For each setting and kind of swap, the log odds that raise an alarm.
    margins: dict[str, dict[str, float]] = field(default_factory=dict)
    correlations: dict[str, Correlations] = field(default_factory=dict)
    summary_version: Literal[1, 2] = 1
    recorded_share: Share = 0.0  # of subsets, that are one of the sets that devices record
    # Where these are None, the model was not calibrated on subsets.
    limbs: Trust | None = None  # for limb leads alone
    subsets: Trust | None = None  # for other records of fewer than twelve channels


@dataclass(frozen=True, eq=False)
class LabelingModel:
    file: ModelFile
    spec: LabelingSpec

    def heads(self, inputs: dict[str, Floats], matrices: Floats) -> tuple[Floats, Floats]:
        """Log probabilities (channels, codes), and a score for each arrangement's matrix."""
        outputs = self.file.run(**inputs, arrangements=matrices[None].astype(np.float32))
        return outputs["channels"][0], outputs["scores"][0]


def load_model(model: ModelPath | None = None) -> LabelingModel:
    return _described(open_model(bundled_or(model, "labeling"), "labeling"))


@lru_cache(maxsize=8)
def _described(file: ModelFile) -> LabelingModel:
    return LabelingModel(file, file.checked_spec(LabelingSpec, ("channels", "scores")))
