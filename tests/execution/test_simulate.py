import pickle
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, sparse, stats

import noisewright as nw
from support import example, follows, has_characteristic, sigmas, stable_characteristic

rl_circuit = example("rl_circuit")
circuit, exact_law = rl_circuit["circuit"], rl_circuit["exact_law"]


def decay(t, x):
    return -x


def still(t, x):
    return 0 * x


@pytest.mark.parametrize("alpha", [2, 1.2])
def test_the_circuit_follows_its_exact_law(alpha):
    paths, p = 1_000_000, np.array([0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99])
    run = nw.simulate(circuit(alpha), (0, 4), paths=paths, rng=1, save_at=[0, 0.5, 2, 4])
    for t, line in zip(run.t, run.quantiles(p).T, strict=True):
        slack = sigmas(28) * np.sqrt(p * (1 - p) / paths)
        assert (np.abs(exact_law("cdf", line, t, alpha) - p) < slack).all()


@pytest.mark.parametrize(("alpha", "beta"), [(0.6, 0.8), (1, 0), (1, -0.7), (1.4, 1), (2, 0)])
def test_levy_motion_has_its_law_after_a_short_last_step(alpha, beta):
    model = nw.Model(still, 0, noise=nw.Levy(alpha, beta))
    ends = nw.simulate(model, (0, 0.35), 0.1, paths=300_000, rng=1).paths[:, -1]
    t = np.array([0.3, 1, 3])
    assert has_characteristic(ends, t, stable_characteristic(t, alpha, beta, 0.35 ** (1 / alpha)))


def test_increments_survive_where_their_scale_underflows():
    model = nw.Model(still, 0, noise=nw.Levy(0.005))
    with pytest.warns(nw.DivergenceWarning):
        run = nw.simulate(model, (0, 1), 0.001, paths=20_000, rng=1, save_at=[1])
    assert np.mean(np.abs(run.paths) < 1) == pytest.approx(np.exp(-1), abs=0.02)


@pytest.mark.usefixtures("instruction_set")
def test_brownian_increments_are_independent_normals():
    run = nw.simulate(nw.Model(still, [0, 0], diffusion=[2, 3]), (0, 1), 0.25, paths=100_000, rng=1)
    increments = (np.diff(run.paths, axis=1) / [1, 1.5]).reshape(run.size, -1)
    assert follows(increments.ravel(), stats.norm.cdf)
    for x in (increments, increments**2):
        assert np.abs(np.corrcoef(x.T) - np.eye(8)).max() < sigmas(56) / np.sqrt(run.size)


def test_multiplicative_noise_is_read_in_itos_sense():
    model = nw.Model(lambda t, x: 0.3 * x, 1, diffusion=lambda t, x: 0.5 * x)
    run = nw.simulate(model, (0, 1), 0.001, paths=50_000, rng=1, save_at=[1])
    assert follows(np.log(run.paths[:, 0]), stats.norm(0.3 - 0.125, 0.5).cdf)


def test_a_list_of_noises_is_shared_by_the_states():
    gains = np.array([[1, 0, 0.5], [0.6, 0.8, 0]])
    model = nw.Model(still, [0, 0], diffusion=gains, noise=[nw.Brownian()] * 3)
    ends = nw.simulate(model, (0, 1), 0.5, paths=400_000, rng=1).paths[:, -1]
    np.testing.assert_allclose(np.cov(ends.T), gains @ gains.T, atol=sigmas(3) * 0.003)


def test_parameters_of_each_kind():
    def oscillator(t, x, stiffness, damping, gain=99, unset=1):
        return [x[1], -stiffness * x[0] - gain * unset * damping * x[1]]

    sweep = np.linspace(1, 4, 300)
    params = {"stiffness": sweep, "damping": nw.Uniform(0.1, 0.5), "gain": 2}
    model = nw.Model(oscillator, lambda damping: [1, damping], params=params)
    run = nw.simulate(model, (0, 2), 0.005, paths=300, rng=1)
    for k in (0, 17, 299):
        seen = run.inputs(k)
        assert (seen["stiffness"], seen["gain"]) == (sweep[k], 2)
        flow = linalg.expm(2 * np.array([[0, 1], [-sweep[k], -2 * seen["damping"]]]))
        np.testing.assert_allclose(run.paths[k, -1], flow @ [1, seen["damping"]], atol=1e-8)


