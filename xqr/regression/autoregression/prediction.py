"""Predicts from a model with autoregressive errors, in either direction of time."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr

from xqr.core.arguments import Data, Floats, Ints, Name, Quantiles, check_choice, check_quantiles
from xqr.core.axes import time_coordinate
from xqr.core.cells.blocks import Operand, Output, map_cells
from xqr.core.cells.regrid import Regrid, onto_cells
from xqr.core.errors import GridError, InputError
from xqr.core.model import quantile_coord, require_variables
from xqr.core.reading.baseline import Baseline
from xqr.core.reading.field import Cells, Field, as_field
from xqr.core.settings import Settings
from xqr.core.time.groups import rows_in
from xqr.core.time.pairing import pair_times
from xqr.core.time.steps import place_times
from xqr.core.time.timeline import Timeline, read_timeline
from xqr.core.units import require_same_units
from xqr.regression.apply import apply_coef, by_quantile, each_season
from xqr.regression.autoregression.errors import MEMORY, error_quantile, even_rows, spread_out
from xqr.regression.design import Predictors
from xqr.regression.runs import Run, model_cells, read_run
from xqr.regression.significance import normal_quantiles

Direction = Literal["forward", "backward"]


@dataclass(frozen=True)
class Lags:
    """Which residuals a prediction starts from, and how it carries them."""

    observed: Data | bool
    direction: Direction
    widen: bool


def _add_errors(
    level: Floats,
    phi: Floats,
    mean: Floats,
    offset: Floats,
    stored: Floats,
    observed: Floats,
    *,
    known: Ints,
    new: Ints,
    widen: bool,
) -> dict[str, Floats]:
    """Add to x'b (cell, quantile, time) what the residuals at the `known` steps imply."""
    steps, which = np.unique(np.concatenate([known, new]), return_inverse=True)
    rows, length = even_rows(steps)
    old, fresh = rows[which[: len(known)]], rows[which[len(known) :]]
    out = np.empty_like(level)
    for q in range(level.shape[1]):
        residual = spread_out(stored[:, q], old, length)
        latest = observed - level[:, q]
        residual[:, fresh] = np.where(np.isnan(latest), residual[:, fresh], latest)
        added = error_quantile(residual, phi[:, q], mean[:, q], offset[:, q], widen)
        out[:, q] = level[:, q] + added[:, fresh]
    return {"prediction": out}


def _at_times(observed: Data, settings: Settings, times: Field, cells: Cells) -> Any:
    """Return observations as (row, cells) at the times of the predictors; NaN where none are."""
    named = isinstance(observed, xr.Dataset) and settings["target"] in observed
    y = as_field(observed, settings["target"] if named else None, keyword="a selection")
    require_same_units(y.units, settings["units"], y.name)
    pairing = pair_times(times.timeline, y.timeline, ("the predictors", repr(y.name)))
    index = np.full(len(times.timeline), -1)
    index[pairing.left] = pairing.right
    try:
        data = onto_cells(y.by_row, cells, None, tuple(settings["cells"]))
    except GridError:
        raise InputError("observed= is not on the model's grid; bring it there first") from None
    return data.isel(_row=index).where(xr.DataArray(index >= 0, dims="_row"))


def _known_times(
    model: xr.Dataset, settings: Settings, group: str | int | None
) -> tuple[Ints, Timeline] | None:
    """Return the rows of the model that hold its residuals, in order, and their times."""
    time = settings["time"]
    if "residual" not in model or "step" not in model or not model.sizes.get(time):
        return None
    line = read_timeline(model[time_coordinate(model["step"], time)])
    line = replace(line, frequency=settings["frequency"])
    line = replace(line, labels=line.labels and line.frequency == "annual")
    rows = np.flatnonzero(model["step"].notnull().values)
    rows = np.intersect1d(rows, rows_in(group, line))
    rows = rows[np.argsort(line.seconds[rows])]
    return (rows, line.take(rows)) if rows.size else None


