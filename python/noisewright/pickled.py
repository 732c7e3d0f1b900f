"""Where pickles find the inner parts of our objects. Programs have no use for these names.

A pickle names each class by a module and a name. New ones say `noisewright` or this module. Those
of release 0.1.0 name its private modules, which are served from here too.
"""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# By module, the names that it now holds. Any other name is one of `noisewright` itself.
_HOMES = {
    "_compiler.frontend.user_function": "UserFunction",
    "_estimation.indices": "ByInput",
    "_estimation.result": "History StepLevel Threshold",
    "_inputs.distributions.foreign": "_emptied _unpickled",
    "_inputs.disturbances.laws": "GivenStructure Markov PowerLaw Recorded",
    "_inputs.disturbances.panels": "Panels",
    "_inputs.disturbances.spectral": "Spectral",
    "_inputs.signals.colour": "Colour",
    "_inputs.signals.kernel": "Kernel",
    "_inputs.signals.streams": "CounterStream DircsStream SequentialStream",
    "_inputs.distributions.copula": "Copula Correlated",
    "_model.running_statistic": "RunningStatistic",
    "_planning.plan": "Plan",
    "_results.settings": "Settings",
    "_results.summaries": "CountedSummary ExactSummary Moments Outcome",
    "_results.tails": "Tail",
    "_support.frozen": "_rebuild",
    "_support.schedule": "Schedule",
    "_support.time_grid": "TimeGrid",
    "stats._empirical": "Averages",
    "stats._table": "Table",
}
_GONE_SINCE_0_1_0 = """
    _distributions _disturbances _dt_check _ensemble _fitting _frozen _neighbours _noise _running
    _saving _settings _signals _simulate _summaries _tails _time_grid _tracing _warnings
"""


def __getattr__(name: str) -> Any:
    if name.startswith("__"):
        raise AttributeError(name)
    home = next((f".{home}" for home, names in _HOMES.items() if name in names.split()), "")
    return getattr(importlib.import_module(f"noisewright{home}"), name)


class _OldModules:
    """An importer that comes last, and so is asked only for what no file provides."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        package, first, *_ = (*name.split("."), "")
        if package != "noisewright" or first not in _GONE_SINCE_0_1_0.split():
            return None
        return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = __getattr__


sys.meta_path.append(_OldModules())
