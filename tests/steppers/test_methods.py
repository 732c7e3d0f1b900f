"""Each method's orders and limits."""

import math

import numpy as np
import pytest
from scipy import integrate, linalg, stats

import noisewright as nw
from noisewright._model.binding import bind
from noisewright._planning import Plan
from noisewright._steppers import STEPPERS
from noisewright._support.time_grid import TimeGrid
from stiff_problems import robertson
from support import follows, sigmas
from tracing import uncompilable

STOCHASTIC = [name for name, stepper in STEPPERS.items() if stepper.additive]
MULTIPLICATIVE = [name for name, stepper in STEPPERS.items() if stepper.multiplicative]
COARSE_STEPS = {4: 0.08, 5: 0.08, 8: 0.5}  # by order
ONE_NOISE = [nw.Brownian()]


def ends(model, end, dt, paths=1, **options):
    return nw.simulate(model, (0, end), dt, paths=paths, rng=1, save_at=[end], **options).paths[
        :, 0
    ]


def error_without_noise(method, dt):
    # So loose a tolerance that no step is divided.
    loose = {"rtol": 0.1} if method in ("split", "strang", "rk45", "dop853") else {}
    # A gain of zero makes "split" take the halves that it does under noise.
    noise = {"diffusion": 0} if method == "split" else {}
    found = ends(
        nw.Model(lambda t, x: np.cos(t) * abs(x), 1, **noise), 2, dt, method=method, **loose
    )
    return abs(found[0] - math.exp(math.sin(2)))


def error_with_multiplicative_noise(method, dt):
    """Geometric Brownian motion, beside its own noise as a second state, with no exact step."""
    model = nw.Model(
        lambda t, x: [0.5 * x[0], 0],
        [1, 0],
        diffusion=lambda t, x: [[0.6 * abs(x[0])], [1]],
        noise=ONE_NOISE,
    )
    x, w = ends(model, 1, dt, 20_000, method=method).T
    return np.abs(x - np.exp(0.32 + 0.6 * w)).mean()


def error_with_additive_noise(method, dt):
    """Against fine steps along a Brownian path that has the same increments, and areas if used."""

    def drift(t, x):
        return [2 * np.sin(2 * x[0]), 0, x[1]]

    paths, parts, rng = 1000, 64, np.random.default_rng(1)
    model = nw.Model(
        drift, [0.3, 0, 0], diffusion=lambda t, x: [[1 + t], [1], [0]], noise=ONE_NOISE
    )
    run = nw.simulate(model, (0, 0.5), dt, paths=paths, rng=1, method=method)
    w, areas = run.paths[..., 1], np.diff(run.paths[..., 2]) - dt * run.paths[:, :-1, 1]
    fine, places = dt / parts, (np.arange(parts) + 0.5) / parts
    given = np.array([np.ones(parts), dt * (1 - places)])[: 2 if method == "sra1" else 1]
    x = np.full(paths, 0.3)
    for step, t in enumerate(run.t[:-1]):
        moves = rng.normal(0, math.sqrt(fine), (parts, paths))
        wanted = np.array([w[:, step + 1] - w[:, step], areas[:, step]])[: len(given)]
        moves += np.linalg.pinv(given) @ (wanted - given @ moves)
        for place, move in zip(places, moves, strict=True):
            kick, slope = (1 + t + place * dt) * move, 2 * np.sin(2 * x)
            x = x + kick + fine * (slope / 2 + np.sin(2 * (x + fine * slope + kick)))
    return np.abs(run.paths[:, -1, 0] - x).mean()


@pytest.mark.parametrize(
    ("method", "error", "declared", "dt"),
    [
        pytest.param(name, error, order, dt, id=f"{name}-{error.__name__}")
        for name, stepper in STEPPERS.items()
        if name != "gillespie"
        for error, order, dt in [
            (
                error_without_noise,
                stepper.order,
                COARSE_STEPS.get(stepper.order, 0.01),
            ),
            (error_with_additive_noise, stepper.additive, 1 / 64),
            (error_with_multiplicative_noise, stepper.multiplicative, 1 / 128),
        ]
        if order
    ],
)
def test_each_method_has_its_orders_and_the_exact_limit(method, error, declared, dt):
    coarse, fine = error(method, dt), error(method, dt / 4)
    # Half an order from the next; at these steps a term of higher order can still show.
    assert -0.15 < math.log(coarse / fine, 4) - declared < 0.35
    assert fine < 10 * (dt / 4) ** declared


