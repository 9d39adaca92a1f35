"""A slow series, such as global temperature, at the times of a target of any frequency."""

from dataclasses import replace

import numpy as np
import xarray as xr

from xqr.core.arguments import Ints
from xqr.core.errors import InputError, warn
from xqr.core.reading.field import Field, common_times
from xqr.core.time.timeline import Timeline

_WITHIN_MONTHS = ("daily", "sub-daily")


def _months_of_target(line: Timeline) -> tuple[Ints, int]:
    """Return the first month of each value's period, and how many months that has."""
    if line.frequency == "annual" and line.period_months is None and line.meaning != "month":
        return 12 * line.year, 12  # a bare stamp does not say what part of the year it stands for
    return line.first_month, line.months_long


def _monthly(series: Field) -> tuple[xr.DataArray, Ints]:
    """Return values along ``_row`` and their months; days are averaged."""
    months = series.timeline.month_number
    if series.timeline.frequency not in _WITHIN_MONTHS:
        return series.by_row, months
    means = series.by_row.assign_coords(_month=("_row", months)).groupby("_month").mean()
    return means.drop_vars("_month").rename(_month="_row"), np.unique(months)


def _sources(target: Timeline, series: Field) -> tuple[xr.DataArray, Ints, str]:
    """Return values, which of them to average for each time (-1 if absent), and the rule."""
    first, length = _months_of_target(target)
    line = series.timeline
    if line.frequency == "annual":
        values = series.by_row
        starts = line.first_month if line.period_months == 12 else 12 * line.year
        wanted, reach = first[:, None] + length // 2, 12
        rule = "the value of its year"
    else:
        values, starts = _monthly(series)
        wanted, reach = first[:, None] + np.arange(length), 1
        rule = "the value of its month" if length == 1 else f"the mean of its {length} months"
    rows = np.searchsorted(starts, wanted, side="right") - 1
    return values, np.where(wanted < starts[rows] + reach, rows, -1), rule


def _warn_if_sparse(y: Field, series: Field, rows: Ints) -> None:
    within = rows[-1] - rows[0] + 1
    if 2 * len(rows) < within:
        warn(
            f"{series.name!r} has a value for only {len(rows)} of the {within} times of "
            f"{y.name!r} in its span, and the others are left out; interpolate it to every year"
        )


def at_times_of(y: Field, series: Field) -> tuple[Ints, Field, str]:
    """Return the rows of `y` that the series covers, the series at those, and how they were paired.

    A time takes the value of the year or month that holds it. A finer series is averaged.
    """
    target, line = y.timeline, series.timeline
    line.require_dates("on=")
    if target.frequency in _WITHIN_MONTHS and line.frequency == target.frequency:
        (rows, own), pairing = common_times([y, series], {1: None})
        _warn_if_sparse(y, series, rows)
        return rows, series.take(own), pairing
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
