"""The functions of NumPy, SciPy and others, on symbols."""

import bisect
import cmath
import copy
import functools
import math

import numpy as np
import pandas as pd
import pytest
import scipy.fft
import scipy.fftpack
import scipy.linalg
import scipy.sparse.linalg
from scipy import integrate, interpolate, ndimage, signal, sparse, special, stats
from scipy.spatial import distance

from tracing import assert_compiles, equations_of, listed, name_of, some_points

TABLE = np.array([3.0, -1, 4, 1, -5, 9, 2, 6])
KNOTS = np.array([-9, -2, -0.5, 0, 0.4, 1, 2.5, 9])
MATRIX = np.array([[2.0, 0.5, 0], [0.2, -2, 0.3], [0, 1, 3]])
FRAME = pd.DataFrame(MATRIX)
SURFACE = interpolate.RectBivariateSpline(
    KNOTS, KNOTS[1:], np.sin(np.outer(TABLE, TABLE[1:])), ky=2
)
SPARSE = sparse.csr_matrix(MATRIX)
FACTORS = scipy.linalg.lu_factor(MATRIX)
SPARSE_FACTORS = sparse.linalg.splu(SPARSE.tocsc())


def coupled(x, n):
    """A matrix that needs its pivots."""
    return np.sin(np.arange(n * n).reshape(n, n) ** 2 + np.resize(x, (n, n))) + np.eye(n)[::-1] * 4


