"""What the noise adds to the states over one step."""

from collections import defaultdict

from .._compiler.symbols import Symbol
from .._model.system import State, System


def with_noise(
    system: System, to: State, t: Symbol, x: State, *, milstein: bool = False
) -> list[Symbol]:
    """`to` plus diffusion(t, x) times the step's increments, in the model's calculus."""
    result = list(to)
    stratonovich = system.model.calculus == "stratonovich"
    corrections = self_derivatives(system, t, x) if stratonovich or milstein else {}
    for j, (noise, gains) in enumerate(system.channels(t, x)):
        weight, draw = system.increment(j)
        for i, gain in gains.items():
            result[i] = result[i] + (gain * weight) * draw
        if noise._is_gaussian and (j, j) in corrections:
            # Half the squared increment is Stratonovich's term on average, and Milstein's exactly.
            square = draw * draw - (not stratonovich) if milstein else 1
            for i, derivative in corrections[j, j].items():
                result[i] = result[i] + (weight * weight / 2 * square) * derivative
    return result


def self_derivatives(
    system: System, t: Symbol, x: State
) -> dict[tuple[int, int], dict[int, Symbol]]:
    """By (j, k), and then by state: how noise k's gain changes along noise j's. None is zero."""
    driving = defaultdict(list)
    for j, (_, gains) in enumerate(system.channels(t, x)):
        for state, gain in gains.items():
            driving[state].append((j, gain))
    result: dict[tuple[int, int], dict[int, Symbol]] = defaultdict(dict)
    for k, gradients in enumerate(system.gain_gradients(t, x)):
        for i, gradient in gradients.items():
            for state, derivative in gradient.items():
                for j, gain in driving[state]:
                    result[j, k][i] = result[j, k].get(i, 0) + gain * derivative
    return dict(result)
