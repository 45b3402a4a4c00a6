"""Floors on real recordings. The figures themselves come from `evaluate.py`."""

import numpy as np
import pytest

import ecgml
from ecgml.datasets import Sources, open_datasets
from ecgml.datasets.base import SPLITS
from ecgml.evaluation.labeling.cases import miswired, shuffled
from ecgml.evaluation.matching import f1_score
from ecgml.evaluation.measures import auroc
from ecgml.evaluation.measuring.protocols import peak_counts
from ecgml.evaluation.quality import cases
from ecgml.leads import STANDARD_LEADS
from helpers import correlation, only

pytestmark = pytest.mark.usefixtures("data")


def dataset(name):
    return open_datasets(Sources((name,)))[0]


def held_out(name):
    return [example for _, example in dataset(name).examples("test")]


@pytest.mark.parametrize(
    "name", ["mitdb", "vfdb", "cinc2017", "cinc2011", "ptbxl", "chapman", "ludb"]
)
def test_nobody_is_in_two_splits(name):
    entries = [entry for entry in dataset(name).entries if entry.split in SPLITS]
    assert len({entry.person for entry in entries}) == len(
        {(entry.person, entry.split) for entry in entries}
    )
    assert {entry.split for entry in entries} == set(SPLITS)


def test_the_traps_of_each_database():
    mitdb = {entry.name: entry for entry in dataset("mitdb").entries}
    assert (mitdb["201"].split, mitdb["202"].split, len(mitdb["100"].load().beats)) == (
        "unused",
        "test",
        2273,
    )
    assert "VFL" in {span.label for span in mitdb["207"].load().rhythms}
    first, second, third = dataset("ludb").entries[0].load().record.signal[:3]
    assert np.abs(second - first - third).mean() < 0.01
    noise = {
        entry.split: entry.load().record for entry in dataset("nstdb").entries if entry.name == "em"
    }
    assert noise["test"].duration_s == pytest.approx(
        (noise["train"].duration_s + noise["val"].duration_s) / 2, abs=1
    )


def test_the_first_example_of_the_readme(cli, data):
    out = cli("check", data / "cinc2017/A00002").out
    assert all(word in out for word in ("Usable", "Reason", "bpm", "###", "~~"))


def test_beats_on_ds2():
    examples = held_out("mitdb")
    counts = [
        cases.match_example(ecgml.assess(cases.one_lead(one.record)).peaks, one).counts
        for one in examples
    ]
    assert len(examples) == 22
    assert f1_score(*np.sum(counts, axis=0)) >= 0.997


def test_verdicts_on_cinc2017():
    examples = held_out("cinc2017")
    results, kinds = (
        [ecgml.assess(one.record) for one in examples],
        np.array([one.category for one in examples]),
    )
    valid, review = (
        np.array([getattr(one, name) for one in results]) for name in ("valid", "needs_review")
    )
    assert auroc([one.score for one in results], kinds != "~")(np.ones(len(kinds))) >= 0.98
    assert min(valid[kinds == kind].mean() for kind in "NAO") >= 0.95
    assert valid[kinds == "~"].mean() <= 0.2
    assert (review[kinds == "N"].mean() <= 0.02, review[kinds == "~"].sum() <= 3) == (
        True,
        True,
    )


def test_ventricular_episodes_are_kept():
    results = [
        ecgml.assess(part)
        for one in held_out("vfdb")
        for _, part in cases.ventricular_episodes(one)
    ]
    assert np.mean([one.valid or one.needs_review for one in results]) >= 0.9


def test_pressure_pulse_and_breathing_never_pass():
    records = [example.record for _, example in dataset("icu").examples(*SPLITS)]
    results = [
        ecgml.assess(cases.one_lead(one, at)) for one in records for at in range(len(one.signal))
    ]
    assert {(one.valid, one.heart_rate_bpm) for one in results} == {(False, None)}


