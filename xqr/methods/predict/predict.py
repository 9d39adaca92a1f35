"""Predictions from any model."""

import inspect
from functools import wraps
from typing import Any, Literal, cast

import xarray as xr

from xqr.core.arguments import Data, Name, Quantiles
from xqr.core.cells.regrid import Regrid
from xqr.core.errors import Function, warning_once
from xqr.core.model import make_array
from xqr.core.reading.baseline import Baseline
from xqr.core.settings import Settings
from xqr.core.subject import MISSING_MODELS
from xqr.methods.predict.request import of_the_target, read_request
from xqr.regression.apply import each_fit
from xqr.regression.crossval import sort_quantiles
from xqr.regression.problem import single_lead


def _own_options_only(function: Function) -> Function:
    """Refuse a keyword that no model takes as any other that this model lacks: by name."""
    known = set(inspect.signature(function).parameters)

    @wraps(function)
    def checked(model: xr.Dataset, x: Any, **options: Any) -> xr.DataArray:
        if not options.keys() <= known:
            read_request(model, x, "predict", options)
        return function(model, x, **{k: value for k, value in options.items() if value is not None})

    return cast(Function, checked)


def _missing_models(left_out: list[tuple[str, xr.DataArray | None]]) -> str:
    """Join what was left out at each lead, naming the leads if they differ in that."""
    if len({text for text, _ in left_out}) == 1:
        return left_out[0][0]
    notes = []
    for text, lead in left_out:
        if text:
            notes.append(text if lead is None else f"{text} at lead {lead.values.ravel()[0]}")
    return "; ".join(dict.fromkeys(notes))


@warning_once
@_own_options_only
def predict(
    model: xr.Dataset,
    x: Any,
    *,
    quantiles: Quantiles | None = None,
    error: Literal["estimate", "prediction", "validation"] | None = None,
    observed: Data | bool | None = None,
    direction: Literal["forward", "backward"] | None = None,
    widen: bool | None = None,
    baseline: Baseline = None,
    regrid: Regrid = None,
    dim: Name = None,
) -> xr.DataArray:
    """Apply a fitted model to new predictors.

    For a regression, the quantile is ``x'b``. The values at each time and cell are then sorted, so
    that quantiles never cross; that cannot raise their summed check loss.

    Parameters
    ----------
    model : Dataset
        A model, or a selection of its quantiles, seasons or cells.
    x : Dataset or DataArray
        The predictors under the names, and in the units, that they had in training. For `mos`
        this is a forecast, or a mapping of the models' names to their forecasts; for `trend`,
        dates, years, or any data with a time axis, and for ``trend(on=)`` values of that series,
        such as ``[1.5, 2.0]``, or the series along time.
    quantiles : float or list of float, optional
        For `least_squares`: give error bars at these levels, in place of the mean.
    error : "estimate", "prediction" or "validation", optional
        For `least_squares` without ``ar=``: their standard error, by default "prediction".
    observed : Dataset, DataArray or False, optional
        For ``ar=`` and `reconstruct`: newer values of the target, whose errors carry on as the
        model's own do. False predicts from the terms alone.
    direction : "forward" or "backward", optional
        For ``ar=``: the way that errors are carried in time; forward by default.
    widen : bool, optional
        For ``ar=`` and `reconstruct`: let the quantiles spread as the last known error recedes.
        That is the default for ``ar=`` only.
    baseline : (first, last), True, Dataset or DataArray, optional
        For a climate model's run: give each predictor the mean and spread of training, as they are
        in these years of `x`, in all of it, or in this historical run. Any later change is kept.
    regrid : "nearest" or "linear", optional
        How to bring `x` from another grid; by default as in training.
    dim : str, optional
        The time dimension of `x`, where it is not found.

    Returns
    -------
    DataArray
        ``(quantile, time, cells)`` in the target's units; NaN where a predictor is missing. The
        times are those of `x` or, for a model fitted with ``lag=``, those that it predicts. If
        some of the models that `mos` combines have no forecast, ``missing_models`` names them.
        A trend at whole years or at bare values gives every ``season``, and with harmonics every
        ``dayofyear``; the values lie along a dimension named after the series.

    References
    ----------
    Chernozhukov, V., Fernandez-Val, I. and Galichon, A. (2010). Quantile and probability curves
    without crossing. Econometrica 78, 1093-1125.

    Examples
    --------
    >>> rain.qr.fit(index).qr.predict(index).dims
    ('quantile', 'time', 'lat', 'lon')
    """
    options: dict[str, Any] = {"quantiles": quantiles, "error": error, "observed": observed}
    options |= {"direction": direction, "widen": widen, "baseline": baseline}
    options |= {"regrid": regrid, "dim": dim}
    kind, settings = read_request(model, x, "predict", options)
    given = {name: value for name, value in options.items() if value is not None}
    left_out: list[tuple[str, xr.DataArray | None]] = []  # by `mos`, at each lead

    def one_fit(fitted: xr.Dataset, own: Settings, new: Any) -> xr.DataArray:
        assert kind.predict is not None
        found = kind.predict(fitted, own, new, **given)
        left_out.append((found.attrs.get(MISSING_MODELS, ""), single_lead(new, dim)))
        return found

    prediction = sort_quantiles(each_fit(model, x, dim, one_fit)).rename("prediction")
    what = "quantile of " if "quantile" in prediction.coords else ""
    prediction = of_the_target(prediction, settings, f"predicted {what}{{}}")
    if any(text for text, _ in left_out):
        prediction.attrs[MISSING_MODELS] = _missing_models(left_out)
    return make_array(prediction, "prediction", model)
