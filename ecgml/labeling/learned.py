"""The default method: limb algebra narrows the choice, and a network ranks what is left."""

from dataclasses import replace
from functools import partial

import numpy as np

from ecgml.labeling.algebra import LimbGroup, find_limb_group
from ecgml.labeling.arrangements import N_LEADS, N_LIMB, matrices
from ecgml.labeling.model import LabelingModel
from ecgml.labeling.search import Search
from ecgml.labeling.sets import SetPrior
from ecgml.labeling.summary import Summary, network_input
from ecgml.leads import INDEPENDENT_LEADS
from ecgml.support.arrays import Bools, Floats, Ints

# Three limb leads of one gain are nearly always I, II and III, not aVR, aVL and aVF.
BIPOLAR_LOG_ODDS = 4.0
OUTSIDE_PLANE_LOG_ODDS = -12.0
MIN_LIMB_CHANCE, SURE_LIMB_CHANCE = 0.2, 0.8
MAX_EXACT_LOG_GAIN, EXACT_SLACK = 0.02, 0.05


class Scorer:
    """Log odds, up to a constant, of arrangements of some channels of a record."""

    def __init__(
        self,
        model: LabelingModel,
        summary: Summary,
        channels: Ints,
        shared_gain: bool,
        complete: Ints | None,
        prior: SetPrior | None = None,
    ) -> None:
        self.model, self.complete, self.prior = model, complete, prior
        self._few = _one_gain_assumed(model, summary)
        together = shared_gain and not summary.delays_s.any()
        self.trust = model.spec.together if together else model.spec.apart
        if together and prior and len(summary.alive) < N_LEADS:
            limbs_only = complete is not None and len(complete) == len(channels)
            self.trust = (model.spec.limbs if limbs_only else model.spec.subsets) or self.trust
        waves, noise = summary.waves[channels], summary.noise[:, channels][:, :, channels]
        self.inputs = network_input(waves[None], noise[None], np.array([shared_gain]))
        self.fit = model.heads(self.inputs, np.zeros((1, 12, len(channels))))[0]

    def by_channels(self, codes: Ints) -> Floats:
        return np.asarray(self.fit[np.arange(codes.shape[1]), codes].sum(axis=1))

    def as_a_whole(self, codes: Ints) -> Floats:
        return self.model.heads(self.inputs, matrices(codes, self.complete))[1]

    def beforehand(self, codes: Ints) -> Floats:
        odds = self.prior.log_odds(codes) if self.prior else np.zeros(len(codes))
        if self.complete is not None and len(self.complete) == 3:
            bipolar = (codes[:, self.complete] < 6).all(axis=1)
            odds = np.maximum(odds, BIPOLAR_LOG_ODDS * bipolar)
        if self.prior and self.complete is not None and self._few:
            # Limb leads are fitted to the plane, so the network never sees one that is outside it.
            outside = np.delete(codes, self.complete, axis=1) < 2 * N_LIMB
            odds = odds + OUTSIDE_PLANE_LOG_ODDS * outside.sum(axis=1)
        return odds

    def guess(self, codes: Ints) -> Floats:
        return self.by_channels(codes) + (self.prior.log_odds(codes) if self.prior else 0)

    def __call__(self, codes: Ints) -> Floats:
        odds = self.trust.whole_weight * self.as_a_whole(codes)
        odds += self.trust.channel_weight * self.by_channels(codes)
        return odds + self.beforehand(codes)


def set_prior(model: LabelingModel, summary: Summary, allowed: Bools) -> SetPrior:
    return SetPrior(len(summary.alive), allowed[::2], model.spec.recorded_share)


def prepare(model: LabelingModel, summary: Summary, allowed: Bools) -> tuple[Scorer, Search]:
    """For the channels that are alive."""
    channels, prior = np.flatnonzero(summary.alive), set_prior(model, summary, allowed)
    scorer = Scorer(model, summary, channels, False, None, prior)
    group = _limb_group(summary, scorer, allowed)
    if group and group.gains is not None:
        gains = np.ones(len(summary.alive))
        gains[channels[group.channels]] = group.gains
        level = replace(
            summary,
            waves=summary.waves / gains[:, None],
            noise=summary.noise / np.outer(gains, gains),
        )
        scorer = Scorer(model, level, channels, True, group.channels, prior)
    elif not group and _one_gain_assumed(model, summary):
        scorer = Scorer(model, summary, channels, True, None, prior)
    return scorer, Search(allowed, group, scorer.guess, sets=prior.sets)


def _one_gain_assumed(model: LabelingModel, summary: Summary) -> bool:
    """So few leads may hold no three limb leads to test the gains on, and one file has one unit."""
    few = summary.alive.sum() <= len(INDEPENDENT_LEADS)
    return bool(model.spec.subsets and few and not summary.delays_s.any())


def _adds_up(group: LimbGroup) -> bool:
    return group.gains is not None and np.ptp(np.log(group.gains)) < MAX_EXACT_LOG_GAIN


def _limb_group(summary: Summary, scorer: Scorer, allowed: Bools) -> LimbGroup | None:
    channels = np.flatnonzero(summary.alive)
    # Slopes, since devices may remove each lead's baseline on its own.
    slopes = np.diff(summary.signal[channels], axis=1)
    own_clocks = bool(summary.delays_s.any())
    find = partial(find_limb_group, allowed=allowed, own_clocks=own_clocks)
    group = find(slopes, np.ones(len(channels), bool))
    # Chest leads never add up exactly as limb leads do, however odd the heart makes those look.
    if group and _adds_up(group):
        return group
    if _one_gain_assumed(scorer.model, summary):
        # A chest lead that is nearly in the plane would hide the few that are exactly in it.
        tight = find(slopes, np.ones(len(channels), bool), slack=EXACT_SLACK)
        if tight and _adds_up(tight):
            return tight
    limb_chances = np.exp(scorer.fit[:, : 2 * N_LIMB]).sum(axis=1)
    limb_like = limb_chances > MIN_LIMB_CHANCE
    n_limb = min(N_LIMB, limb_like.sum())
    # Chest leads can lie in a plane too, and sensors' own noise hides it in all but the mean beat.
    if group is None or limb_like[group.channels].mean() < 0.6 or len(group.channels) < n_limb:
        exact, rough = (find(one, limb_like) for one in (slopes, summary.waves[channels]))
        # A plane that only the mean beats show is believed if the gains bear it out.
        found = filter(None, [exact, rough if rough and rough.gains is not None else None])
        group = max(found, key=lambda one: len(one.channels), default=None)
    # Among few leads, a plane at odd gains is mostly chance.
    by_chance = _one_gain_assumed(scorer.model, summary) and allowed[2 * N_LIMB :].any()
    if group and by_chance and not _adds_up(group):
        group = group if limb_chances[group.channels].mean() > SURE_LIMB_CHANCE else None
    # Poorly aligned leads fall out of the plane, and the order of the rest is not sure either.
    return None if group and own_clocks and len(group.channels) < n_limb else group


def rank(model: LabelingModel, summary: Summary, allowed: Bools) -> tuple[Ints, Floats, float]:
    """Arrangements, their log odds, and the chance that the truth is none of them."""
    scorer, search = prepare(model, summary, allowed)
    return *search.climb(search.varied(scorer.fit), scorer), scorer.trust.unexplained
