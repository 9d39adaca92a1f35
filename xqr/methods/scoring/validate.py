"""Calibration and validation statistics of a regression, side by side."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.arguments import Data
from xqr.core.cells.regrid import onto_cells
from xqr.core.errors import InputError, warn
from xqr.core.model import described, make_result, read_model, require_variables
from xqr.core.reading.field import Cells, as_field, common_times
from xqr.core.time.groups import GROUP_DIMS, Groups
from xqr.core.time.timeline import read_timeline
from xqr.core.units import require_same_units
from xqr.methods.predict import predict
from xqr.regression.record import squared

Statistics = dict[str, xr.DataArray]

_DESCRIPTIONS = {  # the text, and the power of the target's units
    "re": ("reduction of error", 0),
    "ce": ("coefficient of efficiency", 0),
    "rmse": ("root mean squared error of validation", 1),
    "mse": ("mean squared error of validation", 2),
    "press": ("sum of squared leave-one-out errors", 2),
    "n_validation": ("number of times validated", 0),
    "r2": ("R squared of calibration", 0),
    "r2_adjusted": ("adjusted R squared of calibration", 0),
    "rmse_calibration": ("standard error of the estimate", 1),
    "mse_calibration": ("residual mean square of calibration", 2),
    "n_obs": ("number of times fitted", 0),
}


def _ratio(above: xr.DataArray, below: xr.DataArray) -> xr.DataArray:
    return above / below.where(below > 0)


def _calibration(model: xr.Dataset) -> Statistics:
    if "calibration_sse" not in model:
        return {}
    require_variables(model, ["n_obs", "n_parameters", "calibration_sst"], "keep its variables")
    n, sse, sst = model["n_obs"], model["calibration_sse"], model["calibration_sst"]
    mse = _ratio(sse, n - model["n_parameters"])
    return {
        "r2": 1 - _ratio(sse, sst),
        "r2_adjusted": 1 - _ratio(mse * (n - 1), sst),
        "rmse_calibration": mse**0.5,
        "mse_calibration": mse,
        "n_obs": n,
    }


def _validation(
    sse: xr.DataArray, n: xr.DataArray, about_training: xr.DataArray, about_own: xr.DataArray
) -> Statistics:
    mse = _ratio(sse, n)
    skills = {"re": 1 - _ratio(sse, about_training), "ce": 1 - _ratio(sse, about_own)}
    return skills | {"rmse": mse**0.5, "mse": mse, "n_validation": n.astype(np.int32)}


def _of_series(series: xr.Dataset, time: Hashable) -> xr.Dataset:
    """Score ``prediction`` against ``observed`` at the times that have both."""
    error = series["prediction"] - series["observed"]
    observed = series["observed"].astype(np.float64).where(error.notnull())
    observed, n = observed.transpose(*error.dims), error.count([time])

    def squares(values: xr.DataArray) -> xr.DataArray:
        return (values**2).sum([time], min_count=1)

    about_own = squares(observed - _ratio(observed.sum([time]), n))
    about_training = squares(observed - series.get("training_mean", np.nan))
    # The mean of a constant series is not exactly its value.
    rounding = 1e-28 * squares(observed)
    about = (sums.where(sums > rounding) for sums in (about_training, about_own))
    return xr.Dataset(_validation(squares(error), n, *about))


def _by_season(series: xr.Dataset, model: xr.Dataset, settings: Mapping[str, Any]) -> xr.Dataset:
    """Score each season or month of the model on its own times."""
    time, dim = settings["time"], GROUP_DIMS[settings.get("by") == "month"]
    if settings.get("by") is None:
        return _of_series(series, time)
    labels = np.atleast_1d(model[dim].values).tolist()
    groups = Groups.labelled(dim, labels, read_timeline(series[time]))
    parts = []
    for label, rows in groups.rows.items():
        part = series.sel({dim: label}) if dim in series.dims else series
        inside = xr.DataArray(np.isin(np.arange(series.sizes[time]), rows), dims=[time])
        part = part.isel({time: rows}) if rows.size else part.where(inside)
        parts.append(_of_series(part.drop_vars(dim, errors="ignore"), time))
    if dim not in model.dims:
        return parts[0]
    return xr.concat(parts, model[dim].reset_coords(drop=True), coords="minimal", compat="override")


def _withheld(
    model: xr.Dataset, settings: Mapping[str, Any], x: Any, observed: Data, dim: Hashable | None
) -> xr.Dataset:
    """Pair the model's prediction from `x` with what was observed."""
    time, name = settings["time"], settings["target"]
    predicted = as_field(predict(model, x, dim=dim), dim=time)
    named = isinstance(observed, xr.Dataset) and name in observed
    truth = as_field(observed, name if named else None, dim, keyword="[name]")
    require_same_units(truth.units, settings["units"], truth.name)
    rows = common_times([predicted, truth])[0]
    predicted, truth = predicted.take(rows[0]), truth.take(rows[1])
    own = [d for d in predicted.data.dims if d not in settings["cells"]]
    values = truth.data.drop_vars([k for k, c in truth.data.coords.items() if truth.time in c.dims])
    cells = Cells.of(predicted.data, *own)
    values = onto_cells(values.rename({truth.time: "_row"}), cells, local=tuple(settings["cells"]))
    if extra := [d for d in values.dims if d not in ("_row", *cells.dims)]:
        raise InputError(
            f"observed has a dimension {extra[0]!r} that the model lacks; select from it"
        )
    series = predicted.data.to_dataset(name="prediction")
    series["observed"] = values.rename(_row=time).variable
    if "calibration_mean" in model:
        series["training_mean"] = model["calibration_mean"]
    return series


