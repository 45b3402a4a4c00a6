import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import upfirdn

import ecgml
from ecgml import Record
from ecgml.dsp import clean, delay_s, detect_mains_hz
from ecgml.dsp.align import advanced
from ecgml.dsp.cleaning import FILTERS
from ecgml.dsp.filters import band_pass, running_mean, running_means
from ecgml.dsp.prepare import filtered_span
from ecgml.dsp.resample import resampler
from ecgml.io.write import write_record
from ecgml.quality.denoise import denoise
from ecgml.simulate import simulate
from helpers import correlation, with_stretch

FS = 500
MADE = simulate(20, FS)
TIME_S = np.arange(20 * FS) / FS


def tone(hz):
    return np.sin(2 * np.pi * hz * TIME_S)


@given(st.sampled_from([100, 130, 360, 513.625, 4000]), st.integers(0, 200), st.integers(1, 300))
def test_any_span_of_the_resampler_equals_scipy(fs, start, length):
    fir, signal = resampler(fs, 128), np.random.default_rng(0).standard_normal(round(5 * fs))
    shift = -(len(fir.taps) // 2) % fir.down
    whole = upfirdn(np.pad(fir.taps, (shift, 0)), signal, fir.up, fir.down)
    span = range(20 + start, 20 + start + length)
    expected = whole[(len(fir.taps) // 2 + shift) // fir.down :][span.start : span.stop]
    np.testing.assert_allclose(fir(signal[3:], 3, span), expected, atol=1e-9)


@given(st.integers(0, 40), st.integers(0, 40))
def test_running_mean(before, after):
    values = np.random.default_rng(0).random(60)
    expected = [values[max(at - before, 0) : at + after + 1].mean() for at in range(60)]
    np.testing.assert_allclose(running_mean(values, before, after), expected)


@pytest.mark.parametrize(
    ("method", "kept_hz", "removed_hz"),
    [
        ("band", [1.2, 38], [0.05, 43]),
        ("high-pass", [2, 100], [0.1]),
        ("monitor", [6], [0.2, 100]),
        ("qrs", [14], [1, 120]),
        ("qrs-wide", [15], [1, 120]),
        ("mains", [1, 48, 52, 60], [49.8, 50, 50.2]),
        ("kalman", [1], [150]),
    ],
)
def test_what_each_filter_passes_without_delay(method, kept_hz, removed_hz):
    for hz in (*kept_hz, *removed_hz):
        filtered = clean(Record(tone(hz), FS), method, mains_hz=50).signal[0]
        np.testing.assert_allclose(
            filtered[4000:6000], (hz in kept_hz) * tone(hz)[4000:6000], atol=0.03
        )


@pytest.mark.parametrize("mains_hz", [50, 60, None])
def test_mains_is_detected_and_removed(mains_hz):
    record = Record(MADE.record.signal + 0.3 * tone(mains_hz or 0), FS)
    assert detect_mains_hz(record) == mains_hz
    np.testing.assert_allclose(clean(record, "mains").signal, MADE.record.signal, atol=0.02)


@pytest.mark.parametrize("method", [*FILTERS, "denoise"])
@pytest.mark.parametrize("length", [0, 1, 7, 10_000])
def test_gaps_stay_gaps_at_any_length(method, length):
    record = Record(with_stretch(MADE.record, 5, 6, np.nan).signal[:, :length] + 40, FS, ["II"])
    found = denoise(record) if method == "denoise" else clean(record, method, mains_hz=50)
    np.testing.assert_array_equal(np.isnan(found.signal), np.isnan(record.signal))
    assert found.leads == ("II",)


def test_the_denoiser_beats_the_band_pass_in_muscle_noise():
    noisy, truth = simulate(20, FS, noise="muscle", snr_db=6).record, clean(MADE.record).signal[0]
    by_model, by_band = (
        correlation(one.signal[0], truth) for one in (denoise(noisy), clean(noisy))
    )
    assert by_model > max(by_band, 0.9)


@given(st.floats(-0.15, 0.15), st.sampled_from([1, -1]))
def test_alignment_to_a_fraction_of_a_sample(late_s, sign):
    late = sign * advanced(MADE.clean, FS, np.array([-late_s]))[0]
    assert delay_s(MADE.clean[0], late, FS) == pytest.approx(late_s, abs=0.1 / FS)


def test_the_command(cli, tmp_path):
    write_record(Record(MADE.record.signal + tone(60) + 5, FS), tmp_path / "in.csv")
    arguments = ("filter", tmp_path / "in.csv", "--output", tmp_path / "out.csv", "--method")
    assert "60 Hz" in cli(*arguments, "mains,high-pass").out
    assert correlation(ecgml.read(tmp_path / "out.csv").signal[0], MADE.clean[0]) > 0.98
    assert cli(*arguments, "magic").refused("kalman")


@given(
    st.sampled_from([50, 100, 128, 360, 513.625, 4000]),
    st.integers(0, 200),
    st.integers(1, 300),
    st.sampled_from([0, 1e6]),
)
def test_filtering_the_changes_equals_filtering_the_samples(fs, start, length, level):
    signal = np.random.default_rng(0).standard_normal((2, round(3 * fs))) + level
    span, band = range(start, start + length), (128, (0.8, 40), 0.75)
    expected = band_pass(*band)(resampler(fs, 128)(signal, 17, span))
    np.testing.assert_allclose(filtered_span(signal, fs, *band, 17, span), expected, atol=2e-5)
    assert not filtered_span(np.full(999, level + 0.1), fs, *band).any()


def test_the_largest_samples_do_not_overflow():
    signal = np.finfo(np.float32).max * np.sign(tone(7)).astype(np.float32)
    assert np.isfinite(filtered_span(signal, FS, 128, (0.8, 40), 0.75)).all()


@given(st.lists(st.integers(0, 70), min_size=1, max_size=3), st.integers(0, 9))
def test_several_running_means_at_once(befores, after):
    values = np.random.default_rng(0).random(50)
    expected = [
        [values[max(at - before, 0) : at + after + 1].mean() for at in range(50)]
        for before in befores
    ]
    np.testing.assert_allclose(running_means(values, befores, after), expected)
