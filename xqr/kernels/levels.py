"""From a value to its level among some quantiles, and from a borrowed level back to a value.

The logit of the level is linear between neighbouring quantiles and beyond them, so both tails are
exponential, unless they are bent. `lines` are the quantiles as (cell, quantile, row).
"""

from typing import NamedTuple

import numpy as np

from xqr.kernels.jit import Floats, Ints, inlined, kernel

CODES = 256  # of a recorded level, where 0 is a gap
_TILE = 256
_TIE = 1e-11  # of a cell's largest value: a fit passes through some values, but for rounding
_MODULUS, _MULTIPLIER = 2**31 - 1, 48271  # Lehmer's generator, which cannot overflow


class Scale(NamedTuple):
    """The levels of a model's quantiles."""

    logits: Floats
    inner: Ints  # for the lower and the upper tail: the quantile that it takes its slope from


class Donors(NamedTuple):
    """Where each member finds a level for each row, in a record of training times."""

    table: Ints  # (training year, time of year): the place in the record, or -1
    slot: Ints  # (round of members through the years, row): its time of year, or -1
    year: Ints  # (row): its own year, as a column of the next two
    first: Ints  # (member, year): the training year to try first
    stride: Ints  # (member, year): from one to try to the next, where a cell has a gap
    jitter: Floats  # (member, row): the place among equal levels, from 0 to 1


@kernel
def sort_lines(lines: Floats) -> None:
    """Uncross the quantiles in place, many rows at a time. A row with any gap ends in NaN."""
    cells, levels, n = lines.shape
    for cell in range(cells):
        for start in range(0, n, _TILE):
            last = lines[cell, levels - 1, start : start + _TILE]
            for k in range(levels - 1):
                line = lines[cell, k, start : start + _TILE]
                for i in range(len(line)):
                    last[i] = np.nan if np.isnan(line[i]) else last[i]
            crossed = 1
            while crossed:
                crossed = 0
                for k in range(levels - 1):
                    lower = lines[cell, k, start : start + _TILE]
                    upper = lines[cell, k + 1, start : start + _TILE]
                    for i in range(len(lower)):
                        a, b = lower[i], upper[i]
                        crossed += b < a
                        lower[i] = b if b < a else a
                        upper[i] = a if b < a else b


@inlined
def _segment(scale: Scale, passed: int) -> tuple[int, int]:
    """Return the two quantiles whose line serves a value that is above so many of them."""
    last = len(scale.logits) - 1
    if passed == 0:
        return 0, scale.inner[0]
    if passed > last:
        return scale.inner[1], last
    return passed - 1, passed


@inlined
def _logit_of(
    value: float, lines: Floats, row: int, scale: Scale, passed: int, tie: float
) -> float:
    low, high = _segment(scale, passed)
    rise = lines[high, row] - lines[low, row]
    if rise <= tie:  # a tail without a slope: the value is on it, or as far out as any can be
        beyond = value - lines[high, row]
        return scale.logits[high] + 1e6 * np.sign(beyond) * (abs(beyond) > tie)
    share = (value - lines[low, row]) / rise
    return scale.logits[low] + share * (scale.logits[high] - scale.logits[low])


@kernel
def find_logits(
    lines: Floats, y: Floats, floor: Floats, scale: Scale, seed: int, out: Floats
) -> None:
    """Write the logit of each value's level: at random within a tie, such as on the floor.

    A cell's draws come from the seed and its own ups and downs, so blocks cannot matter.
    """
    cells, levels, n = lines.shape
    below, reached = np.empty(n, np.int64), np.empty(n, np.int64)
    for cell in range(cells):
        own, values = lines[cell], y[cell]
        state = 1 + seed % (_MODULUS - 1)
        tie = 0.0
        for i in range(n):
            below[i] = reached[i] = 0
            if _TIE * abs(values[i]) > tie:
                tie = _TIE * abs(values[i])
            if i and values[i] > values[i - 1]:
                state = 1 + (state * _MULTIPLIER + i) % (_MODULUS - 1)
        for k in range(levels):
            for i in range(n):
                below[i] += own[k, i] < values[i] - tie
                reached[i] += own[k, i] <= values[i] + tie
        for i in range(n):
            if np.isnan(values[i]) or np.isnan(own[levels - 1, i]):
                out[cell, i] = np.nan
                continue
            logit = _logit_of(values[i], own, i, scale, reached[i], tie)
            on_floor = values[i] <= floor[cell]
            if on_floor or reached[i] > below[i] + 1:
                state = state * _MULTIPLIER % _MODULUS
                least = 0.0 if on_floor else 1 / (1 + np.exp(-scale.logits[below[i]]))
                most = 1 / (1 + np.exp(-min(max(logit, -30.0), 30.0)))
                level = least + (most - least) * state / _MODULUS
                logit = np.log(level / (1 - level))
            out[cell, i] = logit


