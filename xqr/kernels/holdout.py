"""A block's fits with their out-of-sample predictions: each fold starts warm from the full fit."""

from typing import NamedTuple

import numpy as np

from xqr.kernels.band import first_width
from xqr.kernels.cells import Fits, complete_fits, fit_cells, new_fits, plain
from xqr.kernels.flags import NOT_CONVERGED, UNFITTED
from xqr.kernels.jit import Bools, Floats, Ints, inlined, kernel, routine
from xqr.kernels.leave_one import MOST_ROWS, Tree, new_tree, predict_left_out
from xqr.kernels.problem import has_outliers
from xqr.kernels.refit import Vertex, copy_vertex, new_vertex, refit_without
from xqr.kernels.solver import Solver, load, new_solver, reweight, solve
from xqr.kernels.vectors import copy, finite


class RowLists(NamedTuple):
    """The rows of fold f are rows[starts[f]:starts[f + 1]]."""

    rows: Ints
    starts: Ints


class Folding(NamedTuple):
    """The folds, and the work arrays for solving them."""

    removed: RowLists
    predicted: RowLists
    lone: Ints  # (fold): the one row that it leaves out and predicts, or -1
    place: Ints  # (row): its index among the cell's usable rows, or -1
    weight: Floats
    coef: Floats
    saved: Vertex
    tree: Tree


def _row_lists(mask: Bools) -> RowLists:
    rows = np.flatnonzero(mask).astype(np.int64, copy=False)
    starts = np.searchsorted(rows, mask.shape[1] * np.arange(len(mask) + 1))
    return RowLists(rows % mask.shape[1], starts.astype(np.int64, copy=False))


def _new_folding(solver: Solver, train: Bools, test: Bools) -> Folding:
    n_rows, n_terms = train.shape[1], len(solver.problem.x)
    is_lone = (test.sum(axis=1) == 1) & (train != test).all(axis=1) & (n_rows <= MOST_ROWS)
    return Folding(
        removed=_row_lists(~train),
        predicted=_row_lists(test),
        lone=np.where(is_lone, test.argmax(axis=1), -1).astype(np.int64),
        place=np.zeros(n_rows, np.int64),
        weight=np.zeros(n_rows),
        coef=np.zeros(n_terms),
        saved=new_vertex(solver.lp),
        tree=new_tree(n_rows if is_lone.any() else 0, n_terms),
    )


def fit_and_hold_out(
    x: Floats,
    y: Floats,
    quantiles: Floats,
    train: Bools,
    test: Bools,
    weights: Floats | None = None,
) -> tuple[Fits, Floats]:
    """Do `fit_cells`, and predict each fold's `test` rows from a fit to its `train` rows.

    Those are (fold, row). The prediction is (cell, quantile, row), and NaN where a row is in no
    fold or its fold cannot be fitted.
    """
    x, y, quantiles = plain(x), plain(y), plain(quantiles)
    n_rows, n_terms = y.shape[1], x.shape[1]
    w = np.ones((1, n_rows)) if weights is None else plain(weights)
    solver = new_solver(n_rows, n_terms)
    fits = new_fits(len(y), len(quantiles), n_terms)
    prediction = np.full((len(y), len(quantiles), n_rows), np.nan)
    unsolved = np.zeros((len(y), len(train)), np.bool_)
    folding = _new_folding(solver, train, test)
    held_out_fits(solver, folding, x, y, w, quantiles, fits, prediction, unsolved)
    # A fold that loses rank, or that stalls, needs the whole procedure of a cold fit.
    for fold in np.flatnonzero(unsolved.any(axis=0)):
        cells, rows = np.flatnonzero(unsolved[:, fold]), np.flatnonzero(test[fold])
        fold_x, fold_w = (part if len(part) == 1 else part[cells] for part in (x, w))
        coef = fit_cells(fold_x, y[cells], quantiles, fold_w * train[fold]).coef
        prediction[np.ix_(cells, np.arange(len(quantiles)), rows)] = coef @ fold_x[:, :, rows]
    return complete_fits(fits, x, y, w, quantiles), prediction


