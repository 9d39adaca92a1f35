"""Standard errors of quantile coefficients, from a sandwich clustered by blocks of rows.

All work is in the cell's orthonormal basis, where the bread is close to a multiple of the identity.
A direction is a combination of the coefficients: first those tested, then the axes of the basis.
"""

from typing import NamedTuple

import numpy as np

from xqr.kernels.cells import plain
from xqr.kernels.jit import Bools, Floats, Ints, inlined, kernel, routine
from xqr.kernels.projection import (
    COUNT,
    MEAN,
    SST,
    Basis,
    Sums,
    calibrate_cell,
    named_sums,
    new_basis,
    new_sums,
    take_cell,
)
from xqr.kernels.symmetric import solve_symmetric
from xqr.kernels.vectors import combine, dot, weighted_dot

_TIE = 1e-9  # a residual below this share of the target's spread is zero
_PRIOR_ROWS = 4.0  # per term: how strongly the bread leans towards an even density
_WIDTH_STEPS = 3
_MASS = 0.05  # the share of the rows that makes a tie a mass
_FAR = 1e100
_NEAR_ENOUGH = 0.2  # of the rows wanted: from there, one rescaling reaches them


class Work(NamedTuple):
    """Work arrays for one cell at a time."""

    weight: Floats
    residual: Floats
    row: Floats
    totals: Floats  # (5, direction): three sums over the blocks, and two of one block
    directions: Floats  # (axis, direction)
    gram: Floats  # of the basis under the weights
    stretch: Floats  # (direction, block): undoes the pull of each block on its own residuals
    bread: Floats
    gain: Floats  # from a score in the basis to the change in each direction
    scores: Floats  # (axis, block)
    influence: Floats  # (quantile, direction, block)


class Errors(NamedTuple):
    """The results for a block of cells."""

    variance: Floats  # (cell, quantile, quantile, direction): of differences; own on the diagonal
    lagged: Floats  # likewise, but the products of neighbouring blocks; may be empty
    alone: Floats  # (cell, quantile, direction): the own variance, were the rows independent
    dof: Floats  # (cell, direction)
    inflation: Floats  # (cell, direction): of a variance, for the fit's pull on the residuals
    n_blocks: Floats  # (cell,): those with data
    covariance: Floats  # (cell, quantile, axis, axis)


@inlined
def _span_dot(a: Floats, b: Floats, start: int, stop: int) -> float:
    total = 0.0
    for i in range(np.uint64(start), np.uint64(stop)):  # unsigned, so that the loop vectorises
        total += a[i] * b[i]
    return total


@inlined
def _aim(basis: Basis, tested: Floats, directions: Floats) -> None:
    """Express the `tested` combinations of the terms in the basis, and then each of its axes."""
    p, count = len(basis.q), len(tested)
    for k in range(p):
        for j in range(count):
            directions[k, j] = dot(basis.factor[k], tested[j], k + 1)
        for j in range(p):
            directions[k, count + j] = 1.0 if j == k and basis.factor[k, k] > 0 else 0.0


@inlined
def _block_shares(basis: Basis, work: Work, start: int, stop: int) -> None:
    """Find a block's own share of each variance, and the square of its pull on the fit."""
    p, width = work.directions.shape
    q, products, directions = basis.q, work.bread, work.directions
    own, pulled, pull = work.totals[3], work.totals[4], work.gain[0]
    for j in range(p):
        for k in range(j + 1):
            products[j, k] = products[k, j] = _span_dot(q[j], q[k], start, stop)
    for j in range(width):
        own[j] = pulled[j] = 0.0
    for m in range(p):
        for j in range(width):
            pull[j] = 0.0
        for k in range(p):
            share = products[m, k]
            for j in range(width):
                pull[j] += share * directions[k, j]
        for j in range(width):
            own[j] += pull[j] * directions[m, j]
            pulled[j] += pull[j] * pull[j]


@routine
def _weigh_blocks(
    basis: Basis, work: Work, w: Floats, starts: Ints, out: Errors, cell: int
) -> None:
    """Find the corrections for few blocks, as if errors were independent; count those blocks."""
    p, n, q, width = len(basis.q), len(w), basis.q, out.dof.shape[1]
    own, pulled = work.totals[3], work.totals[4]
    total, squares, visible = work.totals[0], work.totals[1], work.totals[2]
    uneven = 0.0
    for i in range(n):
        work.weight[i] = w[i] if basis.used[i] > 0 else 0.0
        uneven += abs(work.weight[i] - basis.used[i])
    for j in range(width):
        total[j] = squares[j] = visible[j] = 0.0
    for j in range(p):
        for k in range(j + 1):
            if uneven > 0:
                work.gram[j, k] = weighted_dot(q[j], q[k], work.weight, n)
            else:
                work.gram[j, k] = 1.0 if k == j and basis.factor[j, j] > 0 else 0.0
    out.n_blocks[cell] = 0
    for g in range(len(starts) - 1):
        out.n_blocks[cell] += _span_dot(basis.used, basis.used, starts[g], starts[g + 1]) > 0
        _block_shares(basis, work, starts[g], starts[g + 1])
        for j in range(width):
            left = max(own[j] - pulled[j], 0.01 * own[j])
            work.stretch[j, g] = np.sqrt(own[j] / left) if own[j] > 0 else 1.0
            total[j] += own[j]
            squares[j] += own[j] * own[j]
            visible[j] += left
    for j in range(width):
        out.dof[cell, j] = total[j] * visible[j] / squares[j]
        out.inflation[cell, j] = total[j] / visible[j]


