"""Jumps one at a time, in the order of their times, so that each sees the state after the last."""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

from .._compiler.loops import repeat
from .._compiler.program import Carried, carried_input
from .._compiler.symbols import Symbol
from .._inputs.distributions import Exponential, Uniform
from .._model.noise import Jumps
from .._model.system import Channel, State, System
from .base import Stop

# From the state, the time, and by channel the size of its jump or else zero, to the new state.
Kick = Callable[[State, Symbol, Mapping[int, Symbol]], State]


def kicked(x: State, channels: Sequence[Channel], sizes: Mapping[int, Symbol]) -> list[Symbol]:
    result = list(x)
    for j, size in sizes.items():
        for i, gain in channels[j].gains.items():
            result[i] = result[i] + gain * size
    return result


class _Progress(NamedTuple):
    state: list[Symbol]
    time: Symbol  # of the next jump
    jumps: Symbol  # so far
    stopped: Symbol


class JumpClock(NamedTuple):
    """All the jump noises as one Poisson process. A path's jumps are the same at any dt."""

    system: System
    channels: dict[int, Jumps]
    time: Symbol
    jumps: Symbol  # so far

    @classmethod
    def at_step_start(cls, system: System) -> "JumpClock":
        channels = {j: n for j, n in enumerate(system.noises) if isinstance(n, Jumps) and n.rate}
        graph = system.graph
        return cls(
            system, channels, carried_input(graph, "next jump"), carried_input(graph, "jumps")
        )

    def carried(self) -> list[Carried]:
        if not self.channels:
            return []
        none = self.time.lift(0)
        first = self.system.start_time + self.wait(none)
        return [Carried("next jump", first, self.time), Carried("jumps", none, self.jumps)]

    def advanced(
        self, until: Symbol, x: State, kick: Kick, *, watches_stop: bool = False
    ) -> tuple["JumpClock", State, list[Stop]]:
        """Past all the jumps up to a time, or up to one that stops the path."""
        if not self.channels:
            return self, x, []
        system = self.system
        watches_stop &= system.stops
        params = system.params.at(system.step.start + system.step.length / 2)

        def jump(now: _Progress) -> tuple[Symbol, _Progress]:
            state, stopped = list(kick(now.state, now.time, self.sizes(now.jumps))), now.stopped
            if watches_stop and system.equations.stop is not None:
                stopped = system.holds(system.equations.stop, now.time, state, params)
            later = now.time + self.wait(now.jumps + 1)
            done = stopped.select(1, later > until)
            return done, _Progress(state, stopped.select(now.time, later), now.jumps + 1, stopped)

        first = _Progress(list(x), self.time, self.jumps, until.lift(0))
        last = repeat(self.time <= until, first, jump, _Progress._fields)
        stops = [Stop(last.stopped, last.time, last.state)] if watches_stop else []
        # A path that has stopped takes no more jumps in this step.
        time = last.stopped.select(math.inf, last.time) if watches_stop else last.time
        return self._replace(time=time, jumps=last.jumps), last.state, stops

    def wait(self, count: Symbol) -> Symbol:
        rate = sum(noise.rate for noise in self.channels.values())
        return self.system.numbered_draw(Exponential(), "jumps/wait", count) / rate  # type: ignore[no-any-return]

    def sizes(self, count: Symbol) -> dict[int, Symbol]:
        # Channels with the same noise share a draw, of which only one uses each.
        firsts = {id(noise): j for j, noise in reversed(self.channels.items())}
        sizes = {
            j: self.system.numbered_draw(noise.size, f"jumps/size/{firsts[id(noise)]}", count)
            for j, noise in self.channels.items()
        }
        if len(sizes) == 1:
            return sizes
        limits = [0, *accumulate(noise.rate for noise in self.channels.values())]
        pick = self.system.numbered_draw(Uniform(), "jumps/channel", count) * limits[-1]
        return {
            j: ((pick > low) & (pick <= high)).select(size, 0)
            for (j, size), low, high in zip(sizes.items(), limits, limits[1:], strict=False)
        }
