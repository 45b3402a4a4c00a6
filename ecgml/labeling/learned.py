"""The default method: limb algebra narrows the choice, and a network ranks what is left."""

from dataclasses import replace

import numpy as np

from ecgml.arrays import Bools, Floats, Ints
from ecgml.labeling.algebra import LimbGroup, find_limb_group
from ecgml.labeling.arrangements import matrices
from ecgml.labeling.model import LabelerModel
from ecgml.labeling.search import Search
from ecgml.labeling.summary import Summary, network_input

# Three limb leads in a plane are nearly always I, II and III, not aVR, aVL and aVF.
BIPOLAR_LOG_ODDS = 4.0


class Scorer:
    """Log odds, up to a constant, of arrangements of some channels of a record."""

    def __init__(
        self,
        model: LabelerModel,
        summary: Summary,
        channels: Ints,
        shared_gain: bool,
        complete: Ints | None,
    ) -> None:
        self.model, self.complete = model, complete
        waves, noise = summary.waves[channels], summary.noise[np.ix_(channels, channels)]
        self.inputs = network_input(waves[None], noise[None], np.array([shared_gain]))
        self.fit = model.heads(self.inputs, np.zeros((1, 12, len(channels))))[0]

    def by_channels(self, codes: Ints) -> Floats:
        return np.asarray(self.fit[np.arange(codes.shape[1]), codes].sum(axis=1))

    def as_a_whole(self, codes: Ints) -> Floats:
        return self.model.heads(self.inputs, matrices(codes, self.complete))[1]

    def weighed(self, codes: Ints) -> Floats:
        spec = self.model.spec
        return spec.whole_weight * self.as_a_whole(codes) + spec.channel_weight * self.by_channels(
            codes
        )

    def __call__(self, codes: Ints) -> Floats:
        odds = self.weighed(codes)
        if self.complete is not None and len(self.complete) == 3:
            odds += BIPOLAR_LOG_ODDS * (codes[:, self.complete] < 6).all(axis=1)
        return odds


def prepare(model: LabelerModel, summary: Summary, allowed: Bools) -> tuple[Scorer, Search]:
    """For the channels that are alive."""
    channels = np.flatnonzero(summary.alive)
    group = _allowed_only(find_limb_group(summary.signal[channels]), allowed)
    shared = bool(group and group.shared_gain)
    scorer = Scorer(model, summary, channels, shared, group.channels if group and shared else None)
    return scorer, Search(allowed, group, scorer.by_channels)


def rank(model: LabelerModel, summary: Summary, allowed: Bools) -> tuple[Ints, Floats]:
    scorer, search = prepare(model, summary, allowed)
    return search.climb(search.varied(scorer.fit), scorer)


def _allowed_only(group: LimbGroup | None, allowed: Bools) -> LimbGroup | None:
    orders = group.orders[allowed[group.orders].all(axis=1)] if group else ()
    return replace(group, orders=np.asarray(orders)) if group and len(orders) else None
