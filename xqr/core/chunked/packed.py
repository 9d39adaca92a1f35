"""Lets staging move packed data as the integers that its files hold, and unpack it afterwards.

Unpacked, it is up to four times as large. A lazy variable carries a note of its undecoded form.
Where an array is nothing but such variables, sliced and joined, it can be built again from those.
"""

import warnings
from collections.abc import Collection
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xqr.core.chunked.chunks import Chunks, edges
from xqr.core.upstream.of_dask import cut_from, note_of, with_note

_NOTE = "xqr-codes-of-"
_CODING = ("scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned")
_MOST_MARKS = 2
_TILE_VALUES = 2**15  # stay in the cache from one step of unpacking to the next


@dataclass(frozen=True)
class _Stored:
    """An undecoded variable in its file, and the chunks of its lazy, decoded form."""

    variable: xr.Variable
    chunks: Chunks
    dtype: np.dtype


def with_codes(array: Any, undecoded: xr.Variable) -> Any:
    """Note on a dask array the variable that it decodes, if that holds short integers."""
    is_short = undecoded.dtype.kind in "iu" and undecoded.dtype.itemsize <= 2
    if not is_short or array.dtype.kind != "f":
        return array
    return with_note(array, _NOTE + array.name, _Stored(undecoded, array.chunks, array.dtype))


def _unpack(codes: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """Decode by `numbers`: the scale, the offset and the marks for a gap, which each broadcast."""
    values = np.empty(codes.shape, numbers.dtype)
    numbers = np.broadcast_to(numbers, (len(numbers), len(codes), *numbers.shape[2:]))
    step = max(_TILE_VALUES // max(codes[:1].size, 1), 1)
    for start in range(0, len(codes), step):
        rows = slice(start, start + step)
        tile = values[rows]
        scale, offset, *marks = numbers[:, rows]
        tile[...] = codes[rows]
        for mark in marks:
            if (gaps := tile == mark).any():
                tile[gaps] = np.nan
        tile *= scale
        tile += offset
    return values


class _Packing(NamedTuple):
    dtype: np.dtype  # of the codes, with their true sign
    numbers: np.ndarray  # as `_unpack` takes them; the marks are filled up with NaN


def _by_xarray(variable: xr.Variable) -> np.ndarray:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xr.SerializationWarning)  # of several marks
        return xr.decode_cf(xr.Dataset({"values": variable}))["values"].values


def _packing(stored: _Stored) -> _Packing | None:
    """Return how to unpack a variable, if that gives what xarray gives for every possible code."""
    attrs = {key: value for key, value in stored.variable.attrs.items() if key in _CODING}
    dtype = stored.variable.dtype.newbyteorder("=")
    codes = np.arange(256**dtype.itemsize).astype(dtype)
    expected = _by_xarray(xr.Variable("code", codes, attrs))
    sign = {"true": "u", "false": "i"}.get(str(attrs.get("_Unsigned")), dtype.kind)
    codes = codes.view(f"{sign}{dtype.itemsize}")
    marks = codes[np.isnan(expected)]
    if len(marks) > _MOST_MARKS or expected.dtype != stored.dtype:
        return None
    numbers = np.full(2 + _MOST_MARKS, np.nan, stored.dtype)
    numbers[0] = np.ravel(attrs.get("scale_factor", 1))[0]
    numbers[1] = np.ravel(attrs.get("add_offset", 0))[0]
    numbers[2 : 2 + len(marks)] = marks
    is_right = np.array_equal(_unpack(codes, numbers[:, None]), expected, equal_nan=True)
    return _Packing(codes.dtype, numbers) if is_right else None


def _codes(part: xr.Variable, dtype: np.dtype) -> np.ndarray:
    return part.values.astype(dtype, copy=False)


class Packed(NamedTuple):
    """A dask array of codes, and the `numbers` that unpack them."""

    codes: Any
    numbers: np.ndarray

    def unpack(self, codes: Any) -> Any:
        """Decode the codes, in chunks that are whole wherever the packing varies."""
        meta = np.empty((0,) * codes.ndim, self.numbers.dtype)
        return codes.map_blocks(partial(_unpack, numbers=self.numbers), meta=meta)


def _part(stored: _Stored, index: tuple[int, ...], cuts: list[tuple[Any, ...]]) -> xr.Variable:
    """Return what is left of one chunk after some cuts, still in its file."""
    ends = [edges(sizes)[k : k + 2] for sizes, k in zip(stored.chunks, index, strict=True)]
    part = stored.variable[tuple(slice(*pair) for pair in ends)]
    for cut in cuts:
        part = part[cut]
    return part


def _spread(numbers: np.ndarray, chunks: Chunks, axes: Collection[int]) -> np.ndarray | None:
    """Turn the numbers of each chunk into those of each value; None if they vary off `axes`."""
    numbers = numbers[~np.isnan(numbers).reshape(len(numbers), -1).all(axis=1)]
    for axis, sizes in enumerate(chunks):
        first = numbers.take([0], axis + 1)
        if np.array_equal(np.broadcast_to(first, numbers.shape), numbers, equal_nan=True):
            numbers = first
        elif axis in axes:
            numbers = numbers.repeat(sizes, axis + 1)
        else:
            return None
    return numbers


def as_packed(array: Any, axes: Collection[int]) -> Packed | None:
    """Return a dask array in packed form, if it has one whose packing varies only along `axes`."""
    import dask.array as da
    from dask.task_spec import Task

    name = f"xqr-codes-{array.name}"
    packings: dict[str, _Packing | None] = {}
    numbers = np.empty((2 + _MOST_MARKS, *array.numblocks), array.dtype)
    dtypes = set()
    tasks: dict[Any, Any] = {}
    for index in np.ndindex(array.numblocks):
        (source, *at), cuts = cut_from(array, index)
        if (stored := note_of(array, f"{_NOTE}{source}")) is None:
            return None
        if source not in packings:
            packings[source] = _packing(stored)
        if (packing := packings[source]) is None:
            return None
        numbers[:, *index] = packing.numbers
        dtypes.add(packing.dtype)
        read = partial(_codes, _part(stored, tuple(at), cuts), packing.dtype)
        tasks[name, *index] = Task((name, *index), read)
    spread = _spread(numbers, array.chunks, axes)
    if spread is None or len(dtypes) > 1:
        return None
    meta = np.empty((0,) * array.ndim, dtypes.pop())
    return Packed(da.Array(tasks, name, array.chunks, meta=meta), spread)
