"""Puts scenarios on the times and cells of a wedge, and finds where they leave it."""

from typing import Any

import numpy as np
import xarray as xr

from xqr.core.arguments import Data, Name
from xqr.core.cells.regrid import onto_cells
from xqr.core.errors import InputError, listed
from xqr.core.model import described
from xqr.core.reading.field import as_field
from xqr.core.reading.variables import series_names, tidy
from xqr.core.settings import Settings
from xqr.core.time.timeline import read_timeline
from xqr.core.units import require_same_units
from xqr.methods.outreach.record import Record


def _as_one_array(scenarios: Data, settings: Settings, dim: Name) -> xr.DataArray:
    data = tidy(scenarios)
    names = series_names(data, dim)
    names = [settings["target"]] if settings["target"] in names else names
    if not names:
        raise InputError(f"scenarios has no numeric variable among {listed(data.variables)}")
    for name in names:
        require_same_units(str(data[name].attrs.get("units", "")), settings["units"], str(name))
    if len(names) == 1:
        return data[names[0]]
    if "scenario" in data.dims:
        raise InputError(f"scenarios has several variables, {listed(names)}; pass one of them")
    return data[names].to_dataarray("scenario", name="scenarios")


def read_scenarios(
    scenarios: Data, record: Record, settings: Settings, end: int, dim: Name
) -> xr.DataArray:
    """Return the values after the step `end`, with time counted in steps from there."""
    field = as_field(_as_one_array(scenarios, settings, dim), dim=dim)
    ahead = record.steps_of(field.timeline, "the scenario") - end
    later = np.flatnonzero(ahead > 0)
    if not later.size:
        raise InputError(
            f"the scenario ({field.timeline.span}) has no time after the record "
            f"({record.timeline.span}); pass values for the future"
        )
    paths = onto_cells(field.take(later).by_row, record.cells, None, tuple(settings["cells"]))
    paths = paths.reset_coords(drop=True).rename(_row=settings["time"])
    return paths.assign_coords({settings["time"]: ahead[later].astype(np.int64)})


def _exit_time(step: xr.DataArray, times: xr.Variable) -> xr.DataArray:
    """Look up the times of the steps, in a type that can also be missing."""
    stamps, text, units = times.values, "time of the first value outside the band", ""
    if stamps.dtype.kind == "O":
        stamps, units = read_timeline(xr.DataArray(times)).decimal_year, "year"
    elif stamps.dtype.kind not in "Mm":
        stamps, units = stamps.astype(np.float64), times.attrs.get("units", "1")
    table = np.append(stamps, np.array([np.nan]).astype(stamps.dtype))
    rows = step.where(np.isfinite(step), -1).astype(np.int64)
    found = xr.apply_ufunc(table.take, rows, dask="parallelized", output_dtypes=[table.dtype])
    return described(found, text, units)


def find_exits(
    band: xr.Dataset, paths: xr.DataArray, times: xr.Variable
) -> dict[str, xr.DataArray]:
    """Return when and where `paths`, counted in steps, first lie outside the band at `times`."""
    (time,) = times.dims
    ahead = xr.DataArray(paths[time].values, dims=[time])
    paths = paths.drop_vars([time]).astype(np.float64)
    checked = (paths.notnull() & band["trend"].notnull()).any([time])
    above, below = (
        xr.where(outside, ahead, np.inf).min(time)
        for outside in (paths > band["upper"], paths < band["lower"])
    )
    step: Any = np.minimum(above, below)
    step, length = step.where(checked), band["expected_length"]
    side = ((above < below) * 1.0 - (below < above)).where(checked)
    early = (np.isfinite(step) & (step <= length.round())).where(checked & length.notnull())
    units = band["trend"].attrs.get("units", "")
    return {
        "projection": described(paths, "value in the scenario", units),
        "exit_step": described(step, "first step outside the band, infinite if none"),
        "exit_time": _exit_time(step, times),
        "side": described(side, "side of the exit: 1 above, -1 below, 0 if none"),
        "leaves_early": described(early, "1 if the exit is within the expected length"),
    }
