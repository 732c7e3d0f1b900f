"""A response chooses its steps as a run does."""

import math
import pickle

import pytest
from scipy import stats

import noisewright as nw


def above_one(t, x):
    return x > 1


def still(t, x):
    return 0


def test_the_chance_of_a_crossing_needs_no_dt():
    response = nw.Model(still, 0, diffusion=1).response((0, 1), stop_when=above_one)
    chance = nw.estimate(pickle.loads(pickle.dumps(response)), tol=1e-3, rng=1).value
    assert chance == pytest.approx(2 * stats.norm.sf(1), abs=4e-3)


def test_a_pulse_is_seen_without_a_dt():
    model = nw.Model(lambda t, x, k: 1e6 * (abs(t - 0.5) < 5e-7) - k * x, 0, params={"k": 1})
    assert model.response((0, 1))(k=2) == pytest.approx(math.exp(-1), rel=1e-5)


def test_a_named_method_is_checked_if_given_an_accuracy():
    model = nw.Model(lambda t, x: -x, 1, diffusion=0.1)
    with pytest.warns(nw.AccuracyWarning, match="accuracy is 0.01"):
        model.response((0, 1), 0.5, method="euler", accuracy=0.01)()
    with pytest.raises(ValueError, match="accuracy must be"):
        model.response((0, 1), accuracy=2)
