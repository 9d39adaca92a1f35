"""The mathematics of a seasonal cycle, on blocks of cells shaped (cell, row)."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from xqr.core.arguments import Bools, Floats, Ints
from xqr.core.time.calendars import COMMON_YEAR
from xqr.core.time.cycle import waves
from xqr.core.time.timeline import Timeline

_DAYS = 365
_REACH = 2  # days past the data, which is as far as calendars disagree about a date
_MONTH_STARTS = np.cumsum([0, *COMMON_YEAR])
_BINS = {"mean": 1, "seasonal": 4, "monthly": 12, "dayofyear": _DAYS}


def _bins(method: str, line: Timeline) -> Ints:
    """Return the row of the method's table that each time falls in."""
    if method == "dayofyear":
        if line.calendar == "360_day":
            return ((line.day_of_year + 0.5) * _DAYS / 360).astype(np.int64)
        # By date, so that 29 February shares the 28th's place and March does not shift.
        return np.minimum(_MONTH_STARTS[line.month - 1] + line.day, _MONTH_STARTS[line.month]) - 1
    return {"monthly": line.month - 1, "seasonal": line.month % 12 // 3}.get(method, 0 * line.month)


def _ratio(top: Floats, bottom: Floats, otherwise: float = np.nan) -> Floats:
    return np.divide(top, bottom, out=np.full(top.shape, float(otherwise)), where=bottom > 0)


def _zero_in_gaps(values: Floats) -> tuple[Floats, Bools]:
    """Replace NaN in place, and return where it was."""
    gaps = np.isnan(values)
    np.copyto(values, 0, where=gaps)
    return values, gaps


@cache
def _window_powers(window: int) -> tuple[Floats, ...]:
    """Return matrices that sum the offsets to the power 0, 1 and 2 around each day."""
    offset = (np.arange(_DAYS)[:, None] - np.arange(_DAYS) + _DAYS // 2) % _DAYS - _DAYS // 2
    inside = (np.abs(offset) <= window // 2).astype(np.float64)
    return inside, inside * offset, inside * offset**2


def _running_line(totals: Floats, counts: Floats, window: int) -> Floats:
    """Return a running mean that a sloping cycle does not bias where the window is lopsided."""
    powers = _window_powers(window)
    n, first, second = (counts @ power for power in powers)
    mean, centre = _ratio(totals @ powers[0], n), _ratio(first, n, 0)
    spread = second - first * centre
    slope = _ratio(totals @ powers[1] - mean * first, np.where(spread > 1e-6, spread, 0), 0)
    return mean - slope * centre


class _Bins:
    """The entry of a table that each row falls in."""

    def __init__(self, method: str, line: Timeline) -> None:
        self._index, self._size = _bins(method, line), _BINS[method]
        self._starts = np.flatnonzero(np.diff(self._index, prepend=-1))

    def totals(self, values: Floats) -> Floats:
        # Runs of rows in one entry, such as the days of a month, are far quicker to add first.
        if 4 * len(self._starts) > len(self._index):
            index, parts = self._index, values
        else:
            index, parts = self._index[self._starts], np.add.reduceat(values, self._starts, axis=1)
        cells = self._size * np.arange(len(values))[:, None]
        totals = np.bincount((cells + index).ravel(), parts.ravel(), self._size * len(values))
        return totals.reshape(len(values), self._size).astype(np.float64, copy=False)

    def counts(self, gaps: Bools) -> Floats:
        counts = np.tile(np.bincount(self._index, minlength=self._size), (len(gaps), 1))
        missing = self.totals(gaps.astype(np.float64)) if gaps.any() else 0
        return counts.astype(np.float64) - missing

    def evaluate(self, table: Floats) -> Floats:
        return table.take(self._index, axis=1)


class _Waves:
    """The constant and the harmonics of the year at each row."""

    def __init__(self, harmonics: int, line: Timeline) -> None:
        # Over a part of the year the waves are nearly collinear, so solve in an orthonormal basis.
        self._waves = waves(line.year_fraction, harmonics)
        left, singular, basis = np.linalg.svd(self._waves, full_matrices=False)
        kept = singular > 1e-7 * singular[0]
        self._basis, self._back = basis[kept], (left[:, kept] / singular[kept]).T

    def least_squares(self, values: Floats, gaps: Bools) -> Floats:
        """Return each cell's coefficients. `values` are zero in the `gaps`."""
        basis = self._basis
        coef = values @ basis.T
        if (gappy := np.flatnonzero(gaps.any(axis=1) & ~gaps.all(axis=1))).size:
            products = (basis[:, None] * basis).reshape(-1, basis.shape[1])
            gram = (~gaps[gappy]).astype(np.float64) @ products.T
            gram = gram.reshape(-1, len(basis), len(basis))
            inverse = np.linalg.pinv(gram, rcond=1e-11, hermitian=True)
            coef[gappy] = (inverse @ coef[gappy, :, None])[..., 0]
        return coef @ self._back

    def evaluate(self, table: Floats) -> Floats:
        return table @ self._waves


@dataclass(frozen=True)
class Cycle:
    """The form of a cycle. Its tables are (cell, hour, entry), with one hour unless diurnal."""

    method: str
    spread_method: str  # harmonics of a variance can turn negative, so spreads are always binned
    harmonics: int
    window: int
    hours: tuple[int, ...] = ()

    @property
    def sizes(self) -> tuple[int, int]:
        """The number of entries in the tables of the mean and of the spread."""
        return _BINS.get(self.method, 2 * self.harmonics + 1), _BINS[self.spread_method]


class _Hour:
    """A cycle laid on the rows that share one hour's tables."""

    def __init__(self, cycle: Cycle, line: Timeline) -> None:
        self._cycle = cycle
        self.spread = _Bins(cycle.spread_method, line)
        self.mean = _Waves(cycle.harmonics, line) if cycle.method == "harmonic" else self.spread

    def fit_mean(self, values: Floats) -> Floats:
        # Measured from one of its own values, a constant cell gets anomalies of exactly zero.
        origin = np.fmax.reduce(values, axis=1, keepdims=True)
        values, gaps = _zero_in_gaps(values - origin)
        if isinstance(self.mean, _Waves):
            coef = self.mean.least_squares(values, gaps)
            coef[:, :1] += origin
            return np.where(np.isnan(origin), np.nan, coef)
        totals, counts = self.mean.totals(values), self.mean.counts(gaps)
        if self._cycle.method == "dayofyear":
            return origin + _running_line(totals, counts, self._cycle.window)
        return origin + _ratio(totals, counts)

    def fit_spread(self, values: Floats, mean: Floats) -> Floats:
        anomalies, gaps = _zero_in_gaps(values - self.mean.evaluate(mean))
        totals, counts = self.spread.totals(anomalies**2), self.spread.counts(gaps)
        if self._cycle.spread_method == "dayofyear":
            inside, offset, _ = _window_powers(self._cycle.window)
            reached = np.ones(counts.shape, bool)
            if self._cycle.method == "harmonic":  # waves run wild just past a part of the year
                for side in (offset >= -_REACH, offset <= _REACH):
                    reached &= counts @ (inside * side) > 0
            totals, counts = totals @ inside, reached * (counts @ inside)
        spread = np.sqrt(_ratio(totals, counts))
        rounding = 1e-13 * np.fmax.reduce(np.abs(values), axis=1, keepdims=True)
        return np.where(spread <= rounding, 0, spread)


class Course:
    """A cycle laid on a time axis: what all blocks of cells share, worked out once."""

    def __init__(self, cycle: Cycle, line: Timeline) -> None:
        self._cycle, self._length = cycle, len(line)
        own: list[Ints | slice] = [np.flatnonzero(line.second // 3600 == h) for h in cycle.hours]
        parts = [(rows, line.take(rows)) for rows in own or [slice(None)]]
        self._hours = [
            (hour, rows, _Hour(cycle, times))
            for hour, (rows, times) in enumerate(parts)
            if len(times)
        ]

    def fit(self, values: Floats, spread: bool = True) -> tuple[Floats, Floats]:
        """Return the tables of the mean and of the spread, which is one unless it is asked for."""
        shape = len(values), max(len(self._cycle.hours), 1)
        means, spreads = (np.ones((*shape, size)) for size in self._cycle.sizes)
        for hour, rows, model in self._hours:
            means[:, hour] = mean = model.fit_mean(values[:, rows])
            if spread:
                spreads[:, hour] = model.fit_spread(values[:, rows], mean)
        return means, spreads

    def _joined(self, parts: list[Floats]) -> Floats:
        if not self._cycle.hours:
            return parts[0]
        joined = np.full((len(parts[0]), self._length), np.nan)
        for (_, rows, _), part in zip(self._hours, parts, strict=True):
            joined[:, rows] = part
        return joined

    def spread(self, spreads: Floats) -> Floats:
        """Return the spread at each time."""
        return self._joined([model.spread.evaluate(spreads[:, k]) for k, _, model in self._hours])

    def mean(self, means: Floats, spreads: Floats) -> Floats:
        """Return the mean at each time; NaN in parts of the year that had no data."""
        mean = self._joined([model.mean.evaluate(means[:, k]) for k, _, model in self._hours])
        if np.isnan(spreads).any():
            mean[np.isnan(self.spread(spreads))] = np.nan
        return mean


def remove(values: Floats, mean: Floats, spread: Floats | None) -> Floats:
    """Return anomalies, standardised if there is a `spread`.

    Where nothing varied, the usual value is then 0 and any other is NaN.
    """
    anomaly = values - mean
    if spread is None:
        return anomaly
    usual = (spread == 0) & (np.abs(anomaly) <= 1e-9 * np.fmax.reduce(np.abs(mean), -1)[..., None])
    return np.where(usual, 0, _ratio(anomaly, np.broadcast_to(spread, anomaly.shape)))


def restore(values: Floats, mean: Floats, spread: Floats | None) -> Floats:
    """Undo `remove`."""
    return mean + (values if spread is None else values * spread)
