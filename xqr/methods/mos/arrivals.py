"""Which of the combined models have a forecast at each time, and how to say that some have none."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from itertools import compress

import numpy as np
import xarray as xr

from xqr.core.arguments import Bools, Ints, Name
from xqr.core.axes import time_coordinate
from xqr.core.errors import InputError, listed, warn
from xqr.core.reading.field import Field
from xqr.core.reading.lags import for_target, together
from xqr.core.settings import Settings
from xqr.core.subject import period_text, periods_text
from xqr.core.time.calendars import make_date, to_numpy_if_possible
from xqr.core.time.pairing import pair_times, require_alike
from xqr.core.time.timeline import Timeline
from xqr.methods.mos.matching import match_forecasts
from xqr.methods.mos.sources import model_name, read_runs
from xqr.regression.design import Predictors

_MOST_TIMES = 3  # that are named one by one


@dataclass(frozen=True)
class Arrivals:
    """New forecasts, lined up on the `times` that any of them has."""

    names: list[str]  # of all the model's hindcasts
    fields: dict[int, Field]  # by the number of the hindcast
    times: Field
    rows: Ints  # (hindcast, time): the row in its field, or -1
    present: Bools  # (hindcast, time): whether there is any value
    by_position: bool

    @property
    def missing(self) -> Bools:
        """(hindcast, time): where a model is left out of a forecast that others make."""
        return np.asarray(~self.present & self.present.any(axis=0))

    def missing_text(self) -> str:
        """Name the models that are left out, with the times unless that is always."""
        notes = []
        for name, missing, present in zip(self.names, self.missing, self.present, strict=True):
            if missing.any():
                when = f" ({_times_text(self.times.timeline, missing)})" if present.any() else ""
                notes.append(name + when)
        return ", ".join(notes)

    def stand_ins_text(self) -> str:
        """Name the models that are used at the times when some are left out."""
        teams = np.unique(self.present[:, self.missing.any(axis=0)], axis=1).T
        return "; or ".join(", ".join(compress(self.names, team)) for team in teams)

    def lead_months(self) -> int | None:
        """Return the months from the latest start to the times, if that is one known number."""
        latest = np.full(len(self.times.timeline), -np.inf)
        for index, field in self.fields.items():
            used = self.present[index]
            starts = start_months(field)
            if used.any() and starts is None:
                return None
            if starts is not None:
                latest[used] = np.maximum(latest[used], starts[self.rows[index, used]])
        known = np.isfinite(latest)
        return months_since(latest[known], self.times.timeline.take(known))


def start_months(forecast: Field) -> Ints | None:
    """Return the month, counted from year 0, in which each of a forecast's times was started."""
    issue = forecast.issue
    if issue is None or issue.unit != "months":
        return None
    return forecast.timeline.month_number - int(issue.lead)


def months_since(starts: np.ndarray | None, line: Timeline) -> int | None:
    """Return the months from each start to its time's stamp, if they are the same for all."""
    if starts is None or not line.is_dated:
        return None
    leads = np.unique(line.month_number - starts)
    return int(leads[0]) if len(leads) == 1 and leads[0] >= 0 else None


def _times_text(line: Timeline, chosen: Bools) -> str:
    rows = np.flatnonzero(chosen)
    if len(rows) <= _MOST_TIMES:
        return ", ".join(period_text(line, row) for row in rows)
    return f"{len(rows)} times, {periods_text(line.take(rows))}"


def warn_of_missing(missing: str, used: str) -> None:
    """Say which models are left out, and which are used without them."""
    warn(
        f"there is no forecast from {missing}; a fit of the others alone ({used}) stands in. "
        "Pass every model's forecast to use them all",
        "late",
    )


def no_record(used: Sequence[str]) -> str:
    """Return the remedy for a model that cannot be fitted again."""
    return (
        "this model does not hold its training data, since an earlier version saved it or "
        f"variables were dropped; fit it again with mos, on the hindcasts of {listed(used, 40)}"
    )


def _numbered(field: Field) -> Field:
    """Return a series of the field's row numbers, which shows where its times are moved."""
    numbers = np.arange(len(field.timeline))
    data = xr.DataArray(numbers, field.time_coords, [field.time], field.name)
    return replace(field, data=data)


def _stamps_like(line: Timeline, other: Timeline) -> np.ndarray:
    """Return the times of `other` in the calendar and type of `line`."""
    if not line.is_dated:
        return other.year if other.is_dated else other.stamps
    dates = []
    for year, month, day, second in zip(
        other.year, other.month, other.day, other.second, strict=True
    ):
        first = make_date(int(year), int(month), 1, line.calendar)
        days = min(int(day), first.daysinmonth) - 1
        dates.append(first + timedelta(days=days, seconds=int(second)))
    stamps = np.array(dates)
    return to_numpy_if_possible(stamps) if line.stamps.dtype.kind == "M" else stamps


