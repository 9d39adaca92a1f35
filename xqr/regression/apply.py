"""Applies a model's `coef` to new predictors: matched by name, on the model's cells."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.arguments import Data, Floats, Ints, Name
from xqr.core.axes import dim_of
from xqr.core.cells.blocks import BlockFunction, Operand, Output, map_cells
from xqr.core.cells.regrid import Regrid
from xqr.core.errors import InputError, listed, warn
from xqr.core.joined import cell_dims
from xqr.core.model import require_variables
from xqr.core.reading.field import Cells, Field, times_field
from xqr.core.reading.lags import together
from xqr.core.reading.leads import at_lead, find_lead, is_in_months
from xqr.core.reading.repairs import in_months
from xqr.core.reading.traits import check_traits
from xqr.core.settings import Settings
from xqr.core.time.groups import GROUP_DIMS, Groups, by_group
from xqr.core.time.timeline import Timeline
from xqr.core.units import require_same_units
from xqr.regression.design import (
    Design,
    Predictors,
    as_list,
    make_design,
    predictor_arrays,
    predictor_field,
)
from xqr.regression.problem import over_leads, share_a_lead


def model_cells(model: xr.Dataset, settings: Settings, name: str = "coef") -> Cells:
    """Return the cells that are left in a model, of which the user may have selected some."""
    array = model[name]
    own = [dim for dim in array.dims if dim not in cell_dims(model, settings)]
    return Cells.of(array, *own, "quantile", "term")


def _select_terms(design: Design, terms: list[str]) -> Design:
    """Return the design with exactly these terms, in this order."""
    if missing := [term for term in terms if term not in design.terms]:
        raise InputError(
            f"the predictors lack {listed(missing)}, and have {listed(design.terms[1:])}; "
            "pass everything that the model was fitted on, under the same names"
        )
    if list(design.terms) == terms:
        return design
    columns = [(part, k) for part in design.parts for k in range(len(part))]
    found = dict(zip(design.terms, columns, strict=True))
    parts = tuple(part[k : k + 1] for part, k in (found[term] for term in terms))
    return replace(design, parts=parts, terms=tuple(terms))


def _check_local(design: Design, settings: Settings, cells: Cells) -> None:
    """Warn of a field in place of a series that all cells shared, and of the reverse."""
    if settings["local"] is None or max(cells.shape, default=1) == 1:
        return
    for name in design.units:
        if (name in design.local) != (name in settings["local"]):
            forms = ["one series for all cells", "a field, with a series for each cell"]
            now, then = forms[::-1] if name in design.local else forms
            warn(
                f"{name!r} is {now}, but in training it was {then}; prepare it in the same way",
                "local",
            )


def new_design(
    model: xr.Dataset, settings: Settings, x: Predictors, dim: Name = None, regrid: Regrid = None
) -> tuple[Design, Field]:
    """Return the model's design on new predictors, and one of them for its times."""
    needed = settings["predictors"]
    given = predictor_arrays(x, dim=dim)
    names = [str(array.name) for array in given]
    if repeated := [name for name in needed if names.count(name) > 1]:
        raise InputError(
            f"several of the predictors are called {listed(repeated)}; pass each once, and join "
            "parts of one run with xarray.concat"
        )
    arrays = dict(zip(names, given, strict=True))
    # A lone DataArray, such as the result of arithmetic, need not carry the name.
    if len(needed) == 1 and list(arrays) == ["predictor"]:
        arrays = {name: arrays["predictor"].rename(name) for name in needed}
    if missing := [name for name in needed if name not in arrays]:
        raise InputError(
            f"the predictors lack {listed(missing, 40)}, and have {listed(arrays)}; "
            "pass everything that the model was fitted on, under the same names"
        )
    if not arrays:
        raise InputError(
            "there are no predictors to take the times from; pass data with a time axis"
        )
    cells = model_cells(model, settings)
    fields = [predictor_field(arrays[name], cells, dim) for name in needed or list(arrays)[:1]]
    for field in fields:
        require_same_units(field.units, needed.get(field.name, ""), field.name)
        check_traits(field, settings)
    fields = together(fields, settings)
    regrid, local = regrid or settings["regrid"], tuple(settings["cells"])
    design = make_design(fields[: len(needed)], len(fields[0].timeline), cells, regrid, local)
    _check_local(design, settings, cells)
    return _select_terms(design, [str(term) for term in model["term"].values]), fields[0]


