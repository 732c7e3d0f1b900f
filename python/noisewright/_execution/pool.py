"""A Dask client or a concurrent.futures executor, behind one interface."""

import pickle
import sys
from collections import deque
from collections.abc import Callable, Generator, Sequence
from typing import Any

from .._support import checks as check
from .._support.config import __version__
from .._support.serialising import portable_pickle

# A cluster may grow during a run. One that has no worker yet is taken to get so many; and any gets
# a task for so many steps of a path, which take some seconds.
_FEWEST_TASKS, _MOST_TASKS, _TASKS_A_WORKER = 16, 1024, 4
_AWAITED_WORKERS, _STEPS_A_TASK = 64, 2e9


class _Parcel:
    """Opaque to Dask, which would search containers for tasks of its own.

    It is opened within a task, since an error while a worker receives it would kill that worker.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function: Callable[..., Any] | None = function
        self.version, self.content = __version__, b""

    def __getstate__(self) -> dict[str, Any]:
        self.content = self.content or portable_pickle(self.function)
        return {**vars(self), "function": None}


def _same(parcel: _Parcel) -> _Parcel:
    return parcel


def _call(parcel: _Parcel, *arguments: Any) -> Any:
    if parcel.version != __version__:
        raise RuntimeError(f"each worker must have noisewright {parcel.version}, got {__version__}")
    if parcel.function is None:
        try:
            parcel.function = pickle.loads(parcel.content)
        except Exception as error:
            raise RuntimeError(
                f"each worker must be able to import all that the model uses, got {error!r}"
            ) from error
    return parcel.function(*arguments)


def _is_a(executor: object, module: str, name: str) -> bool:
    return isinstance(executor, getattr(sys.modules.get(module), name, ()))


class Pool:
    def __init__(self, executor: Any) -> None:
        if not callable(getattr(executor, "submit", None)) or isinstance(executor, type):
            raise TypeError(
                f"executor must be a Dask Client or a concurrent.futures executor, "
                f"got {check.brief(executor)}"
            )
        self._executor = executor
        self._is_dask = _is_a(executor, "distributed", "Client")
        self.shares_memory = _is_a(executor, "concurrent.futures.thread", "ThreadPoolExecutor")

    @property
    def workers(self) -> int:
        if self._is_dask:
            return int(sum(self._executor.nthreads().values())) or _AWAITED_WORKERS
        return int(getattr(self._executor, "_max_workers", None) or check.thread_count(None))

    def tasks_for(self, steps: float) -> float:
        """There is a limit, so that the traffic does not grow with the paths."""
        for_growth = min(steps / _STEPS_A_TASK, _MOST_TASKS) if self._is_dask else 0
        return max(_FEWEST_TASKS, _TASKS_A_WORKER * self.workers, for_growth)

    def results(
        self, function: Callable[..., Any], calls: Sequence[tuple[Any, ...]]
    ) -> Generator[Any, None, None]:
        """In order. Closing the generator cancels what has not begun."""
        parcel: Any = _Parcel(function)
        options = {"pure": False} if self._is_dask else {}
        if self._is_dask or _is_a(
            self._executor, "concurrent.futures.process", "ProcessPoolExecutor"
        ):
            _check_pickles(parcel)
        if self._is_dask:
            import dask.config

            # Sent once, as a task and not as scattered data, which would die with its worker.
            with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}):
                parcel = self._executor.submit(_same, parcel, **options)
        futures = deque(self._executor.submit(_call, parcel, *call, **options) for call in calls)
        try:
            while futures:
                yield futures[0].result()
                futures.popleft()
        finally:
            for future in futures:
                future.cancel()


def _check_pickles(parcel: _Parcel) -> None:
    try:
        pickle.dumps(parcel)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise TypeError(
            f"executor must be able to send the work to its processes, got an error ({error}); "
            "define the function at the top of a module, and let it hold no lock or open file"
        ) from error
