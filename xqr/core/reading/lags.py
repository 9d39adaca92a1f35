"""`lag=`: how far predictors precede their target, and the target's times that new ones are for."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from xqr.core.axes import time_coordinate
from xqr.core.errors import InputError, listed
from xqr.core.reading.field import Field, at_common_times
from xqr.core.time.calendars import (
    MEANING,
    PERIOD,
    days_later,
    make_date,
    months_later,
    to_numpy_if_possible,
)
from xqr.core.time.pairing import pair_times
from xqr.core.time.timeline import Timeline, read_timeline

Lag: TypeAlias = float | Mapping[str, float] | None


def _number(lag: Any) -> float:
    if not isinstance(lag, Real) or isinstance(lag, bool) or not abs(float(lag)) < 1e5:
        raise InputError(
            "lag must be a number of months, or of days for daily data, or a mapping of "
            f"predictors' names to such numbers, not {lag!r:.60}"
        )
    return int(float(lag)) if float(lag).is_integer() else float(lag)


def check_lag(lag: Any) -> Lag:
    """Return the keyword in plain numbers, as a model saves it."""
    if isinstance(lag, Mapping):
        return {str(name): _number(value) for name, value in lag.items()}
    return None if lag is None else _number(lag)


def lag_of(lag: Lag, predictor: Field) -> float | None:
    """Return one predictor's lag, if it has one."""
    return lag.get(predictor.name) if isinstance(lag, Mapping) else lag


def require_known_names(lag: Lag, predictors: Sequence[Field]) -> None:
    """Refuse a mapping with a lag for something that is no predictor."""
    names = [field.name for field in predictors]
    if isinstance(lag, Mapping) and (unknown := [name for name in lag if name not in names]):
        raise InputError(f"lag names {listed(unknown)}, but the predictors are {listed(names)}")


def with_predictors(
    targets: Sequence[Field], predictors: Sequence[Field], lag: Lag
) -> tuple[list[Field], str]:
    """Return the targets and then the predictors at the times that belong together, and how."""
    require_known_names(lag, predictors)
    lags = {index: lag_of(lag, field) for index, field in enumerate(predictors, len(targets))}
    return at_common_times([*targets, *predictors], lags)


def yearly_stamp(y: Field) -> dict[str, Any] | None:
    """Describe how a target of one value a year is stamped, so that other years can be too."""
    line = y.timeline
    if line.frequency != "annual":
        return None
    if not line.is_dated:
        return {"calendar": None}
    if np.ptp(line.first_month % 12):
        return None
    return {
        "calendar": line.calendar,
        "month": int(line.month[-1]),
        "day": 31 if line.at_month_end else int(line.day[-1]),
        "second": int(line.second[-1]),
        "period": line.period_months,
        "labels": line.labels,
    }


def _stamped_years(stamp: Mapping[str, Any], years: range) -> tuple[xr.Variable, Timeline]:
    """Return the times that a target with this `yearly_stamp` has in some years."""
    if stamp["calendar"] is None:
        time = xr.Variable("time", np.array(years), {"units": "year"})
        return time, read_timeline(xr.DataArray(time))
    dates = []
    for year in years:
        first = make_date(year, stamp["month"], 1, stamp["calendar"])
        days = min(stamp["day"], first.daysinmonth) - 1
        dates.append(first + timedelta(days=days, seconds=stamp["second"]))
    attrs: dict[str, Any] = {"standard_name": "time"}
    if stamp["period"]:
        attrs[PERIOD] = stamp["period"]
    if not stamp["labels"]:
        attrs[MEANING] = "month"
    time = xr.Variable("time", to_numpy_if_possible(np.array(dates)), attrs)
    return time, read_timeline(xr.DataArray(time))


