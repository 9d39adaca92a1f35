"""What scoring asks of a model, whatever its kind."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.arguments import DEFAULT_QUANTILES, Data, Name
from xqr.core.axes import time_coordinate
from xqr.core.errors import InputError, warn
from xqr.core.model import is_model, kind_of, require_variables
from xqr.core.reading.field import as_slice
from xqr.core.reading.leads import marked_valid
from xqr.core.settings import Settings
from xqr.core.time.calendars import MEANING
from xqr.core.time.groups import GROUP_DIMS
from xqr.core.time.timeline import read_timeline
from xqr.methods.kinds import Kind, read_kind
from xqr.methods.predict.predict import predict
from xqr.regression.runs import model_groups


def _require_quantiles(model: xr.Dataset, kind: Kind, settings: Settings, purpose: str) -> None:
    if settings["statistic"] == "mean" and "quantiles" not in kind.options:
        raise InputError(
            f"this {kind_of(model)} model gives only the mean; {purpose} needs a model from "
            "'fit', or another one that gives quantiles"
        )


def is_validated(model: xr.Dataset) -> bool:
    """Return whether a model holds predictions of times that their fit has not seen."""
    kind, _ = read_kind(model, "validate", "predict")
    return kind.out_of_sample in model and "observed" in model


def reaches_beyond_record(model: xr.Dataset) -> bool:
    """Return whether a model's ``prediction`` also covers times that were never observed."""
    return read_kind(model, "this", "out_of_sample")[0].out_of_sample != "prediction"


def _in_own_seasons(model: xr.Dataset, settings: Settings) -> xr.Dataset:
    """Drop the times of the seasons that a selection left out, since all share one series."""
    time = settings["time"]
    if settings["by"] is None or time not in model.dims or not {*GROUP_DIMS} & {*model.coords}:
        return model
    line = read_timeline(model[time_coordinate(model, time)])
    rows = model_groups(model, settings, line).covered
    if not rows.size:
        return model
    picked = model.isel({time: as_slice(rows)})
    if not line.take(rows).at_new_year or line.meaning:
        return picked
    labels = picked[time_coordinate(model, time)]  # Januaries alone would pass for years
    return picked.assign_coords({labels.name: labels.assign_attrs({MEANING: "month"}).variable})


def out_of_sample(model: xr.Dataset, purpose: str, quantiles: bool = True) -> xr.Dataset:
    """Return a model whose ``prediction`` is nowhere made by a fit that has seen that time."""
    kind, settings = read_kind(model, purpose, "out_of_sample")
    if quantiles:
        _require_quantiles(model, kind, settings, purpose)
    if kind.out_of_sample == "prediction":
        remedy = "fit it with cv='loo', or use what it gives for new predictors"
        require_variables(model, ["prediction"], remedy)
        return marked_valid(_in_own_seasons(model, settings), settings["time"])
    names = ["prediction", "observed", str(kind.out_of_sample)]
    require_variables(model, names, "keep it when selecting variables")
    prediction = model["prediction"].where(model["observed"].isnull(), model[kind.out_of_sample])
    return marked_valid(model.assign(prediction=prediction), settings["time"])


def forecast_of(
    model: xr.Dataset, x: Any, purpose: str, quantiles: bool, **options: Any
) -> xr.DataArray:
    """Predict from new data. Where `quantiles` are needed, a model of the mean gives error bars."""
    kind, settings = read_kind(model, purpose, "predict")
    if quantiles and settings["statistic"] == "mean":
        _require_quantiles(model, kind, settings, purpose)
        if options.get("quantiles") is None:
            options["quantiles"] = DEFAULT_QUANTILES
    prediction = predict(model, x, **options)
    if settings["on"] is not None and settings["time"] not in prediction.dims:
        raise InputError(
            f"{purpose} needs times; pass the series at some dates, such as "
            "xarray.DataArray(2.0, [('time', dates)])"
        )
    return prediction


def as_used(model: xr.Dataset, x: Any, dim: Name = None) -> xr.Dataset:
    """Return the fit that makes the latest forecast from `x`, in which a model may be missing."""
    kind, _ = read_kind(model, "this", "predict")
    return model if kind.refit is None else kind.refit(model, x, dim=dim)


def refitted(model: Data, average: Callable[[xr.DataArray], xr.DataArray]) -> xr.Dataset | None:
    """Return a model fitted again on averages of its target; None if its kind cannot be."""
    refit = read_kind(model, "regions=", "predict")[0].refit if is_model(model) else None
    return None if refit is None else refit(model, average=average)


def fitted_mean(model: xr.Dataset) -> xr.DataArray:
    """Return the mean of the target at the times that a model was fitted on."""
    kind, _ = read_kind(model, "validate", "mean")
    if kind.mean not in model:
        warn(f"the model has no {kind.mean!r}, so 're' is NaN; fit it again, and keep all of it")
        return xr.DataArray(np.nan)
    mean = model[kind.mean]
    return mean.mean("record") if "record" in mean.dims else mean


def design_maker(model: xr.Dataset) -> tuple[Callable[..., Any], dict[str, Any]]:
    """Return the function that gives a model's terms at new times, and the model's settings."""
    kind, settings = read_kind(model, "extrapolation", "design")
    assert kind.design is not None
    return kind.design, settings
