"""Linear trends of quantiles."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import xarray as xr

from xqr.core.arguments import (
    DEFAULT_QUANTILES,
    Data,
    Name,
    Quantiles,
    check_choice,
    check_quantiles,
)
from xqr.core.errors import warning_once
from xqr.core.labels import with_variables
from xqr.core.model import described, make_model
from xqr.core.settings import Settings
from xqr.core.terms import check_harmonics
from xqr.core.time.cycle import DAY_OF_YEAR
from xqr.core.time.folds import CV
from xqr.core.time.groups import By
from xqr.core.units import are_known, per
from xqr.regression.daily import DailySlopes
from xqr.regression.design import Design
from xqr.regression.estimators import fit_quantiles
from xqr.regression.intervals import Method, interval_options
from xqr.regression.problem import Regression, Weights, on_slow_series, prepare_alone, target_name
from xqr.regression.ties import Dither, check_dither

_FIRST = ("slope", "slope_lower", "slope_upper", "significant", "pvalue", "standard_error")


def _slope_label(regression: Regression, on: str | None) -> tuple[str, str]:
    """Return the long name and the units of the slope."""
    y = regression.y
    if on is None:
        return f"trend of {y.name} per decade", per(y.units, "(10 year)")
    units = regression.design.units[on]
    if not are_known(units) or units == "1":
        return f"change of {y.name} per unit of {on}", y.units
    ratio = per(y.units, units if units.isalnum() else f"({units})") if y.units else ""
    return f"change of {y.name} per {units} of {on}", ratio


@warning_once
def trend(
    data: Data,
    quantiles: Quantiles = DEFAULT_QUANTILES,
    *,
    on: str | Data | None = None,
    harmonics: int | None = None,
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
    keep_levels: bool = True,
    target: Name = None,
    dim: Name = None,
) -> xr.Dataset:
    """Fit a straight line through time to the quantiles of every cell.

    Each quantile is ``intercept + slope (year - origin) / 10``, by quantile regression. The origin
    is the start of the record's middle year. Pass `harmonics` or `by`, or remove the seasonal cycle
    first: one that would distort the slope gets a warning and a status.

    Parameters
    ----------
    data : Dataset or DataArray
        The target.
    quantiles : float or list of float
        Levels strictly between 0 and 1.
    on : str, DataArray or Dataset, optional
        A slow series to take the place of time, such as global temperature. Each quantile is then
        ``intercept + slope on``. A time takes the value of the year or month that holds it, and a
        finer series is averaged; times that it does not cover are left out.
    harmonics : int, optional
        Let the intercept and the slope vary smoothly through the year, by so many annual cosines
        and sines. The slope and its tests then have the dimension ``dayofyear``.
    by : "season", "month" or list of seasons, optional
        Fit each group apart, along a new dimension.
    cv, weights, censor, keep_levels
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
        A model with ``slope(quantile, cells)`` per decade or per unit of `on`, ``coef``,
        ``status``, ``n_obs`` and, unless `dither` is False, ``dither_step``.
        With `confidence`, also ``slope_lower``, ``slope_upper``, ``standard_error``, ``pvalue``,
        and ``significant``, which holds each map's false discovery rate to ``1 - confidence``;
        with `harmonics`, all days of the year count as one map.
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
    check_choice("keep_levels", keep_levels, (False, True))
    n_harmonics = check_harmonics(harmonics)
    regression = prepare_alone(data, target_name(data, target, weights, on), dim, weights)
    line = regression.y.timeline
    line.require_dates("a trend per decade" if on is None else "on=")
    settings |= {"keep_levels": keep_levels, "calendar": line.calendar}
    if on is None:
        settings["origin"] = origin = int(line.year[0] + line.year[-1]) // 2
        regression = replace(regression, design=Design.of_time(line.decimal_year, origin))
    else:
        regression = on_slow_series(regression, data, on, dim)
        (settings["on"],) = regression.design.units
    regression = replace(regression, of_trend=True).expanded(None, n_harmonics)
    model = fit_quantiles(regression, levels, settings)
    steady = model.variables["coef"].isel(term=1)
    daily = DailySlopes.of(regression)
    text, units = _slope_label(regression, settings.get("on"))
    slope = steady
    if daily is not None:
        model = model.assign_coords({DAY_OF_YEAR: daily.year.coord})
        slope = daily.slope(model).variable
    slopes: dict[Hashable, xr.Variable] = {"slope": described(slope, text, units)}
    if confidence is not None:
        model = model.rename(coef_lower="slope_lower", coef_upper="slope_upper")
        for name in {"slope_lower", "slope_upper", "standard_error", "difference_error"} & {*model}:
            variable = model.variables[name]
            slopes[name] = described(variable, variable.attrs["long_name"], units)
    if on is None:
        # For every line, since concat may keep only the first of what lacks its dimension.
        slopes["origin"] = xr.Variable((), np.int32(origin)).set_dims(steady.sizes)
    model = with_variables(model, slopes)
    return make_model(model, "trend", settings | regression.settings(), data, _FIRST)
