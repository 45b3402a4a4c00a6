from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ecgml
from ecgml import InputError, Record, check_placement, label_leads
from ecgml.evaluation.labeling.cases import miswired
from ecgml.evaluation.labeling.protocols import SUBSETS
from ecgml.io.write import write_record
from ecgml.labeling import correlation, learned
from ecgml.labeling.algebra import find_limb_group
from ecgml.labeling.arrangements import IN_ORDER
from ecgml.labeling.model import load_model
from ecgml.labeling.sets import SetPrior
from ecgml.labeling.summary import Heard, summarise
from ecgml.labeling.swaps import SCORED, STORED_ORDERS
from ecgml.leads import DOWER, INDEPENDENT_LEADS, STANDARD_LEADS, limb_leads
from ecgml.simulate import simulate
from helpers import ROOT, only, twelve_leads
from helpers import correlation as correlation_of

RECORD = twelve_leads(seed=2, fs=500)
FOUND = label_leads(RECORD)
ALL = np.ones(24, bool)
SIGNS = st.lists(st.sampled_from([1, -1]), min_size=12, max_size=12)


def test_a_record_in_order():
    assert (FOUND.leads, FOUND.signs, FOUND.doubt) == (STANDARD_LEADS, (1,) * 12, None)
    assert (
        FOUND.runner_up.confidence
        < 0.1
        < 0.9
        < FOUND.confidence
        <= min(FOUND.channel_confidence)
        < 1
    )
    assert 0.7 < FOUND.correctness < 1


@given(st.permutations(range(12)), SIGNS, st.floats(-3, 4))
def test_shuffling_flipping_and_a_common_gain_carry_through(order, signs, log_gain):
    signal = RECORD.signal[order] * np.array(signs)[:, None] * 10.0**log_gain
    record = Record(signal, 500, STANDARD_LEADS)  # the names are wrong, and ignored
    found = label_leads(record)
    assert (found.leads, found.signs) == (tuple(STANDARD_LEADS[at] for at in order), tuple(signs))
    assert found.confidence == pytest.approx(FOUND.confidence, abs=1e-3)
    repaired = found.apply(record)
    assert repaired.leads == STANDARD_LEADS
    np.testing.assert_allclose(repaired.signal / 10.0**log_gain, RECORD.signal, atol=1e-5)


@given(st.lists(st.sampled_from(STANDARD_LEADS), min_size=1, unique=True), st.booleans())
def test_any_subset_gets_distinct_candidates(names, flips):
    found = label_leads(only(RECORD, names), [name.lower() for name in names], flips)
    assert sorted(found.leads) == sorted(names)
    assert flips or set(found.signs) == {1}
    assert 0 < found.confidence <= 1


@pytest.mark.parametrize("names", [*SUBSETS, "I II", "II V1", "I II III aVR aVL aVF V1"])
def test_what_devices_record_needs_no_candidates(names):
    leads = tuple(names.split()[::-1])
    assert label_leads(only(RECORD, leads), flips=False).leads == leads


def test_an_unusual_set_stays_possible_and_a_wrong_answer_is_in_doubt():
    sets = [("aVR", chest, "I", "aVF", "II") for chest in STANDARD_LEADS[6:]]
    found = [label_leads(only(RECORD, leads), flips=False) for leads in sets]
    exact = [one.leads == leads for one, leads in zip(found, sets, strict=True)]
    assert sum(exact) >= 2
    assert all(right or one.confidence < 0.9 for right, one in zip(exact, found, strict=True))


def test_a_dead_channel_gets_the_lead_that_its_set_lacks():
    signal = only(RECORD, INDEPENDENT_LEADS).signal.copy()
    signal[4] = 0
    assert set(label_leads(signal, flips=False, fs=500).leads) == set(INDEPENDENT_LEADS)


@pytest.mark.parametrize("n_alive", [3, 2])
def test_the_prior_gives_recorded_sets_their_share(n_alive):
    sets = 2 * np.array(list(combinations(range(12), n_alive)))
    odds = np.exp(SetPrior(3, ALL[:12], 0.9).log_odds(sets))
    assert len(sets) / odds.sum() == pytest.approx(0.1)
    assert not SetPrior(3, ALL[:12], 0).log_odds(sets).any()


