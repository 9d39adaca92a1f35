"""Predictions from any model. Each kind of model registers how it makes them."""

import inspect
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from xqr.core.arguments import Data
from xqr.core.cells.regrid import Regrid
from xqr.core.errors import InputError, listed
from xqr.core.model import described, make_array, read_model, require_variables
from xqr.core.reading.forecasts import at_lead
from xqr.regression.apply import apply_coef, new_design
from xqr.regression.design import Predictors, as_list
from xqr.regression.problem import over_leads

__all__ = ["predict"]

Predictor = TypeVar("Predictor", bound=Callable[..., xr.DataArray])

_PREDICTORS: dict[str, Callable[..., xr.DataArray]] = {}


def predicts(kind: str) -> Callable[[Predictor], Predictor]:
    """Register `function(model, settings, x, *, options)` as the prediction of a kind of model.

    It sees one lead at a time, and leaves sorting and attributes to `predict`.
    """

    def register(function: Predictor) -> Predictor:
        _PREDICTORS[kind] = function
        return function

    return register


@predicts("fit")
def predict_linear(
    model: xr.Dataset,
    settings: dict[str, Any],
    x: Predictors,
    *,
    regrid: Regrid = None,
    dim: Hashable | None = None,
) -> xr.DataArray:
    """Return coef'x, or the censoring point where that is higher."""
    require_variables(model, ["coef"], "keep it when selecting variables")
    prediction = apply_coef(model, settings, *new_design(model, settings, x, dim, regrid))
    return prediction if settings.get("censor") is None else prediction.clip(min=settings["censor"])


def sort_quantiles(prediction: xr.DataArray) -> xr.DataArray:
    """Rearrange the values at each time and cell so that quantiles never cross."""
    if prediction.sizes.get("quantile", 1) == 1:
        return prediction
    if not prediction.indexes["quantile"].is_monotonic_increasing:
        prediction = prediction.sortby("quantile")
    axis = prediction.get_axis_num("quantile")
    if prediction.chunks is None:
        return prediction.copy(deep=False, data=_sorted_around_gaps(prediction.values, axis))
    whole = prediction.chunk(quantile=-1).data
    return prediction.copy(data=whole.map_blocks(_sorted_around_gaps, axis, meta=whole._meta))


def _sorted_around_gaps(values: np.ndarray, axis: int) -> np.ndarray:
    """Sort along an axis, leaving a quantile that has no value in its own place."""
    ordered, missing = np.sort(values, axis), np.isnan(values)
    if (missing.any(axis) == missing.all(axis)).all():
        return ordered
    rank = np.maximum(np.cumsum(~missing, axis) - 1, 0)
    return np.where(missing, np.nan, np.take_along_axis(ordered, rank, axis))


def predict(model: Data, x: Any, **options: Any) -> xr.DataArray:
    """Apply a fitted model to new predictors.

    For a regression, the quantile is ``x'b``. The values at each time and cell are then sorted, so
    that quantiles never cross; that cannot raise their summed check loss.

    Parameters
    ----------
    model : Dataset
        A model, or a selection of its quantiles, seasons or cells.
    x : Dataset or DataArray
        The predictors under the names, and in the units, that they had in training. For `mos`
        this is a forecast; for `trend`, dates, years, or any data with a time axis.
    **options
        ``dim`` names the time dimension of `x`, and ``regrid`` brings it from another grid. The
        methods that take more say so.

    Returns
    -------
    DataArray
        ``(quantile, time, cells)`` in the target's units; NaN where a predictor is missing.

    References
    ----------
    Chernozhukov, V., Fernandez-Val, I. and Galichon, A. (2010). Quantile and probability curves
    without crossing. Econometrica 78, 1093-1125.

    Examples
    --------
    >>> rain.qr.fit(index).qr.predict(index).dims
    ('quantile', 'time', 'lat', 'lon')
    """
    kind, settings = read_model(model, _PREDICTORS, "predict")
    assert isinstance(model, xr.Dataset)
    if "term" in model.coords and "term" not in model.dims:
        raise InputError("one term of a model cannot predict; leave out the selection of term")
    function = _PREDICTORS[kind]
    known = list(inspect.signature(function).parameters)[3:]
    options = {name: value for name, value in options.items() if value is not None or name in known}
    if unknown := [name for name in options if name not in known]:
        raise InputError(
            f"this {kind} model predicts without {listed(unknown)}; its options are {listed(known)}"
        )
    if not as_list(x):
        raise InputError("there is nothing to predict from; pass the predictors, or times")
    dim = options.get("dim")

    def one_lead(part: Any) -> xr.Dataset:
        items = as_list(part)
        part = items[0] if len(items) == 1 and not isinstance(x, list | tuple) else part
        fitted = model if "lead" in settings.get("cells", ()) else at_lead(model, items[0], dim)
        return function(fitted, settings, part, **options).to_dataset(name="prediction")

    prediction = sort_quantiles(over_leads(one_lead, x, dim)["prediction"])
    what = "quantile of " if "quantile" in prediction.coords else ""
    name = settings["target"]
    prediction = described(prediction, f"predicted {what}{name}", settings["units"])
    return make_array(prediction, "prediction", model)
