"""Notices a seasonal cycle that the terms of a fit leave in its target."""

import math
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple, Self

import numpy as np

from xqr.core.arguments import Bools, Floats
from xqr.core.time.timeline import Timeline
from xqr.regression.design import usable_rows
from xqr.regression.record import by_design, of_cells

_MOST_ROWS = 2048
_SAMPLED_CELLS = 16
_LEAST_RATIO = 12  # of the F test, high enough for a map of persistent noise
_INDEPENDENT_A_YEAR = 24  # the most values of a year that are worth counting
_OVERWHELMING = 0.7  # of the variance; a smaller cycle cannot leave a gap
_LEAST_OVERLAP = 0.15  # of the variance that exceeding a quantile has without a cycle
_WAVES = 4  # the sines and cosines of two harmonics
_RIDGE = 1e-10  # terms may repeat each other, and a single season cannot tell harmonics apart


class Verdict(NamedTuple):
    """For each cell, what harmonics do that is beyond chance."""

    obvious: Bools  # explain a quarter of the variance that the terms and a slow trend leave
    large: Bools  # explain a tenth of the target's own variance
    misleading: Bools  # move the terms' least-squares coefficients by two standard errors
    parting: Bools  # leave a gap at a quantile, where the slightest tilt then decides the fit


def _leaves_gap(cycle: Floats, residual: Floats, known: Bools, quantiles: Floats) -> Bools:
    """Return the cells where the time of year all but decides which values exceed some quantile."""
    from scipy.special import ndtr

    count = known.sum(axis=1, keepdims=True)
    spread = np.sqrt((residual * residual).sum(axis=1, keepdims=True) / count).clip(min=1e-300)
    ordered = np.sort(np.where(known, cycle + residual, np.inf), axis=1)
    found = np.zeros(len(cycle), np.bool_)
    # A tail lies within the extreme month, so only its sample quantile could seem to be in a gap.
    for level in quantiles[abs(quantiles - 0.5) < 0.35]:
        place = level * (count - 1)
        ends = np.hstack([np.floor(place), np.ceil(place)]).astype(np.int64)
        value = np.take_along_axis(ordered, ends, axis=1).mean(axis=1, keepdims=True)
        below = ndtr((value - cycle) / spread)
        overlap = (below * (1 - below)).mean(axis=1, where=known)
        found |= overlap < _LEAST_OVERLAP * level * (1 - level)
    return found


