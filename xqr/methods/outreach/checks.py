"""Checks of what outreach assumes: residuals that are independent, normal and without a cycle."""

from dataclasses import replace
from functools import partial

import numpy as np

from xqr.core.arguments import Floats
from xqr.core.errors import warn
from xqr.core.reading.field import Field
from xqr.methods.outreach.bands import Bands
from xqr.regression.cycle import CycleCheck

RESIDUAL_CHECKS = {
    "autocorrelation": "lag-one autocorrelation of the window's residuals",
    "independence_pvalue": "p-value of the Ljung-Box test of the residuals at lag one",
    "normality_pvalue": "p-value of the D'Agostino-Pearson test of the residuals",
}


def _skewness_score(skewness: Floats, n: Floats) -> Floats:
    """Return D'Agostino's (1970) standard normal transform of the sample skewness."""
    scaled = skewness * np.sqrt((n + 1) * (n + 3) / (6 * (n - 2)))
    beta = 3 * (n**2 + 27 * n - 70) * (n + 1) * (n + 3) / ((n - 2) * (n + 5) * (n + 7) * (n + 9))
    w2 = np.sqrt(2 * (beta - 1)) - 1
    return np.arcsinh(scaled * np.sqrt((w2 - 1) / 2)) / np.sqrt(np.log(w2) / 2)


def _kurtosis_score(kurtosis: Floats, n: Floats) -> Floats:
    """Return Anscombe and Glynn's (1983) standard normal transform of the sample kurtosis."""
    variance = 24 * n * (n - 2) * (n - 3) / ((n + 1) ** 2 * (n + 3) * (n + 5))
    scaled = (kurtosis - 3 * (n - 1) / (n + 1)) / np.sqrt(variance)
    skew = 6 * (n**2 - 5 * n + 2) / ((n + 7) * (n + 9))
    skew *= np.sqrt(6 * (n + 3) * (n + 5) / (n * (n - 2) * (n - 3)))
    a = 6 + 8 / skew * (2 / skew + np.sqrt(1 + 4 / skew**2))
    root = np.cbrt((1 - 2 / a) / (1 + scaled * np.sqrt(2 / (a - 4))))
    return (1 - 2 / (9 * a) - root) / np.sqrt(2 / (9 * a))


def check_residuals(bands: Bands, steps: Floats, ends: Floats, y: Floats) -> dict[str, Floats]:
    """Return `RESIDUAL_CHECKS` for each cell and window. The tests need eight values."""
    from scipy.special import erfc

    from xqr.kernels.outreach import residual_sums

    sums = np.empty((6, len(y), len(ends)))
    for cells, series in bands.groups(steps, y):
        sums[:, cells] = residual_sums(*series, ends).swapaxes(1, 2)
    count, pairs, lagged, second, third, fourth = sums
    n, pairs = np.where(count >= 8, count, np.nan), np.where(pairs > 0, pairs, np.nan)
    autocorrelation = lagged / second * (count - 1) / pairs  # gaps remove pairs, not correlation
    excess = lagged / second - bands.white_correlation(n, pairs)
    ljung_box = n * (n + 2) / pairs * excess**2
    omnibus = _skewness_score(third / second * np.sqrt(n / second), n) ** 2
    omnibus += _kurtosis_score(n * fourth / second / second, n) ** 2
    return {
        "autocorrelation": autocorrelation.clip(-1, 1),
        "independence_pvalue": erfc(np.sqrt(ljung_box / 2)),
        "normality_pvalue": np.exp(-omnibus / 2),
    }


def _warn_of_cycle(values: Floats, check: CycleCheck, name: str, axis: int) -> Floats:
    """Warn of a seasonal cycle, and pass the values on."""
    if check.is_common(np.moveaxis(values, axis, -1).reshape(-1, values.shape[axis])):
        warn(
            f"{name!r} has a seasonal cycle, which outreach would take for trend and noise; "
            "remove it first with qr.deseasonalize(), or use one value a year"
        )
    return values


def watched_for_cycle(y: Field) -> Field:
    """Warn of a seasonal cycle now or, for lazy data, make it warn when it is computed."""
    cycle = CycleCheck.of(y.timeline)
    if cycle is None:
        return y
    check = partial(_warn_of_cycle, check=cycle, name=y.name, axis=y.data.dims.index(y.time))
    if y.data.chunks is None:
        check(y.data.values)
        return y
    series = y.data.chunk({y.time: -1}).data
    checked = series.map_blocks(check, meta=np.empty((0,) * series.ndim, series.dtype))
    return replace(y, data=y.data.copy(deep=False, data=checked))
