"""Masks the marks for a gap that a file uses without declaring them.

Any such number can also be a measurement, so each is judged against the rest of its own series.
The answer therefore does not depend on the other cells, or on how they are chunked.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.arguments import Bools, Name
from xqr.core.errors import warn
from xqr.core.options import masks_fills

# Gaps, unless their series has as many other values close to them.
_USUAL = np.array(
    [
        *(-999, -999.9, -999.99, -8888, -9999, -9999.9, -9999.99, -32767, -32768, -99999),
        *(-99999.9, -999999, -9.99e8, -1e9, -2147483647, -1e10, -1e15, -1e20),
        *(1e15, 1e20, 9.99e20, 9.999e20, 9.96921e36),
    ],
    np.float32,
)
# These are often data, and must also lie far outside the rest of their series.
_DOUBTFUL = np.array(
    [-9.99, -99, -99.9, -99.99, 99.99, 999, 999.9, 9999, 9999.9, 32767, 65535, 99999, 1e10],
    np.float32,
)
_MARKS = np.concatenate([_USUAL, _DOUBTFUL])
_HUGE = np.float32(0.999e30)  # from here on, any number is a mark
_CLOSE = 0.1  # as a share of the mark
_FEWEST_VALUES = 10  # that show what is usual for a series
_BLOCK_VALUES = 2**18


def _single(values: np.ndarray) -> np.ndarray:
    """Round to single precision, through which many a mark has passed."""
    with np.errstate(over="ignore"):
        return np.asarray(values, np.float32)


def _ends(values: np.ndarray, axis: int = -1) -> tuple[np.ndarray, np.ndarray]:
    return np.fmin.reduce(values, axis), np.fmax.reduce(values, axis)


def _between(marks: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    return marks[(marks >= np.fmin.reduce(low, None)) & (marks <= np.fmax.reduce(high, None))]


def _suspects(series: np.ndarray) -> Bools:
    """Return which series may hold a mark. For most clean data this takes two passes."""
    ends = _single(np.stack(_ends(series)))
    suspect = ((np.abs(ends) >= _HUGE) | np.isin(ends, _MARKS)).any(axis=0)
    for mark in _between(_USUAL, *ends):
        within = (ends[0] < mark) & (mark < ends[1]) & ~suspect
        if within.any():
            margin = 1e-7 * abs(float(mark))
            met = series >= float(mark) - margin
            met &= series <= float(mark) + margin
            suspect |= within & met.any(axis=-1)
    return suspect


def _huge_marks(series: np.ndarray) -> Bools:
    """Return the values from 1e30 on, except in series whose units make them ordinary."""
    size = np.abs(series)
    huge = size >= _HUGE
    if not huge.any():
        return huge
    others = np.fmax.reduce(np.where(huge, 0, size), -1)
    low, high = _ends(np.where(huge & np.isfinite(size), size, np.nan))
    varied = ((size > low[:, None]) & (size < high[:, None])).any(axis=-1)
    ordinary = (others > 1e-6 * _HUGE) | (varied & (others == 0))
    return np.isinf(size) | (huge & ~ordinary[:, None])


def _gaps(series: np.ndarray) -> Bools:
    """Return the marks that stand for gaps in (series, time)."""
    gaps, single = _huge_marks(series), _single(series)
    places = {mark: single == mark for mark in _between(_MARKS, *_ends(single))}
    places = {mark: place for mark, place in places.items() if place.any()}
    if not places:
        return gaps
    rest = np.where(np.logical_or.reduce([gaps, *places.values()]), np.nan, series.astype(float))
    low, high = _ends(rest)
    for mark, place in places.items():
        is_gap = place.sum(axis=-1) > (np.abs(rest - mark) <= _CLOSE * abs(mark)).sum(axis=-1)
        if mark in _DOUBTFUL:
            near = (mark >= 2 * low - high) & (mark <= 2 * high - low)
            # Heavy rain can span more than the way down to -99.9, but it is never negative.
            is_gap &= (~near | ((mark < 0) & (low >= 0))) & (series.shape[-1] >= _FEWEST_VALUES)
        gaps |= place & is_gap[:, None]
    return gaps


def _arguable(series: np.ndarray, gaps: Bools) -> set[str]:
    """Return the masked numbers that could be data. 1e20 among ordinary numbers could not."""
    size = np.abs(series.astype(float))
    vast_units = (~gaps & (size > 1e9)).any(axis=-1, keepdims=True)
    doubted = gaps & np.isfinite(size) & ((size < 1e14) | vast_units)
    return {f"{mark:.7g}" for mark in np.unique(series[doubted])}


def _masked(values: np.ndarray, axis: int, label: str) -> np.ndarray:
    """Return the same array if it is clean, or else a copy with NaN."""
    series = np.moveaxis(values, axis, -1)[None]
    suspects = np.argwhere(_suspects(series)) if values.size else np.empty(0)
    result, doubted = values, set()
    step = _BLOCK_VALUES // max(series.shape[-1], 1) + 1
    for start in range(0, len(suspects), step):
        cells = tuple(suspects[start : start + step].T)
        block = series[cells]
        if (gaps := _gaps(block)).any():
            if result is values:
                result = values.astype(values.dtype if values.dtype.kind == "f" else np.float64)
            np.moveaxis(result, axis, -1)[None][cells] = np.where(gaps, np.nan, block)
            doubted |= _arguable(block, gaps)
    if doubted:
        warn(
            f"{label} holds {', '.join(sorted(doubted))}, which is taken for an undeclared fill "
            "value and left out. If it is data, keep it with xqr.set_options(mask_fills=False)."
        )
    return result


def _finite(values: np.ndarray, *_: object) -> np.ndarray:
    infinite = np.isinf(values)
    return np.where(infinite, np.nan, values) if infinite.any() else values


def default_fill(packing: Mapping[Any, Any], stored: np.dtype) -> Any:
    """Return what netCDF leaves where nothing was written to packed integers, or else None.

    Unpacked, it looks like any other value. Bytes have no default, as they need all their range.
    """
    is_packed = "scale_factor" in packing or "add_offset" in packing
    if not is_packed or packing.get("_FillValue") is not None:
        return None
    if stored.kind not in "iu" or stored.itemsize == 1:
        return None
    limits = np.iinfo(stored)
    margin = int(stored.itemsize == 8)
    return stored.type(limits.min + 1 + margin if stored.kind == "i" else limits.max - margin)


def without_default_fill(variable: xr.Variable) -> xr.Variable:
    """Mask the default fill in a variable that xarray has unpacked; return any other as it is."""
    encoding = variable.encoding
    fill = default_fill(encoding, np.dtype(encoding.get("dtype", float)))
    if fill is None or variable.dtype.kind != "f":
        return variable
    step = float(np.ravel(encoding.get("scale_factor", 1))[0])
    if str(encoding.get("_Unsigned")).lower() == "true":
        fill = int(fill) % 256**fill.itemsize
    mark = int(fill) * step + float(np.ravel(encoding.get("add_offset", 0))[0])
    masked = variable.where(abs(variable - mark) > abs(step) / 2)
    return xr.Variable(variable.dims, masked.data, variable.attrs)


def mask_fills(data: xr.DataArray, dim: Name = None) -> xr.DataArray:
    """Turn infinities and undeclared fill values, such as -9999, 1e20 or 9.97e36, into NaN.

    The series run along `dim`, by default the last dimension. Lazy data warns when it is computed.
    """
    if data.dtype.kind not in "fiu":
        return data
    axis = -1 if dim is None else data.dims.index(dim)
    clear, label = _masked if masks_fills() else _finite, repr(data.name or "the data")
    if data.chunks is None or not data.ndim:
        masked = clear(np.atleast_1d(data.values), axis, label).reshape(data.shape)
    else:
        series = data.data.rechunk({axis: -1})
        series = series if data.dtype.kind == "f" else series.astype(np.float64)
        masked = series.map_blocks(clear, axis, label, dtype=series.dtype)
    return data.copy(deep=False, data=masked)
