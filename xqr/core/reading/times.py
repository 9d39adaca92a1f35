"""Reads the times at which a model of time alone is asked to predict."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.axes import find_time, time_coordinate
from xqr.core.errors import InputError
from xqr.core.reading.field import Field, as_field
from xqr.core.reading.variables import tidy


def _bare_times(x: Any) -> np.ndarray:
    """Return years or dates as an array; text such as "2030" or "2030-06-01" names dates."""
    times = np.atleast_1d(x)
    if times.ndim != 1 or not times.size:
        raise InputError(f"times must be a list of years or dates, not of shape {times.shape}")
    if times.dtype.kind not in "US":
        return times
    try:
        return times.astype(np.int64 if np.char.isdigit(times).all() else "datetime64[s]")
    except ValueError as error:
        raise InputError(f"{x!r} is not a year or a date; write it like 2030-06-01") from error


def times_field(x: Any, dim: Hashable | None = None) -> Field:
    """Return the times of any data, or bare times, as a field of zeros."""
    if not isinstance(x, xr.Dataset | xr.DataArray):
        x, dim = xr.Dataset(coords={"time": _bare_times(x)}), "time"
    elif isinstance(x, xr.DataArray) and x.name in x.coords:
        x = x.coords.to_dataset()
    x = tidy(x)
    time = find_time(x, dim)
    if time is None:
        raise InputError("this model predicts at given times; pass dates, years, or data with them")
    stamps = x[time_coordinate(x, time)]
    return as_field(xr.DataArray(np.zeros(stamps.shape), stamps.coords, stamps.dims), dim=time)
