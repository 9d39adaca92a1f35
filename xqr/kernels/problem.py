"""One cell's regression, conditioned for the solver: no gaps, centred, with orthonormal terms."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xqr.kernels.jit import Floats, Ints, inlined, routine
from xqr.kernels.vectors import Index, aligned_zeros, dot, finite, new_record, padded

# A term is redundant when the earlier ones leave less than this share of its spread, or when
# what they leave is mere rounding of its values.
_RANK_TOLERANCE = 1e-9
_ROUNDING = 1e-14
DWARFING = 1e3  # how many times larger than usual an outlier may be before it blurs the rest

_STATE = np.dtype(
    [
        ("n", np.int64),  # usable rows
        ("p", np.int64),  # independent terms
        ("intercept", np.bool_),  # whether the first term is all ones
        ("start", np.int64),  # where the solver's next fit starts from
        ("centre", np.float64),  # taken off y
        ("spread", np.float64),  # the scale of the search: one of the next two
        ("mean_size", np.float64),  # of the centred y
        ("usual_size", np.float64),  # the same, without outliers that dwarf all the rest
        ("ceiling", np.float64),  # the perturbed y is kept within this
        ("jitter", np.float64),  # size of the perturbation that breaks ties
        ("weight", np.float64),  # sum of the weights
        ("low", np.float64),  # the residuals of the guess between which the band lies
        ("high", np.float64),
    ]
)


class Problem(NamedTuple):
    """The usable rows of a cell, and the way back to the caller's terms."""

    state: np.ndarray
    rows: NDArray[Index]  # the caller's index of each row
    x: Floats  # (term, row): orthogonal terms of mean square one
    y: Floats
    w: Floats
    terms: Ints  # the caller's index of each term
    origin: Floats  # taken off each term before orthogonalising
    factor: Floats  # caller's term j - origin[j] = sum over k <= j of factor[j, k] x[k]
    coef: Floats  # the last solution, in the terms of `x`
    noise: Floats  # fixed numbers in [0, 1), for breaking ties and for sampling rows
    perturbed: Floats  # y with that noise
    largest: Floats  # size of each term in any row
    guess: Floats  # the fit around which the band lies
    evaluated: Floats  # the fit whose values are `fitted`
    fitted: Floats
    scratch: Floats
    side: Floats  # times the weight, of rows outside the band; 0 inside
    band: NDArray[Index]


@lru_cache(maxsize=8)
def _noise(rows: int) -> Floats:
    return np.random.default_rng(0).random(rows)


def new_problem(n_rows: int, n_terms: int) -> Problem:
    """Allocate for cells up to this size."""
    rows = padded(n_rows + 1)
    return Problem(
        state=new_record(_STATE),
        rows=np.zeros(rows, Index),
        x=aligned_zeros(n_terms, rows),
        y=aligned_zeros(rows),
        w=aligned_zeros(rows),
        terms=np.zeros(n_terms, np.int64),
        origin=np.zeros(n_terms),
        factor=np.zeros((n_terms, n_terms)),
        coef=np.zeros(n_terms),
        noise=_noise(rows),
        perturbed=aligned_zeros(rows),
        largest=np.zeros(n_terms),
        guess=np.zeros(n_terms),
        evaluated=np.zeros(n_terms),
        fitted=aligned_zeros(rows),
        scratch=aligned_zeros(rows),
        side=aligned_zeros(rows),
        band=np.zeros(rows, Index),
    )


@inlined
def take_rows(problem: Problem, values: Floats, out: Floats) -> None:
    """Copy the usable rows of one of the caller's arrays."""
    n = problem.state[0].n
    if n == len(values):
        for i in range(n):
            out[i] = values[i]
    else:
        for i in range(n):
            out[i] = values[problem.rows[i]]


@inlined
def find_rows(problem: Problem, x: Floats, y: Floats, w: Floats) -> bool:
    """Keep the rows with finite values and positive weight; True if they differ from the last."""
    poison = problem.scratch  # zero for a usable row, else NaN
    for i in range(len(y)):
        poison[i] = 0.0 * y[i] + (0.0 * w[i] if w[i] > 0 else np.nan)
    for k in range(len(x)):
        for i in range(len(y)):
            poison[i] += 0.0 * x[k, i]
    before = problem.state[0].n
    if before == len(y) and dot(poison, poison, len(y)) == 0:
        return False
    n, moved = 0, False
    for i in range(len(y)):
        if poison[i] == 0:
            moved |= problem.rows[Index(n)] != i
            problem.rows[Index(n)] = i
            n += 1
    problem.state[0].n = n
    return moved or n != before


