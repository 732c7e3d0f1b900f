"""Standard normal variates from the core, several times faster than NumPy's and SciPy's."""

import numpy as np

from .. import _core
from .._inputs.distributions import Normal
from .._support.checks import Floats

_NORMAL = Normal()


def random_normals(shape: tuple[int, ...], rng: np.random.Generator | int) -> Floats:
    return _NORMAL.sample(out=np.empty(shape), rng=rng, threads=1)


def normals_at(cube: Floats) -> Floats:
    """For points that are at least 2^-53 from the cube's faces."""
    return _core.inverted_normal().transform(cube.reshape(-1, 1)).reshape(cube.shape)
