"""Opens files, including those whose time axis xarray cannot decode."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, Literal, TypeAlias

import xarray as xr

from xqr.core.arguments import check_choice
from xqr.core.chunked.chunks import slab_chunks
from xqr.core.errors import InputError, listed
from xqr.core.model import is_model
from xqr.core.reading.variables import tidy
from xqr.io.files import Paths, expand, format_of, open_stored
from xqr.io.join import Keep, join_files
from xqr.io.table import read_table

Chunks: TypeAlias = Mapping[Any, Any] | int | Literal["auto"] | None

_LAZY_BYTES = 2**29  # a single file with a larger variable is opened lazily too


def _lazily(data: xr.Dataset, path: Path, chunks: Chunks) -> xr.Dataset:
    """Chunk the data variables. Coordinates are small and needed at once, so they stay out."""
    if not data.data_vars:
        return data
    wanted: Any = chunks
    if chunks is None or chunks == "auto" or isinstance(chunks, Mapping):
        given = dict(chunks) if isinstance(chunks, Mapping) else {}
        if unknown := [dim for dim in given if dim not in data.dims]:
            raise InputError(f"chunks names {listed(unknown)}; choose from {listed(data.dims)}")
        largest = max((data.variables[name] for name in data.data_vars), key=lambda v: v.size)
        slabs = dict(zip(largest.dims, slab_chunks(largest), strict=True))
        wanted = dict.fromkeys(data.dims, -1) | slabs | given
    # A store's own time stamp does not change with its content, so only files get a fixed name.
    status = path.stat()
    token = f"{path.resolve()} {status.st_mtime_ns} {status.st_size}" if path.is_file() else None
    try:
        chunked = data.chunk(wanted, token=token)
        return data.assign({name: chunked.variables[name] for name in data.data_vars})
    except (TypeError, ValueError) as error:
        raise InputError(f"chunks={chunks!r} does not fit {path} ({error}); give sizes") from error


def _close_all(opened: list[xr.Dataset]) -> None:
    for data in opened:
        data.close()


def _prepare(raw: xr.Dataset, path: Path, chunks: Chunks, lazy: bool) -> xr.Dataset:
    large = any(array.nbytes > _LAZY_BYTES for array in raw.data_vars.values())
    data = _lazily(raw, path, chunks) if lazy or large else raw.copy()
    if is_model(data):
        return data
    try:
        return tidy(data)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def open_dataset(
    path: Paths,
    *,
    chunks: Chunks = None,
    keep: Keep = None,
    dayfirst: bool | None = None,
    decimal: Literal[".", ","] | None = None,
) -> xr.Dataset:
    """Open NetCDF files, Zarr stores or CSV series as one Dataset, under the files' own names.

    Time is decoded in any calendar, also from "months since" or YYYYMM, and its bounds decide which
    period a value belongs to. ERA5's ``expver`` is merged, and ragged station series become
    ``(time, station)``. A saved model comes back as it was written.

    Parameters
    ----------
    path : str, Path, or a list of these
        Files or patterns such as ``"tas_*.nc"``. Several files are joined along time, and their
        variables merged.
    chunks : dict, int or "auto", optional
        Dask chunks within each file. Several files, or one with a variable above 512 MiB, are lazy
        anyway, with one chunk per file or per 32 MiB.
    keep : "first" or "last", optional
        Which value to keep where times repeat, in the order of the files. Without it, identical
        repeats are dropped and others refused.
    dayfirst : bool, optional
        For CSV: whether 01/02/2000 is 1 February, where no date in the file settles it.
    decimal : "." or ",", optional
        For CSV: the decimal mark, where no number in the file settles it.

    Returns
    -------
    Dataset

    References
    ----------
    Eaton, B. and others. NetCDF Climate and Forecast (CF) Metadata Conventions.

    Examples
    --------
    >>> rain = xqr.open_dataset("chirps_*.nc")  # doctest: +SKIP
    """
    check_choice("keep", keep, (None, "first", "last"))
    check_choice("dayfirst", dayfirst, (None, True, False))
    check_choice("decimal", decimal, (None, ".", ","))
    files, opened, parts = expand(path), [], {}
    lazy = len(files) > 1 or chunks is not None
    try:
        for file in files:
            if (kind := format_of(file)) == "text":
                opened.append(read_table(file, dayfirst, decimal))
            else:
                opened.append(open_stored(file, kind, lazy))
            parts[file] = _prepare(opened[-1], file, chunks, lazy)
        data = join_files(parts, keep) if len(files) > 1 or keep else parts[files[0]]
    except BaseException:
        _close_all(opened)
        raise
    data.set_close(partial(_close_all, opened))
    return data
