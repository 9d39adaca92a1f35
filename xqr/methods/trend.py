"""Linear trends of quantiles."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr

from xqr.core.arguments import DEFAULT_QUANTILES, Data, Quantiles, check_quantiles
from xqr.core.model import described, make_model
from xqr.core.reading.field import Field, as_field, times_field
from xqr.core.time.groups import GROUP_DIMS, By
from xqr.core.time.timeline import Timeline
from xqr.core.units import per
from xqr.methods.predict import predicts
from xqr.methods.scoring.extrapolation import DESIGNS
from xqr.regression.apply import apply_coef
from xqr.regression.design import Design
from xqr.regression.exact import fit_exact
from xqr.regression.intervals import fit_with_intervals, interval_options
from xqr.regression.problem import Regression

__all__ = ["trend"]


def _decades(timeline: Timeline, origin: int) -> Design:
    return Design.shared({"decade": (timeline.decimal_year - origin) / 10}, len(timeline))


def trend(
    data: Data,
    quantiles: Quantiles = DEFAULT_QUANTILES,
    *,
    by: By = None,
    confidence: float | None = None,
    interval: Literal["auto", "sandwich", "bootstrap"] = "auto",
    samples: int | None = None,
    seed: int = 0,
    target: Hashable | None = None,
    dim: Hashable | None = None,
) -> xr.Dataset:
    """Fit a straight line through time to the quantiles of every cell.

    Each quantile is ``intercept + slope (year - origin) / 10``, by quantile regression. The origin
    is the start of the record's middle year. Remove the seasonal cycle first, or pass `by`.

    Parameters
    ----------
    data : Dataset or DataArray
        The target.
    quantiles : float or list of float
        Levels strictly between 0 and 1.
    by : "season", "month" or list of seasons, optional
        Fit each group apart, along a new dimension.
    confidence : float, optional
        A level such as 0.95: adds intervals and p-values that allow for dependence in time.
    interval : "auto", "sandwich" or "bootstrap"
        How they are found; "auto" is the sandwich, unless `samples` is given.
    samples : int, optional
        The number of bootstrap draws, by default 200.
    seed : int
        Seeds the bootstrap.
    target : str, optional
        The target variable, where `data` has several.
    dim : str, optional
        The time dimension, where it is not found.

    Returns
    -------
    Dataset
        A model with ``slope(quantile, cells)`` per decade, ``coef``, ``status`` and ``n_obs``.
        With `confidence`, also ``slope_lower``, ``slope_upper``, ``standard_error``, ``pvalue``,
        and ``significant``, which holds each map's false discovery rate to ``1 - confidence``.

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
    y = as_field(data, target, dim)
    y.timeline.require_dates("a trend per decade")
    origin = int(y.timeline.year[0] + y.timeline.year[-1]) // 2
    regression = Regression.unweighted(y, _decades(y.timeline, origin))
    settings = interval_options(confidence, interval, samples, seed)
    estimate = partial(fit_exact, quantiles=levels, folds=None)
    if confidence is not None:
        estimate = partial(fit_with_intervals, quantiles=levels, folds=None, term=1, **settings)
    model = regression.by(by, estimate)
    slope, units = model["coef"].sel(term="decade", drop=True), per(y.units, "(10 year)")
    model["slope"] = described(slope, f"trend of {y.name} per decade", units)
    if confidence is not None:
        model = model.rename(coef_lower="slope_lower", coef_upper="slope_upper")
        for name in {"slope_lower", "slope_upper", "standard_error", "difference_error"} & {*model}:
            model.variables[name].attrs["units"] = units
    settings |= regression.settings() | {"by": by, "origin": origin}
    return make_model(model, "trend", settings, data)


def _new_design(
    model: xr.Dataset, settings: dict[str, Any], x: Any, dim: Hashable | None, regrid: Any = None
) -> tuple[Design, Field]:
    """Return the design at the times of `x`: any data with a time axis, or bare times."""
    if not isinstance(x, xr.Dataset | xr.DataArray) and np.asarray(x).dtype.kind in "iuf":
        x, dim = xr.Dataset(coords={"year": np.ravel(x)}), None  # years, however early or late
    times = times_field(x, dim)
    line = times.timeline
    line.require_dates("a trend")
    if line.frequency == "single":
        at_new_year = bool(line.day_of_year[0] in (0, line.days_in_year[0] - 1))
        labels = at_new_year and settings["frequency"] == "annual"
        line = replace(line, frequency=settings["frequency"], labels=labels)
    return _decades(line, settings["origin"]), times


DESIGNS["trend"] = _new_design


@predicts("trend")
def _predict_trend(
    model: xr.Dataset, settings: dict[str, Any], x: Any, *, dim: Hashable | None = None
) -> xr.DataArray:
    """Evaluate the lines at the times of `x`; at whole years, those of every season."""
    design, times = _new_design(model, settings, x, dim)
    if settings.get("by") is not None and times.timeline.labels:
        cells = [GROUP_DIMS[settings["by"] == "month"], *settings["cells"]]
        settings = settings | {"by": None, "cells": cells}
    return apply_coef(model, settings, design, times)
