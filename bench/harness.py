"""Side-by-side timing. Import this first: it pins the peers' thread pools to one thread."""

import os
import statistics
import sys
import time
from collections.abc import Callable, Mapping

for variable in ("OMP", "OPENBLAS", "MKL", "NUMBA", "RAYON"):
    os.environ[f"{variable}_NUM_THREADS"] = "1"
os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1"
os.environ["JAX_ENABLE_X64"] = "1"

Work = Callable[[], object]
ALL_PROCESSORS = os.sched_getaffinity(0)
REPORTED: list[str] = []


def use_processors(count: int) -> None:
    """Confine every thread of this process, since not every peer obeys its thread setting."""
    for thread in os.listdir("/proc/self/task"):
        os.sched_setaffinity(int(thread), sorted(ALL_PROCESSORS)[:count])


def race(
    title: str, contestants: Mapping[str, Work], units: float, rounds: int = 5
) -> dict[str, float]:
    """Median seconds of each. They take turns, so a busy spell of the machine hits them alike."""
    times: dict[str, list[float]] = {name: [] for name in contestants}
    for work in contestants.values():
        work()  # compilation and first-use costs are not counted
    for _ in range(rounds):
        for name, work in contestants.items():
            start = time.perf_counter()
            work()
            times[name].append(time.perf_counter() - start)
    medians = {name: statistics.median(seconds) for name, seconds in times.items()}
    print(f"\n{title}")
    for name, seconds in medians.items():
        print(f"    {name:44}{seconds / units * 1e9:12.2f} ns")
    return medians


def best(times: Mapping[str, float], *prefixes: str) -> float:
    return min(seconds for name, seconds in times.items() if name.startswith(prefixes))


def report(
    what: str, value: float, target: float, *, at_most: bool = False, unit: str = "x"
) -> None:
    met = value <= target if at_most else value >= target
    goal = f"{'at most' if at_most else 'at least'} {target:g}{unit}"
    REPORTED.append(f"  {what:58}{value:10.2f}{unit}   target {goal}: {'met' if met else 'MISSED'}")
    print(REPORTED[-1], flush=True)


def main(benchmarks: list[Work]) -> None:
    """Run those named on the command line, or all, and end with every ratio."""
    import noisewright as nw
    from noisewright._execution import recent

    # Each round pays for its tracing and trials, as a first call does.
    recent.MOST_NODES = 0
    names = [benchmark.__name__ for benchmark in benchmarks]
    if unknown := set(sys.argv[1:]) - set(names):
        sys.exit(f"no benchmark is named {', '.join(unknown)}; there are {', '.join(names)}")
    nw.show_config()
    summary = []
    for name, benchmark in zip(names, benchmarks, strict=True):
        if name in (sys.argv[1:] or names):
            use_processors(1)
            benchmark()
            summary += [f"{name:20}{line}" for line in REPORTED]
            REPORTED.clear()
    print("\nEvery ratio", *summary, sep="\n")
