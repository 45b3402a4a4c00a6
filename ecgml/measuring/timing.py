"""Which beats come early or late. Intervals are in any one unit, and NaN where unknown.

No fixed share tells a premature beat from breathing: 10% early is premature in a steady heart,
and a young one swings by 30%. So each change is held against those of the normal beats around it.
"""

import math

import numpy as np

from ecgml.support.arrays import Bools, Floats, Ints, known_median, neighbourhoods

USUAL_REACH, SPREAD_REACH = 8, 30  # in beats
# A limit is the share of an interval by which a normal beat may be early.
FIRST_LIMIT, MIN_LIMIT, MAX_LIMIT = 0.12, 0.07, 0.2
LIMIT_SPREADS, MIN_CHANGES = 5.5, 6
# Breathing changes an interval this much more over two beats than over one. Ectopy does not.
MIN_SMOOTHNESS, BREATH_SPREADS, MAX_BREATH_LIMIT = 1.2, 3.0, 0.4
MIN_DIP, MIN_REBOUND = 0.4, 0.7  # in limits
MIN_ALTERNATION = 0.07
# In fibrillation few of many intervals repeat an earlier one, and even the calm ones spread widely.
REPEAT_WITHIN, MAX_REPEATING, MIN_ERRATIC_CHANGES, MIN_ERRATIC_SPREAD = 0.05, 0.27, 15, 0.06
MIN_ERRATIC_SHARE = 0.8
RUN_EARLINESS, MAX_RUN_BEATS = 0.18, 100
PAUSE, DROPPED = 1.35, 1.7  # times the longer neighbour, and times the usual interval
ADAPTATION, STALE_BEATS = 0.25, 8


def usual_intervals(intervals: Floats) -> Floats:
    """Means of two come first, so that a premature beat and its pause cancel."""
    usual = _running_median((intervals + _shifted(intervals, -1)) / 2, USUAL_REACH)[0]
    return np.where(np.isnan(usual), intervals, usual)


def off_time(intervals: Floats, usual: Floats) -> tuple[Bools, Bools]:
    """For each interval: it ends with an early beat; it ends with a late one."""
    # A strict first look leaves only normal beats, and their spread sets the limits of the second.
    first, bigeminal = _first_limits(intervals, usual), _bigeminal(intervals, usual)
    normal = _without(intervals, _early(intervals, usual, first) | bigeminal)
    (over_one, count), (over_two, _) = (
        _running_median(_changes(normal, usual, lag), SPREAD_REACH) for lag in (1, 2)
    )
    spread = np.fmin(over_one, over_two)  # over two, what is left of bigeminy cancels
    limits = np.where(count >= MIN_CHANGES, LIMIT_SPREADS * spread, first)
    limits = limits.clip(MIN_LIMIT, np.maximum(MAX_LIMIT, first))
    early = _early(intervals, usual, limits) | bigeminal
    late = _late(_without(intervals, early), usual, limits)
    erratic = ~(spread < MIN_ERRATIC_SPREAD)
    if erratic.any():
        erratic &= ~_repeating(intervals, usual)
        # Bursts of premature beats look erratic too, but only in patches.
        erratic = np.nanmean(_near(erratic.astype(float), SPREAD_REACH), axis=1) > MIN_ERRATIC_SHARE
    return early & ~erratic, late & ~erratic


def _repeating(intervals: Floats, usual: Floats) -> Bools:
    """Among premature beats, however many, intervals recur after one, two or three beats.

    In fibrillation they do not, and there is no pace for a beat to be early or late for.
    """
    found = np.zeros(len(intervals), bool)
    for lag in (1, 2, 3):
        changes = _near(_changes(intervals, usual, lag), SPREAD_REACH)
        count, repeats = np.isfinite(changes).sum(axis=1), (changes < REPEAT_WITHIN).sum(axis=1)
        found |= (count < MIN_ERRATIC_CHANGES) | (repeats >= MAX_REPEATING * count)
    return found


def _bigeminal(intervals: Floats, usual: Floats) -> Bools:
    """Short and long by turns, three times over: faster than anyone breathes."""
    before, after = _shifted(intervals, 1), _shifted(intervals, -1)
    depth = (np.fmin(before, after) - intervals) / usual
    depth[np.isnan(before + after) & (intervals > usual)] = 0  # beside a pause, all are short
    middles = (_near(depth, 2)[:, ::2] > MIN_ALTERNATION).all(axis=1)
    return np.asarray((_near(middles.astype(float), 2)[:, ::2] == 1).any(axis=1))


