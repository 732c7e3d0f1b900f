"""The methods that control each path's error: "stiff", "dop853", and "adaptive" for both."""

from functools import partial

from .._model.system import System
from .adaptive import STIFF_ONLY, Pairs, adaptive_step
from .adaptive.tableaus import ORDER_8
from .base import Stepper, StepResult, Tolerance, needs_no_noise
from .strang import strang_step


def _stiff_step(system: System, tolerance: Tolerance) -> StepResult:
    return (strang_step if system.noises else adaptive_step)(system, tolerance, STIFF_ONLY)


ADAPTIVE = Stepper(
    "adaptive",
    partial(adaptive_step, pairs=None),
    order=5,
    objection=needs_no_noise,
    rtol=1e-6,
    takes_substeps=True,
    controls_error=True,
)
_HIGH_ORDER = Pairs(high_order=ORDER_8)
DOP853 = ADAPTIVE._replace(
    name="dop853", step=partial(adaptive_step, pairs=_HIGH_ORDER), order=8, pairs=_HIGH_ORDER
)
STIFF = Stepper(
    "stiff",
    _stiff_step,
    order=5,
    additive=1,
    multiplicative=1,
    rtol=1e-6,
    takes_substeps=True,
    weak_order=2,
    controls_error=True,
    serves_any_mass=True,
    pairs=STIFF_ONLY,
)
