"""The exact solver as other kernels use it: `load` a cell, then `solve` and `reweight` at will.

Ties are broken by perturbing y. The coefficients are then recomputed from the true values at the
basis, and accepted only if every row lies on the side that the simplex assumed: that, with the
simplex's own test, proves them optimal.

Where several fits share the least loss, a tiny fixed tilt picks one. So the result does not depend
on where the search started, and a warm start cannot leak a held-out value into its fold.

A vast outlier would set the scale of the perturbation and of the proof. So it is pulled in for the
search, which changes nothing as long as the fit stays clear of it.
"""

from typing import NamedTuple

import numpy as np

from xqr.kernels.band import admit_strays, fill_band, first_width, gap_outside
from xqr.kernels.flags import DROPPED_TERMS, NO_DATA, TOO_FEW_ROWS
from xqr.kernels.flat import common_floor, flat_is_optimal
from xqr.kernels.jit import Floats, inlined, routine
from xqr.kernels.problem import (
    DWARFING,
    Problem,
    centre_target,
    find_rows,
    has_outliers,
    new_problem,
    orthogonalise,
    perturb,
    take_rows,
    to_callers_terms,
)
from xqr.kernels.simplex import EMPTY, OPTIMAL, Simplex, descend, new_simplex, refactor
from xqr.kernels.vectors import combine, copy, dot, finite, padded

_FROM_LEAST_SQUARES, _FROM_LAST_FIT, _FROM_LAST_BASIS = range(3)
_JITTER = 1e-9
_TILT = 1e-10
_ROUNDING = 1e-14


class Solver(NamedTuple):
    """The work arrays for one cell at a time."""

    problem: Problem
    lp: Simplex


def new_solver(n_rows: int, n_terms: int) -> Solver:
    """Allocate for cells up to this size: once per block, from Python."""
    return Solver(new_problem(n_rows, n_terms), new_simplex(n_rows, n_terms))


@routine
def _take_weights(problem: Problem, lp: Simplex, w: Floats) -> None:
    state = problem.state[0]
    take_rows(problem, w, problem.w)
    weight, lightness, count = 0.0, 0.0, 0
    for i in range(state.n):
        weight += problem.w[i]
        lightness += 1.0 / problem.w[i] if problem.w[i] > 0 else 0.0
        count += problem.w[i] > 0
    state.weight = weight
    lp.state[0].tolerance = _ROUNDING * weight
    lp.state[0].row_weight = weight / state.n
    # Scaled by the harmonic mean, so that heavy rows cannot make the tilt outweigh light ones.
    tilt = _TILT * count * count / lightness
    for k in range(state.p):
        lp.total[k] = dot(problem.x[k], problem.w, state.n)
        lp.tilt[k] = -tilt if k == 0 else 0.1 * tilt / np.sqrt(k + np.pi)


@routine
def load(solver: Solver, x: Floats, y: Floats, w: Floats, same_design: bool) -> int:
    """Take a cell's `x` (term, row), `y` and weights, and return its status bits.

    Rows with a gap or no weight are left out. `same_design` says that `x` and `w` are those of
    the last call, so their factorisation is kept if the gaps are the same too.
    """
    problem, lp = solver
    state = problem.state[0]
    had_all_rows = same_design and state.n == len(y) and state.n > len(x)
    if not (had_all_rows and centre_target(problem, y)):
        fresh = find_rows(problem, x, y, w) or not same_design
        if state.n <= len(x):
            return NO_DATA if state.n == 0 else TOO_FEW_ROWS
        if fresh:
            orthogonalise(problem, x)
            _take_weights(problem, lp, w)
        centre_target(problem, y)
    perturb(problem, _JITTER * state.spread)
    state.start = _FROM_LEAST_SQUARES
    return DROPPED_TERMS if state.p < len(x) else 0


@inlined
def load_cell(solver: Solver, x: Floats, y: Floats, w: Floats, cell: int) -> int:
    """Do `load` for the next cell of a block, where `x` and `w` may hold one cell for all."""
    own_x = cell if len(x) > 1 else 0
    own_w = cell if len(w) > 1 else 0
    same_design = cell > 0 and own_x == 0 and own_w == 0
    return load(solver, x[own_x], y[cell], w[own_w], same_design)


