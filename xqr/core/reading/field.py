"""A variable together with its time axis: the form in which every method receives data."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np
import xarray as xr

from xqr.core.arguments import Data, Ints, Name
from xqr.core.axes import HINDCAST_YEAR, find_time, time_coordinate
from xqr.core.chunked.lazy import by_cells, in_slabs
from xqr.core.errors import InputError, listed, warn, warning_once
from xqr.core.grids import locate
from xqr.core.reading.fills import mask_fills, without_default_fill
from xqr.core.reading.repairs import with_past_starts
from xqr.core.reading.variables import pick, tidy
from xqr.core.time.calendars import MEANING, PERIOD
from xqr.core.time.groups import Groups, by_group
from xqr.core.time.pairing import pair_times
from xqr.core.time.timeline import Timeline, read_timeline

OTHER_ROWS = (
    "so many rows share a time that something else must tell them apart. In a table, call the "
    "columns of the date year, month, day and hour, and that of the stations 'station'; give "
    "members or runs a dimension of their own"
)


@dataclass(frozen=True)
class Cells:
    """Every dimension but time, in the data's order, with the coordinates along them."""

    sizes: dict[Hashable, int]
    coords: xr.Dataset

    @classmethod
    def of(cls, data: xr.DataArray, *without: Hashable) -> Self:
        """Return the cells that remain of `data` without some of its dimensions."""
        sizes = {dim: size for dim, size in data.sizes.items() if dim not in without}
        coords = data.coords.variables
        gone = [name for name, c in coords.items() if name in without or set(c.dims) - set(sizes)]
        return cls(sizes, data.coords.to_dataset().drop_vars(gone))

    @property
    def dims(self) -> tuple[Hashable, ...]:
        """The names of the dimensions."""
        return tuple(self.sizes)

    @property
    def shape(self) -> tuple[int, ...]:
        """Their sizes."""
        return tuple(self.sizes.values())

    @cached_property
    def place(self) -> tuple[xr.DataArray, xr.DataArray] | None:
        """Their latitude and longitude, if they have both."""
        return locate(self.coords)


NO_CELLS = Cells({}, xr.Dataset())  # for data that shares no dimension with a target


@dataclass(frozen=True)
class Issue:
    """When a forecast was made: the months of its starts, and how far its times lie after them."""

    months: tuple[int, ...]
    lead: float
    unit: str  # "months" or "days"


@dataclass(frozen=True)
class Field:
    """Numeric `data` without fill values or repeated times. Its dimensions keep their order."""

    data: xr.DataArray
    time: Hashable
    timeline: Timeline
    issue: Issue | None = None

    @property
    def name(self) -> str:
        """The variable's name."""
        return str(self.data.name)

    @property
    def units(self) -> str:
        """The variable's units; empty if it has none."""
        return str(self.data.attrs.get("units", ""))

    @cached_property
    def cells(self) -> Cells:
        """Every dimension but time."""
        return Cells.of(self.data, self.time)

    @property
    def time_coords(self) -> dict[Hashable, xr.Variable]:
        """The coordinates that label the times in a result."""
        names = {self.time, time_coordinate(self.data, self.time)} & set(self.data.coords)
        coords = {name: self.data.coords.variables[name] for name in names}
        line = self.timeline
        meaning = None  # a few days picked from many would pass for months, and Januaries for years
        if line.frequency == "daily" and len(line) > 1 and np.abs(np.diff(line.ordinal)).min() > 26:
            meaning = "day"
        elif (
            line.frequency == "monthly" and line.is_dated and line.at_new_year and not line.meaning
        ):
            meaning = "month"
        for name in names if meaning else ():
            coords[name] = coords[name].copy(deep=False)
            coords[name].attrs[MEANING] = meaning
        return coords

    @property
    def by_row(self) -> xr.DataArray:
        """The data with its times unlabelled, along ``_row``."""
        return along_rows(self.data, self.time)

    def restamped(self, stamps: np.ndarray, attrs: Mapping[Any, Any]) -> Self:
        """Return the field at other times, without any label of the old ones."""
        stale = [name for name, coord in self.data.coords.items() if self.time in coord.dims]
        data = self.data.drop_vars(stale).assign_coords({self.time: (self.time, stamps, attrs)})
        return replace(self, data=data, timeline=read_timeline(data[self.time]))

    def take(self, rows: np.ndarray) -> Self:
        """Return the field at some of its rows, without a copy where they form one run."""
        run = as_slice(rows)
        if isinstance(run, slice) and run == slice(0, len(self.timeline)):
            return self
        return replace(
            self, data=self.data.isel({self.time: run}), timeline=self.timeline.take(run)
        )


