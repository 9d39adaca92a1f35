"""Forecasts: ensembles are averaged, and start plus lead becomes the valid time."""

from collections.abc import Hashable
from dataclasses import replace
from datetime import timedelta

import numpy as np
import xarray as xr

from xqr.core.arguments import AnyData, Data, Name
from xqr.core.axes import MONTHS_FROM_ONE, attribute, find, find_time, holds_dates, time_coordinate
from xqr.core.errors import InputError
from xqr.core.reading.field import Field
from xqr.core.time.calendars import PERIOD, add_months, to_cftime, to_numpy_if_possible
from xqr.core.time.groups import join_results
from xqr.core.time.timeline import read_timeline

_MONTHS = {"month": 1, "mon": 1, "season": 3, "year": 12, "yr": 12}
_HOURS = {"week": 168, "pentad": 120, "day": 24, "d": 24, "hour": 1, "hr": 1, "h": 1}
_SECONDS = {"minute": 60, "second": 1}
_COUNTED = "xqr_times"  # on the lead or the times of a result: the lead is in the times already


def find_lead(data: Data, dim: Name = None) -> Hashable | None:
    """Return the lead coordinate, unless the time axis already holds the valid times."""
    lead, time = find(data, "lead"), find_time(data, dim)
    if lead is None or time is None or time in data[lead].dims:
        return None
    start = find(data, "start")
    if _COUNTED in data[lead].attrs or str(time) == "valid_time":
        return None
    if time == start or str(lead).lower() in MONTHS_FROM_ONE:
        return lead
    if attribute(data[time], "standard_name") == "time":
        return None
    # One lead selected from several is still a lead, but a bare number called "step" is none.
    selected = start is None and _lead_length(data[lead])[0] in ("month", "hour")
    return lead if lead in data.dims or selected else None


def marked_valid(result: AnyData, name: Hashable | None) -> AnyData:
    """Declare on the coordinate of its times, or of its lead, that a result has valid times."""
    if name not in result.coords:
        return result
    result = result.copy(deep=False)
    result.coords[name].variable.attrs[_COUNTED] = "valid"
    return result


def pending_lead(data: Data, dim: Name = None) -> Hashable | None:
    """Return the lead that must be added to the times of data that is to be scored."""
    time = find_time(data, dim)
    declared = time in data.coords and _COUNTED in data[time].attrs
    return None if declared and time != find(data, "start") else find_lead(data, dim)


def _lead_length(lead: xr.DataArray) -> tuple[str, np.ndarray]:
    """Return leads in months or in hours; in their own units if those are unknown."""
    if lead.dtype.kind == "m":
        return "hour", lead.values / np.timedelta64(1, "h")
    unit, values = attribute(lead, "units").removesuffix("s"), lead.values
    if lead.dtype.kind not in "iuf":
        return "", values
    if str(lead.name).lower() in MONTHS_FROM_ONE:
        return "month", values - 1.0
    if unit in _MONTHS:
        return "month", values * float(_MONTHS[unit])
    if unit in _HOURS | _SECONDS:
        return "hour", values * float(_SECONDS.get(unit) or 3600 * _HOURS[unit]) / 3600
    return unit, values


def _add_lead(starts: xr.DataArray, lead: xr.DataArray) -> np.ndarray:
    unit, length = _lead_length(lead)
    if unit not in ("month", "hour"):
        raise InputError(
            f"the lead {lead.name!r} has units {unit!r}, so the valid time is unknown; set its "
            "'units' attribute to 'months', 'days' or 'years', with 0 for the start itself"
        )
    amount = float(length)
    if not holds_dates(starts):
        if _MONTHS.get(attribute(lead, "units").removesuffix("s")) != 12:
            raise InputError(
                f"a lead shorter than years needs dates as start times; {starts.name!r} has none"
            )
        return starts.values + (int(amount / 12) if amount % 12 == 0 else amount / 12)
    if unit == "hour":
        step = timedelta(seconds=round(3600 * amount))
        return starts.values + (np.timedelta64(step) if starts.dtype.kind == "M" else step)
    # A start stamped in mid-month still counts its leads from that month.
    valid = [add_months(date.replace(day=1, hour=0), amount) for date in to_cftime(starts.values)]
    return to_numpy_if_possible(np.array(valid))