def test_labels_swaps_and_synthesis_on_chapman():
    records, rng = [one.record for one in held_out("chapman")[:60]], np.random.default_rng(0)
    mixed = [shuffled(record, STANDARD_LEADS, False, False, rng) for record in records]
    assert (
        np.mean(
            [
                ecgml.label_leads(one, flips=False).leads == tuple(dict(truth))
                for one, truth in mixed
            ]
        )
        >= 0.85
    )
    assert (
        np.mean([ecgml.check_placement(miswired(one, "LA-RA")).swap == "LA-RA" for one in records])
        >= 0.9
    )
    assert np.mean([ecgml.check_placement(one).swap is None for one in records]) >= 0.93
    made = [ecgml.synthesize(only(one, ["I", "II", "V2"])) for one in records]
    assert (
        np.median(
            [correlation(a.signal[10], b.signal[10]) for a, b in zip(made, records, strict=True)]
        )
        >= 0.85
    )


def test_waves_on_ludb():
    counts = np.zeros((2, 3))
    for example in held_out("ludb"):
        for lead in ecgml.measure(example.record).leads:
            marks = example.waves[lead.name]
            counts += [peak_counts(lead.waves[f"{w.lower()}_peak"], marks, w, 500) for w in "PT"]
    assert (f1_score(*counts[0]) >= 0.95, f1_score(*counts[1]) >= 0.98) == (True, True)


@pytest.mark.parametrize(
    ("name", "fs", "n_leads", "duration_s", "first_mv", "rate_bpm"),
    [
        ("apple_en.csv", 512, 1, 30, 0.128086, 61),
        ("apple_de.csv", 512, 1, 30, 0.128086, 61),
        ("polar_sensor_logger.txt", 130, 1, 30, 0.096, 61),
        ("polar_ecglogger.csv", 130, 1, 30, 0.096, 61),
        ("arduino_serial.txt", 250, 1, 30, None, 61),
        ("polar_long_table.csv", 130, 1, 43.2, None, 80),
        ("arduino_shield.csv", 256.3, 1, 10.6, None, 83),
        ("movesense.csv", 198.95, 1, 741, 0, 88),
        ("max86150_a.csv", 200, 1, 25.1, -2.273962, 77),
        ("max86150_b.csv", 200, 1, 16.5, None, None),
        ("opensignals.txt", 1000, 1, 22.35, -0.046875, 79),
        ("shimmer.csv.gz", 512, 2, 9.2, 5.270432, None),
        ("rdsamp_2_leads.csv", 360, 2, 60, -0.295, 61),
        ("rdsamp_15_leads.csv", 1000, 15, 10, None, 82),
        ("100m.mat", 360, 1, 10, -0.065, 75),
        ("100m.info", 360, 1, 10, -0.065, 75),
        ("100m (0).mat", 360, 1, 10, None, 79),
        ("holter.edf", 256, 2, 1037.25, None, 116),
        ("mixed_channels.edf", 200, 1, 600, None, 60),
        ("kardia_1.atc", 300, 1, 30, 0.4975, 94),
        ("kardia_6.atc", 300, 6, 30, -0.316, 76),
        ("muse.xml", 500, 12, 10, 0.10736, 56),
        ("aecg.xml", 500, 12, 10, -0.005, 71),
        ("mortara.dcm", 1000, 12, 10, 0.1, 61),
    ],
)
def test_device_files(data, name, fs, n_leads, duration_s, first_mv, rate_bpm):
    record = ecgml.read(
        data / "devices" / name, fs=fs if "serial" in name or "long" in name else None
    )
    assert (record.fs, len(record.signal), record.duration_s) == pytest.approx(
        (fs, n_leads, duration_s), abs=0.06
    )
    assert first_mv is None or record.signal[0, 0] == pytest.approx(first_mv, abs=1e-5)
    result = ecgml.assess(record)
    assert (result.valid, result.needs_review) == (rate_bpm is not None, False)
    assert result.heart_rate_bpm == pytest.approx(rate_bpm, abs=3)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("arduino_22hz.csv", "too slow"),
        ("withings_empty.csv", "no recordings"),
        ("arduino_serial.txt", "--fs"),
    ],
)
def test_device_files_that_are_refused(cli, data, name, words):
    assert cli("check", data / "devices" / name).refused(words)
