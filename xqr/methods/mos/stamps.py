"""Times as plain numbers, which can be padded, and which nothing takes for a model's time axis."""

from typing import Any

import cftime
import numpy as np
import xarray as xr

from xqr.core.arguments import Floats
from xqr.core.axes import holds_dates

_UNITS = "seconds since 1970-01-01"


def as_numbers(times: xr.Variable) -> tuple[Floats, dict[str, Any]]:
    """Return a number for each time, and the form that `from_numbers` needs to undo that."""
    values = times.values
    attrs = {name: value for name, value in times.attrs.items() if name != "_FillValue"}
    form: dict[str, Any] = {"attrs": attrs, "dtype": values.dtype.str}
    if values.dtype.kind in "Mm":
        return (values - np.zeros((), values.dtype)) / np.timedelta64(1, "s"), form
    if values.dtype.kind in "iuf":
        return values.astype(np.float64), form
    if holds_dates(times):
        calendar = {"calendar": values[0].calendar, "has_year_zero": values[0].has_year_zero}
        seconds = cftime.date2num(values, _UNITS, **calendar)
        return np.asarray(seconds, np.float64), form | {"calendar": calendar}
    labels = [str(value) for value in values]
    return np.arange(len(values), dtype=np.float64), form | {"labels": labels}


def from_numbers(numbers: Floats, form: dict[str, Any]) -> np.ndarray:
    """Return the times that `as_numbers` was given."""
    dtype = np.dtype(form["dtype"])
    if "labels" in form:
        return np.array(form["labels"], object)[numbers.astype(int)]
    if "calendar" in form:
        return np.asarray(cftime.num2date(numbers, _UNITS, **form["calendar"]))
    if dtype.kind in "Mm":
        microseconds = np.rint(numbers * 1e6).astype(np.int64)
        return microseconds.astype(f"{dtype.kind}8[us]").astype(dtype)
    return numbers.astype(dtype)
