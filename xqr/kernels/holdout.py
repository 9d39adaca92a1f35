"""Out-of-sample predictions for a block of cells: each fold is a warm start from the full fit."""

from typing import NamedTuple

import numpy as np

from xqr.kernels.band import first_width
from xqr.kernels.cells import fit_cells, plain
from xqr.kernels.flags import UNFITTED
from xqr.kernels.jit import Bools, Floats, Ints, inlined, kernel
from xqr.kernels.refit import Vertex, copy_vertex, margins_without_one, new_vertex, refit_without
from xqr.kernels.solver import Solver, load, new_solver, reweight, solve
from xqr.kernels.vectors import Index, copy


class RowLists(NamedTuple):
    """The rows of fold f are rows[starts[f]:starts[f + 1]]."""

    rows: Ints
    starts: Ints


def _row_lists(mask: Bools) -> RowLists:
    rows = np.flatnonzero(mask).astype(np.int64, copy=False)
    starts = np.searchsorted(rows, mask.shape[1] * np.arange(len(mask) + 1))
    return RowLists(rows % mask.shape[1], starts.astype(np.int64, copy=False))


def predict_held_out(
    x: Floats,
    y: Floats,
    quantiles: Floats,
    train: Bools,
    test: Bools,
    weights: Floats | None = None,
) -> Floats:
    """Predict each fold's `test` rows from a fit to its `train` rows, both (fold, row).

    The other arguments are those of `fit_cells`. Returns (cell, quantile, row), which is NaN
    where a row is in no fold or its fold cannot be fitted.
    """
    x, y, quantiles = plain(x), plain(y), plain(quantiles)
    n_rows, n_terms = y.shape[1], x.shape[1]
    w = np.ones((1, n_rows)) if weights is None else plain(weights)
    solver = new_solver(n_rows, n_terms)
    prediction = np.full((len(y), len(quantiles), n_rows), np.nan)
    unsolved = np.zeros((len(y), len(train)), np.bool_)
    folds = _row_lists(~train), _row_lists(test)
    held_out_fits(solver, new_vertex(solver.lp), x, y, w, quantiles, *folds, prediction, unsolved)
    # A fold that loses rank, or that stalls, needs the whole procedure of a cold fit.
    for fold in np.flatnonzero(unsolved.any(axis=0)):
        cells, rows = np.flatnonzero(unsolved[:, fold]), np.flatnonzero(test[fold])
        fold_x, fold_w = (part if len(part) == 1 else part[cells] for part in (x, w))
        coef = fit_cells(fold_x, y[cells], quantiles, fold_w * train[fold])[0]
        prediction[np.ix_(cells, np.arange(len(quantiles)), rows)] = coef @ fold_x[:, :, rows]
    return prediction


@inlined
def _predict(coef: Floats, x: Floats, predicted: RowLists, fold: int, out: Floats) -> None:
    for j in range(predicted.starts[fold], predicted.starts[fold + 1]):
        value = 0.0
        for k in range(len(coef)):
            value += coef[k] * x[k, predicted.rows[j]]
        out[predicted.rows[j]] = value


@inlined
def _weights_without(w: Floats, rows: Ints, place: Ints, out: Floats) -> int:
    """Write `w` with zeros at `rows`, and count the usable rows that this removes."""
    copy(w, len(w), out)
    count = 0
    for row in rows:
        out[row] = 0.0
        count += place[row] >= 0
    return count


@kernel
def held_out_fits(
    solver: Solver,
    saved: Vertex,
    x: Floats,
    y: Floats,
    w: Floats,
    quantiles: Floats,
    removed: RowLists,
    predicted: RowLists,
    prediction: Floats,
    unsolved: Bools,
) -> None:
    """Fill the outputs of `predict_held_out`, marking the folds that a warm start cannot solve."""
    problem, lp = solver
    n_rows, n_terms, n_folds = y.shape[1], x.shape[1], unsolved.shape[1]
    coef, fold_w = np.empty(n_terms), np.empty(n_rows)
    place, lone = np.empty(n_rows, np.int64), np.empty(n_folds, np.int64)
    pending = np.empty(n_folds, Index)
    same_design = len(y) < 0
    for cell in range(len(y)):
        cell_x, cell_w = x[cell % len(x)], w[cell % len(w)]
        if load(solver, cell_x, y[cell], cell_w, same_design) & UNFITTED:
            continue
        n, p = problem.state[0].n, problem.state[0].p
        short = first_width(problem) == n
        same_design = short and len(x) == 1 and len(w) == 1
        for row in range(n_rows):
            place[row] = -1
        for i in range(n):
            place[problem.rows[i]] = i
        for fold in range(n_folds):  # the only row that the fold leaves out, or -1
            single = removed.starts[fold + 1] - removed.starts[fold] == 1 and n - 1 > n_terms
            lone[fold] = place[removed.rows[removed.starts[fold]]] if single else -1

        for q in range(len(quantiles)):
            tau, out = quantiles[q], prediction[cell, q]
            warm = short and p > 0 and solve(solver, tau, coef)
            copy_vertex(lp, saved, n, p)
            count = n_folds
            for fold in range(n_folds):
                pending[fold] = fold
            while count:
                count -= 1
                fold = int(pending[count])
                rows = removed.rows[removed.starts[fold] : removed.starts[fold + 1]]
                if short:
                    solved = warm and refit_without(problem, lp, tau, rows, place, coef)
                else:  # a long series is solved again on a band around the last fit
                    solved = n - _weights_without(cell_w, rows, place, fold_w) > n_terms
                    if solved:
                        reweight(solver, fold_w)
                        solved = solve(solver, tau, coef)
                unsolved[cell, fold] |= not solved
                _predict(coef, cell_x, predicted, fold, out)
                if short and solved and lone[fold] >= 0:
                    margin = lp.reach  # which is free between pivots
                    margins_without_one(lp, tau, margin)
                    kept = 0
                    for j in range(count):  # the folds that this fit also solves go last
                        other = pending[j]
                        pending[j], pending[Index(kept)] = pending[Index(kept)], other
                        kept += (lone[other] < 0) | (not margin[lone[other]] > 0)
                    for j in range(kept, count):
                        _predict(coef, cell_x, predicted, pending[j], out)
                    count = kept
                if short:
                    copy_vertex(saved, lp, n, p)
