"""The record rule: from windows to a lead's verdict, and from leads to the record's."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ecgml.quality.metadata import ModelSpec, RecordRule
from ecgml.quality.reasons import FLAT, MISSING, NO_HEARTBEAT, NOISE, TOO_SHORT, WINDOW_REASONS
from ecgml.support.arrays import Floats, Ints, true_runs


def lead_reason(
    scores: Floats, codes: Ints, n_beats: int, duration_s: float, spec: ModelSpec
) -> str | None:
    """None when the lead is valid."""
    rule = spec.rule
    if duration_s < rule.min_duration_s or not len(codes):
        return TOO_SHORT
    if reason := window_failure(codes, duration_s, spec):
        return reason
    usable_minutes = np.mean(codes == 0) * duration_s / 60
    if n_beats < max(rule.min_beats, rule.min_rate_bpm * usable_minutes):
        return NO_HEARTBEAT
    # For a few seconds, jolts can pass for beats by chance, but only barely.
    short = shortness(duration_s, rule) > 1
    if short and lead_score(scores, duration_s, rule) < spec.thresholds.min_score:
        return NOISE
    return None


def window_failure(codes: Ints, duration_s: float, spec: ModelSpec) -> str | None:
    """Why a lead with these windows fails, whatever its beats."""
    blamed = codes[codes != 0]
    max_bad, max_run = _allowances(len(codes), duration_s, spec)
    if len(blamed) <= max_bad:
        if len(blamed) <= max_run:
            return None
        starts, stops = true_runs(codes != 0)
        longest = np.argmax(stops - starts)
        blamed = codes[starts[longest] : stops[longest]]
        if len(blamed) <= max_run:
            return None
    return WINDOW_REASONS[np.bincount(blamed).argmax()]


def can_still_pass(
    n_bad: Ints, n_dead: Ints, longest_run: Ints, duration_s: float, spec: ModelSpec
) -> bool:
    """From each lead's windows so far, for a recording that will last `duration_s`."""
    frontend, rule = spec.frontend, spec.rule
    n_windows = max(int(duration_s / frontend.step_s) - frontend.steps_per_window + 1, 1)
    max_bad, max_run = _allowances(n_windows, duration_s, spec)
    failed = (n_bad > max_bad) | (longest_run > max_run)
    lost, dead = (count > rule.max_bad_fraction * n_windows for count in (n_bad, n_dead))
    return enough_leads(len(failed), int(failed.sum()), int(lost.sum()), int(dead.sum()), rule)


def _allowances(n_windows: int, duration_s: float, spec: ModelSpec) -> tuple[int, int]:
    """How many of a lead's windows may be bad: in all, and in a row."""
    spot_check = duration_s <= spec.rule.max_spot_check_s
    max_run = spec.rule.max_bad_run_windows(spec.frontend) if spot_check else n_windows
    return spec.rule.max_bad_windows(n_windows, duration_s), max_run


def lead_score(scores: Floats, duration_s: float, rule: RecordRule) -> float:
    """The mean window score. As in the verdict, noise costs a short recording more."""
    if not len(scores):
        return 0.0
    return float(scores.mean(dtype=np.float64) ** math.sqrt(shortness(duration_s, rule)))


def shortness(duration_s: float, rule: RecordRule) -> float:
    """1 for a recording long enough to lose half, and more for a shorter one."""
    return max(1.0, 2 * rule.min_usable_s / duration_s)


def leads_needed(n_leads: int, rule: RecordRule) -> int:
    """A few leads show one rhythm, and half of them will do. Many are read lead by lead."""
    if n_leads < rule.min_diagnostic_leads:
        return math.ceil(n_leads / 2)
    return max(1, n_leads - math.floor(rule.max_lost_lead_fraction * n_leads + 1e-9))


def enough_leads(n_leads: int, n_failed: int, n_lost: int, n_dead: int, rule: RecordRule) -> bool:
    """A lost lead has failed for most of the time, and a dead one is flat or missing."""
    spare = n_leads - leads_needed(n_leads, rule)
    if n_leads < rule.min_diagnostic_leads:
        return n_failed <= spare
    return (
        n_failed <= rule.max_bad_lead_fraction * n_leads
        and n_lost <= spare
        and n_dead <= rule.max_dead_lead_fraction * n_leads
    )


def record_reason(reasons: Sequence[str | None], codes: Ints, rule: RecordRule) -> str | None:
    """`reasons` has each lead's, and `codes` a row of windows for each."""
    failed = Counter(reason for reason in reasons if reason)
    if not failed:
        return None
    mostly_bad = np.count_nonzero(codes, axis=1) > rule.max_bad_fraction * codes.shape[1]
    lost = [one for one, bad in zip(reasons, mostly_bad, strict=True) if bad or one == NO_HEARTBEAT]
    dead = [reason for reason in lost if reason in (FLAT, MISSING)]
    counts = len(reasons), failed.total(), len(lost)
    if not enough_leads(*counts, 0, rule):
        return failed.most_common(1)[0][0]
    return None if enough_leads(*counts, len(dead), rule) else dead[0]
