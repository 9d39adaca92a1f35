"""Checks that innovations are independent and normal. Arrays are (series, row), with gaps."""

import numpy as np

from xqr.core.arguments import Floats, Ints
from xqr.regression.autoregression.errors import even_rows, row_mean, row_spread, spread_out


def autocorrelation(values: Floats, steps: Ints, lags: int) -> Floats:
    """Return the sample autocorrelations from lag 1; zero for a constant series."""
    centred = np.nan_to_num(values - row_mean(values)[:, None])
    even = spread_out(centred, *even_rows(steps, lags + 1, lags), fill=0.0)
    products = [np.vecdot(even[:, lag:], even[:, :-lag]) for lag in range(1, lags + 1)]
    total = np.vecdot(centred, centred)
    return np.stack(products, axis=1) / np.where(total > 0, total, np.inf)[:, None]


def partial_autocorrelation(acf: Floats) -> Floats:
    """Return the partial autocorrelations, by the Durbin-Levinson recursion."""
    pacf, phi, variance = np.zeros_like(acf), np.zeros_like(acf), np.ones(len(acf))
    for k in range(acf.shape[1]):
        last = (acf[:, k] - np.vecdot(phi[:, :k], acf[:, :k][:, ::-1])) / variance
        phi[:, :k] -= last[:, None] * phi[:, :k][:, ::-1]
        pacf[:, k] = phi[:, k] = last
        variance *= 1 - last**2
    return pacf


def ljung_box(acf: Floats, n_obs: Ints, order: Ints) -> Floats:
    """Return the p-value of no autocorrelation up to each lag; NaN up to the fitted `order`."""
    from scipy.special import chdtrc

    n, lag = n_obs[:, None].astype(np.float64), np.arange(1, acf.shape[1] + 1)
    statistic = n * (n + 2) * np.cumsum(acf**2 / np.maximum(n - lag, 1), axis=1)
    freedom = lag - order[:, None]
    return np.where(freedom > 0, chdtrc(np.maximum(freedom, 1), statistic), np.nan)


def anderson_darling(values: Floats) -> Floats:
    """Return the p-value of normality, by the formulas of D'Agostino and Stephens (1986)."""
    from scipy.special import log_ndtr

    count, spread = (~np.isnan(values)).sum(axis=1), row_spread(values)
    n = np.where((count >= 8) & (spread > 0), count, np.nan)
    z = np.sort(values - row_mean(values)[:, None]) / np.where(n > 0, spread, np.nan)[:, None]
    rank = 2 * np.arange(values.shape[1]) + 1
    terms = rank * log_ndtr(z) + (2 * n[:, None] - rank) * log_ndtr(-z)
    a = (-n - np.nansum(terms, axis=1) / n) * (1 + 0.75 / n + 2.25 / n**2)
    a = np.minimum(a, 100)  # the last formula turns upwards far beyond any p-value of interest
    return np.select(
        [a < 0.2, a < 0.34, a < 0.6],
        [
            1 - np.exp(-13.436 + 101.14 * a - 223.73 * a**2),
            1 - np.exp(-8.318 + 42.796 * a - 59.938 * a**2),
            np.exp(0.9177 - 4.279 * a - 1.38 * a**2),
        ],
        np.exp(1.2937 - 5.709 * a + 0.0186 * a**2),
    )
