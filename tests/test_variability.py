import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drawn import breathing, drawn
from ecgml import Record, assess, measure, read
from ecgml.datasets.base import Example
from ecgml.datasets.wfdb_folder import load_annotated
from ecgml.evaluation.measures import Measures
from ecgml.evaluation.measuring.variability import VariabilityScores, aligned_times_s
from ecgml.io.write import write_record
from ecgml.measuring.measure import measure_assessed
from ecgml.measuring.model import WaveModel
from ecgml.measuring.timing import off_time, usual_intervals
from helpers import with_stretch

FS = 250
KINDS = {"N": "normal", "A": "atrial premature", "V": "ventricular premature"}


def rmssd_ms(beats_s):
    return 1000 * np.sqrt(np.mean(np.diff(beats_s, 2) ** 2))


def with_ectopy(pattern, early=0.3):
    """The times of beats that come early by this share, and pause a little after."""
    intervals_s = np.diff(breathing(len(pattern)))
    ectopic = np.array(list(pattern)) != "N"
    intervals_s *= np.where(ectopic[1:], 1 - early, np.where(ectopic[:-1], 1 + early / 2, 1))
    return 0.6 + np.append(0, np.cumsum(intervals_s))


def timed(beats_s):
    return off_time(np.diff(beats_s), usual_intervals(np.diff(beats_s)))


@pytest.mark.parametrize("middle", ["A", "V", "AN" * 20, "VN" * 20, "ANN" * 12, "A" * 9, "V" * 12])
def test_premature_beats_are_named_and_left_out(middle):
    pattern = "N" * 10 + middle + "N" * 10
    found = measure(Record(drawn(with_ectopy(pattern), FS, pattern), FS))
    assert found.beat_kinds == tuple(KINDS[letter] for letter in pattern)
    assert found.left_out[KINDS[middle[0]]] == middle.count(middle[0])
    assert found.hrv.rmssd_ms == pytest.approx(rmssd_ms(breathing(60)), abs=2)


@pytest.mark.parametrize("pair", ["NA", "NV"])
def test_unbroken_bigeminy_has_a_rate_but_no_variability(pair):
    beats_s = with_ectopy(pair * 25)
    found = measure(Record(drawn(beats_s, FS, pair), FS))
    assert found.left_out[KINDS[pair[1]]] == 25
    assert (found.hrv.rmssd_ms, "normal intervals" in found.reasons["rmssd_ms"]) == (None, True)
    assert found.heart_rate_bpm == pytest.approx(60 / np.diff(beats_s).mean(), abs=1)


