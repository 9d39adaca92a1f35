"""Searches for the quantile lines of many short series at once, one in each vector lane.

A line through two rows turns about one of them until it meets the nearest other row. Such short
steps need no selection, so all lanes do the same work. Each starts below all its rows, and climbs
through the quantiles at its own pace.

The search is in float32, and what it finds is only a hint: the solver proves it, or ignores it.
"""

import numpy as np

from xqr.kernels.jit import Floats, Ints, inlined, kernel
from xqr.kernels.simplex import EMPTY
from xqr.kernels.solver import Solver, load_cell
from xqr.kernels.vectors import Index, new_record

_LANES = 64
_ROWS_AT_ONCE = 4
_MOST_ROWS = 256  # a row's number takes the place of the last eight bits of a float32
_ROW_BITS = np.uint32(_MOST_ROWS - 1)
_INFINITE_BITS = np.float32(np.inf).view(np.uint32) - np.uint32(_MOST_ROWS)

# The solver's two ways of breaking ties, magnified until float32 can see them.
_JITTER_GAIN = 3e4
_TILT_GAIN = 3e4

_ZERO = np.float32(0)
_HALF = np.float32(0.5)
_ONE = np.float32(1)
_TINY = np.float32(1e-30)

# All lies in one record, so that the compiler knows that no two arrays overlap. `level` counts
# the quantiles that a lane has passed; `gradient` is that of the simplex.
_STATE = np.dtype(
    [(name, np.uint32, _LANES) for name in ("nearest", "released", "level")]
    + [(name, np.float32, _LANES) for name in ("pivot_x", "pivot_y", "slope", "way")]
    + [(name, np.float32, (2, _LANES)) for name in ("total", "gradient")]  # for each term
    + [("end", np.int32, (2, _LANES))]  # the two rows that the line passes through
    + [(name, np.float32, (2, _LANES)) for name in ("end_x", "end_y", "end_w")]
    + [(name, np.float32, (_MOST_ROWS, _LANES)) for name in ("x", "y", "w")]
)


def _lanes_pay(n_cells: int, n_terms: int, n_rows: int, n_quantiles: int) -> bool:
    """Return whether to search first. The climb grows with the square of the rows."""
    most_rows = 48 * min(n_quantiles, 4)
    return n_terms == 2 and n_cells >= _LANES // 2 and n_rows <= most_rows


def search_lines(solver: Solver, x: Floats, y: Floats, w: Floats, quantiles: Floats) -> Ints:
    """Return (cell, quantile, 2): the usable rows that each line may pass through, or EMPTY.

    There are no cells in it if the search does not suit the block.
    """
    if not _lanes_pay(len(y), x.shape[1], y.shape[1], len(quantiles)):
        return np.empty((0, len(quantiles), 2), np.int64)
    hints = np.full((len(y), len(quantiles), 2), EMPTY, np.int64)
    climb_in_lanes(solver, new_record(_STATE), x, y, w, quantiles, hints)
    return hints


@inlined
def _fill_lane(lanes: np.record, lane: int, solver: Solver, n_rows: int, tau: float) -> None:
    """Take the loaded cell, and start from the flat line through its lowest row."""
    problem, lp = solver
    state = problem.state[0]
    jitter = _JITTER_GAIN * state.jitter
    per_spread = 1.0 / state.spread
    per_weight = 1.0 / lp.state[0].row_weight
    lowest, lowest_y = 0, np.inf
    for i in range(state.n):
        value = (problem.y[i] + jitter * problem.noise[i]) * per_spread
        lanes.x[i, lane] = problem.x[1, i]
        lanes.y[i, lane] = value
        lanes.w[i, lane] = problem.w[i] * per_weight
        lowest = i if value < lowest_y else lowest
        lowest_y = min(value, lowest_y)
    for i in range(state.n, n_rows + -n_rows % _ROWS_AT_ONCE):
        lanes.y[i, lane] = np.nan  # never met

    # The other end is a row of no weight, made up to be released.
    for end in range(2):
        lanes.end[end, lane] = EMPTY if end else lowest
        lanes.end_x[end, lane] = lanes.x[lowest, lane] + end
        lanes.end_y[end, lane] = lanes.y[lowest, lane]
        lanes.end_w[end, lane] = 0.0 if end else lanes.w[lowest, lane]
    for k in range(2):
        on_the_line = 0.5 * problem.w[lowest] * problem.x[k, lowest]
        gradient = tau * lp.total[k] - on_the_line + _TILT_GAIN * lp.tilt[k]
        lanes.total[k, lane] = lp.total[k] * per_weight
        lanes.gradient[k, lane] = gradient * per_weight
    lanes.level[lane] = 0


