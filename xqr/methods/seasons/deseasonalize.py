"""Takes the seasonal cycle out of data, and puts it back."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import xarray as xr

from xqr.core.arguments import AnyData, Floats, Ints, Name, check_choice
from xqr.core.cells.blocks import BlockFunction, Output, map_cells
from xqr.core.errors import InputError, warn
from xqr.core.model import read_model
from xqr.core.reading.field import Cells, Field, as_slice
from xqr.core.time.periods import Period, period_rows
from xqr.core.units import ANOMALY, require_same_units
from xqr.methods.seasons.climatology import (
    Method,
    choose_cycle,
    pooled_course,
    pooled_dims,
    warn_of_short_base,
)
from xqr.methods.seasons.cycles import Course, remove, restore
from xqr.methods.seasons.each_variable import fields_of, float_type, kept_attributes, like_input
from xqr.methods.seasons.saved import Normal

Change = Callable[[Floats, Floats, Floats | None], Floats]

_RESTORED = "xqr_cycle"


def _apply_block(
    values: Floats, means: Floats, spreads: Floats, *, course: Course, change: Change, scaled: bool
) -> dict[str, Floats]:
    over_members = np.s_[:, None] if values.ndim == 3 else np.s_[:]
    mean = course.mean(means, spreads)[over_members]
    spread = course.spread(spreads)[over_members] if scaled else None
    return {"_values": change(values, mean, spread)}


def _own_block(
    values: Floats, *, base: Course, rows: Ints, course: Course, scaled: bool
) -> dict[str, Floats]:
    """Fit and remove in one pass, so that an archive is read once."""
    # The spread also tells which parts of the year a base period lacks.
    spread = scaled or len(rows) < values.shape[-1]
    tables = base.fit(values[..., as_slice(rows)].reshape(len(values), -1), spread)
    return _apply_block(values, *tables, course=course, change=remove, scaled=scaled)


def _map(field: Field, block: BlockFunction, tables: Sequence[xr.DataArray] = ()) -> xr.DataArray:
    """Return the block function's values with the dimensions and coordinates of the field."""
    data, pooled = field.data, pooled_dims(field)
    output = Output({dim: data.sizes[dim] for dim in pooled}, float_type(field))
    operands = [data.transpose(..., *pooled), *tables]
    result = map_cells(block, operands, {"_values": output}, Cells.of(data, *pooled))
    values = result["_values"].variable.transpose(*data.dims)
    return xr.DataArray(values, data.coords, name=data.name)


def _with_normal(field: Field, normal: Normal, change: Change, scaled: bool) -> xr.DataArray:
    course = Course(normal.cycle, normal.timeline(field, scaled))
    block = partial(_apply_block, course=course, change=change, scaled=scaled)
    return _map(field, block, normal.tables(field))


def _as_given(array: xr.DataArray, field: Field, data: AnyData) -> xr.DataArray:
    """Take away the dimension that a single, scalar time was given."""
    return array if field.time in data.dims else array.squeeze([field.time])