@routine
def orthogonalise(problem: Problem, x: Floats) -> None:
    """Run modified Gram-Schmidt over the terms in order, dropping those that add nothing."""
    state = problem.state[0]
    n, q = state.n, problem.x
    state.intercept = False
    problem.evaluated[0] = np.nan
    p = 0
    for term in range(len(x)):
        column = q[p]
        take_rows(problem, x[term], column)
        size = dot(column, column, n)
        origin = column[0] if state.intercept else 0.0
        spread, other_than_one = 0.0, 0
        for i in range(n):
            other_than_one += column[i] != 1.0
            column[i] -= origin
            spread += column[i] * column[i]
        for k in range(p):
            share = dot(q[k], column, n) / n
            problem.factor[p, k] = share
            for i in range(n):
                column[i] -= share * q[k, i]
        left = dot(column, column, n)
        if left <= _RANK_TOLERANCE**2 * spread or left <= _ROUNDING**2 * size:
            continue
        norm = np.sqrt(left / n)
        scale = 1.0 / norm
        largest = 0.0
        for i in range(n):
            column[i] *= scale
            largest = abs(column[i]) if abs(column[i]) > largest else largest
        problem.largest[p] = largest
        problem.factor[p, p], problem.origin[p], problem.terms[p] = norm, origin, term
        state.intercept |= term == 0 and other_than_one == 0
        p += 1
    state.p = p


@inlined
def _without_outliers(y: Floats, n: int, size: float) -> float:
    """Return the mean `size` of `y` or, where it dwarfs the values below it, theirs."""
    while True:
        lesser = 0.0
        for i in range(n):
            lesser += abs(y[i]) if abs(y[i]) <= size else 0.0
        if not 0 < DWARFING * lesser < size * n < np.inf:
            return size
        size = lesser / n


@routine
def centre_target(problem: Problem, y: Floats) -> bool:
    """Take the target's usable rows, less a typical value that no single outlier can set.

    Returns False if there is a gap among them.
    """
    state = problem.state[0]
    n = state.n
    take_rows(problem, y, problem.y)
    a, b, c = problem.y[0], problem.y[n // 2], problem.y[n - 1]
    centre = max(min(a, b), min(max(a, b), c)) if state.intercept else 0.0
    size = 0.0
    for i in range(n):
        problem.y[i] -= centre
        size += abs(problem.y[i])
    state.centre = centre
    state.spread = state.mean_size = size / n if size > 0 else 1.0
    state.usual_size = _without_outliers(problem.y, n, state.mean_size)
    state.ceiling = np.inf
    return finite(size)


@inlined
def has_outliers(problem: Problem) -> bool:
    """Return whether a few values are so large that the others would drown in their rounding."""
    return problem.state[0].usual_size < problem.state[0].mean_size


@inlined
def perturb(problem: Problem, jitter: float) -> None:
    """Break the target's ties with noise of this size, and pull it in to the ceiling."""
    state = problem.state[0]
    state.jitter = jitter
    ceiling = state.ceiling
    for i in range(state.n):
        value = problem.y[i]
        value = ceiling if value > ceiling else value
        value = -ceiling if value < -ceiling else value
        problem.perturbed[i] = value + jitter * problem.noise[i]


@inlined
def to_callers_terms(problem: Problem, coef: Floats, out: Floats) -> None:
    """Undo the orthogonalising and centring. Dropped terms get zero."""
    state = problem.state[0]
    for term in range(len(out)):
        out[term] = 0.0
    offset = state.centre
    for k in range(state.p - 1, -1, -1):
        value = coef[k]
        for j in range(k + 1, state.p):
            value -= problem.factor[j, k] * out[problem.terms[j]]
        value /= problem.factor[k, k]
        out[problem.terms[k]] = value
        offset -= value * problem.origin[k]
    out[0] += offset
