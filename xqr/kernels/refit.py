"""Refits of a short series without some of its rows, each a few pivots from the full fit."""

from typing import NamedTuple

from xqr.kernels.jit import Floats, Ints, inlined
from xqr.kernels.problem import Problem, to_callers_terms
from xqr.kernels.simplex import OPTIMAL, Simplex, descend
from xqr.kernels.solver import coef_at_basis
from xqr.kernels.vectors import aligned_zeros, copy, padded


class Vertex(NamedTuple):
    """What pivots change in a simplex, kept so that every refit starts from the full fit."""

    residual: Floats
    side: Floats
    basis: Ints
    edges: Floats
    coef: Floats
    total: Floats
    signed: Floats


def new_vertex(lp: Simplex) -> Vertex:
    """Allocate a vertex of the simplex's size."""
    residual, side = aligned_zeros(2, len(lp.w))
    return Vertex(residual, side, *(getattr(lp, name).copy() for name in Vertex._fields[2:]))


@inlined
def copy_vertex(source: Simplex | Vertex, out: Simplex | Vertex, n: int, p: int) -> None:
    """Save a simplex's vertex, or put it back."""
    copy(source.residual, padded(n), out.residual)
    copy(source.side, padded(n), out.side)
    for j in range(p):
        out.basis[j], out.coef[j] = source.basis[j], source.coef[j]
        out.total[j], out.signed[j] = source.total[j], source.signed[j]
        for k in range(p):
            out.edges[j, k] = source.edges[j, k]


@inlined
def _set_weight(lp: Simplex, i: int, weight: float, p: int) -> None:
    change, lp.w[i] = weight - lp.w[i], weight
    for k in range(p):
        lp.total[k] += change * lp.x[k, i]
        lp.signed[k] += change * lp.side[i] * lp.x[k, i]


@inlined
def refit_without(
    problem: Problem, lp: Simplex, tau: float, rows: Ints, place: Ints, out: Floats
) -> bool:
    """Move to the optimum without `rows`, then give them back their weights but stay there.

    `place` maps the caller's rows to the problem's, with -1 for gaps.
    """
    n, p = problem.state[0].n, problem.state[0].p
    left = n
    for row in rows:
        if place[row] >= 0:
            _set_weight(lp, place[row], 0.0, p)
            left -= 1
    solved = (
        left > len(out)
        and descend(lp, tau, n - left > 8) == OPTIMAL
        and coef_at_basis(problem, lp, lp.coef)
    )
    to_callers_terms(problem, lp.coef, out)
    for row in rows:
        if place[row] >= 0:
            _set_weight(lp, place[row], problem.w[place[row]], p)
    return solved
