"""A call that cannot be compiled costs only itself."""

import math
import pickle
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
from scipy import integrate, interpolate, linalg, optimize, stats

import noisewright as nw
from noisewright._compiler.frontend.traced import Traced
from support import assert_same_run
from tracing import (
    assert_compiles,
    compiled_values,
    equations_of,
    name_of,
    real_values,
    some_points,
)

SURFACE = interpolate.LinearNDInterpolator([(-9, -9), (-9, 9), (9, -9), (9, 9)], [1, 2, 4, 3])


def exactly(value):
    return float(Fraction(float(value)))


def solves(t, x):
    return [optimize.brentq(lambda v: v**3 + v - x[0] * t, -9, 9, xtol=1e-14), -x[1], 0]


def only_where_it_can(t, x):
    return [stats.gamma.ppf(x[0], 2) if 0 < x[0] < 1 else 0, exactly(t) if x[1] > 0 else 1, 0]


def rounded_by_text(value):
    with open(__file__):
        return 0 if value < 0.5 else round(value, 2)


def catches_around_it(value):
    try:
        return linalg.cholesky([[value]])[0, 0]
    except linalg.LinAlgError:
        return -1.0


@pytest.mark.parametrize(
    ("drift", "backend"),
    [
        (lambda t, x: stats.t.cdf(x[0], 3) - x, "numpy"),
        (lambda t, x: x * SURFACE(x[0], t), "python"),
        (lambda t, x: np.nextafter(x, 9), "numpy"),
        (lambda t, x: x * integrate.quad(math.cos, 0, t)[0], "numpy"),
        (lambda t, x: x * SURFACE(x[None, :2])[0], "python"),
        (lambda t, x: linalg.expm(np.outer(x, x) / 9) @ x, "python"),
        (lambda t, x: x * abs(linalg.expm(1j * np.diag(x))[0, 0] + 1), "python"),
        (
            lambda t, x: x * optimize.root(lambda v, a: v + v**3 - a, 1, (x[0],), tol=1e-13).x,
            "python",
        ),
        (lambda t, x: [rounded_by_text(v) for v in x], "python"),
        (lambda t, x: [catches_around_it(v) for v in x], "python"),
        (solves, "python"),
        (only_where_it_can, "numpy"),
    ],
    ids=lambda value: value if isinstance(value, str) else name_of(value),
)
def test_the_rest_is_compiled(drift, backend):
    with pytest.warns(nw.FallbackWarning, match="That call runs") as caught:
        assert isinstance(equations_of(drift).drift, Traced)
    assert len(caught) == 1
    with pytest.warns(nw.FallbackWarning):
        assert_compiles(drift, backend=backend, points=some_points(3, 40))


def test_the_warning_names_the_line():
    line = solves.__code__.co_firstlineno + 1
    with pytest.warns(nw.FallbackWarning, match=rf"(?s)line {line}: return \[optimize.*brentq"):
        equations_of(solves)


class Weather:
    """Counts its calls in a way that the interpreter does not look into."""

    def __init__(self):
        self.times = Counter()

    def __call__(self, t):
        eval("self.times.update([t])")
        return 2.0 if t < 1.03 else -1.0


@pytest.mark.parametrize("threads", [1, 2])
def test_a_call_on_time_alone_is_made_once_a_step_for_all_paths(threads):
    weather = Weather()
    model = nw.Model(lambda t, x: weather(t) - x, 0, diffusion=0.1)
    with pytest.warns(nw.FallbackWarning, match="once for all paths"):
        run = nw.simulate(model, (0, 2), 0.005, paths=5000, rng=1, method="euler", threads=threads)
    assert max(count for t, count in weather.times.items() if t * 200 % 1 == 0 < t) == 1
    assert weather.times.total() < 400 + 100
    plain = nw.Model(lambda t, x: np.where(t < 1.03, 2.0, -1.0) - x, 0, diffusion=0.1)
    expected = nw.simulate(plain, (0, 2), 0.005, paths=5000, rng=1, method="euler")
    np.testing.assert_allclose(run.quantiles([0.1, 0.9]), expected.quantiles([0.1, 0.9]))


def test_a_jump_within_such_a_call_is_found():
    weather = Weather()
    with pytest.warns(nw.FallbackWarning):
        run = nw.simulate(nw.Model(lambda t, x: weather(t), 0), (0, 2), 0.25, paths=1)
    assert run.paths[0, -1] == pytest.approx(2 * 1.03 - 0.97, abs=1e-8)


def test_a_call_on_parameters_alone_is_made_once_a_path():
    weather = Weather()
    model = nw.Model(lambda t, x, k: weather(k) - x, 0, params={"k": nw.Uniform(0, 2)})
    with pytest.warns(nw.FallbackWarning):
        nw.simulate(model, (0, 2), 0.01, paths=300, rng=1, method="euler")
    assert weather.times.total() < 300 + 100


@pytest.mark.parametrize("method", ["implicit", "stiff", "auto"])
def test_methods_that_need_its_derivative(method):
    model = nw.Model(lambda t, x: -50 * exactly(x) + 50 * np.cos(t), 0)
    with pytest.warns(nw.FallbackWarning):
        run = nw.simulate(model, (0, 1), 0.01, paths=1, method=method)
    assert run.paths[0, -1] == pytest.approx((2500 * np.cos(1) + 50 * np.sin(1)) / 2501, abs=2e-4)


@pytest.mark.filterwarnings("ignore::noisewright.FallbackWarning")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_call_with_a_local_function_reaches_other_processes():
    model = pickle.loads(pickle.dumps(nw.Model(solves, [1, 2, 3], diffusion=0.1)))
    options = {"paths": 20, "rng": 1, "method": "euler"}
    with ProcessPoolExecutor(1) as pool:
        found = nw.simulate(model, (0, 1), 0.25, executor=pool, **options)
    assert_same_run(found, nw.simulate(model, (0, 1), 0.25, **options))


def fills(array, value):
    eval("0")
    array[0] = value


@pytest.mark.parametrize(
    "drift",
    [
        lambda t, x: [fills(dx := np.zeros(3), x[1]), dx][1],
        lambda t, x: x * (100 * t).astype(np.uint8),
        lambda t, x: x * np.arange(0, t + 0.1, 0.5).sum(),
        lambda t, x: x * interpolate.interp1d([-9, 0, 9], x)(t),
    ],
)
def test_a_call_that_does_more_than_give_numbers_leaves_the_whole_function_to_python(drift):
    with pytest.warns(nw.FallbackWarning, match="All of it runs"):
        whole = equations_of(drift).drift
    points = some_points(3, 40)
    np.testing.assert_allclose(compiled_values(whole, points), real_values(drift, points))