@inlined
def _borrow(record: Floats, donors: Donors, member: int, row: int) -> int:
    """Return the code at this time of year, in the first training year that has one; else 0."""
    n_years = len(donors.table)
    year = donors.first[member, donors.year[row]]
    slot = donors.slot[member // n_years % len(donors.slot), row]
    for _ in range(n_years):
        place = donors.table[year, slot]
        if place >= 0 and record[place] > 0:
            return int(record[place])
        year = (year + donors.stride[member, donors.year[row]]) % n_years
    return 0


@inlined
def _bent(logit: float, low: float, high: float, bend: Floats) -> float:
    """Draw in a logit beyond a tail's two quantiles, as if its slope fell by `bend` for each unit.

    That is a generalised Pareto tail, which passes through both quantiles.
    """
    rate = bend[0] if logit < low else bend[1]
    if not rate > 0:
        return logit
    end = low if logit < low else high
    slope = rate * (high - low) / np.expm1(rate * (high - low))
    return end - np.sign(logit - end) * slope * np.expm1(-rate * abs(logit - end)) / rate


@inlined
def _mapped(value: float, drawn: Floats, observed: Floats) -> float:
    """Carry a value from one set of margins to the other; beyond them it keeps the end's shift."""
    passed = 0
    for k in range(len(drawn)):
        passed += drawn[k] < value
    if passed == 0 or passed == len(drawn):
        end = max(passed - 1, 0)
        return value + (observed[end] - drawn[end])
    share = (value - drawn[passed - 1]) / (drawn[passed] - drawn[passed - 1])
    return observed[passed - 1] + share * (observed[passed] - observed[passed - 1])


@kernel
def draw_members(
    lines: Floats,
    record: Floats,
    margins: Floats,
    bend: Floats,
    floor: Floats,
    scale: Scale,
    donors: Donors,
    out: Floats,
) -> None:
    """Fill (cell, member, row). `margins` are (cell, drawn or observed, knot), or NaN for none.

    Only the order of a cell's codes counts: they are spread evenly over the levels from 0 to 1.
    """
    cells, members, n = out.shape
    edges, levels = np.empty(CODES + 1), len(scale.logits)
    for cell in range(cells):
        own, codes = lines[cell], record[cell]
        drawn, observed = margins[cell, 0], margins[cell, 1]
        least = floor[cell % len(floor)]
        edges[:] = 0.0
        for code in codes:
            if code > 0:
                edges[int(code) + 1] += 1.0
        for code in range(CODES):
            edges[code + 1] += edges[code]
        for member in range(members):
            for i in range(n):
                known = donors.slot[0, i] >= 0 and not np.isnan(own[levels - 1, i])
                code = _borrow(codes, donors, member, i) if known else 0
                if code == 0:
                    out[cell, member, i] = np.nan
                    continue
                rank = edges[code] + donors.jitter[member, i] * (edges[code + 1] - edges[code])
                logit = np.log(rank / (edges[CODES] - rank))
                passed = 0
                for k in range(levels):
                    passed += scale.logits[k] < logit
                low, high = _segment(scale, passed)
                if passed == 0 or passed == levels:
                    logit = _bent(logit, scale.logits[low], scale.logits[high], bend[cell])
                share = (logit - scale.logits[low]) / (scale.logits[high] - scale.logits[low])
                value = own[low, i] + share * (own[high, i] - own[low, i])
                if not np.isnan(drawn[0]):
                    value = _mapped(value, drawn, observed)
                out[cell, member, i] = least if value < least else value
