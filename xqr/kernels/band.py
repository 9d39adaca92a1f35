"""Hands the simplex its rows: all of a short series, or a long one's band around a guess.

Rows outside the band are assumed to stay on their side of the fit, so they enter only through
their sum. The solver checks that assumption afterwards, which keeps the result exact.
"""

import numpy as np

from xqr.kernels.jit import Floats, inlined, routine
from xqr.kernels.problem import Problem
from xqr.kernels.simplex import EMPTY, Simplex, list_near
from xqr.kernels.vectors import Index, combine, copy, dot, finite, padded, select

_SHORTEST_BANDED = 600


@inlined
def first_width(problem: Problem) -> int:
    """Return the rows to start with: about 4 sqrt(np), or all where a band would not pay."""
    state = problem.state[0]
    width = int(4 * np.sqrt(state.n * state.p))
    pays = state.intercept and state.n >= max(_SHORTEST_BANDED, 2 * width)
    return width if pays else state.n


@routine
def find_residuals(problem: Problem, coef: Floats) -> float:
    """Fill `problem.residual`; return the weighted size of those that belie `problem.side`.

    A long series waits for memory, so one pass does both, and does not read an intercept's ones.
    """
    state = problem.state[0]
    n, p, jitter, residual = state.n, state.p, state.jitter, problem.residual
    is_line = state.intercept and p == 2
    if is_line:
        level, slope, term = coef[0], coef[1], problem.x[1]
    else:
        level, slope, term = 0.0, 1.0, problem.fitted
        combine(problem.x, coef, padded(n), p, term)
    gap = 0.0
    for i in range(n):
        unperturbed = problem.y[i] - level - slope * term[i]
        residual[i] = unperturbed + jitter * problem.noise[i]
        wrong = -problem.side[i] * unperturbed
        gap += wrong if wrong > 0 else 0.0
    return gap


@inlined
def _edges_of_band(problem: Problem, lp: Simplex, tau: float, width: int) -> tuple[float, float]:
    """Return the residuals between which about `width` rows lie, around their tau-quantile."""
    n, residual, sample = problem.state[0].n, problem.residual, lp.reach
    size = min(max(128, 24 * n // width), n)
    for j in range(size):
        sample[j] = residual[Index(problem.noise[j] * n)]
    rank = int(tau * size)
    rough = select(sample, 0, size, rank)
    below = 0.0
    for i in range(n):
        weight = problem.w[i]
        below += weight if residual[i] < rough else 0.0
    # The sample's quantile misses by as much as the band is wide; the count says by how much.
    level = min(max(2 * tau - below / problem.state[0].weight, 0.0), 1.0)
    first = int(np.floor((level - 0.5 * width / n) * size))
    last = int(np.ceil((level + 0.5 * width / n) * size))
    low, high = -np.inf, np.inf
    if last < size:
        high = select(sample, 0 if last < rank else rank, rank if last < rank else size, last)
    if first > 0:
        low = select(sample, 0, min(last, size), first)
    return low, high


@inlined
def _close(lp: Simplex, count: int) -> None:
    lp.state[0].n = count
    for i in range(count, padded(count)):
        lp.side[i] = lp.w[i] = lp.residual[i] = 0.0


@inlined
def _choose_band(problem: Problem, lp: Simplex, tau: float, width: int) -> tuple[int, float]:
    """List the rows around the residuals' tau-quantile; return their count and that quantile."""
    n, residual = problem.state[0].n, problem.residual
    low, high = _edges_of_band(problem, lp, tau, width)
    signed = 0.0
    for i in range(n):
        weight = problem.w[i]
        above = residual[i] > high
        below = residual[i] < low
        side = (weight if above else 0.0) - (weight if below else 0.0)
        problem.side[i] = side
        lp.near[i] = not (above | below)
        signed += side
    for i in range(n, padded(n)):
        lp.near[i] = False
    lp.outside[0] = signed
    count = list_near(lp, padded(n), problem.band)
    shift = 0.5 * (low + high)
    if not finite(shift):
        shift = low if low > -np.inf else (high if high < np.inf else 0.0)
    return count, shift


@inlined
def _choose_sample(problem: Problem, stride: int) -> int:
    """List one row in every `stride`, at random so as not to lock on to a season."""
    n = problem.state[0].n
    for i in range(n):
        problem.side[i] = problem.w[i] if problem.residual[i] > 0 else -problem.w[i]
    for c in range(n // stride):
        problem.band[c] = c * stride + int(problem.noise[c] * stride)
    return n // stride


@routine
def fill_band(problem: Problem, lp: Simplex, tau: float, width: int, survey: bool) -> None:
    """Start the simplex, with an empty basis, from the guess in `lp.coef` and its residuals.

    A `survey` takes rows from all over instead, each standing for those around it. Its optimum is
    no answer, but a good guess where the last one was too poor for any narrow band.
    """
    state = problem.state[0]
    n, p, residual = state.n, state.p, problem.residual
    if width >= n:
        count = n
        copy(problem.w, padded(n), lp.w)
        copy(residual, padded(n), lp.residual)
        for k in range(p):
            copy(problem.x[k], padded(n), lp.x[k])
            lp.outside[k] = 0.0
        for i in range(n):
            problem.band[i], problem.side[i] = i, 0.0
    else:
        stride = n // width if survey else 1
        if survey:
            count, shift = _choose_sample(problem, stride), 0.0
        else:
            count, shift = _choose_band(problem, lp, tau, width)
        lp.coef[0] += shift
        for c in range(count):
            lp.x[0, c] = 1.0
            lp.w[c] = stride * problem.w[problem.band[c]]
            lp.residual[c] = residual[problem.band[c]] - shift
        if survey:  # the others' sum offsets the extra weight, so the gradient starts out exact
            for c in range(count):
                problem.side[problem.band[c]] *= 1 - stride
            lp.outside[0] = dot(problem.x[0], problem.side, n)
        for k in range(1, p):
            lp.outside[k] = dot(problem.x[k], problem.side, n)
            for c in range(count):
                lp.x[k, c] = problem.x[k, problem.band[c]]

    for c in range(count):
        lp.side[c] = 1.0 if lp.residual[c] > 0 else -1.0
    for k in range(p):
        lp.basis[k] = EMPTY
    lp.state[0].p = p
    lp.state[0].density = 0.5 * state.weight / state.spread
    _close(lp, count)


@routine
def admit_strays(problem: Problem, lp: Simplex, most: int) -> int:
    """Count the outside rows that `problem.residual` shows on the wrong side.

    They are moved into the band, unless it would then hold more than `most` rows.
    """
    state = problem.state[0]
    count, strays = lp.state[0].n, 0
    for i in range(state.n):
        strays += problem.side[i] * problem.residual[i] < 0
    if count + strays > most:
        return strays
    for i in range(state.n):
        if problem.side[i] * problem.residual[i] < 0:
            residual = problem.y[i] + state.jitter * problem.noise[i]
            for k in range(state.p):
                lp.x[k, count] = problem.x[k, i]
                lp.outside[k] -= problem.side[i] * problem.x[k, i]
                residual -= lp.coef[k] * problem.x[k, i]
            lp.w[count], lp.residual[count] = problem.w[i], residual
            lp.side[count] = 1.0 if residual > 0 else -1.0
            problem.band[count], problem.side[i] = i, 0.0
            count += 1
    _close(lp, count)
    return strays
