"""Refits under random weights for blocks of rows: each draw is a warm start from the last."""

import numpy as np

from xqr.kernels.cells import plain
from xqr.kernels.flags import UNFITTED
from xqr.kernels.jit import Floats, Ints, kernel
from xqr.kernels.solver import Solver, load, new_solver, reweight, solve


def bootstrap_coefficients(
    x: Floats, y: Floats, w: Floats, quantiles: Floats, block: Ints, draws: Floats
) -> Floats:
    """Return (cell, quantile, draw, term). In draw d, row i weighs draws[d, block[i]]."""
    _, p, n = x.shape
    coef = np.full((len(y), len(quantiles), len(draws), p), np.nan)
    x, y, w, quantiles, draws = map(plain, (x, y, w, quantiles, draws))
    reweighted_fits(new_solver(n, p), x, y, w, quantiles, draws, block, np.empty(n), coef)
    return coef


@kernel
def reweighted_fits(
    solver: Solver,
    x: Floats,
    y: Floats,
    w: Floats,
    quantiles: Floats,
    draws: Floats,
    block: Ints,
    weight: Floats,
    coef: Floats,
) -> None:
    """Fill the result of `bootstrap_coefficients`."""
    for cell in range(len(y)):
        cell_w = w[cell % len(w)]
        if load(solver, x[cell % len(x)], y[cell], cell_w, len(y) < 0) & UNFITTED:
            continue
        for a in range(len(quantiles)):
            for d in range(len(draws)):
                for i in range(len(weight)):
                    weight[i] = cell_w[i] * draws[d, np.uint64(block[i])]
                reweight(solver, weight)
                solve(solver, quantiles[a], coef[cell, a, d])
