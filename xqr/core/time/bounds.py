"""Lets the bounds of a time axis decide which period each value stands for."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.arguments import AnyData
from xqr.core.axes import holds_dates
from xqr.core.errors import InputError
from xqr.core.time.calendars import PERIOD, decode, to_cftime, to_numpy_if_possible

# xarray writes time and its bounds in the same units only if it is given some.
BOUNDED_ENCODING = {"units": "seconds since 1970-01-01", "dtype": "float64"}


def bounds_name(data: xr.Dataset, name: Hashable) -> Hashable | None:
    """Return the variable that holds the bounds of a coordinate, linked or merely named so."""
    coord = data.variables[name]
    linked = coord.attrs.get("bounds", coord.encoding.get("bounds"))
    for candidate in (linked, f"{name}_bnds", f"{name}_bounds"):
        if candidate in data.variables and data[candidate].shape == (*coord.shape, 2):
            return candidate
    return None


def _restamp(time: xr.Variable, bounds: xr.Variable) -> xr.Variable:
    """Move stamps to the middle of their bounds wherever they would name the wrong period."""
    stamps, edges = time.values, bounds.values
    if stamps.dtype.kind != edges.dtype.kind:
        calendar = (edges if stamps.dtype.kind == "M" else stamps).flat[0].calendar
        stamps, edges = to_cftime(stamps, calendar), to_cftime(edges, calendar)
    low, high = np.sort(edges, axis=1).T
    length, offset = (
        (later - low).astype("timedelta64[s]").astype(np.int64) / 86400 for later in (high, stamps)
    )
    days = np.median(length)
    # Bounds that do not hold their stamps are stale: the user has shifted or resampled time.
    if days < 0.99 or np.mean((offset < 0) | (offset > length)) > 0.1:
        return time
    attrs = time.attrs | ({PERIOD: float(round(days / 30.4))} if days >= 28 else {})
    if days <= 31 and not (offset >= length).any():
        return xr.Variable(time.dims, time.values, attrs, time.encoding)
    middles = low + (high - low) / 2
    middles = middles if middles.dtype.kind == "M" else to_numpy_if_possible(middles)
    return xr.Variable(time.dims, middles, attrs)


def _with_bounds(data: xr.Dataset, name: Hashable, time: xr.Variable) -> dict[Hashable, Any]:
    """Return a decoded time coordinate as its bounds have it, and those bounds."""
    edges = bounds_name(data, name)
    if edges is None or not holds_dates(time):
        return {}
    try:
        bounds = decode(data.variables[edges], edges, like=data.variables[name])
    except InputError:
        return {}
    if not holds_dates(bounds) or bounds.isnull().any():
        return {}
    shape = time.shape
    flat = xr.Variable(["time"], time.values.ravel(), time.attrs, time.encoding)
    flat = _restamp(flat, xr.Variable(["time", "edge"], bounds.values.reshape(-1, 2)))
    encoding = flat.encoding or BOUNDED_ENCODING
    time = xr.Variable(time.dims, flat.values.reshape(shape), flat.attrs, encoding)
    return {name: time, edges: bounds}


def decode_times(data: AnyData) -> AnyData:
    """Decode every time coordinate and, in a Dataset, let its bounds decide the period."""
    changes: dict[Hashable, xr.Variable] = {}
    for name, original in data.coords.variables.items():
        if original.ndim > 1 or name in changes:
            continue
        try:
            time = decode(original, name)
        except InputError:
            if name in data.dims:
                raise
            continue  # a mere label; `read_timeline` refuses it if it is ever used as time
        if time is not original:
            changes[name] = time
        if isinstance(data, xr.Dataset):
            changes |= _with_bounds(data, name, time)
    return data.assign_coords(changes) if changes else data
