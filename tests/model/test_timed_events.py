"""Events at stated times, and the rules that all events share."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats

import noisewright as nw
from support import follows, has_mean, has_variance

STEPS = [{}, {"dt": 0.37}, {"dt": 0.37, "method": "rk45"}, {"dt": 0.013, "method": "rk4"}]


def path(model, span, **options):
    return nw.simulate(model, span, paths=1, rng=1, **options).paths[0]


@pytest.mark.parametrize("options", STEPS)
@pytest.mark.parametrize(
    ("trigger", "times"),
    [
        ({"every": 0.7}, 1 + 0.7 * np.arange(6)),
        ({"every": 0.1}, 1 + 0.1 * np.arange(41)),
        ({"at": [3.3, 1, -2, 5, 1.001, 7]}, [1, 1.001, 3.3, 5]),
        ({"at": pd.Series([math.pi])}, [math.pi]),
        ({"at": 9}, []),
        ({"when": lambda t, x: t > 2.5}, [2.5]),
        ({"when": lambda t, x: t > 1}, [1]),
        ({"when": lambda t, x: t >= 5}, [5]),
        ({"when": lambda t, x: (t >= 2) & (t < 2 + 1e-6)}, [2]),
        ({"when": lambda t, x: t % 1.5 > 1.25}, [1.25, 2.75, 4.25]),
    ],
)
def test_doses_come_at_their_times(trigger, times, options):
    dose = nw.Event(lambda t, x: [x[0] + 1, x[1] + t], **trigger)
    model = nw.Model(lambda t, x: [-x[0], 0], [0, 0], events=[dose])
    level, total = path(model, (1, 5), **options)[-1]
    assert total == pytest.approx(np.sum(times), rel=1e-12)
    assert level == pytest.approx(np.exp(np.array(times) - 5).sum(), rel=2e-6)


@pytest.mark.parametrize("options", [{}, {"dt": 0.1}, {"dt": 0.1, "method": "euler"}])
def test_a_saved_state_is_the_one_after_the_events(options):
    model = nw.Model(None, 0, events=[nw.Event(lambda t, n: n + 1, every=np.float32(0.1))])
    times = np.r_[0, np.cumsum([0.1] * 30)]
    np.testing.assert_array_equal(path(model, (0, 3), save_at=times, **options), np.arange(1, 32))


def test_events_at_one_instant_fire_in_list_order():
    def digit(k):
        return lambda t, x: 10 * x + k

    events = [
        nw.Event(digit(1), at=2),
        nw.Event(digit(2), at=nw.Discrete([2])),
        nw.Event(digit(3), when=lambda t, x: t >= 2),
        nw.Event(digit(6), when=lambda t, x: x > 10_000),
        nw.Event(digit(4), at=[2]),
        nw.Event(digit(5), when=lambda t, x: x > 1000),
    ]
    assert path(nw.Model(None, 0, events=events), (0, 4), save_at=[1.9, 2]).tolist() == [0, 123456]


def test_an_action_may_change_its_argument_in_place():
    def swap(t, x):
        x[0], x[1] = x[1], x[0]
        return x

    assert path(nw.Model(None, [1, 2], events=[nw.Event(swap, at=1)]), (0, 2))[-1].tolist() == [
        2,
        1,
    ]


def test_a_complex_state_is_acted_on_as_one():
    turn = nw.Event(lambda t, z: 1j * z, when=lambda t, z: abs(z) < 0.5)
    end = path(nw.Model(lambda t, z: -z, 1 + 0j, events=[turn]), (0, 1))[-1]
    np.testing.assert_allclose(end, [0, math.exp(-1)], atol=1e-6)


@pytest.mark.parametrize("options", [{}, {"dt": 0.1}, {"dt": 0.02, "method": "trapezoid"}])
@pytest.mark.parametrize("sensor", ["draws", "signal"])
def test_a_sampled_controller_has_the_variance_of_lyapunovs_equation(sensor, options):
    plant, period, gains, error = np.array([[0, 1], [-1, -0.5]]), 0.25, np.array([2, 1.5]), 0.3

    def control(t, x, noise):
        return [x[0], x[1], -gains @ [x[0] + noise, x[1]]]

    law = nw.Normal(0, error)
    model = nw.Model(
        lambda t, x: [*(plant @ x[:2] + [0, x[2]]), 0],
        [0, 0, 0],
        diffusion=[0, 0.4, 0],
        params={"noise": nw.Signal(law, period, kernel="hold")} if sensor == "signal" else None,
        events=[
            nw.Event(control, every=period, draws={"noise": law} if sensor == "draws" else None)
        ],
    )
    held = linalg.expm(np.block([[plant, np.c_[[0, 1]]], [np.zeros((1, 3))]]) * period)
    transition, push = held[:2, :2], held[:2, 2]
    steady = linalg.solve_continuous_lyapunov(plant, -np.diag([0, 0.4**2]))
    added = (
        steady - transition @ steady @ transition.T + np.outer(push, push) * (gains[0] * error) ** 2
    )
    exact = linalg.solve_discrete_lyapunov(transition - np.outer(push, gains), added)
    run = nw.simulate(model, (0, 8), paths=60_000, rng=1, save_at=[8], **options)
    assert has_variance(run.paths[:, 0, :2], exact.diagonal(), 0.005)


@pytest.mark.parametrize(
    ("noise", "options"),
    [
        (None, {}),
        (None, {"dt": 0.25, "method": "rk4"}),
        (nw.Brownian(), {}),
        (nw.Brownian(), {"dt": 0.25, "method": "sra1"}),
        (nw.Levy(1.5), {"dt": 0.25}),
        (nw.Jumps(3, nw.Normal()), {}),
    ],
)
def test_each_path_has_its_own_time(noise, options):
    """The noise is switched off then, so its law shows how much of the step it had."""
    law = stats.uniform(-0.5, 3)
    model = nw.Model(
        lambda t, x: [x[1], 0, 0],
        [0, 1, 0],
        diffusion=noise and ([0, 0, 1] if options.get("method") else lambda t, x: [0, 0, x[1]]),
        noise=noise,
        events=[nw.Event(lambda t, x: [x[0], 0, x[2]], at=law)],
    )
    time, on, x = (
        nw.simulate(model, (0, 2), paths=40_000, rng=1, save_at=[2], **options).paths[:, 0].T
    )
    assert has_mean(on, 1 / 3)
    assert follows(time[on == 0], stats.uniform(0, 2).cdf)
    if noise == nw.Brownian():
        assert follows(x / np.sqrt(2 if options else time), stats.norm.cdf)
    elif isinstance(noise, nw.Jumps):
        assert has_mean(x**2 - 3 * time, 0)


@pytest.mark.parametrize(
    "trigger", [{"every": 0.5}, {"rate": 40}, {"when": lambda t, x: x[0] > 0.4}]
)
def test_draws_are_fresh_at_each_firing_and_in_each_event(trigger):
    def shift(t, x, a, b):
        return [0, a, b, x[1], x[4]]

    laws = {"a": nw.Normal(), "b": stats.norm()}
    other = nw.Event(lambda t, x, a: [*x[:4], a], at=1, draws={"a": nw.Normal()})
    events = [nw.Event(shift, draws=laws, **trigger), other]
    model = nw.Model(lambda t, x: [1, 0, 0, 0, 0], [0] * 5, events=events)
    draws = nw.simulate(model, (0, 1), paths=20_000, rng=1, save_at=[1]).paths[:, 0, 1:]
    assert follows(draws.sum(axis=1) / 2, stats.norm.cdf)
    assert all(follows(column, stats.norm.cdf) for column in draws.T)


def test_an_action_does_not_bring_back_a_path_that_blew_up():
    model = nw.Model(lambda t, x: x * x, 1, events=[nw.Event(lambda t, x: 0, at=1.5)])
    with pytest.warns(nw.DivergenceWarning, match="1 of 1 paths"):
        assert np.isnan(path(model, (0, 2))[-1])


def test_an_action_keeps_the_algebraic_equations():
    model = nw.Model(
        lambda t, x: [-x[1], x[1] - 2 * x[0]],
        [1, 2],
        mass=np.diag([1, 0]),
        events=[
            nw.Event(lambda t, x: [1, 0], when=lambda t, x: x[1] < 1),
            nw.Event(lambda t, x: [x[0] + 1, 0], at=1),
        ],
    )
    level = 1 + math.exp(-2 * (1 % (math.log(2) / 2)))
    np.testing.assert_allclose(path(model, (0, 1))[-1], [level, 2 * level], rtol=1e-5)


def keep(t, x):
    return x


def run(*events, x0=(1, 2), params=None, **options):
    model = nw.Model(lambda t, x: -x, x0, events=events, params=params)
    return nw.simulate(model, (0, 1), paths=3, rng=1, **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: nw.Event(keep), "exactly one trigger.*got none"),
        (lambda: nw.Event(keep, at=1, rate=2), "exactly one trigger.*got at and rate"),
        (lambda: nw.Event(keep, rate=-1), "rate must not be negative, got -1"),
        (lambda: nw.Event(keep, rate=nw.Uniform()), "rate must be a number or a function"),
        (lambda: nw.Event(keep, every=0), "every must be positive"),
        (lambda: nw.Event(keep, at=[1, np.nan]), "at must not hold NaN"),
        (lambda: nw.Event(keep, at=[1, 2, 1]), "at must hold distinct times, got 1 twice"),
        (lambda: nw.Event(keep, when=3), "when must be a function.*got 3"),
        (lambda: nw.Event([0, 0], at=1), "action must be a function"),
        (lambda: nw.Event(keep, at=1, draws={"a": 1}), r"draws\['a'\] must be"),
        (lambda: run(keep), "events must be a list of noisewright.Event"),
        (lambda: run(nw.Event(keep, every=1e-12)), "every must give at most"),
        (
            lambda: run(nw.Event(lambda t, x: x[0], at=1)),
            r"action of events\[0\] must return 2 val",
        ),
        (
            lambda: run(nw.Event(lambda t, x: None, at=1)),
            r"action of events\[0\] must return a real",
        ),
        (lambda: run(nw.Event(lambda x: x, at=1)), r"action of events\[0\] must take \(t, x\)"),
        (lambda: run(nw.Event(keep, when=lambda t, x: x[0])), r"when of events\[0\] \(keep\) must"),
        (lambda: run(nw.Event(keep, when=lambda t, x: t == 0.5)), "test for equality"),
        (lambda: run(nw.Event(keep, when=lambda t, x: 2 * x[0] == 1)), "test for equality"),
        (lambda: run(nw.Event(keep, rate=lambda t, x: x)), "rate of .* must return one number"),
        (lambda: run(nw.Event(keep, at=1, draws={"a": nw.Normal()})), r"draws of .* got \['a'\]"),
        (
            lambda: run(
                nw.Event(lambda t, x, a: x, at=1, draws={"a": nw.Normal()}), params={"a": 1}
            ),
            "draws of .* must not be named as params are",
        ),
        (lambda: run(nw.Event(keep, at=1), method="adams"), "'adams', which needs a model without"),
        (lambda: run(nw.Event(keep, rate=1), method="exponential"), "times that all paths share"),
        (lambda: run(nw.Event(keep, rate=1), method="gillespie"), "between which nothing changes"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