def test_each_input_has_a_stream_of_its_own():
    law = nw.Normal()
    model = nw.Model(lambda t, x, a, b: [a, b], [law, law], params={"a": law, "b": law})
    paths = nw.simulate(model, (0, 1), 1, paths=100_000, rng=1).paths
    draws = np.hstack([paths[:, 0], paths[:, 1] - paths[:, 0]])
    assert np.abs(np.corrcoef(draws.T) - np.eye(4)).max() < sigmas(6) / np.sqrt(100_000)


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("noise", [nw.Brownian(), nw.Levy(1.2)])
def test_a_path_depends_on_the_seed_and_its_number_alone(noise):
    params = {"a": nw.Uniform(), "b": nw.Normal()}

    def paths(count, params=params, end=1, **options):
        model = nw.Model(
            lambda t, x, a, b: np.sin(b * x) - a * x, nw.Normal(), noise=noise, params=params
        )
        return nw.simulate(model, (0, end), 0.01, paths=count, rng=7, **options).paths

    many = paths(5000, threads=1)
    np.testing.assert_array_equal(paths(5000, threads=2), many)
    np.testing.assert_array_equal(paths(100), many[:100])
    np.testing.assert_array_equal(paths(1, dict(reversed(params.items()))), many[:1])
    np.testing.assert_array_equal(paths(100, save_at=[0.3, 1]), many[:100, [30, 100]])
    np.testing.assert_array_equal(paths(100, end=0.7), many[:100, :71])
    assert np.unique(many[:, -1]).size == 5000


@pytest.mark.parametrize("rng", [None, np.random.default_rng(1), np.random.SeedSequence(1)])
def test_the_seed_repeats_any_run(rng):
    run = nw.simulate(circuit(1.2), (0, 1), 0.1, paths=10, rng=rng)
    again = nw.simulate(circuit(1.2), (0, 1), 0.1, paths=10, rng=run.seed)
    np.testing.assert_array_equal(again.paths, run.paths)


def test_diverged_paths_are_counted_and_left_out():
    model = nw.Model(lambda t, x: -(x**3), 0, noise=nw.Levy(1))
    with pytest.warns(nw.DivergenceWarning, match="smaller dt") as caught:
        run = nw.simulate(model, (0, 6), 0.01, paths=20_000, rng=1, method="euler")
    assert len(caught) == 1
    assert run.diverged == np.isnan(run.paths[:, -1]).sum()
    assert run.diverged / run.size == pytest.approx(0.23, abs=0.02)
    p = [0.1, 0.5, 0.9]
    np.testing.assert_allclose(run.quantiles(p), np.nanquantile(run.paths, p, axis=0), atol=1e-14)


def test_one_diverged_state_takes_its_whole_path_out():
    model = nw.Model(lambda t, x: [np.sqrt(x[0]), 1], [nw.Normal(), 0])
    with pytest.warns(nw.DivergenceWarning):
        run = nw.simulate(model, (0, 1), 0.5, paths=100, rng=1)
    np.testing.assert_array_equal(np.isnan(run.paths[:, -1, 1]), run.paths[:, 0, 0] < 0)


@pytest.mark.parametrize(
    ("t_span", "dt", "times"),
    [
        ((0, 0.3), 0.1, [0, 0.1, 0.2, 0.3]),
        ((0, 0.25), 0.1, [0, 0.1, 0.2, 0.25]),
        ((0, 0.3), np.float32(0.1), [0, 0.1, 0.2, 0.3]),
        ((-1, 1), 5, [-1, 1]),
        ((0, 1e-20), 1, [0, 1e-20]),
        ((1e6, 1e6 + 0.2), 0.1, [1e6, 1e6 + 0.1, 1e6 + 0.2]),
    ],
)
def test_the_last_step_lands_on_the_end(t_span, dt, times):
    run = nw.simulate(nw.Model(lambda t, x: 1, 0), t_span, dt, paths=1)
    np.testing.assert_allclose(run.t, times, rtol=1e-15)
    assert run.t[-1] == t_span[1]
    np.testing.assert_allclose(run.paths[0], run.t - t_span[0], rtol=1e-9)


def test_saved_times():
    model = nw.Model(lambda t, x: 1, 0)
    run = nw.simulate(model, (0, 10), 0.003, paths=1)
    assert (run.t.size, run.t[0], run.t[-1]) == (201, 0, 10)
    assert np.ptp(np.diff(run.t)) < 0.006
    with pytest.warns(nw.NoisewrightWarning, match="nearest step"):
        run = nw.simulate(model, (0, 1.02), 0.1, paths=1, save_at=[0.26, 0.31, 1.015])
    np.testing.assert_allclose(run.t, [0.3, 0.3, 1.02])
    np.testing.assert_allclose(run.paths[0], run.t)


@pytest.mark.parametrize(
    "convert",
    [
        list,
        np.float32,
        pd.Series,
        lambda v: np.repeat(v, 2)[::2],
        lambda v: np.broadcast_to(v, len(v)),
    ],
)
def test_any_kind_of_array_serves(convert):
    def paths(to):
        model = nw.Model(
            lambda t, x, k: -k * x, to([1, 2]), diffusion=to([1, 3]), params={"k": to([1, 2, 3])}
        )
        return nw.simulate(model, to([0, 2]), 0.5, paths=3, rng=1, save_at=to([1, 2])).paths

    np.testing.assert_array_equal(paths(convert), paths(np.float64))