@routine
def reweight(solver: Solver, w: Floats) -> None:
    """Give the loaded rows new weights, zero allowed; the next `solve` starts warm.

    It fails if the rows that keep some weight no longer determine every term: `load` them then.
    """
    problem, lp = solver
    state = problem.state[0]
    _take_weights(problem, lp, w)
    if state.start == _FROM_LAST_BASIS:
        copy(problem.w, state.n, lp.w)
        if not refactor(lp):
            state.start = _FROM_LAST_FIT


@inlined
def _set_flat(coef: Floats, level: float, p: int) -> None:
    for k in range(p):
        coef[k] = 0.0 if k else level


@inlined
def _guess(problem: Problem, lp: Simplex) -> None:
    """Put a first guess into `lp.coef`: the last fit, unless there is none or it was flat."""
    state = problem.state[0]
    slopes = 0.0
    for k in range(1, state.p):
        slopes += abs(problem.coef[k])
    from_last = state.start != _FROM_LEAST_SQUARES and slopes != 0
    for k in range(state.p):
        if from_last:
            lp.coef[k] = problem.coef[k]
        else:
            lp.coef[k] = dot(problem.x[k], problem.perturbed, state.n) / state.n


@inlined
def _line_through(x: Floats, y: Floats, first: int, second: int) -> tuple[float, float]:
    """Return intercept and slope, with the same rounding however the two rows were found."""
    early = min(first, second)
    late = max(first, second)
    slope = (y[late] - y[early]) / (x[late] - x[early])
    return y[early] - slope * x[early], slope


@inlined
def coef_at_basis(problem: Problem, lp: Simplex, out: Floats) -> bool:
    """Pass the fit through the unperturbed basis rows; False if they do not determine it."""
    p = problem.state[0].p
    for j in range(p):
        if lp.basis[j] == EMPTY or lp.w[lp.basis[j]] == 0:
            return False
        out[j] = 0.0
    if p == 2 and problem.state[0].intercept:
        first = problem.band[lp.basis[0]]
        second = problem.band[lp.basis[1]]
        out[0], out[1] = _line_through(problem.x[1], problem.y, first, second)
        return True
    # Measured from one basis row, a fit through equal values is exactly flat.
    level = problem.y[problem.band[lp.basis[0]]] if problem.state[0].intercept else 0.0
    for j in range(p):
        value = problem.y[problem.band[lp.basis[j]]] - level
        for k in range(p):
            out[k] += value * lp.edges[j, k]
    out[0] += level
    return True


@inlined
def _duality_gap(problem: Problem, lp: Simplex, banded: bool) -> float:
    """Bound the excess loss of `problem.coef`, relative to the size of the target."""
    state = problem.state[0]
    held, fitted = padded(lp.state[0].n), lp.change
    gap = gap_outside(problem) if banded else 0.0
    combine(lp.x, problem.coef, held, state.p, fitted)
    for c in range(lp.state[0].n):
        wrong = lp.w[c] * lp.side[c] * (fitted[c] - problem.y[problem.band[c]])
        gap += wrong if wrong > 0 else 0.0
    return gap / (state.weight * state.spread)


