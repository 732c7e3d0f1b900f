"""A sudden change of state, and what sets it off."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._inputs.distributions import Distribution, checked_distribution, is_distribution
from .._support import checks as check
from .._support.checks import Floats
from .._support.frozen import Frozen
from .._support.public import public
from .._support.time_grid import TimeGrid, as_written

_MOST_PERIODS = 2**24


@public
class Event(Frozen):
    """A sudden change of state. Give exactly one of `when`, `at`, `every` and `rate`.

    Events at one instant fire in the order of the model's list, and a state that is saved then is
    the one after them. A value that an action sets and holds is a state without drift.

    Parameters
    ----------
    action : function
        ``action(t, x)``, then any parameters and draws by name. It returns the new state.
    when : function, optional
        ``when(t, x)``, then any parameters by name. The event fires each time that this turns
        true, which is located within the step. It does not fire for being true at the start.
    at : number, sequence of numbers or Distribution, optional
        A time, some times, or a law from which each path draws one time.
    every : float, optional
        A period, counted from the start of the run. The event also fires at the start.
    rate : number or function, optional
        A Poisson intensity: ``rate(t, x)``, then any parameters by name.
    draws : dict of Distribution, optional
        Each is drawn afresh at each firing, for the action.

    Examples
    --------
    >>> bounce = nw.Event(lambda t, x: [0, -0.8 * x[1]], when=lambda t, x: x[0] <= 0)
    >>> ball = nw.Model(lambda t, x: [x[1], -9.81], x0=[1, 0], events=[bounce])
    >>> dose = nw.Event(lambda t, x, mg: x + mg, every=8, draws={"mg": nw.Normal(100, 5)})
    >>> death = nw.Event(lambda t, n: n - 1, rate=lambda t, n: 0.1 * n)
    """

    action: Callable[..., Any]
    when: Callable[..., Any] | None
    at: Floats | Distribution | None
    every: float | None
    rate: Callable[..., Any] | float | None
    draws: Mapping[str, Distribution]

    def __init__(
        self,
        action: Callable[..., Any],
        *,
        when: Callable[..., Any] | None = None,
        at: Any = None,
        every: float | None = None,
        rate: Callable[..., Any] | float | None = None,
        draws: Mapping[str, Any] | None = None,
    ) -> None:
        triggers = {"when": when, "at": at, "every": every, "rate": rate}
        if len(given := [name for name, value in triggers.items() if value is not None]) != 1:
            raise ValueError(
                "an Event must have exactly one trigger among when, at, every and rate, got "
                + (" and ".join(given) or "none")
            )
        if not callable(action):
            raise TypeError(f"action must be a function, got {check.brief(action)}")
        if when is not None and not callable(when):
            raise TypeError(
                f"when must be a function such as lambda t, x: x > 1, got {check.brief(when)}; "
                "a time goes in at"
            )
        self._freeze(
            action=action,
            when=when,
            at=None if at is None else _checked_times(at),
            every=None if every is None else check.positive("every", as_written(every)),
            rate=None if rate is None else _checked_rate(rate),
            draws=_checked_draws(draws),
        )

    @property
    def _is_random(self) -> bool:
        return bool(self.draws) or self.rate is not None or isinstance(self.at, Distribution)

    def _shared_times(self, grid: TimeGrid) -> Floats:
        """Those in the run at which it fires on all paths."""
        if self.every is not None:
            periods = (grid.end - grid.start + grid.instant) / self.every
            if periods > _MOST_PERIODS or self.every < 64 * grid.instant:
                raise ValueError(
                    f"every must give at most {_MOST_PERIODS:,} periods, each well above the "
                    f"rounding of the times, got {self.every:g} and {periods:.3g} periods"
                )
            return grid.start + self.every * np.arange(math.floor(periods) + 1.0)
        if not isinstance(self.at, np.ndarray):
            return np.empty(0)
        within = (self.at >= grid.start - grid.instant) & (self.at <= grid.end + grid.instant)
        return self.at[within]

    def _key(self) -> tuple[Any, ...]:
        return *super()._key()[:-1], tuple(self.draws.items())

    def __repr__(self) -> str:
        given = list(self._arguments.items())[1 : None if self.draws else -1]
        named = [f"{name}={shown(value)}" for name, value in given if value is not None]
        return f"Event({', '.join([shown(self.action), *named])})"


def shown(value: Any) -> str:
    """Briefly, and a function by its name."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    return getattr(value, "__name__", None) or check.brief(value)


def _checked_times(at: object) -> Floats | Distribution:
    if is_distribution(at):
        return checked_distribution("at", at)
    times = np.atleast_1d(check.finite_array("at", as_written(at)))
    times = np.sort(check.vector("at", times) if times.size else times.ravel())
    if (repeated := times[1:][np.diff(times) == 0]).size:
        raise ValueError(f"at must hold distinct times, got {repeated[0]:g} twice")
    return check.frozen_copy(times)


def _checked_rate(rate: Any) -> Any:
    if not check.is_real(rate):
        is_ours = type(rate).__module__.partition(".")[0] == "noisewright"
        if callable(rate) and not is_ours and not is_distribution(rate):
            return rate
        raise TypeError(
            f"rate must be a number or a function, got {check.brief(rate)}; anything random goes "
            "in the model's params, from which a function takes it by name"
        )
    if check.finite("rate", rate) < 0:
        raise ValueError(f"rate must not be negative, got {rate}")
    return float(rate)


def _checked_draws(draws: Any) -> dict[str, Distribution]:
    if draws is None:
        return {}
    if not hasattr(draws, "items") or not all(isinstance(name, str) for name, _ in draws.items()):
        raise TypeError(f"draws must be a dict of distributions by name, got {check.brief(draws)}")
    return {name: checked_distribution(f"draws[{name!r}]", law) for name, law in draws.items()}


def checked_events(events: Any) -> tuple[Event, ...]:
    if events is None:
        return ()
    listed = tuple(events) if np.iterable(events) else (events,)
    if not all(isinstance(event, Event) for event in listed):
        raise TypeError(f"events must be a list of noisewright.Event, got {check.brief(events)}")
    return listed
