"""Limb leads span two dimensions. That finds them among the channels, and leaves few orders."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ecgml.arrays import Floats, Ints
from ecgml.labeling.arrangements import CIRCLE, N_LIMB, VECTORS

# The share of a channel's power that two others may leave unexplained. Three chest leads can
# come close to a plane by chance, so a small group must fit better than a large one.
MAX_RESIDUAL = {3: 4e-3, 4: 8e-3, 5: 2e-2, 6: 2e-2}
MAX_GAIN_ERROR = 0.12


@dataclass(frozen=True)
class LimbGroup:
    channels: Ints
    orders: Ints  # the codes that these channels can have, one row for each possibility
    shared_gain: bool


def find_limb_group(signal: Floats) -> LimbGroup | None:
    slopes = np.diff(signal, axis=1)  # devices may remove each lead's baseline on its own
    gram = slopes @ slopes.T
    size = np.sqrt(np.diag(gram))
    correlation = gram / np.outer(size, size)
    found = _flattest_group(correlation)
    if found is None:
        return None
    channels, pair = found
    places = np.linalg.solve(gram[np.ix_(pair, pair)], gram[np.ix_(pair, channels)]).T
    orders = _orders_at_one_gain(places)
    if len(orders):
        return LimbGroup(channels, orders, True)
    return LimbGroup(channels, _orders_at_any_gain(places * size[pair]), False)


def _flattest_group(correlation: Floats) -> tuple[Ints, Ints] | None:
    """The most channels in one plane, and two of them that span it well."""
    if len(correlation) < 3:
        return None
    a, b = np.array(list(combinations(range(len(correlation)), 2))).T
    between = correlation[a, b][:, None]
    with_a, with_b = correlation[a], correlation[b]
    explained = (with_a**2 + with_b**2 - 2 * between * with_a * with_b) / (1 - between**2 + 1e-12)
    residual = np.where(np.abs(between) < 0.995, 1 - explained, 1.0)
    ranked = np.sort(residual, axis=1)
    for count in range(min(N_LIMB, len(correlation)), 2, -1):
        best = int(ranked[:, count - 1].argmin())
        # The next channel must be clearly outside the plane.
        outside = ranked[best, count] if count < len(correlation) else 1.0
        if ranked[best, count - 1] < min(MAX_RESIDUAL[count], outside / 5):
            return np.sort(np.argsort(residual[best])[:count]), np.array([a[best], b[best]])
    return None


def _orders_at_one_gain(places: Floats) -> Ints:
    """Name the spanning pair in every way; keep those that put each other channel on a lead."""
    pairs = np.array([(a, b) for a in range(12) for b in range(12) if a // 2 != b // 2])
    error = np.linalg.norm((places @ VECTORS[pairs])[:, :, None] - VECTORS[:12], axis=3)
    orders = error.argmin(axis=2)[error.min(axis=2).max(axis=1) < MAX_GAIN_ERROR]
    return np.asarray(orders[(np.diff(np.sort(orders // 2, axis=1), axis=1) > 0).all(axis=1)])


def _orders_at_any_gain(places: Floats) -> Ints:
    """A gain cannot change the order in which the leads follow each other around the circle."""
    angle = np.arctan2(places[:, 1], places[:, 0]) % (2 * np.pi)
    rank, opposite = np.argsort(np.argsort(angle % np.pi)), angle >= np.pi
    spacings = np.array([(0, *rest) for rest in combinations(range(1, N_LIMB), len(places) - 1)])
    steps = spacings[:, rank] + N_LIMB * opposite
    turns = np.arange(12)[:, None, None]
    return np.asarray(
        CIRCLE[np.concatenate((turns + steps, turns - steps)) % 12].reshape(-1, len(places))
    )
