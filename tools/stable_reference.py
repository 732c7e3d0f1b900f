"""Print tests/data/stable_edges.csv: the stable law at its awkward points, in 110 digits.

This is the textbook form of Zolotarev's integral (Nolan 1997), with none of the core's
rearrangements. It needs mpmath, and some minutes. With a number, it prints random points instead.
"""

import math
import random
import sys

import mpmath as mp
from mpmath.calculus.quadrature import GaussLegendre

mp.mp.dps = 110
RULE = GaussLegendre(mp.mp).calc_nodes(4, 120)


def log_g(x, alpha, beta):
    """ln g as a function of the angle, the angle's range, and the factor of the density."""
    if alpha == 1:

        def at_one(theta):
            w = mp.pi / 2 + beta * theta
            return (w * mp.tan(theta) - mp.pi * x / 2) / beta + mp.log(
                2 * w / mp.pi / mp.cos(theta)
            )

        return at_one, -mp.pi / 2, 1 / (2 * beta)
    start = mp.atan(beta * mp.tan(mp.pi * alpha / 2)) / alpha
    level = (alpha * mp.log(x) + mp.log(mp.cos(alpha * start))) / (alpha - 1)

    def elsewhere(theta):
        cosine = mp.cos(theta)
        power = alpha / (alpha - 1) * mp.log(cosine / mp.sin(alpha * (start + theta)))
        return level + power + mp.log(mp.cos(alpha * start + (alpha - 1) * theta) / cosine)

    return elsewhere, -start, alpha / (mp.pi * abs(alpha - 1) * x)


def logs(x, alpha, beta, s0):
    """Of the pdf, the cdf and the sf."""
    x, alpha, beta = map(mp.mpf, (x, alpha, beta))
    if s0 and alpha != 1:
        x += beta * mp.tan(mp.pi * alpha / 2)
    if (beta if alpha == 1 else x) < 0:
        pdf, cdf, sf = logs(-x, alpha, -beta, False)
        return pdf, sf, cdf
    if alpha < 1 and beta == -1:
        return -mp.inf, 0, -mp.inf
    function, low, factor = log_g(x, alpha, beta)
    width, rising = mp.pi / 2 - low, 1 if alpha <= 1 else -1

    def at(s):  # g rises with s
        return function(low + width / (1 + mp.exp(-rising * s)))

    light = beta == rising
    if light and at(-80) > 60:
        raise OverflowError("110 digits do not resolve the peak this far into a light tail")
    floor = mp.exp(at(-80)) if light else 0
    left, right = mp.mpf(-80 if light else -150), mp.mpf(150)
    for _ in range(120):
        peak = (left + right) / 2
        left, right = (left, peak) if at(peak) > mp.log(floor + 1) else (peak, right)
    slope = (floor + 1) * (at(peak + 1e-30) - at(peak)) / 1e-30
    density = below = above = 0
    for side in (1, -1):
        s, step = peak, min(0.5, 0.5 / slope)
        while True:
            for node, weight in RULE:
                place = s + side * step * (1 + node) / 2
                g = mp.exp(min(at(place), 200))
                mass = weight * step / 2 * width / (2 * mp.cosh(place / 2)) ** 2
                kept = mp.exp(floor - g) if g - floor < 1000 else 0
                density, below, above = (
                    density + mass * g * kept,
                    below + mass * kept,
                    above + mass * (1 - kept),
                )
            s += side * step
            step = min(1.4 * step, 0.5 if side > 0 else 2)
            rest = width / (1 + mp.exp(side * s))
            if rest * (g * kept if side > 0 else g) < 1e-18 * density:
                below, above = (below, above + rest) if side > 0 else (below + rest, above)
                break
    above = width * -mp.expm1(-floor) + above * mp.exp(-floor) if floor < 1000 else width
    other = 0 if light and alpha <= 1 else mp.pi - width
    lower = mp.log((below + other * (alpha <= 1)) / mp.pi) - floor
    upper = mp.log((above + other * (alpha > 1)) / mp.pi)
    return mp.log(factor * density) - floor, *((lower, upper) if alpha <= 1 else (upper, lower))


def awkward_points():
    for alpha in (1 - 1e-15, 1 - 1e-8, 0.999, 1.0, 1 + 1e-12, 1.00001, 1.025):
        for beta in (1e-12, 0.3, 1 - 1e-13, 1.0):
            for x in (-1e12, -30, -3.5, 0.2, 1e9):
                if beta < 1 or x > -1e3:
                    yield x, alpha, beta, True
    for alpha in (2 - 2e-16, 2 - 1e-9, 1.99):
        for beta in (-1.0, 0.0, 0.8):
            for x in (0.3, 9, 13, 60, 1e4, 1e10):
                yield x, alpha, beta, False
    for alpha in (0.1, 0.3, 0.75, 1.4):
        for beta in (-0.6, 1 - 1e-10, 1.0):
            zeta = -beta * math.tan(math.pi * alpha / 2)
            for offset in (-1e-9, 1e-13, 1e-4):
                yield zeta + offset, alpha, beta, True
            for x in (1e-30, 1e-20, 10 ** (17 / alpha), 10 ** (19 / alpha)):
                yield x, alpha, beta, False
    for alpha in (1 - 1e-9, 1 + 1e-6):
        yield 0.5 / math.tan(math.pi / 2 * (1 - alpha)) + 1, alpha, 0.5, False
    yield from ((-x, 1.5, 1.0, False) for x in (20, 105, 115))


def random_points(count):
    def size(low, high):
        return random.choice([-1, 1]) * 10 ** random.uniform(low, high)

    for _ in range(count):
        alphas = [random.uniform(0.1, 2)] * 3 + [1.0, 1 + size(-15, -1), 2 - abs(size(-15, -1))]
        betas = [
            random.uniform(-1, 1),
            size(0, 0),
            size(-15, 0),
            size(0, 0) * (1 - abs(size(-15, 0))),
        ]
        x = random.choice([size(-1, 1), size(-1, 1), size(-12, 12)])
        yield x, random.choice(alphas), random.choice(betas), random.random() < 0.7


if __name__ == "__main__":
    print("x,alpha,beta,s0,logpdf,logcdf,logsf")
    for x, alpha, beta, s0 in random_points(int(sys.argv[1])) if sys.argv[1:] else awkward_points():
        try:
            values = logs(x, alpha, beta, s0)
        except OverflowError:
            continue
        print(x, alpha, beta, int(s0), *map(float, values), sep=",", flush=True)
