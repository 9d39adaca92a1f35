"""Tied values: those that rounding made, which can be spread out again, and dry days, which not."""

import zlib
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal, Self, TypeAlias

import numpy as np

from xqr.core.arguments import Bools, Floats, Ints
from xqr.core.errors import InputError
from xqr.core.time.timeline import Timeline
from xqr.regression.dry import DRY_SHARE

Dither: TypeAlias = float | bool | Literal["auto"] | None

_FEWEST_PAIRS, _MOST_PAIRS, _LAGS = 50, 2048, 4
_SOME_TIES = 0.01  # of the pairs; the finest step that matters ties 14 in a thousand
# In standard deviations: a step matters from about one standard error of the fit, within these.
_FINEST, _COARSEST, _STANDARD_ERROR = 0.05, 0.25, 4.0
# Instruments report tenths, and those stay exact at any ordinary spread, however long the record.
_ABOVE_TENTHS, _ORDINARY = 0.2, 0.11
_OF_TOTALS = 0.9
_FEWEST_IN_SLOT = 4
_NEAR = 0.05  # in level: the values that decide a quantile
_SOME_DRY = 0.01  # among those


def check_dither(dither: Any) -> Dither:
    """Return a valid `dither=`."""
    if isinstance(dither, bool | np.bool_):
        return bool(dither)
    if isinstance(dither, Real) and 0 <= float(dither) < np.inf:
        return float(dither) or False
    if dither is None or (isinstance(dither, str) and dither == "auto"):
        return None if dither is None else "auto"
    raise InputError(
        f"dither must be a step in the target's units, True, False or 'auto', not {dither!r:.60}"
    )


def _are_totals(y: Floats) -> Bools:
    """Return the cells that have zeros, and nothing below."""
    return np.fmin.reduce(y, axis=1) == 0


def _pairs(slot: Ints) -> Ints:
    """Return (2, pair): rows of one slot that lie near each other."""
    order = np.argsort(slot, kind="stable")
    pairs = np.hstack([[order[:-lag], order[lag:]] for lag in range(1, _LAGS + 1)])
    return pairs[:, slot[pairs[0]] == slot[pairs[1]]]


def _partners(known: Bools, slot: Ints) -> Ints:
    """Return (cell, row): the last earlier row of the same slot with a value, or the row itself."""
    if len(known) > 1 and known.all():  # then all cells have the same
        return np.repeat(_partners(known[:1], slot), len(known), axis=0)
    order = np.argsort(slot, kind="stable")
    latest = np.maximum.accumulate(np.where(known[:, order], np.arange(len(order)), 0), axis=1)
    earlier = order[latest[:, :-1]]
    partner = np.empty(known.shape, np.int64)
    partner[:, order[0]] = order[0]
    partner[:, order[1:]] = np.where(slot[earlier] == slot[order[1:]], earlier, order[1:])
    return partner


