"""Which term of a sum to sample next, so that its interval narrows at the least cost."""

from collections.abc import Sequence

import numpy as np

_LEAST_GROWTH = 1.1


def total_work(excesses: Sequence[float], works: Sequence[float]) -> float:
    """To reach the goal from the start, if each variance falls in proportion to its work.

    An excess is a term's variance over that allowed to the whole sum (Giles 2008).
    """
    return float(np.sqrt(np.multiply(excesses, works)).sum() ** 2)


def neediest(excesses: Sequence[float], works: Sequence[float]) -> tuple[int, float, float]:
    """Its place, the factor by which its variance should fall, and the excess that it may keep."""
    have, spent = np.array(excesses), np.array(works)
    roots, place = np.sqrt(have * spent), int(np.argmax(have / spent))
    # A term that is already more precise than it need be leaves more to this one.
    others = np.delete(np.minimum(have, roots / roots.sum()), place).sum()
    return place, max(float(have[place] / max(1 - others, 1e-9)), _LEAST_GROWTH), 1 - others
