"""Predictions from any model."""

from functools import wraps
from typing import Any, Literal, cast

import xarray as xr

from xqr.core.arguments import Data, Name, Quantiles
from xqr.core.cells.regrid import Regrid
from xqr.core.errors import Function, InputError, listed, warning_once
from xqr.core.joined import each_part
from xqr.core.model import described, kind_of, make_array, require_variables
from xqr.core.reading.leads import marked_valid
from xqr.core.settings import Settings
from xqr.core.subject import MISSING_MODELS, SUBJECT
from xqr.core.units import ANOMALY
from xqr.methods.kinds import read_kind
from xqr.regression.apply import each_lead
from xqr.regression.crossval import sort_quantiles
from xqr.regression.design import Baseline, as_list
from xqr.regression.problem import single_lead


def _own_options_only(function: Function) -> Function:
    """Refuse any keyword that the model does not take, even one that no model takes, by name."""

    @wraps(function)
    def checked(model: xr.Dataset, x: Any, **options: Any) -> xr.DataArray:
        known = read_kind(model, "predict", "predict")[0].options
        options = {name: value for name, value in options.items() if value is not None}
        if unknown := [name for name in options if name not in known]:
            raise InputError(
                f"this {kind_of(model)} model predicts without {listed(unknown)}; its options "
                f"are {listed(known)}"
            )
        return function(model, x, **options)

    return cast(Function, checked)


def _require_every_term(model: xr.Dataset, settings: Settings) -> None:
    """Refuse a model with a term cut out, since the other coefficients were fitted beside it."""
    if "term" not in model.coords:
        return
    if "term" not in model.dims:
        raise InputError("one term of a model cannot predict; leave out the selection of term")
    left = set(map(str, model["term"].values))
    if missing := [term for term in settings["terms"] if term not in left]:
        raise InputError(
            f"the term {listed(missing)} was cut out of the model, whose other coefficients "
            "depend on it; fit again without it or, to hold it at zero, set its coef to 0"
        )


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
        dates, years, or any data with a time axis.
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
        For `downscale`: standardise `x` by its own mean and spread in these years, in all of it,
        or in this historical run.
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

    References
    ----------
    Chernozhukov, V., Fernandez-Val, I. and Galichon, A. (2010). Quantile and probability curves
    without crossing. Econometrica 78, 1093-1125.

    Examples
    --------
    >>> rain.qr.fit(index).qr.predict(index).dims
    ('quantile', 'time', 'lat', 'lon')
    """
    kind, settings = read_kind(model, "predict", "predict")
    _require_every_term(model, settings)
    if kind.design is not None:
        require_variables(model, ["coef"], "keep it when selecting variables")
    if not as_list(x):
        raise InputError("there is nothing to predict from; pass the predictors, or times")
    options: dict[str, Any] = {"quantiles": quantiles, "error": error, "observed": observed}
    options |= {"direction": direction, "widen": widen, "baseline": baseline}
    options |= {"regrid": regrid, "dim": dim}
    given = {name: value for name, value in options.items() if value is not None}
    left_out: list[tuple[str, xr.DataArray | None]] = []  # by `mos`, at each lead

    def one_model(part: xr.Dataset) -> xr.DataArray:
        own = read_kind(part, "predict", "predict")[1]

        def one_lead(fitted: xr.Dataset, new: Any) -> xr.Dataset:
            assert kind.predict is not None
            found = kind.predict(fitted, own, new, **given)
            left_out.append((found.attrs.get(MISSING_MODELS, ""), single_lead(new, dim)))
            return found.to_dataset(name="prediction")

        return each_lead(part, own, x, dim, one_lead)["prediction"]

    prediction = marked_valid(sort_quantiles(each_part(model, one_model)), settings["time"])
    what = "quantile of " if "quantile" in prediction.coords else ""
    name = settings["target"]
    prediction = described(prediction, f"predicted {what}{name}", settings["units"])
    prediction.attrs[SUBJECT] = settings["subject"] or name
    if settings["anomaly"]:
        prediction.attrs[ANOMALY] = settings["anomaly"]
    if any(text for text, _ in left_out):
        prediction.attrs[MISSING_MODELS] = _missing_models(left_out)
    return make_array(prediction, "prediction", model)
