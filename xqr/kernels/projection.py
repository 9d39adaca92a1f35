"""Projection on a cell's terms: least squares, leverage, and the sums of squares of any fit.

The first term is the intercept. Rows that a cell lacks are kept as zeros, so all loops are dense.
"""

from typing import NamedTuple

import numpy as np

from xqr.kernels.cells import plain
from xqr.kernels.jit import Bools, Floats, inlined, kernel, routine
from xqr.kernels.vectors import dot, finite

# The solver's own thresholds, so that both drop the same terms.
_RANK_TOLERANCE = 1e-9
_ROUNDING = 1e-14

SUMMARY = ("n_obs", "n_parameters", "max_leverage", "calibration_mean", "calibration_sst")
COUNT, PARAMETERS, MAX_LEVERAGE, MEAN, SST = range(len(SUMMARY))


class Basis(NamedTuple):
    """An orthonormal basis of one cell's terms. A dropped term has zeros throughout."""

    offered: Floats  # 1 for a row with predictors and weight
    used: Floats  # 1 where it has a target too
    y: Floats  # the target less its mean, then one zero per term
    q: Floats  # (term, row), then one row per term for a ridge penalty
    loading: Floats  # term j = sum over k <= j of loading[j, k] q[k]
    factor: Floats  # q[j] = sum over k <= j of factor[j, k] term k
    leverage: Floats
    summary: Floats  # named by SUMMARY
    along: Floats  # the target's coordinates in q, but for the first


def new_basis(n_rows: int, n_terms: int) -> Basis:
    """Allocate for a block of cells."""
    return Basis(
        offered=np.zeros(n_rows),
        used=np.zeros(n_rows),
        y=np.zeros(n_rows + n_terms),
        q=np.zeros((n_terms, n_rows + n_terms)),
        loading=np.zeros((n_terms, n_terms)),
        factor=np.zeros((n_terms, n_terms)),
        leverage=np.zeros(n_rows),
        summary=np.zeros(len(SUMMARY)),
        along=np.zeros(n_terms),
    )


@routine
def offer_rows(basis: Basis, x: Floats, w: Floats) -> None:
    """Mark the rows that have every predictor and a positive weight."""
    offered = basis.offered
    for i in range(len(w)):
        offered[i] = 1.0 if w[i] > 0 else 0.0
    for k in range(len(x)):
        for i in range(len(w)):
            offered[i] = 0.0 if np.isnan(x[k, i]) else offered[i]


@inlined
def take_target(basis: Basis, y: Floats) -> bool:
    """Centre the target on its usable rows; True if they differ from the last cell's."""
    offered, used, centred = basis.offered, basis.used, basis.y
    shift = 0.0  # one of the values, so that a constant cell comes out as exact zeros
    for i in range(len(y)):
        if offered[i] > 0 and not np.isnan(y[i]):
            shift = y[i]
            break
    count, total, moved = 0.0, 0.0, 0.0
    for i in range(len(y)):
        usable = 0.0 if np.isnan(y[i]) else offered[i]
        moved += abs(usable - used[i])
        value = y[i] - shift if usable > 0 else 0.0
        used[i], centred[i] = usable, value
        count += usable
        total += value
    mean, squares = total / max(count, 1.0), 0.0
    for i in range(len(y)):
        centred[i] -= mean * used[i]
        squares += centred[i] * centred[i]
    basis.summary[COUNT], basis.summary[MEAN], basis.summary[SST] = count, shift + mean, squares
    return moved > 0


@routine
def span(basis: Basis, x: Floats, chosen: Bools, penalty: float) -> None:
    """Run modified Gram-Schmidt over the chosen terms, with a ridge penalty as extra rows."""
    _, used, _, q, loading, factor, leverage, _, _ = basis
    p, n = x.shape
    count, length, first = basis.summary[COUNT], n + p, 0
    while first < n - 1 and used[first] == 0:
        first += 1
    for i in range(n):
        leverage[i] = 0.0
    for j in range(p):
        column = q[j]
        origin = x[j, first] if j > 0 else 0.0
        for i in range(n):
            column[i] = x[j, i] - origin if used[i] > 0 else 0.0
        for k in range(p):
            column[n + k], loading[j, k], factor[j, k] = 0.0, 0.0, 0.0
        spread = dot(column, column, n)
        for k in range(j if chosen[j] else 0):
            loading[j, k] = share = dot(q[k], column, length)
            for i in range(length):
                column[i] -= share * q[k, i]
            if k == 0 and penalty > 0:
                column[n + j] = np.sqrt(penalty * dot(column, column, n) / count)
        left = dot(column, column, length)
        least = max(_RANK_TOLERANCE**2 * spread, _ROUNDING**2 * (spread + count * origin**2))
        scale = 1.0 / np.sqrt(left) if chosen[j] and left > least else 0.0
        for i in range(length):
            column[i] *= scale
        for i in range(n):
            leverage[i] += column[i] * column[i]
        loading[j, 0] += origin * loading[0, 0]
        loading[j, j], factor[j, j] = left * scale, scale
        for k in range(j):
            for m in range(k + 1):
                factor[j, m] -= scale * loading[j, k] * factor[k, m]
    largest, trace = 0.0, 0.0
    for i in range(n):
        largest = max(largest, leverage[i])
        trace += leverage[i]
    basis.summary[MAX_LEVERAGE] = largest
    basis.summary[PARAMETERS] = trace if penalty > 0 else np.rint(trace)


