"""All leave-one-out fits of a short series, on one tree of pivots from the full fit.

Leaving out a row only takes its own term off the gradient. So all folds can be judged at one
vertex, and those that want to leave it along the same edge take that step together: a short one,
to the nearest row, since they would not all go equally far. A fold ends where it is optimal.

The simplex is kept as a tableau, one for each depth of the tree, so that going back costs nothing.
"""

from typing import NamedTuple

import numpy as np

from xqr.kernels.jit import Floats, Ints, inlined, routine
from xqr.kernels.solver import Solver
from xqr.kernels.vectors import aligned_zeros, combine, copy, padded

MOST_ROWS = 2**12  # a row's number takes the place of the last bits of a float64
_DEPTH = 24
_SMALLEST_PIVOT = 1e-4  # a smaller one would magnify rounding, and may stand for lost rank
_TINY = 1e-100
_ARRIVED = -1


class Tree(NamedTuple):
    """The vertices on the way from the full fit, and the folds that are still on their way."""

    change: Floats  # (depth, slot, row): of the fit, where it moves by one at a slot's row
    residual: Floats  # (depth, row)
    side: Floats  # (depth, row)
    rate: Floats  # (depth, slot): at which the loss of all rows falls along each edge
    basis: Ints  # (depth, slot)
    first: Ints  # (depth): where the folds at that vertex begin in `waiting`
    waiting: Ints  # each fold as the row that it leaves out
    edge: Ints  # (row): twice the slot that its fold releases, plus one if upwards
    pivot_row: Floats


def new_tree(n_rows: int, n_terms: int) -> Tree:
    """Allocate for cells up to this size."""
    rows = padded(min(n_rows, MOST_ROWS))
    return Tree(
        change=aligned_zeros(_DEPTH, n_terms, rows),
        residual=aligned_zeros(_DEPTH, rows),
        side=aligned_zeros(_DEPTH, rows),
        rate=np.zeros((_DEPTH, n_terms)),
        basis=np.zeros((_DEPTH, n_terms), np.int64),
        first=np.zeros(_DEPTH, np.int64),
        waiting=np.zeros(rows, np.int64),
        edge=np.zeros(rows, np.int64),
        pivot_row=aligned_zeros(rows),
    )


@inlined
def _plant(tree: Tree, solver: Solver, tau: float) -> None:
    """Make the simplex's vertex the root."""
    lp = solver.lp
    n, p = padded(lp.state[0].n), lp.state[0].p
    copy(lp.residual, n, tree.residual[0])
    copy(lp.side, n, tree.side[0])
    for slot in range(p):
        combine(lp.x, lp.edges[slot], n, p, tree.change[0, slot])
        rate = 0.0
        for k in range(p):
            gradient = (tau - 0.5) * lp.total[k] + 0.5 * lp.signed[k] + lp.tilt[k]
            rate += lp.edges[slot, k] * gradient
        tree.rate[0, slot] = rate
        tree.basis[0, slot] = lp.basis[slot]


@inlined
def _best_edge(tree: Tree, solver: Solver, depth: int, row: int, tau: float) -> int:
    """Return the edge along which the loss without `row` falls fastest, or _ARRIVED."""
    lp = solver.lp
    own = lp.w[row] * (tau - 0.5 + 0.5 * tree.side[depth, row])
    edge = _ARRIVED
    best = 0.1 * lp.state[0].tolerance  # to miss the tilt would let the full fit break a tie
    for slot in range(lp.state[0].p):
        held = tree.basis[depth, slot]
        rate = tree.rate[depth, slot] - own * tree.change[depth, slot, row]
        bound = 0.5 * lp.w[held]
        gain = np.inf if held == row else abs(rate) - bound  # the fit must not rest on that row
        edge = 2 * slot + (rate > 0) if gain > best else edge
        best = max(gain, best)
    return edge


@inlined
def _prediction(tree: Tree, solver: Solver, depth: int, row: int) -> float:
    """Return the fit at `row` through the unperturbed basis rows."""
    problem = solver.problem
    state = problem.state[0]
    # Measured from one basis row, a fit through equal values is exactly flat.
    level = problem.y[tree.basis[depth, 0]] if state.intercept else 0.0
    value = 0.0
    for slot in range(state.p):
        value += (problem.y[tree.basis[depth, slot]] - level) * tree.change[depth, slot, row]
    return value + (level + state.centre)