def weak_error(method, model, dt):
    """Between dt and dt / 2 on the same noise, in the mean of a smooth function."""
    grid, paths = TimeGrid.spanning((0, 1), dt), 1_000_000
    system, plan, end = bind(model, 1, paths, grid), Plan.on_grid(method, grid), np.array([1.0])
    halved = plan._replace(schedule=plan.schedule.halved())
    coarse, fine = (
        p.compiled(p.bound(system, paired=p is plan), end).build().record(0, paths, 2, None)[0][0]
        for p in (plan, halved)
    )
    differences = np.sin(coarse) - np.sin(fine)
    return differences.mean(), differences.std() / math.sqrt(paths)


def pulled(t, x):
    return 2 - x - np.sin(x)


WEAK = {
    "additive": nw.Model(pulled, 0, diffusion=0.4),
    "ito": nw.Model(pulled, 0, diffusion=lambda t, x: 0.3 + 0.2 * np.sin(x)),
    "stratonovich": nw.Model(
        pulled, 0, diffusion=lambda t, x: 0.3 + 0.2 * np.sin(x), calculus="stratonovich"
    ),
}


@pytest.mark.parametrize(
    ("method", "noise"),
    [
        (name, noise)
        for noise in WEAK
        for name in (STOCHASTIC if noise == "additive" else MULTIPLICATIVE)
        if name != "stiff"  # which has the paths of "strang"
    ],
)
def test_each_method_has_its_weak_order(method, noise):
    (coarse, coarse_error), (fine, fine_error) = (
        weak_error(method, WEAK[noise], dt) for dt in (1 / 8, 1 / 32)
    )
    # At least that: a term of the leading order may happen to be small.
    shrinks = 4 ** (STEPPERS[method].weak_order - 0.3)
    assert abs(fine) - sigmas(50) * fine_error < (abs(coarse) + sigmas(50) * coarse_error) / shrinks


@pytest.mark.parametrize("noise", WEAK)
def test_the_stiff_method_takes_noise_as_strangs_does(noise):
    stiff, strang = (
        ends(WEAK[noise], 1, 1 / 8, 500, method=method, rtol=1e-9) for method in ("stiff", "strang")
    )
    np.testing.assert_allclose(stiff, strang, atol=1e-7)


def test_strangs_noise_alone_has_weak_order_2_where_channels_do_not_commute():
    """The mean square grows by a known factor a step, which differs from exp(h) in its h^3 term."""
    model = nw.Model(
        lambda t, x: 0 * x,
        [1, 1],
        diffusion=lambda t, x: [[x[1], 0], [0, x[0]]],
        noise=ONE_NOISE * 2,
    )
    squares = ends(model, 0.5, 0.5, 4_000_000, method="strang")[:, 0] ** 2
    assert abs(squares.mean() - (1 + 0.5 + 0.5**2 / 2)) < sigmas() * squares.std() / 2000


@pytest.mark.parametrize("calculus", ["ito", "stratonovich"])
@pytest.mark.parametrize("method", [*MULTIPLICATIVE, "exponential"])
@pytest.mark.parametrize("noise", [nw.Brownian(), nw.Levy(2)], ids=repr)
def test_geometric_brownian_motion_in_both_calculi(method, calculus, noise):
    gain = 0.5 if noise == nw.Brownian() else 0.5 / math.sqrt(2)
    model = nw.Model(
        lambda t, x: 0.3 * x, 1, diffusion=lambda t, x: gain * x, noise=noise, calculus=calculus
    )
    logs = np.log(ends(model, 1, 0.004, 20_000, method=method))
    assert follows(logs, stats.norm(0.3 - 0.125 * (calculus == "ito"), 0.5).cdf)


def test_stratonovich_noise_keeps_a_rotation_on_its_circle():
    model = nw.Model(
        lambda t, x: [0, 0],
        [1, 0],
        diffusion=lambda t, x: [[-x[1]], [x[0]]],
        noise=ONE_NOISE,
        calculus="stratonovich",
    )
    x, y = ends(model, 1, 0.001, 1000, method="milstein").T
    np.testing.assert_allclose(np.hypot(x, y), 1, atol=2e-3)


