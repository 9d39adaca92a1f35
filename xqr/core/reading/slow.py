"""A slow series, such as global temperature, at the times of a target of any frequency."""

from dataclasses import replace

import numpy as np
import xarray as xr

from xqr.core.arguments import Ints
from xqr.core.errors import InputError, warn
from xqr.core.reading.field import Field, common_times
from xqr.core.time.groups import MONTH_NAMES
from xqr.core.time.timeline import Timeline

_WITHIN_MONTHS = ("daily", "sub-daily")


def _step(line: Timeline) -> int:
    """Return the months from one value to the next, of a record of months or coarser ones."""
    if line.frequency == "annual":
        return 12
    if line.frequency != "monthly" or len(line) < 2:
        return 1
    return int(np.gcd.reduce(np.diff(line.month_number)))  # whatever the gaps


def _is_bare(line: Timeline) -> bool:
    """Return whether only their stamps say what periods some values stand for."""
    return line.period_months is None and not line.labels and not line.meaning


def _is_off_centre(line: Timeline) -> bool:
    """Return whether bare annual stamps are other than those of a calendar year's middle."""
    if line.frequency != "annual" or not _is_bare(line):
        return False
    month, opens = line.month[0], (line.day == 1).all()
    return bool(month != 7 if opens else line.at_month_end or not 5 <= month <= 8)


def _periods(line: Timeline) -> tuple[Ints, int]:
    """Return the first month of each value's period, and how many months that has.

    A bare stamp opens its period or, on a month's last day, closes it, as xarray's resample has it.
    """
    length = _step(line)
    if line.labels or (length == 12 and _is_bare(line) and not _is_off_centre(line)):
        return 12 * line.year, 12
    if length == 1 or not _is_bare(line):
        return line.first_month, line.months_long
    if line.at_month_end:
        return line.month_number - length + 1, length
    return line.month_number - (0 if (line.day == 1).all() else length // 2), length


def _warn_of_guess(y: Field, series: Field) -> None:
    """Say which twelve months bare annual stamps were taken for, unless both have the same."""
    lines = y.timeline, series.timeline
    are_alike = {line.frequency for line in lines} == {"annual"}
    if are_alike and lines[0].month[0] == lines[1].month[0]:
        return
    for field in (y, series):
        if _is_off_centre(field.timeline):
            first = MONTH_NAMES[_periods(field.timeline)[0][0] % 12]
            warn(
                f"each value of {field.name!r} is taken for the twelve months from {first}; "
                "to state its period, give it time bounds or make it with qr.seasonal",
                "pairing",
            )


def _monthly(series: Field) -> tuple[xr.DataArray, Ints]:
    """Return values along ``_row`` and their months; days are averaged."""
    months = series.timeline.month_number
    if series.timeline.frequency not in _WITHIN_MONTHS:
        return series.by_row, months
    means = series.by_row.assign_coords(_month=("_row", months)).groupby("_month").mean()
    return means.drop_vars("_month").rename(_month="_row"), np.unique(months)


def _sources(target: Timeline, series: Field) -> tuple[xr.DataArray, Ints, str]:
    """Return values, which of them to average for each time (-1 if absent), and the rule."""
    first, length = _periods(target)
    line = series.timeline
    reach = _step(line)
    if reach > 1:  # each value serves the times that lie nearest to its own middle
        own, own_length = _periods(line)
        values, starts = series.by_row, own + own_length // 2 - reach // 2
        wanted = first[:, None] + length // 2
        if length > reach:
            wanted = first[:, None] + np.arange(length)
        rule = "the value of its year" if reach == 12 else f"the value of its {reach} months"
    else:
        values, starts = _monthly(series)
        wanted = first[:, None] + np.arange(length)
        rule = "the value of its month" if length == 1 else f"the mean of its {length} months"
    rows = np.searchsorted(starts, wanted, side="right") - 1
    return values, np.where(wanted < starts[rows] + reach, rows, -1), rule


def _warn_if_sparse(y: Field, series: Field, rows: Ints) -> None:
    within = rows[-1] - rows[0] + 1
    if 2 * len(rows) < within:
        warn(
            f"{series.name!r} has a value for only {len(rows)} of the {within} times of "
            f"{y.name!r} in its span, and the others are left out; interpolate it to fill its gaps"
        )


def at_times_of(y: Field, series: Field) -> tuple[Ints, Field, str]:
    """Return the rows of `y` that the series covers, the series at those, and how they were paired.

    A time takes the value of the year or month that holds it. A finer series is averaged.
    """
    target, line = y.timeline, series.timeline
    line.require_dates("on=")
    is_as_fine = line.frequency == target.frequency and np.median(np.diff(line.ordinal)) <= 1
    if target.frequency in _WITHIN_MONTHS and (is_as_fine or line.same_as(target)):
        (rows, own), pairing = common_times([y, series], {1: None})
        _warn_if_sparse(y, series, rows)
        return rows, series.take(own), pairing
    _warn_of_guess(y, series)
    values, sources, rule = _sources(target, series)
    rows = np.flatnonzero((sources >= 0).all(axis=1))
    if not rows.size:
        raise InputError(
            f"{y.name!r} ({target.span}) and {series.name!r} ({line.span}) have no times in "
            "common; check that they cover the same period"
        )
    _warn_if_sparse(y, series, rows)
    picked = values.isel(_row=xr.Variable((y.time, "_part"), sources[rows]))
    data = picked.astype(np.float64).mean("_part", skipna=False).rename(series.name)
    data.attrs = series.data.attrs
    paired = replace(series, data=data, time=y.time, timeline=target.take(rows))
    span = paired.timeline.span
    return rows, paired, f"{len(rows)} of {len(target)} times, from {span}, each with {rule}"
