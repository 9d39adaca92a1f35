"""Reads forecasts, observations and thresholds onto the same rows and cells."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.arguments import Data, Name, check_quantiles
from xqr.core.axes import dim_of, find_time
from xqr.core.cells.regrid import onto_cells
from xqr.core.errors import GridError, InputError
from xqr.core.model import read_model
from xqr.core.reading.field import Cells, Field, along_rows, as_field, as_slice
from xqr.core.reading.fills import mask_fills
from xqr.core.reading.forecasts import at_valid_time
from xqr.core.reading.leads import at_same_lead, pending_lead
from xqr.core.reading.variables import pick, tidy
from xqr.core.time.groups import GROUP_DIMS, Groups, season_months
from xqr.core.time.pairing import pair_times
from xqr.core.time.timeline import Timeline
from xqr.methods.scoring.climate import Record
from xqr.methods.scoring.models import reaches_beyond_record


def forecast_array(data: Data, variable: str, role: str = "forecast") -> xr.DataArray:
    """Return quantiles along an ascending `quantile`, or probabilities along `category`."""
    dataset = tidy(data)
    variable = f"quantile_{variable}" if f"quantile_{variable}" in dataset else variable
    array = pick(dataset, variable if variable in dataset else None, keyword="dataset[name]")
    if "category" in array.dims and "quantile" not in array.dims:
        return array
    if "quantile" not in array.coords:
        remedy = "give it one with the levels it stands for"
        if array.attrs.get("xqr_result") == "probabilities":
            remedy = "to verify a threshold, ask probabilities for it in a list"
        raise InputError(f"the {role} has no 'quantile' coordinate; {remedy}")
    array = array if "quantile" in array.dims else array.expand_dims("quantile")
    levels = array.coords.variables["quantile"].values
    if len(check_quantiles(levels)) < len(levels):
        raise InputError(f"the {role} repeats a quantile; use drop_duplicates('quantile')")
    return array if (levels[:-1] < levels[1:]).all() else array.sortby("quantile")


def read_field(
    data: Data,
    dim: Name,
    target: Name = None,
    keyword: str = "target=",
    beside: Data | None = None,
    at: xr.DataArray | None = None,
) -> Field:
    """Read observations or a forecast of one lead, at its valid times.

    Data that is laid out by start and lead gives the lead `at`. Data that has the very lead of what
    it is scored `beside`, as a trend's target may, keeps its times too.
    """
    if not isinstance(data, xr.Dataset | xr.DataArray):
        raise InputError(f"observed must be a Dataset or DataArray, not {type(data).__name__}")
    field = as_field(data, target, dim_of(data, dim), keyword=keyword)
    lead = pending_lead(field.data, field.time)
    if lead is None:
        return field
    other = None if beside is None else beside.coords.get(lead)
    if other is not None and other.variable.identical(field.data[lead].variable):
        return field
    return at_valid_time(replace(field, data=at_same_lead(field.data, at, field.time)))


def on_cells(array: xr.DataArray, time: Hashable | None, cells: Cells, role: str) -> xr.DataArray:
    """Return ([quantile], row, *cells) without coordinates; without `time`, there is one row."""
    array = array.expand_dims("_row") if time is None else along_rows(array, time)
    scalars = tuple(name for name in cells.coords.variables if name not in cells.sizes)
    try:
        array = onto_cells(array, cells, local=scalars).drop_vars("quantile", errors="ignore")
    except GridError:
        raise InputError(
            f"the {role} is not on the forecast's grid, or covers only part of it; bring both to "
            "the same cells first, such as with interp_like or sel"
        ) from None
    extra = [dim for dim in array.dims if dim not in ("quantile", "_row", *cells.dims)]
    if wide := [dim for dim in extra if array.sizes[dim] > 1]:
        raise InputError(
            f"the {role} has a dimension {wide[0]!r} that the forecast lacks; select from it"
        )
    if extra:
        array = array.squeeze(extra, drop=True)
    return array.transpose("quantile", "_row", ..., missing_dims="ignore")


def on_rows(
    array: xr.DataArray,
    times: Timeline,
    cells: Cells,
    dim: Name,
    role: str,
    lead: xr.DataArray | None = None,
) -> xr.DataArray:
    """Put an array on the cells and, if it has times or seasons, on `times`; NaN where absent."""
    rows = np.full(len(times), -1)
    if groups := [name for name in GROUP_DIMS if name in array.dims and name not in cells.dims]:
        along: Hashable = groups[0]
        labels = array[along].values.tolist()
        for index, own in enumerate(Groups.labelled(groups[0], labels, times).rows.values()):
            rows[own] = index
    elif find_time(array, dim if dim in array.dims else None) in array.dims:
        field = read_field(array, dim, at=lead)
        pairing = pair_times(times, field.timeline, ("the forecast", f"the {role}"))
        array, along, rows[pairing.left] = field.data, field.time, pairing.right
    else:
        return on_cells(mask_fills(array), None, cells, role)
    found = on_cells(array, along, cells, role).isel(_row=as_slice(rows.clip(min=0)))
    return found if rows.min() >= 0 else found.where(xr.DataArray(rows >= 0, dims="_row"))


def _is_cut(model: xr.Dataset, n_times: int) -> bool:
    """Return whether a model has fewer times than it was fitted on; a lazy one is not computed."""
    settings = read_model(model)[1]
    if settings["span"] is not None and settings["by"] is None:
        return bool(settings["span"]["count"] > n_times)
    if "n_obs" not in model or model["n_obs"].chunks is not None:
        return False
    groups = [d for d in GROUP_DIMS if d in model["n_obs"].dims and d not in model["observed"].dims]
    return bool(model["n_obs"].sum(groups).max() > n_times)


def model_record(model: xr.Dataset, cells: Cells) -> Record:
    """Return the observations that a cross-validated model holds, with its seasons and folds."""
    settings = read_model(model)[1]
    field = as_field(model["observed"], dim=settings["time"])
    by = settings["by"]
    months = [m for season in by for m in season_months(season)] if isinstance(by, list) else []
    overlapping = len(set(months)) < len(months)  # only then does each season have its own series
    own = ["lead", "season"] if overlapping else ["lead"]
    layers = tuple(d for d in own if d in field.data.coords and d not in settings["cells"])
    by = None if "season" in layers else by
    values = on_cells(field.data, field.time, cells, "observed data")
    if _is_cut(model, len(field.timeline)):  # its folds cannot be rebuilt from what is left
        return Record(values, field.timeline, by, "loo", layers, is_cut=True)
    cv: Any = settings["cv"] or "loo"
    return Record(values, field.timeline, by, cv, layers, extends=reaches_beyond_record(model))