def test_limb_leads_that_add_up_are_believed_however_odd_they_look():
    signal = RECORD.signal.copy()
    signal[:6] = limb_leads(signal[7], signal[9])
    signal[[7, 9]] = RECORD.signal[[0, 1]]
    assert set(label_leads(signal, fs=500).leads[:6]) == set(STANDARD_LEADS[:6])


def test_the_mean_beat_does_not_hang_on_where_beats_were_marked():
    made = simulate(10, 500, leads=STANDARD_LEADS, seed=2)
    hopping = made.beats + 16 * (np.arange(len(made.beats)) % 2)

    def likeness(version):
        both = (Heard(beats, 1.0) for beats in (made.beats, hopping))
        return correlation_of(
            *(summarise(made.record, version=version, heard=one).waves.ravel() for one in both)
        )

    assert likeness(1) < 0.995 < 0.999 < likeness(2)


def test_a_model_of_the_first_summary_trains_and_labels(cli, tmp_path):
    config = ROOT / "tests/released/262ebd1/configs/labeler.yaml"
    brief = ["trainer.max_epochs=1", "trainer.steps_per_epoch=2", "trainer.val_steps=1"]
    places = [f"output_dir={tmp_path}/run", f"cache_dir={tmp_path}/cache"]
    run = cli("train", "-c", config, "data.names=[simulated12:20]", *brief, *places)
    assert run.status == 0, run.err
    model = load_model(path := tmp_path / "run/model.onnx")
    assert (model.spec.summary_version, model.spec.recorded_share) == (1, 0)
    assert len(model.file.session.get_inputs()) == 4
    assert sorted(label_leads(RECORD, model=path).leads) == sorted(STANDARD_LEADS)


@pytest.mark.parametrize("duration_s", [10, 75.3])
def test_check_places_the_leads_without_hearing_them_again(cli, tmp_path, monkeypatch, duration_s):
    made = simulate(duration_s, 250, leads=STANDARD_LEADS, noise="muscle", snr_db=15)
    write_record(only(miswired(made.record, "V4-V5"), STANDARD_LEADS[::-1]), tmp_path / "a.edf")
    expected = check_placement(tmp_path / "a.edf")
    monkeypatch.setattr("ecgml.labeling.summary.observe", None)
    found = cli("check", tmp_path / "a.edf", "--json").objects[0]["placement"]
    assert found["swap"] == expected.swap == "V4-V5"
    slack = 1e-4 if duration_s < 30 else 0.1  # a long one may be judged on another part
    assert found["confidence"] == pytest.approx(expected.confidence, abs=slack)


def test_one_channel_cannot_be_settled():
    found = label_leads(only(RECORD, ["V5"]))
    assert found.confidence < 0.9
    assert "cannot settle" in found.doubt


@given(st.sampled_from([0, 0.05, 1]), SIGNS)
def test_algebra_finds_the_limb_leads_at_any_gains(spread, signs):
    gains = np.exp(spread * np.array([1, -1, 0.5, 0.3, -0.6, -0.2]))
    signal = np.random.default_rng(0).standard_normal((12, 500))
    signal[:6] = limb_leads(*signal[:2]) * np.array(gains)[:, None]
    group = find_limb_group(signal * np.array(signs)[:, None], ALL[:12], ALL)
    assert group.channels.tolist() == [0, 1, 2, 3, 4, 5]
    assert (IN_ORDER + (np.array(signs) < 0))[:6].tolist() in group.orders.tolist()
    assert group.gains is None if spread == 1 else np.allclose(group.gains, gains)
    assert find_limb_group(signal[6:], ALL[:6], ALL) is None


def test_gains_that_mimic_a_turn_settle_nothing_for_sensors_with_their_own_clocks():
    gains = np.exp(0.144 * np.array([-1, -1, -1, 1, 1, 1]) + 0.15 * np.array([1, -1, 0, 0, 1, -1]))
    signal = limb_leads(*np.random.default_rng(0).standard_normal((2, 500))) * gains[:, None]
    together, apart = (find_limb_group(signal, ALL[:6], ALL, own) for own in (False, True))
    assert IN_ORDER[:6].tolist() not in together.orders.tolist()
    assert IN_ORDER[:6].tolist() in apart.orders.tolist()