def _first_limits(intervals: Floats, usual: Floats) -> Floats:
    over_one, over_two = (_changes(intervals, usual, lag) for lag in (1, 2))
    excess = _near(over_two - MIN_SMOOTHNESS * over_one, SPREAD_REACH)
    # Scraps between ventricular beats show no breathing, only their own odd intervals.
    known, in_a_row = (
        np.isfinite(one).sum(axis=1) for one in (_near(intervals, SPREAD_REACH), excess)
    )
    smooth = (np.nansum(excess, axis=1) > 0) & (2 * in_a_row >= known)
    breath = BREATH_SPREADS * _running_median(over_one, SPREAD_REACH)[0] * smooth
    return np.asarray(np.fmax(breath, FIRST_LIMIT).clip(max=MAX_BREATH_LIMIT))


def _early(intervals: Floats, usual: Floats, limits: Floats) -> Bools:
    early, values = np.zeros(len(intervals), bool), [*intervals.tolist(), math.nan]
    last = recent = 0.0  # of the normal intervals
    last_at, resume = -STALE_BEATS - 1, 0
    for at, (typical, limit) in enumerate(zip(usual.tolist(), limits.tolist(), strict=True)):
        own, following = values[at : at + 2]
        if at < resume or math.isnan(own):
            continue
        if at - last_at > STALE_BEATS:
            last = recent = typical
        expected = min(last, max(recent, typical))  # the return from a long interval is not early
        if own < (1 - limit) * expected:
            count = _premature_in_a_row(values, at, expected, limit)
        else:  # a beat that is barely early gives itself away by its pause
            dips = own < (1 - MIN_DIP * limit) * last and following > last
            count = int(dips and last + following - 2 * own > 2 * limit * expected)
        if count:
            early[at : at + count], resume = True, at + count + 1
        else:
            last, last_at = own, at
            recent += ADAPTATION * min(own - recent, limit * recent)  # a pause is no new pace
    return early


def _premature_in_a_row(values: list[float], first: int, expected: float, limit: float) -> int:
    """They start and end at a stroke. A sinus rhythm speeds up, or slows again, by degrees."""
    rebound = MIN_REBOUND * limit * expected
    longest = MAX_RUN_BEATS if values[first] < (1 - RUN_EARLINESS) * expected else 2
    for at in range(first + 1, first + longest + 1):
        if math.isnan(values[at]):
            return at - first
        if values[at] >= expected - rebound:
            return at - first if values[at] - values[at - 1] > rebound else 0
    return 0


def _late(normal: Floats, usual_of_all: Floats, limits: Floats) -> Bools:
    usual, count = _running_median(normal, USUAL_REACH)
    usual = np.where(count > 2, usual, usual_of_all)  # a lone interval is no measure of itself
    before, after = _shifted(normal, 1), _shifted(normal, -1)
    # The first of a stretch may be the pause of a premature beat that was not seen.
    allowed = np.where(np.isnan(before), 1 + limits, np.maximum(1 + limits, PAUSE))
    alone = normal > allowed * np.fmax(usual, np.fmax(before, after))
    return np.asarray(alone | (normal > np.maximum(DROPPED, 1 + 2 * limits) * usual))


def _without(intervals: Floats, early: Bools) -> Floats:
    """An early beat spoils the interval after it too."""
    return np.where(early | np.append(False, early)[:-1], np.nan, intervals)


def _changes(intervals: Floats, usual: Floats, lag: int) -> Floats:
    return np.asarray(np.abs(intervals - _shifted(intervals, lag)) / usual)


def _shifted(values: Floats, lag: int) -> Floats:
    """For each place, the value `lag` places before it."""
    unknown = np.full(abs(lag), np.nan)
    return np.concatenate((unknown, values, unknown))[abs(lag) - lag :][: len(values)]


def _near(values: Floats, reach: int) -> Floats:
    padded = np.concatenate(([np.nan], values, [np.nan]))
    return neighbourhoods(padded, np.arange(len(values)) + 1, reach)


def _running_median(values: Floats, reach: int) -> tuple[Floats, Ints]:
    """Over those that are known; and how many they are."""
    near = _near(values, reach)
    return known_median(near), np.isfinite(near).sum(axis=1)
