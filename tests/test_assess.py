from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from ecgml import Record, assess
from ecgml.quality.evidence.model import load_model
from ecgml.quality.evidence.observer import observe
from ecgml.quality.verdict.record_rule import lead_reason
from ecgml.quality.verdict.voting import fused_beats
from ecgml.simulate import make_noise, simulate
from ecgml.simulate.impostors import impostor
from ecgml.simulate.noise import with_burst
from ecgml.support.modelfile import WEIGHTS
from helpers import errors, twelve_leads, with_stretch

FS = 360
MADE = simulate(30, FS, leads=["I"], seed=1)
RESULT = assess(MADE.record)


def test_a_clean_record():
    assert (RESULT.valid, RESULT.reason, RESULT.needs_review) == (True, None, False)
    assert RESULT.score > 0.9
    assert RESULT.heart_rate_bpm == pytest.approx(72, abs=2)
    assert RESULT.usable_stretches == ((0, 30),)
    windows = RESULT.leads[0].windows
    assert [(w.start_s, w.end_s) for w in (windows[0], windows[-1])] == [(0, 2), (28, 30)]


def test_peaks_carry_no_filter_delay():
    assert np.abs(RESULT.peaks - MADE.beats).max() <= 2


@given(st.floats(-3, 4), st.floats(-300, 300), st.sampled_from([1, -1]))
@example(-3, 0, 1)
@example(4, 300, -1)
def test_gain_offset_and_inversion_change_nothing(log_gain, offset, sign):
    result = assess(Record((sign * MADE.record.signal + offset) * 10.0**log_gain, FS, ["I"]))
    np.testing.assert_allclose(result.peaks, RESULT.peaks, atol=1)
    assert result.valid
    assert result.score == pytest.approx(RESULT.score, abs=1e-3)
    assert result.leads[0].inverted == (sign < 0)
    assert ("upside down" in result.advice) == (sign < 0)


def test_int16_samples_near_their_limit():
    result = assess(Record((MADE.record.signal * 2000 + 28_000).astype(np.int16), FS))
    np.testing.assert_allclose(result.peaks, RESULT.peaks, atol=1)
    assert result.leads[0].inverted is None


@given(st.floats(100, 4000))
@example(100)
@example(513.625)
@example(4000)
def test_any_rate_gives_the_same_beats(fs):
    result = assess(simulate(30, fs, leads=["I"], seed=1).record)
    assert result.valid
    np.testing.assert_allclose(result.peaks / fs, MADE.beats / FS, atol=0.011)


@given(st.integers(0, 30 * FS - 1))
def test_one_nan_changes_nothing(at):
    signal = MADE.record.signal.copy()
    signal[0, at] = np.nan
    result = assess(Record(signal, FS))
    np.testing.assert_allclose(result.peaks, RESULT.peaks, atol=2)
    assert result.usable_fraction == 1


@pytest.mark.parametrize("level", [0.0, 500.0, np.nan])
def test_two_dead_minutes_leave_the_other_beats_alone(level):
    result = assess(Record(np.append(np.full(120 * FS, level), MADE.record.signal), FS))
    assert errors(result.peaks - 120 * FS, MADE.beats, FS) == (0, 0)
    assert result.heart_rate_bpm == pytest.approx(RESULT.heart_rate_bpm, abs=1)
    assert result.reason == ("missing samples" if np.isnan(level) else "flat or lead off")
    assert not result.needs_review


@pytest.mark.parametrize("size", [1e2, 1e6, 1e30])
def test_a_huge_transient_leaves_later_beats_alone(size):
    result = assess(with_stretch(MADE.record, 0.05, 0.15, size))
    later = (beats[beats > 2.6 * FS] for beats in (result.peaks, MADE.beats))
    assert errors(*later, FS) == (0, 0)
    assert (result.valid, result.needs_review) == (True, False)


