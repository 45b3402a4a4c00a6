"""Files that could pass for something else: each is read rightly, or refused."""

import numpy as np
import pytest
import scipy.io

import devices
import ecgml
import lab_devices
from devices import microvolts, text
from ecgml import InputError, InputWarning
from ecgml.support import text as text_module

COUNTS = microvolts(250, ("I", "II"))
ROWS = [f"{one},{two}" for one, two in COUNTS.T]
STEPS = np.arange(2000)


@pytest.fixture
def read(saved):
    return lambda *lines, **options: ecgml.read(saved(text(*lines)), **options)


@pytest.mark.parametrize("header", ["time,t2,ecg", "time;t2;ecg [uV]", "time,t2,II,hr"])
def test_an_empty_ecg_column_is_refused(read, header):
    mark = header[4]
    rows = (
        mark.join([f"{at / 250}", f"{4 * at}", "", f"{60 + at % 3}"][: header.count(mark) + 1])
        for at in STEPS
    )
    with pytest.raises(InputError, match="no ECG"):
        read(header, *rows)


def test_a_lead_that_starts_late_is_kept_and_an_empty_one_left_out(read):
    rows = (f"{one},,{two if at >= 900 else ''}" for at, (one, two) in enumerate(COUNTS.T))
    record = read("I,V1,II", *rows, fs=250)
    assert record.leads == ("I", "II")
    np.testing.assert_array_equal(record.signal[1], np.where(STEPS < 900, np.nan, COUNTS[1]))


RAMPS = {
    "seconds": STEPS / 360,
    "rounded": np.round(STEPS / 360, 2),
    "falling": 5000 - STEPS,
    "with a gap": STEPS + 9000 * (STEPS > 1500),
    "wrapping": STEPS % 256,
}


@pytest.mark.parametrize("name", RAMPS)
def test_a_ramp_is_never_a_lead(read, tmp_path, name):
    ramp = RAMPS[name]
    np.save(tmp_path / "a.npy", [ramp, COUNTS[0]])
    scipy.io.savemat(tmp_path / "a.mat", {"data": np.column_stack([COUNTS[0], ramp])})
    records = [ecgml.read(tmp_path / file, fs=250) for file in ("a.npy", "a.mat")]
    records.append(
        read("one,other", *(f"{a},{b}" for a, b in zip(COUNTS[0], ramp, strict=True)), fs=250)
    )
    for record in records:
        np.testing.assert_array_equal(record.signal, COUNTS[:1])
    np.testing.assert_allclose(ecgml.read(tmp_path / "a.npy", fs=250, channels=[0]).signal[0], ramp)
    with pytest.raises(InputError, match="only times"):
        read(*map(str, ramp), fs=250)


def test_a_lead_that_drifts_or_starts_on_a_slope_is_no_ramp(read):
    sloping = np.where(STEPS < 1100, STEPS - 1100, COUNTS[1])
    rows = (f"{a},{b}" for a, b in zip(COUNTS[0] + 3 * STEPS, sloping, strict=True))
    assert read("I,II", *rows, fs=250).leads == ("I", "II")


def arrivals_s(size, within_s, lost=(), count=7500):
    """250 Hz in bursts, each a little late. Returns the samples that came, and when."""
    kept = np.delete(np.arange(count), list(lost))
    delays_s = np.random.default_rng(0).uniform(0, 0.15 * size / 250, count)
    return kept, 1.7e9 + (kept // size + 1) * size / 250 + delays_s[
        kept // size
    ] + kept % size * within_s


def stamped(kept, times_s):
    return [f"{time:.6f},{COUNTS[0, at % 2000]}" for at, time in zip(kept, times_s, strict=True)]


@pytest.mark.parametrize(
    ("size", "within_s"), [(30, 0), (60, 1e-6), (120, 1e-4), (250, 0), (50, 1e-3)]
)
@pytest.mark.parametrize("title", ["", "Sample rate: 250 Hz"])
def test_bursts_are_no_gaps_but_lost_ones_are(read, size, within_s, title):
    record = read(title, "time,ecg", *stamped(*arrivals_s(size, within_s)))
    assert record.fs == pytest.approx(250, rel=0.006)
    np.testing.assert_array_equal(record.signal[0], np.resize(COUNTS[0], 7500))
    record = read(
        title, "time,ecg", *stamped(*arrivals_s(size, within_s, range(10 * size, 13 * size)))
    )
    missing = np.flatnonzero(np.isnan(record.signal[0]))
    assert record.fs == pytest.approx(250, rel=0.008)
    assert (missing[0], len(missing), np.ptp(missing) + 1) == (
        10 * size,
        pytest.approx(3 * size, abs=0.25 * size),
        len(missing),
    )


