import numpy as np
import pytest
from scipy.special import expit

from ecgml.training.labeling.trust import honest_scale


@pytest.mark.parametrize("truth", [0.7, 1.5])
def test_the_scale_follows_how_often_answers_are_right(truth):
    rng = np.random.default_rng(0)
    lead = rng.uniform(0, 20, 1500)
    scale, _ = honest_scale(np.c_[lead, 0 * lead], rng.random(1500) < expit(truth * lead))
    assert scale == pytest.approx(truth, rel=0.25)


def test_confident_answers_are_right_more_often_than_they_claim_if_need_be():
    lead = np.repeat([2.5, 6.0], [900, 100])  # most are right 92% of the time, and claim just that
    right = (np.arange(1000) % 100 >= 8) | (lead > 3)
    scale, unexplained = honest_scale(np.c_[lead, 0 * lead], right)
    confident = (1 - unexplained) * expit(scale * lead) >= 0.9
    assert confident.tolist() == (lead > 3).tolist()
