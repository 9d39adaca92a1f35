"""The series that an outreach was fitted to, and its time axis carried on into the future."""

from collections.abc import Hashable
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from typing import Any, Self

import numpy as np
import xarray as xr

from xqr.core.arguments import Floats, Ints
from xqr.core.axes import time_coordinate
from xqr.core.errors import InputError
from xqr.core.model import described, require_variables
from xqr.core.reading.field import Cells, Field
from xqr.core.time.calendars import add_months, to_cftime, to_numpy_if_possible
from xqr.core.time.pairing import pair_times
from xqr.core.time.timeline import Timeline, read_timeline

_MARKS_OF_TIME = ("axis", "standard_name")


def as_record(y: Field) -> xr.DataArray:
    """Return the series along the dimension `record`, which leaves time's name to the windows."""
    time, stamps = y.data[time_coordinate(y.data, y.time)], y.timeline.stamps
    attrs = {key: value for key, value in time.attrs.items() if key not in _MARKS_OF_TIME}
    if stamps.dtype.kind in "iuf":  # under its new name, only the units say what it counts
        if y.timeline.frequency == "index":
            attrs.setdefault("units", "1")
        elif stamps[0] > stamps[-1]:  # years before present
            attrs.setdefault("units", str(time.name))
        else:
            attrs["units"] = "year"
    times = xr.Variable("record", stamps, attrs | {"long_name": "time in the record"})
    values = y.data.variable.transpose(y.time, ...).data
    observed = xr.DataArray(values, {"record": times}, ("record", *y.cells.dims))
    return described(observed, str(y.data.attrs.get("long_name", y.name)), y.units)


@dataclass(frozen=True)
class Record:
    """A model's observations, with their times counted in steps from the first."""

    observed: xr.DataArray
    time_attrs: dict[str, Any]

    @classmethod
    def of(cls, model: xr.Dataset, time: Hashable) -> Self:
        """Read the record of an outreach model, whose windows are along `time`."""
        require_variables(model, ["observed", "expected_length"], "keep all its variables")
        if model.sizes.get("record", 0) < 2:
            raise InputError("the model has lost the times along 'record'; keep all of them")
        windows = model.coords.get(time_coordinate(model, time), xr.DataArray())
        marks = {key: value for key, value in windows.attrs.items() if key in _MARKS_OF_TIME}
        attrs = model["record"].attrs | marks | {"long_name": "time"}
        return cls(model["observed"].drop_vars([time], errors="ignore"), attrs)

    @property
    def cells(self) -> Cells:
        """The cells that are left in the model."""
        return Cells.of(self.observed, "record")

    @cached_property
    def timeline(self) -> Timeline:
        """The times."""
        return read_timeline(self.observed["record"])

    @cached_property
    def steps(self) -> Floats:
        """The times in steps."""
        return self.timeline.steps.astype(np.float64)

    def times_at(self, steps: Ints, name: Hashable = "time") -> xr.Variable:
        """Return the times at any steps, in the record's own type and calendar."""
        stamps, last = self.timeline.stamps, int(self.steps[-1])
        if stamps.dtype.kind in "iufm":
            whole = stamps.dtype.kind != "f"
            ends = stamps[[0, -1]] if stamps.dtype.kind == "m" else stamps[[0, -1]].tolist()
            span = ends[1] - ends[0]
            values = stamps[-1] + (steps - last) * (span // last if whole else span / last)
        elif self.timeline.frequency == "index":
            values = steps
        else:
            values = self._dates_after(steps - last)
            values = to_numpy_if_possible(values) if stamps.dtype.kind == "M" else values
        return xr.Variable((name,), values, self.time_attrs)

    def _dates_after(self, ahead: Ints) -> np.ndarray:
        line, dates = self.timeline, to_cftime(self.timeline.stamps[-3:])
        counts = {
            "annual": 12 * line.year,
            "monthly": line.month_number,
            "daily": 86400 * line.ordinal,
        }
        count = counts.get(line.frequency, line.seconds)
        offsets = (ahead * ((count[-1] - count[0]) // int(self.steps[-1]))).tolist()
        if line.frequency not in ("annual", "monthly"):
            return np.array([dates[-1] + timedelta(seconds=seconds) for seconds in offsets])
        # A month's last day is the day before the next month's first.
        shift = timedelta(days=all(date.day == date.daysinmonth for date in dates))
        return np.array([add_months(dates[-1] + shift, months) - shift for months in offsets])

    def steps_of(self, other: Timeline, name: str) -> Floats:
        """Return other times as steps: NaN before the record, or between its steps."""
        line = self.timeline
        dated = "index" not in (line.frequency, other.frequency)
        own, theirs = (each.decimal_year if dated else each.stamps for each in (line, other))
        count = self.steps[-1]
        if own.dtype.kind in "iuf" and theirs.dtype.kind in "iuf":
            count *= max((float(theirs.max()) - float(own[0])) / float(own[-1] - own[0]), 1)
        if count > 1000 * self.steps[-1]:
            raise InputError(
                f"{name} ({other.span}) lies far beyond the record ({line.span}); check its times"
            )
        every = xr.DataArray(self.times_at(np.arange(int(1.01 * count) + 3)), name="time")
        pairing = pair_times(read_timeline(every), other, ("the record", name))
        steps = np.full(len(other), np.nan)
        steps[pairing.right] = pairing.left
        return steps