def _by_fold(series: xr.Dataset, model: xr.Dataset, settings: Mapping[str, Any]) -> xr.Dataset:
    require_variables(model, ["fold"], "by_fold needs a model fitted with cv=")
    fold = model["fold"].compute()
    numbers = np.unique(fold.values[fold.values >= 0]).astype(np.int32)
    parts = [
        _by_season(series.assign(observed=series["observed"].where(fold == k)), model, settings)
        for k in numbers
    ]
    labels = xr.DataArray(numbers, dims="fold", attrs={"long_name": "fold", "units": "1"})
    return xr.concat(parts, labels, coords="minimal", compat="override")


def validate(
    model: Data,
    x: Any = None,
    observed: Data | None = None,
    *,
    by_fold: bool = False,
    dim: Hashable | None = None,
) -> xr.Dataset:
    """Compare a model's errors on data that it has not seen with those on its training data.

    With SSE the sum of squared validation errors, ``re = 1 - SSE / sum (y - training mean)^2``, and
    ``ce`` takes the mean of the validated times instead. Above zero, the model beats that mean.
    The errors are those on `x` and `observed` if given, else those of the model's ``cv=``, else,
    for least squares, those of leaving out each row. Squared errors suit the mean and the median;
    judge other quantiles by `skill`.

    Parameters
    ----------
    model : Dataset
        A regression of quantiles or of the mean.
    x, observed : Dataset or DataArray, optional
        Predictors and target of a period that was withheld from the fit.
    by_fold : bool
        Give each fold its own statistics, as is usual for split halves.
    dim : str, optional
        The time dimension of `x` and `observed`, where it is not found.

    Returns
    -------
    Dataset
        Per cell, and per quantile if the model has them: ``re``, ``ce``, ``rmse``, ``mse`` and
        ``press`` of validation; ``r2``, ``r2_adjusted``, ``rmse_calibration`` and
        ``mse_calibration``. A quantile model has a ``press`` only from ``cv="loo"``.

    References
    ----------
    GEOS 585A course notes (2017), chapter 12: Validating the regression model.

    Examples
    --------
    >>> checks = rain.qr.least_squares(index, cv=xqr.SplitHalves()).qr.validate()
    >>> bool((checks["ce"] < checks["r2"]).all())
    True
    """
    _, settings = read_model(model, purpose="validate")
    assert isinstance(model, xr.Dataset)
    if (x is None) != (observed is None) or (by_fold and x is not None):
        raise InputError("to validate on withheld data, pass both x and observed, without by_fold")
    if "calibration_sse" in model and "quantile" not in model["calibration_sse"].dims:
        scalar = "quantile_prediction" in model  # those levels are not the mean's
        model = model.drop_vars("quantile", errors="ignore") if scalar else model
    crossed = settings.get("cv") is not None
    if "held_out" in model and observed is None:  # a reconstruction's prediction is in-sample
        model, crossed = model.assign(prediction=model["held_out"]), True
    found: Statistics = {}
    if observed is not None:
        scored = _by_season(_withheld(model, settings, x, observed, dim), model, settings)
        found = {str(name): array for name, array in scored.items()}
    elif by_fold or (crossed and {"prediction", "observed"} <= set(model)):
        require_variables(model, ["prediction", "observed"], "fit it with cv= to have folds")
        series = model[[k for k in ("prediction", "observed", "training_mean") if k in model]]
        scored = (_by_fold if by_fold else _by_season)(series, model, settings)
        found = {str(name): array for name, array in scored.items()}
        if settings.get("cv") in ("loo", "LeaveOut(window=1)") and not by_fold:
            found["press"] = found["mse"] * found["n_validation"]
    elif "press" in model:
        n, sst = model["n_obs"], model["calibration_sst"]
        found = _validation(model["press"], n, sst * _ratio(n, n - 1) ** 2, sst)
    else:
        require_variables(model, ["calibration_sse"], "validate needs a regression fitted with cv=")
        warn("there are only calibration statistics; fit with cv='loo', or pass x and observed")
    if found:
        found["press"] = model.get("press", found.get("press", found["mse"] * np.nan))
    found |= _calibration(model)
    units = ("1", settings["units"], squared(settings["units"]))
    statistics = {
        name: described(found[name], text, units[power])
        for name, (text, power) in _DESCRIPTIONS.items()
        if name in found
    }
    return make_result(xr.Dataset(statistics), "validation", model)
