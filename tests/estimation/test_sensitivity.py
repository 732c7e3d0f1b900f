import pickle

import numpy as np
import pytest

import noisewright as nw

ANGLES = dict.fromkeys("abc", nw.Uniform(-np.pi, np.pi))
ISHIGAMI = np.array([[0.3139, 0.4424, 0], [0.5576, 0.4424, 0.2437]])


def ishigami(a, b, c):
    return np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)


def table(first, total):
    return np.array([list(first.values()), list(total.values())])


def assert_indices(found, first, total):
    assert found.converged
    assert list(found.first) == list(first)
    np.testing.assert_allclose(
        table(found.first, found.total), table(first, total), atol=2.5 * found.halfwidth + 1e-9
    )


def test_the_intervals_cover_ishigamis_indices():
    results = [nw.sensitivity(ishigami, ANGLES, rng=seed) for seed in range(40)]
    errors = np.abs([table(r.first, r.total) - ISHIGAMI for r in results])
    halfwidths = np.array([table(r.first_halfwidth, r.total_halfwidth) for r in results])
    assert halfwidths.max() == max(r.halfwidth for r in results) <= 0.02
    assert (errors <= halfwidths).mean() > 0.88
    assert (errors > halfwidths / 4).mean() > 0.4, "nor are they far too wide"


def test_noise_is_one_more_input_at_each_time():
    params = {
        "push": nw.Normal(),
        "unused": nw.Normal(),
        "hum": nw.Signal(nw.Normal(), 1, kernel="hold"),
    }
    model = nw.Model(
        lambda t, x, push, hum, unused: push + hum, nw.Normal(), diffusion=1, params=params
    )
    t = np.array([0, 1, 4.0])
    found = nw.sensitivity(model.response((0, 4), 0.5, save_at=t), tol=0.04, rng=1)
    parts = {"push": t * t, "unused": 0 * t, "x0": 1 + 0 * t, "noise": 2 * t}
    shares = {name: part / sum(parts.values()) for name, part in parts.items()}
    assert_indices(found, shares, shares)
    assert not found.total["unused"].any(), "each run has the noise of its partner"
    assert len(found.plot().get_lines()) == 8


def test_correlated_inputs_are_one_group():
    inputs = {**nw.correlated({"a": nw.Normal(), "c": nw.Normal()}, 0.5), "b": nw.Normal()}
    found = nw.sensitivity(lambda a, b, c: a + b + c, inputs, rng=1)
    together = 2 + 4 * np.sin(np.pi / 12)
    shares = {"a, c": together / (together + 1), "b": 1 / (together + 1)}
    assert_indices(found, shares, shares)
    assert pickle.loads(pickle.dumps(found)).first["c"] == found.first["a, c"]
    assert [label.get_text() for label in found.plot().get_yticklabels()] == ["a, c", "b"]


@pytest.mark.parametrize("alpha", [1, 1.8])
def test_a_response_without_a_variance_is_ranked(alpha):
    inputs = {"a": nw.Stable(alpha), "b": nw.Stable(alpha), "c": nw.Normal()}
    with pytest.warns(nw.MomentWarning, match="indices of its ranks"):
        found = nw.sensitivity(lambda a, b, c: a + b, inputs, rng=1)
    assert found.by_ranks
    assert found.converged
    assert found.first["a"] == pytest.approx(found.first["b"], abs=0.05)
    assert 0.35 < found.first["a"] < 0.55
    assert not nw.sensitivity(lambda a, b, c: np.arctan(a + b), inputs, rng=1).by_ranks


def test_an_offset_and_the_units_do_not_matter():
    usual = nw.sensitivity(ishigami, ANGLES, rng=1)
    moved = nw.sensitivity(lambda **x: 1e-200 * (1e6 + ishigami(**x)), ANGLES, rng=1)
    assert moved.first == pytest.approx(usual.first, abs=1e-6)


def test_it_says_when_it_cannot_answer():
    with pytest.warns(nw.ConvergenceWarning, match="limit of runs was reached at 10,240"):
        assert not nw.sensitivity(ishigami, ANGLES, tol=1e-4, max_runs=11_000, rng=1).converged
    with pytest.warns(nw.ConvergenceWarning, match="no variance to share"):
        assert not nw.sensitivity(lambda a, b, c: a > 9, ANGLES, rng=1).converged


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tol": 0}, "tol must be positive"),
        ({"confidence": 1}, "confidence must be in"),
        ({"max_runs": 10}, "max_runs must"),
        ({"inputs": None}, "inputs must give a distribution"),
        ({"f": lambda a, b, c: a * np.nan}, "f must be finite"),
        ({"f": nw.Model(None, 0).response((0, 1)), "inputs": None}, "a random input or noise"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        nw.sensitivity(**{"f": ishigami, "inputs": ANGLES, "rng": 1, **options})