@inlined
def _predict(folding: Folding, x: Floats, fold: int, out: Floats) -> None:
    rows, starts = folding.predicted
    for row in rows[starts[fold] : starts[fold + 1]]:
        value = 0.0
        for k in range(len(x)):
            value += folding.coef[k] * x[k, row]
        out[row] = value


@routine
def _short_folds(
    solver: Solver, folding: Folding, x: Floats, tau: float, out: Floats, unsolved: Bools
) -> None:
    """Solve the folds by pivots from the full fit, which the simplex holds before and after."""
    problem, lp = solver
    n, p = problem.state[0].n, problem.state[0].p
    count = 0
    for row in folding.lone:
        if row >= 0 and folding.place[row] >= 0:
            folding.tree.waiting[count] = folding.place[row]
            count += 1
    if count > 0 and n - 1 > len(x):
        predict_left_out(folding.tree, solver, tau, count, out)

    copy_vertex(lp, folding.saved, n, p)
    rows, starts = folding.removed
    for fold, row in enumerate(folding.lone):
        if row < 0 or not finite(out[row]):
            removed = rows[starts[fold] : starts[fold + 1]]
            solved = refit_without(problem, lp, tau, removed, folding.place, folding.coef)
            unsolved[fold] |= not solved
            _predict(folding, x, fold, out)
            copy_vertex(folding.saved, lp, n, p)


@routine
def _long_folds(
    solver: Solver, folding: Folding, x: Floats, w: Floats, tau: float, out: Floats, unsolved: Bools
) -> None:
    """Solve each fold in full: a long series on a band around the last fit."""
    rows, starts = folding.removed
    for fold in range(len(unsolved)):
        copy(w, len(w), folding.weight)
        left = solver.problem.state[0].n
        for row in rows[starts[fold] : starts[fold + 1]]:
            folding.weight[row] = 0.0
            left -= folding.place[row] >= 0
        solved = left > len(x)
        if solved:
            reweight(solver, folding.weight)
            solved = solve(solver, tau, folding.coef)
        unsolved[fold] |= not solved
        _predict(folding, x, fold, out)


@kernel
def held_out_fits(
    solver: Solver,
    folding: Folding,
    x: Floats,
    y: Floats,
    w: Floats,
    quantiles: Floats,
    fits: Fits,
    prediction: Floats,
    unsolved: Bools,
) -> None:
    """Fill the outputs of `fit_and_hold_out`, marking the folds that a warm start cannot solve."""
    problem = solver.problem
    state = problem.state[0]
    same_design = len(y) < 0
    for cell in range(len(y)):
        cell_x, cell_w = x[cell % len(x)], w[cell % len(w)]
        fits.status[cell] = load(solver, cell_x, y[cell], cell_w, same_design)
        fits.n_obs[cell] = state.n
        if fits.status[cell] & UNFITTED:
            continue
        is_short = first_width(problem) == state.n and not has_outliers(problem)
        same_design = is_short and len(x) == 1 and len(w) == 1  # long folds change the weights
        for row in range(len(folding.place)):
            folding.place[row] = -1
        for i in range(state.n):
            folding.place[problem.rows[i]] = i

        for q, tau in enumerate(quantiles):
            solved = solve(solver, tau, fits.coef[cell, q])
            fits.status[cell] |= 0 if solved else NOT_CONVERGED
            if is_short and solved and state.p > 0:
                _short_folds(solver, folding, cell_x, tau, prediction[cell, q], unsolved[cell])
            elif is_short:
                for fold in range(unsolved.shape[1]):
                    unsolved[cell, fold] = True
        for q in range(0 if is_short else len(quantiles)):
            out = prediction[cell, q]
            _long_folds(solver, folding, cell_x, cell_w, quantiles[q], out, unsolved[cell])
