"""Random expressions, through the tracer, the optimiser, the kernels and the fused code."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import noisewright as nw
from noisewright import _core

SPECIAL = [0.0, -0.0, 1.0, -1.0, 0.5, np.inf, -np.inf, np.nan]
EXACT = {
    1: [np.negative, np.abs, np.sign, np.sqrt, np.floor, np.square, lambda a: 1.0 * np.isnan(a)],
    2: [
        np.add,
        np.subtract,
        np.multiply,
        np.divide,
        np.minimum,
        np.maximum,
        np.fmin,
        lambda a, b: 1.0 * (a < b),
        lambda a, b: 1.0 * (a >= b),
        lambda a, b: 1.0 * (a != b),
    ],
    3: [
        np.where,
        np.clip,
        lambda a, b, c: np.where(a == b, c, a),
        lambda a, b, c: a * b + c,
        lambda a, b, c: c - a * b,
        lambda a, b, c: a * b - c,
        lambda a, b, c: a + 2 * b - 3 * c,
    ],
}
ROUNDED = [np.sin, np.cos, np.tanh, np.exp, np.arctan, np.log, np.arcsinh, np.cbrt, np.log1p]
INPUTS = 6


def programs(longest):
    """Each entry applies a function to earlier values, so that many are alive at once."""
    functions = st.sampled_from([(f, arity) for arity, listed in EXACT.items() for f in listed])
    entry = st.tuples(functions, st.tuples(*[st.integers(0, 10**6)] * 3))
    return st.integers(1, longest).flatmap(lambda n: st.lists(entry, min_size=n, max_size=n))


def evaluate(program, inputs):
    values = [*inputs, 2.5]
    for (function, arity), places in program:
        values.append(function(*(values[place % len(values)] for place in places[:arity])))
    return values[-INPUTS:]


def compiled(function, inputs):
    """Through one step of a model. A state cannot be NaN, so the kinds of value come separately."""

    def drift(t, x, **given):
        kinds, sizes = (np.array([given[f"{k}{i}"] for i in range(INPUTS)]) for k in "ks")
        arguments = np.where(kinds == 1, np.nan, np.where(kinds == 2, np.inf * sizes, sizes * x[0]))
        results = function(list(arguments))
        # A result that feeds a comparison is rounded as NumPy rounds it.
        return [0, *(part for r in results for part in _parts(r))]

    kinds = np.isnan(inputs) + 2 * np.isinf(inputs)
    sizes = np.nan_to_num(inputs, posinf=1, neginf=-1)
    params = {
        f"{k}{i}": row for k, rows in (("k", kinds), ("s", sizes)) for i, row in enumerate(rows)
    }
    model = nw.Model(drift, [1] + [0] * 2 * INPUTS, params=params)
    return nw.simulate(model, (0, 1), 1, paths=inputs.shape[1], method="euler").paths[:, 1, 1:].T


def _parts(value):
    return np.where(np.isfinite(value), value, 0), np.where(
        np.isnan(value), 2, np.where(np.isinf(value), np.sign(value), 0)
    )


def some_inputs(seed, special):
    rng = np.random.default_rng(seed)
    ordinary = rng.normal(0, 3, (INPUTS, 77))
    return np.where(
        rng.random(ordinary.shape) < special, rng.choice(SPECIAL, ordinary.shape), ordinary
    )


def in_numpy(function, inputs):
    with np.errstate(all="ignore"):
        results = np.broadcast_arrays(*function(list(inputs)), inputs[0])[:-1]
        return np.array([part for result in results for part in _parts(result)])


@pytest.mark.usefixtures("instruction_set")
@settings(max_examples=25)
@given(programs(60), st.integers(0, 99))
def test_exact_operations_give_numpys_values_nan_and_infinities_included(program, seed):
    inputs = some_inputs(seed, special=0.3)
    # The sign of a zero sum is not kept, and a division would show it.
    program = [
        ((lambda a, b: a / np.abs(b), 2) if f is np.divide else (f, n), p) for (f, n), p in program
    ]
    found = compiled(lambda x: evaluate(program, x), inputs)
    np.testing.assert_array_equal(found, in_numpy(lambda x: evaluate(program, x), inputs))


@settings(max_examples=25)
@given(programs(8), st.lists(st.sampled_from(ROUNDED), min_size=INPUTS, max_size=INPUTS))
def test_elementary_functions_of_them_agree_to_rounding(program, outer):
    def function(x):
        return [f(value) for f, value in zip(outer, evaluate(program, x), strict=True)]

    program = [entry for entry in program if entry[0][0] is not np.divide]
    inputs = some_inputs(1, special=0.3)
    np.testing.assert_allclose(compiled(function, inputs), in_numpy(function, inputs), rtol=1e-14)


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.filterwarnings("ignore::noisewright.DivergenceWarning")
@settings(max_examples=12)
@given(programs(150), st.integers(1, 70))
def test_fused_code_has_the_bits_of_the_kernels(program, paths):
    def drift(t, x):
        # Every value is used again at the end, which is more than the registers hold.
        values = [*x, t, 0.25]
        for (function, arity), places in program:
            operands = [values[place % len(values)] for place in places[:arity]]
            values.append(
                np.fmin(np.fmax(function(*operands), -9), 9)
                if function in (np.sqrt, np.divide)
                else np.clip(function(*operands), -9, 9)
            )
        return [sum(values[i::INPUTS]) / len(values) for i in range(INPUTS)]

    runs = []
    for fused in (False, True):
        _core.use_fused_code(fused)
        before = _core.fused_run_count()
        runs.append(
            nw.simulate(
                nw.Model(drift, [nw.Normal()] * INPUTS),
                (0, 0.3),
                0.1,
                paths=paths,
                rng=1,
                method="euler",
            ).paths
        )
        can_fuse = _core.instruction_set() != "baseline"
        assert (_core.fused_run_count() > before) == (fused and can_fuse)
    np.testing.assert_array_equal(*runs)
