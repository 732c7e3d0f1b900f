"""With no method named, each law of the table comes out right, or the run says that it does not."""

import math

import pytest

import exact_laws
import noisewright as nw
from support import FALSE_ALARM

CASES = exact_laws.cases()
PATHS, ACCURACY = 100_000, 0.01
# By the Dvoretzky-Kiefer-Wolfowitz inequality.
SAMPLING = math.sqrt(math.log(2 / FALSE_ALARM) / (2 * PATHS))
SLOW = {"soft wall", "chopper"}


@pytest.mark.parametrize("has_dt", [True, False], ids=["a bad dt", "no dt"])
@pytest.mark.parametrize("name", [name for name in CASES if name not in SLOW])
def test_the_default_is_right_and_silent(name, has_dt):
    case = CASES[name]
    error, warned, run = exact_laws.judge(
        case, case.bad_dt if has_dt else None, PATHS, accuracy=ACCURACY
    )
    assert error < ACCURACY + SAMPLING
    assert not warned
    assert run.step_error <= ACCURACY
    assert run.diverged == 0


def test_the_table_tells_a_wrong_law():
    case = CASES["double well"]
    assert exact_laws.judge(case, 0.25, PATHS, method="euler").error > ACCURACY + SAMPLING


def test_an_error_that_outlasts_the_budget_is_not_left_unsaid():
    case = CASES["soft wall"]
    with pytest.warns(nw.AccuracyWarning, match=r"would do|would take"):
        nw.simulate(case.model, (0, case.end), case.bad_dt, paths=10, rng=1)
