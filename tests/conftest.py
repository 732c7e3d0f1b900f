import os

# The tests run side by side, where the idle threads of BLAS would spin against each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import matplotlib.pyplot as plt
import pytest
from hypothesis import settings

from noisewright import _core
from noisewright._execution import driver

plt.switch_backend("Agg")
settings.register_profile("quick", derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(params=_core.available_instruction_sets())
def instruction_set(request):
    before = _core.instruction_set()
    _core.use_instruction_set(request.param)
    yield request.param
    _core.use_instruction_set(before)


@pytest.fixture
def counted(monkeypatch):
    """Summarise by counts as soon as there are more paths than the pilot needs."""
    monkeypatch.setattr(driver, "EXACT_VALUES", 0)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")
