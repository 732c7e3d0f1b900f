"""A copy of a model with other arguments is the model that those arguments would make."""

import numpy as np
import pytest

import noisewright as nw
from support import assert_same_run

ARGUMENTS = {
    "drift": lambda t, x, k, past: [x[1], -k * past[0] - x[1]],
    "x0": [nw.Normal(1, 0.1), 0],
    "diffusion": lambda t, x: [0, 0.1 * x[0]],
    "params": {"k": nw.Uniform(1, 2), "past": nw.Delay(0.1)},
    "names": ["position", "speed"],
    "calculus": "stratonovich",
    "mass": np.diag([1, 2]),
    "bounds": [(0, None), None],
    "events": [nw.Event(lambda t, x: [x[0], 0], every=0.4)],
    "outputs": {"low": nw.running.minimum(lambda t, x: x[0])},
}


def run(model):
    return nw.simulate(model, (0, 1), 0.05, paths=20, method="euler", rng=1)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"x0": [2, 1]},
        {"params": {"k": 3, "past": nw.Delay(0.2)}},
        {"noise": nw.Levy(1.5), "calculus": "ito"},
        {"diffusion": None},
        {"events": (), "mass": None, "outputs": None},
    ],
    ids=",".join,
)
def test_it_keeps_what_is_not_changed(changes):
    model = nw.Model(**ARGUMENTS)
    before = run(model)
    assert_same_run(run(model.replace(**changes)), run(nw.Model(**ARGUMENTS | changes)))
    assert_same_run(run(model), before)


@pytest.mark.parametrize("name", ["diffusion", "noise"])
def test_either_none_removes_the_noise(name):
    quiet = nw.Model(None, 0, diffusion=2, noise=nw.Levy(1)).replace(**{name: None})
    assert (quiet.diffusion, quiet.noise) == (None, None)


def test_a_complex_state_stays_complex():
    model = nw.Model(lambda t, z: 1j * z, 1j, diffusion=[0.1], names=["z"])
    same = nw.Model(lambda t, z: 1j * z, 2j, diffusion=[0.1], names=["z"])
    assert_same_run(run(model.replace(x0=2j)), run(same))
    assert model.replace(x0=2j).names == ("z.real", "z.imag")


def test_a_parameter_in_place_of_an_argument_gets_the_fix():
    with pytest.raises(TypeError, match=r"got 'k'; write params=\{\*\*model.params, 'k'"):
        nw.Model(**ARGUMENTS).replace(k=1)
