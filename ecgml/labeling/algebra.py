"""Limb leads span two dimensions. That finds them among the channels, and leaves few orders."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ecgml.labeling.arrangements import CIRCLE, N_LIMB, VECTORS
from ecgml.support.arrays import Bools, Floats, Ints

# By the size of the group, since a small one can fit by chance: the share of a channel's power
# that two others may leave unexplained, and the spread of log gains that still counts as one gain.
MAX_RESIDUAL = {3: 4e-3, 4: 8e-3, 5: 2e-2, 6: 2e-2}
MAX_GAIN_SPREAD = {3: 0.05, 4: 0.1, 5: 0.15, 6: 0.17}
# Sensors with their own clocks have their own gains, which can mimic a turn of 30 degrees.
SPREAD_WITH_OWN_CLOCKS = 0.6
SAME_GAIN = 0.05


@dataclass(frozen=True)
class LimbGroup:
    channels: Ints
    orders: Ints  # the codes that these channels can have, one row for each possibility
    gains: Floats | None  # of each channel, where the algebra settles them


def find_limb_group(
    signal: Floats, eligible: Bools, allowed: Bools, own_clocks: bool = False, slack: float = 1.0
) -> LimbGroup | None:
    """Look among the `eligible` channels, for orders whose codes are all `allowed`.

    `slack` scales what may be left unexplained.
    """
    gram = signal[eligible] @ signal[eligible].T
    size = np.sqrt(np.diag(gram))
    found = _flattest_group(gram / np.outer(size, size), slack)
    if found is None:
        return None
    members, pair = found
    places = np.linalg.solve(gram[np.ix_(pair, pair)], gram[np.ix_(pair, members)]).T * size[pair]
    orders = _orders_around_the_circle(places)
    orders = orders[allowed[orders].all(axis=1)]
    if not len(orders):
        return None
    logs = _log_gains(places, orders)
    spread, limit = logs.std(axis=1), MAX_GAIN_SPREAD[len(members)]
    limit *= SPREAD_WITH_OWN_CLOCKS if own_clocks else 1
    if len(signal) == 3:  # three leads alone in a plane are I, II and III, at whatever gains
        spread = np.where((orders < 6).all(axis=1), np.minimum(spread, 0.9 * limit), spread)
    channels, best = np.flatnonzero(eligible)[members], spread.argmin()
    if spread[best] > limit:
        return LimbGroup(channels, orders, None)
    alike = np.abs(logs - logs[best]).max(axis=1) < SAME_GAIN
    return LimbGroup(channels, orders[alike], np.exp(logs[best]))


def _flattest_group(correlation: Floats, slack: float) -> tuple[Ints, Ints] | None:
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
        if ranked[best, count - 1] < min(slack * MAX_RESIDUAL[count], outside / 5):
            return np.sort(np.argsort(residual[best])[:count]), np.array([a[best], b[best]])
    return None


def _orders_around_the_circle(places: Floats) -> Ints:
    """A gain cannot change the order in which the leads follow each other around the circle."""
    half_turns, angle = np.divmod(np.arctan2(places[:, 1], places[:, 0]), np.pi)
    rank, opposite = np.argsort(np.argsort(angle)), half_turns.astype(int) % 2
    spacings = np.array([(0, *rest) for rest in combinations(range(1, N_LIMB), len(places) - 1)])
    steps = spacings[:, rank] + N_LIMB * opposite
    turns = np.arange(12)[:, None, None]
    return np.asarray(
        CIRCLE[np.concatenate((turns + steps, turns - steps)) % 12].reshape(-1, len(places))
    )


def _log_gains(places: Floats, orders: Ints) -> Floats:
    """For each order, map its lead vectors on to the channels' directions, and compare lengths."""
    lengths = np.linalg.norm(places, axis=1)
    across = places[:, ::-1] * [1, -1] / lengths[:, None]
    vectors = VECTORS[orders]
    equations = (vectors[..., None] * across[:, None]).reshape(len(orders), -1, 4)
    maps = np.linalg.eigh(equations.swapaxes(1, 2) @ equations)[1][:, :, 0].reshape(-1, 2, 2)
    logs = np.log(lengths / (np.linalg.norm(vectors @ maps, axis=2) + 1e-12))
    return np.asarray(logs - logs.mean(axis=1, keepdims=True))
