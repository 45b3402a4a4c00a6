import json
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ecgml
from ecgml import InputError, InputWarning, Record, synthesize
from ecgml.io.write import write_record
from ecgml.leads import DOWER, INDEPENDENT_LEADS, STANDARD_LEADS, limb_leads
from ecgml.simulate import simulate
from ecgml.synthesis import TRANSFORMS, Transform
from ecgml.training.synthesis.wiring import miswired
from helpers import correlation, only, twelve_leads, with_stretch

RECORD = Record(simulate(10, 250, leads=STANDARD_LEADS).clean, 250, STANDARD_LEADS)
HEART = np.linalg.pinv(DOWER) @ only(RECORD, INDEPENDENT_LEADS).signal


@pytest.mark.parametrize("pair", list(combinations(STANDARD_LEADS[:6], 2)))
def test_any_two_limb_leads_give_the_others_exactly(pair):
    np.testing.assert_allclose(
        synthesize(only(RECORD, pair)).signal[:6], RECORD.signal[:6], atol=1e-5
    )


@given(
    st.lists(st.sampled_from(STANDARD_LEADS), min_size=1, unique=True),
    st.sampled_from([100, 513.625]),
)
def test_measured_leads_come_back_unchanged_and_the_rest_are_marked(names, fs):
    given_leads = only(twelve_leads(fs=fs), names)
    made = synthesize(given_leads)
    assert (made.leads, set(made.derived)) == (STANDARD_LEADS, set(STANDARD_LEADS) - set(names))
    np.testing.assert_array_equal(only(made, names).signal, given_leads.signal)
    np.testing.assert_allclose(made.signal[:6], limb_leads(*made.signal[:2]), atol=0.06)
    assert np.isfinite(made.signal).all()


def test_estimates_resemble_the_truth_in_any_unit():
    three = only(RECORD, ["I", "II", "V2"])
    for record in (three, Record(three.signal * 2000, 250, three.leads, unit="counts")):
        made = synthesize(record)
        assert (
            np.mean(
                [correlation(made.signal[row], RECORD.signal[row]) for row in (6, 8, 9, 10, 11)]
            )
            > 0.85
        )
        assert 0.5 < made.signal[10].std() / record.signal[0].std() < 3


def test_gaps_flat_leads_and_nothing_at_all():
    gapped = synthesize(with_stretch(only(RECORD, ["I", "II"]), 2, 3, np.nan))
    assert (
        np.isnan(gapped.signal).all(axis=0).sum()
        == np.isnan(gapped.signal).any(axis=0).sum()
        == 250
    )
    assert np.isnan(synthesize(Record(np.zeros(500), 250, ["I"])).signal[6:]).all()
    assert synthesize(Record(np.empty(0), 250, ["I"])).signal.shape == (12, 0)


@pytest.mark.parametrize("leads", [None, ["chest", "MLII"]])
def test_channels_without_names_are_refused(leads):
    with pytest.raises(InputError, match="ecgml label"):
        synthesize(Record(RECORD.signal[:2], 250, leads))


def test_the_published_matrices():
    np.testing.assert_allclose(
        TRANSFORMS["inverse-dower"].weights, np.linalg.pinv(DOWER), atol=6e-4
    )
    np.testing.assert_allclose(
        np.diag(TRANSFORMS["kors"].weights @ DOWER), [0.97, 1.01, 0.89], atol=0.01
    )
    np.testing.assert_allclose(
        synthesize(Record(HEART, 250, ["vx", "Y", "z"])).signal, RECORD.signal, atol=1e-5
    )
    with pytest.warns(InputWarning, match="provisional"):
        easi = synthesize(Record(np.eye(3), 250, ["ES", "as", "A-I"]))
    np.testing.assert_allclose(easi.signal[2], [-0.028, 1.272, -1.464], atol=1e-6)


def test_three_pads_and_their_condition():
    vectors, names = np.array([[1, 0.3, 0], [0, 1, 0.4], [0.2, 0, 1]]), ["a", "b", "c"]
    made = synthesize(Record(vectors @ HEART, 250, names), Transform.from_pads(names, vectors))
    np.testing.assert_allclose(made.signal, RECORD.signal, atol=1e-5)
    with pytest.warns(InputWarning, match="condition number"):
        Transform.from_pads(names, [[1, 0, 0], [1, 0.05, 0], [0, 0, 1]])


def test_a_personal_transform_is_fitted_saved_and_used(cli, tmp_path):
    pads = np.array([[1, 0.3, 0], [0, 1, 0.4], [0.2, 0, 1]]) @ HEART
    write_record(
        Record(np.vstack([pads, RECORD.signal]), 250, ["a", "b", "c", *STANDARD_LEADS]),
        tmp_path / "both.csv",
    )
    write_record(Record(pads, 250, ["a", "b", "c"]), tmp_path / "pads.csv")
    mine, twelve = tmp_path / "mine.json", tmp_path / "twelve.edf"
    assert cli("synthesize", tmp_path / "both.csv", "--fit", "a,b,c", "--output", mine).status == 0
    run = cli(
        "synthesize",
        tmp_path / "pads.csv",
        "--transform",
        mine,
        "-o",
        twelve,
        "--plot",
        tmp_path / "a.svg",
    )
    assert "Derived, not measured: I, II" in run.out
    assert "derived" in (tmp_path / "a.svg").read_text()
    assert ecgml.read(twelve).derived == STANDARD_LEADS
    np.testing.assert_allclose(ecgml.read(twelve).signal, RECORD.signal, atol=1e-3)
    for content, message in ((json.dumps({"format_version": 2}), "Upgrade"), ("{", "Fit and save")):
        mine.write_text(content)
        assert cli("synthesize", tmp_path / "pads.csv", "--transform", mine).refused(message)


def test_an_estimate_does_not_depend_on_where_a_long_record_is_cut():
    long = simulate(80, 125, leads=["I", "II", "V2"], seed=3).record
    start = 16 * 320  # whole strides of the network
    whole, part = synthesize(long), synthesize(Record(long.signal[:, start:], 125, long.leads))
    np.testing.assert_allclose(part.signal[:, 1500:], whole.signal[:, start + 1500 :], atol=1e-3)


def test_training_tells_swapped_cables():
    right = only(RECORD, INDEPENDENT_LEADS).signal
    arms = np.vstack([-right[0], right[1] - right[0], right[2:]])
    cases = np.array([right, arms, right[[0, 1, 6, 3, 4, 5, 2, 7]]])
    assert miswired(cases - cases.mean(axis=2, keepdims=True)).tolist() == [False, True, True]
