"""A model's equations, rewritten for its mass matrix."""

from dataclasses import replace

import numpy as np

from .._compiler.frontend.entry import Compiled
from .._compiler.frontend.traced import Traced
from .._compiler.program import evaluate
from .._compiler.sources import PerPath
from .._compiler.symbols import Symbol
from .equations import Equations, Wiring, constant_function
from .mass import MOST_INVERTED_STATES, Mass
from .system import State, System, some_paths

_PROBED_PATHS, _PROBED_TIMES = 32, 7
_CANCELLED = 1e-9


def under_mass(system: System) -> Equations:
    equations, mass = system.equations, Mass(system.model.mass)
    if mass.algebraic and system.noises:
        _check_noise(system, mass)
    change = mass.solved if mass.is_cheaply_inverted else mass.separated
    drift = equations.drift.mapped(lambda sides: [sides[0].lift(y) for y in change(sides)])
    kept = None if mass.is_cheaply_inverted else mass
    if kept is not None and equations.bounds:
        raise ValueError(
            f"bounds must be None where the mass is singular, or couples more than "
            f"{MOST_INVERTED_STATES} states, got {system.model.bounds}; limit the state by a "
            "steep term in its equation"
        )
    diffusion, wiring = _gains_of_states(system, mass) if system.noises else (None, [])
    return replace(equations, drift=drift, diffusion=diffusion, wiring=wiring, mass=kept)


def _gains_of_states(system: System, mass: Mass) -> tuple[Compiled, list[Wiring]]:
    """Where M is singular, any solution serves: the algebraic equations then settle the rest."""
    count, given = len(system.states), system.equations.wiring
    diffusion = system.equations.diffusion or constant_function(system.model._gains, count)

    def moves(gains: list[Symbol]) -> list[dict[int, Symbol]]:
        sides = ([gains[e[i]] if i in e else 0 for i in range(count)] for _, e in given)
        solved = ([gains[0].lift(gain) for gain in mass.solved(side)] for side in sides)
        return [{i: gain for i, gain in enumerate(column) if gain.known != 0} for column in solved]

    def flat_moves(gains: list[Symbol]) -> list[Symbol]:
        return [gains[0].lift(0), *(gain for column in moves(gains) for gain in column.values())]

    start = system.start_time
    columns = moves(diffusion.emit(start, system.states, system.params.at(start)))
    if isinstance(diffusion, Traced):  # in which a gain that is zero only at the start stays
        columns = moves([Symbol(diffusion.graph, number) for number in diffusion.outputs])
    places = iter(range(1, 1 + count * len(given)))
    wiring = [
        Wiring(noise, {i: next(places) for i in column})
        for (noise, _), column in zip(given, columns, strict=True)
    ]
    return diffusion.mapped(flat_moves), wiring


def states_near_start(system: System, paths: int) -> State:
    """On each path a little off the start, where nothing vanishes by coincidence."""
    rng, given = np.random.default_rng(0), system.binding.once_a_path
    shifts = rng.uniform(1e-3, 2e-3, (len(system.start), paths)) * rng.choice([-1, 1], paths)
    return [
        x + (abs(x) + 1e-3) * given(PerPath(s)) for x, s in zip(system.start, shifts, strict=True)
    ]


def _check_noise(system: System, mass: Mass) -> None:
    probe, count = system.afresh(), len(system.states)
    paths = some_paths(probe.binding, probe.params, probe.given, _PROBED_PATHS)
    x, params = states_near_start(probe, paths.max() + 1), probe.params.at(probe.start_time)
    for time in np.linspace(probe.grid.start, probe.grid.end, _PROBED_TIMES):
        t = probe.binding.constant(time)
        for _, gains in probe.channels_under(t, x, lambda: params):
            sides = mass.separated([gains.get(i, 0) for i in range(count)])
            left = {i: t.lift(sides[i]) for i in mass.algebraic if t.lift(sides[i]).known != 0}
            if not left:
                continue
            size = sum(map(abs, gains.values()))
            found = np.abs(evaluate([*left.values(), t.lift(size)], paths))
            if (driven := (found[:-1] > _CANCELLED * found[-1]).any(axis=1)).any():
                raise ValueError(
                    f"diffusion must drive no algebraic equation, got noise in equation "
                    f"{list(left)[driven.argmax()]}, which the singular mass leaves without a "
                    "derivative; white noise would give its state an infinite variance, so use a "
                    "Signal there, or give the equation a small mass"
                )
        if system.equations.diffusion is None:
            break
    stratonovich = system.model.calculus == "stratonovich" and any(
        n._is_gaussian for n in system.noises
    )
    if stratonovich and mass.constrains(system.equations.diffusion):
        raise ValueError(
            "calculus must be 'ito' where the diffusion depends on a state that an algebraic "
            "equation of the singular mass moves, got 'stratonovich'"
        )
