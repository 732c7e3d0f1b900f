"""A part of a step that begins and ends at times of each path's own, as a system of its own.

Any stepper can take it, within a loop. What a step reads from streams and at shared times, a piece
gets from numbered draws and from polynomials over the whole step.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields

from .._compiler.program import Step
from .._compiler.symbols import Symbol
from .._inputs.distributions import Distribution
from .parameter_kinds import Parameter, Span
from .parameters import Parameters
from .system import State, System


class _InStep(Parameter):
    varies = varies_in_time = True

    def __init__(self, whole: Parameter, step: Span) -> None:
        self.name, self._whole, self._step = whole.name, whole, step

    def at(self, t: Symbol, from_left: bool) -> Symbol:
        if not t.depends:
            return self._whole.at(t, from_left)
        return self._whole.within(self._step, t - self._step.start)

    def within(self, span: Span, elapsed: Symbol) -> Symbol:
        return self._whole.within(self._step, (span.start - self._step.start) + elapsed)


@dataclass(frozen=True, kw_only=True)
class Piece(System):
    whole: System
    number: Symbol  # that no other piece of the path has
    moves: Mapping[int, Symbol]  # of each channel's standard Brownian motion, over the piece

    @classmethod
    def of(
        cls,
        system: System,
        step: Step,
        x: State,
        number: Symbol,
        moves: Mapping[int, Symbol] | None = None,
        *,
        exact: bool = False,
    ) -> Piece:
        """`exact` is as for a `Span`."""
        span = Span(*system.step, exact)
        params = Parameters([_InStep(p, span) if p.varies_in_time else p for p in system.params])
        same = {field.name: getattr(system, field.name) for field in fields(System)}
        binding = system.binding._replace(paired=False)
        same.update(binding=binding, params=params, step=step, states=x)
        return cls(**same, whole=system, number=number, moves=moves or {})

    def inside_step(self, t: Symbol) -> Symbol:
        return self.whole.inside_step(t)

    def increment(self, channel: int, kind: str = "") -> tuple[Symbol, Symbol]:
        if kind:
            return super().increment(channel, kind)
        root = self.step.length.apply("sqrt")
        draw = self.moves[channel] / root if channel in self.moves else root.lift(0)
        return root * self.noises[channel]._variance ** 0.5, draw

    def draws(self, law: Distribution, name: str, most: int | None = None) -> list[Symbol]:
        return [self.numbered_draw(law, f"pieces/{name}", self.number)]
