"""Any argument of the public interface, made odd, gives a clear error or an answer without NaN."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import noisewright as nw

ODD = [
    np.nan,
    np.inf,
    -np.inf,
    -1,
    0,
    0.0,
    1e-300,
    1e300,
    -1e300,
    10**400,
    True,
    1j,
    None,
    "",
    "1",
    [],
    [[]],
    [np.nan],
    [1, None],
    [[1, 2], [3]],
    np.ones((2, 2, 2)),
    np.float32(0.5),
    np.array(2),
    {},
    object(),
    lambda *args, **named: None,
    pd.Series([0.25, 0.5]),
    np.arange(8)[::4],
]
DATA = nw.Stable(1.5).sample(30, rng=1)
WALK = nw.Disturbance.random_walk(1)
RATE = nw.DisturbedRate(-1, WALK)
MODEL = nw.Model(lambda t, x: -x, [1, 2], diffusion=0.1)
RUN = nw.simulate(MODEL, (0, 1), 0.5, paths=20, rng=1)
SIGNAL = nw.Signal(nw.Normal(), 0.1, rng=1)


def used(law):
    return law.sample(3, rng=1), law.cdf([0.1, 1]), law.ppf([0.1, 0.6]), law.pdf(0.3)


def ran(model):
    return nw.simulate(model, (0, 0.2), 0.1, paths=2, rng=1).paths


def modelled(**options):
    return ran(nw.Model(lambda t, x, k=1: -k * x, **options))


def varied(disturbance):
    return disturbance.integrated_variance([0, 1]), disturbance.sample([1, 2], 2, rng=1)


# A function, what to do with its result, and valid arguments.
CALLS = {
    "Stable": (
        nw.Stable,
        used,
        {"alpha": 1.5, "beta": 0.5, "scale": 1, "loc": 0, "parameterization": "S0"},
    ),
    "Normal": (nw.Normal, used, {"mean": 0, "std": 1}),
    "Uniform": (nw.Uniform, used, {"low": 0, "high": 1}),
    "Cauchy": (nw.Cauchy, used, {"loc": 0, "scale": 1}),
    "Exponential": (nw.Exponential, used, {"scale": 1}),
    "LogNormal": (nw.LogNormal, used, {"mu": 0, "sigma": 1}),
    "Weibull": (nw.Weibull, used, {"shape": 2, "scale": 1}),
    "Bates": (nw.Bates, used, {"n": 3, "low": 0, "high": 1}),
    "IrwinHall": (nw.IrwinHall, used, {"n": 3}),
    "Discrete": (nw.Discrete, used, {"values": [1, 2], "weights": [1, 3]}),
    "Truncated": (nw.Truncated, used, {"distribution": nw.Normal(), "low": 0, "high": 1}),
    "Empirical": (nw.Empirical, used, {"data": [1, 2, 4], "method": "extended", "bounds": (0, 5)}),
    "sample": (nw.Stable(1).sample, None, {"size": 3, "rng": 1, "threads": 1, "out": None}),
    "logpdf": (nw.Stable(0.7, 1).logpdf, None, {"x": 1}),
    "isf": (nw.Stable(0.7, 1).isf, None, {"p": 0.5}),
    "fit": (
        nw.Stable.fit,
        lambda fit: fit.loglikelihood,
        {
            "data": DATA,
            "method": "regression",
            "parameterization": "S1",
            "alpha": None,
            "scale": None,
            "loc": None,
        },
    ),
    "Signal": (
        nw.Signal,
        lambda s: (s([0, 1]), s.variance()),
        {
            "distribution": nw.Normal(),
            "period": 0.1,
            "kernel": "sinc",
            "taps": 3,
            "start": 0,
            "off_value": 0,
            "enabled": True,
            "rng": 1,
        },
    ),
    "from_spectrum": (
        nw.Signal.from_spectrum,
        lambda s: s(1),
        {"psd": nw.spectra.first_order(1, 0.2), "period": 0.1},
    ),
    "Signal.from_record": (
        nw.Signal.from_record,
        lambda s: s(1),
        {"values": np.tile(DATA, 9), "period": 0.1},
    ),
    "signal": (SIGNAL, None, {"t": 1}),
    "psd": (SIGNAL.psd, None, {"f": 1}),
    "Disturbance": (nw.Disturbance, varied, {"structure_function": np.abs, "spectrum": None}),
    "random_walk": (nw.Disturbance.random_walk, varied, {"intensity": 1}),
    "ornstein_uhlenbeck": (
        nw.Disturbance.ornstein_uhlenbeck,
        varied,
        {"std": 1, "time_constant": 1, "stationary": False},
    ),
    "power_law": (nw.Disturbance.power_law, varied, {"coefficient": 1, "exponent": 0.5}),
    "Disturbance.from_record": (nw.Disturbance.from_record, varied, {"values": DATA, "period": 1}),
    "integrated_variance": (WALK.integrated_variance, None, {"t": 1}),
    "Disturbance.sample": (WALK.sample, None, {"t": [1], "paths": 2, "rng": 1}),
    "DisturbedRate": (
        nw.DisturbedRate,
        lambda k: modelled(x0=1, params={"k": k}),
        {"rate": 1, "disturbance": WALK, "trend": 0, "policy_interval": 0.1},
    ),
    "level": (RATE.level, used, {"t": 1, "level0": 1}),
    "expected_level": (
        RATE.expected_level,
        None,
        {"t": 1, "level0": 1, "inflow": 1, "first_order": False},
    ),
    "Levy": (nw.Levy, lambda n: modelled(x0=1, noise=n), {"alpha": 1.5, "beta": 0}),
    "Jumps": (nw.Jumps, lambda n: modelled(x0=1, noise=n), {"rate": 1, "size": 1}),
    "Model": (
        modelled,
        None,
        {
            "x0": 1,
            "diffusion": 1,
            "noise": None,
            "params": {"k": 1},
            "names": None,
            "calculus": "ito",
        },
    ),
    "simulate": (
        nw.simulate,
        lambda run: run.quantiles(0.5),
        {
            "model": MODEL,
            "t_span": (0, 1),
            "dt": 0.5,
            "accuracy": None,
            "paths": 3,
            "rng": 1,
            "method": "auto",
            "save_at": None,
            "keep": "auto",
            "stop_when": None,
            "threads": 1,
            "executor": None,
            "progress": False,
            "rtol": None,
            "atol": None,
        },
    ),
    "simulate without dt": (
        nw.simulate,
        lambda run: run.quantiles(0.5),
        {
            "model": nw.Model(lambda t, x: -np.sin(x), 1, diffusion=0.1),
            "t_span": (0, 1),
            "accuracy": 0.1,
            "paths": 3,
            "save_at": [1],
            "rtol": None,
        },
    ),
    "quantiles": (RUN.quantiles, None, {"p": 0.5}),
    "std": (RUN.std, None, {"ddof": 1}),
    "density": (RUN.density, None, {"grid": None, "state": 0, "bandwidth": "auto"}),
    "inputs": (RUN.inputs, len, {"k": 1}),
    "check_dt": (RUN.check_dt, lambda c: (c.moves, len(repr(c))), {"p": 0.5}),
    "estimate": (
        nw.estimate,
        lambda e: (e.value, e.halfwidth),
        {
            "f": lambda x: x,
            "inputs": {"x": nw.Uniform()},
            "tol": 0.01,
            "confidence": 0.9,
            "sampling": "auto",
            "control": None,
            "n0": None,
            "proposal": None,
            "max_runs": 1000,
            "rng": 1,
            "threads": 1,
        },
    ),
    "KDTree": (nw.KDTree, lambda tree: tree.query([[0, 0]], 1), {"points": [[0, 1], [2, 3]]}),
    "query": (nw.KDTree([[0, 1], [2, 3]]).query, None, {"queries": [[0, 0]], "k": 1, "threads": 1}),
    "Heightmap": (
        nw.Heightmap,
        lambda h: h([[0.5, 1]]),
        {"points": [[0, 1], [2, 3]], "values": [1, 2]},
    ),
    "kde": (nw.stats.kde, None, {"data": DATA, "grid": None, "bandwidth": "auto"}),
    "Philox": (nw.generators.Philox, lambda g: g.random(2), {"seed": 1}),
    "LCG": (nw.generators.LCG, lambda g: g.random(2), {"seed": 1, "a": 5, "b": 1, "m": 64}),
    "raw": (nw.generators.Philox(1).raw, None, {"size": 2}),
}


def check(name, changes):
    function, use, arguments = CALLS[name]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", nw.NoisewrightWarning)
        try:
            result = function(**{**arguments, **changes})
            result = result if use is None else use(result)
        except (ValueError, TypeError, MemoryError) as error:
            message = str(error)
        else:
            parts = result if isinstance(result, tuple) else (result,)
            # Only a warning that speaks of NaN accounts for one.
            told = any(issubclass(w.category, nw.DivergenceWarning) for w in caught)
            assert told or not any(np.isnan(part).any() for part in parts), "a silent NaN"
            return
    assert changes, message
    assert re.search(r"must .*, got|would take .* GB", message, re.DOTALL), message


@pytest.mark.parametrize("name", CALLS)
def test_each_argument_alone(name):
    check(name, {})
    faults = []
    for argument in CALLS[name][2]:
        for value in ODD:
            try:
                check(name, {argument: value})
            except Exception as error:
                faults.append(f"{argument}={value!r:.20}: {error!r:.150}")
    assert not faults, "\n".join(faults)


@st.composite
def odd_calls(draw):
    name = draw(st.sampled_from(sorted(CALLS)))
    # Middling numbers are left out: as sizes they are valid, and only slow.
    numbers = st.floats(-3, 3).map(lambda x: round(x, 2)) | st.integers(-3, 9)
    values = st.sampled_from(ODD) | numbers | st.lists(numbers, max_size=3)
    return name, draw(
        st.dictionaries(st.sampled_from(sorted(CALLS[name][2])), values, min_size=1, max_size=3)
    )


@settings(max_examples=400)
@given(odd_calls())
def test_several_at_once(call):
    check(*call)
