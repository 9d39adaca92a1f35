"""Lets the bounds of a time axis decide which period each value stands for."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.arguments import AnyData
from xqr.core.axes import holds_dates
from xqr.core.errors import InputError, warn
from xqr.core.time.calendars import (
    MEANING,
    PERIOD,
    PERIOD_DAYS,
    days_later,
    decode,
    to_cftime,
    to_numpy_if_possible,
)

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


def _period_marks(length: np.ndarray, offset: np.ndarray, starts: np.ndarray) -> dict[str, Any]:
    """Return the attributes for periods of these lengths, stamped so many days after `starts`."""
    days = float(np.median(length))
    if days < 1.5:
        return {}
    if days < 28:
        before = float(np.median(offset))
        return {PERIOD_DAYS: [-before, days - before]}
    marks: dict[str, Any] = {PERIOD: float(round(days / 30.4))}
    apart = np.diff(np.sort(starts)).astype("timedelta64[D]").astype(np.int64)
    if days <= 31 and apart.size and apart.min() > 300:  # Januaries, not years stamped 1 January
        marks[MEANING] = "month"
    return marks


def _restamp(time: xr.Variable, edges: np.ndarray, near: float = 0) -> xr.Variable:
    """Move stamps to the middle of their bounds wherever they would name the wrong period.

    Those within `near` days of the middle stay.
    """
    stamps = time.values.ravel()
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
    inside = days <= 31 and not (offset >= length).any()
    if inside or np.abs(offset - length / 2).max() < near:
        attrs = time.attrs | _period_marks(length, offset, low)
        return xr.Variable(time.dims, time.values, attrs, time.encoding)
    middles = low + (high - low) / 2
    middles = middles if middles.dtype.kind == "M" else to_numpy_if_possible(middles)
    attrs = time.attrs | _period_marks(length, length / 2, low)
    return xr.Variable(time.dims, middles.reshape(time.shape), attrs)


def _with_first_and_last(data: xr.Dataset, time: xr.Variable) -> dict[Hashable, xr.Variable]:
    """Return PyCPT's ``T`` with the period from its ``Ti`` to its ``Tf``, which is the last day."""
    ends = [decode(data.variables[name], name) for name in ("Ti", "Tf")]
    if not all(holds_dates(end) and end.dims == time.dims and end.notnull().all() for end in ends):
        return {}
    first, last = (end.values.ravel() for end in ends)
    if any(date.day != 1 for date in to_cftime(last)):  # or else it is the next period's start
        last = days_later(last, 1)
    return {"T": _restamp(time, np.stack([first, last], axis=1), near=4)}


def _with_bounds(data: xr.Dataset, name: Hashable, time: xr.Variable) -> dict[Hashable, Any]:
    """Return a decoded time coordinate as its bounds have it, and those bounds."""
    if not holds_dates(time):
        return {}
    edges = bounds_name(data, name)
    if edges is None:
        is_cpt = name == "T" and "Ti" in data.variables and "Tf" in data.variables
        return _with_first_and_last(data, time) if is_cpt else {}
    try:
        bounds = decode(data.variables[edges], edges, like=data.variables[name])
    except InputError:
        return {}
    if not holds_dates(bounds) or bounds.isnull().any():
        return {}
    stamped = time
    time = _restamp(time, bounds.values.reshape(-1, 2))
    at_ends = np.array_equal(stamped.values, bounds.values[..., 1])
    if at_ends and time is not stamped and not (stamped.attrs or stamped.encoding):
        warn(
            f"each time lies at the end of its bounds in {edges!r}, and is taken for the period "
            "before it. If the times were shifted to make a lag, drop that variable or use lag=; "
            f"if not, set the attribute bounds={edges!r} on {name!r}"
        )
    time = xr.Variable(time.dims, time.values, time.attrs, time.encoding or BOUNDED_ENCODING)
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
