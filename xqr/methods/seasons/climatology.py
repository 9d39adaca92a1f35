"""The seasonal cycle as a model."""

import math
from collections.abc import Hashable
from dataclasses import asdict
from functools import partial
from typing import Any, Literal, TypeAlias

import numpy as np
import xarray as xr

from xqr.core.arguments import Data, Floats, Ints, Name, check_choice, check_count
from xqr.core.axes import find
from xqr.core.cells.blocks import Output, map_cells
from xqr.core.errors import InputError, warn
from xqr.core.model import described, make_model
from xqr.core.reading.field import Cells, Field
from xqr.core.reading.leads import find_lead
from xqr.core.time.groups import SEASONS
from xqr.core.time.periods import Period, Span, period_rows
from xqr.core.time.timeline import Timeline
from xqr.methods.seasons.cycles import Course, Cycle
from xqr.methods.seasons.each_variable import fields_of, kept_attributes

Method: TypeAlias = Literal["harmonic", "monthly", "seasonal", "dayofyear", "mean"] | None

TABLE_DIMS = {
    "harmonic": "harmonic",
    "monthly": "month",
    "seasonal": "season",
    "dayofyear": "dayofyear",
    "mean": "entry",
}


def choose_cycle(
    name: str, line: Timeline, method: Method, harmonics: int, window: int, diurnal: bool
) -> Cycle:
    """Return the cycle that the options ask for, given the times of the base period."""
    check_choice("method", method, (None, *TABLE_DIMS))
    check_choice("diurnal", diurnal, (True, False))
    check_count("harmonics", harmonics, 1, 50)
    if check_count("window", window, 1, 365) % 2 == 0:
        raise InputError(f"window must be an odd number of days, so as to be centred, not {window}")
    if method != "mean":
        line.require_dates(f"the seasonal cycle of {name!r}")
    daily = line.frequency in ("daily", "sub-daily")
    if not daily and line.frequency != "monthly":
        method = "mean"
    chosen = method or ("harmonic" if daily else "monthly")
    if chosen == "dayofyear" and not daily:
        raise InputError(
            f"{name!r} is monthly, so it has no days of the year; use method='monthly'"
        )
    spread = chosen if chosen != "harmonic" else "dayofyear" if daily else "monthly"
    hours = tuple(np.unique(line.second // 3600).tolist())
    by_hour = diurnal and line.frequency == "sub-daily" and len(hours) > 1
    return Cycle(chosen, spread, harmonics, window, hours if by_hour else ())


def warn_of_short_base(fields: list[Field], base: Period) -> None:
    """Warn, once, of a base period that the data mostly lacks, or that has nothing to average."""
    for field in fields:
        line = field.timeline.take(period_rows(base, field.timeline, "base"))
        if len(line) == (len(np.unique(line.month)) if line.frequency == "monthly" else 1):
            warn(f"the base period of {field.name!r} ({line.span}) has no two years to average.")
            return
        span = Span.read(base, "base")
        if 2 * len(np.unique(line.year)) <= span.last[0] - span.first[0] < np.inf:
            warn(f"of the base period {base!r}, {field.name!r} has only {line.span}.")
            return


def pooled_dims(field: Field) -> list[Hashable]:
    """Return the dimensions that a cycle is averaged over: time, and a forecast's members."""
    member = find(field.data, "member")
    forecast = find_lead(field.data, field.time) or field.time == find(field.data, "start")
    return [member, field.time] if forecast and member in field.data.dims else [field.time]


def pooled_course(field: Field, cycle: Cycle, rows: Ints) -> Course:
    """Lay a cycle on some rows of a field, once for each member that is pooled."""
    members = math.prod(field.data.sizes[dim] for dim in pooled_dims(field)[:-1])
    return Course(cycle, field.timeline.take(np.tile(rows, members)))


def _tables(values: Floats, *, course: Course) -> dict[str, np.ndarray]:
    pooled = values.reshape(len(values), -1)
    mean, spread = course.fit(pooled)
    return {"_mean": mean, "_spread": spread, "_count": (~np.isnan(pooled)).sum(axis=1)}


def table_labels(cycle: Cycle) -> dict[str, tuple[Any, str]]:
    """Return the labels and the long name of each dimension that a table may have."""
    waves = [f"{wave}{k}" for k in range(1, cycle.harmonics + 1) for wave in ("cos", "sin")]
    return {
        "harmonic": (np.array(["mean", *waves], object), "harmonic of the year"),
        "month": (np.arange(1, 13), "month"),
        "season": (np.array(SEASONS, object), "season"),
        "dayofyear": (np.arange(1, 366), "day of a year without 29 February"),
        "hour": (np.array(cycle.hours), "hour of the day"),
    }


def _fit(field: Field, cycle: Cycle) -> xr.Dataset:
    pooled, hours = pooled_dims(field), {"hour": len(cycle.hours) or 1}
    dims = TABLE_DIMS[cycle.method], TABLE_DIMS[cycle.spread_method]
    outputs = {
        name: Output(hours | {dim: size})  # type: ignore[arg-type]
        for name, dim, size in zip(("_mean", "_spread"), dims, cycle.sizes, strict=True)
    }
    tables = map_cells(
        partial(_tables, course=pooled_course(field, cycle, np.arange(len(field.timeline)))),
        [field.data.transpose(..., *pooled)],
        outputs | {"_count": Output(dtype=np.int32)},
        Cells.of(field.data, *pooled),
    )
    tables = tables.squeeze([d for d in ("hour", "entry") if tables.sizes.get(d) == 1])
    name, units = field.name, field.units
    result = {
        name: described(tables["_mean"], f"seasonal cycle of {name}", units),
        f"{name}_std": described(tables["_spread"], f"spread of {name} about its cycle", units),
        f"{name}_count": described(tables["_count"], f"values of {name} in the base period"),
    }
    own = {*dims, *(hours if cycle.hours else ())}
    labels = {
        d: (d, v, {"long_name": text}) for d, (v, text) in table_labels(cycle).items() if d in own
    }
    return xr.Dataset(result).assign_coords(labels)


def climatology(
    data: Data,
    method: Method = None,
    *,
    base: Period = None,
    standardize: bool = False,
    harmonics: int = 4,
    window: int = 31,
    diurnal: bool = False,
    target: Name = None,
    dim: Name = None,
) -> xr.Dataset:
    """Estimate the seasonal cycle of every cell, as a model to save or to apply to other data.

    The harmonic cycle is ``a0 + sum a_k cos(2 pi k f) + b_k sin(2 pi k f)`` by least squares, where
    f is the fraction of the calendar's own year. The spread is the root mean square about it.

    Parameters
    ----------
    data : Dataset or DataArray
        The series. A hindcast gets one cycle per lead, shared by its members.
    method : "harmonic", "monthly", "seasonal", "dayofyear" or "mean", optional
        Harmonics (the default for daily and sub-daily data), monthly means (for monthly data),
        means of DJF, MAM, JJA and SON, a smoothed day of the year, or the plain mean. One value a
        year always gets the mean.
    base : pair of years or dates, or slice, optional
        The period to learn from, with both ends; by default the whole record.
    standardize : bool
        Whether anomalies from this climatology are divided by the spread, unless told otherwise.
    harmonics : int
        The number of harmonics.
    window : int
        The odd number of days that smooth the day of the year, and the spread of daily harmonics.
    diurnal : bool
        Give each hour of sub-daily data its own cycle, which removes the daily cycle too.
    target : str, optional
        Use only this variable; by default all that run along time.
    dim : str, optional
        The time dimension, where it is not found.

    Returns
    -------
    Dataset
        A model with, for each variable, its cycle under its own name, ``<name>_std`` and
        ``<name>_count``.

    References
    ----------
    World Meteorological Organization (2017). Guidelines on the Calculation of Climate Normals.
    WMO-No. 1203.

    Examples
    --------
    >>> normal = rain.qr.climatology(base=(1981, 2010))
    >>> rain.qr.deseasonalize(climatology=normal).dims
    ('time', 'lat', 'lon')
    """
    check_choice("standardize", standardize, (True, False))
    fields, parts, variables = fields_of(data, target, dim), [], {}
    warn_of_short_base(fields, base)
    for whole in fields:
        field = whole.take(period_rows(base, whole.timeline, "base"))
        line = field.timeline
        cycle = choose_cycle(field.name, line, method, harmonics, window, diurnal)
        parts.append(_fit(field, cycle))
        standard = {k: v for k, v in field.data.attrs.items() if k == "standard_name"}
        variables[field.name] = {
            "cycle": asdict(cycle),
            "attrs": kept_attributes(field) | standard,
            "cells": list(Cells.of(field.data, *pooled_dims(field)).dims),
            "frequency": line.frequency,
            "period_months": line.period_months,
            "months": np.unique(line.month),
            "base": line.span,
        }
    model = xr.merge(parts, join="outer", compat="override", combine_attrs="override")
    settings = {"variables": variables, "standardize": bool(standardize)}
    return make_model(model, "climatology", settings, data)