def test_multiplicative_jumps_are_read_at_the_left_limit():
    def model(**options):
        return nw.Model(
            lambda t, x: 0, 1, diffusion=lambda t, x: x, noise=nw.Jumps(2, 0.5), **options
        )

    found = ends(model(), 1, 0.001, 20_000)
    assert abs(found.mean() - math.e) < sigmas() * found.std() / math.sqrt(found.size)
    with pytest.warns(nw.NoisewrightWarning, match="Brownian noise alone"):
        assert (ends(model(calculus="stratonovich"), 1, 0.001, 100) == found[:100]).all()


@pytest.mark.parametrize("method", [name for name in STOCHASTIC if name != "stiff"])
def test_a_linear_system_settles_to_the_lyapunov_covariance(method):
    a, gains = np.array([[-1, 2], [-0.5, -3]]), np.array([[1, 0], [0.5, 0.8]])
    model = nw.Model(lambda t, x: a @ x, [0, 0], diffusion=gains, noise=ONE_NOISE * 2)
    found = np.cov(ends(model, 3, 0.005, 40_000, method=method).T)
    exact = linalg.solve_continuous_lyapunov(a, -gains @ gains.T)
    errors = np.sqrt((np.outer(*[exact.diagonal()] * 2) + exact**2) / 40_000)
    # A first-order method is off by about dt times the fastest rate.
    assert (np.abs(found - exact) < sigmas(15) * errors + 0.01 * np.abs(exact)).all()


def quartic_cdf(x):
    grid = np.sinh(np.linspace(-12, 12, 100_001))
    return np.interp(
        x,
        grid,
        integrate.cumulative_trapezoid(1 / (np.pi * (1 - grid**2 + grid**4)), grid, initial=0),
    )


def test_the_quartic_well_under_cauchy_noise_loses_no_path():
    run = nw.simulate(
        nw.Model(lambda t, x: -(x**3), 0, noise=nw.Levy(1)),
        (0, 6),
        0.01,
        paths=100_000,
        rng=1,
        save_at=[6],
    )
    assert run.diverged == 0
    assert stats.kstest(run.paths[:, 0], quartic_cdf).statistic < 0.01


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize(("method", "error"), [("split", 1e-3), ("rk45", 1e-5)])
def test_a_huge_jump_comes_back_and_touches_no_other_path(method, error):
    def found(starts):
        model = nw.Model(lambda t, x: -(x**3), lambda start: start, params={"start": starts})
        return nw.simulate(model, (0, 0.05), 0.01, paths=len(starts), method=method).paths

    starts = np.random.default_rng(1).permutation(np.r_[np.geomspace(0.1, 1e8, 300), -1e100])
    paths = found(starts)
    exact = np.sign(starts)[:, None] / np.sqrt(starts[:, None] ** -2 + 0.02 * np.arange(6))
    np.testing.assert_allclose(paths, exact, rtol=error)
    np.testing.assert_array_equal(found(starts[100:107]), paths[100:107])


@pytest.mark.parametrize("rtol", [1e-5, 1e-10])
def test_rk45_meets_its_tolerance_whatever_dt(rtol):
    def van_der_pol(t, x, mu):
        return [x[1], mu * (1 - x[0] ** 2) * x[1] - x[0] + np.where(t > 2.3, np.sin(t), 0)]

    mus = [0.1, 2, 20]
    found = ends(nw.Model(van_der_pol, [2, 0], params={"mu": mus}), 6, 1.7, 3, rtol=rtol)
    for mu, end in zip(mus, found, strict=True):
        exact = integrate.solve_ivp(
            van_der_pol, (0, 6), [2, 0], "DOP853", args=(mu,), rtol=1e-13, atol=1e-13
        )
        np.testing.assert_allclose(end, exact.y[:, -1], atol=100 * rtol)


@pytest.mark.parametrize(("method", "error"), [("rk45", 1e-5), ("split", 1e-3)])
@pytest.mark.parametrize("kernel", ["hold", "linear", "sinc"])
def test_substeps_follow_a_signal(method, error, kernel):
    def lag(t, x, u):
        return 3000 * (u - x) if method == "rk45" else 600 * (u - x)

    signal, dt = nw.Signal(nw.Normal(), 0.01, kernel=kernel), 0.01 if method == "rk45" else 0.0025
    model = nw.Model(lag, 0, params={"u": signal})
    np.testing.assert_allclose(
        ends(model, 0.1, dt, 20, method=method), ends(model, 0.1, 1e-5, 20), atol=3 * error
    )


