"""A model's parameters, bound to a run."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, cast

from .._compiler.program import Carried
from .._compiler.symbols import Symbol
from .._inputs.distributions.copula import factor_of, groups_in
from .parameter_kinds import KINDS, Binding, DrawnTogether, Parameter, Span, kind_of


class Parameters:
    """The constants as they are, and a symbol for each of the others."""

    def __init__(self, bound: Sequence[Parameter]) -> None:
        self._all = bound
        self._varying = [parameter for parameter in self._all if parameter.varies]
        self.constants = {p.name: p.value for p in self._all if not p.varies}

    @classmethod
    def bound(cls, values: Mapping[str, Any], binding: Binding) -> Parameters:
        bound = {
            name: kind_of(values[name])(name, values[name], binding) for name in sorted(values)
        }
        for names in groups_in(values):
            for name, row in zip(
                names, factor_of([values[n] for n in names]).tolist(), strict=True
            ):
                cast("DrawnTogether", bound[name]).join(dict(zip(names, row, strict=True)))
        return cls(sorted(bound.values(), key=lambda parameter: KINDS.index(type(parameter))))

    def __iter__(self) -> Iterator[Parameter]:
        return iter(self._all)

    def at(self, t: Symbol, from_left: bool = False) -> dict[str, Symbol]:
        """Those that are not constants. `t` lies in the current step, or is the constant start."""
        return {parameter.name: parameter.at(t, from_left) for parameter in self._varying}

    def within(self, span: Span, elapsed: Symbol) -> dict[str, Symbol]:
        return {parameter.name: parameter.within(span, elapsed) for parameter in self._varying}

    def carrying(self) -> Parameters:
        return Parameters([parameter.carrying() for parameter in self._all])

    def carried(self) -> list[Carried]:
        return [value for parameter in self._all for value in parameter.carried()]

    def of_path(self, path: int) -> dict[str, Any]:
        return {parameter.name: parameter.of_path(path) for parameter in self._all}