def at_valid_time(field: Field) -> Field:
    """Label a forecast of a single lead by its valid times; return anything else as it is."""
    name = find_lead(field.data, field.time)
    if name is None or field.data[name].size > 1:
        return field
    data = field.data.squeeze(field.data[name].dims)
    lead = data[name]
    monthly = attribute(lead, "units").startswith("mon") and lead.attrs.get("pointwidth")
    attrs = {"standard_name": "time", "long_name": "valid time"}
    if monthly:
        attrs[PERIOD] = lead.attrs["pointwidth"]
    starts = data[time_coordinate(data, field.time)]
    if not holds_dates(starts) and field.timeline.frequency != "index":
        attrs["units"] = "year"
    valid = xr.Variable(field.time, _add_lead(starts, lead), attrs)
    stale = [key for key, coord in data.coords.items() if field.time in coord.dims or key == name]
    data = data.drop_vars(stale).assign_coords({field.time: valid})
    timeline = read_timeline(data[field.time])
    if holds_dates(valid):  # a forecast valid on 1 January is for January, not for the year
        timeline = replace(timeline, labels=False)
    return Field(data, field.time, timeline)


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
    series = Field(data, field.time, read_timeline(data[field.time]))
    wanted = np.flatnonzero(np.isin(series.timeline.month, months))
    if len(np.unique(series.timeline.seconds[wanted])) < len(wanted):
        raise InputError(
            f"several starts of {field.name!r} forecast the same times; select one start a year"
        )
    return series.take(wanted) if wanted.size else series


def ensemble_mean(field: Field, keep: tuple[Hashable, ...] = ()) -> Field:
    """Average over ensemble members, unless their dimension is one to `keep`."""
    member = find(field.data, "member")
    if member not in field.data.dims or member in keep or member == field.time:
        return field
    return replace(field, data=field.data.mean([member], dtype=np.float64, keep_attrs=True))


def join_leads(results: list[xr.Dataset], leads: xr.DataArray) -> xr.Dataset:
    """Stack one result per lead. Times that a lead does not reach are NaN."""
    attrs = {"long_name": "forecast lead", _COUNTED: "valid"}
    attrs |= {k: v for k, v in leads.attrs.items() if k == "units"}
    return join_results(results, xr.DataArray(leads.values, dims="lead", name="lead", attrs=attrs))


def _same_lead(fitted: xr.DataArray, lead: xr.DataArray) -> np.ndarray:
    """Return where a lead is among the fitted ones, which may be in other units."""
    (unit, lengths), (given, length) = _lead_length(fitted), _lead_length(lead)
    if not {unit, given} <= {"month", "hour"}:
        return np.flatnonzero(fitted.values == lead.values.ravel()[0])
    return np.flatnonzero(np.isclose(lengths, np.ravel(length)[0]) & (unit == given))


def at_lead(model: xr.Dataset, forecast: Data, dim: Name = None) -> xr.Dataset:
    """Return the part of a model that was fitted for the forecast's single lead."""
    if "lead" not in model.coords:
        return model
    name = find_lead(forecast, dim) if isinstance(forecast, Data) else None  # or bare times
    fitted = np.atleast_1d(model["lead"].values)
    if name is None and len(fitted) == 1:
        matches = np.array([0])
    else:
        lead = None if name is None else forecast[name].values.ravel()[0]
        matches = np.array([]) if name is None else _same_lead(model["lead"], forecast[name])
    if not matches.size:
        found = "no lead" if name is None else f"the lead {lead}"
        raise InputError(
            f"the forecast has {found}, but the model was fitted for the leads {fitted}; "
            "select matching leads with sel"
        )
    return (model.isel(lead=matches[0]) if "lead" in model.dims else model).drop_vars("lead")
