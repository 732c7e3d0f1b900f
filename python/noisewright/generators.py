"""Random number generators whose raw streams never change.

Each serves as the `rng` of any function here, and as the bit generator of
``numpy.random.Generator``. Each pickles in mid-stream.

Examples
--------
>>> generator = nw.generators.WELL1024a(1)
>>> generator.random(3).shape, generator.raw(3).dtype
((3,), dtype('uint32'))
>>> throws = np.random.Generator(generator).integers(1, 7, size=10)
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np

from . import _core
from ._inputs.seeds import seed_from, stream_key
from ._support import checks as check
from ._support.checks import Floats

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

    from ._inputs.seeds import Rng

__all__ = [
    "DIRCS",
    "LCG",
    "Generator",
    "ModelicaXorshift128Plus",
    "Philox",
    "WELL512a",
    "WELL1024a",
    "WELL19937c",
    "Xoshiro256PP",
]

_G = TypeVar("_G", bound="Generator")
_Size = int | Sequence[int] | None
_WORD = 2**64


class Generator(np.random.BitGenerator):
    """What the generators share. A `seed` is anything that serves as an `rng`."""

    _algorithm: ClassVar[str]
    _state_words: ClassVar[int]
    _word_bits: ClassVar[int] = 64

    def __init__(self, seed: Rng = None) -> None:
        first = _seed_word(seed)
        words = range(self._state_words)
        self._start([_core.split_mix(first, i) >> (64 - self._word_bits) for i in words])

    def _start(self, words: Any) -> None:
        if hasattr(self, "_engine"):
            # A NumPy Generator may hold the engine's address, so the engine is never replaced.
            self._engine.state = self._checked_state(words)
            return
        checked = self._checked_state(words)
        self._engine: _core.Generator = _core.Generator(self._algorithm, checked)
        # SciPy spawns generators of its own from the seed sequence that this makes.
        np.random.BitGenerator.__init__(self, checked)
        self._engine.install(self.capsule)

    @classmethod
    def from_state(cls: type[_G], words: ArrayLike) -> _G:
        """A generator in this state. Each class says what its words are."""
        generator = cls.__new__(cls)
        generator._start(words)
        return generator

    @classmethod
    def _checked_state(cls, words: Any) -> list[int]:
        if not np.iterable(words) or len(words := list(words)) != cls._state_words:
            raise ValueError(
                f"words must be {cls._state_words} integers for {cls._algorithm}, "
                f"got {check.brief(words)}"
            )
        checked = [check.integer("words", w, maximum=2**cls._word_bits - 1) for w in words]
        if cls._sticks(checked):
            raise ValueError(
                f"the state of {cls._algorithm} must not be one that sticks at a single value, "
                f"got {check.brief(checked)}"
            )
        return checked

    @staticmethod
    def _sticks(words: list[int]) -> bool:
        return not any(words)

    @property
    def state(self) -> dict[str, Any]:
        """The algorithm's name, and under "state" the words that `from_state` takes."""
        with self.lock:
            return {"bit_generator": self._algorithm, "state": self._engine.state}

    @state.setter
    def state(self, value: Mapping[str, Any]) -> None:
        if not isinstance(value, Mapping) or value.get("bit_generator") != self._algorithm:
            raise ValueError(f"state must come from a {self._algorithm}, got {check.brief(value)}")
        with self.lock:
            self._start(value.get("state"))

    def random(self, size: _Size = None) -> Floats:
        """Uniform numbers in [0, 1). A generator of 32-bit words spends two on each."""
        return np.asarray(self._draw(self._engine.random, size))[()]

    def raw(self, size: _Size = None) -> NDArray[np.unsignedinteger[Any]]:
        """The algorithm's own output words, as uint32 or uint64."""
        return np.asarray(self._draw(self._engine.raw, size))[()]

    def _draw(self, fill: Callable[[int], Any], size: _Size) -> Any:
        shape = () if size is None else check.shape("size", size)
        check.require_memory(math.prod(shape), f"an array of size {shape}", "draw it in parts")
        with self.lock:
            return fill(math.prod(shape)).reshape(shape)

    def spawn(self: _G, n_children: int) -> list[_G]:
        """Generators of the same kind, seeded from this one, which is advanced."""
        return [
            self._reseeded(seed_from(self)) for _ in range(check.integer("n_children", n_children))
        ]

    def _reseeded(self: _G, seed: int) -> _G:
        return type(self)(seed)

    def __reduce__(self) -> tuple[Any, ...]:
        # NumPy 1.26 takes this apart, and needs all three.
        return type(self).from_state, (self.state["state"],), None

    def __repr__(self) -> str:
        return f"{type(self).__name__}.from_state({check.brief(self.state['state'])})"


def _seed_word(seed: object) -> int:
    value = seed_from(seed, "seed")
    if value < _WORD:
        return value
    low, high, _, _ = stream_key(value, "generator")
    return high << 32 | low


class WELL512a(Generator):
    """WELL512a (Panneton, L'Ecuyer and Matsumoto 2006). Its state is 16 words of 32 bits."""

    _algorithm, _state_words, _word_bits = "WELL512a", 16, 32


class WELL1024a(Generator):
    """WELL1024a (Panneton, L'Ecuyer and Matsumoto 2006). Its state is 32 words of 32 bits."""

    _algorithm, _state_words, _word_bits = "WELL1024a", 32, 32


class WELL19937c(Generator):
    """WELL19937c (Panneton, L'Ecuyer and Matsumoto 2006). Its state is 624 words of 32 bits."""

    _algorithm, _state_words, _word_bits = "WELL19937c", 624, 32

    @staticmethod
    def _sticks(words: list[int]) -> bool:
        return not any(words[:-1]) and words[-1] < 2**31  # the last word has one bit in use