def along_rows(data: xr.DataArray, time: Hashable) -> xr.DataArray:
    """Return data with its times unlabelled, along ``_row``."""
    labels = [name for name, coord in data.coords.variables.items() if time in coord.dims]
    return data.drop_vars(labels).rename({time: "_row"})


def as_slice(rows: np.ndarray) -> np.ndarray | slice:
    """Return consecutive row numbers as a slice."""
    if len(rows) and (np.diff(rows) == 1).all():
        return slice(int(rows[0]), int(rows[-1]) + 1)
    return rows


def repeats_throughout(repeats: int, total: int) -> bool:
    """Return whether times repeat so often that the rows must be of different things.

    To keep one row of each would then hide a misreading, so no message may advise it.
    """
    return repeats > 5 and 4 * repeats > total


def _drop_repeats(field: Field) -> Field:
    """Drop times that repeat with the same values, and refuse those that disagree."""
    line = field.timeline
    if (np.diff(line.seconds) > 0).all():
        return field
    _, first, which = np.unique(line.seconds, return_index=True, return_inverse=True)
    if len(first) == len(line):
        return field
    if len(first) == 1:
        raise InputError(
            f"the time values of {field.name!r} are unusable: all {len(line)} of them are "
            f"{line.label(0)}; give the data a proper time axis with assign_coords"
        )
    repeats = np.flatnonzero(first[which] != np.arange(len(line)))
    original, again = (field.take(rows).data.variable for rows in (first[which[repeats]], repeats))
    if not original.compute().equals(again.compute()):
        dates = dict.fromkeys(line.label(row) for row in repeats)
        if repeats_throughout(len(repeats), len(line)):
            raise InputError(
                f"{field.name!r} has duplicate times, among {listed(dates, 4)}: {OTHER_ROWS}"
            )
        raise InputError(
            f"{field.name!r} has duplicate times with different values: {listed(dates, 4)}; keep "
            f"one of each with drop_duplicates({field.time!r}, keep='first') or keep='last'. "
            "If the rows are several stations, call their column 'station' and use xqr.open_dataset"
        )
    return field.take(np.sort(first))


def _warn_of_lost_bounds(time: xr.DataArray, line: Timeline) -> None:
    """Notice whole years of monthly means stamped at their end, cut off from their bounds."""
    if line.frequency != "monthly" or PERIOD in time.attrs or "bounds" not in time.attrs:
        return
    if (line.day == 1).all() and (line.month[0], line.month[-1]) == (2, 1):
        warn(
            f"{time.name!r} runs from 1 February to 1 January, so each mean may be stamped with "
            "the next month. Pass the whole Dataset, so that its bounds decide."
        )


def as_field(
    data: Data,
    target: Name = None,
    dim: Name = None,
    *,
    sort: bool = True,
    keyword: str = "target=",
) -> Field:
    """Pick a variable, find and decode its time axis, and put its times in ascending order.

    `keyword` is how a message tells the user to choose among several variables.
    """
    chosen = None if isinstance(data, xr.DataArray) else target
    array = pick(tidy(data), chosen, dim, keyword)
    if dim != HINDCAST_YEAR:
        array = with_past_starts(array)
    time = find_time(array, dim)
    if time is None:
        raise InputError(
            f"{array.name!r} has no time axis among its dimensions ({listed(array.dims)}); "
            "if one of them is time, name it with dim="
        )
    if time not in array.dims:
        array = array.expand_dims(time)
    if not array.size:
        raise InputError(
            f"{array.name!r} is empty, with sizes {dict(array.sizes)}; check the selection"
        )
    timeline = read_timeline(array[time_coordinate(array, time)])
    _warn_of_lost_bounds(array[time], timeline)
    array = in_slabs(array)
    if (masked := without_default_fill(array.variable)) is not array.variable:
        array = array.copy(deep=False, data=masked.data).drop_encoding()
    field = _drop_repeats(Field(array, time, timeline))
    field = replace(field, data=mask_fills(by_cells(field.data, time), time))
    return field.take(np.argsort(field.timeline.seconds, kind="stable")) if sort else field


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