def deseasonalize(
    data: AnyData,
    method: Method = None,
    *,
    base: Period = None,
    standardize: bool | None = None,
    climatology: xr.Dataset | None = None,
    harmonics: int = 4,
    window: int = 31,
    diurnal: bool = False,
    target: Name = None,
    dim: Name = None,
) -> AnyData:
    """Remove the seasonal cycle from every cell.

    The anomaly is ``y - m``, or ``(y - m) / s`` when standardised, where m is the cycle at that
    time of year and s the spread about it. `climatology` describes both.

    Parameters
    ----------
    data : Dataset or DataArray
        The series. A hindcast loses one cycle per lead, shared by its members.
    method : "harmonic", "monthly", "seasonal", "dayofyear" or "mean", optional
        Harmonics (the default for daily and sub-daily data), monthly means (for monthly data),
        means of DJF, MAM, JJA and SON, a smoothed day of the year, or the plain mean. One value a
        year always loses its mean.
    base : pair of years or dates, or slice, optional
        The period that the cycle is learned from, with both ends; by default the whole record.
    standardize : bool, optional
        Also divide by the spread. By default no, or as `climatology` was made.
    climatology : Dataset, optional
        A cycle from `climatology`, to use instead of the data's own.
    harmonics, window, diurnal
        As in `climatology`.
    target : str, optional
        Use only this variable; by default all that run along time.
    dim : str, optional
        The time dimension, where it is not found.

    Returns
    -------
    Dataset or DataArray
        Anomalies, with the type, dimensions and order of `data`.

    References
    ----------
    World Meteorological Organization (2017). Guidelines on the Calculation of Climate Normals.
    WMO-No. 1203.

    Examples
    --------
    >>> bool(abs(rain.qr.deseasonalize().mean("time")).max() < 1e-12)
    True
    """
    check_choice("standardize", standardize, (None, True, False))
    if climatology is not None:
        _, settings = read_model(climatology, ["climatology"], "climatology=")
        if method is not None or base is not None:
            raise InputError("a climatology brings its own method and base; leave those out")
        standardize = settings["standardize"] if standardize is None else standardize
    scaled = bool(standardize)
    fields, arrays = fields_of(data, target, dim), []
    if climatology is None:
        warn_of_short_base(fields, base)
    for field in fields:
        line = field.timeline
        if climatology is None:
            rows = period_rows(base, line, "base")
            cycle = choose_cycle(field.name, line.take(rows), method, harmonics, window, diurnal)
            learned, course = pooled_course(field, cycle, rows), Course(cycle, line)
            block = partial(_own_block, base=learned, rows=rows, course=course, scaled=scaled)
            array = _map(field, block)
        else:
            normal = Normal.of(climatology, settings, field.name, len(fields) == 1)
            require_same_units(field.units, normal.units, field.name, "the climatology")
            array = _with_normal(field, normal, remove, scaled)
        array.attrs = kept_attributes(field) | {ANOMALY: "standardized" if scaled else "plain"}
        array.attrs["long_name"] += " standardized anomaly" if scaled else " anomaly"
        array.attrs |= {"units": "1"} if scaled else {}
        arrays.append(_as_given(array, field, data))
    return like_input(data, arrays, "deseasonalize")


def _is_standardized(field: Field, units: str, default: bool) -> bool:
    """Tell by the anomalies' mark or, on a prediction of them, by their units."""
    if ANOMALY in field.data.attrs:
        return bool(field.data.attrs[ANOMALY] == "standardized")
    return field.units == "1" if field.units and units != "1" else default


def reseasonalize(
    anomalies: AnyData,
    climatology: xr.Dataset,
    *,
    standardize: bool | None = None,
    target: Name = None,
    dim: Name = None,
) -> AnyData:
    """Put a seasonal cycle back onto anomalies, or onto predicted quantiles of them.

    The result is ``m + a``, or ``m + s a`` for standardised anomalies a. Both keep the order of
    values, so quantiles of the anomaly become quantiles of the variable.

    Parameters
    ----------
    anomalies : Dataset or DataArray
        Anomalies at any times, on the climatology's cells or some of them.
    climatology : Dataset
        The cycle, from `climatology`.
    standardize : bool, optional
        Whether the anomalies are standardised. By default their attributes tell, or else the way
        that `climatology` was made.
    target : str, optional
        Use only this variable; by default all that run along time.
    dim : str, optional
        The time dimension, where it is not found.

    Returns
    -------
    Dataset or DataArray
        Values in the original units, with the type and dimensions of `anomalies`.

    References
    ----------
    World Meteorological Organization (2017). Guidelines on the Calculation of Climate Normals.
    WMO-No. 1203.

    Examples
    --------
    >>> back = rain.qr.deseasonalize().qr.reseasonalize(rain.qr.climatology())
    >>> bool(np.allclose(back, rain))
    True
    """
    check_choice("standardize", standardize, (None, True, False))
    _, settings = read_model(climatology, ["climatology"], "reseasonalize")
    fields, arrays = fields_of(anomalies, target, dim), []
    for field in fields:
        normal = Normal.of(climatology, settings, field.name, len(fields) == 1)
        if _RESTORED in field.data.attrs:
            warn(
                f"{field.name!r} has had its seasonal cycle put back already, and now has it "
                f"twice; pass anomalies or, if these are, delete their attribute {_RESTORED!r}"
            )
        scaled = _is_standardized(field, normal.units, settings["standardize"])
        scaled = scaled if standardize is None else standardize
        if not scaled:
            require_same_units(field.units, normal.units, field.name, "the climatology")
        array = _with_normal(field, normal, restore, scaled)
        array.attrs = normal.entry["attrs"] | {_RESTORED: "restored"}
        if "xqr_result" in field.data.attrs:  # a prediction stays one, and is drawn as one
            array.attrs |= {k: field.data.attrs[k] for k in ("xqr_result", "long_name")}
        arrays.append(_as_given(array, field, anomalies))
    return like_input(anomalies, arrays, "reseasonalize")