@pytest.mark.parametrize("spoil", ["flat", "missing", "noise"])
@pytest.mark.parametrize("channel", [2, 8])
def test_one_dead_channel_spoils_no_other(spoil, channel):
    signal = RECORD.signal.copy()
    signal[channel] = {
        "flat": 0,
        "missing": np.nan,
        "noise": np.random.default_rng(0).normal(0, 3, 5000),
    }[spoil]
    found = label_leads(Record(signal, 500))
    assert (found.leads, found.signs) == (STANDARD_LEADS, (1,) * 12)
    assert f"Channel {channel + 1} shows no heartbeat" in found.doubt
    assert found.confidence <= 0.5


@pytest.mark.parametrize(
    ("spread", "align", "together"), [(0, False, True), (0, True, False), (0.7, False, False)]
)
def test_sensors_apart_get_their_own_calibration(spread, align, together):
    gains = np.exp(spread * np.array([1, -1, 0] * 4))[:, None]
    model = load_model()
    record = Record(RECORD.signal * gains, 500)
    summary = summarise(record, align, version=model.spec.summary_version)
    scorer = learned.prepare(model, summary, ALL)[0]
    assert scorer.trust == (model.spec.together if together else model.spec.apart)
    assert model.spec.together != model.spec.apart


def test_separate_sensors():
    starts = np.random.default_rng(0).integers(100, size=12)
    gains = np.random.default_rng(0).uniform(0.5, 2, (12, 1))
    record = Record(
        np.array([lead[at : at + 4800] for lead, at in zip(RECORD.signal, starts, strict=True)])
        * gains,
        500,
    )
    found = label_leads(record, flips=False, align=True)
    assert found.leads == STANDARD_LEADS
    assert np.ptp(np.array(found.delays_s) + starts / 500) < 0.012
    peaks = [lead.peaks[lead.peaks > 1000][0] for lead in ecgml.assess(found.apply(record)).leads]
    assert np.ptp(peaks) < 25


@pytest.mark.parametrize("method", ["pearson", "spearman"])
def test_the_published_method_finds_a_record_that_is_its_ideal(method):
    observed = correlation.correlations(RECORD.signal, method)
    pattern = correlation.Correlations(observed.tolist(), 0.1, 30)
    order = np.random.default_rng(0).permutation(12)
    for rows in (order, np.array([2, 0, 1])):
        allowed = np.isin(np.arange(24), 2 * rows)
        best = correlation.rank(observed[np.ix_(rows, rows)], pattern, allowed)[0][0]
        assert best.tolist() == (2 * rows).tolist()
    assert correlation.correctness(observed, pattern, IN_ORDER) == pytest.approx(1)
    assert correlation.correctness(observed, pattern, 2 * order) < 0.5
    assert label_leads(RECORD, method=method).confidence <= 0.5  # it cannot see overall polarity


@pytest.mark.parametrize(
    ("record", "options", "message"),
    [
        (RECORD, {"candidates": ["I", "II"]}, "12 channels, but there are 2"),
        (RECORD, {"candidates": ["I", "X9"]}, "no standard lead"),
        (RECORD, {"candidates": ["avr", "aVR"]}, "twice"),
        (RECORD, {"method": "guess"}, "Choose from"),
        (Record(RECORD.signal[:, :500], 500), {}, "too little"),
        (Record(np.zeros((3, 5000)), 500), {"align": True}, "too little"),
        (Record(np.random.default_rng(0).standard_normal((3, 5000)), 500), {}, "too little"),
    ],
)
def test_refusals(record, options, message):
    with pytest.raises(InputError, match=message):
        label_leads(record, **options)


def recorded(right_arm="RA", left_arm="LA", left_leg="LL"):
    """From the limbs' own potentials, with each cable on the named limb."""
    potentials = {"RA": 0 * RECORD.signal[0], "LA": RECORD.signal[0], "LL": RECORD.signal[1]}
    potentials["RL"] = potentials["LL"] + 0.004 * np.random.default_rng(0).standard_normal(5000)
    limbs = limb_leads(*(potentials[limb] - potentials[right_arm] for limb in (left_arm, left_leg)))
    return Record(np.vstack([limbs, RECORD.signal[6:]]), 500, STANDARD_LEADS)


