"""The leads of a forecast: which coordinate has them, how long they are, and which are the same."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.arguments import AnyData, Data, Name
from xqr.core.axes import (
    MONTHS_FROM_ONE,
    attribute,
    dim_of,
    find,
    find_time,
    holds_dates,
    time_unit,
)
from xqr.core.errors import InputError
from xqr.core.time.calendars import LEAD_MONTHS, LEAD_TIMES
from xqr.core.time.groups import join_results
from xqr.core.time.timeline import read_timeline

MONTHS_IN = {"month": 1, "mon": 1, "season": 3, "year": 12, "yr": 12}
HOURS_IN = {"week": 168, "pentad": 120, "day": 24, "d": 24, "hour": 1, "hr": 1, "h": 1}
_SECONDS = {"minute": 60, "second": 1}
_FROM_ONE = "xqr_from_one"  # on the lead of a result: it has Copernicus's numbers
_COUNTED = "xqr_times"  # on the lead or the times of a result: the lead is in the times already


def find_lead(data: Data, dim: Name = None) -> Hashable | None:
    """Return the lead coordinate, unless the time axis already holds the valid times."""
    lead = find(data, "lead")
    if lead is None:
        return None
    time = find_time(data, dim)
    if time is None or time in data[lead].dims:
        return None
    start = find(data, "start")
    if _COUNTED in data[lead].attrs or str(time) == "valid_time":
        return None
    if time == start or str(lead).lower() in MONTHS_FROM_ONE:
        return lead
    if attribute(data[time], "standard_name") == "time":
        return None
    # One lead selected from several is still a lead, but a bare number called "step" is none.
    selected = start is None and lead_length(data[lead])[0] in ("month", "hour")
    return lead if lead in data.dims or selected else None


def marked_valid(result: AnyData, name: Hashable | None) -> AnyData:
    """Declare on the coordinate of its times, or of its lead, that a result has valid times."""
    if name not in result.coords:
        return result
    result = result.copy(deep=False)
    result.coords[name].variable.attrs[_COUNTED] = "valid"
    return result


def _month_numbers(time: xr.Variable) -> list[int]:
    stamps = xr.DataArray(np.ravel(time.values))
    return np.unique(read_timeline(stamps).month_number).tolist()


def note_lead(data: AnyData, time: Hashable | None, months: int | None) -> AnyData:
    """Mark valid times with the months since their forecast's start; None removes the mark."""
    coord = data.coords.variables.get(time)
    if (
        coord is None
        or not holds_dates(coord)
        or (months is None and LEAD_MONTHS not in coord.attrs)
    ):
        return data
    attrs = {k: v for k, v in coord.attrs.items() if k not in (LEAD_MONTHS, LEAD_TIMES)}
    if months is not None:
        attrs |= {LEAD_MONTHS: months, LEAD_TIMES: _month_numbers(coord)}
    data = data.copy(deep=False)
    data.coords.variables[time].attrs = attrs
    return data


def noted_lead(data: Data, time: Hashable | None) -> int | None:
    """Return the months from a forecast's start to its valid times, if one number is known."""
    if time not in data.coords:
        return None
    lead = data.coords.get("lead")
    if lead is not None and _COUNTED in lead.attrs:  # one of several that were joined
        unit, length = lead_length(lead)
        return int(length.item() + 1e-4) if unit == "month" and lead.size == 1 else None
    coord = data.coords.variables[time]
    if LEAD_MONTHS not in coord.attrs or not holds_dates(coord):
        return None
    holds = np.isin(_month_numbers(coord), coord.attrs.get(LEAD_TIMES, [])).all()
    return int(coord.attrs[LEAD_MONTHS]) if holds else None


def pending_lead(data: Data, dim: Name = None) -> Hashable | None:
    """Return the lead that must be added to the times of data that is to be scored."""
    time = find_time(data, dim)
    declared = time in data.coords and _COUNTED in data[time].attrs
    return None if declared and time != find(data, "start") else find_lead(data, dim)


def counts_from_one(lead: xr.DataArray) -> bool:
    """Return whether a lead has Copernicus's numbers, in which the first month is 1."""
    return str(lead.name).lower() in MONTHS_FROM_ONE or _FROM_ONE in lead.attrs


def is_in_months(lead: xr.DataArray) -> bool:
    """Return whether leads count months or years."""
    return lead_length(lead)[0] == "month"