@dataclass(frozen=True)
class Ties:
    """Looks at a target as (cell, row), which is NaN at the rows that are not fitted.

    Rows of one slot have the same place in the year. So they have lost the same climatology, if
    any, and ties among them outlast its removal.
    """

    slot: Ints
    pairs: Ints  # a sample of rows that share a slot

    @classmethod
    def of(cls, timeline: Timeline) -> Self:
        """Find the slots. A record of years, or of too few, has only one."""
        slot = np.zeros(len(timeline), np.int64)
        if timeline.divides_years:
            places = np.unique(timeline.year_fraction, return_inverse=True)[1]
            slot = places if len(places) - places.max() > _FEWEST_PAIRS else slot
        pairs = _pairs(slot)
        chosen = np.linspace(0, pairs.shape[1] - 1, min(pairs.shape[1], _MOST_PAIRS))
        return cls(slot, pairs[:, chosen.astype(np.int64)])

    def present(self, y: Floats) -> Bools:
        """Return which cells have enough ties to deserve a closer look. This is quick."""
        from xqr.kernels.lattice import tie_shares

        return tie_shares(y, *self.pairs) > _SOME_TIES

    def dry(self, y: Floats) -> Bools:
        """Return the rows of a true mass: zeros with nothing below, or their anomalies."""
        found, others = y == 0, ~_are_totals(y)
        found[others] = self._dry_anomalies(y[others])
        return found

    def _dry_anomalies(self, y: Floats) -> Bools:
        order = np.argsort(self.slot, kind="stable")
        starts = np.flatnonzero(np.diff(self.slot[order], prepend=-1))

        def in_slot(reduction: np.ufunc, values: np.ndarray) -> np.ndarray:
            if len(starts) == 1:
                return reduction.reduce(values, axis=1, keepdims=True)
            return reduction.reduceat(values[:, order], starts, axis=1)[:, self.slot]

        known = ~np.isnan(y)
        lowest = y == in_slot(np.fmin, y)
        judged = known & (in_slot(np.add, 1 * known) >= _FEWEST_IN_SLOT)
        piled = lowest & (in_slot(np.add, 1 * lowest) > 1)
        is_mass = (piled & judged).sum(axis=1) > DRY_SHARE * judged.sum(axis=1)
        cells = np.flatnonzero(is_mass)
        is_mass[cells] = self._ties_only_lowest(y[cells], judged[cells], lowest[cells])
        return piled & is_mass[:, None]

    def _ties_only_lowest(self, y: Floats, judged: Bools, lowest: Bools) -> Bools:
        """Tell a mass, which ties only the lowest values, from rounding, which ties any."""
        first, second = self.pairs
        both = judged[:, first] & judged[:, second]
        wet = both & ~lowest[:, first] & ~lowest[:, second]
        equal = both & (y[:, first] == y[:, second])
        wet_ties = (equal & wet).sum(axis=1)
        return (equal.sum(axis=1) > 3 * wet_ties) & (4 * wet_ties <= wet.sum(axis=1))

    def steps(self, y: Floats, any_size: bool) -> Floats:
        """Return the step that each value was rounded to, if it matters or with `any_size`."""
        from xqr.kernels.lattice import rounding_steps

        known = ~np.isnan(y)
        count = known.sum(axis=1).clip(min=1)
        centred = np.where(known, y - (np.nansum(y, axis=1) / count)[:, None], 0)
        spread = np.sqrt((centred * centred).sum(axis=1) / count)
        share = np.clip(_STANDARD_ERROR / np.sqrt(count), _FINEST, _COARSEST)
        least = np.maximum(spread * share, np.minimum(_ORDINARY * spread, _ABOVE_TENTHS))
        least *= not any_size
        # Single precision, perhaps of kelvin from which a climatology was since taken.
        noise = np.fmax(3e-7 * np.fmax.reduce(np.abs(y), axis=1), 1e-4 * spread)
        steps = rounding_steps(y, _partners(known, 0 * self.slot), least, noise)
        may_hide = self.slot.any() & ~_are_totals(y)  # behind a climatology
        hidden = np.flatnonzero(((steps == 0) & known).any(axis=1) & may_hide)
        if hidden.size:
            partner = _partners(known[hidden], self.slot)
            by_slot = rounding_steps(y[hidden], partner, least[hidden], noise[hidden])
            steps[hidden] = np.where(by_slot > 0, by_slot, steps[hidden])
        return steps


def spread_over_steps(y: Floats, steps: Floats, movable: Bools, seed: int) -> Floats:
    """Return offsets that move each value to a random place within its step.

    Rounding and this both add variance. Finer values get as much, or a change of instrument would
    look like a change of spread; unless that could take them among those that are not `movable`.

    A cell's draws come from the seed and its own ups and downs. So neighbours get different ones,
    while neither units, nor chunks, nor the choice of other cells can matter.
    """
    offsets = np.zeros(y.shape)
    for cell in np.flatnonzero(steps.any(axis=1)):
        known = ~np.isnan(y[cell])
        values, own = y[cell, known], steps[cell, known]
        coarsest = own.max()
        rises = np.diff(values) > coarsest / np.pi
        rng = np.random.default_rng([seed, zlib.crc32(rises.tobytes())])
        moves = own * (rng.random(len(values)) - 0.5)
        free = movable[cell, known]
        is_clear = values - coarsest > values[~free].max(initial=-np.inf)
        lacking = np.sqrt(coarsest**2 - own**2) * is_clear
        if lacking.any():
            moves += lacking * rng.triangular(-1, 0, 1, len(values))
        offsets[cell, known] = moves
    return offsets


def among_dry_anomalies(y: Floats, dry: Bools, quantiles: Floats) -> Bools:
    """Return (cell, quantile): where dry days decide a quantile, and are not all one value."""
    dry_values = np.where(dry, y, np.nan)
    at_least = dry_values == np.fmin.reduce(dry_values, axis=1, keepdims=True)
    # In totals nearly all are one value: the rest are wet days that tie by chance.
    varies = at_least.sum(axis=1) < _OF_TOTALS * dry.sum(axis=1)
    found = np.zeros((len(y), len(quantiles)), np.bool_)
    tail = np.minimum(quantiles, 1 - quantiles)
    for cell in np.flatnonzero(varies):
        count = np.count_nonzero(~np.isnan(y[cell]))
        dry_below = np.r_[0, dry[cell, np.argsort(y[cell])].cumsum()]
        # A sloping line meets other levels at its ends: some three standard errors away.
        near = np.minimum(_NEAR, tail / 2) + 3 * np.sqrt(tail * (1 - tail) / count)
        first = np.floor((quantiles - near).clip(min=0) * count).astype(np.int64)
        last = np.ceil((quantiles + near).clip(max=1) * count).astype(np.int64)
        found[cell] = dry_below[last] - dry_below[first] > _SOME_DRY * (last - first)
    return found