def times_field(x: Any, dim: Name = None) -> Field:
    """Return the times of any data, or bare times, as a field of zeros."""
    if not isinstance(x, xr.Dataset | xr.DataArray):
        x, dim = xr.Coordinates({"time": _bare_times(x)}).to_dataset(), "time"
    elif isinstance(x, xr.DataArray) and x.name in x.coords:
        x = x.coords.to_dataset()
    x = tidy(x)
    time = find_time(x, dim)
    if time is None:
        raise InputError("this model predicts at given times; pass dates, years, or data with them")
    stamps = x[time_coordinate(x, time)]
    return as_field(xr.DataArray(np.zeros(stamps.shape), stamps.coords, stamps.dims), dim=time)


def _warn_of_month_ends(forecast: Field, other: Field) -> None:
    """Notice leads in days that all reach a first of the month, as GRIB's monthly means do."""
    issue, line = forecast.issue, forecast.timeline
    if issue is None or issue.unit != "days" or issue.lead < 28 or other.issue is not None:
        return
    if (line.day == 1).all():
        warn(
            f"the lead of {forecast.name!r} reaches {line.label(-1)}, and is taken to be for that "
            "month. If it marks the end of a monthly mean, as in GRIB, set the attribute "
            "GRIB_dataType to 'fcmean'; otherwise give the lead in months",
            "pairing",
        )


@warning_once
def common_times(
    fields: Sequence[Field], lags: Mapping[int, float | None] | None = None
) -> tuple[list[np.ndarray], str]:
    """Return each field's rows at the times that all have, and how they were paired.

    `lags` has an entry for the position of each field that is a predictor of the first.
    """
    first, lags = fields[0], lags or {}
    rows = [np.arange(len(first.timeline))]
    notes: dict[str, None] = {}
    for index, (previous, other) in enumerate(pairwise(fields), 1):
        same_role = lags.get(index, "none") == lags.get(index - 1, "none")
        if index > 1 and same_role and other.timeline.same_as(previous.timeline):
            rows.append(rows[-1])
            continue
        names = repr(first.name), repr(other.name)
        unlabelled = not (first.time_coords or other.time_coords)
        if unlabelled and len(first.timeline) != len(other.timeline):
            raise InputError(
                f"{names[0]} has {len(first.timeline)} times and {names[1]} {len(other.timeline)}, "
                "and neither has a time coordinate; give both one, so that they can be paired"
            )
        lag = lags.get(index)
        pairing = pair_times(first.timeline, other.timeline, names, lag, is_predictor=index in lags)
        if pairing.unit in ("monthly", "annual") and lag is None:
            _warn_of_month_ends(first, other)
            _warn_of_month_ends(other, first)
        _, kept, found = np.intersect1d(rows[0], pairing.left, return_indices=True)
        if not kept.size:
            spans = "; ".join(f"{field.name!r} has {field.timeline.span}" for field in fields)
            raise InputError(f"no time is common to all the series: {spans}; leave some out")
        rows = [*(own[kept] for own in rows), pairing.right[found]]
        notes[pairing.description] = None
    if len(notes) > 1:
        notes[f"{len(rows[0])} times are common to all"] = None
    return rows, "; ".join(notes)


def at_common_times(
    fields: Sequence[Field], lags: Mapping[int, float | None] | None = None
) -> tuple[list[Field], str]:
    """Return the fields at the times that all have, and how they were paired."""
    rows, pairing = common_times(fields, lags)
    return [field.take(own) for field, own in zip(fields, rows, strict=True)], pairing


def per_group(
    function: Callable[[Ints, Any], xr.Dataset], groups: Groups | None, field: Field
) -> xr.Dataset:
    """Join `function(rows, label)` over a field's groups; without any, call it on all rows."""
    if groups is None:
        return function(np.arange(len(field.timeline)), None)
    return by_group(function, groups, field.time)
