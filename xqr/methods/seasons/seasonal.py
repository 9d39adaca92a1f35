"""One value for each season: any run of months, across the new year too."""

import re
from collections.abc import Hashable, Sequence
from numbers import Real
from typing import Literal

import numpy as np
import xarray as xr

from xqr.core.arguments import AnyData, Ints, Name, check_choice
from xqr.core.errors import InputError
from xqr.core.reading.field import Cells, Field, as_slice
from xqr.core.reading.forecasts import leads_as_series
from xqr.core.reading.leads import find_lead
from xqr.core.time.calendars import PERIOD, START_MONTH, add_months, make_date, to_numpy_if_possible
from xqr.core.time.groups import season_months
from xqr.core.time.timeline import INITIALS, Timeline
from xqr.core.units import ANOMALY
from xqr.methods.seasons.each_variable import fields_of, float_type, kept_attributes, like_input

_CELL_METHODS = {"mean": "mean", "sum": "sum", "min": "minimum", "max": "maximum"}
_PER_DAY = re.compile(r"\s*(/\s*d(ay)?|[\s.]d(ay)?(\^|\*\*)?-1)$")
_PER_MONTH = re.compile(r"\s*(/\s*mon(th)?|[\s.]mon(th)?(\^|\*\*)?-1)$")


def _months(season: str | Sequence[int]) -> list[int]:
    if isinstance(season, str):
        return season_months(season)
    months = np.atleast_1d(season).tolist()
    known = 1 <= len(months) <= 12 and all(isinstance(m, int) and 0 < m < 13 for m in months)
    if not known or (np.diff(months) % 12 != 1).any():
        raise InputError(
            f"season must be one run of consecutive months, such as 'DJF' or [12, 1, 2], not "
            f"{season!r}; for several seasons, call seasonal for each"
        )
    return months


def _expected_counts(line: Timeline, starts: list, length: int) -> Ints:
    """Return how many values each whole season has."""
    if line.frequency not in ("daily", "sub-daily"):
        return np.full(len(starts), length)
    days = np.array([(add_months(start, length) - start).days for start in starts])
    if line.frequency == "sub-daily":
        return 86400 * days // np.diff(np.unique(line.seconds)).min()
    jumps = np.diff(np.unique(line.ordinal)).astype(np.float64)
    if jumps.min() == 1:
        return days
    step = int(np.median(jumps))
    if (a_month := len(np.unique(line.day))) <= 30 // step:  # pentads or dekads of each month
        return np.full(len(starts), a_month * length)
    return days // step


def _reduce(part: xr.Variable, time: Hashable, how: str, whole: int, needed: int) -> xr.Variable:
    part = part.astype(np.float64)
    count = part.notnull().sum(time)
    if how in ("min", "max"):
        value = getattr(part.fillna(np.inf if how == "min" else -np.inf), how)(time, skipna=False)
    else:
        # A sum with tolerated gaps is scaled up, so that a gap never counts as a dry day.
        share = count / count.clip(min=whole) if how == "sum" else count
        value = part.sum([time], skipna=True) / share.where(count > 0)
    return value.where(count >= needed)


def _require_months(field: Field) -> None:
    line = field.timeline
    line.require_dates("a season")
    if line.labels or (line.period_months or 1) > 1:
        raise InputError(
            f"each value of {field.name!r} already covers a season or a year; seasonal needs "
            "monthly or finer data"
        )


