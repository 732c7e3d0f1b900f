"""Functions in the styles of public code for solve_ivp and odeint, against solve_ivp."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import noisewright as nw
from pasted import first, second, third
from tracing import equations_of

SETS = (first, second, third)
CASES = {name: rest for one in SETS for name, *rest in one.CASES}
IMPURE = {name: rest for one in SETS for name, *rest in getattr(one, "IMPURE", ())}
WITH_A_CALL_IN_PYTHON = {"root_solve_inside"}


@pytest.mark.filterwarnings("ignore::noisewright.FallbackWarning")
@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize("name", CASES)
def test_it_compiles_and_agrees_with_solve_ivp(name):
    drift, x0, span = CASES[name]
    span = sorted(span)
    run = nw.simulate(nw.Model(drift, x0), span, paths=1, rtol=1e-8, atol=1e-10, save_at=span)
    assert (run.backend == "compiled") == (name not in WITH_A_CALL_IN_PYTHON)
    expected = solve_ivp(
        lambda t, x: np.array(drift(t, x)),
        span,
        np.array(x0) + 0.0,
        rtol=1e-8,
        atol=1e-10,
        max_step=np.ptp(span) / 20,
    ).y[:, -1]
    expected = expected.copy().view(float)
    np.testing.assert_allclose(run.paths[0, -1], expected, atol=2e-6 * np.abs(expected).max())


@pytest.mark.parametrize("name", IMPURE)
def test_one_that_remembers_or_draws_is_refused(name):
    with pytest.raises(ValueError, match="the same result for the same arguments"):
        equations_of(*IMPURE[name])


def test_a_draw_is_refused_however_small():
    rng = np.random.default_rng(1)
    with pytest.raises(ValueError, match="the same result for the same arguments"):
        equations_of(lambda t, x: -x * (1 + 1e-13 * rng.normal()), 1.0)
