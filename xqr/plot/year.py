"""Days of the year: their calendar, their names, an axis of months, and choosing some."""

from calendar import month_abbr
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.arguments import Data
from xqr.core.errors import InputError
from xqr.core.model import is_model, read_model
from xqr.core.time.cycle import DAY_OF_YEAR, Year
from xqr.core.time.groups import GROUP_DIMS, MONTH_NAMES

MOST_DAYS = 12  # that get panels of their own
_LENGTH = "days_in_year"  # on the coordinate, so that a selection of days keeps its calendar
_CALENDARS = {360: "360_day", 365: "noleap", 366: "all_leap"}


def has_many_days(data: Data) -> bool:
    """Return whether the days of the year need an axis, since they are too many for panels."""
    return data.sizes.get(DAY_OF_YEAR, 0) > MOST_DAYS


def with_calendar(data: Any) -> Any:
    """Note on the days how many the year has, if a model states that or all of them are there."""
    if DAY_OF_YEAR not in data.coords or _LENGTH in data[DAY_OF_YEAR].attrs:
        return data
    days = data[DAY_OF_YEAR].variable.copy()
    calendar = read_model(data)[1]["calendar"] if is_model(data) else None
    if calendar is not None:
        days.attrs[_LENGTH] = len(Year.of(calendar))
    elif np.array_equal(days, np.arange(1, days.size + 1)):
        days.attrs[_LENGTH] = days.size
    return data.assign_coords({DAY_OF_YEAR: days})


def year_of(days: xr.DataArray) -> Year | None:
    """Return the year that some days are of, if it is known."""
    calendar = _CALENDARS.get(days.attrs.get(_LENGTH, 0))
    return None if calendar is None else Year.of(calendar)


def first_days(year: Year) -> np.ndarray:
    """Return the number of each month's first day, and last that of the day after the year."""
    return np.searchsorted(year.month, np.arange(1, 14)) + 1


def day_text(day: xr.DataArray) -> str:
    """Write one day as "15 July", or by its number if the calendar is unknown."""
    year, number = year_of(day), int(day)
    if year is None or not 1 <= number <= len(year):
        return f"day {number} of the year"
    month = year.month[number - 1]
    return f"{number - first_days(year)[month - 1] + 1} {MONTH_NAMES[month - 1]}"


def month_axis(panel: Any, days: xr.DataArray, is_narrow: bool = False) -> None:
    """Mark an axis of days with the months; by their initials if it `is_narrow`."""
    year = year_of(days)
    if year is None:
        panel.set_xlabel("day of the year")
    else:
        edges = first_days(year) - 0.5
        names = [name[0] if is_narrow else name for name in month_abbr[1:]]
        panel.set_xticks(edges, [""] * len(edges))
        panel.set_xticks((edges[1:] + edges[:-1]) / 2, names, minor=True)
        panel.tick_params(axis="x", which="minor", length=0)
    panel.set_xlim(float(days.min()) - 0.5, float(days.max()) + 0.5)


def at_days(data: Data, days: Any) -> Data:
    """Select by ``dayofyear=``, keeping the calendar. None selects all."""
    data = with_calendar(data)
    if days is None:
        return data
    if DAY_OF_YEAR not in data.dims:
        raise InputError("there are no days of the year to choose from; leave out dayofyear=")
    known = data[DAY_OF_YEAR].values
    if not np.size(days) or not np.isin(days, known).all():
        raise InputError(
            f"not all of those days are there; pass dayofyear= whole numbers from {known.min()} "
            f"to {known.max()}"
        )
    return data.sel({DAY_OF_YEAR: np.asarray(days).astype(known.dtype)})


def seasons_joined(data: xr.Dataset, name: str) -> xr.Dataset:
    """Give each day the values of its own season, unless a day has a value of `name` in several."""
    if DAY_OF_YEAR not in data.coords:
        return data
    for dim in (dim for dim in GROUP_DIMS if data.sizes.get(dim, 0) > 1):
        is_own = data[name].notnull()
        if is_own.sum(dim).max() <= 1:
            data = data.where(is_own).max(dim, keep_attrs=True)
    return data
