"""An equation, and what is random in it."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Collection, Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from .._compiler.frontend.user_function import UserFunction
from .._inputs.distributions import Distribution, checked_distribution, is_distribution
from .._support import checks as check
from .._support.checks import Floats
from .._support.public import public
from .complex_state import complex_shape_of, in_parts, names_of_parts, on_both_parts, rows_in_parts
from .mass import checked_mass
from .noise import Brownian, Noise
from .parameter_kinds import checked_parameter

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from .._estimation import Response

Start = float | Distribution


@public
class Model:
    """The equation ``mass dX = drift(t, X) dt + diffusion(t, X-) dNoise``.

    Parameters
    ----------
    drift : function
        ``drift(t, x)``, as for ``scipy.integrate.solve_ivp``, then any parameters by name. `x` is
        a number where `x0` is one, and otherwise behaves as a 1-D array. It must not draw random
        numbers, or remember anything from call to call. It is compiled, with its branches and
        loops; what cannot be compiled runs in Python, with a `FallbackWarning`.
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
        has a realisation and the functions get its current value, or its mean over the step.
        An array of more dimensions, a
        dict, a function or an object is a shared constant.
    names : sequence of str, optional
        A name for each state. They label plots, and select a state wherever a number does.
    calculus : {"ito", "stratonovich"}
        How a diffusion that depends on the state is read against Brownian noise. Against Levy noise
        and jumps it is always read at the left limit, just before the jump.
    mass : matrix, optional
        A constant d-by-d matrix, dense or sparse; by default the identity. Where it is singular, as
        in nodal analysis, some equations are algebraic. They must have index 1, and no noise may
        drive them. Start values that do not satisfy them are mended, with a warning.

    Attributes
    ----------
    drift, x0, diffusion, noise, params, names, calculus, mass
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
        drift: Callable[..., Any],
        x0: Any,
        *,
        diffusion: Any = None,
        noise: Noise | Sequence[Noise] | None = None,
        params: Mapping[str, Any] | None = None,
        names: Sequence[str] | None = None,
        calculus: str = "ito",
        mass: Any = None,
    ) -> None:
        self._calculus = check.choice("calculus", calculus, ("ito", "stratonovich"))
        self._params = _checked_params(params)
        is_function = callable(x0) and not is_distribution(x0)
        self._complex_shape = None if is_function or is_distribution(x0) else complex_shape_of(x0)
        self._drift = self._function_of_state("drift", drift, "tx", in_parts)
        self._x0: UserFunction | Start | tuple[Start, ...] = (
            UserFunction("x0", x0, "", self._params)
            if is_function
            else _checked_start(x0 if self._complex_shape is None else _start_in_parts(x0))
        )
        self._noise = _checked_noise(
            Brownian() if noise is None and diffusion is not None else noise
        )
        self._diffusion: UserFunction | Floats | None = None
        split = rows_in_parts if isinstance(self._noise, tuple) else on_both_parts
        if callable(diffusion):
            self._diffusion = self._function_of_state("diffusion", diffusion, "tx", split)
        elif self._noise is not None:
            gains = 1 if diffusion is None else diffusion
            gains = gains if self._complex_shape is None else split(gains)
            self._diffusion = _constant("diffusion", gains)
        self._names = _checked_names(names)
        if self._complex_shape is not None and len(self._names or ()) == np.size(x0):
            self._names = names_of_parts(self._names or ())
        self._mass = None if mass is None else checked_mass(mass)

        if not isinstance(self._x0, UserFunction):
            states = len(self._x0) if isinstance(self._x0, tuple) else 1
            self._check_states(states)
            if isinstance(self._diffusion, np.ndarray):
                self._check_diffusion(self._diffusion.shape, states)

    def response(
        self,
        t_span: ArrayLike,
        dt: float | None = None,
        output: Callable[..., Any] | None = None,
        *,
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
            As for `simulate`, but without a `dt` the default accuracy is 0.001. The final state of
            a path that stops is the one that it stops in.
        output : function, optional
            ``output(x)``, then any parameters by name, from the final state to a number or a
            sequence. With `stop_when` it may also take `stop_time`. By default it is the state, or
            with `stop_when`, whether the path stopped: its mean is then the chance of that.

        Examples
        --------
        >>> decay = nw.Model(lambda t, x, k: -k * x, 1, params={"k": nw.Uniform(0, 2)})
        >>> survival = decay.response((0, 1), 0.01, output=lambda x: x > 0.5)
        >>> round(nw.estimate(survival, tol=1e-3, rng=1).value, 2)
        0.35
        """
        from .._estimation import Response

        return Response(self, t_span, dt, output, method, rtol, atol, stop_when, accuracy)

    def _function_of_state(
        self,
        role: str,
        function: Callable[..., Any],
        leading: str,
        split: Callable[[Any], Any] | None = None,
        names: Collection[str] | None = None,
    ) -> UserFunction:
        """If x0 is complex it gets complex numbers, and `split` makes its results real."""
        checked = UserFunction(role, function, leading, self._params if names is None else names)
        if self._complex_shape is not None:
            checked.complex_shape, checked.split = self._complex_shape, split
        return checked

    def _check_states(self, states: int) -> None:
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
    def drift(self) -> Callable[..., Any]:
        return self._drift.function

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

    def __getstate__(self) -> dict[str, Any]:
        names = ("drift", "x0", "diffusion", "noise", "names", "calculus", "mass")
        return {"params": self._params, **{name: getattr(self, name) for name in names}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Release 0.1.0 pickled the attributes: each argument with an underscore, functions wrapped.
        arguments: dict[str, Any] = {
            name.lstrip("_"): value.function if isinstance(value, UserFunction) else value
            for name, value in state.items()
        }
        Model.__init__(self, **arguments)

    def __repr__(self) -> str:
        parts = [_shown(self.drift), f"x0={_shown(self.x0)}"]
        if self._noise is not None:
            parts += [f"diffusion={_shown(self.diffusion)}", f"noise={self._noise}"]
        if self._calculus != "ito":
            parts.append(f"calculus={self._calculus!r}")
        if self._mass is not None:
            parts.append(f"mass=<{' by '.join(map(str, self._mass.shape or (1, 1)))}>")
        if self._params:
            parts.append(f"params={check.brief(self._params)}")
        return f"Model({', '.join(parts)})"


def _shown(value: Any) -> str:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    return getattr(value, "__name__", None) or check.brief(value)


def _constant(name: str, value: object) -> Floats:
    return check.frozen_copy(check.finite_array(name, value))


def _start_in_parts(x0: Any) -> Any:
    entries = np.array(x0, dtype=object)
    if entries.ndim > 1 or not all(isinstance(x, numbers.Complex) for x in entries.flat):
        raise ValueError(
            f"a complex x0 must be a number or a 1-D sequence of numbers, got {check.brief(x0)}"
        )
    return in_parts(entries)


def _checked_start(x0: Any) -> Start | tuple[Start, ...]:
    def entry(name: str, value: object) -> Start:
        if is_distribution(value):
            return checked_distribution(name, value)
        if not check.is_real(value):
            raise TypeError(f"{name} must be a number or a Distribution, got {check.brief(value)}")
        return check.finite(name, value)

    if is_distribution(x0) or (entries := np.array(x0, dtype=object)).ndim == 0:
        return entry("x0", x0)
    if entries.ndim > 1 or entries.size == 0:
        raise ValueError(f"x0 must be one-dimensional and not empty, got shape {entries.shape}")
    return tuple(entry(f"x0[{i}]", value) for i, value in enumerate(entries))


def _checked_noise(noise: object) -> Noise | tuple[Noise, ...] | None:
    if noise is None or isinstance(noise, Noise):
        return noise
    if isinstance(noise, list | tuple) and noise and all(isinstance(n, Noise) for n in noise):
        return tuple(noise)
    raise TypeError(
        f"noise must be Brownian(), Levy(alpha), Jumps(rate, size) or a list of these, "
        f"got {check.brief(noise)}"
    )


def _checked_params(params: Any) -> dict[str, Any]:
    if params is None:
        return {}
    if not hasattr(params, "items"):
        raise TypeError(f"params must be a dict of values by name, got {check.brief(params)}")
    checked: dict[str, Any] = {}
    for name, value in params.items():
        if not isinstance(name, str):
            raise TypeError(f"params must have names as its keys, got {check.brief(name)}")
        checked[name] = checked_parameter(f"params[{name!r}]", value)
    return checked


def _checked_names(names: Any) -> tuple[str, ...] | None:
    if names is None:
        return None
    listed = (names,) if isinstance(names, str) or not np.iterable(names) else tuple(names)
    if not all(isinstance(name, str) for name in listed) or len(set(listed)) != len(listed):
        raise ValueError(f"names must be distinct strings, got {check.brief(names)}")
    return listed
