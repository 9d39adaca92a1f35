"""Restates odd files in CF's plain terms: WRF, MPAS, cfgrib, ERA5's versions, ragged stations."""

from collections.abc import Hashable
from datetime import timedelta
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.axes import HINDCAST_YEAR, RULES, attribute, find, find_time, holds_dates
from xqr.core.errors import InputError
from xqr.core.memory import require_memory
from xqr.core.time.calendars import decode, to_cftime, to_numpy_if_possible

VERSION = "expver"
FROM_WHOLE_MONTH = "xqr_from_whole_month"  # on a lead: 0 is the first whole month of each run
_MONTHLY_LEAD = {"standard_name": "forecast_period", "units": "months", "pointwidth": 1.0}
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


def _lagged_months(data: xr.Dataset, lead: Hashable, days: np.ndarray) -> xr.Dataset | None:
    """Give each start the steps that end its own months, if some start within a month."""
    time = find(data, "start") or find_time(data)
    if time not in data.coords or data[time].ndim > 1 or np.isnan(days).any():
        return None
    starts = decode(
        data.variables[time].to_base_variable().set_dims(data[time].dims or [time]), time
    )
    if not holds_dates(starts):
        return None
    dates = to_cftime(starts.values)
    if all(date.day == 1 for date in dates):
        return None
    months = np.full((len(dates), days.size), -1)
    for row, date in enumerate(dates):
        for column, step in enumerate(days.ravel()):
            end = date + timedelta(days=float(step))
            if end.day == 1:
                ended = 12 * (end.year - date.year) + end.month - date.month
                months[row, column] = ended - 1 - (date.day > 1)
    if months.max() < 0:
        return None
    data = data.drop_vars("valid_time", errors="ignore")
    data = data.expand_dims([name for name in (time, lead) if not data[name].ndim])
    along = data[time].dims[0]
    leads = np.unique(months[months >= 0])
    matches = months[:, None, :] == leads[:, None]
    columns = xr.Variable((along, "_lead"), matches.argmax(axis=2))
    present = xr.Variable((along, "_lead"), matches.any(axis=2))
    rows = xr.Variable([along], np.arange(len(dates)))
    restated = data.drop_dims(data[lead].dims)
    for name, array in data.data_vars.items():
        if {along, *data[lead].dims} <= set(array.dims):
            picked = array.variable.isel({along: rows, data[lead].dims[0]: columns}).where(present)
            restated[name] = picked.dims, picked.data, array.attrs
    attrs = _MONTHLY_LEAD | {FROM_WHOLE_MONTH: "yes"}
    return restated.rename_dims(_lead=lead).assign_coords({lead: (lead, 1.0 * leads, attrs)})


def _with_monthly_leads(data: xr.Dataset, only_lagged: bool = False) -> xr.Dataset:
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
    if (lagged := _lagged_months(data, lead, np.asarray(days))) is not None:
        return lagged
    months = np.rint(days / 30.44)
    if only_lagged or not np.all((months > 0) & (np.abs(days - 30.44 * months) < 3.5)):
        return data
    data = data.drop_vars("valid_time", errors="ignore").assign_coords(
        {lead: (steps.dims, months - 1)}
    )
    if lead in data.dims and len(np.unique(months)) < len(months):
        data = data.groupby(str(lead)).first(skipna=True, keep_attrs=True)
    return data.assign_coords({lead: data[lead].assign_attrs(_MONTHLY_LEAD)})


def in_months(forecast: Any, only_lagged: bool = False) -> Any:
    """Restate the steps of GRIB's monthly means before a loop over them; pass anything else."""
    if isinstance(forecast, xr.Dataset):
        return _with_monthly_leads(forecast, only_lagged)
    if not isinstance(forecast, xr.DataArray) or attribute(forecast, "GRIB_dataType") != "fcmean":
        return forecast
    restated = _with_monthly_leads(forecast.to_dataset(name="_values"), only_lagged)
    return restated["_values"].rename(forecast.name)


