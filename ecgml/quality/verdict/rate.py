"""The heart rate, from trusted intervals alone."""

import numpy as np

from ecgml.support.arrays import Bools, Floats, true_runs

# A rejected recording gets a rate only if this much of it can be trusted.
MIN_TRUSTED_S, MIN_TRUSTED_FRACTION = 10.0, 0.7
MIN_TRUSTED_RUN_S = 6.0
# A usable one needs this share of that, and more for each second of ventricular rhythm.
SHARE_IF_USABLE, VENTRICULAR_TOLL = 0.25, 0.3
MOSTLY_VENTRICULAR = 0.5  # beyond this share, beats that give no rate are no rhythm
RUN_OF_BEATS, MAX_EVEN_CHANGE = 6, 0.12


def heart_rate_bpm(
    times_s: Floats, trusted: Bools, duration_s: float, valid: bool, ventricular_share: float
) -> float | None:
    if not valid:  # over minutes of junk, scraps that pass would add up
        trusted = trusted.copy()
        for start, stop in zip(*true_runs(trusted), strict=True):
            trusted[start:stop] = times_s[stop] - times_s[start] >= MIN_TRUSTED_RUN_S
    intervals_s = np.diff(times_s)[trusted]
    enough_s = min(MIN_TRUSTED_S, MIN_TRUSTED_FRACTION * duration_s)
    if valid:  # but in fibrillation, a few waves may have passed for beats
        enough_s = SHARE_IF_USABLE * enough_s + VENTRICULAR_TOLL * ventricular_share * duration_s
    if len(intervals_s) < 2 or intervals_s.sum() < enough_s:
        return None
    # The median passes over a sprint or a pause, but misleads where long and short intervals
    # alternate. Runs of beats even that out.
    usual_s = float(np.median(intervals_s))
    if np.abs(np.diff(intervals_s)).mean() > MAX_EVEN_CHANGE * usual_s:
        run = min(RUN_OF_BEATS, len(intervals_s))
        evened_s = float(np.median(np.convolve(intervals_s, np.ones(run) / run, "valid")))
        usual_s = usual_s if abs(usual_s / evened_s - 1) < 0.04 else evened_s
    return 60 / usual_s
