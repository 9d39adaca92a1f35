"""Chooses the number of modes and the order of the errors for one series."""

from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from xqr.core.arguments import Floats
from xqr.regression.autoregression.errors import row_mean
from xqr.regression.autoregression.estimation import (
    HIGHEST_ORDER,
    TEST_LEVEL,
    Estimator,
    Fits,
    HeldOut,
    Order,
    Series,
    lag_count,
)

Modes: TypeAlias = int | Literal["auto"]

FEWEST_MODES = 3  # with fewer, the lags would win the contest, and they fade within years
MOST_MODES = 25
_ROWS_PER_MODE = 4


@dataclass(frozen=True)
class Choice:
    """A fit to the leading modes, and the cross-validated loss of each number of them."""

    series: Series
    fit: Fits
    curve: Floats

    @property
    def modes(self) -> int:
        """The number of modes."""
        return self.series.x.shape[1] - 1


def shortest_overlap(modes: Modes, ar: Order) -> int:
    """Return the fewest times that leave a fit possible when a block is held out."""
    parameters = 1 + (FEWEST_MODES if modes == "auto" else modes) + (1 if ar == "auto" else ar)
    return max(15, 3 * parameters // 2 + 3 * (1 if ar == "auto" else ar))


def _leading(series: Series, modes: int) -> Series:
    return replace(series, x=series.x[:, : modes + 1])


def _at_order(series: Series, estimator: Estimator, modes: Modes, order: int, lags: int) -> Choice:
    available = series.x.shape[1] - 1
    curve = np.full(available, np.nan)
    if modes == "auto":
        fewest = min(FEWEST_MODES, available)
        most = np.clip(np.isfinite(series.y).sum() // _ROWS_PER_MODE, fewest, available)
        for count in range(max(fewest, 1), most + 1):
            held = HeldOut.of(_leading(series, count), estimator, order)
            if not np.isnan(held.fits.mean).any():
                curve[count - 1] = row_mean(estimator.loss(held.innovation).ravel())
        modes = fewest if np.isnan(curve).all() else int(np.nanargmin(curve)) + 1
    chosen = _leading(series, modes)
    return Choice(chosen, estimator.fit(chosen, order, lags), curve)


def choose(series: Series, estimator: Estimator, modes: Modes, ar: Order) -> Choice:
    """Raise the order until the innovations pass the test, choosing the modes anew each time."""
    if ar != "auto":
        return _at_order(series, estimator, modes, ar, lag_count(ar))
    best = _at_order(series, estimator, modes, 0, HIGHEST_ORDER)
    pvalue = best.fit.whiteness(series.steps)[0]
    for order in range(1, HIGHEST_ORDER + 1):
        if not pvalue < TEST_LEVEL:
            break
        choice = _at_order(series, estimator, modes, order, HIGHEST_ORDER)
        if (found := choice.fit.whiteness(series.steps)[0]) >= pvalue:
            best, pvalue = choice, found
    return best
