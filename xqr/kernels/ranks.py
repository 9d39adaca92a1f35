"""The rank score of one coefficient, and the values at which it reaches given sizes.

Hold the coefficient at b and minimise the check loss over the others. The rank score is the rate at
which that least loss falls as b rises. So it equals c where the loss plus c b is least, and an end
of an interval is one more fit, with a tilt.
"""

import numpy as np

from xqr.kernels.cells import plain
from xqr.kernels.flags import UNFITTED
from xqr.kernels.jit import Floats, Ints, inlined, kernel
from xqr.kernels.problem import DWARFING, Problem, has_outliers, to_callers_terms
from xqr.kernels.solver import Solver, load, load_cell, new_solver, solve
from xqr.kernels.vectors import combine, copy, dot

_NUDGE = 1e-6  # of the target's spread: far above the solver's rounding, far below any real gap
_FADED = 1e-3  # a correlation that no longer counts


def values_at_scores(
    x: Floats, y: Floats, w: Floats, quantiles: Floats, terms: Ints, scores: Floats
) -> Floats:
    """Return the coefficients of some `terms` at which their rank scores are `scores`.

    Both are (side, cell, quantile, term). The other arguments are those of `fit_cells`.
    """
    p, n = x.shape[1:]
    found = np.full(scores.shape, np.nan)
    x, y, w, quantiles, scores = map(plain, (x, y, w, quantiles, scores))
    tilted_fits(new_solver(n, p), x, y, w, quantiles, terms, scores, np.zeros((p + 3, p)), found)
    return found


@inlined
def _find_gains(problem: Problem, unit: Floats, offset: Floats, gains: Floats) -> None:
    """Set gains[k] to the change of the caller's coefficients with the solver's k-th."""
    for k in range(len(unit)):
        unit[k] = 0.0
    to_callers_terms(problem, unit, offset)
    for k in range(problem.state[0].p):
        unit[k] = 1.0
        to_callers_terms(problem, unit, gains[k])
        unit[k] = 0.0
        gains[k, 0] -= offset[0]


@kernel
def tilted_fits(
    solver: Solver,
    x: Floats,
    y: Floats,
    w: Floats,
    quantiles: Floats,
    terms: Ints,
    scores: Floats,
    work: Floats,
    out: Floats,
) -> None:
    """Fill the result of `values_at_scores`."""
    problem, lp = solver
    coef, offset, own_tilt, gains = work[0], work[1], work[2], work[3:]
    for cell in range(len(y)):
        if load_cell(solver, x, y, w, cell) & UNFITTED:
            continue
        p = problem.state[0].p
        _find_gains(problem, coef, offset, gains)
        copy(lp.tilt, p, own_tilt)
        for j in range(len(terms)):
            for side in range(len(scores)):
                for q in range(len(quantiles)):
                    score = scores[side, cell, q, j]
                    if np.isnan(score):
                        continue
                    for k in range(p):
                        lp.tilt[k] = own_tilt[k] - score * gains[k, terms[j]]
                    solve(solver, quantiles[q], coef)
                    out[side, cell, q, j] = coef[terms[j]]
        copy(own_tilt, p, lp.tilt)


def falling_rates(
    others: Floats, own: Floats, y: Floats, w: Floats, quantiles: Floats, way: Floats
) -> Floats:
    """Return how fast the least loss falls as a coefficient leaves zero, as (cell, quantile).

    Its term is `own` (cell, row), beside the `others` (cell, term, row). It goes up or down as
    `way` (cell, quantile) is 1 or -1. Going that way first settles ties against it.
    """
    p, n = others.shape[1:]
    rates = np.zeros(way.shape)
    others, own, y, w, quantiles, way = map(plain, (others, own, y, w, quantiles, way))
    solver = new_solver(n, p)
    work = np.zeros((3, len(solver.problem.y)))
    nudged_fits(solver, others, own, y, w, quantiles, way, np.zeros(p), work, rates)
    return rates


@inlined
def _least_loss(solver: Solver, tau: float, coef: Floats, fitted: Floats) -> float:
    problem = solver.problem
    n = problem.state[0].n
    if not solve(solver, tau, coef):
        return np.nan
    if problem.state[0].p > 0:
        combine(problem.x, problem.coef, n, problem.state[0].p, fitted)
    loss = 0.0
    for i in range(n):
        residual = problem.y[i] - (fitted[i] if problem.state[0].p > 0 else 0.0)
        loss += problem.w[i] * residual * (tau - 1.0 if residual < 0 else tau)
    return loss


@inlined
def _fits_clear_outliers(solver: Solver, quantiles: Floats, coef: Floats) -> bool:
    """Return whether to pull them in changes no fit. In a desert, all rain may count as such."""
    for q in range(len(quantiles)):
        solve(solver, quantiles[q], coef)
        if solver.problem.state[0].ceiling == np.inf:
            return False
    return True


