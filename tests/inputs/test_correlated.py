import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import noisewright as nw
from support import assert_same_run, follows, sigmas

MATRIX = np.array([[1, 0.7, -0.3, 0], [0.7, 1, 0, 0.2], [-0.3, 0, 1, 0.5], [0, 0.2, 0.5, 1]])
LAWS = {
    "d": nw.Stable(1.3, 0.5),
    "c": nw.Empirical([1, 2, 4, 8, 9]),
    "b": stats.gamma(0.5),
    "a": nw.Normal(3, 2),
}


def run(params, paths=20_000, **options):
    model = nw.Model(lambda t, x, **params: params["a"], 0, params=params)
    return nw.simulate(model, (0, 1), 1, paths=paths, rng=1, method="euler", **options)


def has_ranks(inputs, names, expected):
    found = stats.spearmanr(np.transpose([inputs[name] for name in names])).statistic
    return (
        np.abs(found - expected).max() < 1.1 * sigmas(np.size(expected)) / len(inputs["a"]) ** 0.5
    )


def test_the_margins_stay_and_the_ranks_are_as_asked():
    found = run(nw.correlated(LAWS, MATRIX), 100_000)
    inputs = found.inputs()
    assert has_ranks(inputs, LAWS, MATRIX)
    assert all(follows(inputs[name], law.cdf) for name, law in LAWS.items())
    np.testing.assert_array_equal(found.paths[:, -1], inputs["a"])


@pytest.mark.parametrize("other", [nw.Normal(), stats.poisson(1)])
def test_ties_are_allowed_for(other):
    laws = {"a": nw.Discrete([0, 1], [0.7, 0.3]), "b": other}
    assert has_ranks(run(nw.correlated(laws, 0.6)).inputs(), laws, 0.6)


@pytest.mark.parametrize("correlation", [1, -1])
def test_a_perfect_correlation(correlation):
    inputs = run(nw.correlated({"a": nw.Normal(), "b": nw.Normal()}, correlation), 100).inputs()
    np.testing.assert_allclose(inputs["a"], correlation * inputs["b"], atol=1e-7)


@pytest.mark.parametrize("form", [pd.DataFrame, dict])
def test_a_table_gives_its_own_margins_and_matrix(form):
    z = np.random.default_rng(1).multivariate_normal(np.zeros(4), MATRIX, 40)
    table = dict(zip("abcd", np.exp(z.T), strict=True))
    inputs = run(nw.correlated(form(table))).inputs()
    assert has_ranks(inputs, table, stats.spearmanr(z).statistic)
    assert follows(inputs["b"], nw.Empirical(table["b"]).cdf)


def test_a_labelled_matrix_may_have_any_order():
    labelled = pd.DataFrame(MATRIX, list(LAWS), list(LAWS)).sort_index().sort_index(axis=1)
    assert nw.correlated(LAWS, labelled) == nw.correlated(LAWS, MATRIX)


def test_two_like_groups_are_independent_and_survive_pickling():
    first, second = (nw.correlated({"a": nw.Normal(), "b": nw.Normal()}, 0.8) for _ in range(2))
    params = {**first, "c": second["a"], "d": second["b"]}
    expected = run(params, threads=1)
    assert has_ranks(expected.inputs(), "abcd", np.kron(np.eye(2), [[1, 0.8], [0.8, 1]]))
    assert_same_run(run(pickle.loads(pickle.dumps(params)), threads=3), expected)


@pytest.mark.parametrize("control", ["auto", "polynomial", "heightmap"])
def test_an_estimate_has_the_covariance(control):
    inputs = nw.correlated({"a": nw.Normal(0, 2), "b": nw.Normal()}, 0.5)
    model = nw.Model(lambda t, x, a, b: a * b, 0, params=inputs)
    for f, laws in ((lambda a, b: a * b, inputs), (model.response((0, 1), 1), None)):
        found = nw.estimate(f, laws, tol=0.01, control=control, rng=1)
        assert found.value == pytest.approx(4 * np.sin(np.pi / 12), abs=0.025)


PAIR = {"a": nw.Normal(), "b": nw.Normal()}
THREE = {**PAIR, "c": nw.Normal()}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: nw.correlated(PAIR), "correlation must be given"),
        (lambda: nw.correlated([nw.Normal()] * 2, 0.5), "laws must be a dict"),
        (lambda: nw.correlated({**PAIR, "a": 1}, 0.5), r"laws\['a'\] must be a distribution"),
        (lambda: nw.correlated(PAIR, 1.2), r"lie in \[-1, 1\], got 1.2 for 'a' and 'b'"),
        (lambda: nw.correlated(PAIR, np.nan), "correlation must not hold NaN"),
        (lambda: nw.correlated(THREE, 0.5), r"must have the shape \(3, 3\)"),
        (lambda: nw.correlated(PAIR, [[4, 1], [1, 1]]), "ones on its diagonal"),
        (lambda: nw.correlated(PAIR, [[1, 0.5], [0.2, 1]]), "must be symmetric"),
        (
            lambda: nw.correlated(THREE, 1.9 * np.eye(3) - 0.9),
            "semidefinite, got the eigenvalue -0.8",
        ),
        (lambda: nw.correlated({**PAIR, "a": stats.bernoulli(0.02)}, 0.9), "whose values tie"),
        (
            lambda: nw.correlated({"a": [1, 2, 3], "b": [1, 2, np.nan]}),
            "column 'b' must not hold NaN",
        ),
        (lambda: nw.correlated({"a": [1, 2, 3], "b": [1, 2, 3, 4]}), "one length"),
        (lambda: nw.Model(None, list(nw.correlated(PAIR, 0.5).values())), "must be independent"),
        (
            lambda: nw.estimate(max, nw.correlated(PAIR, 0.5), tol=1, proposal={"a": nw.Normal()}),
            "only independent inputs",
        ),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
