"""Models whose law at the end is known exactly, across noises, stiffness, switches and units.

bench/accuracy.py runs the whole table, and tests/planning/test_exact_laws.py a part.
"""

import math
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import integrate, special, stats

import noisewright as nw


class Case(NamedTuple):
    model: nw.Model
    end: float
    cdf: Callable  # of the first state at the end; or with a stop, of the stop time
    good_dt: float
    bad_dt: float
    stop_when: Callable | None = None


class Verdict(NamedTuple):
    error: float  # the largest in the probability of a quantile, sampling included
    warned: bool
    run: nw.Ensemble


def judge(case, dt, paths, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", nw.AccuracyWarning)
        options = {"rng": 1, "save_at": [case.end], "stop_when": case.stop_when, **options}
        run = nw.simulate(case.model, (0, case.end), dt, paths=paths, **options)
    p = np.linspace(0.01, 0.99, 50)
    if case.stop_when is None:
        error = np.abs(case.cdf(run.quantiles(p).reshape(p.size, -1)[:, 0]) - p).max()
    else:
        times = case.end * np.r_[p**2, 1]
        error = np.abs((run.stop_time <= times[:, None]).mean(axis=1) - case.cdf(times)).max()
    return Verdict(float(error), bool(caught), run)


def normal(mean, variance):
    return stats.norm(mean, math.sqrt(variance)).cdf


def by_density(density, grid):
    total = integrate.cumulative_trapezoid(density(grid), grid, initial=0)
    return lambda x: np.interp(x, grid, total / total[-1])


def boltzmann(potential, reach=4):
    return by_density(lambda x: np.exp(-potential(x)), np.linspace(-reach, reach, 80_001))


def relaxed(t, rate=1):
    """The variance of dX = -rate X dt + dW."""
    return -math.expm1(-2 * rate * t) / (2 * rate)


def well(time=1.0, size=1.0):
    model = nw.Model(
        lambda t, x: (x - x**3 / size**2) / time, 0, diffusion=size * 0.7 / math.sqrt(time)
    )
    law = boltzmann(lambda x: (x**4 / 2 - x**2) / 0.49)
    return Case(model, 10 * time, lambda x: law(x / size), 0.01 * time, time)


def square_root(gain, level=1):
    model = nw.Model(lambda t, x: level - x, 0.5, diffusion=lambda t, x: gain * np.sqrt(x))
    scale = gain**2 * -math.expm1(-2) / 4
    law = stats.ncx2(4 * level / gain**2, 0.5 * math.exp(-2) / scale, scale=scale)
    return Case(model, 2, law.cdf, 0.01, 1)


def passage(distance, drift=0.0):
    """Of Brownian motion that drifts towards a level."""
    return lambda t: (
        stats.norm.cdf((drift * t - distance) / np.sqrt(t))
        + math.exp(2 * drift * distance) * stats.norm.cdf(-(drift * t + distance) / np.sqrt(t))
    )


def exit_from_band(t):
    odd = 2 * np.arange(400)[:, None] + 1
    terms = (-1) ** (odd // 2) / odd * np.exp(-(odd**2) * np.pi**2 * t / 8)
    return 1 - 4 / np.pi * terms.sum(axis=0)


def mixture(law_given, count=400):
    """Over a uniform variable in (0, 1)."""
    u = (np.arange(count)[:, None] + 0.5) / count
    return lambda x: law_given(u).cdf(x).mean(axis=0)


def merton(x):
    jumps = np.arange(1e-9, 30)[:, None]
    law = stats.norm(0.1 - 0.02 - 0.2 * jumps, np.sqrt(0.04 + 0.09 * jumps))
    return (stats.poisson(2).pmf(np.rint(jumps)) * law.cdf(np.log(x))).sum(axis=0)


def cubic_response(drive):
    """The cube of the state obeys a linear equation, which the tracer cannot see."""
    return lambda t, x, k: (drive(t) - k * x**3) / (3 * x * x)


def linear_cases():
    stable = 0.5 * (-math.expm1(-12) / 1.2) ** (1 / 1.2)
    gas = nw.Model(
        lambda t, x: [x[1], -x[0] - x[1] / 40], [nw.Normal()] * 2, diffusion=[0, 0.05**0.5]
    )
    tank = nw.Model(  # a capacitor's voltage and an inductor's current, under thermal noise
        lambda t, x: [x[1] / 1e-12, -(x[0] + 50 * x[1]) / 1e-6],
        [0, 0],
        diffusion=[0, math.sqrt(2 * 4e-21 * 50) / 1e-6],
    )
    parts = nw.Model(
        lambda t, x, c: [x[1], -x[0] - c * x[1]],
        [0, 0],
        diffusion=lambda t, x, c: [0, np.sqrt(2 * c)],
        params={"c": nw.Uniform(0.5, 2)},
    )
    circuit = nw.Model(lambda t, x: 4 * np.sin(t) - x, -2, diffusion=0.5, noise=nw.Levy(1.2))
    shot = nw.Model(lambda t, x: -x, 0, noise=nw.Jumps(3, nw.Exponential(0.5)))
    jumpy = nw.Model(
        lambda t, x: 0.1 * x,
        1,
        diffusion=lambda t, x: [0.2 * x, x],
        noise=[nw.Brownian(), nw.Jumps(2, stats.lognorm(0.3, -1, math.exp(-0.2)))],
    )
    fading = nw.Model(lambda t, x: -2 * t * x, 1, diffusion=lambda t, x: np.exp(-t * t))
    rate = nw.DisturbedRate(-0.5, nw.Disturbance.power_law(0.3, 0.6))
    chain = nw.Model(lambda t, x: [x[1], -x[1]], [0, 0], diffusion=[0, 1], noise=nw.Levy(1.5))
    reach = integrate.quad(lambda s: (-math.expm1(-s)) ** 1.5, 0, 3)[0] ** (1 / 1.5)
    return {
        "circuit": Case(
            circuit, 10, nw.Stable(1.2, 0, stable, 2 * (math.sin(10) - math.cos(10))).cdf, 0.01, 5
        ),
        "resonator": Case(gas, 80, normal(0, 1), 0.1, 8),
        "nanosecond tank": Case(tank, 4e-7, normal(0, 4e-9), 1e-9, 1e-7),
        "random damping": Case(parts, 40, normal(0, 1), 0.1, 10),
        "fast mode": Case(
            nw.Model(lambda t, x: -1e9 * x, 1, diffusion=2**0.5), 1, normal(0, 1e-9), 0.01, 0.5
        ),
        "shot noise": Case(shot, 16, stats.gamma(3, scale=0.5).cdf, 0.05, 4),
        "price with jumps": Case(jumpy, 1, merton, 0.01, 1),
        "varying rate": Case(fading, 2, normal(math.exp(-4), 2 * math.exp(-8)), 0.01, 1),
        "disturbed rate": Case(
            nw.Model(lambda t, x, k: k * x, 5, params={"k": rate}), 4, rate.level(4, 5).cdf, 0.05, 2
        ),
        "stable velocity": Case(chain, 3, nw.Stable(1.5, scale=reach).cdf, 0.01, 1.5),
    }


def nonlinear_cases():
    duffing = nw.Model(
        lambda t, x: [x[1], -x[0] - x[0] ** 3 - 0.5 * x[1]], [0, 0], diffusion=[0, 1]
    )
    quartic = by_density(lambda x: 1 / (1 - x**2 + x**4), np.sinh(np.linspace(-9, 9, 100_001)))
    fast = nw.Model(
        lambda t, x: [-1e5 * x[0] + np.sin(x[1]), x[0] ** 2 - x[1] ** 3],
        [0, 0],
        diffusion=[2e5**0.5, 1],
    )
    wall = nw.Model(lambda t, x: -1 + 300 * np.maximum(-x, 0), 0.5, diffusion=1)
    friction = nw.Model(lambda t, x: -np.sign(x), 0, diffusion=1)
    offset = nw.Model(lambda t, x: -np.sinh(x - 1e6), 1e6, diffusion=1)
    tiny = nw.Model(lambda t, x: x * (1 - x), 0.1, diffusion=1e-4)
    path = lambda t: 1 / (1 + 9 * math.exp(-t))  # noqa: E731
    spread = integrate.quad(
        lambda s: (path(3) * (1 - path(3)) / path(s) / (1 - path(s))) ** 2, 0, 3
    )[0]
    return {
        "double well": well(),
        "well in nanoseconds and picovolts": well(1e-9, 1e-12),
        "well in gigaseconds and terawatts": well(1e9, 1e12),
        "Duffing": Case(duffing, 30, boltzmann(lambda x: x**2 / 2 + x**4 / 4), 0.02, 1),
        "Cauchy noise in a quartic well": Case(
            nw.Model(lambda t, x: -(x**3), 0, noise=nw.Levy(1)), 8, quartic, 0.01, 1
        ),
        "fast mode beside a slow well": Case(fast, 2, normal(0, 1), 0.01, 0.5),
        "soft wall": Case(
            wall, 20, boltzmann(lambda x: 2 * x + 300 * np.minimum(x, 0) ** 2, 9), 0.002, 0.5
        ),
        "dry friction": Case(friction, 12, stats.laplace(0, 0.5).cdf, 0.01, 1),
        "large offset": Case(
            offset, 8, lambda x: boltzmann(lambda y: 2 * np.cosh(y))(x - 1e6), 0.01, 1
        ),
        "faint noise": Case(tiny, 3, normal(path(3), 1e-8 * spread), 0.005, 0.5),
    }


def multiplicative_cases():
    logistic = nw.Model(lambda t, x: x * (1 - x), 1, diffusion=lambda t, x: 0.6 * x)
    hyperbolic = {"diffusion": lambda t, x: np.sqrt(1 + x * x)}
    turning = nw.Model(
        lambda t, x: 0 * x,
        [0, 1],
        diffusion=lambda t, x: [[x[1]], [-x[0]]],
        noise=[nw.Brownian()],
        calculus="stratonovich",
    )
    # Levy's area, whose two noises do not commute.
    area = nw.Model(
        lambda t, x: 0 * x,
        [0, 0, 0],
        diffusion=lambda t, x: [[-x[2], x[1]], [1, 0], [0, 1]],
        noise=[nw.Brownian()] * 2,
    )
    alleles = nw.Model(lambda t, x: 1 - 2 * x, 0.5, diffusion=lambda t, x: np.sqrt(x * (1 - x)))
    stiff = nw.Model(lambda t, x: 400 * (1 - x), 1, diffusion=lambda t, x: 2 * x)
    turns = 2 * np.pi * np.arange(-3, 4)[:, None]
    return {
        "logistic": Case(logistic, 20, stats.gamma(2 / 0.36 - 1, scale=0.18).cdf, 0.02, 2),
        "sinh, Ito": Case(
            nw.Model(lambda t, x: x / 2, 0, **hyperbolic),
            1,
            lambda x: stats.norm.cdf(np.arcsinh(x)),
            0.01,
            1,
        ),
        "sinh, Stratonovich": Case(
            nw.Model(lambda t, x: 0, 0, calculus="stratonovich", **hyperbolic),
            1,
            lambda x: stats.norm.cdf(np.arcsinh(x)),
            0.01,
            1,
        ),
        "rotation": Case(
            turning,
            0.25,
            lambda x: (
                special.ndtr(2 * (turns + np.arcsin(x.clip(-1, 1))))
                - special.ndtr(2 * (turns - np.pi - np.arcsin(x.clip(-1, 1))))
            ).sum(axis=0),
            0.0025,
            0.25,
        ),
        "Levy's area": Case(
            area, 1, lambda x: 2 / np.pi * np.arctan(np.exp(np.pi / 2 * x)), 0.01, 1
        ),
        "square root": square_root(0.8),
        "square root that reaches zero": square_root(1.5, 0.2),
        "allele frequency": Case(alleles, 5, stats.beta(2, 2).cdf, 0.01, 1),
        "stiff with a gain": Case(stiff, 0.5, stats.invgamma(201, scale=200).cdf, 0.001, 0.1),
    }


def switching_cases():
    def pulsed(drive, kick, gain=0.2):
        model = nw.Model(lambda t, x: drive(t) - x, 0, diffusion=gain)
        return Case(model, 2, normal(kick, gain**2 * relaxed(2)), 0.01, 1)

    def through_sinh(drive, kick):
        """The same pulse beside a nonlinear term: the state is the sinh of a linear one."""
        model = nw.Model(
            lambda t, x: (drive(t) - np.arcsinh(x)) * np.sqrt(1 + x * x),
            0,
            diffusion=lambda t, x: 0.2 * np.sqrt(1 + x * x),
            calculus="stratonovich",
        )
        return Case(model, 2, lambda x: normal(kick, 0.04 * relaxed(2))(np.arcsinh(x)), 0.01, 1)

    starts = np.arange(200) / 100
    chopped = 30 * (np.exp(starts + 0.0003 - 2) - np.exp(starts - 2)).sum()
    dose = nw.Model(
        lambda t, x, at: 1e3 * ((t > at) & (t < at + 1e-3)) - x,
        0,
        diffusion=0.1,
        params={"at": nw.Uniform(0, 1)},
    )
    burst = nw.Model(
        lambda t, x: -(x**3) * 0, 0, diffusion=lambda t, x: 100 * (abs(t - 0.777) < 5e-5)
    )
    held = nw.Model(
        lambda t, x, u: u + 0 * np.tanh(x),
        0,
        params={"u": nw.Signal(nw.Normal(), 1 / 70, kernel="hold")},
    )
    spread = nw.Model(cubic_response(lambda t: 1.0 * (t < 1)), 1, params={"k": nw.Uniform(1, 2)})
    rates = np.linspace(2, 1, 2001)
    ends = np.cbrt((np.exp(-rates) - np.expm1(-rates) / rates) * np.exp(-rates))
    return {
        "microsecond pulse": pulsed(lambda t: 1e6 * (abs(t - 1.23) < 5e-7), math.exp(-0.77)),
        "smooth pulse": through_sinh(
            lambda t: np.exp(-(((t - 1.23) / 1e-4) ** 2)) / (1e-4 * math.sqrt(math.pi)),
            math.exp(-0.77),
        ),
        "chopper": through_sinh(lambda t: 30 * (t % 0.01 < 0.0003), chopped),
        "table": through_sinh(
            lambda t: np.interp(t, [0.5, 0.5005, 0.501], [0, 2000, 0]), math.exp(-1.4995)
        ),
        "dose at a time of its own": Case(
            dose,
            2,
            mixture(lambda u: stats.norm(np.exp(u - 1.9995), 0.1 * relaxed(2) ** 0.5)),
            0.01,
            1,
        ),
        "burst of noise": Case(burst, 2, normal(0, 1), 0.01, 1),
        "held signal": Case(held, 2, normal(0, 2 / 70), 0.005, 0.5),
        "random rate without noise": Case(
            spread, 2, lambda x: np.interp(x, ends, 2 - rates), 0.01, 2
        ),
    }


def stopping_cases():
    walk, drifting = (
        nw.Model(lambda t, x: 0, 0, diffusion=1),
        nw.Model(lambda t, x: 0.5, 0, diffusion=1),
    )
    price = nw.Model(lambda t, x: 0, 100, diffusion=lambda t, x: 0.2 * x)
    spring = nw.Model(lambda t, x: -x, 1, diffusion=1)
    counter = nw.Model(lambda t, x: 0, 0, noise=nw.Jumps(2, 1))
    growth = nw.Model(lambda t, x, k: k * x * x, 1, params={"k": nw.Uniform(0.5, 1)})
    return {
        "level": Case(drifting, 3, passage(1, 0.5), 0.01, 1, lambda t, x: x >= 1),
        "band": Case(walk, 3, exit_from_band, 0.01, 1, lambda t, x: abs(x) > 1),
        "moving level": Case(walk, 3, passage(1, -0.3), 0.01, 1, lambda t, x: x > 1 + 0.3 * t),
        "barrier": Case(
            price, 1, passage(math.log(1.2) / 0.2, -0.1), 0.01, 0.5, lambda t, x: x >= 120
        ),
        "return to the mean": Case(
            spring, 3, lambda t: passage(1)(np.expm1(2 * t) / 2), 0.01, 1, lambda t, x: x < 0
        ),
        "third jump": Case(counter, 3, stats.gamma(3, scale=0.5).cdf, 0.01, 1, lambda t, x: x >= 3),
        "runaway": Case(
            growth, 3, lambda t: (2 - 1.8 / t).clip(0, 1), 0.01, 1, lambda t, x: x > 10
        ),
    }


def cases():
    groups = (linear_cases, nonlinear_cases, multiplicative_cases, switching_cases, stopping_cases)
    return {name: case for group in groups for name, case in group().items()}