def _predict_group(
    model: xr.Dataset,
    settings: Settings,
    run: Run,
    lags: Lags,
    observed: xr.DataArray,
    group: str | int | None,
) -> xr.DataArray:
    time, times = settings["time"], run.times
    level = apply_coef(model, {**settings, "by": None}, run)
    record = None if lags.observed is False else _known_times(model, settings, group)
    if record is None:  # one unobserved time stands in for the record
        new = times.timeline.steps
        known, stored = new[:1], level.isel({time: [0]}) * np.nan
    else:
        known = model["step"].values[record[0]].astype(np.int64)
        new = place_times(record[1], known, times.timeline, MEMORY)
        stored = model["residual"].isel({time: record[0]})
    sign = 1 if lags.direction == "forward" else -1
    phi = model["ar_coef"] if "lag" in model.dims else model["ar_coef"].expand_dims("lag")
    mean = model["residual_mean"]
    offset = model.get("offset", -mean * (1 - phi.sum("lag")))
    parts: list[Operand] = [*map(by_quantile, (level, phi, mean, offset, stored)), observed]
    widen = lags.widen and "quantile" in level.dims
    block = partial(_add_errors, known=sign * known, new=sign * new, widen=widen)
    output = Output({"quantile": level.sizes.get("quantile", 1), time: len(new)})
    found = map_cells(block, parts, {"prediction": output}, model_cells(model, settings))
    values = found["prediction"].data
    return level.copy(data=values if "quantile" in level.dims else values[0])


def predict_with_lags(model: xr.Dataset, settings: Settings, run: Run, lags: Lags) -> xr.DataArray:
    """Return x'b plus the autoregressive part, each time within its own season."""
    check_choice("direction", lags.direction, ("forward", "backward"))
    require_variables(model, ["ar_coef", "residual_mean"], "keep it when selecting variables")
    times = run.times
    if isinstance(lags.observed, bool):
        observed = xr.DataArray(np.full(len(times.timeline), np.nan), dims="_row")
    else:
        observed = _at_times(lags.observed, settings, times, model_cells(model, settings))

    def predict(part: xr.Dataset, rows: Ints, label: str | int | None) -> xr.Dataset:
        own = run.of_group(rows, label), lags, observed.isel(_row=rows)
        return _predict_group(part, settings, *own, label).to_dataset(name="prediction")

    return each_season(model, settings, times, predict)["prediction"]


def _as_gaussian(model: xr.Dataset, quantiles: Quantiles) -> xr.Dataset:
    """Give a model of the mean the quantiles of normal innovations."""
    if "quantile" in model["coef"].coords:
        raise InputError(
            "quantiles= is for least squares; select from this model with sel(quantile=...)"
        )
    require_variables(model, ["innovation_std"], "keep it to predict quantiles")
    levels = quantile_coord(check_quantiles(quantiles))
    z = xr.DataArray(normal_quantiles(levels.values), {"quantile": levels})
    names = [name for name in ("coef", "ar_coef", "residual_mean", "residual") if name in model]
    repeated = {name: model[name].expand_dims(quantile=levels.size).variable for name in names}
    offset = z * model["innovation_std"]
    return model.assign(repeated | {"offset": offset.variable}).assign_coords(quantile=levels)


def predict_autoregressive(
    model: xr.Dataset,
    settings: Settings,
    x: Predictors,
    *,
    observed: Data | bool = True,
    direction: Direction = "forward",
    widen: bool = True,
    quantiles: Quantiles | None = None,
    baseline: Baseline = None,
    regrid: Regrid = None,
    dim: Name = None,
) -> xr.DataArray:
    """Predict from the stored residuals, and any newer ones that `observed` gives."""
    if settings["statistic"] == "mean":  # its levels are only those of its cv=
        model = model.drop_vars(
            ["quantile", "quantile_prediction", "quantile_reference", "smooth_reference"],
            errors="ignore",
        )
    model = model if quantiles is None else _as_gaussian(model, quantiles)
    lags = Lags(observed, direction, widen)
    run = read_run(model, settings, x, dim, regrid, baseline)
    return predict_with_lags(model, settings, run, lags)
