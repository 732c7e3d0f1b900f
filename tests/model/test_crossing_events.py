"""Events that fire as a condition turns true."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import noisewright as nw
from support import follows, has_mean
from tracing import uncompilable

G = 9.81


def bounce(t, x, e):
    return [x[0], -e * x[1]]


def ball(when=lambda t, x: x[0] <= 0, floor=0, e=0.8, **options):
    events = [nw.Event(bounce, when=when)]
    return nw.Model(
        lambda t, x: [x[1], -G], [floor + 1, 0], params={"e": e}, events=events, **options
    )


def height(t, e):
    start = -math.sqrt(2 / G)
    speed = -G * start
    while start + 2 * speed / G < t:
        start, speed = start + 2 * speed / G, e * speed
    return (speed - G * (t - start) / 2) * (t - start)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"dt": 4},
        {"dt": 0.1, "method": "rk4"},
        {"dt": 1, "method": "rk4"},
        {"dt": 2, "method": "rk45"},
        {"method": "dop853"},
        {"method": "stiff"},
    ],
)
@pytest.mark.parametrize(
    ("when", "floor"),
    [
        (lambda t, x: x[0] <= 0, 0),
        (lambda t, x: x[0] < 5, 5),
        (lambda t, x: x[0] < 0 and x[1] < 0, 0),
    ],
)
def test_a_ball_bounces_as_its_closed_form(when, floor, options):
    restitutions = np.linspace(0.8, 1, 9)
    run = nw.simulate(ball(when, floor, restitutions), (0, 4), paths=9, **options)
    exact = [[height(t, e) for t in run.t] for e in restitutions]
    np.testing.assert_allclose(run.paths[..., 0] - floor, exact, atol=1e-8)


def test_a_ball_under_faint_noise_bounces_likewise():
    run = nw.simulate(ball(diffusion=[0, 1e-9]), (0, 4), 0.25, paths=9, rng=1, method="trapezoid")
    np.testing.assert_allclose(run.paths[3, :, 0], [height(t, 0.8) for t in run.t], atol=1e-7)


def thermostat(on, off, **options):
    def switch_on(t, x):
        return [x[0], 1]

    def switch_off(t, x):
        return [x[0], 0]

    events = [
        nw.Event(switch_on, when=lambda t, x: x[0] < on),
        nw.Event(switch_off, when=lambda t, x: x[0] > off),
    ]
    return nw.Model(lambda t, x: [30 * x[1] - x[0], 0], [21, 0], events=events, **options)


@pytest.mark.parametrize("rtol", [None, 1e-12])
def test_a_limit_is_found_though_short_steps_are_lost_in_rounding(rtol):
    model = nw.Model(
        lambda t, x: [1, 0],
        [1e9, 0],
        events=[nw.Event(lambda t, x: [1e9, x[1] + 1], when=lambda t, x: x[0] > 1e9 + 0.3)],
    )
    x, count = nw.simulate(model, (0, 10), 1, paths=1, method="adaptive", rtol=rtol).paths[0, -1]
    assert (x - 1e9, count) == (pytest.approx(0.1, abs=1e-3), 33)


def test_a_thermostat_has_its_period():
    period = math.log(21 / 19) + math.log(11 / 9)
    times = 0.05 + period * np.arange(0, 300, 30)
    run = nw.simulate(thermostat(19, 21), (0, 100), paths=1, save_at=times)
    np.testing.assert_allclose(run.paths[0, :, 0], 21 * math.exp(-0.05), rtol=1e-5)


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (ball(), r"events\[0\] \(bounce\)"),
        (ball(e=0.01), "bounce"),
        (ball(lambda t, x: x[0] < 1000, 1000), "bounce"),
        (ball(lambda t, x: (x[0] < 0) & (x[1] < 0)), "bounce"),
        (ball(e=0.3, diffusion=[0, 1e-3]), "bounce"),
        (thermostat(20, 20), "switch_o"),
        (thermostat(20, 20, diffusion=[0.1, 0]), "switch_o"),
        (
            nw.Model(
                None,
                0,
                events=[
                    nw.Event(lambda t, x: 1, at=1),
                    nw.Event(lambda t, x: 2, when=lambda t, x: x == 1),
                    nw.Event(lambda t, x: 1, when=lambda t, x: x == 2),
                ],
            ),
            r"events\[[12]\]",
        ),
    ],
)
def test_events_that_pile_up_lose_the_path_by_name(model, name):
    with pytest.warns(nw.DivergenceWarning, match=f"20 of 20 paths.*{name}.*pile up"):
        run = nw.simulate(model, (0, 5), paths=20, rng=1)
    assert np.isfinite(run.paths[:, 1]).all()
    assert np.isnan(run.paths[:, -1]).all()


def test_it_fires_once_for_each_crossing_and_not_at_the_start():
    count = nw.Event(lambda t, x: [x[0], x[1], x[2] + 1], when=lambda t, x: x[0] > 0.999)
    model = nw.Model(lambda t, x: [x[1], -x[0], 0], [1, 0, 0], events=[count])
    for options in ({}, {"dt": 0.5}, {"dt": 0.2, "method": "rk4"}):
        assert nw.simulate(model, (0, 64), paths=1, **options).paths[0, -1, 2] == 10


@pytest.mark.parametrize("diffusion", [None, [0, 0, 1]])
@pytest.mark.parametrize(
    ("when", "count"),
    [
        (lambda t, x: math.sin(x[1]) > 0, 796),
        (lambda t, x: x[1] % 7 < 0.1, 715),
        (lambda t, x: abs(x[1] - 37.21) < 0.01, 1),
        (lambda t, x: np.interp(x[1], [900, 900.1, 900.2], [0, 1, 0]) > 0.5, 1),
        (lambda t, x, period: t % period < 0.01, 333),
    ],
)
def test_no_crossing_is_lost_between_the_ends_of_a_long_step(when, count, diffusion):
    model = nw.Model(
        lambda t, x, period: [0, 50, 0],
        [0, -1, 0],
        diffusion=diffusion,
        params={"period": np.full(2, 0.3)},
        events=[nw.Event(lambda t, x: x + np.array([1, 0, 0]), when=when)],
    )
    options = {"dt": 0.5, "method": "euler"} if diffusion else {}
    assert nw.simulate(model, (0, 100), paths=2, rng=1, **options).paths[0, -1, 0] == count


@pytest.mark.parametrize("wait", [stats.poisson(2), stats.gamma(0.2, scale=10)])
@pytest.mark.parametrize("counts_down", [False, True])
def test_a_wait_of_zero_ends_at_once(wait, counts_down):
    def renew(t, x, wait):
        return [x[0] + 1, wait if counts_down else t + wait]

    is_over = (lambda t, x: x[1] <= 0) if counts_down else (lambda t, x: t >= x[1])
    events = [nw.Event(renew, when=is_over, draws={"wait": wait})]
    model = nw.Model(lambda t, x: [0, -counts_down], [0, 1], events=events)
    counts = nw.simulate(model, (0, 100.5), paths=1000, rng=1, save_at=[40.5, 100.5]).paths[..., 0]
    assert has_mean(np.diff(counts), 30)


def test_a_hard_stop_lets_go_when_the_force_turns():
    def slide(t, x):
        force = 1 if t < 3 else -1
        return [x[1], 0 if x[0] >= 1 and force > 0 else force]

    hit = nw.Event(lambda t, x: [1, 0], when=lambda t, x: x[0] >= 1)
    run = nw.simulate(nw.Model(slide, [0, 0], events=[hit]), (0, 4), paths=1)
    np.testing.assert_allclose(run.paths[0, -1], [0.5, -1], atol=1e-5)


def test_an_action_that_gives_nan_is_named():
    model = nw.Model(None, 1, events=[nw.Event(lambda t, x: np.log(-x), at=0.5)])
    with pytest.warns(nw.DivergenceWarning, match=r"action of events\[0\] gave NaN"):
        nw.simulate(model, (0, 1), paths=1)


def test_a_condition_on_a_held_signal_fires_as_that_switches():
    count = nw.Event(lambda t, x: x + 1, when=lambda t, x, u: u > 0)
    model = nw.Model(
        None, 0, params={"u": nw.Signal(nw.Normal(), 1, kernel="hold")}, events=[count]
    )
    run = nw.simulate(model, (0, 20), paths=5, rng=1, save_at=np.arange(21))
    for k, counts in enumerate(run.paths):
        above = run.inputs(k)["u"](np.arange(21) + 0.5) > 0
        np.testing.assert_array_equal(np.diff(counts), above[1:] & ~above[:-1])


def neuron(current, sigma):
    spike = nw.Event(lambda t, x: [0, x[1] + 1], when=lambda t, x: x[0] >= 1)
    return nw.Model(lambda t, x: [current - x[0], 0], [0, 0], diffusion=[sigma, 0], events=[spike])


@pytest.mark.parametrize("options", [{}, {"dt": 0.01}, {"dt": 0.01, "method": "sra1"}])
@pytest.mark.parametrize(("current", "sigma"), [(1.5, 0.3), (0.8, 0.6)])
def test_a_neuron_fires_at_siegerts_rate(current, sigma, options):
    limits = -current / sigma, (1 - current) / sigma
    interval = math.sqrt(math.pi) * integrate.quad(lambda u: special.erfcx(-u), *limits)[0]
    run = nw.simulate(
        neuron(current, sigma), (0, 30), paths=8000, rng=1, save_at=[8, 30], **options
    )
    assert has_mean(np.diff(run.paths[..., 1])[:, 0] / 22 * interval, 1, bias=0.002)


@pytest.mark.parametrize("method", ["auto", "euler", "strang"])
def test_a_brownian_crossing_has_its_exact_time_at_any_step(method):
    """And the noise goes on as if nothing had happened."""

    def latch(t, x):
        return [x[0], x[1], min(x[2], t)]

    events = [nw.Event(latch, when=lambda t, x: x[0] > 1)]
    gains = [[0.6, 0.8], [1, 0], [0, 0]]
    model = nw.Model(None, [0, 0, 9], diffusion=gains, noise=[nw.Brownian()] * 2, events=events)
    x, y, time = nw.simulate(model, (0, 2), 1, paths=50_000, rng=1, method=method).paths[:, -1].T
    chance = stats.levy.cdf(2)
    assert has_mean(time < 9, chance)
    assert follows(time[time < 9], lambda t: stats.levy.cdf(t) / chance)
    assert follows(x / 2**0.5, stats.norm.cdf)
    assert follows(y / 2**0.5, stats.norm.cdf)


def test_a_margin_of_large_terms_that_cancel():
    gap = nw.Event(lambda t, x: [x[0], x[1] + 1], when=lambda t, x: x[0] - x[1] > 0)
    model = nw.Model(lambda t, x: [2, 0], [1000, 1001], diffusion=[1, 0], events=[gap])
    count = (
        nw.simulate(model, (0, 2), 0.5, paths=20_000, rng=1, method="euler").paths[:, -1, 1] - 1001
    )
    levels = np.arange(1, 8)
    assert has_mean(count[:, None] >= levels, stats.invgauss.cdf(2, 0.5 / levels, scale=levels**2))


def test_resets_share_out_the_noise_of_a_step():
    """Each reset takes 1 off, so the count and the state add up to the free path."""
    events = [nw.Event(lambda t, x: [x[0] - 1, x[1] + 1], when=lambda t, x: x[0] >= 1)]
    model = nw.Model(lambda t, x: [2, 0], [0, 0], diffusion=[1, 0], events=events)
    x, count = nw.simulate(model, (0, 2), 2, paths=50_000, rng=1, method="euler").paths[:, -1].T
    assert follows(x + count, stats.norm(4, 2**0.5).cdf)
    levels = np.arange(1, 8)
    assert has_mean(count[:, None] >= levels, stats.invgauss.cdf(2, 0.5 / levels, scale=levels**2))


def test_a_jump_sets_off_an_event_though_the_drift_would_undo_it():
    events = [nw.Event(lambda t, x: [x[0], x[1] + 1], when=lambda t, x: x[0] > 0.5)]
    model = nw.Model(
        lambda t, x: [1e3 * (0.1 * t - x[0]), 0],
        [0, 0],
        diffusion=[1, 0],
        noise=nw.Jumps(2, 1),
        events=events,
    )
    counts = nw.simulate(model, (0, 1), paths=2000, rng=1, save_at=[1]).paths[:, 0, 1]
    assert has_mean(counts[:, None] == np.arange(4), stats.poisson.pmf(np.arange(4), 2), bias=0.002)


def test_stable_noise_sets_off_an_event_when_it_would_a_stop():
    def beyond(t, x):
        return x[0] > 1

    def model(*events):
        noise = nw.Levy(1.2)
        return nw.Model(
            lambda t, x: [-x[0], 0], [0, 0], diffusion=[0.3, 0], noise=noise, events=events
        )

    options = {"paths": 20_000, "save_at": [2], "accuracy": 0.005}
    latched = nw.simulate(
        model(nw.Event(lambda t, x: [x[0], 1], when=beyond)), (0, 2), rng=1, **options
    )
    stopped = nw.simulate(model(), (0, 2), stop_when=beyond, rng=2, **options)
    assert has_mean(latched.paths[:, 0, 1] - np.isfinite(stopped.stop_time), 0, bias=0.005)


def test_a_unit_has_the_availability_of_renewal_theory():
    life, repair = nw.Weibull(1.5, 8), nw.Empirical([0.4, 0.7, 1.1, 1.6, 2.7, 5.8])

    def change(t, x, life, repair):
        return [1 - x[0], t + (repair if x[0] else life), x[2]]

    events = [nw.Event(change, when=lambda t, x: t >= x[1], draws={"life": life, "repair": repair})]
    model = nw.Model(lambda t, x: [0, 0, x[0]], [1, life, 0], events=events)
    up, _, uptime = nw.simulate(model, (0, 120), paths=10_000, rng=1, save_at=[40, 120]).paths.T
    exact = life.mean() / (life.mean() + repair.mean())
    assert has_mean(np.c_[up[1], (uptime[1] - uptime[0]) / 80], [exact, exact])


@pytest.mark.filterwarnings("ignore::noisewright.FallbackWarning")
def test_functions_in_python_serve_too():
    events = [
        nw.Event(
            uncompilable(lambda t, x: [0, -0.8 * x[1]]), when=uncompilable(lambda t, x: x[0] <= 0)
        )
    ]
    run = nw.simulate(nw.Model(lambda t, x: [x[1], -G], [1, 0], events=events), (0, 2), paths=1)
    assert run.backend != "compiled"
    assert run.paths[0, -1, 0] == pytest.approx(height(2, 0.8), abs=1e-6)


def test_an_error_in_an_action_reaches_the_user():
    def refill(t, x):
        if t > 1.2:
            raise RuntimeError("the store is empty")
        return 1

    model = nw.Model(lambda t, x: -1, 1, events=[nw.Event(refill, when=lambda t, x: x < 0)])
    assert nw.simulate(model, (0, 1.5), paths=1).paths[0, -1] == pytest.approx(0.5)
    with pytest.raises(RuntimeError, match="the store is empty"):
        nw.simulate(model, (0, 2.5), paths=1)
