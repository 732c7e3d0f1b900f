"""What tells one model from another, whatever the compiler makes of them.

A fingerprint is a digest of what the model states, and the values of its functions at some points.
The points span many sizes, and lie on both sides of each constant that the functions compare with,
so they show a change that few paths would feel.
"""

import hashlib
from typing import Any, NamedTuple

import numpy as np

from .._compiler.frontend.probes import Probes, table
from .._compiler.frontend.traced import Traced
from .._compiler.frontend.user_function import UserFunction
from .._compiler.loops import LoopCall
from .._inputs.distributions import Distribution
from .._inputs.disturbances import Disturbance
from .._inputs.signals import Signal
from .._model.event import Event
from .._model.mass import rows_of
from .._model.system import System
from .._support.checks import Floats
from .._support.frozen import Frozen

_MOST_POINTS, _FEWEST_POINTS, _MOST_VALUES = 256, 16, 2**17
_ROUNDING = 1e-9


class Fingerprint(NamedTuple):
    stated: str
    points: Floats  # a row each: the time, the states, and the parameters that vary
    values: Floats

    def matches(self, other: "Fingerprint") -> bool:
        return (
            self.stated == other.stated
            and self.values.shape == other.values.shape
            and np.allclose(self.values, other.values, _ROUNDING, 0, equal_nan=True)
        )


def fingerprint(system: System, points: Floats | None = None) -> Fingerprint:
    model, states, pairs = system.model, system.equations.own_states, system.equations.originals
    taken = {name for function, _ in pairs for name in function.param_names}
    varying = sorted(
        {*(p.name for p in system.params if p.varies), *taken} - set(system.params.constants)
    )
    if points is None or points.shape[1] != 1 + states + len(varying):
        points = _points(system, states + len(varying))
    # Far from its usual states a `while` may never end in Python, but does once it is compiled.
    compiled = {f.role: g for f, g in pairs if isinstance(g, Traced) and _has_loops(g)}
    tables = {role: _compiled_values(g, points, states, varying) for role, g in compiled.items()}
    values = [np.empty(0)]
    for k, (t, *rest) in enumerate(points):
        x = np.reshape(rest[:states], system.equations.state_shape)
        params = {**system.params.constants, **dict(zip(varying, rest[states:], strict=True))}
        values += [
            tables[f.role][:, k] if f.role in tables else _values(f, t, x, params) for f, _ in pairs
        ]
    parts = (model._x0, model._drift, model._diffusion, *[None] * (not system.stops))
    stated: list[Any] = [part for part in parts if not isinstance(part, UserFunction)]
    stated += [model.noise, model.calculus, sorted(model.params.items())]
    if model._mass is not None:
        stated.append([list(row.items()) for row in rows_of(model._mass)])
    if not system.is_plain:
        stated += [list(system.equations.bounds.items()), *map(_stated, model.events)]
    stated += [(name, output.kind) for name, output in system.equations.outputs.items()]
    return Fingerprint(digest(stated), points, np.concatenate(values))


def _stated(event: Event) -> list[Any]:
    triggers = [("at", event.at), ("every", event.every), ("rate", event.rate)]
    return [[pair for pair in triggers if pair[1] is not None], sorted(event.draws.items())]


def _has_loops(function: Traced) -> bool:
    return any(isinstance(function.graph.nodes[n].data, LoopCall) for n in function.calls)


def _compiled_values(function: Traced, points: Floats, states: int, varying: list[str]) -> Floats:
    probes = Probes((0, 0), states, varying, lambda: points.T)
    values = probes.values(function.graph, function.needed, points.T)
    return table(values, function.outputs, points.T)


def _values(function: UserFunction, t: float, x: Any, params: dict[str, Any]) -> Floats:
    try:
        with np.errstate(all="ignore"):
            return np.asarray(function(t, x.copy()[()], params), dtype=float).ravel()
    except Exception:  # the point may lie outside the function's domain
        return np.full(1, np.nan)


def _points(system: System, width: int) -> Floats:
    rng = np.random.default_rng(0)
    count = max(min(_MOST_POINTS, _MOST_VALUES // width), _FEWEST_POINTS)
    most = 20 if system.equations.backend == "compiled" else 5  # Python's own loops must end
    sizes = 10 ** (rng.normal(0, 1, (count, 1)) ** 3).clip(-20, most)
    others = sizes * rng.lognormal(0, 1, (count, width))
    others[::2] *= rng.choice([-1, 1], others[::2].shape)
    if thresholds := _thresholds(system):
        shape = others[::3].shape
        others[::3] = rng.choice(thresholds, shape) * rng.choice([1 - 1e-6, 1 + 1e-6], shape)
    return np.column_stack([rng.uniform(system.grid.start, system.grid.end, count), others])


def _thresholds(system: System) -> list[float]:
    graphs = [f.graph for f in system.equations.functions if isinstance(f, Traced)]
    values = (
        graph.value(arg)
        for graph in graphs
        for node in graph.nodes
        if node.op in ("less", "less_equal", "minimum", "maximum")
        for arg in node.args
    )
    return sorted({value for value in values if value is not None and np.isfinite(value)})


def digest(value: object) -> str:
    """Checkpoints hold these, so what is fed for a value never changes."""
    hasher = hashlib.blake2b(digest_size=16)

    def feed(part: Any) -> None:
        if isinstance(part, np.ndarray):
            hasher.update(part.tobytes())
        elif isinstance(part, list | tuple):
            hasher.update(f"{type(part).__name__} {len(part)}:".encode())
            for entry in part:
                feed(entry)
        elif isinstance(part, Distribution):
            # A sample stands in for what a SciPy law keeps to itself.
            feed([*part._arguments.values(), part.sample(256, rng=0, threads=1)])
        elif isinstance(part, Signal):
            times = (part.start or 0) + (part.period or 1) * np.linspace(-3, 60, 200)
            feed([part._law, part._on_path((0, 0, 0, 0), 0)(times)])
        elif isinstance(part, Frozen):  # a noise, a disturbed rate or a delay
            feed([type(part).__name__, *part._arguments.values()])
        elif isinstance(part, Disturbance):
            feed(repr(part))
        elif isinstance(part, str | int | float):
            hasher.update(f"{part},".encode())

    feed(value)
    return hasher.hexdigest()
