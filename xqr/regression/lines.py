"""A trend's terms at new times, or at new values of the series that it was fitted on."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.arguments import Name
from xqr.core.axes import find_time
from xqr.core.cells.regrid import Regrid
from xqr.core.errors import InputError, warn
from xqr.core.reading.baseline import Baseline, is_given
from xqr.core.reading.field import times_field
from xqr.core.settings import Settings
from xqr.core.terms import Expansion
from xqr.core.time.cycle import DAY_OF_YEAR, Year, as_trained
from xqr.core.time.periods import span_years
from xqr.core.time.timeline import Timeline
from xqr.core.units import require_same_units
from xqr.regression.apply import apply_coef, time_labels
from xqr.regression.design import Design
from xqr.regression.learned import MOMENTS
from xqr.regression.runs import Run, expanded, plain_terms, read_plain, select_terms

_FAR = 50  # standard deviations, beyond which a value that looks like a year is one
_SAME_YEARS = 2


def _all_year(model: xr.Dataset, settings: Settings, run: Run, labels: xr.DataArray) -> Run:
    """Let each row stand for a whole year: for every season, and with harmonics for every day."""
    grid: dict[Hashable, xr.DataArray] = {labels.dims[0]: labels}
    expansion = Expansion.of(settings)
    if not expansion:
        return replace(run, grid=grid)
    year, count = Year.of(settings["calendar"]), labels.size
    days = xr.DataArray(year.coord, {DAY_OF_YEAR: year.coord})
    if DAY_OF_YEAR in model.coords:  # of which the user may have selected some
        days = days[np.isin(days, model[DAY_OF_YEAR])]
    grid[DAY_OF_YEAR] = days
    places = np.tile(days.values - 1, count)
    rows = np.repeat(np.arange(count), days.size)
    design = run.design.take(rows)
    if settings["on"] is None:
        years = run.times.timeline.year[rows] + year.fraction[places]
        design = Design.of_time(years, settings["origin"])
    design = design.expanded(expansion, year.fraction[places], year.month[places])
    return replace(run, design=design, grid=grid)


def _at_times(model: xr.Dataset, settings: Settings, run: Run, are_years: bool) -> Run:
    if not are_years or (settings["by"] is None and settings["harmonics"] is None):
        return expanded(run, settings)
    time = settings["time"]
    labels = xr.DataArray(np.zeros(len(run.times.timeline)), time_labels(run.times, time), time)
    return _all_year(model, settings, run, labels)


def _in_time(model: xr.Dataset, settings: Settings, x: Any, dim: Name) -> Run:
    is_bare = not isinstance(x, xr.Dataset | xr.DataArray)
    if is_bare and np.asarray(x).dtype.kind in "iuf":
        x, dim = xr.Coordinates({"year": np.ravel(x)}).to_dataset(), None  # however early or late
    times = times_field(x, dim)
    line = times.timeline
    line.require_dates("a trend")
    if is_bare and np.abs(line.year).max() < 10 and abs(settings["origin"]) > 1000:
        warn(
            "this trend is in time, so those are taken for years; for warming levels, fit with on="
        )
    if settings["harmonics"]:
        if is_bare and (line.is_dated or (line.stamps % 1).any()):  # each names its own day
            times = replace(times, timeline=replace(line, labels=False, meaning="day"))
        line = times.timeline
        line = line if line.labels else as_trained(line, settings["frequency"])
    elif line.frequency == "single":
        labels = line.at_new_year and settings["frequency"] == "annual"
        line = replace(line, frequency=settings["frequency"], labels=labels)
    design = Design.of_time(line.decimal_year, settings["origin"])
    design = select_terms(design, plain_terms(model, settings))
    return _at_times(model, settings, Run(design, times), times.timeline.labels)


def _refuse_years(model: xr.Dataset, name: str, values: np.ndarray) -> None:
    if not ((values > 1000) & (values < 3000)).all() or not set(MOMENTS) <= set(model):
        return
    mean, std = (float(model[key].isel(term=1).max()) for key in MOMENTS)
    if np.abs(values - mean).min() > _FAR * std:
        raise InputError(
            f"this trend takes values of {name!r}, which were near {mean:.3g} in training, and "
            "not years; pass those values, or a series of them along time"
        )


def _levels(x: Any, name: str, units: str) -> xr.DataArray:
    """Return values without times, labelled along one dimension."""
    given = x if isinstance(x, xr.DataArray) else None
    values = np.atleast_1d(x if given is None else given.values)
    if values.dtype.kind not in "iuf" or values.ndim > 1 or not values.size:
        raise InputError(
            f"this trend predicts at values of {name!r}; pass a list of numbers, such as "
            "[1.5, 2.0], or a series of them along time"
        )
    values = values.astype(np.float64)
    if given is not None:
        require_same_units(str(given.attrs.get("units", "")), units, name)
        if given.ndim and given.dims[0] in given.coords:
            return given.copy(data=values).reset_coords(drop=True)
    attrs = {"long_name": name} | ({"units": units} if units else {})
    return xr.DataArray(values, {name: (name, values, attrs)}, name)


def _at_levels(model: xr.Dataset, settings: Settings, x: Any) -> Run:
    name = settings["on"]
    levels = _levels(x, name, settings["predictors"][name])
    _refuse_years(model, name, levels.values)
    if levels.dims[0] in {*model["coef"].coords, DAY_OF_YEAR}:
        levels = levels.rename({levels.dims[0]: f"{levels.dims[0]}_value"})
    term = Expansion.of(settings).plain[1]
    design = Design.shared({term: levels.values}, levels.size)
    design = select_terms(design, plain_terms(model, settings))
    return _all_year(model, settings, Run(design, times_field(np.arange(levels.size))), levels)


def _has_times(x: Any, dim: Name) -> bool:
    if isinstance(x, xr.DataArray):
        return find_time(x, dim) is not None
    items = x if isinstance(x, list | tuple) else [x]
    return any(isinstance(item, xr.Dataset | xr.DataArray | dict) for item in items)


def _are_years(line: Timeline, settings: Settings) -> bool:
    """Return whether the values of a series stand for whole years, as they did in training."""
    if line.frequency == "single":
        stamp = settings["traits"][settings["on"]].get("stamp")
        return stamp == [line.month[0], line.day[0]] and settings["frequency"] != "annual"
    is_yearly = line.frequency == "annual" and not line.names_days
    return is_yearly and (line.labels or settings["frequency"] != "annual")


def _warn_of_other_years(baseline: Timeline, settings: Settings) -> None:
    """Notice a baseline that has warmed more or less than training, which would pass for a bias."""
    if settings["span"] is None:
        return
    first, last = span_years(settings["span"])
    if max(abs(baseline.year[0] - first), abs(baseline.year[-1] - last)) > _SAME_YEARS:
        warn(
            f"the baseline ({baseline.span}) is given the mean and spread that {settings['on']!r} "
            f"had from {first} to {last}, which rescales its change; pass those years, or leave "
            "out baseline= and count the series from the same zero as in training"
        )


def read_trend(
    model: xr.Dataset,
    settings: Settings,
    x: Any,
    dim: Name = None,
    regrid: Regrid = None,
    baseline: Baseline = None,
) -> Run:
    """Return a trend's terms. A whole year, or a bare value, stands for all times of the year."""
    is_series = settings["on"] is not None and _has_times(x, dim)
    if is_given(baseline) and not is_series:
        raise InputError("baseline= standardises a series of predictors, and this is none")
    if settings["on"] is None:
        return _in_time(model, settings, x, dim)
    if not is_series:
        return _at_levels(model, settings, x)
    # The series keeps its own times, which need not be as fine as the target's.
    unpaired = settings | {"stamp": None, "frequency": None, "training_months": None}
    run = read_plain(model, unpaired, x, dim, regrid, baseline)
    if run.baseline is not None:
        _warn_of_other_years(run.baseline.times.timeline, settings)
    return _at_times(model, settings, run, _are_years(run.times.timeline, settings))


def predict_trend(
    model: xr.Dataset, settings: Settings, x: Any, *, baseline: Baseline = None, dim: Name = None
) -> xr.DataArray:
    """Evaluate the lines where `x` says."""
    return apply_coef(model, settings, read_trend(model, settings, x, dim, None, baseline))