def _seasonal(field: Field, months: list[int], how: str, tolerance: float) -> xr.DataArray:
    field = leads_as_series(field, months)
    _require_months(field)
    line, length = field.timeline, len(months)
    years, position = np.divmod(line.month_number - (months[0] - 1), 12)
    inside = position < length
    if not inside.any():
        raise InputError(
            f"{field.name!r} ({line.span}) has no times in the months {months}; choose a season "
            "that it covers"
        )
    every = range(years[inside].min(), years[inside].max() + 1)
    starts = [make_date(year, months[0], 1, line.calendar) for year in every]
    wholes = _expected_counts(line, starts, length)
    needs = np.maximum(np.ceil((1 - tolerance) * wholes - 1e-9), 1).astype(np.int64)
    rows = [np.flatnonzero(inside & (years == year)) for year in every]
    if all(len(found) < needed for found, needed in zip(rows, needs, strict=True)):
        raise InputError(
            f"the times of {field.name!r} ({line.frequency}, {line.span}) fill no season of the "
            f"months {months}; choose another season, or allow gaps with tolerance="
        )
    variable, values = field.data.variable, []
    for found, whole, needed in zip(rows, wholes, needs, strict=True):
        part = variable.isel({field.time: as_slice(found) if found.size else slice(1)})
        values.append(_reduce(part, field.time, how, whole, needed if found.size else 2))
    joined = xr.Variable.concat(values, field.time).transpose(*variable.dims)
    middles = np.array([add_months(start, length / 2) for start in starts])
    attrs = {"standard_name": "time", "long_name": "middle of the season", PERIOD: float(length)}
    if field.issue is not None and len(field.issue.months) == 1:
        attrs[START_MONTH] = field.issue.months[0]
    time = xr.Variable([field.time], to_numpy_if_possible(middles), attrs)
    cells = Cells.of(field.data, field.time).coords.coords
    array = xr.DataArray(joined.astype(float_type(field)), cells, name=field.data.name)
    array.attrs = _attributes(field, months, how)
    return array.assign_coords({field.time: time})


def _attributes(field: Field, months: list[int], how: str) -> dict[str, str]:
    attrs, word = kept_attributes(field), _CELL_METHODS[how]
    attrs["long_name"] += f", {''.join(INITIALS[month - 1] for month in months)} {word}"
    attrs["cell_methods"] = f"{attrs.get('cell_methods', '')} time: {word}".strip()
    if how == "sum" and field.timeline.frequency == "daily" and field.units:
        every_day = np.diff(np.unique(field.timeline.ordinal)).min() == 1
        attrs["units"] = _PER_DAY.sub("", field.units) if every_day else field.units
    if how == "sum" and field.timeline.frequency == "monthly" and field.units:
        attrs["units"] = _PER_MONTH.sub("", field.units)
    lasting = [ANOMALY] if how == "sum" else [ANOMALY, "standard_name"]
    return attrs | {name: field.data.attrs[name] for name in lasting if name in field.data.attrs}


def seasonal(
    data: AnyData,
    season: str | Sequence[int],
    how: Literal["mean", "sum", "min", "max"] = "mean",
    *,
    tolerance: float = 0.0,
    target: Name = None,
    dim: Name = None,
) -> AnyData:
    """Reduce monthly or finer data to one value for a season of each year.

    A season with n of its N values is NaN if ``1 - n / N > tolerance``, whether they are NaN or
    absent from the time axis. Otherwise its sum is N times the mean of the n. Values count equally.

    Parameters
    ----------
    data : Dataset or DataArray
        The series. A hindcast is reduced over the leads that fall in the season.
    season : str or list of int
        A run of months: "DJF", "ONDJFM", "Jul" or ``[12, 1, 2]``.
    how : "mean", "sum", "min" or "max"
        The statistic.
    tolerance : float
        The share of a season's values that may be missing, from 0 to 1.
    target : str, optional
        Use only this variable; by default all that run along time.
    dim : str, optional
        The time dimension, where it is not found.

    Returns
    -------
    Dataset or DataArray
        Of the same type as `data`, stamped at the middle of each season: the winter that starts in
        December 1990 is in January 1991.

    References
    ----------
    World Meteorological Organization (2017). Guidelines on the Calculation of Climate Normals.
    WMO-No. 1203.

    Examples
    --------
    >>> days = xr.date_range("2000-12-01", "2002-02-28")
    >>> xr.DataArray(np.ones(len(days)), {"time": days}).qr.seasonal("DJF", how="sum").values
    array([90., 90.])
    """
    check_choice("how", how, _CELL_METHODS)
    if not isinstance(tolerance, Real) or not 0 <= tolerance <= 1:
        raise InputError(f"tolerance must be a share from 0 to 1, such as 0.1, not {tolerance!r}")
    months, fields = _months(season), fields_of(data, target, dim)
    if isinstance(data, xr.Dataset):  # annual means often share a file with their months
        fields = [field for field in fields if not field.timeline.labels] or fields
    arrays = [_seasonal(field, months, how, tolerance) for field in fields]
    replaced = [name for f in fields for name in (f.time, find_lead(f.data, f.time)) if name]
    return like_input(data, arrays, "seasonal", replaced)
