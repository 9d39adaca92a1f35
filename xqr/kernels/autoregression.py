"""Regression with autoregressive errors, by the check loss or by least squares."""

import numpy as np

from xqr.kernels.cells import plain
from xqr.kernels.flags import NO_DATA, NOT_CONVERGED, TOO_FEW_ROWS, UNFITTED, extreme_flag
from xqr.kernels.jit import Floats, Ints, kernel, routine
from xqr.kernels.lagged import (
    MEAN,
    Work,
    linearise,
    loss_at,
    new_work,
    regress,
    stationary,
    take_series,
)
from xqr.kernels.solver import Solver, load, new_solver
from xqr.kernels.vectors import combine, copy, finite, weighted_dot

_LOSS_TOLERANCE = 1e-7
_STEP_TOLERANCE = 1e-6
_MOST_STEPS = 200
_MOST_HALVINGS = 20
_ROUNDING = 1e-13


def fit_series(
    x: Floats,
    y: Floats,
    w: Floats,
    steps: Ints,
    order: int,
    tau: float,
    alternating: bool = False,
) -> tuple[Floats, Floats, Ints, Ints]:
    """Minimise the loss of the innovations of each series.

    `y` and `w` are (series, row) and `x` is (series, term, row), with the intercept first; `x` and
    `w` may be shared. A row's lags are the rows before it, where `steps` counts up by one.
    Returns `coef` (series, term), `phi` (series, lag), `status` and `n_obs`.
    """
    n_terms, n_rows = x.shape[1:]
    size = n_terms + order
    found = np.full((len(y), size), np.nan)
    status, n_obs = np.zeros((2, len(y)), np.int64)
    autoregressive_fits(
        new_solver(n_rows, size),
        new_work(n_rows, n_terms, order),
        plain(x),
        plain(y),
        plain(w),
        np.array(steps, np.int64),
        float(tau),
        bool(alternating and order and tau != MEAN),
        found,
        status,
        n_obs,
    )
    if tau != MEAN:
        status |= extreme_flag(n_obs, tau) * (status & UNFITTED == 0)
    return found[:, :n_terms], found[:, n_terms:], status, n_obs


@routine
def _move(solver: Solver, work: Work, size: int, tau: float) -> tuple[float, float]:
    """Step in the first `size` parameters, halving until the loss falls; return it and the share.

    The loss is NaN if the solver failed.
    """
    loss, share = loss_at(work, work.theta, tau), 1.0
    linearise(work, size > 0)
    if not regress(solver, work, np.int64(0), size, tau):
        return np.nan, 0.0
    for _ in range(_MOST_HALVINGS):
        for k in range(len(work.theta)):
            work.trial[k] = work.theta[k] + share * work.step[k]
        if stationary(work.trial[len(work.x) :], work.scratch):
            lower = loss_at(work, work.trial, tau)
            if lower <= loss:
                copy(work.trial, len(work.trial), work.theta)
                return lower, share
        share /= 2
    return loss, 0.0


@routine
def _joint(solver: Solver, work: Work, tau: float) -> bool:
    """Step in all parameters at once until the loss stops falling; False if it never does."""
    p, size = len(work.x), len(work.theta)
    for k in range(size):
        work.theta[k] = 0.0
    total, mean = loss_at(work, work.theta, np.float64(MEAN)), np.float64(MEAN)
    if _move(solver, work, p, mean)[0] <= _ROUNDING**2 * total or size == p:
        return finite(_move(solver, work, p, tau)[0])  # nothing is left for the lags to explain
    _move(solver, work, size, mean)
    loss, tolerance = np.inf, _LOSS_TOLERANCE**2 if tau == MEAN else _LOSS_TOLERANCE
    for _ in range(_MOST_STEPS):
        lower, share = _move(solver, work, size, tau)
        if share < 1:  # a shortened step leaves b off its optimum for the new phi
            lower = _move(solver, work, p, tau)[0]
        if not lower < loss * (1 - tolerance):
            return finite(lower)
        loss = lower
    return False


@routine
def _alternate(solver: Solver, work: Work, tau: float) -> bool:
    """Run Algorithm 1 of Janson and Rajaratnam (2014); False if it does not settle."""
    p, n = work.x.shape
    theta, size = work.theta, len(work.theta)
    for k in range(size):
        theta[k] = 0.0
    scale, level, settled = np.sqrt(weighted_dot(work.y, work.y, work.x[0], n) / n), 0.0, False
    for _ in range(_MOST_STEPS):
        theta[0] = level * (1 - _total(theta[p:]))
        loss_at(work, theta, tau)
        linearise(work, size < 0)
        if not regress(solver, work, np.int64(0), p, tau):
            return False
        combine(work.x, work.step, n, p, work.u)
        settled = np.sqrt(weighted_dot(work.u, work.u, work.x[0], n) / n) <= _STEP_TOLERANCE * scale
        level += work.step[0]
        for k in range(1, p):
            theta[k] += work.step[k]
        theta[0] = level * (1 - _total(theta[p:]))
        loss_at(work, theta, tau)
        for i in range(n):
            work.u[i] -= level
        linearise(work, size < 0)
        if not regress(solver, work, p, size, tau):
            return False
        for k in range(p, size):
            theta[k] += work.step[k]
            settled &= abs(work.step[k]) <= _STEP_TOLERANCE
        if settled:
            break
    while not stationary(theta[p:], work.scratch):
        settled = False
        for k in range(p, size):
            theta[k] *= 0.99
    theta[0] = level * (1 - _total(theta[p:]))
    return settled


@routine
def _total(values: Floats) -> float:
    total = 0.0
    for value in values:
        total += value
    return total


@kernel
def autoregressive_fits(
    solver: Solver,
    work: Work,
    x: Floats,
    y: Floats,
    w: Floats,
    steps: Ints,
    tau: float,
    alternating: bool,
    found: Floats,
    status: Ints,
    n_obs: Ints,
) -> None:
    """Fill the outputs of `fit_series`."""
    p, theta = x.shape[1], work.theta
    for s in range(len(y)):
        n_obs[s] = take_series(work, x[s % len(x)], y[s], w[s % len(w)], steps)
        if n_obs[s] <= len(theta):
            status[s] = NO_DATA if np.isnan(work.origin[0]) else TOO_FEW_ROWS
            continue
        status[s] = load(solver, x[s % len(x)], y[s], work.w, s < 0)  # reports redundant terms
        if not (_alternate(solver, work, tau) if alternating else _joint(solver, work, tau)):
            status[s] |= NOT_CONVERGED
        copy(theta, len(theta), found[s])
        found[s, 0] = work.origin[0] + theta[0] / (1 - _total(theta[p:]))
        for k in range(1, p):
            found[s, 0] -= theta[k] * work.origin[k]
