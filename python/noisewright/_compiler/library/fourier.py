"""Discrete Fourier transforms of short arrays, written out by halving."""

from collections.abc import Callable
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np

from ..symbols import COMPLEX, FUNCTIONS, UntraceableError, complex_from, rank_of, uniform, unwrap
from .linear_algebra import as_matrix

# Beyond about this much arithmetic, the library's own transform is the quicker.
_MOST_WORK = 12_000


def _root(k: int, n: int) -> complex:
    """exp(-2 pi i k / n), with exact zeros at quarter turns."""
    quarters, rest = divmod(4 * (k % n), n)
    return complex(np.exp(-2j * np.pi * (k % n) / n)) if rest else (1, -1j, -1, 1j)[quarters]


def _smallest_factor(n: int) -> int:
    return next(p for p in range(2, n + 1) if n % p == 0)


def _work(n: int) -> int:
    return 0 if n == 1 else (p := _smallest_factor(n)) * (n + _work(n // p))


def _transform(x: list[Any], is_real: bool) -> list[Any]:
    if (n := len(x)) == 1:
        return x
    p = _smallest_factor(n)
    parts = [_transform(x[j::p], is_real) for j in range(p)]
    result: list[Any] = []
    for k in range(n):
        if is_real and 2 * k > n:
            result.append(np.conj(result[n - k]))
        elif p == 2 and 2 * k >= n:  # shares its product with the first half
            result.append(parts[0][k - n // 2] - _root(k - n // 2, n) * parts[1][k - n // 2])
        else:
            terms = (_root(j * k, n) * parts[j][k % (n // p)] for j in range(1, p))
            result.append(sum(terms, parts[0][k % (n // p)]))
    return result


def _resized(row: list[Any], n: int) -> list[Any]:
    return row[:n] + [0.0] * (n - len(row))


def _forward(row: list[Any], n: int) -> list[Any]:
    spectrum = _transform(_resized(row, n), rank_of(row[0]) < COMPLEX)
    return [complex_from(z.real, z.imag) for z in spectrum]


def _backward(row: list[Any], n: int) -> list[Any]:
    spectrum = _forward(row, n)
    return spectrum[:1] + spectrum[:0:-1]


def _backward_to_real(row: list[Any], n: int) -> list[Any]:
    """A Hermitian spectrum's two parts add up to a real sequence, whose transform tells both."""
    half = _resized(row, n // 2 + 1)
    folded = [
        half[k].real if 2 * k in (0, n) else half[k].real + half[k].imag if 2 * k < n
        else half[n - k].real - half[n - k].imag
        for k in range(n)
    ]  # fmt: skip
    return [z.real + z.imag for z in _transform(folded, is_real=True)]


_ALONG_ONE_AXIS: dict[str, Callable[[list[Any], int], list[Any]]] = {
    "fft": _forward,
    "ifft": _backward,
    "rfft": lambda row, n: _forward(row, n)[: n // 2 + 1],
    "irfft": _backward_to_real,
}


def _along(name: str, x: Any, n: int | None = None, axis: int = -1, norm: Any = None) -> Any:
    rows = np.moveaxis(unwrap(x), axis, -1)
    n = n or (2 * (rows.shape[-1] - 1) if name == "irfft" else rows.shape[-1])
    if _work(n) * rows[..., 0].size > _MOST_WORK:
        raise UntraceableError(f"its {name} is too long to be written out")
    found = [_ALONG_ONE_AXIS[name](list(row), n) for row in rows.reshape(-1, rows.shape[-1])]
    result = uniform(np.moveaxis(unwrap(found).reshape(*rows.shape[:-1], -1), -1, axis))
    if norm == "ortho":
        return result * n**-0.5
    return result * (1 / n) if name.startswith("i") != (norm == "forward") else result


def _in_plane(name: str, x: Any, *, norm: Any = None) -> Any:
    return _along(name, _along(name, x, norm=norm), axis=-2, norm=norm)


def learn_transforms(module: ModuleType) -> None:
    """Of numpy.fft, scipy.fft or scipy.fftpack, whose real transforms are packed differently."""
    for name in ("rfft", "irfft", "dct", "idct", "dst", "idst", "rfft2", "irfft2", "fftn", "ifftn"):
        if hasattr(module, name):
            FUNCTIONS[getattr(module, name)] = as_matrix(getattr(module, name))
    for name in ("fft", "ifft") if module.__name__ == "scipy.fftpack" else _ALONG_ONE_AXIS:
        FUNCTIONS[getattr(module, name)] = partial(_along, name)
    for name in ("fft", "ifft"):
        FUNCTIONS[getattr(module, name + "2")] = partial(_in_plane, name)
    for name in ("fftshift", "ifftshift"):
        FUNCTIONS[getattr(module, name)] = as_matrix(getattr(module, name))