def _pairs(times: Field, other: Field) -> tuple[Ints, Ints]:
    """Return the rows of each at the times that both have, which may be none."""
    if other.timeline.same_as(times.timeline):
        return np.arange(len(times.timeline)), np.arange(len(times.timeline))
    names = repr(times.name), repr(other.name)
    try:
        pairing = pair_times(times.timeline, other.timeline, names)
    except InputError:
        # A late model's file may end before the others' begin. Any other fault stays one.
        lines = times.timeline, other.timeline
        if lines[0].is_dated != lines[1].is_dated:
            raise
        early, late = sorted((line.date_key for line in lines), key=np.min)
        if early.max() >= late.min() and "single" not in (line.frequency for line in lines):
            raise
        require_alike(*lines, names)
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    return pairing.left, pairing.right


def _extended(times: Field, other: Timeline) -> Field:
    """Append some times to a series."""
    stamps = np.concatenate([times.timeline.stamps, _stamps_like(times.timeline, other)])
    attrs = times.data[time_coordinate(times.data, times.time)].attrs
    longer = xr.DataArray(np.zeros(len(stamps)), dims=[times.time], name=times.name)
    extended = replace(times, data=longer).restamped(stamps, attrs)
    return replace(extended, timeline=replace(extended.timeline, labels=times.timeline.labels))


def _union(fields: Sequence[Field], settings: Settings) -> tuple[Field, Ints]:
    """Return the times that any of the fields has, and each one's row at them, or -1."""
    moved = [for_target(_numbered(field), settings) for field in fields]
    times = moved[0]
    places = [np.arange(len(times.timeline))]
    for other in moved[1:]:
        left, right = _pairs(times, other)
        place = np.full(len(other.timeline), -1)
        place[right] = left
        new = np.flatnonzero(place < 0)
        if new.size:
            place[new] = len(times.timeline) + np.arange(len(new))
            times = _extended(times, other.timeline.take(new))
        places.append(place)
    rows = np.full((len(fields), len(times.timeline)), -1)
    for own, place, field in zip(rows, places, moved, strict=True):
        own[place] = field.data.values
    order = np.argsort(times.timeline.seconds)
    month = (settings["stamp"] or {}).get("month")
    if month and times.timeline.divides_years:
        # A monthly series beside a yearly one has other months, for which no model is late.
        wanted = (times.timeline.month == month) | (rows >= 0).all(axis=0)
        order = order[wanted[order]] if wanted.any() else order
    return times.take(order), rows[:, order]


def _lined_up(fields: Sequence[Field], settings: Settings, union: bool) -> tuple[Field, Ints]:
    """Return the times that any field has, or only those that all have, and each one's rows."""
    first = fields[0].timeline
    alike = settings["lag"] is None and all(field.timeline.same_as(first) for field in fields)
    if len(fields) == 1 or alike or not union or not all(field.time_coords for field in fields):
        shared = together([_numbered(field) for field in fields], settings)
        return shared[0], np.stack([field.data.values for field in shared])
    times, rows = _union(fields, settings)
    for field, own in zip(fields, rows, strict=True):
        if (own >= 0).all():  # its labels serve, as the first model's do when none is late
            return together([_numbered(field).take(own)], settings)[0], rows
    return times, rows


def _has_values(field: Field) -> Bools:
    return np.asarray(field.data.notnull().any(field.cells.dims).values)


def read_arrivals(x: Predictors, settings: Settings, dim: Name, union: bool = True) -> Arrivals:
    """Match forecasts of one lead with a model's hindcasts, and line them up in time."""
    names = [model_name(source) for source in settings["hindcasts"]]
    runs = read_runs(x, dim, by_model=settings.get("by_model", False))
    # A model that was fitted again without some hindcasts still recognises their forecasts.
    everyone = settings.get("all_hindcasts") or settings["hindcasts"]
    fields, by_position = match_forecasts(runs, everyone)
    if len(everyone) > len(names):
        kept = [field for field in fields.values() if field.name in names]
        fields = {names.index(field.name): field for field in kept}
    if not fields:
        raise InputError(f"the model was fitted on {listed(names)}; pass a forecast of those")
    times, own_rows = _lined_up(list(fields.values()), settings, union)
    rows = np.full((len(names), len(times.timeline)), -1)
    rows[list(fields)] = own_rows
    present = rows >= 0
    if len(names) > 1:
        for index, field in fields.items():
            present[index] &= _has_values(field)[rows[index]]
    return Arrivals(names, fields, times, rows, present, by_position)