@inlined
def _judge(tree: Tree, solver: Solver, depth: int, stop: int, tau: float, out: Floats) -> int:
    """Predict the folds that end at this vertex and drop them; return where the others stop."""
    kept = tree.first[depth]
    for place in range(tree.first[depth], stop):
        row = tree.waiting[place]
        tree.edge[row] = _best_edge(tree, solver, depth, row, tau)
        if tree.edge[row] == _ARRIVED:
            out[solver.problem.rows[row]] = _prediction(tree, solver, depth, row)
        else:
            tree.waiting[kept] = row
            kept += 1
    return kept


@inlined
def _gather(tree: Tree, start: int, stop: int, edge: int) -> int:
    """Put last the folds that take `edge`, and return where they begin."""
    others = start
    for place in range(start, stop):  # always swap: a branch here would be unpredictable
        row = tree.waiting[place]
        tree.waiting[place] = tree.waiting[others]
        tree.waiting[others] = row
        others += tree.edge[row] != edge
    return others


@inlined
def _nearest(change: Floats, residual: Floats, side: Floats, direction: float, n: int) -> int:
    """Return the first row that the fit meets along an edge, or -1."""
    soonest = 0
    for i in range(n):
        distance = side[i] * residual[i]
        haste = np.float64(direction * side[i] * change[i] / (distance if distance > 0 else _TINY))
        # As integers, positive numbers keep their order, and the search vectorises.
        soonest = max(soonest, int(haste.view(np.int64) & -MOST_ROWS) | i)
    return soonest % MOST_ROWS if soonest >= MOST_ROWS else -1


@inlined
def _step(tree: Tree, solver: Solver, depth: int, edge: int) -> bool:
    """Fill the next depth with the neighbouring vertex along `edge`; False if there is none."""
    lp = solver.lp
    n, p = padded(lp.state[0].n), lp.state[0].p
    slot, direction = edge // 2, 2.0 * (edge % 2) - 1.0
    along, side = tree.change[depth, slot], tree.side[depth]
    entering = _nearest(along, tree.residual[depth], side, direction, n)
    if entering < 0 or abs(along[entering]) < _SMALLEST_PIVOT or depth + 1 == _DEPTH:
        return False
    leaving = tree.basis[depth, slot]
    scale = 1.0 / along[entering]
    pivot_row = tree.pivot_row
    for i in range(n):
        pivot_row[i] = scale * along[i]

    met = 0.5 * lp.w[entering] * side[entering]
    released = 0.5 * lp.w[leaving] * direction
    slot_rate = scale * (tree.rate[depth, slot] - released) - met
    for k in range(p):
        old, new = tree.change[depth, k], tree.change[depth + 1, k]
        factor = old[entering]
        if k == slot:
            copy(pivot_row, n, new)
            tree.rate[depth + 1, k] = slot_rate
            tree.basis[depth + 1, k] = entering
        else:
            _subtract(old, factor, pivot_row, n, new)
            tree.rate[depth + 1, k] = tree.rate[depth, k] - factor * (met + slot_rate)
            tree.basis[depth + 1, k] = tree.basis[depth, k]
    residual = tree.residual[depth]
    _subtract(residual, residual[entering], pivot_row, n, tree.residual[depth + 1])
    copy(side, n, tree.side[depth + 1])
    tree.side[depth + 1, entering] = 0.0
    tree.side[depth + 1, leaving] = -direction
    return True


@inlined
def _subtract(values: Floats, factor: float, other: Floats, n: int, out: Floats) -> None:
    for i in range(n):
        out[i] = values[i] - factor * other[i]


@routine
def predict_left_out(tree: Tree, solver: Solver, tau: float, count: int, out: Floats) -> None:
    """Predict each of the first `count` rows in `tree.waiting` from a fit to all the others.

    The simplex holds the full fit. `out` has the caller's rows, and is left as it is for a fold
    that strays too far.
    """
    _plant(tree, solver, tau)
    depth, stop, is_new = 0, count, count > 0
    while stop > 0:
        if is_new:
            stop = _judge(tree, solver, depth, stop, tau, out)
        is_new = False
        if stop == tree.first[depth]:
            depth -= 1
            continue
        edge = tree.edge[tree.waiting[stop - 1]]
        start = _gather(tree, tree.first[depth], stop, edge)
        is_new = _step(tree, solver, depth, edge)
        if is_new:
            depth += 1
            tree.first[depth] = start
        else:
            stop = start