@inlined
def _release(lanes: np.record) -> None:
    """Choose the end whose release gains most, and the way to turn about the other: 0 for none."""
    for lane in range(_LANES):
        # All is read before anything is chosen, since a conditional read is slow.
        first_x, second_x = lanes.end_x[0, lane], lanes.end_x[1, lane]
        first_y, second_y = lanes.end_y[0, lane], lanes.end_y[1, lane]
        first_w, second_w = lanes.end_w[0, lane], lanes.end_w[1, lane]
        run = first_x - second_x
        first_rate = (lanes.gradient[1, lane] - lanes.gradient[0, lane] * second_x) / run
        second_rate = lanes.gradient[0, lane] - first_rate
        second = abs(second_rate) - _HALF * second_w > abs(first_rate) - _HALF * first_w

        rate = second_rate if second else first_rate
        bound = _HALF * (second_w if second else first_w)
        rise = np.copysign(_ONE, rate) if abs(rate) > bound else _ZERO
        lanes.released[lane] = second
        lanes.pivot_x[lane] = first_x if second else second_x
        lanes.pivot_y[lane] = first_y if second else second_y
        lanes.slope[lane] = (first_y - second_y) / run
        lanes.way[lane] = -rise if (run > 0) == second else rise
        lanes.gradient[0, lane] -= rise * bound
        lanes.gradient[1, lane] -= rise * bound * (second_x if second else first_x)


@inlined
def _find_nearest(lanes: np.record, n_rows: int) -> None:
    """Find the least turn about the pivot that meets a row, with that row in its last bits."""
    for lane in range(_LANES):
        lanes.nearest[lane] = _INFINITE_BITS
    for start in range(0, n_rows, _ROWS_AT_ONCE):
        for lane in range(_LANES):
            nearest = lanes.nearest[lane]
            for offset in range(_ROWS_AT_ONCE):
                i = Index(start + offset)
                rise = lanes.y[i, lane] - lanes.pivot_y[lane]
                run = lanes.x[i, lane] - lanes.pivot_x[lane]
                # The released row has a turn of zero, and must not come straight back.
                turn = np.float32((rise / run - lanes.slope[lane]) * lanes.way[lane] - _TINY)
                # As unsigned bits, negative numbers and NaN rank after all positive ones.
                nearest = min(nearest, np.uint32((turn.view(np.uint32) & ~_ROW_BITS) | i))
            lanes.nearest[lane] = nearest


@inlined
def _advance(lanes: np.record, lane: int, quantiles: Floats, hints: Ints) -> None:
    """Let the nearest row in; or, at the optimum, note its rows and aim at the next quantile."""
    level = lanes.level[lane]
    if lanes.way[lane] == 0:
        hints[level, 0] = lanes.end[0, lane]
        hints[level, 1] = lanes.end[1, lane]
        lanes.level[lane] = level + 1
        rise = quantiles[min(level + 1, len(quantiles) - 1)] - quantiles[level]
        for k in range(2):
            lanes.gradient[k, lane] += rise * lanes.total[k, lane]
    elif lanes.nearest[lane] == _INFINITE_BITS:  # rounding has led it astray
        lanes.level[lane] = len(quantiles)
    else:
        row = lanes.nearest[lane] & _ROW_BITS
        end = lanes.released[lane]
        row_x = lanes.x[row, lane]
        row_w = lanes.w[row, lane]
        side = lanes.way[lane] * (row_x - lanes.pivot_x[lane])
        met = np.copysign(_HALF * row_w, side)
        lanes.gradient[0, lane] -= met
        lanes.gradient[1, lane] -= met * row_x
        lanes.end[end, lane] = row
        lanes.end_x[end, lane] = row_x
        lanes.end_y[end, lane] = lanes.y[row, lane]
        lanes.end_w[end, lane] = row_w


@inlined
def _climb(lanes: np.record, n_rows: int, quantiles: Floats, hints: Ints) -> None:
    """Step all lanes until each has passed its last quantile; ties may make one go in circles."""
    for _ in range(2 * (n_rows + len(quantiles))):
        _release(lanes)
        _find_nearest(lanes, n_rows)
        climbing = 0
        for lane in range(len(hints)):
            if lanes.level[lane] < len(quantiles):
                _advance(lanes, lane, quantiles, hints[lane])
                climbing += 1
        if climbing == 0:
            break


@kernel
def climb_in_lanes(
    solver: Solver,
    record: np.ndarray,
    x: Floats,
    y: Floats,
    w: Floats,
    quantiles: Floats,
    hints: Ints,
) -> None:
    """Fill the output of `search_lines`."""
    lanes = record[0]
    n_rows = y.shape[1]
    for first in range(0, len(y), _LANES):
        group = hints[first : first + _LANES]
        for lane in range(len(group)):
            flags = load_cell(solver, x, y, w, first + lane)
            if flags == 0 and solver.problem.state[0].intercept:
                _fill_lane(lanes, lane, solver, n_rows, quantiles[0])
            else:
                lanes.level[lane] = len(quantiles)
        _climb(lanes, n_rows, quantiles, group)