@pytest.mark.parametrize("method", ["split", "rk45"])
def test_dry_friction_comes_to_rest(method):
    model = nw.Model(lambda t, x: [x[1], 0.3 - np.sign(x[1])], [0, 0.7])
    np.testing.assert_allclose(ends(model, 2, 0.01, method=method)[0], [0.35, 0], atol=2e-3)


def test_a_path_that_cannot_be_followed_is_given_up():
    with pytest.warns(nw.DivergenceWarning, match="method='stiff'"):
        assert np.isnan(ends(nw.Model(lambda t, x: x * x, 1), 2, 0.5, method="rk45"))
    with pytest.warns(nw.DivergenceWarning):
        assert np.isnan(
            ends(nw.Model(lambda t, x: 1e9 * (np.sin(t) - x), 1), 2, 0.5, method="rk45")
        )


def test_implicit_steps_stay_bounded_on_a_stiff_drift():
    found = ends(
        nw.Model(lambda t, x: -1e5 * x, 1, diffusion=1), 1, 0.01, 20_000, method="implicit"
    )
    assert follows(found, stats.norm(0, math.sqrt(0.01 / (1001**2 - 1))).cdf)


def diode(t, v):
    return 1e4 * (5 * np.sin(t) - v) - 1e-6 * np.expm1(v / 0.026)


@pytest.mark.parametrize(
    ("drift", "x0"),
    [(robertson, [1, 0, 0]), (diode, [-3]), (lambda t, x: np.cos(t) - 1e5 * np.tanh(x), [30])],
)
def test_implicit_steps_solve_stiff_nonlinear_models(drift, x0):
    with np.errstate(over="ignore"):
        exact = integrate.solve_ivp(drift, (0, 2), x0, "Radau", rtol=1e-8, atol=1e-12).y[:, -1]
    np.testing.assert_allclose(
        ends(nw.Model(drift, x0), 2, 0.01, method="implicit")[0], exact, rtol=5e-3
    )


def test_an_implicit_step_of_a_linear_model_is_a_linear_solve():
    rng = np.random.default_rng(1)
    a, x0 = (
        1e3 * rng.normal(size=(12, 12)) * (rng.random((12, 12)) < 0.3) - 5e3 * np.eye(12),
        rng.normal(size=12),
    )
    found = ends(nw.Model(lambda t, x: a @ x + t, x0), 0.1, 0.1, method="implicit")[0]
    np.testing.assert_allclose(found, np.linalg.solve(np.eye(12) - 0.1 * a, x0 + 0.01), rtol=1e-10)


@pytest.mark.parametrize(
    "method", [name for name in STEPPERS if name not in ("exponential", "gillespie")]
)
def test_a_function_that_is_not_traced_gives_the_same_paths(method):
    def model(wrapped, sin=math.sin):
        noise = (
            {}
            if method not in STOCHASTIC
            else {
                "diffusion": wrapped(lambda t, x: 1 + sin(x if method in MULTIPLICATIVE else t) / 2)
            }
        )
        return nw.Model(
            wrapped(lambda t, x: sin(t) - x**3), nw.Normal(0, 1 + 4 * (method == "split")), **noise
        )

    with pytest.warns(nw.FallbackWarning):
        slow = ends(model(uncompilable), 0.2, 0.02, 12, method=method)
    np.testing.assert_allclose(
        slow, ends(model(lambda f: f), 0.2, 0.02, 12, method=method), rtol=1e-7
    )


def test_the_default_keeps_a_level_right_under_a_coarse_step():
    rate = nw.DisturbedRate(-3, nw.Disturbance.ornstein_uhlenbeck(40, 1e-3, stationary=True))
    levels = ends(nw.Model(lambda t, x, k: k * x, 1e6, params={"k": rate}), 3, 1, 20_000)
    assert follows(levels, rate.level(3, 1e6).cdf)


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("rk45", {"diffusion": 1}, r"\('euler', .*smooth paths"),
        (
            "milstein",
            {"noise": nw.Levy(1.5)},
            r"\('euler', 'split', 'implicit', 'strang', 'exponential', 'stiff'\).*Brownian",
        ),
        ("milstein", {"diffusion": lambda t, x: x[::-1]}, "another noise drives"),
        ("sra1", {"diffusion": lambda t, x: x}, "'milstein'.*does not depend on the state"),
        ("sra1", {"noise": nw.Jumps(1, 1)}, "Brownian"),
    ],
)
def test_a_method_that_cannot_serve_says_why_and_names_others(method, options, message):
    with pytest.raises(ValueError, match=message):
        ends(nw.Model(lambda t, x: -x, [1, 2], **options), 1, 0.1, method=method)


