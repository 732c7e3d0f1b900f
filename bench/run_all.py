"""Every benchmark, and at the end each ratio beside its target.

Usage: python bench/run_all.py [name ...]
"""

import harness  # isort: skip

import importlib

TOPICS = (
    "ensembles accuracy work_precision distributions stable_law hard_models signals disturbances "
    "estimates intervals scaling functions events outputs common_calls"
)

if __name__ == "__main__":
    harness.main([b for topic in TOPICS.split() for b in importlib.import_module(topic).BENCHMARKS])
