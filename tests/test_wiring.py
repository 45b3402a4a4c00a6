import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgml import Record, check_placement, read
from ecgml.evaluation.labeling.cases import miswired
from ecgml.io.write import write_record
from ecgml.leads import STANDARD_LEADS, limb_leads
from helpers import only, twelve_leads

RECORD = twelve_leads(seed=1)
LEADS = dict(zip(STANDARD_LEADS, RECORD.signal, strict=True))


def changed(**leads):
    return Record(list((LEADS | leads).values()), RECORD.fs, STANDARD_LEADS)


@given(st.lists(st.integers(0, 11), min_size=2, max_size=2, unique=True), st.sampled_from([1, -2]))
def test_a_copy_is_named_and_passes_for_no_swap(pair, gain):
    source, target = (STANDARD_LEADS[at] for at in pair)
    found = check_placement(changed(**{target: gain * LEADS[source] + 0.3}))
    assert f"{STANDARD_LEADS[max(pair)]} copies {STANDARD_LEADS[min(pair)]}" in found.faults
    assert (found.swap, "in their places" in found.advice) == (None, False)


@pytest.mark.parametrize(
    ("third", "advice"),
    [(-LEADS["III"], "signs"), (np.roll(LEADS["III"], 8), "timing"), (3 * LEADS["III"], "gains")],
)
def test_a_third_lead_that_does_not_add_up(third, advice):
    found = check_placement(changed(III=third))
    assert (found.faults, advice in found.advice) == (("III is not II - I",), True)


def test_an_augmented_lead_of_the_wrong_sign():
    assert check_placement(changed(aVR=-LEADS["aVR"])).faults == ("aVR is not -(I + II) / 2",)


def test_swaps_noise_and_dead_leads_are_no_faults():
    noise = np.random.default_rng(0).normal(0, 0.1, RECORD.signal.shape)
    between_legs = dict(zip(STANDARD_LEADS, limb_leads(LEADS["II"], LEADS["II"]), strict=False))
    records = [
        RECORD,
        only(RECORD, ["I", "II", *STANDARD_LEADS[6:]]),
        miswired(RECORD, "LA-RA"),
        changed(aVL=LEADS["aVF"], aVF=LEADS["aVL"]),
        changed(**between_legs),
        changed(III=0 * noise[0], V2=0 * noise[0], V3=0 * noise[0]),
        Record(RECORD.signal + noise, RECORD.fs, STANDARD_LEADS),
    ]
    assert [check_placement(record).faults for record in records] == [()] * len(records)


def test_a_swap_is_still_found_beside_a_fault():
    found = check_placement(miswired(changed(V5=LEADS["V4"]), "LA-RA"))
    assert (found.swap, found.faults) == ("LA-RA", ("V5 copies V4",))


def test_check_shows_faults_everywhere(cli, tmp_path):
    write_record(changed(V3=LEADS["V2"]), path := tmp_path / "in/a.edf")
    assert "V3 copies V2" in cli("check", path, "--report", tmp_path / "a.html").out
    assert "Wiring fault: V3 copies V2." in (tmp_path / "a.html").read_text()
    assert cli("check", path, "--json").objects[0]["placement"]["faults"] == ["V3 copies V2"]
    assert "V3 copies V2" in cli("check", path.parent).out
    cli("check", path.parent, "--output", tmp_path / "table.csv")
    (row,) = csv.DictReader((tmp_path / "table.csv").read_text().splitlines())
    assert row["faults"] == "V3 copies V2"


def test_real_electrodes_that_touch(data):
    (header,) = (data / "chapman").rglob("JS00304.hea")
    assert check_placement(read(header)).faults == ("V4 copies V3", "V5 copies V3")
