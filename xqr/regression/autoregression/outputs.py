"""The variables that every model with autoregressive errors holds, and their labels."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import xarray as xr

from xqr.core.arguments import Floats, Ints
from xqr.core.cells.blocks import Output
from xqr.core.model import Labels, counting
from xqr.regression.autoregression.diagnostics import (
    anderson_darling,
    autocorrelation,
    ljung_box,
    partial_autocorrelation,
)
from xqr.regression.autoregression.errors import row_mean, row_spread
from xqr.regression.autoregression.estimation import (
    TEST_LAGS,
    Estimator,
    Fits,
    Order,
    Series,
    lag_count,
)

ERROR_LABELS: Labels = {
    "ar_coef": ("autoregressive coefficient of the errors", 0),
    "ar_coef_lower": ("lower confidence limit of the autoregressive coefficient", 0),
    "ar_coef_upper": ("upper confidence limit of the autoregressive coefficient", 0),
    "ar_order": ("order of the autoregressive errors", 0),
    "residual": ("{} less the regression on the terms", 1),
    "residual_mean": ("level that the residuals return to", 1),
    "innovation_mean": ("mean of the innovations", 1),
    "innovation_std": ("standard deviation of the fitted innovations", 1),
    "innovation_spread": ("standard deviation of the innovations in held-out blocks", 1),
    "acf": ("autocorrelation of the innovations", 0),
    "pacf": ("partial autocorrelation of the innovations", 0),
    "ljung_box": ("Ljung-Box p-value of independent innovations", 0),
    "normality": ("Anderson-Darling p-value of normal innovations", 0),
    "step": ("number of the time, in the steps that lags count", 0),
}


def error_outputs(n_levels: int, ar: Order, time: Hashable, n_times: int) -> dict[str, Output]:
    """Return the variables of `describe_errors`, for this many quantiles."""
    level: dict[Hashable, int] = {"quantile": n_levels}
    scalars = ("residual_mean", "innovation_mean", "innovation_std", "normality")
    return {
        "ar_coef": Output(level | {"lag": lag_count(ar)}),
        "ar_order": Output(level, np.int16),
        "residual": Output(level | {time: n_times}),
        **dict.fromkeys(scalars, Output(level)),
        **dict.fromkeys(("acf", "pacf", "ljung_box"), Output(level | {"acf_lag": TEST_LAGS})),
    }


def without_levels(outputs: Mapping[str, Output]) -> dict[str, Output]:
    """Return the same variables for a model of the mean."""
    return {
        name: Output({k: n for k, n in output.sizes.items() if k != "quantile"}, output.dtype)
        for name, output in outputs.items()
    }


def _tests(series: Series, fits: Fits, estimator: Estimator) -> dict[str, Floats]:
    """Test the innovations of least squares with the same terms and order.

    Both tests assume an efficient fit. Away from the median a quantile fit is far from one, and
    its mere error in phi would pass for autocorrelation.
    """
    innovation = fits.innovation.copy()
    if estimator.tau is not None:
        for order in np.unique(fits.order).tolist():
            alike = np.flatnonzero(fits.order == order)
            innovation[alike] = Estimator(None).fit(series.pick(alike), order).innovation
    acf = autocorrelation(innovation, series.steps, TEST_LAGS) + 0 * fits.coef[:, :1]
    return {
        "normality": anderson_darling(innovation),
        "ljung_box": ljung_box(acf, fits.n_obs, fits.order),
    }


def describe_errors(series: Series, fits: Fits, estimator: Estimator) -> dict[str, np.ndarray]:
    """Return the error model and the diagnostics of each series at one quantile."""
    acf = autocorrelation(fits.innovation, series.steps, TEST_LAGS) + 0 * fits.coef[:, :1]
    return {
        "ar_coef": fits.phi,
        "ar_order": fits.order,
        "residual": fits.residual,
        "residual_mean": fits.mean,
        "innovation_mean": row_mean(fits.innovation),
        "innovation_std": row_spread(fits.innovation),
        "acf": acf,
        "pacf": partial_autocorrelation(acf),
        **_tests(series, fits, estimator),
    }


def join_levels(levels: Sequence[Mapping[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """Stack the variables of each quantile as (cell, quantile, ...), with one status per cell."""
    found = {name: np.stack([level[name] for level in levels], axis=1) for name in levels[0]}
    return found | {
        "status": np.bitwise_or.reduce(found["status"], axis=1),
        "n_obs": found["n_obs"].min(axis=1),
    }


def with_steps(fitted: xr.Dataset, time: Hashable, steps: Ints) -> xr.Dataset:
    """Record where each time lies, and count the lags."""
    fitted = fitted.assign(step=(time, steps.astype(np.int32)))
    return fitted.assign_coords(
        lag=counting("lag", fitted.sizes["lag"], "lag"),
        acf_lag=counting("acf_lag", TEST_LAGS, "lag"),
    )