@pytest.mark.parametrize(("size", "count"), [(1250, 7500), (200, 600)])
def test_few_bursts_far_apart(read, size, count):
    lines = stamped(*arrivals_s(size, 1e-6, count=count))
    assert read("time (s),ecg", *lines, fs=250).signal.shape == (1, count)


@pytest.mark.parametrize("block_bytes", [2**20, 2501])
def test_a_stall_that_is_made_up_for_is_no_gap(read, monkeypatch, block_bytes):
    monkeypatch.setattr(text_module, "BLOCK_BYTES", block_bytes)
    times_s = np.where((STEPS > 1000) & (STEPS < 1300), 1300, STEPS) / 250
    record = read("time,ecg", *stamped(STEPS, times_s))
    assert record.fs == 250
    np.testing.assert_array_equal(record.signal, COUNTS[:1])


def test_frequent_loss_is_no_burst(read):
    kept = STEPS[STEPS % 100 < 60]
    record = read("time,ecg", *stamped(kept, kept / 250))
    assert (record.fs, np.flatnonzero(np.isfinite(record.signal[0])).tolist()) == (
        250,
        kept.tolist(),
    )


@pytest.mark.parametrize(("wrap", "length"), [(256, 2000), (10**6, 2250)])
def test_a_devices_counter_outranks_the_times_but_row_numbers_do_not(read, wrap, length):
    rows = (f"{at % wrap},{at / 250 + (at > 700):.3f},{COUNTS[0, at]}" for at in STEPS)
    assert read("counter,time,ecg", *rows).signal.shape == (1, length)


@pytest.mark.parametrize(("name", "tick_s"), [("Time (min)", 60), ("minutes", 60), ("t [h]", 3600)])
def test_times_in_minutes_and_hours(read, name, tick_s):
    assert read(f"{name},I,II", *(f"{at / 125 / tick_s},{ROWS[at]}" for at in STEPS)).fs == 125


@pytest.mark.parametrize(
    ("above", "leads", "scale"),
    [
        (["II,V"], ("II", "V"), None),
        (["V,II"], ("V", "II"), None),
        (["Lead II,Lead V"], ("II", "V"), None),
        (["II,V", "V,V"], ("II", "V"), 1000),
        (["II (V),V (V)"], ("II", "V"), 1000),
        (["Unit: V", "II,V"], ("II", "V"), 1000),
        (["Range=,2.000 mV"], None, None),
        (["Filter:,on"], None, None),
        (["Gain (digit/millivolt): 2048 ", "I,II"], ("I", "II"), 1 / 2048),
        (["# gain = 200 adu/mV", "I,II"], ("I", "II"), 1 / 200),
        (["Unit: mV", "ADC gain: 200/mV", "I,II"], ("I", "II"), 1 / 200),
        (["Counts per mV,405.35"], None, 1 / 405.35),
        (["Resolution: 4,88 µV", "I,II"], ("I", "II"), 4.88e-3),
        (['Sensitivity (uV/bit),"2,5"', "I,II"], ("I", "II"), 2.5e-3),
        (["1 LSB = 500 nV", "I,II"], ("I", "II"), 5e-4),
        (["Gain (adu/mV),200,400", "I,II"], ("I", "II"), [[1 / 200], [1 / 400]]),
        (["fs: 250, gain: 200 adu/mV", "I,II"], ("I", "II"), 1 / 200),
        (["Amplifier 2: 4.88 uV/bit, 12 bit", "I,II"], ("I", "II"), 4.88e-3),
        (["Gain: 1,000 adu/mV", "I,II"], ("I", "II"), None),
        (["Gain: 10 mm/mV", "I,II"], ("I", "II"), None),
        (["Gain: 1100", "I,II"], ("I", "II"), None),
        (["Resolution: 12 bits", "I,II"], ("I", "II"), None),
        (["Resolution: 5 uV", "I (uV),II (uV)"], ("I", "II"), 1e-3),
    ],
    ids=str,
)
def test_names_units_and_gains_above_a_table(read, above, leads, scale):
    record = read(*above, *ROWS, fs=250)
    assert (record.leads, record.unit) == (leads, "mV" if scale else "counts")
    np.testing.assert_allclose(record.signal, COUNTS * np.array(scale or 1), rtol=1e-6)


