"""Layouts that split one series over several places in a file, put back together."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xqr.core.axes import attribute, holds_dates
from xqr.core.errors import InputError
from xqr.core.memory import require_memory
from xqr.core.time.calendars import decode

VERSION = "expver"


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
