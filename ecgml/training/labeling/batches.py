"""Varied mean beats, each with its true arrangement first and near misses after it."""

from math import comb

import numpy as np
from numpy.typing import NDArray
from pydantic.dataclasses import dataclass

from ecgml.labeling import arrangements
from ecgml.labeling.arrangements import IN_ORDER, N_LEADS, N_LIMB, matrices
from ecgml.labeling.model import Share
from ecgml.labeling.sets import RECORDED_SETS, RECORDED_WEIGHTS
from ecgml.labeling.summary import N_POINTS, SEGMENTS, network_input
from ecgml.labeling.swaps import SCORED_CODES
from ecgml.leads import LIMB_WEIGHTS
from ecgml.support.arrays import Bools, Floats, Ints
from ecgml.support.schema import STRICT, Fraction
from ecgml.training.caching import CachedRows
from ecgml.training.task import Batch

_SEGMENT = np.repeat(np.arange(len(SEGMENTS)), SEGMENTS)
_ON_PLANE = np.eye(N_LEADS)
_ON_PLANE[:N_LIMB, :N_LIMB] = LIMB_WEIGHTS @ np.linalg.pinv(LIMB_WEIGHTS)
_CHEST_SWAPS = arrangements.SWAPS[(arrangements.SWAPS[:, :N_LIMB] == IN_ORDER[:N_LIMB]).all(axis=1)]
# Kinds of wrong move, and how often each is drawn.
_MISSES = (
    (SCORED_CODES[1:], 1.5),
    (arrangements.LIMB_TURNS, 3.0),
    (_CHEST_SWAPS, 1.0),
    (arrangements.CHEST_SHUFFLES, 2.0),
    (arrangements.CHEST_TURNS, 4.0),
    (arrangements.FLIPS, 1.5),
    (arrangements.SWAPS, 1.2),
    (arrangements.FLIPPED_SWAPS, 1.2),
)
_MOVES = np.vstack([moves for moves, _ in _MISSES])
_ODDS = np.concatenate([np.full(len(moves), share / len(moves)) for moves, share in _MISSES])
_ALWAYS = SCORED_CODES[[0, 3, 6, 7, 8, 9, 10]]  # the truth, LA-LL, and neighbouring chest leads
_SETS = (np.arange(2**N_LEADS)[:, None] >> np.arange(N_LEADS) & 1).astype(bool)


def _set_chances() -> Floats:
    """For each of `_SETS`: half go to the recorded ones, and half evenly to every size."""
    chances = np.array([(size > 0) / comb(N_LEADS, size) / N_LEADS for size in _SETS.sum(axis=1)])
    chances[RECORDED_SETS @ 2 ** np.arange(N_LEADS)] += RECORDED_WEIGHTS / RECORDED_WEIGHTS.sum()
    return np.asarray(chances / 2)


_SET_CHANCES = _set_chances()


@dataclass(frozen=True, config=STRICT)
class SubsetSettings:
    share: Fraction = 0.2  # of training records
    recorded_share: Share = 0.9  # in use, of the subsets, that are sets that devices record


