"""A progress bar that appears only once the work has proved long."""

import sys
import time
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from .._support import checks as check

DELAY_SECONDS = 2.0


def _someone_is_watching() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel") or bool(getattr(sys.stderr, "isatty", bool)())


def _bar_class() -> Any:
    """A notebook without widgets gets text, and no warning about them."""
    return import_module("tqdm.auto" if find_spec("ipywidgets") else "tqdm").tqdm


class Progress:
    """A context manager. `wanted` is the user's `progress` argument."""

    def __init__(self, wanted: object, label: str = "", unit: str = "") -> None:
        if isinstance(wanted, str):
            check.choice("progress", wanted, ["auto"])
        self._shown = (
            _someone_is_watching() if isinstance(wanted, str) else check.flag("progress", wanted)
        )
        self._label, self._unit = label, unit
        self._due = time.monotonic() + DELAY_SECONDS
        self._bar: Any = None
        self.total = 0
        self._done = 0

    def within_part(self, work: int) -> None:
        """How much of the current part is done."""
        if not self._shown or time.monotonic() < self._due:
            return
        done = self._done + work
        if self._bar is None:
            self._bar = _bar_class()(
                desc=self._label,
                total=max(self.total, done),
                initial=done,
                unit=self._unit,
                unit_scale=True,
                leave=False,
            )
        self._bar.total = max(self.total, done)
        self._bar.update(done - self._bar.n)

    def finish_part(self, work: int) -> None:
        self.within_part(work)
        self._done += work

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.close()