def time_design(
    model: xr.Dataset, settings: Settings, x: Any, dim: Name = None, regrid: Regrid = None
) -> tuple[Design, Field]:
    """Return a trend's design at the times of `x`: any data with a time axis, or bare times."""
    if not isinstance(x, xr.Dataset | xr.DataArray) and np.asarray(x).dtype.kind in "iuf":
        x, dim = xr.Dataset(coords={"year": np.ravel(x)}), None  # years, however early or late
    times = times_field(x, dim)
    line = times.timeline
    line.require_dates("a trend")
    if line.frequency == "single":
        labels = line.at_new_year and settings["frequency"] == "annual"
        line = replace(line, frequency=settings["frequency"], labels=labels)
    design = Design.of_time(line, settings["origin"])
    return _select_terms(design, [str(term) for term in model["term"].values]), times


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


def model_groups(model: xr.Dataset, settings: Settings, line: Timeline) -> Groups:
    """Return the rows of new times in each season or month of a model fitted with `by=`."""
    dim = "month" if settings["by"] == "month" else "season"
    require_variables(model, [dim], "select from it without drop=True")
    return Groups.labelled(dim, np.atleast_1d(model[dim].values).tolist(), line)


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
    labels = xr.Dataset(coords=time_labels(times, time))
    if settings["by"] is None:
        return function(model, every, None).assign_coords(labels.coords)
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


def at_new_times(
    model: xr.Dataset,
    settings: Settings,
    design: Design,
    times: Field,
    block: BlockFunction,
    operands: Callable[[xr.Dataset, Cells], list[xr.DataArray]],
    outputs: Mapping[str, Output],
) -> xr.Dataset:
    """Run `block(x, *operands(model, cells))`, each time with its own season's part of the model.

    Every output gains time as its last own dimension.
    """

    def compute(part: xr.Dataset, rows: Ints, _: Any) -> xr.Dataset:
        cells = model_cells(part, settings)
        every: list[Operand] = [design.take(rows).parts, *operands(part, cells)]
        time = {settings["time"]: len(rows)}
        timed = {name: replace(out, sizes={**out.sizes, **time}) for name, out in outputs.items()}
        return map_cells(block, every, timed, cells)

    return each_season(model, settings, times, compute)


def _multiply(x: Floats, coef: Floats) -> dict[str, Floats]:
    return {"prediction": coef @ x}


def by_quantile(array: xr.DataArray, *then: Hashable) -> xr.DataArray:
    """Put `quantile` first, also where it was selected or the model is of the mean."""
    array = array if "quantile" in array.dims else array.expand_dims("quantile")
    return array.transpose("quantile", *then, ...)


def apply_coef(model: xr.Dataset, settings: Settings, design: Design, times: Field) -> xr.DataArray:
    """Return coef'x as (quantile, time, cells), each time by its own season's coefficients.

    A model of the mean gives (time, cells), and a censored one nothing below its censoring point.
    """
    outputs = {"prediction": Output({"quantile": model["coef"].sizes.get("quantile", 1)})}

    def operands(part: xr.Dataset, _: Cells) -> list[xr.DataArray]:
        return [by_quantile(part["coef"], "term")]

    result = at_new_times(model[["coef"]], settings, design, times, _multiply, operands, outputs)
    if settings["censor"] is not None:
        result = result.clip(min=settings["censor"])
    if "quantile" not in model["coef"].coords:
        return result["prediction"].squeeze("quantile")
    levels = "quantile", np.atleast_1d(model["quantile"]), model["quantile"].attrs
    return result["prediction"].assign_coords(quantile=levels)


def predict_linear(
    model: xr.Dataset, settings: Settings, x: Predictors, *, regrid: Regrid = None, dim: Name = None
) -> xr.DataArray:
    """Apply a regression to new predictors."""
    return apply_coef(model, settings, *new_design(model, settings, x, dim, regrid))


def predict_trend(
    model: xr.Dataset, settings: Settings, x: Any, *, dim: Name = None
) -> xr.DataArray:
    """Evaluate the lines at the times of `x`; at whole years, those of every season."""
    design, times = time_design(model, settings, x, dim)
    if settings["by"] is not None and times.timeline.labels:
        cells = [*GROUP_DIMS, *settings["cells"]]
        settings = settings | {"by": None, "cells": cells}
    return apply_coef(model, settings, design, times)