@inlined
def _half_width(residual: Floats, tie: float, target: float, width: float) -> float:
    """Scale the kernel until it holds about `target` rows, besides those on the fit."""
    for _ in range(_WIDTH_STEPS):
        mass, scale = 0.0, 1.0 / (width * width)
        for i in range(len(residual)):
            square = residual[i] * residual[i]
            height = 1.0 - square * scale
            mass += height if (height > 0) & (square > tie * tie) else 0.0
        width *= ((target + 1.0) / (mass + 1.0)) ** 0.5 if mass < 2 else target / mass
        if abs(mass - target) < _NEAR_ENOUGH * target:
            break
    return width


@inlined
def _find_fit(basis: Basis, coef: Floats, along: Floats, out: Floats) -> None:
    """Set `out` to x'coef less the target's mean, and to zero at the rows that are not used."""
    p = len(coef)
    for k in range(p):
        along[k] = 0.0 if k else -basis.summary[MEAN] * basis.loading[0, 0]
        for j in range(k, p):
            along[k] += coef[j] * basis.loading[j, k]
    combine(basis.q, along, len(out), p, out)


@inlined
def _tied_floor(basis: Basis) -> float:
    """Return the least value of the target if many rows have it, as dry days do, or else NaN."""
    floor, tied = np.inf, 0.0
    for i in range(len(basis.used)):
        value = basis.y[i] if basis.used[i] > 0 else np.inf
        floor = value if value < floor else floor
    for i in range(len(basis.used)):
        tied += basis.used[i] if basis.y[i] == floor else 0.0
    return floor if tied > _MASS * basis.summary[COUNT] + 1 else np.nan


@inlined
def _influence(
    basis: Basis,
    work: Work,
    coef: Floats,
    tau: float,
    target: float,
    floor: float,
    starts: Ints,
    out: Floats,
    alone: Floats,
) -> None:
    """Write how far each block moves each direction, and the variance of rows `alone`."""
    q, y, residual, weight, row = basis.q, basis.y, work.residual, work.weight, work.row
    p, n, count = len(q), len(residual), basis.summary[COUNT]
    _find_fit(basis, coef, row, residual)
    spread = np.sqrt(basis.summary[SST] / count)
    tie = _TIE * spread + 1e-14 * abs(basis.summary[MEAN])
    size, total, above, below, ties = 0.0, 0.0, 0.0, 0.0, count
    for i in range(n):  # every value is loaded before any test, so that the loops vectorise
        error, mass = y[i] - residual[i], weight[i]
        # A pile of dry days just below the fit would pass for a high density.
        residual[i] = -_FAR if (y[i] == floor) & (error < -tie) else error
        size += abs(error)
        total += mass
        above += mass if error > tie else 0.0
        below += mass if error < -tie else 0.0
        ties -= 1.0 if abs(error) > tie else 0.0
    if ties >= count:
        for j in range(len(out)):
            for g in range(len(starts) - 1):
                out[j, g] = 0.0
        return
    target = min(target, 0.5 * (count - ties))
    width = _half_width(residual, tie, target, size * target / count**2 / min(tau, 1 - tau))

    # The rows that the fit passes through by construction say nothing of the density.
    scale, on_fit, mass = 1.0 / (width * width), max(1.0 - p / max(ties, 1.0), 0.0), 0.0
    for i in range(n):
        error = residual[i]
        height = 1.0 - error * error * scale if abs(error) > tie else on_fit
        row[i] = weight[i] * (height if height > 0 else 0.0)
        mass += row[i]
    local = target / (target + _PRIOR_ROWS * p)
    for j in range(p):
        for k in range(j + 1):
            found = local * weighted_dot(q[j], q[k], row, n)
            work.bread[j, k] = 0.75 / width * (found + (1 - local) * mass / total * work.gram[j, k])
    solve_symmetric(work.bread, work.directions, work.gain)

    # Rows on the fit share what makes the scores add up to zero.
    balance = ((1 - tau) * below - tau * above) / max(total - above - below, 1e-300)
    balance = min(max(balance, tau - 1), tau)
    for i in range(n):
        error = residual[i]
        side = tau if error > 0 else tau - 1
        row[i] = weight[i] * (side if abs(error) > tie else balance)
    square = dot(row, row, n) / count
    for k in range(p):
        for g in range(len(starts) - 1):
            work.scores[k, g] = _span_dot(row, q[k], starts[g], starts[g + 1])
    for j in range(len(out)):
        for g in range(len(starts) - 1):
            out[j, g] = 0.0
        alone[j] = 0.0
        for k in range(p):
            gain = work.gain[k, j]
            alone[j] += square * gain * gain
            for g in range(len(starts) - 1):
                out[j, g] += gain * work.scores[k, g] * work.stretch[j, g]