def test_bad_tolerances():
    model = nw.Model(lambda t, x: -x, 1)
    for options, message in [
        ({"rtol": 0}, "rtol must be in"),
        ({"atol": -1}, "atol must be pos"),
        ({"rtol": 1e-3, "method": "rk4"}, "no tolerance"),
    ]:
        with pytest.raises(ValueError, match=message):
            ends(model, 1, 0.1, **options)


@pytest.mark.parametrize(
    ("drift", "x0", "end", "dt"),
    [
        (lambda t, x: 1 - np.sqrt(x), [0], 5, 0.01),
        (lambda t, x: 1 - x**0.7, [1e-200], 5, 0.01),
        (lambda t, x: 50 * x * (1 - x), [0.01], 2, 0.1),
        (lambda t, v: np.array([1, -9.8]) - 0.1 * np.linalg.norm(v) * v, [0, 0], 5, 0.01),
        (lambda t, x: [x[1], 1000 * (1 - x[0] ** 2) * x[1] - x[0]], [2, 0], 850, 0.05),
    ],
)
def test_newtons_iteration_gets_past_vertical_tangents_folds_and_false_roots(drift, x0, end, dt):
    exact = integrate.solve_ivp(drift, (0, end), x0, "LSODA", rtol=1e-9, atol=1e-12).y[0, -1]
    found = ends(nw.Model(drift, x0), end, dt, method="implicit")[0, 0]
    # The oscillator's jump is not resolved, so only the branch that it lands on can be right.
    assert found == pytest.approx(exact, rel=0.01) if end < 850 else -2.1 < found < -1


@pytest.mark.parametrize("rate", [10, 49])
def test_a_zero_pivot_does_no_harm(rate):
    a = rate * np.array([[1, -2], [2, -3]])
    found = ends(nw.Model(lambda t, x: a @ x, [1, 0.3]), 1 / rate, 1 / rate, method="implicit")
    np.testing.assert_allclose(found[0], [0.85, 0.5], rtol=1e-12)


def test_a_guarded_root_has_a_derivative_at_zero():
    model = nw.Model(
        lambda t, x: 0.04 - x, 0.04, diffusion=lambda t, x: 0.5 * np.sqrt(np.maximum(x, 0))
    )
    found = ends(model, 1, 0.01, 20_000, method="milstein")
    assert abs(found.mean() - 0.04) < sigmas() * found.std() / math.sqrt(found.size)


def test_stratonovichs_term_is_kept_for_a_gain_that_only_seems_constant():
    def found(wrapped):
        model = nw.Model(
            lambda t, x: 0,
            1,
            diffusion=wrapped(lambda t, x: x if abs(t - 0.52) < 0.005 else 0),
            calculus="stratonovich",
        )
        return ends(model, 1, 0.02, 20, method="euler")

    with pytest.warns(nw.FallbackWarning):
        np.testing.assert_allclose(found(uncompilable), found(lambda f: f))


def test_a_small_start_sets_a_small_tolerance():
    found = ends(nw.Model(lambda t, x: 5 * x, 1e-15), 4, 1, method="rk45")
    assert found[0] == pytest.approx(1e-15 * math.exp(20), rel=1e-4)


def test_the_default_holds_for_the_rare_path_with_a_fast_rate():
    model = nw.Model(lambda t, x, k: -k * x, 1, params={"k": nw.LogNormal(0, 1.2)})
    for dt in (0.1, 0.02):
        assert ends(model, 1, dt, 100_000).max() <= 1


def test_the_default_does_not_damp_slow_modes_for_a_stiff_one():
    model = nw.Model(lambda t, x: [-2e4 * x[0], x[2], -x[1]], [1, 1, 0])
    assert ends(model, 20, 0.1)[0, 1] == pytest.approx(math.cos(20), abs=1e-4)
