import numpy as np
import pytest
from scipy import stats

import noisewright as nw
from support import example

circuit = example("rl_circuit")["circuit"]
LEVELS = np.linspace(0, 1, 2001)
PATHS = 200_000


def decay(t, x):
    return -x


def test_shapes():
    scalar = nw.simulate(nw.Model(decay, 1, diffusion=1), (0, 1), 0.1, paths=50, keep=7)
    assert scalar.paths.shape == (7, 11)
    assert scalar.quantiles([0.1, 0.9]).shape == (2, 11)
    assert scalar.mean().shape == scalar.std().shape == scalar.quantiles(0.5).shape == (11,)
    for d in (1, 3):
        vector = nw.simulate(nw.Model(decay, [1] * d, diffusion=1), (0, 1), 0.1, paths=50)
        assert vector.paths.shape == (50, 11, d)
        assert vector.quantiles([0.1, 0.9]).shape == (2, 11, d)
        assert vector.mean().shape == vector.std().shape == (11, d)
        grid, values = vector.density(state=d - 1)
        assert values.shape == (11, grid.size)


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("paths", [1, 2, 1000, 4099])
def test_exact_summaries_are_numpys(paths):
    run = nw.simulate(
        nw.Model(decay, [nw.Normal(), 3], diffusion=1), (0, 1), 0.1, paths=paths, rng=1
    )
    assert run.exact_quantiles
    np.testing.assert_allclose(
        run.quantiles(LEVELS), np.quantile(run.paths, LEVELS, axis=0), atol=1e-12
    )
    np.testing.assert_allclose(run.mean(), run.paths.mean(axis=0), atol=1e-13)
    np.testing.assert_allclose(run.std(), run.paths.std(axis=0), atol=1e-13)


HARD_LAWS = {
    "narrow and far from zero": circuit(None),
    "alpha 0.5": circuit(0.5),
    "a few ulps wide": nw.Model(decay, nw.Normal(1e9, 1e-6)),
    "two narrow modes": nw.Model(lambda t, x: x - x**3, 0, diffusion=1e-3),
    "two thousand modes": nw.Model(
        lambda t, x: 0,
        lambda a, b: np.floor(a) + b,
        params={"a": nw.Uniform(0, 2000), "b": nw.Normal(0, 1e-4)},
    ),
    "atoms": nw.Model(lambda t, x: 0, lambda a: np.clip(a, -1, 0.5), params={"a": nw.Normal()}),
    "integers": nw.Model(lambda t, x: 1, lambda a: np.floor(a), params={"a": nw.Normal(0, 300)}),
    "a sorted sweep": nw.Model(lambda t, x, a: a - x, 0, params={"a": np.geomspace(1, 1e9, PATHS)}),
    "a periodic sweep": nw.Model(
        lambda t, x, a: a - x, nw.Normal(), params={"a": np.arange(PATHS) % 4}
    ),
}


@pytest.mark.usefixtures("counted")
@pytest.mark.parametrize("name", HARD_LAWS)
def test_counted_quantiles_have_a_small_rank_error(name):
    def run(keep):
        return nw.simulate(
            HARD_LAWS[name], (0, 20), 0.125, paths=PATHS, rng=1, save_at=[0, 1, 20], keep=keep
        )

    counted, exact = run("auto"), run("all")
    assert exact.exact_quantiles
    assert not counted.exact_quantiles
    np.testing.assert_array_equal(counted.paths, exact.paths[:1000])
    np.testing.assert_array_equal(counted.quantiles([0, 1]), exact.quantiles([0, 1]))
    for line, values in zip(counted.quantiles(LEVELS).T, np.sort(exact.paths.T), strict=True):
        assert (np.diff(line) >= 0).all()
        assert (np.searchsorted(values, line, "left") / PATHS < LEVELS + 1e-3).all()
        assert (np.searchsorted(values, line, "right") / PATHS > LEVELS - 1e-3).all()


@pytest.mark.usefixtures("counted")
@pytest.mark.parametrize("law", [nw.Normal(), nw.Stable(1.2), nw.Stable(0.5)])
def test_counted_quantiles_keep_their_relative_accuracy_in_the_far_tail(law):
    def tails(keep):
        run = nw.simulate(
            nw.Model(decay, law), (0, 1), 1, paths=4_000_000, rng=1, save_at=0, keep=keep
        )
        return run.quantiles([1e-5, 1e-4, 1 - 1e-4, 1 - 1e-5])

    np.testing.assert_allclose(tails(0), tails("all"), rtol=0.15 / min(law._tail_index(), 15))


@pytest.mark.usefixtures("counted")
def test_counted_summaries_have_the_same_bits_on_any_threads():
    runs = [
        nw.simulate(circuit(2), (0, 1), 0.1, paths=300_001, rng=1, threads=threads, keep=keep)
        for threads, keep in [(1, 0), (5, 0), (2, "all")]
    ]
    np.testing.assert_array_equal(runs[0].quantiles(LEVELS), runs[1].quantiles(LEVELS))
    for other in runs[1:]:
        np.testing.assert_array_equal(runs[0].mean(), other.mean())
        np.testing.assert_array_equal(runs[0].std(), other.std())


