"""Chooses the forecast that a figure shows, by `time=` or as the latest, and names its period."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.arguments import AnyData
from xqr.core.axes import time_coordinate
from xqr.core.errors import InputError
from xqr.core.reading.leads import noted_lead
from xqr.core.subject import heading, heading_of, joined, period_text, start_text, subject_of
from xqr.core.time.timeline import Timeline, read_timeline
from xqr.plot.canvas import PANEL_TITLE, axis_label, axis_values, value_text

ROW = "_source_row"  # a coordinate of what `latest` returns: where each time was on its axis
_MOST_NAMED_LEADS = 6
_WITH_OWN_TIMES = ("lead", "season")


def at_time(data: AnyData, dim: Hashable | None, time: Any) -> AnyData:
    """Select by a year, a date as text or a slice, keeping the dimension. None selects all."""
    if time is None:
        return data
    if dim is None:
        raise InputError("there are no times to choose from; leave out time=")
    data = data if dim in data.dims else data.expand_dims(dim)
    dated = data[dim].dtype.kind in "MO"
    label = f"{time:04d}" if dated and isinstance(time, int | np.integer) else time
    try:
        part = data.sel({dim: label if isinstance(label, slice) else slice(label, label)})
    except (KeyError, TypeError, ValueError):
        part = data.isel({dim: []})
    if not part.sizes[dim]:
        first, last = (str(data[dim].values[k])[:10] for k in (0, -1))
        raise InputError(f"time={time!r} is not among the times; choose from {first} to {last}")
    return part


def _issued(array: xr.DataArray, time: Hashable) -> xr.Variable:
    """Return the times at which each lead and season has a forecast."""
    others = [dim for dim in array.dims if dim not in (*_WITH_OWN_TIMES, time)]
    return array.variable.notnull().any(others).compute().transpose(..., time)


def has_one_time_each(array: xr.DataArray, time: Hashable) -> bool:
    """Return whether no lead or season has more than one forecast."""
    return bool(_issued(array, time).sum([time]).max() <= 1)


def _with_own_periods(
    array: xr.DataArray, time: Hashable, line: Timeline
) -> tuple[xr.DataArray, str]:
    """Give each lead and season a title for its panel, and return what they have in common."""
    rows = array[ROW]
    parts = [rows[at] for at in np.ndindex(rows.shape)]
    leads = [noted_lead(part, time) for part in parts]
    starts = [
        start_text(line.take(np.ravel(part)), lead) for part, lead in zip(parts, leads, strict=True)
    ]
    first_months = {
        line.month_number[int(part)] - (lead or 0) for part, lead in zip(parts, leads, strict=True)
    }
    shared_start = starts[0] if len(first_months) == 1 else ""
    titles = []
    for part, start in zip(parts, starts, strict=True):
        period = period_text(line, int(part))
        season = value_text(part["season"]) if "season" in rows.dims else ""
        season = "" if period.startswith(season) else season
        # A known start says all that the lead would.
        lead_text = value_text(part["lead"]) if "lead" in rows.dims and not start else ""
        titles.append(joined(season, period, "" if shared_start else start, lead_text))
    array = array.assign_coords({PANEL_TITLE: (rows.dims, np.reshape(titles, rows.shape))})
    return array, joined(heading_of(subject_of(array)), shared_start)


def suits_one_panel(array: xr.DataArray, time: Hashable | None, most: int) -> bool:
    """Return whether a place's leads are better drawn along one axis than as a panel each.

    They are if each has a single forecast, or if there are more than `most`.
    """
    others = [dim for dim in array.dims if dim not in (time, "lead", "quantile", "category")]
    leads = array.sizes.get("lead", 1)
    if time not in array.dims or leads == 1 or any(array.sizes[dim] > 1 for dim in others):
        return False
    return leads > most or has_one_time_each(array, time)


def along_leads(array: xr.DataArray, time: Hashable | None) -> tuple[xr.DataArray, str]:
    """Return the `latest` forecasts of one place with leads as plain numbers, and a heading."""
    array, title = latest(array, time)
    if array.sizes["lead"] > _MOST_NAMED_LEADS:  # there is no room for each one's period
        title = joined(heading(array, time), "latest forecast")
    leads = ("lead", axis_values(array["lead"]), {"long_name": axis_label(array["lead"])})
    return array.assign_coords(lead=leads), title


def name_leads(panel: Any, array: xr.DataArray) -> None:
    """Mark an axis of `along_leads`: with the periods if they are few."""
    if array.sizes["lead"] > _MOST_NAMED_LEADS:
        panel.set_xlabel(array["lead"].attrs["long_name"])
        return
    texts = [str(text).replace(", ", "\n") for text in array[PANEL_TITLE].values.flat]
    panel.set_xticks(array["lead"].values, texts, fontsize=9)


def latest(array: xr.DataArray, time: Hashable | None) -> tuple[xr.DataArray, str]:
    """Return the last forecast of each lead and season, and the figure's heading."""
    if time not in array.dims:
        return array, heading(array, time)
    # The whole axis tells months from days, which a single stamp cannot.
    line = read_timeline(array[time_coordinate(array, time)])
    issued = _issued(array, time)
    order = np.argsort(line.seconds)[::-1]
    rows = xr.Variable(issued.dims[:-1], order[issued.values[..., order].argmax(axis=-1)])
    array = array.isel({time: rows}).assign_coords({ROW: rows})
    if rows.size > 1:
        return _with_own_periods(array, time, line)
    return array, heading_of(subject_of(array), line.take(np.ravel(rows)), noted_lead(array, time))
