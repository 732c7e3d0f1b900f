"""How the gains on each state depend on it, which decides whether its noise has an exact step."""

from collections.abc import Collection

from .._compiler.analysis.powers import powers, vanishing_with
from .._compiler.frontend.traced import Traced
from .._model.system import System

ADDITIVE, ROOT, PROPORTIONAL = 0, 0.5, 1


def held_at_zero(system: System, channels: Collection[int]) -> list[int]:
    """The states whose gains all have their root as a factor, so no noise takes them below 0."""
    diffusion, wiring = system.equations.diffusion, system.equations.wiring
    if not isinstance(diffusion, Traced):
        return []
    roots = vanishing_with(diffusion)
    return [
        i
        for i, drivers in system.equations.driven_states(channels).items()
        if all(i in roots[wiring[j].entries[i]] for j in drivers)
    ]


def exponents(
    system: System, channels: Collection[int], moving: Collection[int]
) -> dict[int, float | None]:
    """For each driven state, the p for which all its gains are c x^p in that state; or None.

    No c depends on a state in `moving`.
    """
    diffusion, driven = system.equations.diffusion, system.equations.driven_states(channels)
    if not isinstance(diffusion, Traced):
        return dict.fromkeys(driven, ADDITIVE if diffusion is None else None)
    forms, result = powers(diffusion, moving), {}
    for i, drivers in driven.items():
        form, *others = {forms[system.equations.wiring[j].entries[i]] for j in drivers}
        result[i] = form[1] if form and form[0] in (i, None) and not others else None
    return result