class Xoshiro256PP(Generator):
    """xoshiro256++ (Blackman and Vigna 2021), seeded by SplitMix64. Its state is four words."""

    _algorithm, _state_words = "Xoshiro256PP", 4


class Philox(Generator):
    """Philox4x32-10 (Salmon, Moraes, Dror and Shaw 2011). The seed is its 64-bit key.

    Its state is the four words of the counter and the two of the key, lowest first, and optionally
    how many words of that counter's block are used up.

    Parameters
    ----------
    seed : int, optional
    counter : int
        The number of the first block of four words.
    """

    _algorithm, _state_words, _word_bits = "Philox", 7, 32

    def __init__(self, seed: Rng = None, *, counter: int = 0) -> None:
        both = _seed_word(seed) << 128 | check.integer("counter", counter, maximum=2**128 - 1)
        self._start([both >> shift & 0xFFFFFFFF for shift in range(0, 192, 32)])

    @classmethod
    def _checked_state(cls, words: Any) -> list[int]:
        given = list(words) if np.iterable(words) else words
        checked = super()._checked_state([*given, 0] if np.size(given) == 6 else given)
        check.integer("the last of words", checked[-1], maximum=3)
        return checked

    @staticmethod
    def _sticks(words: list[int]) -> bool:
        return False


class LCG(Generator):
    """The linear congruential generator ``Y = (a Y + b) mod m``, with uniforms ``Y / m``.

    It is here to be studied and to match other programs: its quality is that of its constants.
    Its state is (Y, a, b, m), with 0 for m = 2^64.

    Parameters
    ----------
    seed : int, optional
        The first Y, modulo m.
    a, b, m : int, optional
        Any with m up to 2^64. Give all three, or none for those of Knuth's MMIX.

    Examples
    --------
    >>> nw.generators.LCG(1, a=16807, b=0, m=2**31 - 1).raw(2).tolist()
    [16807, 282475249]
    """

    _algorithm, _state_words = "LCG", 4

    def __init__(
        self, seed: Rng = None, a: int | None = None, b: int | None = None, m: int | None = None
    ) -> None:
        if a is None and b is None and m is None:
            a, b, m = 6364136223846793005, 1442695040888963407, _WORD
        if a is None or b is None or m is None:
            raise ValueError(f"a, b and m must be given together, got {a=}, {b=} and {m=}")
        m = check.integer("m", m, minimum=2, maximum=_WORD)
        a, b = check.integer("a", a, maximum=_WORD), check.integer("b", b, maximum=_WORD)
        self._start([seed_from(seed, "seed") % m, a % m, b % m, m % _WORD])

    @staticmethod
    def _sticks(words: list[int]) -> bool:
        y, a, b, m = words
        m = m or _WORD
        # Whatever falls into a fixed point does so within log2(m) steps.
        for _ in range(64):
            y = (a * y + b) % m
        return (a * y + b) % m == y

    def _reseeded(self, seed: int) -> LCG:
        _, a, b, m = self.state["state"]
        return LCG(seed, a, b, m or _WORD)


class ModelicaXorshift128Plus(Generator):
    """The xorshift128+ of the Modelica Standard Library's noise blocks, bit for bit.

    Its state is two words.

    Parameters
    ----------
    local_seed, global_seed : int
        Each has 32 bits, signed or not. A SeedSequence alone gives both.
    """

    _algorithm, _state_words = "ModelicaXorshift128Plus", 2

    def __init__(
        self, local_seed: int | np.random.SeedSequence, global_seed: int | None = None
    ) -> None:
        if (
            isinstance(local_seed, np.random.SeedSequence) and global_seed is None
        ):  # as SciPy spawns
            local_seed, global_seed = local_seed.generate_state(2).tolist()
        low = check.integer("local_seed", local_seed, -(2**31), 2**32 - 1) % 2**32
        high = check.integer("global_seed", global_seed, -(2**31), 2**32 - 1) % 2**32
        words = [high << 32 | low or 126247697]
        for _ in range(11):  # steps of xorshift64*
            x = words[-1]
            x ^= x >> 12
            x ^= x << 25 & _WORD - 1
            x ^= x >> 27
            words.append(x * 2685821657736338717 % _WORD)
        self._start(words[-2:])

    def _reseeded(self, seed: int) -> ModelicaXorshift128Plus:
        return ModelicaXorshift128Plus(seed % 2**32, (seed >> 32) % 2**32)


class DIRCS(Generator):
    """Random numbers as a pure function of time (Kloeckner, van der Linden and Zimmer 2014).

    An LCG is seeded from the time and the seed, and iterated. As a sequential generator it gives
    the values at the times 0, 1, 2, ... Its state is (seed, iterations, next time).

    Parameters
    ----------
    seed : int, optional
    iterations : int
        They change the values, but neither their quality nor their cost.

    Examples
    --------
    >>> dircs = nw.generators.DIRCS(1)
    >>> bool(dircs.at([0.5, -3.0])[1] == dircs.at(-3))
    True
    """

    _algorithm, _state_words = "DIRCS", 3

    def __init__(self, seed: Rng = None, iterations: int = 10) -> None:
        self._start([_seed_word(seed), check.integer("iterations", iterations), 0])

    @staticmethod
    def _sticks(words: list[int]) -> bool:
        return words[2] > 2**53  # beyond it, whole times are not all floats

    def at(self, t: ArrayLike) -> Floats:
        """The uniform number in [0, 1) of each time. It neither reads nor moves the sequence."""
        times = check.finite_array("t", t)
        seed, iterations, _ = self.state["state"]
        return _core.dircs_at(seed, iterations, times).reshape(times.shape)[()]

    def _reseeded(self, seed: int) -> DIRCS:
        return DIRCS(seed, self.state["state"][1])