@pytest.mark.parametrize(("clear_s", "has_rate"), [(4, False), (9, True)])
def test_scraps_of_a_rejected_record_give_no_rate(clear_s, has_rate):
    made = simulate(300, 250)
    record = made.record
    for start_s in range(0, 300, 20):
        record = with_burst(record, made.beats, "white", -20, (start_s + clear_s, start_s + 20))
    result = assess(record)
    assert (result.valid, result.heart_rate_bpm is not None) == (False, has_rate)


def test_no_interval_spans_a_gap():
    record = MADE.record
    for beat in MADE.beats[3::9]:
        record = with_stretch(record, beat / FS - 0.1, beat / FS + 0.1, np.nan)
    result = assess(record)
    assert not np.isnan(record.signal[0, result.peaks]).any()
    assert result.heart_rate_bpm == pytest.approx(72, abs=2)


@pytest.mark.parametrize(
    ("signal", "reason"),
    [
        (np.empty(0), "too short"),
        (np.zeros(1), "too short"),
        (MADE.record.signal[0, : FS // 5], "too short"),
        (MADE.record.signal[0, : MADE.beats[1] - 100], "too short"),
        (MADE.record.signal[0, : MADE.beats[2] - 100], "too short"),
        (np.zeros((3, 40)), "too short"),
        (np.full(10 * FS, np.nan), "missing samples"),
        (np.full((12, 10 * FS), 3.3), "flat or lead off"),
        (np.clip(MADE.record.signal, -0.02, 0.05), "clipping"),
        (MADE.record.signal % 65.536, "clipping"),  # signed numbers read as unsigned
        (np.random.default_rng(0).standard_normal(30 * FS), "noise"),
    ],
)
def test_a_poor_signal_is_a_result_with_reason_and_advice(signal, reason):
    result = assess(Record(signal, FS))
    assert (result.valid, result.reason, result.heart_rate_bpm) == (False, reason, None)
    assert "again" in result.advice
    assert 0 <= result.score < 1 or reason == "too short"


@pytest.mark.parametrize("count", [1, 2])
def test_one_or_two_beats_in_ten_seconds_are_no_heartbeat(count):
    quiet = 0.003 * np.random.default_rng(0).standard_normal(10 * FS)
    start, stop = MADE.beats[1] - 100, MADE.beats[count] + 170
    quiet[5 * FS : 5 * FS + stop - start] += MADE.clean[0, start:stop]
    result = assess(Record(quiet, FS))
    assert (result.valid, result.heart_rate_bpm) == (False, None)
    assert result.reason


@given(st.sampled_from(["sine", "square"]), st.floats(0.2, 60), st.floats(0, 0.05))
@example("sine", 4.0, 0.0)
@example("square", 1.2, 0.0)
def test_test_tones_never_pass(kind, hz, hiss):
    wave = np.sin(2 * np.pi * hz * np.arange(20 * FS) / FS + 0.1)
    wave = np.sign(wave) if kind == "square" else wave
    result = assess(Record(wave + hiss * np.random.default_rng(0).standard_normal(len(wave)), FS))
    assert (result.valid, result.heart_rate_bpm) == (False, None)


@given(
    st.sampled_from(["white", "pink", "muscle", "baseline", "mains", "contact"]),
    st.integers(0, 999),
)
def test_noise_never_passes(kind, seed):
    result = assess(Record(make_noise(kind, 30 * FS, FS, np.random.default_rng(seed)), FS))
    assert (result.valid, result.heart_rate_bpm) == (False, None)


@pytest.mark.parametrize(
    "options",
    [
        {"t_wave_gain": 5},
        {"rate_bpm": 30},
        {"rate_bpm": 220},
        {"rhythm": "ectopic"},
        {"rhythm": "irregular"},
        {"rhythm": "block"},
        {"rhythm": "paced"},
    ],
)
def test_unusual_hearts_are_valid_and_counted(options):
    made = simulate(30, FS, seed=90_001, **options)
    result = assess(made.record)
    # A wave that the start cuts off has no context to tell it by.
    inner = (beats[beats > 0.2 * FS] for beats in (result.peaks, made.beats))
    assert (result.valid, errors(*inner, FS)) == (True, (0, 0))
    assert result.heart_rate_bpm == pytest.approx(60 * FS / np.diff(made.beats).mean(), rel=0.06)


def test_bigeminy_gets_its_mean_rate():
    time_s = np.arange(30 * FS) / FS
    beats_s = np.cumsum(np.resize([0.55, 1.15], 35))
    signal = np.exp(-0.5 * ((time_s[:, None] - beats_s) / 0.012) ** 2).sum(axis=1)
    assert assess(Record(signal + 0.003 * np.sin(time_s), FS)).heart_rate_bpm == pytest.approx(
        60 / 0.85, abs=1
    )


def test_beats_at_either_edge():
    start, stop = MADE.beats[2] - 10, MADE.beats[-3] + 10
    found = assess(Record(MADE.record.signal[:, start:stop], FS)).peaks
    assert errors(found + start, MADE.beats[2:-2], FS) == (0, 0)


def test_a_clean_pause_stays_valid_and_is_flagged():
    result = assess(simulate(30, FS, pauses=[(12, 5)], seed=90_002).record)
    assert (result.valid, result.needs_review, result.usable_fraction) == (True, True, 1)
    ((start_s, end_s),) = result.review_stretches
    assert end_s - start_s == pytest.approx(5, abs=0.05)


def test_a_heart_that_stops_is_never_just_noise():
    result = assess(simulate(60, FS, pauses=[(10, 100)], seed=90_002).record)
    assert (result.valid, result.needs_review) == (False, True)
    assert "doctor" in result.advice


@pytest.mark.parametrize("rhythm", ["tachycardia", "flutter", "fibrillation"])
def test_ventricular_rhythms_go_to_a_doctor(rhythm):
    result = assess(simulate(15, FS, rhythm=rhythm, seed=90_003).record)
    assert result.needs_review
    assert "doctor" in result.advice
    assert "again" not in result.advice


@pytest.mark.parametrize(
    ("duration_s", "bursts_s", "valid"),
    [
        (10, [(3, 8)], False),
        (30, [(10, 14)], True),
        (90, [(30, 36)], True),
        (90, [(30, 45)], False),
        (90, [(start, start + 6) for start in range(0, 90, 9)], False),
        (600, [(100, 300)], True),
        (600, [(100, 450)], False),
    ],
)
def test_the_record_rule(duration_s, bursts_s, valid):
    made = simulate(duration_s, 250)
    record = made.record
    for burst_s in bursts_s:
        record = with_burst(record, made.beats, "muscle", -15, burst_s)
    result = assess(record)
    assert (result.valid, result.reason) == (valid, None if valid else "noise")
    if duration_s == 600:
        expected = [(0, bursts_s[0][0]), (bursts_s[0][1], 600)]
        np.testing.assert_allclose(result.usable_stretches, expected, atol=1.5)


@pytest.mark.parametrize("model", ["quality", "baseline"])
def test_the_rule_gives_17_and_88_in_the_published_case(model):
    spec = load_model(WEIGHTS / f"{model}.onnx").spec
    assert len(assess(simulate(90, 500).record, model).leads[0].windows) == 177

    def fails(bad):
        codes = np.isin(np.arange(177), bad).astype(int)
        return lead_reason(0.6 * (codes == 0), codes, 100, 90, spec) is not None

    assert (fails(range(17)), fails(range(18))) == (False, True)
    assert (fails(range(1, 177, 2)), fails(range(0, 177, 2))) == (False, True)


@pytest.mark.parametrize(
    ("duration_s", "above", "reason"),
    [(5, 0.2, "noise"), (10, 0.1, "noise"), (10, 0.3, None), (30, 0.01, None)],
)
def test_a_short_recording_needs_more_than_windows_that_barely_pass(duration_s, above, reason):
    spec, codes = load_model(WEIGHTS / "quality.onnx").spec, np.zeros(2 * duration_s - 3, int)
    scores = np.full(len(codes), spec.thresholds.min_score + above)
    assert lead_reason(scores, codes, duration_s, duration_s, spec) == reason


@pytest.mark.parametrize("fs", [125, 250, 1000])
@pytest.mark.parametrize("kind", ["pulse", "pressure"])
def test_a_pulse_wave_that_overflows_is_no_ecg(kind, fs):
    for seed in range(5):
        wave = impostor(kind, 30, fs, np.random.default_rng(seed))
        result = assess(Record((wave - np.quantile(wave, 0.2)) % np.ptp(wave), fs))
        assert (result.valid, result.heart_rate_bpm) == (False, None)


@pytest.mark.parametrize("fs", [500, 4000])
def test_a_tall_pacing_spike_is_no_overflow(fs):
    made = simulate(20, fs)
    signal = made.record.signal[0].copy()
    signal[made.beats[1:, None] - round(0.06 * fs) + np.arange(round(0.002 * fs))] += 50
    windows = assess(Record(signal, fs)).leads[0].windows
    assert "clipping" not in {window.reason for window in windows}


def test_the_quiet_before_a_slow_hearts_first_beat_holds_none():
    for seed in range(90_001, 90_041):
        made = simulate(8, FS, seed=seed, rate_bpm=30)
        peaks = assess(made.record).peaks
        assert not any((peaks > 0.1 * FS) & (peaks < made.beats[0] - 0.15 * FS))


def test_leads_can_vote_for_a_beat_under_the_strictest_threshold():
    model = load_model(WEIGHTS / "quality.onnx")
    strict = replace(model.spec, thresholds=replace(model.spec.thresholds, min_peak=0.9))
    made = simulate(30, FS, leads=["I", "II"], seed=1)
    assert errors(fused_beats(observe(made.record, model), strict), made.beats, FS) == (0, 0)


def test_one_good_lead_of_two_is_enough():
    signal = np.vstack([np.random.default_rng(0).standard_normal(30 * FS), MADE.record.signal])
    result = assess(Record(signal, FS, ["II", "I"]))
    assert [result.valid, *(lead.valid for lead in result.leads)] == [True, False, True]
    assert errors(result.peaks, MADE.beats, FS) == (0, 0)
    assert "electrodes for II" in result.advice


@pytest.mark.parametrize(
    ("noisy", "flat", "reason"), [(2, 0, None), (3, 0, "noise"), (0, 1, "flat or lead off")]
)
def test_twelve_leads_can_spare_two_noisy_ones_but_no_flat_one(noisy, flat, reason):
    record = twelve_leads()
    record.signal[6 : 6 + noisy] = np.random.default_rng(0).standard_normal((noisy, 2500))
    record.signal[11 : 11 + flat] = 0
    assert assess(record).reason == reason


def test_nothing_looks_more_than_two_seconds_ahead():
    spoiled = assess(with_burst(MADE.record, MADE.beats, "motion", -30, (16, 30)))
    settled = [window for window in RESULT.leads[0].windows if window.end_s <= 14]
    assert spoiled.leads[0].windows[: len(settled)] == settled
    assert spoiled.reason is not None


def test_the_bundled_files_are_small_and_have_cards():
    limits_kb = {
        "quality": 600,
        "quality-small": 300,
        "baseline": 300,
        "labeling": 1500,
        "synthesis": 1000,
        "measuring": 300,
    }
    for name, limit_kb in limits_kb.items():
        assert (WEIGHTS / f"{name}.onnx").stat().st_size <= 1000 * limit_kb
        assert f"configs/{name}.yaml" in (WEIGHTS / f"{name}.md").read_text()
