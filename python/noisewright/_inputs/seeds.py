"""From the `rng` argument to a seed, and from a seed and a name to a family of streams."""

from __future__ import annotations

import hashlib
import numbers
import os
import struct
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, TypeAlias

import numpy as np

from .._support.checks import Floats, brief

if TYPE_CHECKING:
    Rng: TypeAlias = (
        int
        | np.integer[Any]
        | np.random.SeedSequence
        | np.random.Generator
        | np.random.BitGenerator
        | None
    )

StreamKey: TypeAlias = tuple[int, int, int, int]
_SEED_BYTES = 16


def seed_from(rng: object, name: str = "rng") -> int:
    """An integer that, passed as `rng`, gives the same streams. A generator is advanced."""
    if rng is None:
        return int.from_bytes(os.urandom(_SEED_BYTES), "little")
    if isinstance(rng, numbers.Integral) and not isinstance(rng, bool):
        if int(rng) < 0:
            raise ValueError(f"{name} must not be negative, got {rng}")
        return int(rng)
    if isinstance(rng, np.random.SeedSequence):
        words = rng.generate_state(_SEED_BYTES // 4)
        return int.from_bytes(words.astype("<u4").tobytes(), "little")
    if isinstance(rng, np.random.BitGenerator):
        rng = np.random.Generator(rng)
    if isinstance(rng, np.random.Generator):
        return int.from_bytes(rng.bytes(_SEED_BYTES), "little")
    raise TypeError(
        f"{name} must be None, an integer, a SeedSequence or a generator, got {brief(rng)}"
    )


class OwnGenerator(Protocol):
    """One of `noisewright.generators`, which need this module and so cannot be named in it."""

    _algorithm: ClassVar[str]
    state: Any

    def random(self, size: Any = None) -> Floats: ...

    def spawn(self, n_children: int) -> list[Any]: ...


def own_generator(rng: object) -> OwnGenerator | None:
    """The one of `noisewright.generators` that `rng` is or wraps."""
    inner: Any = getattr(rng, "bit_generator", rng)
    return inner if hasattr(inner, "_algorithm") else None


@dataclass
class KeyLog:
    """The keys that were made of a seed, by which a job can be given those of another."""

    seed: int
    names: dict[StreamKey, str] = field(default_factory=dict)
    was_drawn: bool = False  # whether a choice may have rested on values from those streams


KEY_LOG = ContextVar[KeyLog | None]("KEY_LOG", default=None)


def stream_key(seed: int, name: str) -> StreamKey:
    digest = hashlib.blake2b(f"{seed:x}/{name}".encode(), digest_size=16).digest()
    key = struct.unpack("<4I", digest)
    if (log := KEY_LOG.get()) is not None and log.seed == seed:
        log.names[key] = name
    return key
