"""Applies a model to new terms: part by part, lead by lead, season by season, and in blocks."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.arguments import Data, Floats, Ints, Name
from xqr.core.axes import dim_of
from xqr.core.cells.blocks import BlockFunction, Output
from xqr.core.cells.regrid import Regrid
from xqr.core.errors import InputError
from xqr.core.joined import each_part
from xqr.core.labels import with_coords
from xqr.core.model import read_model
from xqr.core.reading.baseline import Baseline
from xqr.core.reading.field import Cells, Field
from xqr.core.reading.leads import at_lead, find_lead, is_in_months
from xqr.core.reading.repairs import in_months
from xqr.core.settings import Settings
from xqr.core.terms import KNOTS
from xqr.core.time.groups import GROUP_DIMS, Groups, by_group
from xqr.regression.design import (
    Predictors,
    as_list,
)
from xqr.regression.learned import MOMENTS, SUPPORT
from xqr.regression.problem import over_leads, share_a_lead
from xqr.regression.runs import Run, model_cells, model_groups, read_run
from xqr.regression.terms import map_terms

_TO_PREDICT = ("coef", KNOTS, *SUPPORT, *MOMENTS, "training_design")


def each_lead(
    model: xr.Dataset,
    settings: Settings,
    x: Any,
    dim: Name,
    function: Callable[[xr.Dataset, Any], xr.Dataset],
) -> xr.Dataset:
    """Join `function(model, x)` over the leads of `x`, each with its own part of the model."""
    several = isinstance(x, list | tuple | Mapping) and not isinstance(x, xr.Dataset)

    def one_lead(part: Any) -> xr.Dataset:
        items = as_list(part)
        forecasts = (i for i in items if isinstance(i, Data) and find_lead(i, dim_of(i, dim)))
        first = next(forecasts, items[0])
        if "lead" in model.coords and settings.get("same_leads") and not share_a_lead(items, dim):
            raise InputError(
                "the forecasts have different leads; select the same ones from each or, if a model "
                "is late with one, give it that lead as NaN, with reindex"
            )
        return function(at_lead(model, first, dim), part if several else first)

    if "lead" in settings["cells"]:  # the target's own leads, each of which was fitted as a cell
        return function(model, x)
    if "lead" in model.coords and is_in_months(model["lead"]):
        return over_leads(one_lead, [in_months(item) for item in as_list(x)], dim)
    return over_leads(one_lead, x, dim)


def time_labels(times: Field, name: Hashable) -> dict[Hashable, xr.Variable]:
    """Return the time coordinates of `times`, along a dimension called `name`."""
    return {
        name if key == times.time else key: xr.Variable(name, coord.values, coord.attrs)
        for key, coord in times.time_coords.items()
    }


def each_season(
    model: xr.Dataset,
    settings: Settings,
    times: Field,
    function: Callable[[xr.Dataset, Ints, Any], xr.Dataset],
    padded: bool = False,
) -> xr.Dataset:
    """Join the series `function(part, rows, label)` that each season's part of a model gives.

    Times in no season are NaN. Seasons that share times keep their dimension, and the times and
    seasons that then stay empty are left out, unless the result is to be `padded`.
    """
    time = settings["time"]
    every = np.arange(len(times.timeline))
    if settings["by"] is None:
        return with_coords(function(model, every, None), time_labels(times, time))
    labels = xr.Dataset(coords=time_labels(times, time))
    groups = model_groups(model, settings, times.timeline)

    def numbered(rows: Ints, label: str | int) -> xr.Dataset:
        return function(groups.part(model, label), rows, label).assign_coords({time: rows})

    filled = Groups(groups.dim, {k: rows for k, rows in groups.rows.items() if rows.size})
    if not filled.rows:  # any season shows the shape of the result
        result = numbered(every, next(iter(groups.rows))) * np.nan
    else:
        result = by_group(numbered, filled, time)
    if padded and groups.dim in result.dims:
        result = result.reindex({groups.dim: list(groups.rows), time: every})
    elif groups.dim not in result.dims and result.sizes[time] < len(every):
        result = result.reindex({time: every})
    labels = labels.isel({time: result[time].values})
    return result.drop_vars(time).assign_coords(labels.coords)


def each_fit(
    model: xr.Dataset,
    x: Any,
    dim: Name,
    function: Callable[[xr.Dataset, Settings, Any], xr.DataArray],
) -> xr.DataArray:
    """Join `function(fitted, settings, x)` over the parts of a joined model, and over leads."""

    def one_model(part: xr.Dataset) -> xr.DataArray:
        settings = read_model(part)[1]

        def one_lead(fitted: xr.Dataset, new: Any) -> xr.Dataset:
            return function(fitted, settings, new).to_dataset(name="found")

        return each_lead(part, settings, x, dim, one_lead)["found"]

    return each_part(model, one_model)


def _on_grid(found: xr.Dataset, time: Hashable, grid: Mapping[Any, xr.DataArray]) -> xr.Dataset:
    """Lay the rows out along the dimensions that they are the product of."""
    sizes = {dim: labels.size for dim, labels in grid.items()}
    variables = {}
    for name, array in found.data_vars.items():
        dims = [new for dim in array.dims for new in (sizes if dim == time else [dim])]
        shape = [sizes.get(dim) or array.sizes[dim] for dim in dims]
        variables[name] = xr.Variable(dims, array.data.reshape(shape))
    coords = {name: c.variable for labels in grid.values() for name, c in labels.coords.items()}
    return xr.Dataset(variables, found.coords).assign_coords(coords)


def at_new_times(
    model: xr.Dataset,
    settings: Settings,
    run: Run,
    block: BlockFunction,
    operands: Callable[[xr.Dataset, Cells], list[xr.DataArray]],
    outputs: Mapping[str, Output],
) -> xr.Dataset:
    """Do `map_terms` with `operands(model, cells)`, each time by its own season's part."""

    def compute(part: xr.Dataset, own: Settings, terms: Run) -> xr.Dataset:
        return map_terms(part, own, terms, block, operands(part, model_cells(part, own)), outputs)

    if run.grid is not None:
        seasons_as_cells = settings | {"cells": [*GROUP_DIMS, *settings["cells"]]}
        found = compute(model, seasons_as_cells, replace(run, baseline=run.baseline_within(None)))
        return _on_grid(found, settings["time"], run.grid)

    def season(part: xr.Dataset, rows: Ints, label: Any) -> xr.Dataset:
        return compute(part, settings, run.of_group(rows, label))

    return each_season(model, settings, run.times, season)


