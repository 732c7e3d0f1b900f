"""What a user of a release may hold. tools/pin_release.py records it, and test_release.py uses it.

Pickles name this module's functions, so those keep their names. Add cases, and change none.
"""

import inspect
import math
from contextlib import contextmanager

import numpy as np
from scipy import stats

import noisewright as nw
from noisewright import _core

PUBLIC_MODULES = ("", "generators", "plot", "running", "spectra", "stats")


@contextmanager
def baseline():
    """Every processor has this instruction set, so its bits can be pinned."""
    before = _core.instruction_set()
    _core.use_instruction_set("baseline")
    try:
        yield
    finally:
        _core.use_instruction_set(before)


def arguments_of(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def signatures():
    """By public name, the name, kind and default of each argument; None for what is not called."""
    found = {}
    for prefix in PUBLIC_MODULES:
        module = getattr(nw, prefix) if prefix else nw
        for name in module.__all__:
            value, path = getattr(module, name), f"{prefix}.{name}".strip(".")
            made_by_us = name.endswith("Warning") or name in ("Ensemble", "Response", "DtCheck")
            found[path] = arguments_of(value) if callable(value) and not made_by_us else None
            for owner in value.__mro__ if inspect.isclass(value) else ():
                for member in vars(owner) if owner.__module__.startswith("noisewright") else ():
                    if member == "__call__" or not member.startswith("_"):
                        method = getattr(value, member)
                        called = inspect.isfunction(method) or inspect.ismethod(method)
                        found[f"{path}.{member}"] = arguments_of(method) if called else None
    return found


def spring(t, x, damping, gust, rate):
    return [x[1] + rate * x[0], gust - x[0] - damping * x[1] * abs(x[1]) + np.sin(t)]


def linear_spring(t, x, damping, gust, rate):
    return [x[1], gust + rate - x[0] - 0.3 * x[1] + damping]


def own_gains(t, x):
    return [0.1 * x[0], 0.2 + 0.1 * np.cos(x[1])]


def well(t, x):
    return x - x**3


def untraced_well(t, x):
    eval("0")  # keeps it in Python
    return x - x * x * x if x < 5 else -math.inf


def far_out(t, x):
    return np.sum(x * x) > 2


def is_settled(t, x):
    return abs(x) > 0.9


def position(x):
    return x[0]


def square_root(t):
    return np.sqrt(t)


def tank(t, x, leak, size, earlier):
    return [x[1] - leak * x[0] + 0.2 * size * earlier[0], 0]


def control(t, x, error):
    return [x[0], min(max(1 - x[0] + error, 0), 2)]


def spill(t, x):
    return [x[0] / 2, x[1]]


def is_full(t, x):
    return x[0] > 0.9


def level(t, x):
    return x[0]


def diode(t, x):
    return [x[1] - x[0], np.sin(3 * t) - x[1] - x[1] ** 3 - x[0]]


def rotation(t, z):
    return (1 + 2j) * z - abs(z) ** 2 * z


def one_more(t, x):
    return x + 1


def crowding(t, x):
    return 3 / (1 + x)


def tank_model(correlation=None, **options):
    laws = {"leak": nw.Uniform(0.2, 0.6), "size": nw.Normal(1, 0.1)}
    laws = nw.correlated(laws, correlation) if correlation else laws
    return nw.Model(
        tank,
        [0.5, 0],
        params={**laws, "earlier": nw.Delay(0.5)},
        names=["level", "valve"],
        bounds=[(0, 1.2), None],
        events=[
            nw.Event(control, every=0.25, draws={"error": nw.Normal(0, 0.1)}),
            nw.Event(spill, when=is_full),
            nw.Event(spill, rate=0.5),
            nw.Event(spill, at=nw.Uniform(0, 2)),
        ],
        outputs={
            "now": level,
            "peak": nw.running.maximum(level),
            "least": nw.running.minimum(level),
            "volume": nw.running.integral(level),
        },
        **options,
    )


def spring_model(drift=spring, **options):
    params = {
        "damping": nw.Uniform(0.1, 0.5),
        "gust": nw.Signal(nw.Normal(0, 0.5), 0.25, kernel="linear", rng=1),
        "rate": nw.DisturbedRate(-0.1, nw.Disturbance.random_walk(0.01), trend=0.01),
    }
    return nw.Model(drift, [nw.Normal(1, 0.2), 0], params=params, names=["x", "v"], **options)


def named_runs():
    """By name: a model and the options that it is run with."""
    mixed = [nw.Brownian(), nw.Levy(1.5, 0.5), nw.Jumps(2, nw.Normal())]
    models = {
        "smooth": (spring_model(), "euler split implicit rk4 rk45"),
        "linear": (spring_model(linear_spring), "implicit rk4"),
        "additive": (spring_model(diffusion=[0.1, 0.4]), "euler milstein sra1 split implicit"),
        "ito": (spring_model(diffusion=own_gains), "euler milstein split implicit"),
        "stratonovich": (
            spring_model(diffusion=own_gains, calculus="stratonovich"),
            "euler milstein split implicit",
        ),
        "mixed": (
            spring_model(diffusion=[[0.1, 0, 0.2], [0, 0.3, 1]], noise=mixed),
            "euler split implicit",
        ),
        "wild": (nw.Model(well, nw.Cauchy(0, 9)), "split implicit rk45"),
        "friction": (nw.Model(lambda t, x: 0.3 - np.sign(x), nw.Normal(0, 0.5)), "split rk45"),
        "untraced": (nw.Model(untraced_well, 0.1, diffusion=0.5), "euler sra1 split implicit"),
    }
    since_0_2_0 = {
        "smooth": (models["smooth"][0], "adaptive dop853 stiff"),
        "linear": (spring_model(linear_spring, diffusion=[0.1, 0.4]), "exponential"),
        "additive": (models["additive"][0], "trapezoid strang stiff"),
        "well": (nw.Model(well, 0.1, diffusion=0.9), "adams"),
        "ito": (models["ito"][0], "strang"),
        "mixed": (models["mixed"][0], "strang"),
        "tank": (tank_model(), "rk4 adaptive"),
        "noisy tank": (tank_model(diffusion=[0.3, 0]), "euler strang"),
        "algebraic": (nw.Model(diode, [0, 0], mass=np.diag([1, 0])), "stiff"),
        "complex": (nw.Model(rotation, 0.5j, diffusion=0.1), "euler"),
        "count": (nw.Model(None, 0, events=[nw.Event(one_more, rate=crowding)]), "gillespie"),
    }
    return {
        f"{name} {method} {'stopped' if stop else 'free'}": (
            model,
            {"method": method, "stop_when": stop},
        )
        for name, (model, methods) in [*models.items(), *since_0_2_0.items()]
        for method in methods.split()
        for stop in (None, far_out)
    }


def named_paths(model, options):
    run = nw.simulate(model, (0, 2.05), 0.125, paths=6, rng=7, save_at=[0.5, 2.05], **options)
    stops = [] if run.stop_time is None else run.stop_time
    return np.r_[run.paths.ravel(), stops]


def checkpointed_runs():
    """By name: a model and the options of a run that was interrupted."""
    levy = nw.Model(well, nw.Normal(), diffusion=0.3, noise=nw.Levy(1.5))
    stiff = nw.Model(lambda t, x: -1e4 * x, 1, diffusion=1)
    usual = {"t_span": (0, 1), "dt": 0.05, "paths": 600, "rng": 3, "save_at": [0.5, 1]}
    return {
        "auto_euler": (nw.Model(well, 0, diffusion=0.5), usual),
        "auto_split": (levy, {**usual, "stop_when": far_out}),
        "auto_implicit": (stiff, usual),
        "auto_rk4": (nw.Model(well, nw.Normal()), usual),
        "auto_counted": (
            nw.Model(well, 0.5, diffusion=0.5),
            {**usual, "dt": 1, "save_at": [1], "paths": 2**25 + 1, "keep": 3},
        ),
        "named_sra1": (spring_model(diffusion=[0.1, 0.4]), {**usual, "method": "sra1"}),
        "auto_tank": (tank_model(diffusion=[0.3, 0]), {**usual, "dt": None, "save": ["peak"]}),
    }


def of_resumed(run):
    return numbers([run.paths[::50], run.quantiles([0, 0.3, 1])])


def saved_run():
    model = spring_model(diffusion=[0, 0.3], noise=nw.Levy(1.5))
    return nw.simulate(model, (0, 1), 0.25, paths=40, rng=2**70, method="split", stop_when=far_out)


def _drawn(generator):
    generator.raw(3)  # so that it is pickled in mid-stream
    return generator


def _of_law(law):
    return [law.sample(4, rng=1), law.cdf([0.3, 1.5]), law.ppf([0.2, 0.9])]


def _of_signal(signal):
    return [signal([-0.3, 0.1, 2.7]), signal.variance()]


def _of_model(model):
    return [named_paths(model, {"method": "euler"})]


def _of_run(run):
    return [run.t, run.paths, run.quantiles([0.3]), run.stop_time, run.stop_state, run.dt, run.size]


def _of_estimate(found):
    return [found.value, found.halfwidth, found.runs, found.converged, *found.history]


def _tank_run():
    return nw.simulate(tank_model(diffusion=[0.3, 0]), (0, 1), paths=20, save_at=[0.5, 1], rng=1)


def _of_outputs(run):
    return [
        run.paths,
        run["peak"].paths,
        run["volume"].sf(0.5),
        run.step_error,
        run.inputs()["leak"],
    ]


def _rare_failure():
    return nw.estimate(lambda x: x, {"x": nw.Normal()}, above=5, relative_tol=0.2, rng=1)


def _of_shares(shares):
    return [shares.first["a"], shares.total["b"], shares.halfwidth, shares.runs]


def objects():
    """By name: a function that makes it, and one that reads some numbers from it."""
    g, record = nw.generators, np.sin(np.arange(200.0) ** 1.5)
    laws = {
        "Bates": lambda: nw.Bates(3, 0, 2),
        "Cauchy": lambda: nw.Cauchy(1, 2),
        "Discrete": lambda: nw.Discrete([0, 1, 4], [1, 2, 3]),
        "Empirical": lambda: nw.Empirical([1, 2, 4, 9], bounds=(0, 20)),
        "Exponential": lambda: nw.Exponential(2),
        "IrwinHall": lambda: nw.IrwinHall(3),
        "LogNormal": lambda: nw.LogNormal(0.1, 0.5),
        "Normal": lambda: nw.Normal(1, 2),
        "Stable": lambda: nw.Stable(1.3, 0.5, 2, 1, parameterization="S0"),
        "Truncated": lambda: nw.Truncated(nw.Normal(), 0, 2),
        "Uniform": lambda: nw.Uniform(0, 3),
        "Weibull": lambda: nw.Weibull(2, 3),
        "SciPy's": lambda: nw.as_distribution(stats.gamma(2)),
    }
    generators = {
        name: lambda name=name: _drawn(getattr(g, name)(5))
        for name in [
            "DIRCS",
            "LCG",
            "Philox",
            "WELL512a",
            "WELL1024a",
            "WELL19937c",
            "Xoshiro256PP",
        ]
    }
    generators["Modelica"] = lambda: _drawn(g.ModelicaXorshift128Plus(5, 6))
    signals = {
        "Signal": lambda: nw.Signal(nw.Uniform(), 0.1, start=0.05, rng=1),
        "Signal by DIRCS": lambda: nw.Signal(nw.Normal(), 0.1, kernel="hold", rng=g.DIRCS(1)),
        "Signal by WELL": lambda: nw.Signal(nw.Normal(), 0.1, rng=g.WELL512a(1)),
        "shaped Signal": lambda: nw.Signal.from_spectrum(
            nw.spectra.first_order(1, 0.2), 0.1, rng=1
        ),
        "recorded Signal": lambda: nw.Signal.from_record(record, 0.1, rng=1),
    }
    disturbances = {
        "walk": lambda: nw.Disturbance.random_walk(0.1),
        "power law": lambda: nw.Disturbance.power_law(0.1, 0.5),
        "structure": lambda: nw.Disturbance(square_root),
        "spectrum": lambda: nw.Disturbance(spectrum=nw.spectra.first_order(1, 0.2)),
        "record": lambda: nw.Disturbance.from_record(record, 0.1),
    }
    noises = {
        "Brownian": nw.Brownian,
        "Levy": lambda: nw.Levy(1.2, -0.5),
        "Jumps": lambda: nw.Jumps(2, nw.Exponential()),
    }
    return {
        **{name: (make, _of_law) for name, make in laws.items()},
        **{name: (make, lambda g: [g.random(5)]) for name, make in generators.items()},
        **{name: (make, _of_signal) for name, make in signals.items()},
        **{
            f"DisturbedRate by {name}": (
                lambda make=make: nw.DisturbedRate(-1, make(), trend=0.1, policy_interval=2),
                lambda rate: [rate.expected_level([1, 3])],
            )
            for name, make in disturbances.items()
        },
        **{
            name: (make, lambda noise: _of_model(nw.Model(lambda t, x: -x, 0, noise=noise)))
            for name, make in noises.items()
        },
        "Model": (lambda: spring_model(diffusion=own_gains, calculus="stratonovich"), _of_model),
        "Model of one state": (lambda: nw.Model(well, 0.5, diffusion=0.1), _of_model),
        "Ensemble": (saved_run, lambda run: [*_of_run(run), run.inputs(3)["damping"]]),
        "DtCheck": (
            lambda: nw.simulate(nw.Model(well, 2), (0, 1), 0.1, paths=1, method="rk4").check_dt(),
            lambda check: [check.moves, check.significant, check.finer.dt, len(repr(check)) > 0],
        ),
        "Response": (
            lambda: nw.Model(well, nw.Normal()).response((0, 1), 0.1, np.square, method="rk4"),
            lambda response: [response(x0=[0.5, 2])],
        ),
        "StableFit": (
            lambda: nw.Stable.fit(nw.Stable(1.5).sample(100, rng=1)),
            lambda fit: [*_of_law(fit.distribution), fit.loglikelihood, fit.stderr["alpha"]],
        ),
        "Estimate": (
            lambda: nw.estimate(lambda x: x * x, {"x": nw.Normal()}, tol=0.01, rng=1),
            _of_estimate,
        ),
        "KDTree": (lambda: nw.KDTree([[0, 0], [3, 4]]), lambda tree: tree.query([[3, 5]])),
        "Heightmap": (lambda: nw.Heightmap([0, 1, 5], [0, 10, 50]), lambda h: [h([0.25, 4])]),
        "Spectrum": (lambda: nw.spectra.power_law(1, 1, (0.1, 9)), lambda psd: [psd([0.5, 2])]),
        "Uniformity": (lambda: nw.stats.uniformity(nw.Uniform().sample(999, rng=1)), list),
        "EmpiricalComparison": (
            lambda: nw.stats.compare_empirical([1, 2, 4, 8], imitations=20, rng=1),
            lambda comparison: [len(repr(comparison))],
        ),
        "Model with events": (lambda: tank_model(0.5, diffusion=[0.3, 0]), _of_model),
        "Model with a mass": (
            lambda: nw.Model(diode, [0, 0], mass=np.diag([1, 0])),
            lambda model: [named_paths(model, {"method": "stiff"})],
        ),
        "complex Model": (lambda: nw.Model(rotation, 0.5j, diffusion=0.1), _of_model),
        "Ensemble with outputs": (_tank_run, _of_outputs),
        "Ensemble of one name": (lambda: _tank_run()["peak"], lambda run: [run.paths]),
        "Response by name": (
            lambda: nw.Model(well, nw.Normal(), names=["depth"]).response(
                (0, 1), 0.1, "depth", save_at=[0.5, 1], method="rk4"
            ),
            lambda response: [response(x0=[0.5, 2])],
        ),
        "Response of the stop time": (
            lambda: nw.Model(well, nw.Normal()).response(
                (0, 9), 0.1, "stop_time", method="rk4", stop_when=is_settled
            ),
            lambda response: [response(x0=[0.1, 0.5])],
        ),
        "Estimate of a rare failure": (
            _rare_failure,
            lambda found: [*_of_estimate(found), found.failures["x"], found.levels],
        ),
        "Sensitivity": (
            lambda: nw.sensitivity(lambda a, b: a + a * b, dict.fromkeys("ab", nw.Normal()), rng=1),
            _of_shares,
        ),
    }


def numbers(parts):
    return np.concatenate([np.ravel(part).astype(float) for part in parts])
