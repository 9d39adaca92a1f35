"""Builds time axes from the numbers that text formats give."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xqr.io.text.grid import Grid

_NO_DATE = np.datetime64("NaT", "D")


def from_parts(year: Any, month: Any, day: Any) -> np.ndarray:
    """Return the days that some whole numbers name, with NaT where there is none such."""
    is_possible = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12) & (abs(day) < 32)
    months = np.where(is_possible, 12 * (year - 1970) + month - 1, 0).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + np.where(is_possible, day - 1, 0)
    return np.where(is_possible & (days.astype("datetime64[M]") == months), days, _NO_DATE)


def as_axis(dates: np.ndarray) -> np.ndarray:
    """Return dates in xarray's usual nanoseconds, if those reach so far."""
    first, last = np.array([dates.min(), dates.max()]).astype("datetime64[Y]").astype(np.int64)
    within = first + 1970 > 1678 and last + 1970 < 2262
    return dates.astype("datetime64[ns]" if within else "datetime64[s]")


def from_digits(grid: Grid, digits: np.ndarray, codes: Any = slice(None)) -> np.ndarray:
    """Return the dates of a grid's rows, which are `digits[codes]` as YYYYMMDD."""
    dates = from_parts(digits // 10000, digits // 100 % 100, digits % 100)[codes]
    if np.isnat(dates).any():
        raise grid.fault(np.isnat(dates).argmax(), "there is no such date")
    return as_axis(dates)


def period_axis(name: Hashable, starts: np.ndarray, ends: np.ndarray) -> xr.Dataset:
    """Return a time axis with bounds. Each period ends where the next one would start."""
    bounds = np.stack([starts, ends], axis=1).astype("datetime64[s]")
    lengths = bounds[:, 1] - bounds[:, 0]
    is_long = lengths.max() > np.timedelta64(31, "D")
    stamps = bounds[:, 0] + lengths // 2 if is_long else bounds[:, 0]
    bounds = as_axis(bounds)
    attrs = {"standard_name": "time", "axis": "T", "bounds": f"{name}_bnds"}
    time = (name,), stamps.astype(bounds.dtype), attrs
    return xr.Dataset(coords={name: time, attrs["bounds"]: ((name, "bnds"), bounds)})
