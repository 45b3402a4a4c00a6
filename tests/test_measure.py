import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgml import Record, measure, synthesize
from ecgml.io.write import write_record
from ecgml.leads import LIMB_WEIGHTS, STANDARD_LEADS
from ecgml.measuring.template import deconvolve
from ecgml.measuring.variability import variability
from ecgml.simulate import simulate
from helpers import correlation, only, twelve_leads, with_stretch

FS = 500
MADE = simulate(30, FS, seed=1)
FOUND = measure(MADE.record)


def test_waves_come_in_order_one_for_each_beat():
    waves = FOUND.leads[0].waves
    names = [
        "p_onset",
        "p_peak",
        "p_offset",
        "qrs_onset",
        "r",
        "qrs_offset",
        "t_onset",
        "t_peak",
        "t_offset",
    ]
    points = np.array([waves[name] for name in names])
    assert points.shape == (9, len(MADE.beats))
    assert (np.diff(points[:, 1:-1], axis=0) > 0).all()
    np.testing.assert_allclose(waves.r[1:-1], MADE.beats[1:-1], atol=2)
    clean = MADE.clean[0]
    tallest = [at + 60 + clean[at + 60 : at + 220].argmax() for at in MADE.beats[1:-1]]
    np.testing.assert_allclose(waves.t_peak[1:-1], tallest, atol=8)


def test_intervals_rate_and_rhythm():
    intervals = FOUND.intervals
    assert (
        120 < intervals.pr_ms < 230,
        60 < intervals.qrs_ms < 115,
        330 < intervals.qt_ms < 440,
    ) == (True,) * 3
    assert FOUND.heart_rate_bpm == pytest.approx(60 * FS / np.diff(MADE.beats).mean(), abs=0.1)
    assert intervals.qtc_ms == pytest.approx(intervals.qt_ms / np.sqrt(60 / FOUND.heart_rate_bpm))
    assert FOUND.rhythm == "normal rate, regular, narrow QRS"
    assert set(FOUND.reasons) == {"axis_deg", "lf_ms2", "hf_ms2"}


def test_fibrillation_has_no_p_wave():
    found = measure(twelve_leads(rhythm="irregular", rate_bpm=115, seed=1))
    assert np.isnan([lead.waves.p_peak for lead in found.leads]).mean() > 0.8
    assert (found.intervals.pr_ms, found.reasons["pr_ms"]) == (None, "most beats show no P wave")
    assert found.rhythm.startswith("tachycardia, irregular")


def test_a_wide_slow_rhythm():
    assert (
        measure(twelve_leads(rhythm="paced", rate_bpm=50)).rhythm
        == "bradycardia, regular, wide QRS"
    )


@pytest.mark.parametrize("degrees", [-120, -45, 10, 75, 160])
def test_the_axis(degrees):
    along = np.cos(np.radians([degrees, degrees - 60]))
    signal = np.outer(LIMB_WEIGHTS @ along, MADE.record.signal[0, :5000])
    assert measure(Record(signal, FS, STANDARD_LEADS[:6])).axis_deg == pytest.approx(degrees, abs=1)


def test_variability_leaves_out_ectopic_beats_and_gaps():
    steady = FOUND.hrv.rmssd_ms
    assert steady == pytest.approx(
        np.sqrt(np.mean(np.diff(MADE.beats, 2) ** 2.0)) * 1000 / FS, rel=0.05
    )
    gapped = measure(with_stretch(MADE.record, 10, 12.5, np.nan))
    assert (gapped.hrv.rmssd_ms, np.nanmax(gapped.nn_ms) < 950) == (
        pytest.approx(steady, rel=0.2),
        True,
    )
    ectopic = measure(simulate(60, FS, rhythm="ectopic", seed=2).record)
    assert (ectopic.hrv.sdnn_ms < 40, np.isnan(ectopic.nn_ms).mean() > 0.25) == (True, True)


def test_variability_equals_neurokit2():
    neurokit2 = pytest.importorskip("neurokit2")
    beats = np.cumsum(np.random.default_rng(0).integers(750, 870, 100))
    ours = variability(np.diff(beats).astype(float), beats[1:] / 1000, np.ones(99, bool))[0]
    theirs = {**neurokit2.hrv_time(beats, 1000), **neurokit2.hrv_nonlinear(beats, 1000)}
    for name in ("SDNN", "RMSSD", "pNN50", "SD1", "SD2"):
        (key,) = (key for key in ours if key.startswith(name.lower() + "_"))
        assert ours[key] == pytest.approx(theirs[f"HRV_{name}"][0])


