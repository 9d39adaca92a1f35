"""The long-step simplex for quantile regression, in revised form.

The fit passes through `p` rows, the basis. With side s = +1 above the fit, -1 below and 0 on
it, the loss falls along a direction d at the rate g'd, where

    g = (tau - 1/2) sum w x + (1/2) sum w s x,

less w/2 for the basis row that d releases. A pivot takes the steepest such edge and walks it to
the weighted median of the rows it crosses. A basis slot may be empty: it then stands for a plain
coordinate, free to move, so any guess is a valid start.

Sides are kept as state, not read off the residuals, so rounding cannot make them inconsistent.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xqr.kernels.jit import Floats, Ints, inlined, routine
from xqr.kernels.vectors import Index, aligned_zeros, combine, dot, new_record, padded, weighted_dot

OPTIMAL, UNBOUNDED, STALLED = range(3)
EMPTY = -1
_REFACTOR_EVERY = 64

_STATE = np.dtype(
    [
        ("n", np.int64),  # rows in use
        ("p", np.int64),  # terms in use
        ("tolerance", np.float64),  # rounding error of g
        ("row_weight", np.float64),  # a typical weight
        ("density", np.float64),  # weight crossed per unit step: sizes the ratio test's window
    ]
)


class Simplex(NamedTuple):
    """One linear program and its current vertex."""

    state: np.ndarray
    x: Floats  # (term, row)
    w: Floats
    residual: Floats
    side: Floats
    basis: Ints
    edges: Floats  # edges[j] moves the fit by one at basis row j, and not at the others
    coef: Floats
    total: Floats  # sum w x
    signed: Floats  # sum w s x
    outside: Floats  # the part of `signed` from rows that are not held here
    tilt: Floats  # added to g, to pick one optimum where there are many
    gradient: Floats
    multiples: Floats
    square: Floats
    change: Floats  # of the fit at each row, along the edge being walked
    near: NDArray[np.uint8]
    near_words: NDArray[np.uint64]  # `near`, eight rows at a time
    busy_words: NDArray[Index]
    crossed: NDArray[Index]
    reach: Floats


def new_simplex(n_rows: int, n_terms: int) -> Simplex:
    """Allocate for problems up to this size."""
    rows = padded(n_rows + 1)  # the extra rows have side 0, so they are never crossed
    near = np.zeros(rows, np.uint8)
    by_row = {name: aligned_zeros(rows) for name in ("w", "residual", "side", "change", "reach")}
    by_term = {
        name: np.zeros(n_terms)
        for name in ("coef", "total", "signed", "outside", "tilt", "gradient", "multiples")
    }
    return Simplex(
        state=new_record(_STATE),
        x=aligned_zeros(n_terms, rows),
        basis=np.zeros(n_terms, np.int64),
        edges=np.zeros((n_terms, n_terms)),
        square=np.zeros((n_terms, n_terms)),
        near=near,
        near_words=near.view(np.uint64),
        busy_words=np.zeros(rows // 8, Index),
        crossed=np.zeros(rows, Index),
        **by_row,
        **by_term,
    )


@inlined
def _eliminate(lp: Simplex, matrix: Floats, pivot: int, p: int) -> None:
    """Take `lp.multiples` of the pivot's row off each row."""
    apart = lp.gradient  # a loop over two rows of one array would not vectorise
    for m in range(p):
        apart[m] = matrix[pivot, m]
    for k in range(p):
        multiple = lp.multiples[k]
        if multiple != 0:
            for m in range(p):
                matrix[k, m] -= multiple * apart[m]


@routine
def refactor(lp: Simplex) -> bool:
    """Recompute the edges and `signed` from scratch; False if the basis is singular."""
    n, p = padded(lp.state[0].n), lp.state[0].p
    square, edges = lp.square, lp.edges
    for k in range(p):
        lp.signed[k] = lp.outside[k] + weighted_dot(lp.x[k], lp.side, lp.w, n)
        for j in range(p):
            edges[k, j] = j == k
            square[k, j] = edges[k, j] if lp.basis[j] == EMPTY else lp.x[k, lp.basis[j]]
    for j in range(p):  # Gauss-Jordan with partial pivoting
        best = j
        for k in range(j + 1, p):
            if abs(square[k, j]) > abs(square[best, j]):
                best = k
        if abs(square[best, j]) < 1e-14:
            return False
        scale = 1.0 / square[best, j]
        for m in range(p):
            square[best, m], square[j, m] = square[j, m], square[best, m] * scale
            edges[best, m], edges[j, m] = edges[j, m], edges[best, m] * scale
        for k in range(p):
            lp.multiples[k] = 0.0 if k == j else square[k, j]
        _eliminate(lp, square, j, p)
        _eliminate(lp, edges, j, p)
    return True


@inlined
def _steepest_edge(lp: Simplex, tau: float, p: int) -> tuple[int, float, float, float]:
    """Return the slot to release (EMPTY at the optimum), its direction, gain and length."""
    for k in range(p):
        lp.gradient[k] = (tau - 0.5) * lp.total[k] + 0.5 * lp.signed[k] + lp.tilt[k]
    slot, direction, gain, length2 = EMPTY, 0.0, 0.0, 1.0
    tolerance = lp.state[0].tolerance
    best = tolerance * tolerance
    for j in range(p):
        rate, norm2 = 0.0, 0.0
        for k in range(p):
            rate += lp.edges[j, k] * lp.gradient[k]
            norm2 += lp.edges[j, k] * lp.edges[j, k]
        row = lp.basis[j]
        if row == EMPTY:
            excess = max(abs(rate), 2 * tolerance * np.sqrt(norm2))
        else:
            excess = max(abs(rate) - 0.5 * lp.w[row], 0.0)
        # The terms are orthonormal, so an edge's length is also how far it moves the fit.
        steepness = excess * excess / norm2
        if steepness > best:
            slot, direction, gain, length2, best = (
                j,
                np.copysign(1.0, rate),
                excess,
                norm2,
                steepness,
            )
    return slot, direction, gain, np.sqrt(length2)


