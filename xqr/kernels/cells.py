"""Quantile regression for every cell of a block."""

from typing import NamedTuple

import numpy as np

from xqr.kernels.flags import NOT_CONVERGED, UNFITTED, extreme_flag
from xqr.kernels.interior import interior_point
from xqr.kernels.jit import Floats, Ints, inlined, kernel
from xqr.kernels.lanes import search_lines
from xqr.kernels.solver import Solver, accept_line, load_cell, new_solver, solve


class Fits(NamedTuple):
    """The fits of a block of cells."""

    coef: Floats  # (cell, quantile, term)
    status: Ints
    n_obs: Ints


def plain(values: np.ndarray) -> Floats:
    """Return the one array type that kernels take, so that each compiles once."""
    return np.require(values, np.float64, ["C", "W", "A"])


def new_fits(n_cells: int, n_quantiles: int, n_terms: int) -> Fits:
    """Allocate fits that are yet to be made."""
    status, n_obs = np.zeros((2, n_cells), np.int64)
    return Fits(np.full((n_cells, n_quantiles, n_terms), np.nan), status, n_obs)


def complete_fits(fits: Fits, x: Floats, y: Floats, w: Floats, quantiles: Floats) -> Fits:
    """Solve by another method what the simplex could not, and flag quantiles beyond the data."""
    coef, status, n_obs = fits
    for cell in np.flatnonzero(status & NOT_CONVERGED):
        problem = x[cell % len(x)], y[cell], w[cell % len(w)]
        for q in np.flatnonzero(np.isnan(coef[cell, :, 0])):
            coef[cell, q] = interior_point(*problem, quantiles[q])
        if np.isfinite(coef[cell]).all():
            status[cell] &= ~NOT_CONVERGED
    status |= extreme_flag(n_obs, quantiles) * (status & UNFITTED == 0)
    return fits


def fit_cells(x: Floats, y: Floats, quantiles: Floats, weights: Floats | None = None) -> Fits:
    """Minimise the check loss for each cell and quantile.

    `y` is (cell, row), `x` is (cell, term, row) and `weights` is (cell, row); the last two have a
    single cell when they are shared.
    """
    x, y, quantiles = plain(x), plain(y), plain(quantiles)
    w = np.ones((1, y.shape[1])) if weights is None else plain(weights)
    solver = new_solver(y.shape[1], x.shape[1])
    fits = new_fits(len(y), len(quantiles), x.shape[1])
    hints = search_lines(solver, x, y, w, quantiles)
    quantile_fits(solver, x, y, w, quantiles, hints, fits)
    return complete_fits(fits, x, y, w, quantiles)


@inlined
def _fit_cell(
    solver: Solver, flags: int, quantiles: Floats, hints: Ints, fits: Fits, cell: int
) -> None:
    """Solve the loaded cell. A quantile without a hint that holds starts from the one before."""
    for q in range(0 if flags & UNFITTED else len(quantiles)):
        tau, out = quantiles[q], fits.coef[cell, q]
        if len(hints) and accept_line(solver, tau, hints[cell, q, 0], hints[cell, q, 1], out):
            continue
        if not solve(solver, tau, out):
            flags |= NOT_CONVERGED
    fits.status[cell] = flags
    fits.n_obs[cell] = solver.problem.state[0].n


@kernel
def quantile_fits(
    solver: Solver, x: Floats, y: Floats, w: Floats, quantiles: Floats, hints: Ints, fits: Fits
) -> None:
    """Fill the result of `fit_cells`."""
    for cell in range(len(y)):
        flags = load_cell(solver, x, y, w, cell)
        _fit_cell(solver, flags, quantiles, hints, fits, cell)