@given(st.sets(st.integers(1, 13), min_size=1, max_size=6), st.floats(0.12, 0.45))
def test_timing_finds_lone_premature_beats(places, early):
    pattern = "".join("A" if at % 5 == 0 and at // 5 in places else "N" for at in range(70))
    found, late = timed(with_ectopy(pattern, early))
    assert (set((np.flatnonzero(found) + 1) / 5), late.any()) == (places, False)


def test_a_bigeminy_that_is_barely_early():
    pattern = "N" * 20 + "AN" * 10 + "N" * 20
    found = timed(with_ectopy(pattern, 0.06))[0]
    assert "N" + "".join(np.where(found, "A", "N")) == pattern


def test_a_pause_within_bigeminy_is_late():
    beats_s = with_ectopy("NA" * 15 + "NN" + "AN" * 15)
    beats_s[31:] += 0.9
    assert np.flatnonzero(timed(beats_s)[1]).tolist() == [30]


@given(st.floats(0.02, 0.2), st.floats(0.7, 1.1), st.floats(4.5, 12))
def test_deep_breathing_is_never_premature(swing, mean_s, breath_s):
    assert not np.any(timed(breathing(70, swing * mean_s, mean_s, breath_s)))


def test_deep_breathing_keeps_its_variability():
    beats_s = breathing(60, 0.22, 0.95, 6.0)
    found = measure(Record(drawn(beats_s, FS), FS))
    assert found.hrv.rmssd_ms == pytest.approx(rmssd_ms(beats_s), rel=0.02)


@pytest.mark.parametrize("seed", range(5))
def test_fibrillation_keeps_its_variability(seed):
    beats_s = 0.6 + np.cumsum(0.35 + np.random.default_rng(seed).gamma(3, 0.13, 80))
    found = measure(Record(drawn(beats_s, FS), FS))
    assert found.hrv.rmssd_ms == pytest.approx(rmssd_ms(beats_s), rel=0.2)


@pytest.mark.parametrize("seed", range(5))
def test_frequent_premature_beats_do_not_pass_for_fibrillation(seed):
    pattern = "".join(np.random.default_rng(seed).choice(["NNA", "NA", "NNNA"], 28)) + "NN"
    found = timed(with_ectopy(pattern))[0]
    assert "N" + "".join(np.where(found, "A", "N")) == pattern


def test_a_dropped_beat_is_no_variability():
    found = measure(Record(drawn(np.delete(breathing(40), 20), FS), FS))
    assert (found.beat_kinds[20], sum(found.left_out.values())) == ("late", 1)


@pytest.mark.parametrize("fs", [100, 130, 500])
def test_a_small_variability_is_finer_than_a_sample(fs):
    beats_s = breathing(40, 0.003, 0.753)
    found = measure(Record(drawn(beats_s, fs), fs))
    assert found.hrv.rmssd_ms == pytest.approx(rmssd_ms(beats_s), abs=0.4)


@pytest.fixture(scope="module")
def long_record():
    pattern = "N" * 100 + "V" + "N" * 749
    return with_stretch(Record(drawn(with_ectopy(pattern), 128, pattern), 128), 400, 550, np.nan)


def test_a_long_record_has_a_row_for_each_five_minutes(long_record):
    found = measure(long_record)
    assert [(one.start_s, one.end_s) for one in found.segments] == [
        (0, 300),
        (300, 600),
        (600, long_record.duration_s),
    ]
    assert [one.used_fraction for one in found.segments] == pytest.approx([1, 0.5, 1], abs=0.03)
    assert [one.left_out["ventricular premature"] for one in found.segments] == [1, 0, 0]
    for one in found.segments:
        assert one.hrv.rmssd_ms == pytest.approx(rmssd_ms(breathing(300)), abs=0.5)
    assert np.nanmax(np.abs(found.leads[0].waves.r - found.peaks)[101:]) <= 2
    assert measure(Record(long_record.signal[:, : 302 * 128], 128)).segments == ()


def test_the_command_reads_in_pieces_and_agrees(cli, long_record, tmp_path):
    write_record(long_record, path := tmp_path / "long.hea")
    (found,), expected = cli("measure", path, "--json").objects, measure(read(path)).to_dict()
    assert found["beat_kinds"] == expected["beat_kinds"]
    assert found["segments"][1]["hrv"] == pytest.approx(expected["segments"][1]["hrv"])
    shown = cli("measure", path).out
    assert ("1 ventricular premature" in shown, "10:00" in shown) == (True, True)


def test_memory_does_not_grow_with_the_samples(long_record):
    def peak_bytes(record):
        result, waves = assess(record), WaveModel(None)
        tracemalloc.start()
        measure_assessed(record, result, waves)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    short = peak_bytes(long_record)
    assert peak_bytes(Record(np.tile(long_record.signal, 4), 128)) < 2 * short


def test_the_report_marks_left_out_beats_without_assessing_again(cli, tmp_path, monkeypatch):
    pattern = "N" * 10 + "A" + "N" * 10 + "V" + "N" * 10
    write_record(Record(drawn(with_ectopy(pattern), FS, pattern), FS), tmp_path / "a.csv")
    monkeypatch.delattr("ecgml.measuring.measure.assess")
    assert cli("check", tmp_path / "a.csv", "--report", tmp_path / "a.html").status == 0
    page = (tmp_path / "a.html").read_text()
    assert "2 of 32 beats: 1 atrial premature, 1 ventricular premature" in page
    assert page.partition('id="series"')[2].count("</svg>atrial premature") == 1


@pytest.mark.parametrize("annotated", ["A", "N"])
def test_the_evaluation_holds_rmssd_against_the_annotated_normal_beats(annotated):
    pattern, scores = "NNNNNNNA" * 10, VariabilityScores(WaveModel(None))
    beats_s, symbols = with_ectopy(pattern), pattern.replace("A", annotated)
    record, beats = Record(drawn(beats_s, FS, pattern), FS), np.rint(beats_s * FS).astype(int)
    scores.add("a", Example(record, beats=beats, beat_symbols=symbols))
    scores.report("drawn", measures := Measures(2, 0))
    values = {row.name: row.value for row in measures.rows}
    assert (values["minutes with an RMSSD"], values["minutes with RMSSD too high"]) == (1, 0)
    assert values["minutes with RMSSD too low"] == (annotated == "N")
    assert any("no jump" in name for name in values) == (annotated == "A")


def test_aligned_times_undo_a_hop():
    beats_s = breathing(20)
    hopping_s = beats_s + 0.03 * (np.arange(20) % 3 == 0)
    steady_s, alike = aligned_times_s(Record(drawn(beats_s, FS, "R"), FS), hopping_s)
    assert (np.ptp(steady_s - beats_s) < 0.001, alike.all()) == (True, True)


@pytest.mark.parametrize(("name", "start_s"), [("106", 1200), ("220", 1200), ("233", 120)])
def test_rmssd_among_real_premature_beats(data, name, start_s):
    example = load_annotated(data / "mitdb" / f"{name}.hea")
    inside = (example.beats >= 360 * start_s) & (example.beats < 360 * (start_s + 60))
    normal = np.array(list(example.beat_symbols))[inside] == "N"
    nn_ms = np.where(normal[1:] & normal[:-1], np.diff(example.beats[inside]) / 0.36, np.nan)
    found = measure(Record(example.record.signal[0, 360 * start_s :][: 360 * 60], 360))
    assert found.hrv.rmssd_ms == pytest.approx(np.sqrt(np.nanmean(np.diff(nn_ms) ** 2)), rel=0.3)