def test_band_powers_of_known_swings_and_none_across_gaps():
    ends_s = np.arange(400) * 0.75
    nn_ms = 750 + 40 * np.sin(2 * np.pi * 0.1 * ends_s) + 20 * np.sin(2 * np.pi * 0.25 * ends_s)
    found = variability(nn_ms, ends_s, np.ones(400, bool))[0]
    assert (found.lf_ms2, found.hf_ms2) == pytest.approx((800, 200), rel=0.03)
    found, reasons = variability(nn_ms, ends_s, np.arange(400) % 100 > 0)
    assert (found.lf_ms2, list(reasons)) == (None, ["lf_ms2"])


def test_deconvolution_finds_times_amplitudes_and_the_clean_signal():
    rng, shape = np.random.default_rng(0), MADE.clean[0, MADE.beats[3] - 120 : MADE.beats[3] + 220]
    times, amplitudes, clean = (
        300 + np.cumsum(rng.integers(380, 450, 30)),
        rng.uniform(0.6, 1.4, 30),
        np.zeros(14_000),
    )
    for time, amplitude in zip(times, amplitudes, strict=True):
        clean[time - 120 : time + 220] += amplitude * shape
    found = deconvolve(clean + rng.normal(0, 0.06, len(clean)), FS, times + rng.integers(-6, 7, 30))
    assert np.ptp(found.times - times) <= 1
    assert min(correlation(found.amplitudes, amplitudes), correlation(found.denoised, clean)) > 0.99


@pytest.mark.parametrize(
    "signal",
    [
        np.empty(0),
        np.zeros(5000),
        np.full((2, 5000), np.nan),
        MADE.record.signal[:, : MADE.beats[1] - 100],
        np.random.default_rng(0).standard_normal(5000),
    ],
)
def test_what_cannot_be_measured_is_none_with_a_reason(signal):
    found = measure(Record(signal, FS))
    values = {
        **found.intervals,
        **found.hrv,
        "heart_rate_bpm": found.heart_rate_bpm,
        "axis_deg": found.axis_deg,
    }
    assert set(values.values()) == {None}
    assert set(found.reasons) == {*values, "rhythm", "template"}
    assert json.dumps(found.to_dict(), allow_nan=False)


@given(st.integers(0, 3000), st.integers(0, 3000), st.sampled_from([1e-20, 1, 1e20]))
def test_any_scrap_has_a_kind_for_each_beat(length, gap, gain):
    signal = gain * np.vstack([MADE.record.signal[:, :length]] * 2)
    signal[1, gap:] = np.nan
    found = measure(Record(signal, FS))
    assert (len(found.beat_kinds), len(found.nn_ms)) == (len(found.peaks), len(found.peaks[1:]))
    assert sum(found.left_out.values()) == len(found.peaks) - found.beat_kinds.count("normal")


def test_a_flat_lead_has_no_waves_and_spoils_nothing():
    found = measure(Record(np.vstack([np.zeros(15_000), MADE.record.signal]), FS))
    assert np.isnan(list(found.leads[0].waves.values())).all()
    assert found.intervals == FOUND.intervals


def test_the_command(cli, tmp_path):
    write_record(twelve_leads(), tmp_path / "a.csv")
    assert "not measured: no 120 s" in cli("measure", tmp_path / "a.csv").out
    (found,) = cli("measure", tmp_path / "a.csv", "--json").objects
    assert found["intervals"]["qt_ms"] == pytest.approx(
        measure(twelve_leads()).intervals.qt_ms, abs=4
    )
    assert len(found["leads"][11]["waves"]["t_peak"]) == len(found["peaks"])


def test_a_long_pr_interval():
    time_s, beats_s = np.arange(10 * FS) / FS, np.arange(0.6, 10, 1.1)
    waves = [(0.15, -0.3, 0.022), (1.0, 0.0, 0.011), (-0.2, 0.03, 0.01), (0.3, 0.28, 0.05)]
    signal = sum(
        size * np.exp(-0.5 * ((time_s[:, None] - beats_s - at_s) / width_s) ** 2).sum(axis=1)
        for size, at_s, width_s in waves
    )
    assert measure(Record(signal, FS)).intervals.pr_ms == pytest.approx(320, abs=25)


def test_estimated_limb_leads_give_no_axis():
    record = twelve_leads()
    from_one, from_two = (
        measure(synthesize(only(record, names))) for names in (["I"], ["I", "II"])
    )
    assert (from_one.axis_deg, "limb leads" in from_one.reasons["axis_deg"]) == (None, True)
    assert from_two.axis_deg == pytest.approx(measure(record).axis_deg, abs=5)