@inlined
def _pull_in(values: Floats, centre: float, most: float) -> None:
    for i in range(len(values)):
        if most < abs(values[i] - centre) < np.inf:
            values[i] = centre + np.copysign(most, values[i] - centre)


@kernel
def nudged_fits(
    solver: Solver,
    others: Floats,
    own: Floats,
    y: Floats,
    w: Floats,
    quantiles: Floats,
    way: Floats,
    coef: Floats,
    work: Floats,
    out: Floats,
) -> None:
    """Fill the result of `falling_rates`, from the least losses at zero and just beside it."""
    n = y.shape[1]
    values, nudged, fitted = work[0, :n], work[1, :n], work[2]
    state = solver.problem.state[0]
    shared = len(others) == 1 and len(w) == 1
    for cell in range(len(y)):
        x, term, weight = others[cell % len(others)], own[cell % len(own)], w[cell % len(w)]
        if load(solver, x, y[cell], weight, shared and cell > 0) & UNFITTED:
            continue
        copy(y[cell], n, values)
        # A nudge would be lost in the rounding of outliers.
        if has_outliers(solver.problem) and _fits_clear_outliers(solver, quantiles, coef):
            _pull_in(values, state.centre, DWARFING * state.usual_size)
            load(solver, x, values, weight, len(y) < 0)
        nudge = _NUDGE * state.mean_size / np.sqrt(dot(term, term, n) / n)
        for q in range(len(quantiles)):
            if way[cell, q] != 0:
                out[cell, q] = _least_loss(solver, quantiles[q], coef, fitted)
        for sign in (-1.0, 1.0):
            loaded = False
            for q in range(len(quantiles)):
                if way[cell, q] != sign or not nudge < np.inf:
                    continue
                if not loaded:
                    for i in range(n):
                        nudged[i] = values[i] - sign * nudge * term[i]
                    load(solver, x, nudged, weight, len(y) > 0)
                    loaded = True
                out[cell, q] -= _least_loss(solver, quantiles[q], coef, fitted)
                out[cell, q] /= nudge


def variance_growth(share: Floats, usable: np.ndarray, phi: Floats, table: Floats) -> Floats:
    """Return how much an AR(1) raises the variance of ``sum share [y > quantile]``.

    `share` is (cell, term, row), and the result (cell, quantile, term). Rows on either side of a
    gap count as neighbours. `table` (quantile, step) has the correlation of two exceedances, at
    even steps of the correlation of their values from 0 to 1.
    """
    growth = np.ones((len(phi), len(table), share.shape[1]))
    share, usable, phi, table = map(plain, (share, usable, phi, table))
    lagged_sums(share, usable, phi, table, np.zeros(share.shape[2]), growth)
    return growth


@kernel
def lagged_sums(
    share: Floats, usable: Floats, phi: Floats, table: Floats, kept: Floats, out: Floats
) -> None:
    """Add the covariances at every lag to the result of `variance_growth`."""
    for cell in range(len(phi)):
        for j in range(share.shape[1]):
            n = 0
            for i in range(len(kept)):
                kept[n] = share[cell % len(share), j, i]
                n += usable[cell % len(usable), i] > 0
            variance, correlation = dot(kept, kept, n), phi[cell]
            for lag in range(1, n):
                if not correlation > _FADED:
                    break
                products = 2 * dot(kept, kept[lag:], n - lag) / variance
                place = correlation * (table.shape[1] - 1)
                step = int(place)
                for q in range(len(table)):
                    rise = table[q, step + 1] - table[q, step]
                    out[cell, q, j] += products * (table[q, step] + (place - step) * rise)
                correlation *= phi[cell]


def rank_correlation(y: Floats, counts: Ints, scores: Floats, which: Ints) -> Floats:
    """Return each cell's lag-one correlation of scores[which[cell], rank of the row].

    `y` is (cell, row), and `counts` says how many of a cell's rows are not gaps.
    """
    order = np.argsort(y, axis=1)
    order, counts, which = (np.require(a, np.int64, ["C", "W"]) for a in (order, counts, which))
    found = np.empty(len(y))
    serial_correlation(order, counts, plain(scores), which, found)
    return found


@kernel
def serial_correlation(order: Ints, counts: Ints, scores: Floats, which: Ints, out: Floats) -> None:
    """Fill the result of `rank_correlation`. `order` sorts each cell's rows, with the gaps last."""
    by_row = np.empty(order.shape[1])
    for cell in range(len(order)):
        for rank in range(len(by_row)):
            by_row[order[cell, rank]] = scores[which[cell], rank] if rank < counts[cell] else np.nan
        previous, products, squares = 0.0, 0.0, 0.0
        for score in by_row:
            if not np.isnan(score):
                products += previous * score
                squares += score * score
                previous = score
        out[cell] = products / squares if squares > 0 else np.nan
