"""The config keys of the quality model."""

from dataclasses import field
from typing import Literal

from pydantic import JsonValue
from pydantic.dataclasses import dataclass

from ecgml.quality.metadata import Frontend, GradeThresholds, RecordRule, Thresholds
from ecgml.support.schema import STRICT, Count, CountOrZero, Fraction, NotNegative, Positive
from ecgml.training.settings import RunSettings

Pool = Literal[
    "clean",
    "uneven",
    "blunt",
    "paused",
    "remade",
    "unlike",
    "wide",
    "fast",
    "paced",
    "ventricular",
    "rhythm",
    "noise",
    "wander",
    "impostor",
]


@dataclass(frozen=True, config=STRICT)
class NetworkSettings:
    fine_width: Count = 16
    coarse_width: Count = 40
    inner_width: Count = 24
    dilations: tuple[Count, ...] = (1, 2, 3, 6, 10)
    n_centred: CountOrZero = 3
    n_decoders: CountOrZero = 2
    memory_width: CountOrZero = 0  # of the usual beat that each moment is compared with
    memory_frames: Count = 44  # how far back that beat is taken from
    grades: bool = False  # the heads for grades, doubt, artefacts and pacing
    # One's own torch.nn.Module, as my_net.py:MyNet, in place of all above but `grades`.
    module: str | None = None
    arguments: dict[str, JsonValue] = field(default_factory=dict)


@dataclass(frozen=True, config=STRICT)
class MixtureSettings:
    """What the default model trains on: crops mixed with noise, and whole graded records."""

    crops: Count = 48
    crop_s: Positive = 10.0
    graded: CountOrZero = 6
    graded_every: Count = 1  # steps
    graded_s: Positive = 24.0
    stretches: CountOrZero = 0  # further crops, of stretches that people graded
    held: CountOrZero = 0  # further crops, of wide rhythms at any rate, for `loss.held`
    pools: dict[Pool, NotNegative] = field(default_factory=lambda: {"clean": 1.0})
    noisy_share: Fraction = 0.7
    jolt_share: Fraction = 0.07
    snr_db: tuple[float, float] = (-8.0, 24.0)
    borderline_snr_db: float = 7.0  # where a stretch is as likely usable as not
    faint_share: Fraction = 0.0  # of the noisy crops, which get `faint_snr_db` instead
    faint_snr_db: tuple[float, float] = (10.0, 28.0)
    full_snr_db: float = 18.0  # where small waves of the usual size are as likely readable as not
    artefact_snr_db: float = 19.0  # where muscle or motion is as likely named as not
    speed: tuple[Positive, Positive] = (0.7, 1.45)


@dataclass(frozen=True, config=STRICT)
class WindowSettings:
    """What the published model trains on, and how many corrupted windows set its thresholds."""

    batch_size: Count = 64
    train: Count = 9392
    val: Count = 3131
    corrupted: Count = 6029
    corrupted_snr_db: tuple[float, float] = (-6.0, 6.0)


@dataclass(frozen=True, config=STRICT)
class LossWeights:
    peaks: NotNegative = 1.0
    reconstruction: NotNegative = 1.0
    usable: NotNegative = 0.0
    noise_level: NotNegative = 0.0
    impostor: NotNegative = 0.0
    ventricular: NotNegative = 0.0
    polarity: NotNegative = 0.0
    graded: NotNegative = 0.0
    full: NotNegative = 0.0
    doubt: NotNegative = 0.0
    artefacts: NotNegative = 0.0
    pacing: NotNegative = 0.0
    teacher: NotNegative = 0.0
    stretches: NotNegative = 0.0
    parent: NotNegative = 0.0  # for straying from the outputs of `start_from`
    held: NotNegative = 0.0  # for being readier than `start_from` to throw a wide rhythm away


@dataclass(frozen=True, config=STRICT)
class CalibrationSettings:
    datasets: tuple[str, ...] | None = None  # by default all of data.names
    min_accepted: Fraction = 0.965  # of each class of usable records
    max_review_usable: Fraction = 0.012
    max_review_noisy: Fraction = 0.035
    lowest_ventricular: Fraction = 0.4
    max_wrong_intervals: Fraction = 0.004  # of the trusted ones, clean and at each level of noise
    max_wrong_qt: Fraction = 0.03  # of the QT values given in noise
    min_records: Count = 10  # of each verdict; with fewer, a threshold keeps its value
    # In F1 or balanced accuracy, for marked beats or graded stretches to move a threshold.
    min_gain: Fraction = 0.0
    # Of `min_score` and `min_ventricular`. Any rise loses dangerous rhythms that were barely kept.
    max_rise: Fraction = 1.0


@dataclass(frozen=True, config=STRICT)
class ComparisonSettings:
    """How many simulated examples of each kind a fine-tuned model and its parent both face."""

    junk: CountOrZero = 8
    rhythms: CountOrZero = 25


@dataclass(frozen=True, config=STRICT, kw_only=True)
class QualitySettings(RunSettings):
    frontend: Frontend
    network: NetworkSettings = field(default_factory=NetworkSettings)
    teacher: str | None = None  # a model whose outputs to learn too, by `loss.teacher`
    ventricular_margin: NotNegative = 0.0  # added to that logit of `start_from`, unless it has one
    # Keys are DATASET or DATASET/POOL. What is not listed weighs 1.
    dataset_weights: dict[str, NotNegative] = field(default_factory=dict)
    replay: CountOrZero = 0  # simulated people to train on besides; they never calibrate
    artefacts: Count = 3000  # synthetic noises, and as many signals that are not ECG
    mixture: MixtureSettings = field(default_factory=MixtureSettings)
    windows: WindowSettings = WindowSettings()
    loss: LossWeights = LossWeights()
    thresholds: Thresholds = Thresholds()
    grades: GradeThresholds = GradeThresholds()
    rule: RecordRule = RecordRule()
    calibration: CalibrationSettings = CalibrationSettings()
    comparison: ComparisonSettings = ComparisonSettings()
