"""Fits series with autoregressive errors, and chooses their order."""

from dataclasses import dataclass, fields, replace
from typing import Literal, Self, TypeAlias

import numpy as np

from xqr.core.arguments import Bools, Floats, Ints, check_choice, check_count
from xqr.core.errors import InputError
from xqr.core.time.folds import Folds
from xqr.regression.autoregression.diagnostics import autocorrelation, ljung_box
from xqr.regression.autoregression.errors import (
    far_uncertainty,
    innovations,
    process_mean,
    quantile_offset,
    row_mean,
    row_spread,
)

Order: TypeAlias = int | Literal["auto"]

HIGHEST_ORDER = 5  # that "auto" tries
TEST_LAGS = 10
TEST_LEVEL = 0.05
_BLOCKS = 10
_SHORTEST_BLOCK = 5
_EDGE = 4  # rows that only give the first block its lags, so that all orders score the same rows


def check_order(ar: Order, steps: str = "joint") -> Order:
    """Return a valid `ar=`."""
    check_choice("ar_steps", steps, ("joint", "alternating"))
    if isinstance(ar, str) and ar != "auto":
        raise InputError(f"ar must be 'auto' or the order of the errors, such as 1, not {ar!r}")
    return ar if isinstance(ar, str) else check_count("ar", ar, 0, 100)


def lag_count(ar: Order) -> int:
    """Return how many autoregressive coefficients a model holds."""
    return HIGHEST_ORDER if ar == "auto" else max(ar, 1)


@dataclass(frozen=True)
class Series:
    """`y` and `w` as (series, row) and `x` as (series, term, row); `x` and `w` may be shared."""

    x: Floats
    y: Floats
    w: Floats
    steps: Ints

    def pick(self, index: Ints | list[int]) -> Self:
        """Return some of the series."""
        x, w = (part if len(part) == 1 else part[index] for part in (self.x, self.w))
        return replace(self, x=x, y=self.y[index], w=w)

    def only(self, rows: Bools) -> Self:
        """Turn the other rows into gaps. With (fold, row), one series becomes one per fold."""
        return replace(self, y=np.where(rows, self.y, np.nan))

    def residual(self, coef: Floats) -> Floats:
        """Return y - x'b, and NaN at the rows without weight."""
        return np.where(self.w > 0, self.y - (coef[:, None] @ self.x)[:, 0], np.nan)


@dataclass(frozen=True)
class Fits:
    """One fit per series. `phi` is zero beyond each `order`."""

    coef: Floats
    phi: Floats
    order: Ints
    status: Ints
    n_obs: Ints
    residual: Floats
    innovation: Floats
    mean: Floats  # that the residuals return to

    @property
    def offset(self) -> Floats:
        """How far the fitted quantile lies above the mean."""
        return quantile_offset(self.phi, self.mean)

    def far_coef(self, widen: bool) -> Floats:
        """Return the coefficients that predict from the terms alone, far from any residual."""
        coef = self.coef.copy()
        coef[:, 0] += self.mean + self.offset * (far_uncertainty(self.phi) if widen else 1)
        return coef

    def whiteness(self, steps: Ints) -> Floats:
        """Return the Ljung-Box p-value that judges the order; NaN where there is no fit."""
        acf = autocorrelation(self.innovation, steps, TEST_LAGS)
        pvalue = ljung_box(acf, self.n_obs, self.order)[:, -1]
        return np.where(np.isnan(self.coef[:, 0]), np.nan, pvalue)

    def pick(self, index: list[int]) -> Self:
        """Return the fits of some series."""
        return type(self)(*(getattr(self, field.name)[index] for field in fields(self)))

    def put(self, index: Ints, other: Self, chosen: Bools) -> None:
        """Overwrite the `chosen` among the series at `index` with those of `other`."""
        for field in fields(self):
            getattr(self, field.name)[index[chosen]] = getattr(other, field.name)[chosen]


@dataclass(frozen=True)
class Estimator:
    """What is minimised, and how. `tau` is None for least squares."""

    tau: float | None
    alternating: bool = False

    def loss(self, innovation: Floats) -> Floats:
        """Return the loss of each innovation."""
        return innovation**2 if self.tau is None else innovation * (self.tau - (innovation < 0))

    def free_innovations(self, fits: Fits) -> Floats:
        """Return the innovations, with NaN for all but one of the zeros that the fit forces.

        A quantile fit passes through one row per parameter, whatever the noise is like.
        """
        if self.tau is None:
            return fits.innovation
        rank = np.argsort(np.abs(fits.innovation), kind="stable").argsort()
        forced = fits.coef.shape[1] + fits.order[:, None]
        return np.where(rank < forced - 1, np.nan, fits.innovation)

    def fit(self, series: Series, ar: Order, lags: int = 0) -> Fits:
        """Fit a given order or choose one, and pad `phi` to at least `lags`."""
        from xqr.kernels.autoregression import MEAN, fit_series

        if ar == "auto":
            return self._fit_lowest_white_order(series)
        tau = MEAN if self.tau is None else self.tau
        coef, phi, status, n_obs = fit_series(
            series.x, series.y, series.w, series.steps, ar, tau, self.alternating
        )
        padding = np.repeat(0 * np.abs(coef[:, :1]), max(lags, lag_count(ar)) - ar, axis=1)
        phi, order = np.hstack([phi, padding]), np.full(len(coef), ar)
        residual = series.residual(coef)
        left = innovations(residual, phi, order, series.steps)
        mean = process_mean(residual, left, phi, series.w)
        return Fits(coef, phi, order, status, n_obs, residual, left, mean)

    def _fit_lowest_white_order(self, series: Series) -> Fits:
        """Raise the order until the innovations pass the test, or else keep the best one."""
        best = self.fit(series, 0, HIGHEST_ORDER)
        pvalue = best.whiteness(series.steps)
        for order in range(1, HIGHEST_ORDER + 1):
            pending = np.flatnonzero(pvalue < TEST_LEVEL)
            if not pending.size:
                break
            fits = self.fit(series.pick(pending), order, HIGHEST_ORDER)
            found = fits.whiteness(series.steps)
            better = found >= pvalue[pending]
            best.put(pending, fits, better)
            pvalue[pending[better]] = found[better]
        return best


@dataclass(frozen=True)
class HeldOut:
    """One series cut into contiguous blocks, with the fit that has not seen each."""

    fits: Fits
    folds: Folds
    innovation: Floats  # (block, row), NaN outside the block

    @classmethod
    def of(cls, series: Series, estimator: Estimator, order: int) -> Self:
        """Leave out ten blocks in turn, or fewer of a short series."""
        present = ~np.isnan(series.residual(np.zeros((1, series.x.shape[1])))[0])
        n = int(present.sum())
        count, edge = min(max(n // _SHORTEST_BLOCK, 2), _BLOCKS), min(_EDGE, n // 15)
        block = (present.cumsum() - 1 - edge) * count // (n - edge)
        numbers = np.arange(count)[:, None]
        blocks, train = present & (block == numbers), block.clip(min=0) != numbers
        fits = estimator.fit(series.only(train), order)
        # The fit never sees the block; its innovations are then taken from the true residuals.
        left = innovations(series.residual(fits.coef), fits.phi, fits.order, series.steps)
        return cls(fits, Folds(train, blocks), np.where(blocks, left, np.nan))

    @property
    def spread(self) -> float:
        """The mean over the blocks of the innovations' standard deviation."""
        return float(row_mean(row_spread(self.innovation)))