@inlined
def accept_line(solver: Solver, tau: float, first: int, second: int, out: Floats) -> bool:
    """Do as `solve` for an intercept and one term, if the line through two rows proves optimal.

    The proof is that of `solve`, with its perturbation and tilt, so both end at the same rows.
    """
    problem, lp = solver
    state = problem.state[0]
    if first == EMPTY or second == EMPTY or has_outliers(problem):
        return False
    x, w, jitter = problem.x[1], problem.w, state.jitter
    level, slope = _line_through(x, problem.y, first, second)
    noise_level, noise_slope = _line_through(x, problem.noise, first, second)
    signed, signed_x, gap = 0.0, 0.0, 0.0
    for i in range(state.n):
        residual = problem.y[i] - level - slope * x[i]
        noise = problem.noise[i] - noise_level - noise_slope * x[i]
        weight = w[i]
        weight = weight if (i != first) & (i != second) else 0.0
        weight = weight if residual + jitter * noise > 0 else -weight
        signed += weight
        signed_x += weight * x[i]
        wrong = -weight * residual
        gap += wrong if wrong > 0 else 0.0

    gradient = (tau - 0.5) * lp.total[0] + 0.5 * signed + lp.tilt[0]
    gradient_x = (tau - 0.5) * lp.total[1] + 0.5 * signed_x + lp.tilt[1]
    first_rate = (gradient_x - gradient * x[second]) / (x[first] - x[second])
    second_rate = gradient - first_rate
    optimal = abs(first_rate) <= 0.5 * w[first] and abs(second_rate) <= 0.5 * w[second]
    if not (optimal and gap <= _ROUNDING * state.weight * state.spread):
        return False
    problem.coef[0] = level
    problem.coef[1] = slope
    state.start = _FROM_LAST_FIT
    to_callers_terms(problem, problem.coef, out)
    return True


@inlined
def _search(solver: Solver, tau: float, out: Floats) -> bool:
    """Do as `solve`, at the present scale."""
    problem, lp = solver
    state = problem.state[0]
    width, allowed = first_width(problem), _ROUNDING
    banded = width < state.n
    refill = state.start != _FROM_LAST_BASIS
    floor = common_floor(problem, tau) if banded else np.nan
    if finite(floor):
        if flat_is_optimal(problem, lp, tau, floor):
            state.start = _FROM_LEAST_SQUARES
            _set_flat(problem.coef, floor, state.p)
            to_callers_terms(problem, problem.coef, out)
            return True
        _set_flat(lp.coef, floor, state.p)
    elif refill:
        _guess(problem, lp)
    survey, misses = width < 0, 0  # not a literal False, for which numba would compile again
    while state.p > 0:
        if refill:
            fill_band(problem, lp, tau, width, survey)
            refactor(lp)
        refill, held = True, lp.state[0].n
        solved = descend(lp, tau, state.p > 0) == OPTIMAL
        solved = solved and coef_at_basis(problem, lp, problem.coef)
        if survey:
            survey = False
        elif solved and _duality_gap(problem, lp, banded) <= allowed:
            state.start = _FROM_LAST_FIT if banded else _FROM_LAST_BASIS
            to_callers_terms(problem, problem.coef, out)
            return True
        elif not solved or admit_strays(problem, lp, 2 * width) > 0:
            if solved and lp.state[0].n > held and refactor(lp):
                refill = False
            elif width >= state.n:
                break
            else:
                misses += 1
                width = width * 3 // 2 if misses < 3 else width * 4
                survey = misses < 3 and 4 * width < state.n
        elif allowed < 500 * _ROUNDING:  # the perturbation hid a real difference between rows
            perturb(problem, 0.01 * state.jitter)
            allowed *= 10
        else:
            break
    state.start = _FROM_LEAST_SQUARES
    for k in range(len(out)):
        out[k] = np.nan if state.p > 0 else 0.0
    return state.p == 0


@inlined
def _rescale(problem: Problem, pull_in: bool) -> None:
    """Start afresh, at the scale of the usual values or at that of the outliers."""
    state = problem.state[0]
    state.spread = state.usual_size if pull_in else state.mean_size
    state.ceiling = DWARFING * state.usual_size if pull_in else np.inf
    state.start = _FROM_LEAST_SQUARES
    perturb(problem, _JITTER * state.spread)


@inlined
def _clears_ceiling(problem: Problem) -> bool:
    state = problem.state[0]
    reach = 0.0
    for k in range(state.p):
        reach += abs(problem.coef[k]) * problem.largest[k]
    return reach < 0.5 * state.ceiling


@routine
def solve(solver: Solver, tau: float, out: Floats) -> bool:
    """Write the optimal coefficients of the loaded cell to `out`, or NaN and return False."""
    problem = solver.problem
    pull_in = has_outliers(problem)
    while True:
        if has_outliers(problem):
            _rescale(problem, pull_in)
        solved = _search(solver, tau, out)
        if not pull_in or (solved and _clears_ceiling(problem)):
            return solved
        pull_in = False
