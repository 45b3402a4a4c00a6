"""The sets of leads that devices record, and how much likelier they are than any other."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecgml.labeling.arrangements import N_LEADS, codes_of
from ecgml.support.arrays import Bools, Floats, Ints

_LIMBS, _CHEST = "I II III aVR aVL aVF", "V1 V2 V3 V4 V5 V6"
# With how common each is beside the others of its size. The weights are judged, not counted.
_RECORDED = {
    # Watches, patches and monitors.
    **{"I": 4, "II": 4, "III": 0.5, "V1": 1, "V2": 1, "V5": 1},
    # Hand-held devices, bedside monitors and Holters.
    **{"I II": 4, "II V1": 3, "II V5": 3, "V1 V5": 1, "II III": 1, "I III": 0.5, "II V2": 1},
    **{"I V1": 0.3, "I V2": 0.3, "I aVF": 0.3},
    **{"I II III": 4, "II V1 V5": 3, "I II V2": 2, "I II V1": 2, "I II V5": 1, "V1 V3 V5": 0.5},
    **{"I aVF V2": 0.5, "II V2 V5": 0.5, "aVF V1 V5": 0.3, "aVR aVL aVF": 0.2},
    **{"I II III V1": 2, "I II III V2": 1, "I II III V5": 1, "I II V1 V5": 1, "I II V2 V5": 1},
    **{"I II V1 V6": 0.3, "I II III V1 V5": 1, "I II III V2 V5": 1},
    # Five and six electrodes, and files that leave out what can be derived.
    **{_LIMBS: 2, _CHEST: 1, f"{_LIMBS} V1": 2, f"{_LIMBS} V2": 1, f"{_LIMBS} V5": 1},
    **{f"II {_CHEST}": 0.5, f"I II {_CHEST}": 8, f"II III {_CHEST}": 1},
    **{f"{_LIMBS} V1 V5": 1, f"{_LIMBS} V2 V5": 1, f"I II III {_CHEST}": 1},
}
RECORDED_SETS = np.array([np.isin(np.arange(N_LEADS), codes_of(one) // 2) for one in _RECORDED])
RECORDED_WEIGHTS = np.array(list(_RECORDED.values()))


@dataclass(frozen=True)
class SetPrior:
    """For a record of `n_channels`, live or dead, whose leads are among the `candidates`."""

    n_channels: int
    candidates: Bools  # for each lead
    recorded_share: float  # of records, that hold one of `RECORDED_SETS`

    @cached_property
    def _fitting(self) -> Bools:
        sized = RECORDED_SETS.sum(axis=1) == self.n_channels
        inside = ~RECORDED_SETS[:, ~self.candidates].any(axis=1)
        choice = self.recorded_share > 0 and self.candidates.sum() > self.n_channels
        return np.asarray(sized & inside & choice)

    @property
    def sets(self) -> Bools:
        return np.asarray(RECORDED_SETS[self._fitting])

    def _chances(self, codes: Ints) -> Floats:
        """Of each of `sets`, against one unusual set, where it holds an arrangement's leads."""
        sized = RECORDED_WEIGHTS[RECORDED_SETS.sum(axis=1) == self.n_channels]
        odds = self.recorded_share / (1 - self.recorded_share) * math.comb(N_LEADS, self.n_channels)
        holds = self.sets.T[codes // 2].all(axis=1)
        return np.asarray(odds * holds * RECORDED_WEIGHTS[self._fitting] / (sized.sum() or 1))

    def log_odds(self, codes: Ints) -> Floats:
        """For arrangements of the live channels; 0 for those that fit no recorded set."""
        n_alive = codes.shape[1]
        unusual = math.comb(int(self.candidates.sum()) - n_alive, self.n_channels - n_alive)
        return np.asarray(np.log1p(self._chances(codes).sum(axis=1) / unusual))

    def leftovers(self, codes: Ints) -> Ints:
        """The candidates that one arrangement leaves, with those of its likeliest set first."""
        spare, chances = (
            np.setdiff1d(np.flatnonzero(self.candidates), codes // 2),
            self._chances(codes[None])[0],
        )
        if not chances.any():
            return np.asarray(spare)
        return np.asarray(spare[np.argsort(~self.sets[chances.argmax(), spare], kind="stable")])
