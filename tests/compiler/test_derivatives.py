import numpy as np
import pytest
from scipy import special

from noisewright._compiler import derivatives
from noisewright._compiler.graph import numpy_function
from noisewright._compiler.library.optional import learn_imported_modules
from support import in_the_core

learn_imported_modules()
TABLE = [0, 0.3, 0.3, 0.6], [1, 2, 5, -1]
FUNCTIONS = {
    **{op: numpy_function(op) for op in (*derivatives._PARTIALS, "minimum", "maximum")},
    "bessel": special.jv,
    "arccosh": lambda a, b: np.arccosh(1 + a),
    "interp": lambda a, b: np.interp(a, *TABLE) * np.floor(b + 1),
    "where": lambda a, b: np.where(a > b, np.sqrt(a - b), a * a),
}


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize("place", [0, 1])
def test_a_derivative_is_the_limit_of_differences(name, place):
    def function(*x):
        return FUNCTIONS[name](*x[: getattr(FUNCTIONS[name], "nin", 2)])

    def derivative(*x):
        return derivatives.gradients([x[0].lift(function(*x))], x)[0].get(place, 0)

    points = np.random.default_rng(1).uniform(0.1, 0.9, (2, 20))
    step = 1e-6 * np.eye(2)[:, [place]]
    with np.errstate(invalid="ignore"):
        expected = (function(*(points + step)) - function(*(points - step))) / 2e-6
    np.testing.assert_allclose(in_the_core(derivative, *points), expected, rtol=1e-6, atol=1e-9)