def test_a_stated_baseline_and_a_lone_lead_v(read):
    record = read("Gain: 200 adu/mV", "Baseline: 1024", "V", *map(str, COUNTS[0] + 1024), fs=250)
    assert record.leads == ("V",)
    np.testing.assert_allclose(record.signal[0], COUNTS[0] / 200, atol=1e-6)


@pytest.mark.parametrize(
    "line", ["Sample rate,500", "Sampling rate: 0.5 kHz", "Sampling interval (ms);2", "fs = 500"]
)
def test_a_stated_rate_is_no_heading(read, line):
    record = read(line, *ROWS)
    assert (record.fs, record.leads) == (500, None)


def test_a_stated_rate_that_the_times_contradict_is_reported(read):
    with pytest.warns(InputWarning, match="stated 500 Hz, but its times give 250"):
        assert read("fs: 500", "time,ecg", *stamped(STEPS, STEPS / 250)).fs == 500


@pytest.mark.filterwarnings("ignore::ecgml.InputWarning")
@pytest.mark.parametrize("cell", ["#DIV/0!", "12x"])
def test_a_spoilt_cell_shifts_no_row_and_names_no_lead(read, cell):
    record = read(f"{cell},7", *ROWS[:500], f"{cell},7", *ROWS[500:], fs=250)
    assert (record.leads, np.argwhere(np.isnan(record.signal)).tolist()) == (
        None,
        [[0, 0], [0, 501]],
    )


def test_a_column_of_the_rate_is_no_lead(read):
    record = read("a,b,sampling_rate", *(f"{row},500" for row in ROWS))
    assert (record.fs, record.leads) == (500, ("a", "b"))


def test_leads_in_turns_down_one_column_are_refused(read):
    with pytest.raises(InputError, match="one column for each lead"):
        read("lead,value", *(f"{'I' * (1 + at % 2)},{COUNTS[at % 2, at]}" for at in STEPS), fs=250)


def test_an_apple_export_with_a_column_of_remarks(read):
    data, fs, leads, samples = devices.apple()
    lines = (
        line and line + "," * ("," not in line) + ",seen" for line in data.decode().split("\n")
    )
    record = read(*lines)
    assert (record.fs, record.leads, record.unit) == (fs, leads, "mV")
    np.testing.assert_allclose(record.signal, samples, atol=1e-6)


@pytest.mark.parametrize(
    "lines", [["[", *(f"{value}," for value in COUNTS[0]), "0]"], ['{"ecg": [', *ROWS, "]}"]]
)
def test_json_is_never_a_table(read, lines):
    with pytest.raises(InputError, match="JSON"):
        read(*lines, fs=250)


def test_a_table_under_one_line_of_json_is_one(read):
    assert read('{"fs": 250}', "I,II", *ROWS).leads == ("I", "II")


@pytest.mark.parametrize("units", ["\t\t-", "min\tVolts\tmV"])
def test_a_row_of_units_under_biopac_headings_adds_no_sample(saved, units):
    data, _, _, samples = lab_devices.biopac_text()
    lines = data.decode().splitlines()
    lines.insert(next(at for at, line in enumerate(lines) if "CH1" in line) + 1, units)
    record = ecgml.read(saved("\n".join([*lines, ""]).encode()))
    np.testing.assert_allclose(record.signal, samples, atol=1e-6)


def test_labchart_with_its_times_moved_last_is_refused(cli, saved):
    first, *rest = lab_devices.labchart_block(np.sin(np.arange(500))).decode().splitlines()
    moved = ["\t".join(line.split("\t")[::-1]) for line in rest]
    assert cli("check", saved("\n".join([first, *moved]).encode())).refused("columns were moved")
