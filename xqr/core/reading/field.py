"""A variable together with its time axis: the form in which every method receives data."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr

from xqr.core.arguments import Data
from xqr.core.axes import find_time, time_coordinate
from xqr.core.chunked.lazy import by_cells, in_slabs
from xqr.core.errors import InputError, listed, warn
from xqr.core.reading.fills import mask_fills
from xqr.core.reading.variables import pick, tidy
from xqr.core.time.calendars import PERIOD
from xqr.core.time.timeline import Timeline, read_timeline


@dataclass(frozen=True)
class Cells:
    """Every dimension but time, in the data's order, with the coordinates along them."""

    sizes: dict[Hashable, int]
    coords: xr.Dataset

    @classmethod
    def of(cls, data: xr.DataArray, *without: Hashable) -> Self:
        """Return the cells that remain of `data` without some of its dimensions."""
        sizes = {dim: size for dim, size in data.sizes.items() if dim not in without}
        gone = [
            name for name, c in data.coords.items() if name in without or set(c.dims) - set(sizes)
        ]
        return cls(sizes, data.coords.to_dataset().drop_vars(gone))

    @property
    def dims(self) -> tuple[Hashable, ...]:
        """The names of the dimensions."""
        return tuple(self.sizes)

    @property
    def shape(self) -> tuple[int, ...]:
        """Their sizes."""
        return tuple(self.sizes.values())


@dataclass(frozen=True)
class Field:
    """Numeric `data` without fill values or repeated times. Its dimensions keep their order."""

    data: xr.DataArray
    time: Hashable
    timeline: Timeline

    @property
    def name(self) -> str:
        """The variable's name."""
        return str(self.data.name)

    @property
    def units(self) -> str:
        """The variable's units; empty if it has none."""
        return str(self.data.attrs.get("units", ""))

    @property
    def cells(self) -> Cells:
        """Every dimension but time."""
        return Cells.of(self.data, self.time)

    @property
    def time_coords(self) -> dict[Hashable, xr.Variable]:
        """The coordinates that label the times in a result."""
        names = {self.time, time_coordinate(self.data, self.time)} & set(self.data.coords)
        return {name: self.data.coords[name].variable for name in names}

    def take(self, rows: np.ndarray) -> Self:
        """Return the field at some of its rows, without a copy where they form one run."""
        run = as_slice(rows)
        return replace(
            self, data=self.data.isel({self.time: run}), timeline=self.timeline.take(run)
        )


def as_slice(rows: np.ndarray) -> np.ndarray | slice:
    """Return consecutive row numbers as a slice."""
    if len(rows) and (np.diff(rows) == 1).all():
        return slice(int(rows[0]), int(rows[-1]) + 1)
    return rows


def _drop_repeats(field: Field) -> Field:
    """Drop times that repeat with the same values, and refuse those that disagree."""
    line = field.timeline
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
    target: Hashable | None = None,
    dim: Hashable | None = None,
    *,
    sort: bool = True,
    keyword: str = "target=",
) -> Field:
    """Pick a variable, find and decode its time axis, and put its times in ascending order.

    `keyword` is how a message tells the user to choose among several variables.
    """
    chosen = None if isinstance(data, xr.DataArray) else target
    array = pick(tidy(data), chosen, dim, keyword)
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
    field = _drop_repeats(Field(in_slabs(array), time, timeline))
    field = replace(field, data=mask_fills(by_cells(field.data, time), time))
    return field.take(np.argsort(field.timeline.seconds, kind="stable")) if sort else field
