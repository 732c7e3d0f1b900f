import itertools

import mpmath as mp
import numpy as np
import pytest
from scipy import special

from noisewright._compiler.symbols import FORMULAS
from support import in_the_core

pytestmark = pytest.mark.usefixtures("instruction_set")
rng = np.random.default_rng(1)
N = 3000


def between(low, high):
    return rng.uniform(low, high, N)


def magnitudes(low, high):
    return np.exp(rng.uniform(np.log(low), np.log(high), N))


def signed(low, high):
    return magnitudes(low, high) * rng.choice([-1, 1], N)


ANGLES = np.r_[between(-7, 7), signed(1e-20, 1e6), np.pi / 2 * rng.integers(1, 600_000, N)]
NEAR_ONE = 1 + signed(1e-16, 0.7)
POSITIVE = np.r_[magnitudes(1e-300, 1e300), between(0.3, 3), NEAR_ONE]
DENOMINATORS = magnitudes(1e-100, 1e100)
SMALL = signed(1e-20, 2)

OWN_FUNCTIONS = {
    "sin_pi_half": (mp.sinpi, np.r_[between(-0.5, 0.5), signed(1e-30, 0.5), 0.5, -0.5]),
    "log2_unit": (lambda u: mp.log(u, 2), np.r_[POSITIVE[POSITIVE < 1], between(0.8, 1), 2.0**-53]),
    "log2_ratio": (
        lambda a, b: mp.log(a / b, 2),
        np.tile(DENOMINATORS, 3) * np.r_[between(0.3, 3), NEAR_ONE, magnitudes(1e-40, 1e40)],
        np.tile(DENOMINATORS, 3),
    ),
    "exp2_clamped": (lambda x: 2**x, np.r_[between(-1022, 1023), SMALL]),
    "exp2m1_clamped": (lambda x: mp.powm1(2, x), np.r_[between(-60, 1023), between(-2, 2), SMALL]),
    "sin": (mp.sin, ANGLES),
    "cos": (mp.cos, ANGLES),
    "tan": (mp.tan, ANGLES),
    "exp": (mp.exp, np.r_[between(-700, 700), SMALL]),
    "exp2": (lambda x: 2**x, np.r_[between(-1000, 1000), SMALL]),
    "expm1": (mp.expm1, np.r_[between(-50, 700), between(-2, 2), SMALL]),
    "log": (mp.log, POSITIVE),
    "log2": (lambda x: mp.log(x, 2), POSITIVE),
    "tanh": (mp.tanh, np.r_[between(-25, 25), between(-1, 1), SMALL]),
    "power": (
        mp.power,
        np.r_[magnitudes(1e-37, 1e37), between(0.3, 3)],
        np.tile(between(-9, 9), 2),
    ),
}


@pytest.mark.parametrize("name", OWN_FUNCTIONS)
def test_own_functions_are_within_four_ulp(name):
    reference, *arguments = OWN_FUNCTIONS[name]
    found = in_the_core(lambda x, *others: x.apply(name, *others), *arguments)
    with mp.workdps(40):
        exact = [reference(*map(mp.mpf, row)) for row in zip(*arguments, strict=True)]
        errors = [abs(f - e) / np.spacing(abs(float(e))) for f, e in zip(found, exact, strict=True)]
    assert float(max(errors)) <= 4


SPECIAL = [
    0.0,
    5e-324,
    1e-310,
    1e-200,
    1e-9,
    0.5,
    1,
    1.5,
    2,
    2.5,
    3,
    710,
    1e7,
    2.0**53,
    1e200,
    1.7e308,
]
SPECIAL = np.array([*SPECIAL, np.inf, *(-x for x in SPECIAL), -np.inf, np.nan])
OF_NUMPY = [f for f in FORMULAS if getattr(np, f.__name__, None) is f]
UFUNCS = [f for f in OF_NUMPY if "bitwise" not in f.__name__ and f is not np.invert]


def arguments_for(ufunc):
    special = np.array(list(itertools.product(SPECIAL, repeat=ufunc.nin))).T
    values = np.random.default_rng(2).standard_cauchy((ufunc.nin, 2000))
    return np.hstack([special, values, values.round(1), values**5])


@pytest.mark.parametrize("ufunc", UFUNCS, ids=lambda f: f.__name__)
def test_ufuncs_match_numpy_on_special_and_ordinary_values(ufunc):
    arguments = arguments_for(ufunc)
    with np.errstate(all="ignore"):
        expected = ufunc(*arguments).astype(float)
    found = in_the_core(ufunc, *arguments)
    cancels = 1e-15 if ufunc is np.logaddexp else 0
    np.testing.assert_allclose(found, expected, rtol=2e-15, atol=cancels + 1e-323)


@pytest.mark.parametrize("ufunc", UFUNCS, ids=lambda f: f.__name__)
def test_a_lane_does_not_depend_on_its_neighbours(ufunc):
    arguments = arguments_for(ufunc)
    order = np.argsort(np.abs(arguments).sum(axis=0, where=np.abs(arguments) < 1e300))
    found = in_the_core(ufunc, *arguments)[order]
    np.testing.assert_array_equal(in_the_core(ufunc, *arguments[:, order]), found)


@pytest.mark.parametrize("name", ["erf", "erfc", "gamma", "gammaln"])
def test_special_functions_match_scipy_whatever_their_neighbours(name):
    x = np.r_[1e-200, -1e-200, 0.5, -1.5, 1, 2, 3, 1e7, signed(1e-12, 160)]
    found = in_the_core(lambda v: v.apply(name), x)
    absolute = 1e-14 if name == "gammaln" else 1e-300  # which has zeros at 1 and 2
    np.testing.assert_allclose(found, getattr(special, name)(x), rtol=5e-13, atol=absolute)
    order = np.argsort(x)
    np.testing.assert_array_equal(in_the_core(lambda v: v.apply(name), x[order]), found[order])


def test_fmod_is_exact():
    x, y = signed(1e-3, 1e9), signed(1e-3, 1e3)
    x[::2] = (y * rng.integers(1, 1000, N))[::2]
    np.testing.assert_array_equal(in_the_core(np.fmod, x, y), np.fmod(x, y))


@pytest.mark.parametrize("knots", [1, 2, 7, 200])
@pytest.mark.parametrize("options", [{}, {"left": -7, "right": np.nan}, {"period": 2.5}])
def test_interp_matches_numpy(knots, options):
    xp, fp = np.sort(rng.uniform(-1, 1, knots)), rng.normal(size=knots)
    x = np.r_[between(-1.5, 1.5), xp]
    if knots > 1 and "period" not in options:
        x = np.r_[x, np.nan, np.inf, -np.inf]
    found = in_the_core(lambda v: np.interp(v, xp, fp, **options), x)
    np.testing.assert_allclose(found, np.interp(x, xp, fp, **options), rtol=1e-13, atol=1e-14)