@inlined
def list_near(lp: Simplex, n: int, out: NDArray[Index]) -> int:
    """List the few rows that are marked `near`, without a branch to mispredict; count them."""
    busy = 0
    for word in range(n // 8):
        lp.busy_words[Index(busy)] = word
        busy += lp.near_words[word] != 0
    count = 0
    for b in range(busy):
        for offset in range(8):
            row = Index(8 * lp.busy_words[b] + offset)
            out[Index(count)] = row
            count += lp.near[row] != 0
    return count


@inlined
def _gather_crossings(lp: Simplex, n: int, direction: float, gain: float, length: float) -> int:
    """List the nearest rows along the edge: enough to use up `gain`, or 0 if all are too few."""
    state = lp.state[0]
    window = (1.5 * gain / length + 2 * state.row_weight) / (state.density * length)
    growth = 3.0
    while True:
        weight = 0.0
        for i in range(n):
            approach = direction * lp.side[i] * lp.change[i]
            near = (approach > 0) & (approach * window >= lp.side[i] * lp.residual[i])
            lp.near[i] = near
            weight += lp.w[i] * (approach if near else 0.0)
        if weight >= gain:
            break
        if growth > 1e60:
            return 0
        window *= growth
        growth *= growth
    state.density = np.sqrt(state.density * weight / window) / length

    count = list_near(lp, n, lp.crossed)
    for c in range(count):
        i = lp.crossed[c]
        lp.reach[c] = direction * lp.residual[i] / lp.change[i]
    return count


@inlined
def _weighted_median(lp: Simplex, count: int, gain: float) -> int:
    """Partly order the crossings; return the position of the one where the loss stops falling."""
    crossed, reach = lp.crossed, lp.reach
    start, stop = 0, count
    while stop - start > 1:
        middle = (start + stop) // 2
        pivot_row, pivot = crossed[middle], reach[middle]
        crossed[middle], reach[middle] = crossed[stop - 1], reach[stop - 1]
        below, weight = start, 0.0
        for c in range(start, stop - 1):  # always swap: a branch here would be unpredictable
            here, there = Index(c), Index(below)
            row, value = crossed[here], reach[here]
            crossed[here], reach[here] = crossed[there], reach[there]
            crossed[there], reach[there] = row, value
            below += value < pivot
            weight += (value < pivot) * lp.w[row] * abs(lp.change[row])
        crossed[stop - 1], reach[stop - 1] = crossed[below], reach[below]
        crossed[below], reach[below] = pivot_row, pivot
        if weight >= gain:
            stop = below
            continue
        gain -= weight + lp.w[pivot_row] * abs(lp.change[pivot_row])
        if gain <= 0 or below + 1 == stop:
            return below
        start = below + 1
    return start


@inlined
def _set_side(lp: Simplex, row: int, side: float, p: int) -> None:
    shift = (side - lp.side[row]) * lp.w[row]
    lp.side[row] = side
    for k in range(p):
        lp.signed[k] += shift * lp.x[k, row]


@inlined
def _exchange(lp: Simplex, slot: int, direction: float, last: int, n: int, p: int) -> None:
    """Walk the edge to crossing number `last`, whose row takes over the slot."""
    entering, step = lp.crossed[last], direction * lp.reach[last]
    for i in range(n):
        lp.residual[i] -= step * lp.change[i]
    for c in range(last):
        _set_side(lp, lp.crossed[c], -lp.side[lp.crossed[c]], p)
    _set_side(lp, entering, 0.0, p)
    if lp.basis[slot] != EMPTY:
        _set_side(lp, lp.basis[slot], -direction, p)
    lp.basis[slot] = entering

    edges, entering_x = lp.edges, lp.gradient
    scale = 1.0 / lp.change[entering]
    for k in range(p):
        lp.coef[k] += step * edges[slot, k]
        edges[slot, k] *= scale
        entering_x[k] = lp.x[k, entering]
    for j in range(p):
        lp.multiples[j] = 0.0 if j == slot else dot(edges[j], entering_x, p)
    _eliminate(lp, edges, slot, p)


@routine
def descend(lp: Simplex, tau: float, confirm: bool) -> int:
    """Pivot to the optimum. With `confirm`, optimality is judged on a fresh factorisation."""
    n, p = padded(lp.state[0].n), lp.state[0].p
    stale = 0
    for _ in range(1000 + 200 * p):
        slot, direction, gain, length = _steepest_edge(lp, tau, p)
        if slot == EMPTY and (stale == 0 or not confirm):
            return OPTIMAL
        if slot == EMPTY or stale == _REFACTOR_EVERY:
            if not refactor(lp):
                return STALLED
            stale = 0
            continue
        combine(lp.x, lp.edges[slot], n, p, lp.change)
        count = _gather_crossings(lp, n, direction, gain, length)
        if count == 0:
            return UNBOUNDED
        _exchange(lp, slot, direction, _weighted_median(lp, count, gain), n, p)
        stale += 1
    return STALLED
