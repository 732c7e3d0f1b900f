"""An equation, and what is random in it."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from .._compiler.frontend.user_function import UserFunction
from .._inputs.distributions import is_distribution
from .._support import checks as check
from .._support.checks import Floats
from .._support.public import public
from .._support.warnings import warn
from .arguments import (
    Start,
    checked_constant,
    checked_names,
    checked_noise,
    checked_params,
    checked_start,
    start_in_parts,
)
from .bounds import by_state, checked_bounds, outside_error
from .complex_state import complex_shape_of, in_parts, names_of_parts, on_both_parts, rows_in_parts
from .delay import Delay
from .event import Event, checked_events, shown
from .mass import checked_mass
from .noise import Brownian, Noise
from .parameter_kinds import varies_in_time
from .rules import Rule, label_of
from .running_statistic import RunningStatistic, checked_outputs

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from .._estimation import Response


@public
class Model:
    """The equation ``mass dX = drift(t, X) dt + diffusion(t, X-) dNoise``.

    Parameters
    ----------
    drift : function or None
        ``drift(t, x)``, as for ``scipy.integrate.solve_ivp``, then any parameters by name. `x` is
        a number where `x0` is one, and otherwise behaves as a 1-D array. It must not draw random
        numbers, or remember anything from call to call. It is compiled, with its branches and
        loops; what cannot be compiled runs in Python, with a `FallbackWarning`. None is no drift.
    x0 : number, Distribution, sequence of these, or function
        The start. A function takes parameters by name, and returns a number or a sequence. Each
        entry of a complex start becomes two states, its real and then its imaginary part, and the
        functions get complex numbers.
    diffusion : number, array or function, optional
        A function is called as `drift` is. With one noise it is a number or has one entry a state,
        and each state gets a noise of its own. With a list of m noises it is a d-by-m matrix, and
        the states share them. If only `noise` is given, it is 1.
    noise : Brownian, Levy, Jumps, or a list of these, optional
        If only `diffusion` is given, it is ``Brownian()``.
    params : dict, optional
        Each value is a number; a 1-D array with one value a path; a `Distribution`, or one of
        SciPy's, which is drawn once a path; or a `Signal` or a `DisturbedRate`, of which each path
        has a realisation and the functions get its current value, or its mean over the step;
        or a `Delay`, for which they get an earlier state. An array of more dimensions, a dict, a
        function or an object is a shared constant.
    names : sequence of str, optional
        A name for each state. They label plots, and select a state in the results. Your functions
        still index `x` by number.
    calculus : {"ito", "stratonovich"}
        How a diffusion that depends on the state is read against Brownian noise. Against Levy noise
        and jumps it is always read at the left limit, just before the jump.
    mass : matrix, optional
        A constant d-by-d matrix, dense or sparse; by default the identity. Where it is singular, as
        in nodal analysis, some equations are algebraic. They must have index 1, and no noise may
        drive them. Start values that do not satisfy them are mended, with a warning.
    bounds : (low, high), or one such pair or None a state, optional
        None is an open side. A path is reflected at a bound, and without noise it rests there
        until the drift turns. A jump or an action that would pass a bound ends on it.
    events : sequence of Event, optional
    outputs : dict, optional
        A name for each ``f(t, x)`` that returns one number, or for a statistic of one from
        `noisewright.running`. They are saved and summarised as states are; see ``run[name]``.
        `stop_when` may take them by name.

    Attributes
    ----------
    drift, x0, diffusion, noise, params, names, calculus, mass, bounds, events, outputs
        The arguments, as checked. A model is immutable.

    Examples
    --------
    >>> def oscillator(t, x, damping):
    ...     position, velocity = x
    ...     return [velocity, -position - damping * velocity]
    >>> model = nw.Model(
    ...     oscillator,
    ...     x0=[nw.Normal(1, 0.1), 0],
    ...     diffusion=[0, 0.2],
    ...     params={"damping": nw.Uniform(0.1, 0.3)},
    ...     names=["position", "velocity"],
    ... )
    """

    def __init__(
        self,
        drift: Callable[..., Any] | None,
        x0: Any,
        *,
        diffusion: Any = None,
        noise: Noise | Sequence[Noise] | None = None,
        params: Mapping[str, Any] | None = None,
        names: Sequence[str] | None = None,
        calculus: str = "ito",
        mass: Any = None,
        bounds: Any = None,
        events: Sequence[Event] = (),
        outputs: Mapping[str, Any] | None = None,
    ) -> None:
        self._calculus = check.choice("calculus", calculus, ("ito", "stratonovich"))
        self._params = checked_params(params)
        check.no_unit("x0", x0)
        self._recent_jobs: dict[Any, Any] = {}
        is_function = callable(x0) and not is_distribution(x0)
        self._complex_shape = None if is_function or is_distribution(x0) else complex_shape_of(x0)
        self._drift = (
            None if drift is None else self._function_of_state("drift", drift, "tx", in_parts)
        )
        self._x0: UserFunction | Start | tuple[Start, ...] = (
            UserFunction("x0", x0, "", self._params)
            if is_function
            else checked_start(x0 if self._complex_shape is None else start_in_parts(x0))
        )
        self._noise = checked_noise(
            Brownian() if noise is None and diffusion is not None else noise
        )
        self._diffusion: UserFunction | Floats | None = None
        split = rows_in_parts if isinstance(self._noise, tuple) else on_both_parts
        if callable(diffusion):
            self._diffusion = self._function_of_state("diffusion", diffusion, "tx", split)
        elif self._noise is not None:
            gains = 1 if diffusion is None else diffusion
            gains = gains if self._complex_shape is None else split(gains)
            self._diffusion = checked_constant("diffusion", gains)
        self._names = checked_names(names)
        if self._complex_shape is not None and len(self._names or ()) == np.size(x0):
            self._names = names_of_parts(self._names or ())
        self._mass = None if mass is None else checked_mass(mass)
        self._bounds = checked_bounds(bounds)
        if self._bounds is not None and self._complex_shape is not None:
            raise ValueError(
                f"bounds must be None where x0 is complex, got {check.brief(bounds)}; write the "
                "model in real states"
            )
        self._rules = [self._rule(k, event) for k, event in enumerate(checked_events(events))]
        self._outputs = checked_outputs(outputs)
        self._output_functions = {n: self._output(n, value) for n, value in self._outputs.items()}
        self._delays = {n: value for n, value in self._params.items() if isinstance(value, Delay)}
        self._histories = {
            name: self._history(name, delay.history)
            for name, delay in self._delays.items()
            if delay.history is not None
        }

        if isinstance(self._x0, UserFunction):
            if taken := [name for name in self._x0.param_names if name in self._delays]:
                raise ValueError(f"x0 must take no Delay, got params[{taken[0]!r}]")
        else:
            states = len(self._x0) if isinstance(self._x0, tuple) else 1
            self._check_states(states)
            if isinstance(self._diffusion, np.ndarray):
                self._check_diffusion(self._diffusion.shape, states)

    def replace(self, **changes: Any) -> Model:
        """A copy with some arguments changed. Each takes the place of the old one as a whole.

        Setting either `diffusion` or `noise` to None removes the noise.

        Examples
        --------
        >>> decay = nw.Model(lambda t, x, k, u: u - k * x, x0=1, params={"k": 1, "u": 0})
        >>> noisy = decay.replace(diffusion=0.1)
        >>> uncertain = decay.replace(params={**decay.params, "k": nw.Uniform(1, 2)})
        """
        arguments = self.__getstate__()
        if unknown := [name for name in changes if name not in arguments]:
            name = unknown[0]
            hint = f"; write params={{**model.params, {name!r}: ...}}" * (name in self._params)
            raise TypeError(
                f"replace takes the arguments of Model, which are {', '.join(arguments)}; "
                f"got {name!r}{hint}"
            )
        # Either one alone would bring back the other's default.
        if any(changes.get(name, True) is None for name in ("diffusion", "noise")):
            arguments |= {"diffusion": None, "noise": None}
        return Model(**arguments | changes)

    def response(
        self,
        t_span: ArrayLike,
        dt: float | None = None,
        output: Callable[..., Any] | str | None = None,
        *,
        save_at: ArrayLike | None = None,
        method: str = "auto",
        rtol: float | None = None,
        atol: float | None = None,
        stop_when: Callable[..., Any] | None = None,
        accuracy: float | None = None,
    ) -> Response:
        """The state at the end of `t_span` as a function of what is random, for `estimate`.

        Parameters
        ----------
        t_span, dt, method, rtol, atol, stop_when, accuracy
            As for `simulate`. Without a `dt`, `estimate` shortens the steps until its own tolerance
            is met, and elsewhere the default accuracy is 0.001. The final state of a path that
            stops is the one that it stops in.
        output : str or function, optional
            The name of a state or an output. Or ``output(x)``, then any parameters and outputs by
            name, from the final state to a number or a sequence. With `stop_when`, "stop_time"
            serves as one more such name. By default it is the state, or with `stop_when`, whether
            the path stopped: its mean is then the chance of that.
        save_at : array_like, optional
            Times, at each of which the response has a value. By default it is just the end's.

        Examples
        --------
        >>> decay = nw.Model(lambda t, x, k: -k * x, 1, params={"k": nw.Uniform(0, 2)})
        >>> survival = decay.response((0, 1), 0.01, output=lambda x: x > 0.5)
        >>> round(nw.estimate(survival, tol=1e-3, rng=1).value, 2)
        0.35
        """
        from .._estimation import Response

        return Response(self, t_span, dt, output, method, rtol, atol, stop_when, accuracy, save_at)

    def _function_of_state(
        self,
        role: str,
        function: Callable[..., Any],
        leading: str,
        split: Callable[[Any], Any] | None = None,
        names: Collection[str] | None = None,
    ) -> UserFunction:
        """If x0 is complex it gets complex numbers, and `split` makes its results real."""
        names = self._params if names is None else names
        checked = UserFunction(role, function, leading, names)
        self._check_leading_names(checked, names)
        if self._complex_shape is not None:
            checked.complex_shape, checked.split = self._complex_shape, split
        return checked

    def _check_leading_names(self, function: UserFunction, names: Collection[str]) -> None:
        """One that leaves out its x would get the state, under the name of something else."""
        for own, meant in zip(function.leading_names, function.leading, strict=False):
            if own in names and own != meant:
                message = (
                    f"{function.role} must take ({', '.join(function.leading)}) first, got {own!r} "
                    f"in the place of {meant}. Write ({', '.join(function.leading)}, {own}) to "
                    f"get {own!r}, or rename that argument if you mean {meant}"
                )
                if own not in self._params:
                    raise ValueError(message)
                warn(message)  # release 0.1.0 allowed it

    def _condition(
        self, role: str, function: Callable[..., Any], names: Collection[str] | None = None
    ) -> UserFunction:
        checked = self._function_of_state(role, function, "tx", names=names)
        checked.is_condition = True
        return checked

    def _output(self, name: str, value: Any) -> tuple[str, UserFunction]:
        is_running = isinstance(value, RunningStatistic)
        kind, function = (value.kind, value.f) if is_running else ("value", value)
        return kind, self._function_of_state(f"outputs[{name!r}]", function, "tx")

    def _rule(self, place: int, event: Event) -> Rule[UserFunction]:
        label, when, rate = label_of(place, event), event.when, event.rate
        if shared := sorted(event.draws.keys() & self._params.keys()):
            raise ValueError(f"the draws of {label} must not be named as params are, got {shared}")
        names = [*self._params, *event.draws]
        action = self._function_of_state(
            f"the action of {label}", event.action, "tx", in_parts, names
        )
        action.gives_state = True
        if unused := sorted(event.draws.keys() - set(action.param_names)):
            raise ValueError(
                f"the draws of {label} must name arguments of its action, got {unused}, which it "
                "does not take"
            )
        return Rule(
            label,
            event,
            action,
            None if when is None else self._condition(f"the when of {label}", when),
            self._function_of_state(f"the rate of {label}", rate, "tx") if callable(rate) else None,
        )

    def _history(self, name: str, function: Callable[..., Any]) -> UserFunction:
        role = f"the history of params[{name!r}]"
        history = self._function_of_state(role, function, "t", in_parts)
        if moving := [n for n in history.param_names if varies_in_time(self._params[n])]:
            raise ValueError(
                f"{role} must take no parameter that varies in time, got {moving[0]!r}"
            )
        return history

    @property
    def _functions(self) -> list[UserFunction]:
        parts = [self._x0, self._drift, self._diffusion, *self._histories.values()]
        own = [f for rule in self._rules for f in rule.functions]
        own += [function for _, function in self._output_functions.values()]
        return [f for f in parts if isinstance(f, UserFunction)] + own

    def _check_states(self, states: int) -> None:
        for i, (low, high) in by_state(self._bounds, states).items():
            start = self._x0[i] if isinstance(self._x0, tuple) else self._x0
            if isinstance(start, float) and not low <= start <= high:
                name = f"x0[{i}]" if isinstance(self._x0, tuple) else "x0"
                raise outside_error(name, (low, high), start)
        taken = self._names or ["x", *(f"x[{i}]" for i in range(states if self._outputs else 0))]
        if shared := sorted(self._outputs.keys() & taken):
            raise ValueError(f"outputs must not be named as states are, got {shared}")
        if self._mass is not None and (self._mass.shape or (1, 1)) != (states, states):
            raise ValueError(
                f"mass must have the shape ({states}, {states}), a row and a column for each "
                f"state, got {self._mass.shape}"
            )
        if self._names is not None and len(self._names) != states:
            raise ValueError(
                f"names must have one entry for each of {states} states, got {self._names}"
            )

    def _check_diffusion(self, shape: tuple[int, ...], states: int) -> None:
        if not isinstance(self._noise, tuple):
            if shape not in ((), (states,)):
                raise ValueError(
                    f"diffusion must be a number or have the shape ({states},), got {shape}; "
                    "a d-by-m matrix goes with a list of m noises"
                )
            return
        noises = len(self._noise)
        if shape != (states, noises) and not (states == 1 and shape == (noises,)):
            raise ValueError(
                f"diffusion must have the shape ({states}, {noises}), states by noises, got {shape}"
            )

    @property
    def _gains(self) -> Any:
        """A constant diffusion, on the real states."""
        return self._diffusion

    @property
    def drift(self) -> Callable[..., Any] | None:
        return self._drift and self._drift.function

    @property
    def x0(self) -> Any:
        if self._complex_shape is not None:
            entries = np.array(self._x0).view(complex).tolist()
            return tuple(entries) if self._complex_shape else entries[0]
        return self._x0.function if isinstance(self._x0, UserFunction) else self._x0

    @property
    def diffusion(self) -> Any:
        given = self._diffusion
        if self._complex_shape is not None and isinstance(given, np.ndarray) and given.ndim:
            return given[0::2] + 1j * given[1::2] if given.ndim == 2 else given[0::2]
        return given.function if isinstance(given, UserFunction) else given

    @property
    def noise(self) -> Noise | tuple[Noise, ...] | None:
        return self._noise

    @property
    def params(self) -> Mapping[str, Any]:
        return MappingProxyType(self._params)

    @property
    def names(self) -> tuple[str, ...] | None:
        return self._names

    @property
    def calculus(self) -> str:
        return self._calculus

    @property
    def mass(self) -> Any:
        mass: Any = self._mass
        return mass.copy() if hasattr(mass, "tocsr") else mass

    @property
    def bounds(self) -> Any:
        return self._bounds

    @property
    def events(self) -> tuple[Event, ...]:
        return tuple(rule.event for rule in self._rules)

    @property
    def outputs(self) -> Mapping[str, Any]:
        return MappingProxyType(self._outputs)

    def __getstate__(self) -> dict[str, Any]:
        names = (
            "drift",
            "x0",
            "diffusion",
            "noise",
            "names",
            "calculus",
            "mass",
            "bounds",
            "events",
        )
        return {
            "params": self._params,
            "outputs": self._outputs,
            **{name: getattr(self, name) for name in names},
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Release 0.1.0 pickled the attributes: each argument with an underscore, functions wrapped.
        arguments: dict[str, Any] = {
            name.lstrip("_"): value.function if isinstance(value, UserFunction) else value
            for name, value in state.items()
        }
        Model.__init__(self, **arguments)

    def __repr__(self) -> str:
        parts = [shown(self.drift), f"x0={shown(self.x0)}"]
        if self._noise is not None:
            parts += [f"diffusion={shown(self.diffusion)}", f"noise={self._noise}"]
        if self._calculus != "ito":
            parts.append(f"calculus={self._calculus!r}")
        if self._mass is not None:
            parts.append(f"mass=<{' by '.join(map(str, self._mass.shape or (1, 1)))}>")
        if self._bounds is not None:
            parts.append(f"bounds={check.brief(self._bounds)}")
        if self._rules:
            parts.append(f"events={check.brief(list(self.events))}")
        if self._outputs:
            parts.append(f"outputs={check.brief(list(self._outputs))}")
        if self._params:
            parts.append(f"params={check.brief(self._params)}")
        return f"Model({', '.join(parts)})"


def state_names(names: tuple[str, ...] | None, shape: tuple[int, ...]) -> tuple[str, ...]:
    return names or (tuple(f"x[{i}]" for i in range(*shape)) if shape else ("x",))