def test_a_run_pickles():
    run = nw.simulate(nw.Model(decay, nw.Normal(), diffusion=1), (0, 1), 0.1, rng=1)
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(run)).quantiles(0.3), run.quantiles(0.3)
    )


def simulate(model=None, t_span=(0, 1), dt=0.1, **options):
    return nw.simulate(model or nw.Model(decay, 1), t_span, dt, **options)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: nw.Model(3, 0), TypeError, "drift must be a function, got 3"),
        (lambda: nw.Model(lambda x: x, 0), TypeError, r"drift must take \(t, x\)"),
        (lambda: nw.Model(lambda t, x, k: x, 0), ValueError, "params must give.*'k'"),
        (
            lambda: simulate(nw.Model(decay, 0, params={"k": 1})),
            ValueError,
            r"\['k'\].*none of them",
        ),
        (lambda: nw.Model(decay, 0, params=[1]), TypeError, "params must be a dict"),
        (lambda: nw.Model(decay, 0, params={"k": "1"}), TypeError, r"params\['k'\].*'1'"),
        (lambda: nw.Model(decay, 0, params={"k": np.nan}), ValueError, r"params\['k'\].*NaN"),
        (lambda: nw.Model(decay, np.nan), ValueError, "x0 must be finite"),
        (lambda: nw.Model(decay, []), ValueError, "x0.*not empty"),
        (lambda: nw.Model(decay, [1, None]), TypeError, r"x0\[1\].*None"),
        (lambda: nw.Model(decay, [1, 2], diffusion=[1, 2, 3]), ValueError, r"diffusion.*\(3,\)"),
        (
            lambda: nw.Model(decay, 1, diffusion=1, noise=[nw.Brownian()] * 2),
            ValueError,
            r"\(1, 2\)",
        ),
        (lambda: nw.Model(decay, 1, noise=nw.Stable(1)), TypeError, "noise must be.*Levy"),
        (lambda: nw.Model(decay, 1, names=["a", "b"]), ValueError, "names"),
        (lambda: simulate(decay), TypeError, "model must be"),
        (lambda: simulate(t_span=(1, 0)), ValueError, r"t_span.*\(1, 0\)"),
        (lambda: simulate(t_span=(0, np.inf)), ValueError, "t_span must be finite"),
        (lambda: simulate(dt=0), ValueError, "dt must be positive"),
        (lambda: simulate(dt=1e-300), ValueError, "dt.*steps"),
        (lambda: simulate(paths=0), ValueError, "paths.*at least 1"),
        (lambda: simulate(paths=10**12, keep="all"), MemoryError, "GB.*keep"),
        (lambda: simulate(keep="some"), ValueError, "keep.*'some'"),
        (lambda: simulate(method="heun"), ValueError, "method.*'heun'"),
        (lambda: simulate(circuit(2), method="rk4"), ValueError, "'euler'"),
        (lambda: simulate(save_at=[2]), ValueError, "save_at.*within t_span"),
        (lambda: simulate(save_at=[1, 0]), ValueError, "save_at.*increasing"),
        (lambda: simulate(nw.Model(lambda t, x: None, 0)), TypeError, "drift must return.*None"),
        (lambda: simulate(nw.Model(lambda t, x: 1j * x, 0)), TypeError, "drift must return"),
        (lambda: simulate(nw.Model(lambda t, x: x[0], [0, 0])), ValueError, "drift must return 2"),
        (
            lambda: simulate(nw.Model(lambda t, x, k: k, 0, params={"k": [1, 2]})),
            ValueError,
            "1000 paths, got 2",
        ),
    ],
)
def test_bad_arguments(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_shared_objects_are_constants():
    def drift(t, x, table, force, matrix, gains):
        return table["rate"] * (matrix @ x) + force(t) * gains.size

    params = {
        "table": {"rate": -1},
        "force": np.cos,
        "matrix": sparse.eye(2),
        "gains": SimpleNamespace(size=2),
    }
    run = nw.simulate(nw.Model(drift, [1, 1], params=params), (0, 1), 0.01, paths=1)
    np.testing.assert_allclose(run.paths[0, -1], np.cos(1) + np.sin(1))
    with pytest.raises(TypeError, match="DisturbedRate"):
        nw.Model(decay, 1, params={"k": nw.Disturbance.random_walk(1)})
    with pytest.warns(nw.NoisewrightWarning, match="not for each state"):
        nw.simulate(
            nw.Model(lambda t, x, k: k * x, [1, 1], params={"k": [1, 2]}), (0, 1), 0.1, paths=2
        )
