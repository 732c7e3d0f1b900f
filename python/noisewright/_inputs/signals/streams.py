"""Where a signal's random numbers come from, as plain data."""

import copy
from typing import NamedTuple

from ... import _core
from ..._support.public import pickled_part
from ..seeds import StreamKey, own_generator, seed_from, stream_key


@pickled_part
class CounterStream(NamedTuple):
    key: StreamKey
    path: int = 0

    def realise(self, shape: _core.SignalShape) -> _core.Signal:
        return _core.counter_signal(shape, self.key, self.path)


@pickled_part
class DircsStream(NamedTuple):
    seed: int
    iterations: int

    def realise(self, shape: _core.SignalShape) -> _core.Signal:
        return _core.dircs_signal(shape, self.seed, self.iterations)


@pickled_part
class SequentialStream(NamedTuple):
    algorithm: str
    forward: list[int]
    backward: list[int]

    def realise(self, shape: _core.SignalShape) -> _core.Signal:
        return _core.sequential_signal(shape, self.algorithm, self.forward, self.backward)


Stream = CounterStream | DircsStream | SequentialStream


def stream_from(rng: object, *, periodic: bool) -> Stream:
    generator = own_generator(rng)
    algorithm = generator.state["bit_generator"] if generator else None
    if generator and algorithm == "DIRCS":
        return DircsStream(*generator.state["state"][:2])
    if generator is None or algorithm == "Philox" or not periodic:
        return CounterStream(stream_key(seed_from(rng), "signal"))
    # The signal may use any amount of the stream, so the generator moves on to a fresh one.
    forward = generator.state
    backward, onward = copy.copy(generator).spawn(2)
    generator.state = onward.state
    return SequentialStream(forward["bit_generator"], forward["state"], backward.state["state"])