def _multiply(x: Floats, coef: Floats) -> dict[str, Floats]:
    return {"prediction": coef @ x}


def by_quantile(array: xr.DataArray, *then: Hashable) -> xr.DataArray:
    """Put `quantile` first, also where it was selected or the model is of the mean."""
    array = array if "quantile" in array.dims else array.expand_dims("quantile")
    first = ("quantile", *then)
    return array if array.dims[: len(first)] == first else array.transpose(*first, ...)


def level_coord(model: xr.Dataset) -> xr.Variable:
    """Return the `quantile` coordinate of what a model gives, also if one level was selected."""
    levels = model.variables["quantile"]
    return xr.Variable("quantile", np.atleast_1d(levels.values), levels.attrs)


def apply_coef(model: xr.Dataset, settings: Settings, run: Run) -> xr.DataArray:
    """Return coef'x as (quantile, time, cells), each time by its own season's coefficients.

    A model of the mean gives (time, cells), and a censored one nothing below its censoring point.
    """
    coef = model["coef"]
    outputs = {"prediction": Output({"quantile": coef.sizes.get("quantile", 1)})}

    def operands(part: xr.Dataset, _: Cells) -> list[xr.DataArray]:
        return [by_quantile(part["coef"], "term")]

    needed = model[[name for name in _TO_PREDICT if name in model]]
    result = at_new_times(needed, settings, run, _multiply, operands, outputs)
    if settings["censor"] is not None:
        result = result.clip(min=settings["censor"])
    if "quantile" not in coef.coords:
        return result["prediction"].squeeze("quantile")
    return with_coords(result, {"quantile": level_coord(model)})["prediction"]


def predict_linear(
    model: xr.Dataset,
    settings: Settings,
    x: Predictors,
    *,
    baseline: Baseline = None,
    regrid: Regrid = None,
    dim: Name = None,
) -> xr.DataArray:
    """Apply a regression to new predictors."""
    return apply_coef(model, settings, read_run(model, settings, x, dim, regrid, baseline))