@inlined
def _products(z: Floats, lag: int, out: Floats) -> None:
    """Sum z[g] z[g + lag] over the blocks: of each quantile, and of each difference of two."""
    levels, p, blocks = z.shape
    for a in range(levels):
        for j in range(p):
            out[a, a, j] = dot(z[a, j], z[a, j, lag:], blocks - lag)
            for b in range(a):
                total = 0.0
                for g in range(blocks - lag):
                    later = np.uint64(g + lag)
                    total += (z[a, j, g] - z[b, j, g]) * (z[a, j, later] - z[b, j, later])
                out[a, b, j] = out[b, a, j] = total


@inlined
def _covariance(z: Floats, out: Floats) -> None:
    """Sum the products of the blocks' influences along the axes, which come last."""
    levels, width, blocks = z.shape
    p = out.shape[1]
    for a in range(levels):
        for j in range(p):
            for k in range(j + 1):
                total = dot(z[a, width - p + j], z[a, width - p + k], blocks)
                out[a, j, k] = out[a, k, j] = total


@kernel
def clustered_errors(
    basis: Basis,
    work: Work,
    x: Floats,
    y: Floats,
    w: Floats,
    coef: Floats,
    every: Bools,
    tested: Floats,
    quantiles: Floats,
    windows: Floats,
    starts: Ints,
    out: Errors,
    sums: Sums,
) -> None:
    """Fill the results of `sandwich_errors`."""
    z, weighed = work.influence, -1  # the cell whose corrections still serve
    for cell in range(len(y)):
        if take_cell(basis, x, y, w, every, cell):
            weighed = -1
        calibrate_cell(basis, coef[cell], sums, cell)
        if np.isnan(coef[cell, 0, 0]):
            continue
        if weighed < 0:
            _aim(basis, tested, work.directions)
            _weigh_blocks(basis, work, w[cell % len(w)], starts, out, cell)
            weighed = cell
        out.n_blocks[cell] = out.n_blocks[weighed]
        for j in range(out.dof.shape[1]):
            out.dof[cell, j] = out.dof[weighed, j]
            out.inflation[cell, j] = out.inflation[weighed, j]
        floor = _tied_floor(basis)
        for a in range(len(quantiles)):
            level, window, alone = quantiles[a], windows[cell, a], out.alone[cell, a]
            _influence(basis, work, coef[cell, a], level, window, floor, starts, z[a], alone)
        _products(z, 0, out.variance[cell])
        _covariance(z, out.covariance[cell])
        if len(out.lagged):
            _products(z, 1, out.lagged[cell])


def sandwich_errors(
    x: Floats,
    y: Floats,
    w: Floats,
    coef: Floats,
    tested: Floats,
    quantiles: Floats,
    windows: Floats,
    starts: Ints,
    *,
    lagged: bool,
) -> tuple[Errors, dict[str, Floats]]:
    """Return the errors of `coef` from `fit_cells`, with block g in rows starts[g]:starts[g + 1].

    `tested` is (combination, term). `windows` (cell, quantile) is how many rows the estimate of the
    density should rest on. What `calibrate` returns comes with them, since it needs the same basis.
    """
    (_, p, n), cells, levels, blocks = x.shape, len(y), len(quantiles), len(starts) - 1
    width = len(tested) + p
    work = Work(
        weight=np.zeros(n),
        residual=np.zeros(n),
        row=np.zeros(n + p),
        totals=np.zeros((5, width)),
        directions=np.zeros((p, width)),
        gram=np.zeros((p, p)),
        stretch=np.zeros((width, blocks)),
        bread=np.zeros((p, p)),
        gain=np.zeros((p, width)),
        scores=np.zeros((p, blocks)),
        influence=np.zeros((levels, width, blocks)),
    )
    out = Errors(
        variance=np.full((cells, levels, levels, width), np.nan),
        lagged=np.full((cells * lagged, levels, levels, width), np.nan),
        alone=np.full((cells, levels, width), np.nan),
        dof=np.full((cells, width), np.nan),
        inflation=np.full((cells, width), np.nan),
        n_blocks=np.full(cells, np.nan),
        covariance=np.full((cells, levels, p, p), np.nan),
    )
    x, y, w, coef = map(plain, (x, y, w, coef))
    tested, quantiles, windows = map(plain, (tested, quantiles, windows))
    basis, every, sums = new_basis(n, p), np.ones(p, np.bool_), new_sums(coef, True)
    clustered_errors(
        basis, work, x, y, w, coef, every, tested, quantiles, windows, starts, out, sums
    )
    return out, named_sums(sums)