CASES = [
    # Python's own
    lambda t, x: [math.atan2(x[0], t), math.log(1 + t, 3), math.pow(t, x[1])],
    lambda t, x: [math.erf(x[0]), math.gamma(t + 0.1), math.lgamma(abs(x[1]))],
    lambda t, x: [math.floor(x[0]), math.ceil(x[1]), math.trunc(x[2]) + int(-t)],
    lambda t, x: [round(x[0]), round(x[1], 1), divmod(t, 0.7)[1] + pow(x[2], 2)],
    lambda t, x: [math.hypot(*x), math.fsum(x) + math.prod(x), math.dist(x, [1, 2, 3])],
    lambda t, x: [math.isclose(x[0], x[1], abs_tol=1), math.isnan(t), math.fmod(x[2], 0.3)],
    lambda t, x: [bisect.bisect(KNOTS, x[0]), bisect.bisect_left([0, 1, 2], int(t)), int(t) & 1],
    lambda t, x: [np.float64(x[0]) + x[1].item(), float(x[:1][0]), np.int64(3 * x[2])],
    # Look-ups
    lambda t, x: [TABLE[int(2 * t)], TABLE[int(x[0])], x[int(t) % 3]],
    lambda t, x: [list(TABLE)[round(t)], TABLE[min(int(5 * t), 7)], (1, 2)[int(x[0] > 0)]],
    lambda t, x: MATRIX[int(t) % 3] + MATRIX[:, int(t > 1)] + MATRIX[int(t) % 3, int(x[0]) % 3],
    lambda t, x: [(1, 2, 3), (4, 5, 6)][int(t) % 2],
    lambda t, x: [x, -x, x * t][int(t) % 3],
    lambda t, x: TABLE[np.searchsorted(KNOTS[1:], x)] + np.take(TABLE, np.digitize(x, KNOTS[1:])),
    lambda t, x: [TABLE[np.argmin(abs(KNOTS - t))], np.argmax(x), TABLE[: int(t)].sum()],
    lambda t, x: [
        TABLE[np.sum(t > KNOTS)],
        np.interp(t, [0, 1, 3], x),
        np.interp(0.1, np.sort(x), x),
    ],
    # Masks
    lambda t, x: [x[x > 0].sum(), len(x[x > 0]), np.sum(x[x < t] ** 2 * x[x < t])],
    lambda t, x: [TABLE[t >= KNOTS][-1], TABLE[np.where(t < KNOTS)[0][0]], TABLE[t > KNOTS][1]],
    lambda t, x: [TABLE[t > KNOTS].mean(), TABLE[t > KNOTS].max(), np.nonzero(x > 0)[0].size],
    lambda t, x: np.piecewise(x, [x < 0, x > 1], [lambda v: -v, np.sqrt, 0.5]),
    # Shapes
    lambda t, x: np.subtract(*np.meshgrid(x, x**2, indexing="ij")).sum(axis=1),
    lambda t, x: np.tril(np.outer(x, x)).sum(0) + np.triu(np.tile(x, (3, 1)), 1).sum(1),
    lambda t, x: np.hstack([t, x[:2]]) + np.append(x[1:], t) + np.insert(x[1:], 0, 1),
    lambda t, x: np.c_[x, x].T[0] + np.r_[x[:1], [t, 2]] + np.block([x[0], x[1:]]),
    lambda t, x: np.array_split(np.repeat(x, 2), 2)[1] + np.rot90(np.diagflat(x))[0],
    lambda t, x: (
        np.pad(x, 1, "edge")[2:]
        + np.pad(x, 1, "wrap")[:3]
        + np.pad(x[1:], (1, 0), constant_values=t)
    ),
    lambda t, x: np.full(3, t) + np.linspace(x[0], t, 3) + np.ones(3) * np.atleast_1d(t)[0],
    lambda t, x: np.broadcast_arrays(x, t)[1] + copy.deepcopy(x) + copy.copy(x) + x.tolist(),
    lambda t, x: np.fromiter((v * t for v in x), float) + np.array(x, ndmin=2)[0] + x[None].T[:, 0],
    lambda t, x: (
        np.vectorize(lambda v: v if v > 0 else t)(x) + np.apply_along_axis(sum, 0, np.outer(x, x))
    ),
    # Statistics and calculus
    lambda t, x: [x.std(), np.var(x, ddof=1), np.median(x) + np.average(x, weights=[1, 2, t])],
    lambda t, x: np.gradient(x, 0.5) + np.convolve(x, [1, -2, 1], "same") + np.ediff1d(x).sum(),
    lambda t, x: [integrate.trapezoid(x, dx=0.1), integrate.simpson(x, dx=t), np.ptp(x)],
    lambda t, x: ndimage.laplace(x, mode="wrap") + signal.convolve(x, [1, 2], "same"),
    lambda t, x: np.nan_to_num(np.sqrt(x)) + np.isclose(x, 0, atol=1) + np.sort(x),
    lambda t, x: (
        np.poly1d([1, 0, 2])(x) + np.polynomial.Polynomial([1, 2, 3])(x) + np.polyval(x, t)
    ),
    lambda t, x: (
        np.polynomial.chebyshev.chebval(x, [1, 2, 3]) + np.polynomial.polynomial.polyval(t, x)
    ),
    lambda t, x: x[np.argsort(x * x)] + np.nanmean(np.sqrt([*x, 1])) + np.isin(x // 1, [0, -2]),
    lambda t, x: np.bincount([2, 0, 0], weights=x) + distance.pdist(np.outer(x, [1, t])),
    lambda t, x: [FRAME.iloc[int(t) % 3, 1], FRAME[0].dot(x), FRAME.dot(x)[2]],
    lambda t, x: [SURFACE(x[0], t)[0, 0], SURFACE.ev(9 * x[1], x[2]), SURFACE.ev(t, x[0], dy=1)],
    # Linear algebra
    lambda t, x: np.linalg.cholesky(np.outer(x, x) + np.eye(3)) @ x,
    lambda t, x: sparse.linalg.spsolve(
        (SPARSE + sparse.diags(x / 9)).tocsc(), SPARSE.multiply(x) @ x
    ),
    *(
        lambda t, x, n=n: np.resize(np.linalg.solve(coupled(x, n), np.resize(x, n)), 3)
        for n in (1, 2, 3, 4, 6)
    ),
    *(
        lambda t, x, n=n: np.linalg.inv(coupled(x, n))[1, :3] * np.linalg.det(coupled(x, n))
        for n in (3, 5)
    ),
    lambda t, x: (
        scipy.linalg.solve(coupled(x, 3), x) + np.linalg.matrix_power(coupled(x, 3), 2) @ x
    ),
    lambda t, x: np.linalg.solve(
        [[0, 2 + t, 0, 0], [1, 0, 0, x[0]], [0, 0, 0, 1], [0, 0, 3, 0]], [*x, 1]
    )[:3],
    lambda t, x: (
        np.linalg.multi_dot([MATRIX, np.diag(x), x]) + np.linalg.norm(np.outer(x, x), "fro")
    ),
    lambda t, x: (np.stack([MATRIX, MATRIX * t]) @ x[:, None]).sum(axis=0)[:, 0],
    lambda t, x: (
        SPARSE @ x + SPARSE.dot(x) + SPARSE * x + x @ SPARSE + sparse.csr_array(MATRIX) @ x
    ),
    lambda t, x: (
        scipy.linalg.lu_solve(FACTORS, x)
        + SPARSE_FACTORS.solve(x)
        + sparse.linalg.spsolve(SPARSE, x)
    ),
    lambda t, x: (t * SPARSE) @ x + (SPARSE + sparse.diags(x)) @ x,
    lambda t, x: scipy.linalg.block_diag(np.outer(x[:2], x[1:]), t) @ x,
    # Complex numbers
    lambda t, x: [(z := complex(x[0], x[1]) ** 3 / (1 + 1j * t)).real, z.imag, abs(z)],
    lambda t, x: np.real(np.exp(1j * x) * np.conj(x + 2j)) + np.angle(np.mean(np.exp(1j * x))),
    lambda t, x: (
        (np.sqrt(x + 1j * x[::-1]) + np.log(x + 1j) + np.tanh(x + 0.3j) + np.sin(1j + x)).imag
    ),
    lambda t, x: [cmath.exp(1j * t).real, cmath.phase(cmath.rect(2, x[0])), cmath.sqrt(x[1]).imag],
    lambda t, x: abs(np.linalg.solve(MATRIX + 1j * np.diag(x), (MATRIX * 1j) @ x)),
    lambda t, x: np.where(x > 0, (x + 1j) ** 0.7, 1j if t > 1 else x[0]).imag,
    *(
        lambda t, x, n=n: np.fft.ifft(np.fft.fft(np.sin(x[0] + np.arange(n) * x[1])) ** 2).real[:3]
        for n in (3, 8, 12)
    ),
    *(
        lambda t, x, n=n: scipy.fft.irfft((1 + 2j) * scipy.fft.rfft(x, n), n, norm="ortho")[:3]
        for n in (4, 7, 16)
    ),
    lambda t, x: (
        abs(np.fft.fftshift(np.fft.fft2(np.outer(x, x + t))))[0]
        + scipy.fft.dct(x)
        + scipy.fftpack.rfft(x)
    ),
    # SciPy's functions
    lambda t, x: special.erf(x) + special.erfc(x) + special.expit(x) + special.ndtr(x),
    lambda t, x: special.gamma(x + 0.01) + special.gammaln(x * x) + special.beta(t, abs(x)),
    lambda t, x: special.j0(x) + special.kve(1, abs(x)) + special.gammainc(t, x * x),
    lambda t, x: (
        special.softmax(x) + special.logsumexp(x) + special.xlogy(t, x * x) + special.exprel(x)
    ),
    lambda t, x: (
        signal.square(3 * x, 0.3)
        + signal.sawtooth(5 * x, 0.8)
        + signal.sawtooth(9 * t)
        + signal.square(t)
    ),
    lambda t, x: stats.norm.pdf(x, 1, t) + stats.norm.cdf(x, scale=2) + signal.chirp(t, 1, 4, 2),
]
case = listed(CASES)


@case
def writes_through_masks(t, x):
    dx, grid = x.copy(), np.outer(x, x)
    dx[x < 0] = 0
    high = x > 1
    dx[high] = np.log(x[high]) * 2
    dx[~high] += t
    grid[x > 0] = 1
    grid[grid < -1] *= 0.5
    dx[np.where(x < -1)] -= 3
    return dx + grid.sum(axis=0)


@case
def writes_at_a_place_that_varies(t, x):
    dx, items = np.zeros((3, 2)), [1, 2, 3]
    dx[int(t) % 3] = x[:2]
    dx[np.argmax(x), 1] += 10
    items[int(t) % 3] = x[0]
    return dx.sum(axis=1) + items


@case
def writes_through_functions(t, x):
    grid, dx = np.ones((3, 3)), np.empty(3)
    np.fill_diagonal(grid, x)
    dx.fill(t)
    np.add.at(dx, [0, 0, 2], x)
    np.copyto(dx, -x, where=x > 1)
    dx += np.divide(1, x, out=np.zeros(3), where=x > 0)
    np.dot(grid, dx.copy(), out=dx)
    dx.flat[0] += 1
    return dx


@case
def fills_a_complex_array(t, x):
    z = np.zeros(3, dtype=complex)
    z[0] = x[0] + 1j * t
    if x[1] > 0:
        z[1:] = x[1:] * z[0]
    return z.real - 2 * z.imag


@case
def uses_np_matrix(t, x):
    turn = np.matrix([[np.cos(t), 1, 0], [0, x[0], 1], [1, 0, 5]])
    return np.asarray(np.asmatrix(MATRIX) * turn.T * np.matrix(x).T * 2).flatten()


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize("drift", CASES, ids=name_of)
def test_it_compiles_to_what_python_gives(drift):
    assert_compiles(drift, rtol=1e-9)


INNER, ROWS = KNOTS[1:-1], np.array([TABLE, TABLE**2])[:, 1:-1]
KINDS = ("linear", "nearest", "nearest-up", "previous", "next", "zero", "quadratic", "cubic")
CURVES = [
    *(
        interpolate.interp1d(INNER, ROWS[0], kind, bounds_error=False, fill_value=fill)
        for kind in KINDS
        for fill in ((7, -8), "extrapolate")
    ),
    interpolate.interp1d(INNER, ROWS[0]),
    interpolate.interp1d(INNER, ROWS, "cubic", fill_value="extrapolate"),
    interpolate.interp1d(INNER, ROWS.T, axis=0, bounds_error=False, fill_value=0),
    interpolate.CubicSpline(INNER, ROWS, axis=1),
    interpolate.CubicSpline(INNER, [1, 2, 0, 3, 5, 1], bc_type="periodic"),
    functools.partial(interpolate.CubicSpline(INNER, ROWS[0]), nu=1),
    interpolate.PchipInterpolator(INNER, ROWS[0]),
    interpolate.Akima1DInterpolator(INNER, ROWS[0]),
    interpolate.make_interp_spline(INNER, ROWS.T, k=2),
    *(interpolate.UnivariateSpline(INNER, ROWS[0], s=0, ext=ext) for ext in range(4)),
    functools.partial(interpolate.splev, tck=interpolate.splrep(INNER, ROWS[0]), der=1),
    *(
        integrate.solve_ivp(lambda t, x: [x[1], -x[0]], span, [1, 0], method, dense_output=True).sol
        for method, span in (("RK45", (-9, 9)), ("Radau", (9, -9)), ("BDF", (-9, 9)))
    ),
]


@pytest.mark.parametrize("curve", CURVES)
def test_interpolators(curve):
    def drift(t, x):
        return np.resize(curve(x[0]), 3) + np.ravel(curve(x[1:]))[1]

    points = some_points(3)
    points[1, : len(INNER)] = INNER
    points[1, 10 : 9 + len(INNER)] = INNER[1:] / 2 + INNER[:-1] / 2
    assert_compiles(drift, rtol=1e-9, points=points)


@pytest.mark.parametrize("method", ["linear", "nearest"])
@pytest.mark.parametrize("fill", [None, 3.0])
def test_interpolation_on_a_grid(method, fill):
    axes, values = (INNER, [4, 1, -1]), np.sin(np.arange(36.0)).reshape(6, 3, 2)
    grid = interpolate.RegularGridInterpolator(axes, values, method, False, fill)
    plain = interpolate.RegularGridInterpolator(axes, values[..., 0], method, False, fill)

    def drift(t, x):
        other = interpolate.interpn(axes, values[..., 1], x[1:], method, False, fill)[0]
        return [plain((x[0], t)), grid([x[1], x[2]])[0, 1], other]

    assert_compiles(drift)


def test_a_spline_counts_as_continuous_and_steps_do_not():
    steps = interpolate.interp1d(KNOTS, TABLE, "previous")
    assert equations_of(lambda t, x: steps(x)).drift_jumps
    spline = interpolate.CubicSpline(KNOTS, TABLE)
    assert not equations_of(lambda t, x: spline(x)).drift_jumps
    assert not equations_of(
        lambda t, x: np.linalg.solve(coupled(x, 4), [*x, 1])[:3]
    ).drift_has_kinks


@pytest.mark.parametrize("modules", [None, "math", "numpy"])
def test_sympy(modules):
    sympy = pytest.importorskip("sympy")
    a, b = sympy.symbols("a b")
    pieces = sympy.Piecewise((a**2, a > b), (sympy.Max(a, 0, -b), True)) + sympy.Abs(b)
    plain = sympy.lambdify((a, b), [pieces, sympy.sign(a) * sympy.Heaviside(b)], modules, cse=True)
    matrix = sympy.lambdify([(a, b)], sympy.Matrix([[2, sympy.sin(a)], [0, 1 + b**2]]))

    def drift(t, x):
        first, second = plain(x[0], x[1])
        third = float(sympy.erf(a * b).subs({a: t, "b": x[2]}))
        return [*np.linalg.solve(matrix(x[1:]), [first, second]), third]

    assert_compiles(drift, points=some_points(3, 40))


def test_numba_is_traced_without_being_compiled():
    numba = pytest.importorskip("numba")

    @numba.njit
    def inner(v):
        return v if v > 0 else 0.5 * v

    @numba.njit
    def outer(t, x):
        dx = np.empty(3)
        for i in numba.prange(3):
            dx[i] = inner(x[i]) * math.cos(t)
        return dx

    assert equations_of(outer).backend == "compiled"
    assert not outer.signatures
    assert_compiles(outer)