def _in_target_years(field: Field, stamp: Mapping[str, Any], lag: float | None) -> Field:
    """Stamp a yearly predictor as the target is, pairing the two as in training."""
    line = field.timeline
    shift = int((lag or 0) // 12)
    years = range(int(line.year.min()) + shift - 1, int(line.year.max()) + shift + 3)
    time, target = _stamped_years(stamp, years)
    names = "the target", repr(field.name)
    pairing = pair_times(target, line, names, lag, is_predictor=True, quiet=True)
    moved = field.take(pairing.right).restamped(time.values[pairing.left], time.attrs)
    return replace(moved, timeline=target.take(pairing.left))


def _moved(field: Field, lag: float, in_days: bool) -> Field:
    """Add a lag to a predictor's own stamps."""
    line = field.timeline
    line.require_dates("a model with lag=")
    attrs = field.data[time_coordinate(field.data, field.time)].attrs
    if line.is_dated:
        stamps = days_later(line.stamps, lag) if in_days else months_later(line.stamps, int(lag))
    elif in_days:
        raise InputError(f"a lag in days needs dates, but {field.name!r} has years; assign dates")
    else:
        stamps = line.stamps + (int(lag) // 12 if lag % 12 == 0 else lag / 12)
    moved = field.restamped(stamps, attrs)
    labels = line.labels and lag % 12 == 0
    return replace(moved, timeline=replace(moved.timeline, labels=labels))


def _is_yearly(field: Field, settings: Mapping[str, Any]) -> bool:
    """Return whether a predictor and its target have one value a year, as they had in training."""
    trained = settings["traits"].get(field.name, {}).get("frequency", "annual")
    is_sparse = field.timeline.frequency in ("annual", "single")
    return settings["stamp"] is not None and trained == "annual" and is_sparse


def _as_in_training(field: Field, settings: Mapping[str, Any]) -> Field:
    """Read a single time as one of a yearly series, which it cannot show by itself."""
    line = field.timeline
    if line.frequency != "single":
        return field
    labels = settings["traits"].get(field.name, {}).get("labels", False) and line.at_new_year
    return replace(field, timeline=replace(line, frequency="annual", labels=labels))


def for_target(field: Field, settings: Mapping[str, Any]) -> Field:
    """Return a predictor at the times that it predicts, by the model's lag."""
    lag = lag_of(settings["lag"], field)
    if _is_yearly(field, settings):
        return _in_target_years(_as_in_training(field, settings), settings["stamp"], lag)
    if not lag:
        return field
    return _moved(field, lag, settings["frequency"] in ("daily", "sub-daily"))


def _declared_as_predictors(field: Field, stamp: Mapping[str, Any]) -> Field:
    """Mark the times of a yearly predictor, if they name another period than the target's."""
    line = field.timeline
    if not line.is_dated or stamp["calendar"] is None or (line.labels and stamp["labels"]):
        return field
    periods = {line.period_months, stamp["period"]} - {None}
    if (line.month == stamp["month"]).all() and len(periods) < 2:
        return field
    name = time_coordinate(field.data, field.time)
    marked = field.data[name].variable.to_base_variable()
    marked.attrs = marked.attrs | {MEANING: "predictor"}
    return replace(field, data=field.data.assign_coords({name: marked}))


def together(predictors: Sequence[Field], settings: Mapping[str, Any]) -> list[Field]:
    """Return new predictors at the times that belong together in a model.

    With a lag those are labelled as the target is, and otherwise as the first predictor is.
    """
    if settings["lag"] is not None:
        return at_common_times([for_target(field, settings) for field in predictors])[0]
    first = predictors[0]
    if not _is_yearly(first, settings):
        return at_common_times(predictors)[0]
    first = _declared_as_predictors(first, settings["stamp"])
    if all(field.timeline.same_as(predictors[0].timeline) for field in predictors):
        return [first, *predictors[1:]]
    # Two seasons that both go with one target need not be near each other.
    numbered = first.data.assign_coords(_number=(first.time, np.arange(len(first.timeline))))
    counter = replace(first, data=numbered["_number"].drop_vars("_number").rename(first.name))
    moved = [for_target(field, settings) for field in (counter, *predictors[1:])]
    counter, *others = at_common_times(moved)[0]
    return [first.take(counter.data.values), *others]