def _lead_text(lead: xr.DataArray) -> str:
    """Write one lead or several for a message."""
    values = np.ravel(lead.values)
    if values.dtype.kind == "m":
        return ", ".join(f"{days:g}" for days in values / np.timedelta64(1, "D")) + " days"
    return f"{', '.join(map(str, values))} {attribute(lead, 'units')}".rstrip()


def lead_length(lead: xr.DataArray) -> tuple[str, np.ndarray]:
    """Return leads in months or in hours; in their own units if those are unknown."""
    if lead.dtype.kind == "m":
        return "hour", lead.values / np.timedelta64(1, "h")
    unit, values = time_unit(lead), lead.values
    if lead.dtype.kind not in "iuf":
        return "", values
    if counts_from_one(lead):
        return "month", values - 1.0
    if unit in MONTHS_IN:
        return "month", values * float(MONTHS_IN[unit])
    if unit in HOURS_IN | _SECONDS:
        return "hour", values * float(_SECONDS.get(unit) or 3600 * HOURS_IN[unit]) / 3600
    return unit, values


def join_leads(results: list[xr.Dataset], leads: xr.DataArray) -> xr.Dataset:
    """Stack one result per lead. Times that a lead does not reach are NaN."""
    attrs = {"long_name": "forecast lead", _COUNTED: "valid"}
    attrs |= {k: v for k, v in leads.attrs.items() if k == "units"}
    if counts_from_one(leads):
        attrs[_FROM_ONE] = "yes"
    joined = join_results(
        results, xr.DataArray(leads.values, dims="lead", name="lead", attrs=attrs)
    )
    for name in list(joined.coords):  # the mark would be that of the first lead
        joined = note_lead(joined, name, None)
    return joined


def _same_lead(fitted: xr.DataArray, lead: xr.DataArray) -> np.ndarray:
    """Return where a lead is among the fitted ones, which may be in other units."""
    (unit, lengths), (given, length) = lead_length(fitted), lead_length(lead)
    if not {unit, given} <= {"month", "hour"}:
        return np.flatnonzero(fitted.values == lead.values.ravel()[0])
    return np.flatnonzero(np.isclose(lengths, np.ravel(length)[0]) & (unit == given))


def are_one_lead(leads: Sequence[xr.DataArray]) -> bool:
    """Return whether some single leads, which may be in different units, are all the same."""
    return all(_same_lead(leads[0], other).size for other in leads[1:])


def several_leads(data: Any, dim: Name = None) -> xr.DataArray | None:
    """Return the leads that are still to be added to the times of some data, if it has several."""
    if not isinstance(data, xr.Dataset | xr.DataArray):
        return None
    name = find_lead(data, dim_of(data, dim))
    return data[name] if name is not None and data[name].size > 1 else None


def at_same_lead(data: AnyData, lead: xr.DataArray | None, dim: Name = None) -> AnyData:
    """Return the one `lead` of data that is laid out by start and lead, and other data whole."""
    own = None if lead is None else several_leads(data, dim)
    if own is None or lead is None:
        return data
    matches = _same_lead(own, lead)
    if not matches.size:
        raise InputError(
            f"the forecast has the lead {_lead_text(lead)}, which is not among the other "
            f"data's leads, {_lead_text(own)}; select the leads that both have"
        )
    return data.isel({own.dims[0]: matches[:1]})


def at_lead(model: xr.Dataset, forecast: Data, dim: Name = None) -> xr.Dataset:
    """Return the part of a model that was fitted for the forecast's single lead."""
    if "lead" not in model.coords:
        return model
    is_data = isinstance(forecast, Data)  # or bare times
    name = find_lead(forecast, dim_of(forecast, dim)) if is_data else None
    if name is None and model["lead"].size == 1:
        matches = np.array([0])
    else:
        matches = np.array([]) if name is None else _same_lead(model["lead"], forecast[name])
    if not matches.size:
        found = "no lead" if name is None else f"the lead {_lead_text(forecast[name])}"
        raise InputError(
            f"the forecast has {found}, but the model was fitted for the leads "
            f"{_lead_text(model['lead'])}; select matching leads with sel"
        )
    return (model.isel(lead=matches[0]) if "lead" in model.dims else model).drop_vars("lead")