@dataclass(frozen=True)
class CycleCheck:
    """A slow trend and then two harmonics, as (term, row), at an even sample of the rows."""

    rows: slice
    terms: Floats
    months: int  # of the year that the record has
    worth: float  # of a sampled row, as a share of an independent one

    @classmethod
    def of(cls, line: Timeline) -> Self | None:
        """Return the check, if a cycle could be seen in such a record."""
        if not line.divides_years:
            return None
        years = line.decimal_year
        span = years[-1] - years[0]
        if span < 1.9:
            return None
        # A stride that shares a factor with the year would always meet the same months.
        stride = next(k for k in count(-(-len(line) // _MOST_ROWS)) if math.gcd(k, 30) == 1)
        rows = slice(None, None, stride)
        trend = np.vander((years[rows] - years[0]) / span, min(int(span) + 1, 4))[:, :-1]
        angles = 2 * np.pi * np.outer([1, 2], line.year_fraction[rows])
        terms = np.vstack([trend.T, np.cos(angles), np.sin(angles)])
        worth = min(_INDEPENDENT_A_YEAR * np.ceil(span) / terms.shape[1], 1.0)
        return cls(rows, terms, len(np.unique(line.month)), worth)

    def __call__(self, x: Floats, y: Floats, w: Floats, quantiles: Floats | None = None) -> Verdict:
        """Judge a block of cells, perhaps for some quantiles. The first term is the intercept."""
        x, y, w = (np.ascontiguousarray(part[..., self.rows]) for part in (x, y, w))
        usable = usable_rows(x, y, w)
        enough = usable.sum(axis=1) > x.shape[1] + len(self.terms)
        verdict = np.zeros((len(Verdict._fields), len(y)), np.bool_)
        for cells, designs in by_design(usable, enough, len(x) == 1):
            own = of_cells(x, cells)
            verdict[:, cells] = self._judge(own, y[cells], usable[designs], quantiles)
        return Verdict(*verdict)

    def is_obvious(self, y: Floats) -> Bools:
        """Return which cells (cell, row) have an obvious cycle, with no terms to explain it."""
        ones = np.ones((1, y.shape[1]))
        return self(ones[None], y, ones).obvious

    def is_common(self, y: Floats) -> bool:
        """Return whether a quarter of a sample of the cells (cell, row) have an obvious cycle."""
        filled = np.flatnonzero(np.count_nonzero(~np.isnan(y), axis=1) > len(self.terms) + 1)
        if not filled.size:
            return False
        sample = y[filled[:: max(len(filled) // _SAMPLED_CELLS, 1)]].astype(np.float64)
        return bool(self.is_obvious(sample).mean() >= 0.25)

    def _judge(self, x: Floats, y: Floats, usable: Bools, quantiles: Floats | None) -> Verdict:
        n, p = usable.sum(axis=1), x.shape[1]

        def centred(values: Floats) -> Floats:
            if usable.all():
                return values - values.sum(axis=2, keepdims=True) / n[:, None, None]
            kept = np.where(usable[:, None], values, 0.0)
            return (kept - kept.sum(axis=2, keepdims=True) / n[:, None, None]) * usable[:, None]

        harmonics = np.broadcast_to(self.terms, (len(x), *self.terms.shape))
        terms = centred(np.concatenate([x[:, 1:], harmonics], axis=1))
        target = centred(y[:, None])
        gram = terms @ terms.mT
        squares = np.diagonal(gram, axis1=1, axis2=2).copy()
        squares[:, -_WAVES:] = n[:, None]  # within one month they are mere rounding
        scale = 1 / np.sqrt(np.where(squares > 0, squares, np.inf))[:, :, None]
        factor = np.linalg.cholesky(gram * scale * scale.mT + _RIDGE * np.eye(gram.shape[1]))
        inverse = np.linalg.inv(factor) * scale.mT
        along = inverse @ (terms @ target.mT)
        total = np.vecdot(target[:, 0], target[:, 0])
        without = total - (along[:, :-_WAVES] ** 2).sum(axis=(1, 2))
        gain = (along[:, -_WAVES:] ** 2).sum(axis=(1, 2))
        dof = n - 1 - gram.shape[1]
        real = gain / _WAVES * dof * self.worth > _LEAST_RATIO * (without - gain)
        if not real.any():
            return Verdict(real, real, real, real)
        real &= gain > 1e-8 * total
        real &= total > 1e-20 * n * np.fmax.reduce(np.abs(y), axis=1) ** 2
        waves = inverse[:, -_WAVES:, -_WAVES:].mT @ along[:, -_WAVES:] / scale[:, -_WAVES:]
        shift = ((factor[:, -_WAVES:, : p - 1].mT @ waves) ** 2).sum(axis=(1, 2))
        parting = real & (gain > _OVERWHELMING * without) & (quantiles is not None)
        if quantiles is not None and parting.any():
            cycle = ((waves * scale[:, -_WAVES:]).mT @ terms[:, -_WAVES:])[parting, 0]
            residual = (target - (along.mT @ inverse) @ terms)[parting, 0]
            known = np.broadcast_to(usable, y.shape)[parting]
            parting[parting] = _leaves_gap(cycle, residual, known, quantiles)
        misleading = shift * dof > 4 * (without - gain)
        sizes = gain > without / 4, gain > total / 10, misleading, parting
        return Verdict(*(real & size for size in sizes))
