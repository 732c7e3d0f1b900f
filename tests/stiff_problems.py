"""Problems and reference end states from Mazzia and Magherini's test set for IVP solvers."""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag

_FLOATING = np.array([[1, -1], [-1, 1]])
_CAPACITANCE = 1e-6 * block_diag(_FLOATING, 2, 3 * _FLOATING, 4, 5 * _FLOATING)


def van_der_pol(t, y):
    return [y[1], 1e6 * (y[1] * (1 - y[0] * y[0]) - y[0])]


def robertson(t, y):
    net, second = 1e4 * y[1] * y[2] - 0.04 * y[0], 3e7 * y[1] * y[1]
    return [net, -net - second, second]


_HIRES_RATES = np.array(
    [
        [-1.71, 0.43, 8.32, 0, 0, 0, 0, 0],
        [1.71, -8.75, 0, 0, 0, 0, 0, 0],
        [0, 0, -10.03, 0.43, 0.035, 0, 0, 0],
        [0, 8.32, 1.71, -1.12, 0, 0, 0, 0],
        [0, 0, 0, 0, -1.745, 0.43, 0.43, 0],
        [0, 0, 0, 0.69, 1.71, -0.43, 0.69, 0],
        [0, 0, 0, 0, 0, 0, -1.81, 0],
        [0, 0, 0, 0, 0, 0, 1.81, 0],
    ]
)


def hires(t, y):
    binding = np.array([0, 0, 0, 0, 0, -1, 1, -1]) * (280 * y[5] * y[7])
    return _HIRES_RATES @ y + binding + 7e-4 * np.eye(8)[0]


def amplifier(t, u):
    first, second = 1e-6 * np.expm1((u[1] - u[2]) / 0.026), 1e-6 * np.expm1((u[4] - u[5]) / 0.026)
    return [
        (0.1 * np.sin(200 * np.pi * t) - u[0]) / 1000,
        (6 - 2 * u[1]) / 9000 - 0.01 * first,
        first - u[2] / 9000,
        (6 - u[3]) / 9000 - 0.99 * first,
        (6 - 2 * u[4]) / 9000 - 0.01 * second,
        second - u[5] / 9000,
        (6 - u[6]) / 9000 - 0.99 * second,
        -u[7] / 9000,
    ]


class Problem(NamedTuple):
    drift: Any
    x0: list
    end: float
    reference: list
    mass: Any = None

    def error(self, found):
        """Relative, or for the amplifier in volts."""
        scale = np.abs(self.reference) if self.mass is None else 1
        return (np.abs(found - self.reference) / scale).max()


# fmt: off
PROBLEMS = {
    "van der pol": Problem(van_der_pol, [2, 0], 2, [1.706167732170469, -0.8928097010248125]),
    "robertson": Problem(
        robertson, [1, 0, 0], 1e11, [2.083340149701255e-8, 8.333360770334713e-14, 0.999999979166505]
    ),
    "hires": Problem(
        hires, [1, 0, 0, 0, 0, 0, 0, 0.0057], 321.8122,
        [7.371312573325668e-4, 1.442485726316185e-4, 5.888729740967575e-5, 1.175651343283149e-3,
         2.386356198831331e-3, 6.238968252742796e-3, 2.849998395185769e-3, 2.850001604814231e-3],
    ),
    "amplifier": Problem(
        amplifier, [0, 3, 3, 6, 3, 3, 6, 0], 0.2,
        [-5.562145012262709e-3, 3.006522471903042, 2.849958788608128, 2.926422536206241,
         2.704617865010554, 2.761837778393145, 4.770927631616772, 1.236995868091548],
        _CAPACITANCE,
    ),
}
# fmt: on
