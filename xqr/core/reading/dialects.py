"""Restates what WRF, MPAS and cfgrib write in the terms of the CF conventions."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xqr.core.axes import RULES, attribute, find, find_time, holds_dates
from xqr.core.time.calendars import decode

_TEXT_TIMES = ("Times", "xtime")
_DEGREES = (*RULES["latitude"].units, *RULES["longitude"].units)


def _with_written_times(data: xr.Dataset) -> xr.Dataset:
    """Label a bare time dimension with the dates that a variable holds as text."""
    for name in _TEXT_TIMES:
        text = data.variables.get(name)
        if text is not None and text.ndim == 1 and text.dims[0] not in data.coords:
            dates = decode(text, "time")
            if holds_dates(dates):
                return data.drop_vars(name).assign_coords({text.dims[0]: dates.values})
    return data


def _with_fixed_positions(data: xr.Dataset) -> xr.Dataset:
    """Keep one copy of latitudes and longitudes that repeat at every time. A moving nest stays."""
    fixed: dict[Hashable, xr.Variable] = {}
    for name, angle in data.variables.items():
        if angle.ndim == 3 and angle.size and attribute(angle, "units") in _DEGREES:
            named = str(name).lower().startswith(("xlat", "xlon", "lat", "lon"))
            if named and angle.dims[0] == find_time(data[name]) and angle[0].equals(angle[-1]):
                fixed[name] = angle[0].compute()
    return data.assign_coords(fixed) if fixed else data


def _with_monthly_leads(data: xr.Dataset) -> xr.Dataset:
    """Count the leads of GRIB's monthly means in months.

    Their steps are the days to the *end* of the month, so each would pass for the next month, and
    one month has several steps where the starts differ in how long their months are.
    """
    if not any(attribute(v, "GRIB_dataType") == "fcmean" for v in data.variables.values()):
        return data
    lead = find(data, "lead")
    if lead not in data.coords or not data[lead].size:
        return data
    steps = data.variables[lead]
    per_day = {"hours": 24, "days": 1}.get(attribute(steps, "units"), np.nan)
    days = steps.values / (np.timedelta64(1, "D") if steps.dtype.kind == "m" else per_day)
    months = np.rint(days / 30.44)
    if not np.all((months > 0) & (np.abs(days - 30.44 * months) < 3.5)):
        return data
    data = data.drop_vars("valid_time", errors="ignore").assign_coords(
        {lead: (steps.dims, months - 1)}
    )
    if lead in data.dims and len(np.unique(months)) < len(months):
        data = data.groupby(str(lead)).first(skipna=True, keep_attrs=True)
    attrs = {"standard_name": "forecast_period", "units": "months", "pointwidth": 1.0}
    return data.assign_coords({lead: data[lead].assign_attrs(attrs)})


def in_cf_terms(data: xr.Dataset) -> xr.Dataset:
    """Return data of a known dialect restated, and any other as it is."""
    return _with_monthly_leads(_with_fixed_positions(_with_written_times(data)))