def _without_undated_rows(data: xr.Dataset) -> xr.Dataset:
    """Drop the rows that have neither a time nor any value, which padding leaves behind."""
    for dim in data.dims:
        time = data.variables.get(dim)
        if time is None or time.dtype.kind not in "fM":
            continue
        is_time = time.dtype.kind == "M" or " since " in attribute(time, "units")
        if not is_time or not (undated := time.to_index().isna()).any() or undated.all():
            continue
        rows = data.isel({dim: undated})
        if not any(
            dim in array.dims and array.notnull().any() for array in rows.data_vars.values()
        ):
            data = data.isel({dim: ~undated})
    return data


def in_cf_terms(data: xr.Dataset) -> xr.Dataset:
    """Return data of a known dialect restated, and any other as it is."""
    data = _without_undated_rows(_with_written_times(data))
    return _with_monthly_leads(_with_fixed_positions(data))


def _hindcast_dates(labels: xr.Variable) -> list[tuple[int, int, int]]:
    """Return year, month and day of each ``hdate``; plain years have 0 for the other two."""
    if holds_dates(labels):
        return [(date.year, date.month, date.day) for date in to_cftime(labels.values)]
    numbers = labels.values.astype(np.int64).tolist()
    return [(n // 10000, n // 100 % 100, n % 100) if n > 9999 else (n, 0, 0) for n in numbers]


def with_past_starts(array: xr.DataArray) -> xr.DataArray:
    """Lay ``hdate`` and the starts along one axis: each start's day, in each of those years."""
    if HINDCAST_YEAR not in array.coords or array[HINDCAST_YEAR].dims not in ((), (HINDCAST_YEAR,)):
        return array
    time = find_time(array.isel({HINDCAST_YEAR: 0}, missing_dims="ignore").drop_vars(HINDCAST_YEAR))
    if time not in array.coords or not holds_dates(array[time]):
        return array
    array = array.expand_dims([name for name in (time, HINDCAST_YEAR) if name not in array.dims])
    past = _hindcast_dates(array[HINDCAST_YEAR].variable)
    # Several in one year are the whole dates, each of which belongs to one of the starts.
    are_dates = len({year for year, _, _ in past}) < len(past)
    rows, starts = [], []
    for row, (issued, (year, month, day)) in enumerate(
        product(to_cftime(array[time].values), past)
    ):
        first = issued.replace(year=year, day=1)
        start = first.replace(day=min(issued.day, first.daysinmonth))
        if not are_dates or (start.month, start.day) == (month, day):
            rows.append(row)
            starts.append(start)
    if not starts or len(set(starts)) < len(starts):
        raise InputError(
            f"the starts along {time!r} and {HINDCAST_YEAR!r} do not give each hindcast a date of "
            "its own; select the starts of one year"
        )
    values = array.variable.stack(_start=(time, HINDCAST_YEAR)).isel(_start=rows)
    coords = {k: c for k, c in array.coords.items() if not {time, HINDCAST_YEAR} & set(c.dims)}
    attrs = {"standard_name": "forecast_reference_time"}
    coords[time] = xr.DataArray(to_numpy_if_possible(np.array(starts)), dims=[time], attrs=attrs)
    dims = [*values.dims[:-1], time]
    return xr.DataArray(values.data, coords, dims, array.name, array.attrs)


def merge_versions(data: xr.Dataset) -> xr.Dataset:
    """Merge ERA5's `expver` dimension: final data (1) first, preliminary data (5) in its gaps."""
    if VERSION not in data.dims:
        return data
    order = np.argsort(data[VERSION].values, kind="stable")
    merged = {}
    for name in data.data_vars:
        if VERSION in (variable := data.variables[name]).dims:
            values, *later = (variable.isel({VERSION: row}) for row in order)
            for version in later:
                values = values.fillna(version)
            merged[name] = xr.Variable(values.dims, values.data, variable.attrs)
    return data.assign(merged).drop_dims(VERSION)


def _owners(data: xr.Dataset, name: Hashable) -> tuple[Hashable, Hashable, np.ndarray]:
    """Return the dimensions of the samples and of the stations, and each sample's station."""
    link = data.variables[name]
    if "instance_dimension" in link.attrs:
        return link.dims[0], link.attrs["instance_dimension"], np.nan_to_num(link.values, nan=-1)
    counts = np.nan_to_num(link.values).astype(np.int64)
    return link.attrs["sample_dimension"], link.dims[0], np.repeat(np.arange(len(counts)), counts)


def _sample_times(data: xr.Dataset, dims: set[Hashable]) -> tuple[Hashable, xr.Variable] | None:
    """Return the variable along `dims` that says when each sample was taken."""
    for name, variable in data.variables.items():
        marked = " since " in attribute(variable, "units") or attribute(variable, "axis") == "t"
        if set(variable.dims) == dims and (marked or holds_dates(variable)):
            return name, variable
    return None


def _on_one_axis(
    data: xr.Dataset, sample: Hashable, station: Hashable, owners: np.ndarray
) -> xr.Dataset:
    """Spread samples over (time, station), on the times that any station has."""
    found = _sample_times(data, {sample})
    kind = str(data.attrs.get("featureType", "timeSeries"))
    if found is None or kind.lower() != "timeseries" or len(owners) > data.sizes[sample]:
        raise InputError(
            f"the data is a ragged array of the kind {kind!r} along {sample!r}, and only whole "
            "time series of stations can be read so; arrange it as (time, station)"
        )
    name, stamps = found
    used = np.flatnonzero((owners >= 0) & stamps[: len(owners)].notnull().values)
    stamps, owners = decode(stamps[used], name), owners[used].astype(np.int64)
    times, rows = np.unique(stamps.values, return_inverse=True)
    shape = len(times), data.sizes[station]
    series = {k: v for k, v in data.variables.items() if v.dims == (sample,) and k != name}
    require_memory(8 * shape[0] * shape[1] * len(series), "the stations on one time axis")
    result = data.drop_dims([sample]).assign_coords({name: (name, times, stamps.attrs)})
    for key, variable in series.items():
        if variable.dtype.kind not in "iuf" or key == sample:
            continue
        values = np.full(shape, np.nan, np.result_type(variable.dtype, np.float32))
        values[rows, owners] = given = variable.values[used]
        if key in data.data_vars and not np.array_equal(values[rows, owners], given, True):
            raise InputError(
                f"a station of {key!r} has duplicate times with different "
                "values; keep one sample per station and time"
            )
        result[key] = (name, station), values, variable.attrs
    fixed = [key for key, v in result.data_vars.items() if v.dims == (station,)]
    return result.set_coords([*fixed, *(key for key in result.data_vars if key in data.coords)])


def unpack_stations(data: xr.Dataset) -> xr.Dataset:
    """Return CF's ragged or padded station series as (time, station), and other data as it is."""
    for name, variable in data.variables.items():
        dims = (variable.attrs.get(key) for key in ("sample_dimension", "instance_dimension"))
        if variable.ndim == 1 and any(dim in data.dims for dim in dims):
            return _on_one_axis(data.drop_vars([name]), *_owners(data, name))
    if str(data.attrs.get("featureType", "")).lower() != "timeseries":
        return data
    time = data.variables.get("time")
    if time is None or time.ndim != 2:
        return data
    station, sample = time.dims
    flat = {
        name: xr.Variable([sample], variable.transpose(*time.dims).values.ravel(), variable.attrs)
        for name, variable in data.variables.items()
        if set(variable.dims) == set(time.dims)
    }
    owners = np.repeat(np.arange(time.shape[0]), time.shape[1])
    return _on_one_axis(data.drop_dims([sample]).assign(flat), sample, station, owners)
