"""SciPy's special functions. The common ones are vector code, and the rest are SciPy's own C."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from ... import _core
from ..._support.checks import Floats
from ..symbols import FORMULAS, FUNCTIONS, Symbol, choose

_MOST_OPERANDS = 4
# These have jumps or kinks, or count.
_NOT_SMOOTH = frozenset({"round", "gammasgn", "huber", "rel_entr", "kl_div", "pdtr", "pdtrc"})


@cache
def _exported(name: str, operands: int) -> Any:
    """The capsule by which scipy.special.cython_special offers the function of doubles."""
    from scipy.special import cython_special

    capsules, signature = cython_special.__pyx_capi__, f'"double ({"double, " * operands}int __pyx'
    found = (c for own, c in capsules.items() if re.fullmatch(rf"(__pyx_fuse[_\d]+)?{name}", own))
    return next((capsule for capsule in found if signature in repr(capsule)), None)


@dataclass(frozen=True)
class SpecialFunction:
    """A routine."""

    name: str
    operands: int
    outputs: int = 1
    is_smooth: bool = True

    def build(self) -> _core.Source:
        return _core.cython_source(_exported(self.name, self.operands), self.operands)

    def tail_index(self) -> float:
        return math.inf

    def evaluate(self, operands: Floats) -> Floats:
        from scipy import special

        return np.array([getattr(special, self.name)(*operands)])

    def __call__(self, *operands: Symbol) -> Symbol:
        first = operands[0]
        if _exported(self.name, self.operands) is None:
            first.refuse(f"it calls {self.name}, which cannot be compiled")
        return Symbol(first.graph, first.graph.call(self, [x.number for x in operands])[0])


def _normal_cdf(x: Any) -> Any:
    return 0.5 * (x * -math.sqrt(0.5)).apply("erfc")


def _log_beta(a: Symbol, b: Symbol) -> Any:
    return a.apply("gammaln") + b.apply("gammaln") - (a + b).apply("gammaln")


def _softmax(x: Any, axis: Any = None) -> Any:
    weights = np.exp(x - _largest(x, axis))
    return weights / np.sum(weights, axis=axis, keepdims=True)


def _log_sum_exp(a: Any, axis: Any = None) -> Any:
    top = _largest(a, axis)
    return np.log(np.sum(np.exp(a - top), axis=axis)) + np.squeeze(top, axis)


def _largest(x: Any, axis: Any) -> Any:
    return np.max(x, axis=axis, keepdims=True)


def learn_special(special: Any) -> None:
    for name, ufunc in vars(special).items():
        is_plain = isinstance(ufunc, np.ufunc) and ufunc.nout == 1 and not ufunc.signature
        if is_plain and ufunc.__name__ == name and ufunc.nin <= _MOST_OPERANDS:
            FORMULAS[ufunc] = SpecialFunction(name, ufunc.nin, 1, name not in _NOT_SMOOTH)
    formulas: dict[str, Callable[..., Any]] = {
        **{op: partial(Symbol.apply, op=op) for op in ("erf", "erfc", "gamma", "gammaln")},
        "ndtr": _normal_cdf,
        "expit": lambda x: 1 / (1 + np.exp(-x)),
        "log_expit": lambda x: -np.logaddexp(0.0, -x),
        "logit": lambda x: np.log(x / (1 - x)),
        "exprel": lambda x: choose(x == 0, 1.0, np.expm1(x) / x),
        "xlogy": lambda x, y: choose(x == 0, 0.0, x * np.log(y)),
        "xlog1py": lambda x, y: choose(x == 0, 0.0, x * np.log1p(y)),
        "entr": lambda x: choose(x > 0, -x * np.log(x), choose(x == 0, 0.0, -math.inf)),
        "betaln": _log_beta,
        "beta": lambda a, b: choose(
            (a > 0) & (b > 0),
            np.exp(_log_beta(a, b)),
            a.apply("gamma") * b.apply("gamma") / (a + b).apply("gamma"),
        ),
        "exp10": lambda x: 10.0**x,
        **{name: getattr(np, name) for name in ("cbrt", "exp2", "expm1", "log1p")},
    }
    FORMULAS.update({getattr(special, name): formula for name, formula in formulas.items()})
    FUNCTIONS.update({special.softmax: _softmax, special.logsumexp: _log_sum_exp})
