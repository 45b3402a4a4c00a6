import numpy as np
import pytest

from ecgml.leads import limb_leads
from ecgml.simulate import NOISES, simulate
from ecgml.simulate.noise import qrs_amplitude
from helpers import twelve_leads


def test_a_seed_gives_one_person_at_any_rate():
    slow, fast = (simulate(10, fs, seed=4) for fs in (250, 1000))
    np.testing.assert_allclose(slow.clean, fast.clean[:, ::4], atol=1e-9)
    assert not np.allclose(slow.clean, simulate(10, 250, seed=5).clean)


def test_limb_leads_obey_their_identities():
    signal = twelve_leads().signal
    np.testing.assert_allclose(signal[:6], limb_leads(signal[0], signal[1]), atol=0.03)


def test_beats_lie_on_the_r_waves_at_the_asked_rate():
    made = simulate(60, 500, rate_bpm=90)
    assert 60 * 500 / np.diff(made.beats).mean() == pytest.approx(90, abs=1)
    assert made.clean[0, made.beats].min() > 0.8 * made.clean.max()


def test_a_pause_has_its_length():
    assert np.diff(simulate(20, 250, pauses=[(8, 5)]).beats).max() == pytest.approx(1250, abs=1)


@pytest.mark.parametrize("noise", NOISES)
def test_noise_comes_at_the_asked_ratio(noise):
    made = simulate(60, 360, noise=noise, snr_db=6)
    power = np.mean((made.record.signal - made.clean) ** 2)
    ratio_db = 10 * np.log10(qrs_amplitude(made.clean[0], 360, made.beats) ** 2 / 8 / power)
    assert ratio_db == pytest.approx(6, abs=0.2)
