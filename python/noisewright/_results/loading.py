"""A saved run as an `Ensemble` again."""

import os
import re

from .._model import Model
from .._support import checks as check
from .._support.public import public
from .._support.warnings import warn
from .ensemble import Ensemble
from .saving import read


@public
def load(path: str | os.PathLike[str], *, model: Model | None = None) -> Ensemble:
    """Open a run that `Ensemble.save` wrote, with this release or any earlier one.

    Parameters
    ----------
    path : str or path
    model : Model, optional
        A file holds no code. Give the run's model again to use ``run.inputs(k)``.

    Examples
    --------
    >>> import tempfile
    >>> run = nw.simulate(nw.Model(lambda t, x: -x, x0=1, diffusion=0.3), (0, 1), 0.1, rng=7)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     run.save(f"{folder}/run.npz")
    ...     nw.load(f"{folder}/run.npz").seed
    7
    """
    if model is not None and not isinstance(model, Model):
        raise TypeError(f"model must be a noisewright.Model, got {check.brief(model)}")
    outcome, t, settings, inputs = read(path)
    if model is not None and _without_addresses(repr(model)) != _without_addresses(settings.model):
        warn(
            f"model may not be the run's own: that printed as {settings.model}, and this as {model}"
        )
    return Ensemble(outcome, t, settings, model, inputs=inputs)


def _without_addresses(text: str) -> str:
    return re.sub("0x[0-9a-f.]+", "", text)
