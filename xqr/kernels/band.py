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


@inlined
def _is_line(problem: Problem) -> bool:
    return problem.state[0].intercept and problem.state[0].p == 2


@routine
def _evaluate(problem: Problem, coef: Floats) -> tuple[float, float]:
    """Return the `level` and `slope` with which a fit is ``level + slope * term``.

    A long series waits for memory. So the term of a line is its own, and nothing is written; for
    any other fit it is `problem.fitted`, which may be there from the last call.
    """
    state = problem.state[0]
    if _is_line(problem):
        return coef[0], coef[1]
    is_known = True
    for k in range(state.p):
        is_known &= problem.evaluated[k] == coef[k]
        problem.evaluated[k] = coef[k]
    if not is_known:
        combine(problem.x, coef, padded(state.n), state.p, problem.fitted)
    return 0.0, 1.0


@inlined
def _edges_of_band(
    problem: Problem, lp: Simplex, term: Floats, slope: float, tau: float, width: int
) -> tuple[float, float]:
    """Return the heights ``y - slope * term`` between which `width` rows lie, around level tau."""
    n, y, sample = problem.state[0].n, problem.perturbed, lp.reach
    size = min(max(128, 24 * n // width), n)
    for j in range(size):
        row = Index(problem.noise[j] * n)
        sample[j] = y[row] - slope * term[row]
    rank = int(tau * size)
    rough = select(sample, 0, size, rank)
    below = 0.0
    for i in range(n):
        weight = problem.w[i]
        below += weight if y[i] - slope * term[i] < rough else 0.0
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
def _middle(low: float, high: float) -> float:
    if finite(low) and finite(high):
        return 0.5 * (low + high)
    if finite(low):
        return low
    return high if finite(high) else 0.0


@inlined
def _close(lp: Simplex, count: int) -> None:
    lp.state[0].n = count
    for i in range(count, padded(count)):
        lp.side[i] = lp.w[i] = lp.residual[i] = 0.0


@inlined
def _choose_band(
    problem: Problem, lp: Simplex, term: Floats, slope: float, low: float, high: float
) -> int:
    """List the rows between two heights, and count them. Sum the others for the first two terms."""
    n = problem.state[0].n
    second = min(1, problem.state[0].p - 1)
    signed, signed_second = 0.0, 0.0
    for i in range(n):
        height = problem.perturbed[i] - slope * term[i]
        weight = problem.w[i]
        above = height > high
        below = height < low
        side = (weight if above else 0.0) - (weight if below else 0.0)
        problem.side[i] = side
        lp.near[i] = not (above | below)
        signed += side
        signed_second += side * problem.x[second, i]
    for i in range(n, padded(n)):
        lp.near[i] = False
    lp.outside[second] = signed_second
    lp.outside[0] = signed
    return list_near(lp, padded(n), problem.band)


@inlined
def _choose_sample(problem: Problem, term: Floats, level: float, slope: float, stride: int) -> int:
    """List one row in every `stride`, at random so as not to lock on to a season."""
    n = problem.state[0].n
    for i in range(n):
        weight = problem.w[i]
        problem.side[i] = weight if problem.perturbed[i] - level - slope * term[i] > 0 else -weight
    for c in range(n // stride):
        problem.band[c] = c * stride + int(problem.noise[c] * stride)
        problem.side[problem.band[c]] *= 1 - stride  # offsets the row's extra weight
    return n // stride


@inlined
def _take_all(problem: Problem, lp: Simplex, term: Floats, level: float, slope: float) -> int:
    n, p = problem.state[0].n, problem.state[0].p
    copy(problem.w, padded(n), lp.w)
    for i in range(padded(n)):
        lp.residual[i] = problem.perturbed[i] - level - slope * term[i]
    for k in range(p):
        copy(problem.x[k], padded(n), lp.x[k])
        lp.outside[k] = 0.0
    for i in range(n):
        problem.band[i], problem.side[i] = i, 0.0
    return n


@inlined
def _take_listed(
    problem: Problem, lp: Simplex, term: Floats, level: float, slope: float, count: int, gain: int
) -> None:
    for c in range(count):
        row = problem.band[c]
        lp.x[0, c] = 1.0
        lp.w[c] = gain * problem.w[row]
        lp.residual[c] = problem.perturbed[row] - level - slope * term[row]
    for k in range(1, problem.state[0].p):
        for c in range(count):
            lp.x[k, c] = problem.x[k, problem.band[c]]


@routine
def fill_band(problem: Problem, lp: Simplex, tau: float, width: int, survey: bool) -> None:
    """Start the simplex from the guess in `lp.coef`, with an empty basis.

    A `survey` takes rows from all over instead, each standing for those around it. Its optimum is
    no answer, but a good guess where the last one was too poor for any narrow band.
    """
    state = problem.state[0]
    n, p = state.n, state.p
    level, slope = _evaluate(problem, lp.coef)
    term = problem.x[1] if _is_line(problem) else problem.fitted
    copy(lp.coef, p, problem.guess)
    state.low, state.high = -np.inf, np.inf

    if width >= n:
        count = _take_all(problem, lp, term, level, slope)
    else:
        stride, shift = 1, 0.0
        if survey:
            stride = n // width
            count = _choose_sample(problem, term, level, slope, stride)
        else:
            low, high = _edges_of_band(problem, lp, term, slope, tau, width)
            count = _choose_band(problem, lp, term, slope, low, high)
            state.low, state.high = low - level, high - level
            shift = _middle(state.low, state.high)
        lp.coef[0] += shift
        _take_listed(problem, lp, term, level + shift, slope, count, stride)
        for k in range(0 if survey else 2, p):
            lp.outside[k] = dot(problem.x[k], problem.side, n)

    for c in range(count):
        lp.side[c] = 1.0 if lp.residual[c] > 0 else -1.0
    for k in range(p):
        lp.basis[k] = EMPTY
    lp.state[0].p = p
    lp.state[0].density = 0.5 * state.weight / state.spread
    _close(lp, count)


@inlined
def _stays_in_band(problem: Problem) -> bool:
    """Return whether `problem.coef` is too near the guess to have left the band at any row."""
    state = problem.state[0]
    shift = problem.coef[0] - problem.guess[0]
    sway = state.jitter
    for k in range(1, state.p):
        sway += abs(problem.coef[k] - problem.guess[k]) * problem.largest[k]
    return state.low < shift - sway and shift + sway < state.high


@inlined
def gap_outside(problem: Problem) -> float:
    """Return the weighted distance by which `problem.coef` has passed rows outside the band."""
    if _stays_in_band(problem):
        return 0.0
    level, slope = _evaluate(problem, problem.coef)
    term = problem.x[1] if _is_line(problem) else problem.fitted
    gap = 0.0
    for i in range(problem.state[0].n):
        wrong = problem.side[i] * (level + slope * term[i] - problem.y[i])
        gap += wrong if wrong > 0 else 0.0
    return gap


@routine
def admit_strays(problem: Problem, lp: Simplex, most: int) -> int:
    """Count the outside rows that `problem.coef` has on the wrong side.

    They are moved into the band, unless it would then hold more than `most` rows.
    """
    state = problem.state[0]
    level, slope = _evaluate(problem, problem.coef)
    term = problem.x[1] if _is_line(problem) else problem.fitted
    count, strays = lp.state[0].n, 0
    for i in range(state.n):
        lp.near[i] = problem.side[i] * (problem.y[i] - level - slope * term[i]) < 0
        strays += int(lp.near[i])
    if count + strays > most:
        return strays
    for i in range(state.n):
        if lp.near[i]:
            residual = problem.perturbed[i]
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
