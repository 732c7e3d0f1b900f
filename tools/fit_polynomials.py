"""Print the coefficients in cpp/src/simd/polynomials.hpp.

Each polynomial minimises the largest relative error on its interval (Remez exchange in mpmath).
"""

from collections.abc import Callable

import mpmath as mp

mp.mp.dps = 50
Function = Callable[[mp.mpf], mp.mpf]
GRID_POINTS = 4000


def minimax(f: Function, low: float, high: float, terms: int) -> tuple[list[float], float]:
    """Return the coefficients, constant term first, and their largest relative error."""
    angles = [mp.pi * (i + 0.5) / GRID_POINTS for i in range(GRID_POINTS)]
    grid = [low + (high - low) * (1 - mp.cos(angle)) / 2 for angle in angles]
    exact = [f(x) for x in grid]
    nodes = [i * (GRID_POINTS - 1) // terms for i in range(terms + 1)]
    for _ in range(6):
        rows = [
            [grid[i] ** power for power in range(terms)] + [(-1) ** row * exact[i]]
            for row, i in enumerate(nodes)
        ]
        coefficients = list(mp.lu_solve(rows, [exact[i] for i in nodes]))[:terms]
        errors = [
            mp.fsum(c * x**power for power, c in enumerate(coefficients)) / y - 1
            for x, y in zip(grid, exact, strict=True)
        ]
        crossings = [i for i in range(1, GRID_POINTS) if errors[i - 1] * errors[i] < 0]
        nodes = [
            max(range(start, stop), key=lambda i: abs(errors[i]))
            for start, stop in zip([0, *crossings], [*crossings, GRID_POINTS], strict=True)
        ]
    return [float(c) for c in coefficients], float(max(abs(error) for error in errors))


def log2_series(z: mp.mpf) -> mp.mpf:
    return 2 * mp.atanh(mp.sqrt(z)) / mp.sqrt(z) / mp.log(2)


def normal_quantile_ratio(y: mp.mpf) -> mp.mpf:
    """The quantile of p over 2 p - 1, where y = -ln(4 p (1 - p)), as in Giles (2011)."""
    v = mp.sqrt(-mp.expm1(-y))
    return mp.sqrt(2) * mp.erfinv(v) / v


POLYNOMIALS: dict[str, tuple[Function, float, float, int]] = {
    "kSinPi": (lambda z: mp.sinpi(mp.sqrt(z)) / mp.sqrt(z), 0, 0.25, 8),
    "kCosPi": (lambda z: (mp.cospi(mp.sqrt(z)) - 1) / z, 0, 0.25, 8),
    "kSin": (lambda z: (mp.sinc(mp.sqrt(z)) - 1) / z, 0, 2.468, 8),
    "kLog2": (log2_series, 0, 0.02944, 7),
    "kLog2Wide": (log2_series, 0, 0.0403, 8),
    "kLog2NearOne": (lambda r: mp.log1p(r) / r / mp.log(2), -1 / 32, 1 / 32, 9),
    "kLog": (lambda z: (log2_series(z) * mp.log(2) - 2) / z, 0, 0.02944, 7),
    "kExp": (lambda x: (mp.expm1(x) - x) / x**2, -0.3466, 0.3466, 11),
    "kExp2": (lambda x: mp.powm1(2, x) / x, -0.5, 0.5, 11),
    "kExp2NearZero": (lambda x: mp.powm1(2, x) / x, -1 / 32, 1 / 32, 6),
    "kNormalCentre": (lambda x: normal_quantile_ratio(x + 2.5), -2.5, 2.5, 14),
    "kNormalTails": (lambda x: normal_quantile_ratio((x + 4.1) ** 2), -1.87, 1.9, 18),
}


def print_array(name: str, values: list[float]) -> None:
    print(f"constexpr double {name}[] = {{{', '.join(map(repr, values))}}};")


if __name__ == "__main__":
    for name, fit in POLYNOMIALS.items():
        coefficients, error = minimax(*fit)
        print(f"// Relative error {error:.1e}.")
        print_array(name, coefficients)
    # The last entry is exact, which keeps the relative accuracy of log2(u) as u nears 1.
    reciprocals = [1 / (1 + (i + 0.5) / 16) for i in range(15)] + [0.5]
    print("// 1 / m and log2(m) - 1, for the middle m of each sixteenth of [1, 2).")
    print_array("kLogReciprocals", reciprocals)
    print_array("kLogOffsets", [float(-mp.log(r, 2) - 1) for r in reciprocals])
    print_array("kExp2Steps", [float(2 ** (mp.mpf(i) / 16)) for i in range(16)])
