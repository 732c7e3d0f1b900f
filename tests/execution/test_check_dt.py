import numpy as np
import pytest

import noisewright as nw
from support import sigmas

DECAY = nw.Model(lambda t, x: [-x[0], 0], [5, 0], diffusion=[0.1, 1], names=["level", "walk"])


def test_halving_dt_shows_a_bias_and_nothing_else():
    check = nw.simulate(DECAY, (0, 1), 0.1, paths=20_000, rng=1, method="euler").check_dt([0.5])
    assert check.significant
    assert abs(check.moves[0, -1, 0] - 5 * (0.95**20 - 0.9**10)) < sigmas() * check.errors[0, -1, 0]
    assert (np.abs(check.moves[..., 1]) <= check.errors[..., 1] + 1e-12).all()
    assert "more than sampling explains" in repr(check)
    assert "level: +0.0" in repr(check)


def test_the_standard_error_is_the_scatter_of_the_moves():
    model = nw.Model(lambda t, x: -np.sin(x), 1, diffusion=1)
    checks = [
        nw.simulate(model, (0, 2), 0.2, paths=2000, rng=seed, method="euler").check_dt(0.5)
        for seed in range(100)
    ]
    moves, errors = np.array([(c.moves[0, -1], c.errors[0, -1]) for c in checks]).T
    assert 0.5 < moves.std() / errors.mean() < 1.5


def test_few_paths_show_a_small_shift():
    """Of 3% of the interquartile range."""
    model = nw.Model(lambda t, x: -x, 10, diffusion=1)
    run = nw.simulate(model, (0, 1), 0.025, paths=256, rng=1, method="euler", save_at=[1])
    check, shift = run.check_dt(0.5), 10 * (0.9875**80 - 0.975**40)
    assert check.errors.item() < shift / 2
    assert abs(check.moves.item() - shift) < sigmas() * check.errors.item()


@pytest.mark.parametrize("dt", [0.3, None])
@pytest.mark.parametrize("drift", [lambda t, x: -x, lambda t, x: x - x**3])
def test_the_default_passes(drift, dt):
    run = nw.simulate(nw.Model(drift, 1, diffusion=0.5), (0, 3), dt, paths=2000, rng=1)
    check = run.check_dt(threads=1)
    assert not check.significant
    assert check.finer.dt == run.dt / 2
    assert run.check_dt(paths=50).finer.size == 50


def test_halving_dt_does_not_pass_what_it_cannot_judge():
    model = nw.Model(lambda t, x: -300 * x, 1, diffusion=1)
    with pytest.warns(nw.DivergenceWarning):
        check = nw.simulate(model, (0, 20), 0.01, paths=5, method="euler", rng=1).check_dt()
    assert check.significant
    assert "diverge" in repr(check)
    few = nw.simulate(
        nw.Model(lambda t, x: 0, 0, diffusion=1), (0, 1), 0.02, paths=5, rng=1
    ).check_dt()
    assert not few.significant
    assert "too few" in repr(few)
    assert (
        nw.simulate(nw.Model(lambda t, x: -x, 1), (0, 1), 5, paths=1, method="rk4", rng=1)
        .check_dt()
        .significant
    )
