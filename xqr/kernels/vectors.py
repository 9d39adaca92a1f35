"""Loops over the first `n` rows of arrays stored term by term, written so that they vectorise."""

import math

import numpy as np

from xqr.kernels.jit import Floats, inlined, routine

# Unsigned indices spare numba its test for counting from the end.
Index = np.uint32


@inlined
def padded(n: int) -> int:
    """Round up to whole turns of a vectorised loop, which then needs no slow masked tail."""
    return (n + 31) & ~31


def aligned_zeros(*shape: int) -> Floats:
    """Allocate on a cache line, so that no vector load has to straddle two."""
    size = math.prod(shape)
    spare = np.zeros(size + 8)
    start = -spare.ctypes.data % 64 // 8
    return spare[start : start + size].reshape(shape)


def new_record(fields: np.dtype) -> np.ndarray:
    """Allocate one record, whose fields are attributes in plain Python as they are in numba."""
    return np.zeros(1, np.dtype((np.record, fields)))


@inlined
def finite(value: float) -> bool:
    """Stand in for `np.isfinite`: numba writes that as x - x, which reassociation folds away."""
    return abs(value) < np.inf


@inlined
def combine(x: Floats, coef: Floats, n: int, p: int, out: Floats) -> None:
    """Set out = coef'x. Terms go four at a time, to load and store `out` less often.

    Past the last term, it is repeated with a coefficient of zero.
    """
    second = min(1, p - 1)
    a, b = coef[0], coef[second] * second
    for i in range(n):
        out[i] = a * x[0, i] + b * x[second, i]
    for k in range(2, p, 4):
        k1, k2, k3 = min(k + 1, p - 1), min(k + 2, p - 1), min(k + 3, p - 1)
        a, b, c, d = coef[k], coef[k1] * (k1 - k), coef[k2] * (k2 - k1), coef[k3] * (k3 - k2)
        for i in range(n):
            out[i] += a * x[k, i] + b * x[k1, i] + c * x[k2, i] + d * x[k3, i]


@inlined
def dot(a: Floats, b: Floats, n: int) -> float:
    """Return the sum of a b."""
    total = 0.0
    for i in range(n):
        total += a[i] * b[i]
    return total


@inlined
def weighted_dot(a: Floats, b: Floats, w: Floats, n: int) -> float:
    """Return the sum of w a b."""
    total = 0.0
    for i in range(n):
        total += a[i] * b[i] * w[i]
    return total


@inlined
def copy(source: Floats, n: int, out: Floats) -> None:
    """Copy the first `n` values."""
    for i in range(n):
        out[i] = source[i]


@routine
def select(values: Floats, start: int, stop: int, rank: int) -> float:
    """Partly order values[start:stop] so that position `rank` holds its sorted value."""
    while stop - start > 1:
        middle = (start + stop) // 2
        pivot = values[middle]
        values[middle] = values[stop - 1]
        below = start
        for i in range(start, stop - 1):  # always swap: a branch here would be unpredictable
            value = values[i]
            values[i] = values[below]
            values[below] = value
            below += value < pivot
        values[stop - 1] = values[below]
        values[below] = pivot
        if rank == below:
            break
        if rank < below:
            stop = below
        else:
            start = below + 1
    return values[rank]
