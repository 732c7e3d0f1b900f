"""control="auto": whether a surrogate would beat the sampling alone."""

from .._support.checks import Floats
from .experiment import Experiment
from .integrand import Integrand
from .interval import MARGIN
from .sampling import FIRST_RUNS
from .surrogates import FITTED, term_count

# Beyond this many runs, a trial costs more time than it is likely to save.
LAST_TRIAL = 2**16


def better_surrogate(
    integrand: Integrand, pilot: Experiment, sampling: str, halfwidth: Floats, tol: Floats
) -> str | None:
    """The surrogate worth starting again for, with the pilot's runs as its base sample.

    Each is fitted to three quarters of the runs. Its residuals on the rest give the interval that
    plain random sampling would reach with it, which any other sampling matches or beats.
    """
    from scipy.special import ndtri

    cube, columns, _ = pilot.kept()
    values, runs = columns[:, 0], pilot.sample.size
    cut = 3 * len(cube) // 4
    base, held_out = integrand.points(cube[:cut]), integrand.points(cube[cut:])
    shortfall = float((halfwidth / tol).max())
    # Runs still needed without one, if the error falls as it typically does under this sampling.
    rate = {"random": 0.5, "lhs": 0.5}.get(sampling, 0.5 + 1 / integrand.dimensions)
    best, fewest = None, runs * (shortfall ** (1 / rate) - 1) / 1.3
    # No surrogate rules out a jump that has not been seen.
    by_rare_events = float((3 * pilot.jump / tol).max())
    for name, fit in FITTED.items():
        if name != "heightmap" and cut < 2 * term_count(integrand.dimensions):
            continue
        residuals = values[cut:] - fit(integrand, base, values[:cut])(held_out)
        by_scatter = residuals.var(axis=0) * (MARGIN * ndtri(0.975) / tol) ** 2
        needed = max(float(by_scatter.max()), by_rare_events, FIRST_RUNS)
        if needed < fewest:
            best, fewest = name, 0.8 * needed
    return best
