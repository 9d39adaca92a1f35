"""Forecasts: ensembles are averaged, and start plus lead becomes the valid time."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.axes import find, holds_dates, time_coordinate, time_unit
from xqr.core.errors import InputError, warn, warning_once
from xqr.core.reading.field import Field, Issue
from xqr.core.reading.leads import (
    HOURS_IN,
    MONTHS_IN,
    counts_from_one,
    find_lead,
    lead_length,
    note_lead,
    noted_lead,
)
from xqr.core.reading.repairs import FROM_WHOLE_MONTH
from xqr.core.time.calendars import (
    MEANING,
    PERIOD,
    PERIOD_DAYS,
    START_MONTH,
    ZONE,
    add_months,
    days_later,
    to_cftime,
    to_numpy_if_possible,
)
from xqr.core.time.timeline import read_timeline


def _start_months(starts: xr.DataArray, lead: xr.DataArray) -> np.ndarray:
    """Return the first day of the month from which each start counts a lead in months."""
    dates = to_cftime(starts.values)
    firsts = [date.replace(day=1, hour=0, minute=0, second=0, microsecond=0) for date in dates]
    late = np.array([date.day > 1 for date in dates])
    copernicus = counts_from_one(lead)
    if not late.any() or not (copernicus or FROM_WHOLE_MONTH in lead.attrs):
        return np.array(firsts)
    if copernicus and all(14 <= date.day <= 16 for date in dates):
        warn(
            f"the starts lie in mid-month, and {lead.name!r} 1 is taken to be that month, not the "
            "first whole one; stamp each start with the first day of the month that is meant"
        )
        return np.array(firsts)
    # The members of a lagged ensemble start during the month before their nominal start.
    return np.array([add_months(first, int(n)) for first, n in zip(firsts, late, strict=True)])


def _add_lead(starts: xr.DataArray, lead: xr.DataArray) -> np.ndarray:
    unit, length = lead_length(lead)
    if unit not in ("month", "hour"):
        raise InputError(
            f"the lead {lead.name!r} has units {unit!r}, so the valid time is unknown; set its "
            "'units' attribute to 'months', 'days' or 'years', with 0 for the start itself"
        )
    amount = float(length)
    if not holds_dates(starts):
        if MONTHS_IN.get(time_unit(lead)) != 12:
            raise InputError(
                f"a lead shorter than years needs dates as start times; {starts.name!r} has none"
            )
        return starts.values + (int(amount / 12) if amount % 12 == 0 else amount / 12)
    if unit == "hour":
        return days_later(starts.values, amount / 24)
    valid = [add_months(first, amount) for first in _start_months(starts, lead)]
    return to_numpy_if_possible(np.array(valid))


def _valid_attributes(lead: xr.DataArray) -> dict[str, Any]:
    """Return what a lead tells of the periods that its valid dates stand for."""
    unit, _ = lead_length(lead)
    written = time_unit(lead)
    width = float(lead.attrs.get("pointwidth", 0))
    if unit == "hour":
        days = width * HOURS_IN.get(written, 0) / 24
        if not width and HOURS_IN.get(written, 0) < 24:
            return {MEANING: "moment"}
        return {MEANING: "day"} | ({PERIOD_DAYS: [-days / 2, days / 2]} if days > 1 else {})
    if MONTHS_IN.get(written) == 12:
        return {}
    return {MEANING: "month"} | ({PERIOD: width} if width and written.startswith("mon") else {})


def _issue(starts: xr.DataArray, lead: xr.DataArray) -> Issue | None:
    if not holds_dates(starts):
        return None
    unit, length = lead_length(lead)
    if unit == "hour":
        months = read_timeline(starts).month
        return Issue(tuple(np.unique(months).tolist()), float(length) / 24, "days")
    firsts = {first.month for first in _start_months(starts, lead)}
    return Issue(tuple(sorted(firsts)), float(np.floor(length + 1e-4)), "months")


def _with_noted_starts(field: Field) -> Field:
    """Read the starts of a forecast at its valid times: a mark, or a coordinate as in PyCPT."""
    time = field.data.coords.variables.get(field.time)
    if (noted := noted_lead(field.data, field.time)) is not None and field.timeline.is_dated:
        months = np.unique((field.timeline.month_number - noted) % 12 + 1)
        return replace(field, issue=Issue(tuple(months.tolist()), float(noted), "months"))
    if month := getattr(time, "attrs", {}).get(START_MONTH):
        lead = (field.timeline.month[0] - month) % 12
        return replace(field, issue=Issue((int(month),), float(lead), "months"))
    start = find(field.data, "start")
    if start not in field.data.coords or start in field.data.dims or not field.timeline.is_dated:
        return field
    starts = field.data[start]
    if not holds_dates(starts) or starts.dims not in ((), (field.time,)) or starts.isnull().any():
        return field
    line = read_timeline(starts if starts.ndim else starts.expand_dims("start"))
    leads = np.unique(field.timeline.month_number - line.month_number)
    if len(leads) > 1 or field.timeline.frequency in ("daily", "sub-daily"):
        return field
    issue = Issue(tuple(np.unique(line.month).tolist()), float(leads[0]), "months")
    return replace(field, issue=issue)


def _with_lead_noted(field: Field) -> Field:
    """Mark a forecast's valid times with its lead, so that what is made of it knows its start."""
    if field.issue is None or field.issue.unit != "months":
        return field
    return replace(field, data=note_lead(field.data, field.time, int(field.issue.lead)))