@pytest.mark.usefixtures("counted")
@pytest.mark.parametrize("keep", [0, "all"])
def test_a_narrow_law_far_from_zero_keeps_its_deviation(keep):
    model = nw.Model(decay, nw.Normal(1e8, 1e-3))
    run = nw.simulate(model, (0, 1), 1, paths=PATHS, rng=1, save_at=0, keep=keep)
    assert run.std()[0] == pytest.approx(1e-3, rel=0.01)


@pytest.mark.usefixtures("counted")
@pytest.mark.parametrize("keep", [0, "all"])
def test_summaries_when_paths_diverge(keep):
    model = nw.Model(lambda t, x: np.sqrt(x - t) * 0, nw.Uniform(0, 1))
    with pytest.warns(nw.DivergenceWarning):
        run = nw.simulate(
            model, (0, 2), 0.25, paths=PATHS, rng=1, save_at=[0.5, 2], keep=keep, method="rk4"
        )
    assert run.diverged == PATHS
    np.testing.assert_allclose(run.quantiles(0.5), [0.75, np.nan], atol=0.005)
    np.testing.assert_allclose(run.mean(), [0.75, np.nan], atol=0.005)
    np.testing.assert_allclose(run.density([0.75], bandwidth=0.05)[1], [[1], [0]], atol=0.03)


@pytest.mark.usefixtures("counted")
@pytest.mark.parametrize("keep", [0, "all"])
def test_the_density_is_that_of_the_exact_law(keep):
    run = nw.simulate(
        nw.Model(lambda t, x: 1, 0, noise=nw.Levy(1)), (0, 2), 0.5, paths=PATHS, rng=1, keep=keep
    )
    grid, values = run.density()
    assert np.isfinite(values).all()
    assert values[0].sum() * (grid[1] - grid[0]) == pytest.approx(1, abs=0.005)
    for t, row in zip(run.t[1:], values[1:], strict=True):
        np.testing.assert_allclose(row, stats.cauchy(t, t).pdf(grid), atol=0.015 / t)
    assert np.isfinite(run.density([-1, 0, 1])[1]).all()


def test_a_law_narrower_than_the_default_grid_keeps_its_mass():
    run = nw.simulate(circuit(None), (0, 10), 0.05, paths=2000, rng=1)
    grid, values = run.density()
    np.testing.assert_allclose(values.sum(axis=1) * (grid[1] - grid[0]), 1, atol=0.005)
    centre = run.quantiles(0.5)[-1, None]
    assert run.density(centre)[1][-1, 0] == pytest.approx(
        stats.norm(0, 2**0.5 * np.exp(-10)).pdf(0), rel=0.15
    )


def small_run(drift=decay, x0=0, paths=1000, dt=0.1, **options):
    return nw.simulate(nw.Model(drift, x0, **options), (0, 2), dt, paths=paths, rng=1)


@pytest.mark.parametrize(
    ("options", "has_mean", "has_deviation"),
    [
        ({"noise": nw.Levy(2)}, True, True),
        ({"noise": nw.Levy(1.99)}, True, False),
        ({"noise": nw.Levy(1)}, False, False),
        ({"noise": nw.Levy(1), "diffusion": 0}, True, True),
        ({"noise": nw.Levy(1.9), "drift": lambda t, x: np.sin(x) - np.maximum(x, 0)}, True, False),
        ({"noise": nw.Levy(1.9), "diffusion": lambda t, x: 0.1 * x, "x0": 1}, True, False),
        ({"x0": nw.Stable(0.7)}, False, False),
        ({"drift": lambda t, x, a: a - x, "params": {"a": nw.Stable(1.5)}}, True, False),
        ({"drift": lambda t, x, a: np.sin(a) - x, "params": {"a": nw.Stable(0.5)}}, True, True),
        ({"drift": lambda t, x, a: np.clip(a, -1, 1), "params": {"a": nw.Stable(0.5)}}, True, True),
        ({"drift": lambda t, x, a: a * a, "params": {"a": nw.Stable(1.2)}}, False, False),
    ],
)
def test_a_moment_that_does_not_exist_warns(options, has_mean, has_deviation):
    run = small_run(**options)
    for moment, exists in [(run.mean, has_mean), (run.std, has_deviation)]:
        if exists:
            assert np.isfinite(moment()).all()
        else:
            with pytest.warns(nw.MomentWarning, match="quantiles"):
                moment()


def test_the_warning_names_the_state_that_the_tail_reaches():
    options = {
        "x0": [0, 0],
        "diffusion": [0, 1],
        "noise": nw.Levy(1.5),
        "names": ["first", "second"],
    }
    with pytest.warns(nw.MomentWarning, match="^first"):
        small_run(lambda t, x: [x[1], -x[0]], **options).std()
    with pytest.warns(nw.MomentWarning, match="^second"):
        small_run(lambda t, x: [np.tanh(x[1]), -x[1]], **options).std()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda run: run.quantiles([0.5, 50]), r"p must be in \[0, 1\], got 50"),
        (lambda run: run.quantiles(np.nan), "p.*nan"),
        (lambda run: run.density(state=1), "state.*1"),
        (lambda run: run.density(state="v"), "state.*'v'"),
        (lambda run: run.density([]), "grid"),
        (lambda run: run.inputs(1000), "k must be at most 999"),
        (lambda run: run.paths.sort(), "read-only"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call(small_run())
