"""Varied mean beats, each with its true arrangement first and near misses after it."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ecgml.datasets.base import Example
from ecgml.labeling import arrangements
from ecgml.labeling.arrangements import IN_ORDER, N_LEADS, N_LIMB, matrices
from ecgml.labeling.correlation import METHODS, correlations
from ecgml.labeling.summary import (
    N_POINTS,
    SEGMENTS,
    TooLittleSignalError,
    network_input,
    summarise,
)
from ecgml.labeling.swaps import SCORED_CODES
from ecgml.leads import LIMB_WEIGHTS
from ecgml.support.arrays import Bools, Floats, Ints
from ecgml.training.caching import CachedRows
from ecgml.training.task import Batch

# The `aligned_` fields are as `align=True` leaves them, which is a few milliseconds off.
ROW = np.dtype(
    [(name, "<f4", (N_LEADS, N_POINTS)) for name in ("waves", "aligned_waves")]
    + [(name, "<f4", (N_LEADS, N_LEADS)) for name in ("noise", "aligned_noise", *METHODS)]
    + [("healthy", "?")]
)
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


def rows_of(example: Example) -> Iterator[NDArray[np.void]]:
    if (record := example.twelve_leads()) is None:
        return
    try:
        summary, aligned = summarise(record), summarise(record, align=True)
    except TooLittleSignalError:
        return
    if summary.alive.all():
        size = np.sqrt(np.mean(summary.waves**2))
        waves = (one.waves / size for one in (summary, aligned))
        noises = (one.noise / size**2 for one in (summary, aligned))
        patterns = (correlations(summary.signal, method) for method in METHODS)
        yield np.array((*waves, *noises, *patterns, bool(example.healthy)), ROW)


def make_batch(
    rows: CachedRows, size: int, n_arrangements: int, variety: float, rng: np.random.Generator
) -> Batch:
    own, donors = (rows.take(rng.integers(len(rows), size=size)) for _ in range(2))
    # Twelve leads, limb leads, separate sensors, a subset.
    kind = rng.choice(4, size, p=[0.52, 0.18, 0.18, 0.12])
    aligned = rng.random(size) < np.where(kind == 2, 0.6, 0.05)
    for name in ("waves", "noise"):
        own[name][aligned] = own[f"aligned_{name}"][aligned]
    waves, noise = _varied(own, donors, variety, rng)
    shared = (kind < 2) | ((kind == 3) & (rng.random(size) < 0.3))
    present = (
        rng.random((size, N_LEADS)) < np.where(kind == 3, rng.uniform(0.05, 0.95, size), 1)[:, None]
    )
    present[kind == 1, N_LIMB:] = False
    present[np.arange(size), rng.integers(N_LIMB, size=size)] |= ~present.any(axis=1)
    present[(kind == 3) & shared, :N_LIMB] = True
    one_off = np.flatnonzero((kind != 1) & (kind != 3) & (rng.random(size) < 0.12))
    present[one_off, rng.integers(N_LIMB, N_LEADS, len(one_off))] = False
    waves, noise = _from_separate_sensors(waves, noise, ~shared, rng)
    inputs = network_input(waves * present[:, :, None], noise, shared)
    codes = _near_misses(size, n_arrangements, kind == 1, rng)
    differs = ((codes != IN_ORDER) & present[:, None]).any(axis=2)
    differs[:, 0] = True
    return inputs | {
        "arrangements": matrices(codes) * present[:, None, None, :],
        "counted": differs,
        "present": present.astype(np.float32),
    }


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
    noise = np.where(lost, donors["noise"], own["noise"]) if variety else own["noise"]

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
    return warped, mixing @ noise @ mixing.swapaxes(1, 2)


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
    noise = noise + 4 * fitted @ fitted.swapaxes(1, 2)
    spread = np.where(
        apart, rng.uniform(0, 1, (size, 1, 1)), 0.1 * (rng.random((size, 1, 1)) < 0.1)
    )
    uneven = chosen[:, None, None] | (np.arange(N_LEADS) >= N_LIMB)[:, None]
    gains = np.exp(uneven * spread * rng.standard_normal((size, N_LEADS, 1)))
    return waves * gains, noise * gains * gains.swapaxes(1, 2)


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