def _one_ensemble(field: Field, members: list[Hashable]) -> Field:
    """Average the starts that are valid at the same time, and their `members`, all alike."""
    seconds, time = field.timeline.seconds, field.time
    _, first, which = np.unique(seconds, return_index=True, return_inverse=True)
    if len(first) == len(seconds):
        return field
    if {"quantile", "category"} & set(field.data.dims):
        warn(
            f"several starts of {field.name!r} are valid at {field.timeline.label(0)} or another "
            "of its times, and their forecasts are averaged; select one start for each"
        )
    starts = [np.flatnonzero(which == index) for index in range(len(first))]
    layers = []
    for rank in range(max(map(len, starts))):
        rows = [own[min(rank, len(own) - 1)] for own in starts]
        present = xr.Variable([time], [rank < len(own) for own in starts])
        layers.append(field.data.variable.isel({time: rows}).where(present))
    mean = xr.Variable.concat(layers, "_start").mean(["_start", *members], dtype=np.float64)
    labels = field.data.isel({time: first}).isel(dict.fromkeys(members, 0), drop=True)
    data = labels.copy(deep=False, data=mean.transpose(*labels.dims).data)
    return Field(data, time, read_timeline(data[time]), field.issue)


@warning_once
def at_valid_time(field: Field, members: list[Hashable] | None = None) -> Field:
    """Label a forecast of a single lead by its valid times; return anything else as it is.

    Starts that reach the same time are one ensemble, with any dimension of `members`.
    """
    name = find_lead(field.data, field.time)
    if name is None:
        return _with_lead_noted(_with_noted_starts(field))
    if field.data[name].size > 1:
        return field
    data = field.data.squeeze(field.data[name].dims)
    lead = data[name]
    starts = data[time_coordinate(data, field.time)]
    times = _add_lead(starts, lead)
    attrs: dict[str, Any] = {"standard_name": "time", "long_name": "valid time"}
    if holds_dates(starts):
        attrs |= _valid_attributes(lead)
        attrs |= {ZONE: starts.attrs[ZONE]} if ZONE in starts.attrs else {}
    elif field.timeline.frequency != "index":
        attrs["units"] = "year"
    valid = Field(data.drop_vars([name]), field.time, field.timeline, _issue(starts, lead))
    valid = valid.restamped(times, attrs)
    if holds_dates(starts):  # a forecast valid on 1 January is for January, not for the year
        valid = replace(valid, timeline=replace(valid.timeline, labels=False))
    return _with_lead_noted(_one_ensemble(valid, members or []))


def leads_as_series(field: Field, months: list[int]) -> Field:
    """Lay a forecast's leads end to end along valid time, keeping those in some months."""
    name = find_lead(field.data, field.time)
    if name is None or field.data[name].size == 1:
        return at_valid_time(field)
    along = field.data[name].dims[0]
    parts = [
        at_valid_time(replace(field, data=field.data.isel({along: i})))
        for i in range(field.data.sizes[along])
    ]
    data = xr.concat([part.data for part in parts], field.time, coords="minimal", compat="override")
    data = note_lead(data, field.time, None)
    series = Field(data, field.time, read_timeline(data[field.time]), parts[0].issue)
    wanted = np.flatnonzero(np.isin(series.timeline.month, months))
    if len(np.unique(series.timeline.seconds[wanted])) < len(wanted):
        raise InputError(
            f"several starts of {field.name!r} forecast the same times; select one start a year"
        )
    return series.take(wanted) if wanted.size else series


def member_dims(field: Field, keep: tuple[Hashable, ...] = ()) -> list[Hashable]:
    """Return the dimension of ensemble members in a list, unless it is one to `keep`."""
    member = find(field.data, "member")
    averaged = member in field.data.dims and member not in keep and member != field.time
    return [member] if averaged else []


def ensemble_mean(field: Field, keep: tuple[Hashable, ...] = ()) -> Field:
    """Average over ensemble members, unless their dimension is one to `keep`."""
    members = member_dims(field, keep)
    if not members:
        return field
    return replace(field, data=field.data.mean(members, dtype=np.float64, keep_attrs=True))
