"""Quantile regression for every cell of a block."""

import numpy as np

from xqr.kernels.flags import NOT_CONVERGED, UNFITTED, extreme_flag
from xqr.kernels.interior import interior_point
from xqr.kernels.jit import Floats, Ints, kernel
from xqr.kernels.solver import Solver, load, new_solver, solve


def plain(values: np.ndarray) -> Floats:
    """Return the one array type that kernels take, so that each compiles once."""
    return np.require(values, np.float64, ["C", "W", "A"])


def fit_cells(
    x: Floats, y: Floats, quantiles: Floats, weights: Floats | None = None
) -> tuple[Floats, Ints, Ints]:
    """Minimise the check loss for each cell and quantile.

    `y` is (cell, row), `x` is (cell, term, row) and `weights` is (cell, row); the last two have a
    single cell when they are shared. Returns `coef` (cell, quantile, term), `status` and `n_obs`.
    """
    x, y, quantiles = plain(x), plain(y), plain(quantiles)
    w = np.ones((1, y.shape[1])) if weights is None else plain(weights)
    coef = np.full((len(y), len(quantiles), x.shape[1]), np.nan)
    status, n_obs = np.zeros((2, len(y)), np.int64)
    solver = new_solver(y.shape[1], x.shape[1])
    quantile_fits(solver, x, y, w, quantiles, coef, status, n_obs)
    for cell in np.flatnonzero(status & NOT_CONVERGED):
        problem = x[cell % len(x)], y[cell], w[cell % len(w)]
        for q in np.flatnonzero(np.isnan(coef[cell, :, 0])):
            coef[cell, q] = interior_point(*problem, quantiles[q])
        if np.isfinite(coef[cell]).all():
            status[cell] &= ~NOT_CONVERGED
    status |= extreme_flag(n_obs, quantiles) * (status & UNFITTED == 0)
    return coef, status, n_obs


@kernel
def quantile_fits(
    solver: Solver,
    x: Floats,
    y: Floats,
    w: Floats,
    quantiles: Floats,
    coef: Floats,
    status: Ints,
    n_obs: Ints,
) -> None:
    """Fill the outputs of `fit_cells`; each quantile starts from the one before."""
    shared = len(x) == 1 and len(w) == 1
    for cell in range(len(y)):
        flags = load(solver, x[cell % len(x)], y[cell], w[cell % len(w)], shared and cell > 0)
        n_obs[cell] = solver.problem.state[0].n
        if not flags & UNFITTED:
            for q in range(len(quantiles)):
                if not solve(solver, quantiles[q], coef[cell, q]):
                    flags |= NOT_CONVERGED
        status[cell] = flags
