"""Linear trends of quantiles."""

from dataclasses import replace

import numpy as np
import xarray as xr

from xqr.core.arguments import DEFAULT_QUANTILES, Data, Name, Quantiles, check_quantiles
from xqr.core.errors import warning_once
from xqr.core.model import described, make_model
from xqr.core.settings import Settings
from xqr.core.time.folds import CV
from xqr.core.time.groups import By
from xqr.core.units import per
from xqr.regression.design import Design
from xqr.regression.estimators import fit_quantiles
from xqr.regression.intervals import Method, interval_options
from xqr.regression.problem import Weights, prepare_alone
from xqr.regression.ties import Dither, check_dither

_FIRST = ("slope", "slope_lower", "slope_upper", "significant", "pvalue", "standard_error")


@warning_once
def trend(
    data: Data,
    quantiles: Quantiles = DEFAULT_QUANTILES,
    *,
    by: By = None,
    cv: CV = None,
    weights: Weights = None,
    censor: float | None = None,
    dither: Dither = "auto",
    confidence: float | None = None,
    interval: Method = "auto",
    samples: int | None = None,
    block: int | None = None,
    seed: int = 0,
    target: Name = None,
    dim: Name = None,
) -> xr.Dataset:
    """Fit a straight line through time to the quantiles of every cell.

    Each quantile is ``intercept + slope (year - origin) / 10``, by quantile regression. The origin
    is the start of the record's middle year. Remove the seasonal cycle first, or pass `by`:
    one that would distort the slope gets a warning and a status.

    Parameters
    ----------
    data : Dataset or DataArray
        The target.
    quantiles : float or list of float
        Levels strictly between 0 and 1.
    by : "season", "month" or list of seasons, optional
        Fit each group apart, along a new dimension.
    cv, weights, censor
        As in `fit`. With `censor`, the slope is that of the line before it is censored.
    dither : float, bool or "auto"
        Move rounded values to a random place within their step, since ties bias an exact fit: a
        step, True to find it, False for never, or "auto" to find it and use it where it matters.
        Dry days stay as they are.
    confidence : float, optional
        A level such as 0.95: adds intervals and p-values that allow for dependence in time.
    interval : "auto", "rank", "sandwich" or "bootstrap"
        How they are found. "auto" inverts the rank-score test for up to four values a year and
        1,000 in all, and is otherwise the sandwich; with `samples`, it is the bootstrap.
    samples : int, optional
        The number of bootstrap draws, by default 200.
    block : int, optional
        The years within which values may depend on each other, or 0 if they are independent. By
        default that is judged from the record.
    seed : int
        Seeds the bootstrap and the dither.
    target, dim : str, optional
        The target, where `data` has several, and the time dimension, where it is not found.

    Returns
    -------
    Dataset
        A model with ``slope(quantile, cells)`` per decade, ``coef``, ``status``, ``n_obs``
        and, unless `dither` is False, ``dither_step``.
        With `confidence`, also ``slope_lower``, ``slope_upper``, ``standard_error``, ``pvalue``,
        and ``significant``, which holds each map's false discovery rate to ``1 - confidence``.
        With `cv`, also ``prediction``, ``observed`` and ``reference``.

    References
    ----------
    Koenker, R. and Schorfheide, F. (1994). Quantile spline models for global temperature change.
    Climatic Change 28, 395-404.

    Examples
    --------
    >>> rain.qr.trend([0.1, 0.9])["slope"].dims
    ('quantile', 'lat', 'lon')
    """
    levels = check_quantiles(quantiles)
    settings: Settings = {"by": by, "cv": cv, "censor": censor, "ar": None}
    settings |= {"regularize": None, "dither": check_dither(dither)}
    settings |= interval_options(confidence, interval, samples, block, seed)
    regression = prepare_alone(data, target, dim, weights)
    y = regression.y
    y.timeline.require_dates("a trend per decade")
    origin = int(y.timeline.year[0] + y.timeline.year[-1]) // 2
    regression = replace(regression, design=Design.of_time(y.timeline, origin))
    model = fit_quantiles(regression, levels, settings, term=1)
    slope, units = model["coef"].sel(term="decade", drop=True), per(y.units, "(10 year)")
    model["slope"] = described(slope, f"trend of {y.name} per decade", units).variable
    if confidence is not None:
        model = model.rename(coef_lower="slope_lower", coef_upper="slope_upper")
        for name in {"slope_lower", "slope_upper", "standard_error", "difference_error"} & {*model}:
            model.variables[name].attrs["units"] = units
    # For every line, since concat may keep only the first of what lacks its dimension.
    model["origin"] = xr.Variable((), np.int32(origin)).set_dims(slope.sizes)
    settings |= regression.settings() | {"origin": origin}
    return make_model(model, "trend", settings, data, _FIRST)
