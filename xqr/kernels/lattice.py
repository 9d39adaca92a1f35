"""Finds the step to which a series was rounded, row by row, from the jumps between paired rows.

A jump between two rounded values is a whole number of steps, whatever was added to both.
"""

import numpy as np

from xqr.kernels.cells import plain
from xqr.kernels.jit import Floats, Ints, inlined, kernel, routine

_SLACK = 0.18  # of a step: whole degrees Fahrenheit are often stored as tenths of Celsius
_COMMON = 0.3  # of the count of the commonest jump: rarer ones are not tried as the step
_MOST_TRIES = 10
_FEWEST_JUMPS, _SHORTEST_RUN, _LONGEST_RUN = 8, 16, 64


def tie_shares(y: Floats, first: Ints, second: Ints) -> Floats:
    """Return, for each cell of `y`, how often two paired rows are equal. Zeros do not count."""
    shares = np.zeros(len(y))
    count_ties(plain(y), first.astype(np.uint32), second.astype(np.uint32), shares)
    return shares


@kernel
def count_ties(y: Floats, first: np.ndarray, second: np.ndarray, out: Floats) -> None:
    """Fill the result of `tie_shares`."""
    for cell in range(len(y)):
        values, pairs, ties = y[cell], 0, 0
        for k in range(len(first)):
            one, other = values[first[k]], values[second[k]]
            counted = (abs(one) > 0) & (abs(other) > 0)
            pairs += counted
            ties += counted & (one == other)
        out[cell] = ties / max(pairs, 1)


def rounding_steps(y: Floats, partner: Ints, least: Floats, noise: Floats) -> Floats:
    """Return the step of each value of `y` (cell, row), or zero where none is `least` or more.

    `partner` (cell, row) is an earlier row to compare with, or the row itself. Jumps that differ by
    no more than `noise` are equal.
    """
    jumps = np.abs(y - np.take_along_axis(y, partner, axis=1))
    steps, n = np.zeros(y.shape), y.shape[1]
    work = np.zeros((3, n + 1)), np.zeros(n, np.int64)
    find_steps(jumps, np.sort(jumps), partner, plain(least), plain(noise), *work, steps)
    return steps


@inlined
def _tally(ordered: Floats, noise: float, sizes: Floats, counts: Floats) -> int:
    """List the distinct jumps after a first of zero, with their counts; return how many."""
    distinct = 1
    sizes[0] = counts[0] = 0.0
    for jump in ordered:
        if jump > sizes[distinct - 1] + noise:
            sizes[distinct], counts[distinct] = jump, 0.0
            distinct += 1
        counts[distinct - 1] += jump >= 0
    return distinct


@inlined
def _is_whole(multiple: float) -> bool:
    return (abs(multiple - np.rint(multiple)) < _SLACK) & (multiple > 0.5)


@inlined
def _refined(guess: float, sizes: Floats, counts: Floats, distinct: int) -> float:
    """Fit the step to ever longer jumps, since a guess may itself have been rounded."""
    step = guess
    for most in (1.0, 2.0, 4.0, 8.0, 16.0):
        products, squares = 0.0, 0.0
        for k in range(1, distinct):
            whole = np.rint(sizes[k] / step)
            if whole > most:
                break
            if abs(sizes[k] / step - whole) < 0.25:
                products += counts[k] * whole * sizes[k]
                squares += counts[k] * whole * whole
        step = products / squares if squares > 0 else step
    return guess if abs(step - guess) < 0.02 * guess else step


@routine
def _mark_runs(
    jumps: Floats, partner: Ints, moving: Ints, step: float, hits: Floats, out: Floats
) -> None:
    """Give the step to both rows of each whole jump, in runs where nearly all jumps are whole."""
    count = len(moving)
    run = min(max(count // 3, _SHORTEST_RUN), _LONGEST_RUN, count)
    hits[0] = 0.0
    for k in range(count):
        hits[k + 1] = hits[k] + _is_whole(jumps[moving[k]] / step)
    done = 0
    for start in range(count - run + 1):
        if hits[start + run] - hits[start] < run - run // 10:
            continue
        for k in range(max(start, done), start + run):
            if hits[k + 1] > hits[k]:
                row = moving[k]
                out[row] = max(out[row], step)
                out[partner[row]] = max(out[partner[row]], step)
        done = start + run


@kernel
def find_steps(
    jumps: Floats,
    ordered: Floats,
    partner: Ints,
    least: Floats,
    noise: Floats,
    work: Floats,
    moving: Ints,
    out: Floats,
) -> None:
    """Fill the result of `rounding_steps`, by trying the short and common jumps as the step."""
    sizes, counts, hits = work[0], work[1], work[2]
    for cell in range(len(jumps)):
        own, steps, other = jumps[cell], out[cell], partner[cell]
        count = 0
        for row in range(len(own)):
            moving[count] = row
            count += own[row] > noise[cell]
        if count < _FEWEST_JUMPS:
            continue
        distinct = _tally(ordered[cell], noise[cell], sizes, counts)
        commonest, closest, tries = 0.0, np.inf, 0
        for k in range(1, distinct):
            commonest = max(commonest, counts[k])
            closest = min(closest, sizes[k] - sizes[k - 1])
        for k in range(distinct):
            # A short record may lack a jump of one step, but has two jumps that differ by one.
            guess = sizes[k] if k else closest
            if guess < 0.85 * least[cell] or (k and counts[k] < _COMMON * commonest):
                continue
            step = _refined(guess, sizes, counts, distinct)
            if step >= least[cell]:
                _mark_runs(own, other, moving[:count], step, hits, steps)
            tries += 1
            if tries == _MOST_TRIES:
                break
        for row in range(len(own)):  # a value that repeats its partner's shares its step
            if own[row] <= noise[cell]:
                steps[row] = max(steps[row], steps[other[row]])
        for row in range(len(own) - 1, -1, -1):
            if own[row] <= noise[cell]:
                steps[other[row]] = max(steps[row], steps[other[row]])