@inlined
def _record(basis: Basis, summary: Floats, packed: Floats) -> None:
    for k in range(len(summary)):
        summary[k] = basis.summary[k]
    for j in range(len(basis.factor) if len(packed) else 0):
        for k in range(j + 1):
            packed[j * (j + 1) // 2 + k] = basis.factor[j, k]


class Sums(NamedTuple):
    """What `validate` and `extrapolation` need of a block of cells."""

    sse: Floats  # (cell, quantile)
    summary: Floats  # (cell, SUMMARY)
    packed: Floats  # (cell, pair of terms): the factor's lower triangle, or nothing


@inlined
def _record_errors(basis: Basis, coef: Floats, sums: Sums, cell: int) -> None:
    p, sse = len(basis.q), sums.sse[cell]
    if basis.summary[COUNT] <= p:
        return
    _record(basis, sums.summary[cell], sums.packed[cell])
    # The error is that of least squares plus the distance from it, within the basis.
    least = basis.summary[SST]
    for k in range(p):
        best = basis.along[k] if k else basis.summary[MEAN] * basis.loading[0, 0]
        least -= best * best if k else 0.0
        for level in range(len(coef)):
            distance = -best
            for j in range(k, p):
                distance += coef[level, j] * basis.loading[j, k]
            sse[level] = distance * distance + (sse[level] if k else 0.0)
    for level in range(len(coef)):
        sse[level] += max(least, 0.0)


@routine
def calibrate_cell(basis: Basis, coef: Floats, sums: Sums, cell: int) -> None:
    """Record the cell that is in the basis, with the squared error of `coef` (quantile, term)."""
    for k in range(1, len(basis.q)):
        basis.along[k] = dot(basis.q[k], basis.y, len(basis.used))
    _record_errors(basis, coef, sums, cell)


@routine
def take_cell(basis: Basis, x: Floats, y: Floats, w: Floats, every: Bools, cell: int) -> bool:
    """Bring the next cell into the basis; False if the last cell's terms and rows still serve."""
    fresh = cell == 0 or len(x) > 1 or len(w) > 1
    if fresh:
        offer_rows(basis, x[cell % len(x)], w[cell % len(w)])
    fresh |= take_target(basis, y[cell])
    if fresh:
        span(basis, x[cell % len(x)], every, 0.0)
    return fresh


@routine
def _project_whole(basis: Basis, y: Floats) -> bool:
    """Take a target's sums on a basis of all rows, without a copy of it; False if it has gaps."""
    n, p = len(y), len(basis.q)
    shift = y[0]  # one of the values, so that the squares do not cancel
    total, squares, along_last = 0.0, 0.0, 0.0
    for i in range(n):
        value = y[i] - shift
        total += value
        squares += value * value
        along_last += value * basis.q[p - 1, i]
    if not finite(squares):
        return False
    for k in range(1, p - 1):
        along = 0.0
        for i in range(n):
            along += (y[i] - shift) * basis.q[k, i]
        basis.along[k] = along
    basis.along[p - 1] = along_last
    basis.summary[MEAN] = shift + total / n
    basis.summary[SST] = squares - total * total / n
    return True


@inlined
def _calibrate(
    basis: Basis, x: Floats, y: Floats, w: Floats, coef: Floats, every: Bools, sums: Sums, cell: int
) -> None:
    n = y.shape[1]
    has_all_rows = cell > 0 and len(x) == 1 and len(w) == 1 and basis.summary[COUNT] == n
    if not (has_all_rows and _project_whole(basis, y[cell])):
        take_cell(basis, x, y, w, every, cell)
        # A whole cell is summed in one way, so that its rounding does not depend on its neighbour.
        if n == 0 or basis.summary[COUNT] < n or not _project_whole(basis, y[cell]):
            calibrate_cell(basis, coef[cell], sums, cell)
            return
    _record_errors(basis, coef[cell], sums, cell)


@kernel
def calibration_sums(
    basis: Basis, x: Floats, y: Floats, w: Floats, coef: Floats, every: Bools, sums: Sums
) -> None:
    """Fill the sums for `coef` (cell, quantile, term)."""
    for cell in range(len(y)):
        _calibrate(basis, x, y, w, coef, every, sums, cell)


@kernel
def least_squares_fits(
    basis: Basis,
    x: Floats,
    y: Floats,
    w: Floats,
    chosen: Bools,
    penalty: Floats,
    coef: Floats,
    errors: Floats,
    summary: Floats,
    packed: Floats,
) -> None:
    """Fit each cell's `chosen` terms under its `penalty`; `errors` gets the SSE and PRESS."""
    p, n = x.shape[1], x.shape[2]
    shared, residual = len(x) == 1 and len(w) == 1, basis.y
    for cell in range(len(y)):
        fresh = cell == 0 or not shared
        if fresh:
            offer_rows(basis, x[cell % len(x)], w[cell % len(w)])
        wanted = 0
        for k in range(p):
            fresh |= chosen[cell, k] != chosen[cell - 1, k]
            wanted += chosen[cell, k]
            residual[n + k] = 0.0
        if take_target(basis, y[cell]) | fresh | (penalty[cell] != penalty[cell - 1]):
            span(basis, x[cell % len(x)], chosen[cell], penalty[cell])
        summary[cell, COUNT] = basis.summary[COUNT]
        if basis.summary[COUNT] <= (min(wanted, 2) if penalty[cell] > 0 else wanted):
            continue
        _record(basis, summary[cell], packed[cell])
        for k in range(p):
            coef[cell, k] = 0.0 if k else basis.summary[MEAN]
        for j in range(1, p):
            share = dot(basis.q[j], residual, n + p)
            for i in range(n + p):
                residual[i] -= share * basis.q[j, i]
            for k in range(j + 1):
                coef[cell, k] += share * basis.factor[j, k]
        press = 0.0
        for i in range(n):
            press += (residual[i] / (1.0 - basis.leverage[i])) ** 2
        # A row of leverage one is alone in determining some term, and cannot be left out.
        errors[cell, 1] = press if basis.summary[MAX_LEVERAGE] < 1 - 1e-10 else np.nan
        errors[cell, 0] = dot(residual, residual, n)


def _blank(n_cells: int, *sizes: int) -> list[Floats]:
    return [np.full((n_cells, size), np.nan) for size in sizes]


def new_sums(coef: Floats, factor: bool) -> Sums:
    """Allocate for `coef` (cell, quantile, term), with or without the factor."""
    cells, levels, p = coef.shape
    return Sums(*_blank(cells, levels, len(SUMMARY), factor * p * (p + 1) // 2))


def named_sums(sums: Sums) -> dict[str, Floats]:
    """Return SUMMARY, `calibration_sse` and `leverage_factor`, under the model's names."""
    found = dict(zip(SUMMARY[1:], sums.summary.T[1:], strict=True))
    return found | {"calibration_sse": sums.sse, "leverage_factor": sums.packed}


def calibrate(
    x: Floats, y: Floats, w: Floats, coef: Floats, factor: bool = True
) -> dict[str, Floats]:
    """Return `named_sums` for arrays shaped as for `fit_cells`."""
    x, y, w, coef = map(plain, (x, y, w, coef))
    (_, p, n), sums = x.shape, new_sums(coef, factor)
    calibration_sums(new_basis(n, p), x, y, w, coef, np.ones(p, np.bool_), sums)
    return named_sums(sums)


def fit_least_squares(
    x: Floats, y: Floats, w: Floats, chosen: Bools | bool = True, penalty: Floats | float = 0.0
) -> dict[str, Floats]:
    """Return `coef`, `press` and all that `calibrate` does, on the rows where `w` is positive."""
    _, p, n = x.shape
    x, y, w, penalties = map(plain, (x, y, w, np.broadcast_to(penalty, len(y)).copy()))
    terms = np.broadcast_to(chosen, (len(y), p)).copy()
    coef, errors, summary, packed = _blank(len(y), p, 2, len(SUMMARY), p * (p + 1) // 2)
    least_squares_fits(new_basis(n, p), x, y, w, terms, penalties, coef, errors, summary, packed)
    found = dict(zip(SUMMARY, summary.T, strict=True)) | {"leverage_factor": packed}
    return found | {"coef": coef, "calibration_sse": errors[:, 0], "press": errors[:, 1]}
