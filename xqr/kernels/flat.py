"""Proves that a flat fit is optimal, as it is for the quantiles of rain that fall on dry days.

The simplex is slow there, since thousands of rows lie on the fit at once. But a flat fit is optimal
if those rows can be given shares u between 0 and 1, with 1 for rows below and 0 for rows above,
such that sum w u x = tau sum w x. Newton's method finds such shares, in the form u = clip(x'v),
in a few passes. Where it does not, the simplex takes over.
"""

import numpy as np

from xqr.kernels.jit import Floats, inlined, routine
from xqr.kernels.problem import Problem
from xqr.kernels.simplex import Simplex
from xqr.kernels.vectors import combine, dot, padded, weighted_dot

_SAMPLE = 128
_MOST_STEPS = 12


@inlined
def common_floor(problem: Problem, tau: float) -> float:
    """Return the lowest value of a sample if more than tau of it lies there, or else NaN."""
    floor, tied = np.inf, 0
    for j in range(_SAMPLE):
        value = problem.y[int(problem.noise[j] * problem.state[0].n)]
        tied = 1 if value < floor else tied + (value == floor)
        floor = min(floor, value)
    return floor if tied > max(tau * _SAMPLE, 4) else np.nan


@inlined
def _solve_in_place(square: Floats, vector: Floats, p: int, smallest: float) -> bool:
    """Solve a positive definite system, given its upper triangle; False if it is singular."""
    for j in range(p):
        if square[j, j] < smallest:
            return False
        for k in range(j + 1, p):
            factor = square[j, k] / square[j, j]
            vector[k] -= factor * vector[j]
            for m in range(k, p):
                square[k, m] -= factor * square[j, m]
    for j in range(p - 1, -1, -1):
        for k in range(j + 1, p):
            vector[j] -= square[j, k] * vector[k]
        vector[j] /= square[j, j]
    return True


@routine
def flat_is_optimal(problem: Problem, lp: Simplex, tau: float, level: float) -> bool:
    """Return True if no fit beats the constant `level`. The simplex serves as work space."""
    n, p, x, y, w = problem.state[0].n, problem.state[0].p, problem.x, problem.y, problem.w
    share, free, v, shortfall = problem.scratch, problem.side, lp.coef, lp.gradient
    tolerance, before = lp.state[0].tolerance, np.inf
    for k in range(p):
        v[k] = 0.0 if k else tau
    for _ in range(_MOST_STEPS):
        combine(x, v, padded(n), p, share)
        for i in range(n):
            free[i] = w[i] if (y[i] == level) & (share[i] > 0) & (share[i] < 1) else 0.0
            tied_share = 0.0 if share[i] < 0 else (1.0 if share[i] > 1 else share[i])
            share[i] = w[i] * (tied_share if y[i] == level else (1.0 if y[i] < level else 0.0))
        for k in range(p):
            shortfall[k] = tau * lp.total[k] + lp.tilt[k] - dot(x[k], share, n)
        miss = np.sqrt(dot(shortfall, shortfall, p))
        if miss <= 10 * tolerance:
            return True
        if not miss < 0.8 * before:
            break
        before = miss
        for j in range(p):
            for k in range(j, p):
                lp.square[j, k] = weighted_dot(x[j], x[k], free, n)
        if not _solve_in_place(lp.square, shortfall, p, 1e6 * tolerance):
            break
        for k in range(p):
            v[k] += shortfall[k]
    return False
