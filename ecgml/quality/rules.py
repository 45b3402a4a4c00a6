"""The record rule: from windows to a lead's verdict, and from leads to the record's."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ecgml.arrays import Ints, true_runs
from ecgml.quality.reasons import FLAT, MISSING, NO_HEARTBEAT, TOO_SHORT, WINDOW_REASONS
from ecgml.quality.spec import ModelSpec, RecordRule


def lead_reason(codes: Ints, n_beats: int | None, duration_s: float, spec: ModelSpec) -> str | None:
    """None when the lead is valid. `n_beats` is None for a rhythm that may have no beats."""
    rule = spec.rule
    if duration_s < rule.min_duration_s or not len(codes):
        return TOO_SHORT
    bad = codes != 0
    blamed = codes[bad]
    if len(blamed) <= rule.max_bad_windows(len(codes)):
        starts, stops = true_runs(bad)
        longest = int(np.argmax(stops - starts)) if len(starts) else None
        blamed = codes[:0] if longest is None else codes[starts[longest] : stops[longest]]
        if duration_s > rule.max_spot_check_s or len(blamed) <= rule.max_bad_run_windows(
            spec.frontend
        ):
            blamed = codes[:0]
    if len(blamed):
        return WINDOW_REASONS[np.bincount(blamed).argmax()]
    usable_minutes = np.mean(~bad) * duration_s / 60
    if n_beats is not None and n_beats < max(rule.min_beats, rule.min_rate_bpm * usable_minutes):
        return NO_HEARTBEAT
    return None


def leads_needed(n_leads: int, rule: RecordRule) -> int:
    """A few leads show one rhythm, and half of them will do. Many are read lead by lead."""
    if n_leads < rule.min_diagnostic_leads:
        return math.ceil(n_leads / 2)
    return max(1, n_leads - math.floor(rule.max_bad_lead_fraction * n_leads + 1e-9))


def record_reason(reasons: Sequence[str | None], rule: RecordRule) -> str | None:
    counts = Counter(reason for reason in reasons if reason)
    if len(reasons) - counts.total() < leads_needed(len(reasons), rule):
        return counts.most_common(1)[0][0]
    dead = counts[FLAT] + counts[MISSING]
    if len(reasons) >= rule.min_diagnostic_leads and dead > rule.max_dead_lead_fraction * len(
        reasons
    ):
        return FLAT if counts[FLAT] >= counts[MISSING] else MISSING
    return None