def make_batch(
    rows: CachedRows,
    size: int,
    n_arrangements: int,
    variety: float,
    subsets: SubsetSettings | None,
    rng: np.random.Generator,
) -> Batch:
    own, donors = (rows.take(rng.integers(len(rows), size=size)) for _ in range(2))
    # Twelve leads, limb leads, separate sensors, a subset.
    odds = np.array([0.52, 0.18, 0.18, 0.12])
    if subsets:
        odds = np.append(np.array([0.54, 0.28, 0.18]) * (1 - subsets.share), subsets.share)
    kind = rng.choice(4, size, p=odds)
    aligned = rng.random(size) < np.where(kind == 2, 0.6, 0.05)
    for name in ("waves", "noise"):
        own[name][aligned] = own[f"aligned_{name}"][aligned]
    waves, noise = _varied(own, donors, variety, rng)
    shared = (kind < 2) | ((kind == 3) & (rng.random(size) < (0.75 if subsets else 0.3)))
    present = (
        rng.random((size, N_LEADS)) < np.where(kind == 3, rng.uniform(0.05, 0.95, size), 1)[:, None]
    )
    present[kind == 1, N_LIMB:] = False
    present[np.arange(size), rng.integers(N_LIMB, size=size)] |= ~present.any(axis=1)
    in_a_plane = shared
    if subsets:
        drawn = rng.choice(len(_SETS), size, p=_SET_CHANCES)
        present[kind == 3] = _SETS[drawn[kind == 3]]
        in_a_plane = shared & (present[:, :N_LIMB].sum(axis=1) > 2) & (rng.random(size) < 0.6)
    present[(kind == 3) & in_a_plane, :N_LIMB] = True
    one_off = np.flatnonzero((kind != 1) & (kind != 3) & (rng.random(size) < 0.12))
    present[one_off, rng.integers(N_LIMB, N_LEADS, len(one_off))] = False
    waves, noise = _from_separate_sensors(waves, noise, ~shared, rng)
    inputs = network_input(waves * present[:, :, None], noise, shared)
    codes = _near_misses(size, n_arrangements, kind == 1, rng)
    beforehand = np.zeros(codes.shape[:2], np.float32)
    if subsets:
        free = (kind == 3) & ~in_a_plane
        codes[free, 1:] = _other_sets(codes[free, 1:], present[free], rng)
        # The network is to learn what the signals say; how common a set is, is added later.
        masks = (present[free, None] << (codes[free] // 2)).sum(axis=2)
        beforehand[free] = np.log(_SET_CHANCES[masks])
    differs = ((codes != IN_ORDER) & present[:, None]).any(axis=2)
    differs[:, 0] = True
    return inputs | {
        "arrangements": matrices(codes) * present[:, None, None, :],
        "counted": differs,
        "present": present.astype(np.float32),
        "beforehand": beforehand,
    }


def _other_sets(codes: Ints, present: Bools, rng: np.random.Generator) -> Ints:
    """A miss that moves no present lead gives way to one that takes a lead for another."""
    idle = ~((codes != IN_ORDER) & present[:, None]).any(axis=2)
    moved = (rng.random(codes.shape) * present[:, None]).argmax(axis=2)[..., None]
    near = np.clip(moved + rng.choice([-2, -1, 1, 2], moved.shape), 0, N_LEADS - 1)
    other = np.where(rng.random(moved.shape) < 0.5, near, rng.integers(N_LEADS, size=moved.shape))
    leads = np.arange(N_LEADS)
    taken = 2 * other + (rng.random(moved.shape) < 0.25)
    moves = np.where(leads == moved, taken, np.where(leads == other, 2 * moved, IN_ORDER))
    return np.where(idle[..., None], moves, codes)


def _varied(
    own: NDArray[np.void], donors: NDArray[np.void], variety: float, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Borrow waves from other people, turn the heart, and move the chest electrodes."""
    size = len(own)

    def spread(deviation: float, *shape: int) -> Floats:
        return rng.normal(0, deviation * variety, (size, *shape))

    borrowed = (rng.random((size, len(SEGMENTS))) < 0.25 * variety * np.array([1, 0, 1]))[
        :, None, _SEGMENT
    ]
    waves = np.where(borrowed, donors["waves"], own["waves"])
    waves = waves + (rng.random((size, 1, 1)) < 0.3) * spread(0.3, 1, 1) * donors["waves"]
    waves *= np.exp(spread(0.25, len(SEGMENTS)))[:, None, _SEGMENT]
    lost = (rng.random(size) < 0.5)[:, None, None]
    noise = own["noise"].copy()
    if variety:
        noise[:, 0] = np.where(lost, donors["noise"][:, 0], noise[:, 0])
    if variety and noise.shape[1] > 1:
        waves, noise = _with_other_changes(waves, noise, donors["noise"], variety, rng)

    mixing = np.zeros((size, N_LEADS, N_LEADS))
    mixing[:, :N_LIMB, :2] = (
        LIMB_WEIGHTS @ (np.eye(2) + spread(0.06, 2, 2)) * np.exp(spread(0.15, 1, 1))
    )
    places = (
        np.arange(6) + spread(0.25, 1) + spread(0.08, 1) * (np.arange(6) - 2.5) + spread(0.07, 6)
    )
    left = np.clip(np.floor(places), 0, 4)[..., None]
    share, columns = places[..., None] - left, np.arange(6)
    chest = (columns == left) * (1 - share) + (columns == left + 1) * share
    gains = spread(0.05, 6) + spread(0.05, 1) * (np.arange(6) - 2.5)
    # Blending neighbours makes a right order smoother than life, so half keep their places.
    chest = np.where(rng.random((size, 1, 1)) < 0.5, chest, np.eye(6))
    mixing[:, N_LIMB:, N_LIMB:] = chest * np.exp(gains)[..., None]
    warped = _at(
        mixing @ waves,
        np.arange(N_POINTS)
        + spread(0.8, 1, 1)
        + spread(0.8, 1, 1) * np.sin(np.arange(N_POINTS) / 6 + rng.uniform(0, 7, (size, 1, 1))),
    )
    return warped, mixing[:, None] @ noise @ mixing.swapaxes(1, 2)[:, None]


def _with_other_changes(
    waves: Floats, noise: Floats, donated: Floats, variety: float, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Blend in another person's changes from beat to beat, and let some P waves fade."""
    shape = (*noise[:, 1:].shape[:2], 1, 1)
    share = rng.random(shape) ** 2 * (rng.random(shape) < 0.6 * variety)
    blend = (1 - share) * noise[:, 1:] + share * donated[:, 1:]
    noise[:, 1:] = blend * np.exp(rng.normal(0, 0.5 * variety, shape))
    faded = (rng.random((len(waves), 1, 1)) < 0.1 * variety) & (_SEGMENT == 0)
    return np.where(faded, waves * rng.normal(0, 0.2, (len(waves), 1, 1)), waves), noise


def _at(waves: Floats, places: Floats) -> Floats:
    places = np.clip(places, 0, N_POINTS - 1.001)
    left, right = (np.take_along_axis(waves, places.astype(int) + side, 2) for side in (0, 1))
    return np.asarray(left + (places % 1) * (right - left))


def _from_separate_sensors(
    waves: Floats, noise: Floats, chosen: Bools, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Each may have its own noise and, if `chosen`, its own gain and a trace of its delay."""
    size = len(waves)
    apart = (chosen & (rng.random(size) < 0.7))[:, None, None]
    waves = _at(
        waves,
        np.arange(N_POINTS)
        + apart
        * rng.random((size, 1, 1)) ** 2
        * rng.normal(0, 1, (size, N_LEADS, 1))
        * (_SEGMENT == 1),
    )
    hiss = (rng.random((size, 1, 1)) < 0.3) * rng.exponential(0.02, (size, 1, 1))
    hiss = hiss * np.exp(rng.normal(0, 0.5, (size, N_LEADS, 1)))
    # With a shared gain, the limb leads are fitted to their plane before the network sees them.
    fitted = np.where(chosen[:, None, None], np.eye(N_LEADS), _ON_PLANE) * hiss.swapaxes(1, 2)
    waves = waves + fitted @ rng.standard_normal(waves.shape)
    noise = noise + 4 * (fitted @ fitted.swapaxes(1, 2))[:, None]
    if noise.shape[1] > 1:  # an app may give no changes
        noise[rng.random(size) < 0.08, 1:] = 0
    spread = np.where(
        apart, rng.uniform(0, 1, (size, 1, 1)), 0.1 * (rng.random((size, 1, 1)) < 0.1)
    )
    uneven = chosen[:, None, None] | (np.arange(N_LEADS) >= N_LIMB)[:, None]
    gains = np.exp(uneven * spread * rng.standard_normal((size, N_LEADS, 1)))
    return waves * gains, noise * (gains * gains.swapaxes(1, 2))[:, None]


def _near_misses(size: int, count: int, limbs_only: Bools, rng: np.random.Generator) -> Ints:
    first, second = _MOVES[rng.choice(len(_MOVES), (2, size, count), p=_ODDS / _ODDS.sum())]
    twice = np.take_along_axis(second, first // 2, 2) ^ (first & 1)
    codes: Ints = np.where(rng.random((size, count, 1)) < 0.25, twice, first)
    # A turn of the limbs often comes with the turn of the chest that suits it.
    limbs, chest = (
        moves[rng.integers(len(moves), size=(size, 2))]
        for moves in (arrangements.LIMB_TURNS, arrangements.CHEST_TURNS)
    )
    codes[:, -2:] = np.where(np.arange(N_LEADS) < N_LIMB, limbs, chest)
    codes[:, : len(_ALWAYS)] = _ALWAYS
    codes[limbs_only, 1:12] = arrangements.LIMB_TURNS
    return codes
