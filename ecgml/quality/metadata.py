"""What a model file says about itself: its input, windows, thresholds and record rule."""

import math
from typing import Annotated, Literal

from pydantic import Field
from pydantic.dataclasses import dataclass

from ecgml.support.schema import STRICT, Fraction, NotNegative, Positive


@dataclass(frozen=True, config=STRICT)
class Frontend:
    """How samples become model input, and how outputs are grouped into windows.

    With `running` scaling the network sees the lead once and windows pool its outputs. With
    `window` scaling, as published, it sees each standardised window apart.
    """

    rate_hz: Annotated[float, Field(ge=50, le=2000)]
    band_hz: tuple[Positive, Positive]
    filter_s: Annotated[float, Field(gt=0, le=4)]
    scaling: Literal["running", "window"]
    window_s: Annotated[float, Field(gt=0, le=60)]
    step_s: Positive

    def __post_init__(self) -> None:
        if not self.band_hz[0] < self.band_hz[1] < self.rate_hz / 2:
            raise ValueError("band_hz must rise, and end below half of rate_hz")
        if (self.step_s * self.rate_hz) % 1 or (self.window_s / self.step_s) % 1:
            raise ValueError("step_s must be whole samples, and window_s whole steps")

    @property
    def step(self) -> int:
        return round(self.step_s * self.rate_hz)

    @property
    def steps_per_window(self) -> int:
        return round(self.window_s / self.step_s)

    @property
    def width(self) -> int:
        return self.step * self.steps_per_window


@dataclass(frozen=True, config=STRICT)
class Thresholds:
    """Set on validation data after training."""

    min_score: Fraction = 0.5  # for a window to be valid
    min_window_peak: Fraction = 0.0  # the published rule also wants a beat in every window
    min_peak: Fraction = 0.45  # for a peak to be a beat
    min_ventricular: Fraction = 0.5  # for a window to count towards `needs_review`


@dataclass(frozen=True, config=STRICT)
class GradeThresholds:
    """For a model that grades. The first two are set on validation data after training."""

    min_full: Fraction = 0.5  # for a valid window to be `full`
    max_doubt: Fraction = 0.2  # for an interval to be trusted
    min_full_fraction: Fraction = 0.6  # of a lead's windows, for the lead to be `full`
    min_full_lead_fraction: Fraction = 0.66  # of `min_diagnostic_leads` or more, for the record
    # For an artefact to be named. Hum and wander are in units of the largest deflection nearby.
    min_muscle: Fraction = 0.35
    min_motion: Fraction = 0.5
    min_hum: Positive = 0.08
    min_wander: Positive = 0.165
    min_pacing: Fraction = 0.7  # for a window to count as spikes with no heartbeat


@dataclass(frozen=True, config=STRICT)
class RecordRule:
    """How window verdicts become a lead's verdict, and those become the record's."""

    # A window is invalid when more of it than this has the fault, whatever the model says.
    max_missing_fraction: Fraction = 0.025
    max_flat_fraction: Fraction = 0.4
    max_clipped_fraction: Fraction = 0.1
    max_bad_fraction: Fraction = 0.5
    max_bad_run_s: Positive = 10.0
    # A short recording has less to spare: it needs this much, or this share of itself, usable.
    min_usable_s: NotNegative = 15.0
    min_usable_fraction: Fraction = 0.75
    # A longer recording is judged by its usable fraction alone.
    max_spot_check_s: Positive = 120.0
    min_duration_s: Positive = 5.0
    min_beats: Annotated[int, Field(ge=0)] = 3
    min_rate_bpm: NotNegative = 15.0
    # A fast ventricular rhythm or a pause this long sets `needs_review`.
    review_ventricular_s: Positive = 4.0
    review_pause_s: Positive = 3.0
    # From this many leads on, a record is read lead by lead, and few may be bad.
    min_diagnostic_leads: Annotated[int, Field(ge=1)] = 8
    max_bad_lead_fraction: Fraction = 0.45
    max_lost_lead_fraction: Fraction = 0.2  # bad for more than `max_bad_fraction` of the time
    max_dead_lead_fraction: Fraction = 0.0  # flat or missing

    def max_bad_run_windows(self, frontend: Frontend) -> int:
        """The most windows in a row that together span no more than `max_bad_run_s`."""
        return math.floor((self.max_bad_run_s - frontend.window_s) / frontend.step_s + 1e-9) + 1

    def max_bad_share(self, duration_s: float) -> float:
        needed = min(self.min_usable_s / duration_s, self.min_usable_fraction)
        return min(self.max_bad_fraction, 1 - needed)

    def max_bad_windows(self, n_windows: int, duration_s: float) -> int:
        return math.floor(self.max_bad_share(duration_s) * n_windows + 1e-9)


@dataclass(frozen=True, config=STRICT)
class ModelSpec:
    frontend: Frontend
    thresholds: Thresholds
    rule: RecordRule
    # Input samples for each output frame, and how far the network looks either way.
    stride: Annotated[int, Field(ge=1)]
    context_s: tuple[NotNegative, NotNegative]
    # Set in a model for phones, whose graph takes raw samples at this rate.
    raw_rate_hz: Positive | None = None
    refractory_s: Positive = 0.19  # no two beats are closer
    grades: GradeThresholds | None = None  # None where the network has no heads for them

    def __post_init__(self) -> None:
        if self.frontend.scaling == "running" and self.frontend.step % self.stride:
            raise ValueError(f"step_s must be a multiple of {self.stride} samples")