@pytest.mark.parametrize("leads", [STANDARD_LEADS, INDEPENDENT_LEADS[::-1], STANDARD_LEADS[:6]])
@pytest.mark.parametrize(
    ("cables", "swap"),
    [
        ("RA LA LL", None),
        ("LA RA LL", "LA-RA"),
        ("LL LA RA", "RA-LL"),
        ("RA LL LA", "LA-LL"),
        ("LA LL RA", "clockwise"),
        ("LL RA LA", "counterclockwise"),
    ],
)
def test_limb_swaps_are_named_and_undone(leads, cables, swap):
    record = only(recorded(*cables.split()), leads)
    found = check_placement(record)
    assert found.swap == swap
    np.testing.assert_allclose(
        found.apply(record).signal, only(recorded(), leads).signal, atol=1e-5
    )


@pytest.mark.parametrize("swap", [*SCORED[5:], *STORED_ORDERS])
def test_chest_swaps_and_stored_orders_are_named_and_undone(swap):
    record = miswired(RECORD, swap)
    found = check_placement(record)
    assert found.swap == swap
    np.testing.assert_array_equal(found.apply(record).signal, RECORD.signal)


@pytest.mark.parametrize(
    ("cables", "swap"), [("RL LA LL", "RA-RL"), ("RA RL LL", "LA-RL"), ("RL LL LA", "arms-legs")]
)
def test_a_right_leg_swap_is_named_but_cannot_be_undone(cables, swap):
    record = recorded(*cables.split())
    found = check_placement(record)
    assert (found.swap, found.repairable) == (swap, False)
    with pytest.raises(InputError, match="record again"):
        found.apply(record)


def test_dextrocardia_is_no_arm_swap():
    heart = np.linalg.pinv(DOWER) @ only(RECORD, INDEPENDENT_LEADS).signal
    # Mirrored, and further from each chest electrode in turn.
    chest = DOWER[2:] @ (heart * [[-1], [1], [1]]) * np.linspace(1, 0.25, 6)[:, None]
    found = check_placement(
        Record(np.vstack([recorded("LA", "RA").signal[:6], chest]), 500, STANDARD_LEADS)
    )
    assert (found.swap, found.dextrocardia) == (None, True)


@pytest.mark.parametrize(
    "record",
    [
        Record(RECORD.signal, 500),
        only(RECORD, ["I", "II"]),
        Record(RECORD.signal[:6], 500, ["I", "II"] * 3),
    ],
)
def test_placement_needs_named_leads(record):
    with pytest.raises(InputError, match="ecgml label"):
        check_placement(record)


def test_the_commands(cli, tmp_path):
    write_record(recorded("LA", "RA"), tmp_path / "in.csv")
    run = cli("label", tmp_path / "in.csv", "--output", tmp_path / "out.csv")
    assert run.out.splitlines()[1].split()[:4] == ["1", "I", "I", "inverted"]
    np.testing.assert_allclose(
        ecgml.read(tmp_path / "out.csv").signal, recorded().signal, atol=1e-5
    )
    assert cli("label", tmp_path / "in.csv", "--json").objects[0]["leads"][:3] == ["I", "III", "II"]
    (checked,) = cli("check", tmp_path / "in.csv", "--json", "--strict").objects
    assert (checked["valid"], checked["placement"]["swap"]) == (True, "LA-RA")
    assert "Suspected swap: LA-RA" in cli("check", tmp_path / "in.csv").out


def test_placement_of_a_poor_signal_is_a_result():
    found = check_placement(Record(np.zeros((12, 5000)), 500, STANDARD_LEADS))
    assert (found.swap, found.confidence) == (None, 0)


def test_a_flat_lead_ii_is_a_swap_only_if_lead_iii_agrees():
    off = RECORD.signal * (np.arange(12) != 1)[:, None]
    assert check_placement(Record(off, 500, STANDARD_LEADS)).swap is None
    assert check_placement(recorded("LL", "LA", "LL")).swap == "RA-RL"
