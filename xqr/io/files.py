"""Finds files, and opens one NetCDF file or Zarr store or says why it cannot."""

import glob
import os
import re
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from xqr.core.errors import InputError
from xqr.core.model import kind_of
from xqr.io.classic import required_bytes

Paths: TypeAlias = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_TEXT_ENDINGS = (".csv", ".tsv", ".txt", ".dat", ".tab")
_MARK_NAMES = ("missing_value", "FillValue", "_Fillvalue", "fill_value", "missing", "undef")
_OTHER_FORMATS = {
    b"GRIB": "GRIB; convert it to NetCDF, or open it with cfgrib and pass the Dataset",
    b"PK\x03\x04": "a zip archive or a workbook; unpack it, or save the sheet as CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it",
    b"version https://git-lfs": "only a Git LFS pointer; fetch it with git lfs pull",
}


def _natural(name: str) -> list[Any]:
    return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", name)]


def expand(paths: Paths) -> list[Path]:
    """Return each file once, in the order given; a pattern's matches are sorted by name."""
    several = isinstance(paths, Iterable) and not isinstance(paths, str | bytes | xr.Dataset)
    files: list[Path] = []
    for item in list(paths) if several else [paths]:  # type: ignore[arg-type]
        if not isinstance(item, str | os.PathLike):
            raise InputError(f"expected a path, a pattern or a list, not {type(item).__name__}")
        path = Path(item).expanduser()
        found = [str(path)] if path.exists() else glob.glob(str(path), recursive=True)  # noqa: PTH207
        if not found:
            problem = "matches no file" if re.search(r"[*?[]", str(item)) else "does not exist"
            raise InputError(f"{item} {problem}; check the name and the folder")
        files += map(Path, sorted(found, key=_natural))
    if not files:
        raise InputError("the list of files is empty; check the pattern that made it")
    return list(dict.fromkeys(files))


def _require_whole(path: Path) -> None:
    size = path.stat().st_size
    try:
        with path.open("rb") as file:
            needed = required_bytes(file)
    except (EOFError, LookupError, OSError, OverflowError, ValueError):
        raise InputError(f"{path} is truncated or damaged in its header; fetch it again") from None
    if size < needed:
        raise InputError(f"{path} is truncated: it has {size} of {needed} bytes; fetch it again")


def format_of(path: Path) -> str:
    """Return "zarr", "netcdf4" or "text", by the content where that tells."""
    if path.is_dir():
        if not any((path / mark).exists() for mark in ("zarr.json", ".zgroup", ".zmetadata")):
            raise InputError(f"{path} is a folder, not a Zarr store; use a pattern: {path}/*.nc")
        if find_spec("zarr") is None:
            raise InputError(f"reading {path} needs the package zarr; install it")
        return "zarr"
    try:
        with path.open("rb") as file:
            start = file.read(32)
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}); check its rights") from error
    if not start:
        raise InputError(f"{path} is empty; fetch it again")
    if start.startswith(_NETCDF[:3]):
        _require_whole(path)
    for magic, text in _OTHER_FORMATS.items():
        if start.startswith(magic):
            raise InputError(f"{path} is {text}")
    is_text = path.suffix.lower() in _TEXT_ENDINGS and not start.startswith(_NETCDF)
    return "text" if is_text else "netcdf4"


def _repair(data: xr.Dataset) -> None:
    """Mend, in place, what would be misread or could not be written again."""
    for variable in data.variables.values():
        attrs, encoding = variable.attrs, variable.encoding
        if "missing_value" in encoding:  # xarray refuses to write two different marks
            mark = np.ravel(encoding.pop("missing_value"))[0]
            if isinstance(mark, np.number) and encoding.get("_FillValue") is None:
                encoding["_FillValue"] = mark
        counts_time = " since " in str(attrs.get("units", ""))
        if counts_time and "calendar" in data.attrs and "calendar_type" not in attrs:
            attrs.setdefault("calendar", data.attrs["calendar"])


def _with_small_caches(path: str, mode: Any) -> Any:
    """Open a file without the library's 64 MB of cache per variable, which adds up over files."""
    import netCDF4

    file = netCDF4.Dataset(path, mode)
    if file.disk_format == "HDF5":
        for variable in file.variables.values():
            variable.set_var_chunk_cache(size=2**20)
    return file


def _declared_marks(variable: xr.Variable, file_attrs: Mapping[str, Any]) -> list[Any]:
    """Return the marks for a gap in the variable's own type, however they were declared."""
    given = [variable.attrs[key] for key in _MARK_NAMES if key in variable.attrs]
    if not given and "_FillValue" not in variable.attrs and variable.ndim > 1:
        given = [file_attrs[key] for key in _MARK_NAMES if key in file_attrs]
    marks = []
    for mark in (mark for value in given for mark in np.ravel(value)):
        with suppress(ValueError, OverflowError), np.errstate(over="ignore"):
            number = float(mark.removesuffix("f")) if isinstance(mark, str) else mark.item()
            if variable.dtype.kind == "f" or number == int(number):
                marks.append(variable.dtype.type(number))
    return marks


class _Store(xr.backends.NetCDF4DataStore):
    """Masks gaps that are declared as text, in a wider type, by another name, or for the file."""

    __slots__ = ()

    def open_store_variable(self, name: str, var: Any) -> xr.Variable:
        variable: xr.Variable = super().open_store_variable(name, var)
        if variable.dtype.kind in "iuf" and (marks := _declared_marks(variable, self.get_attrs())):
            variable.attrs["missing_value"] = marks[0] if len(marks) == 1 else np.array(marks)
        return variable


def _durations() -> Any:
    """Decode only what xarray wrote as durations, so that a count of "days" stays a number."""
    try:
        return xr.coders.CFTimedeltaCoder(decode_via_units=False)
    except TypeError:  # older xarray cannot tell the two apart
        return False


def _manager(source: str, lazy: bool) -> Any:
    """Return a handle that all readers of this file share.

    HDF5 can crash on opening a file once one of two handles to it was closed. It also serves one
    thread at a time, while any thread may collect a handle and close it.
    """
    import netCDF4

    status = Path(source).stat()
    version = status.st_ino, status.st_mtime_ns, status.st_size
    opener: Any = _with_small_caches if lazy else netCDF4.Dataset
    return xr.backends.CachingFileManager(
        opener, source, mode="r", lock=NETCDF4_PYTHON_LOCK, manager_id=version
    )


def _open(path: Path, engine: str, lazy: bool, decode_times: bool) -> xr.Dataset:
    options: dict[str, Any] = {"decode_times": decode_times, "decode_timedelta": _durations()}
    if engine == "zarr":
        return xr.open_dataset(path, engine=engine, cache=not lazy, **options)
    source = str(path.resolve())
    data = xr.open_dataset(_Store(_manager(source, lazy), mode="r"), cache=not lazy, **options)
    data.encoding["source"] = source
    return data


def open_stored(path: Path, engine: str, lazy: bool) -> xr.Dataset:
    """Open without reading values. Times stay numbers, except in what xqr itself has written."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", xr.SerializationWarning)
            warnings.filterwarnings("ignore", "Failed to open Zarr store with consolidated")
            data = _open(path, engine, lazy, decode_times=False)
            if kind_of(data):
                data.close()
                return _open(path, engine, lazy, decode_times=True)
    except (OSError, ValueError, RuntimeError, KeyError, TypeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"{path} cannot be read as {'Zarr' if engine == 'zarr' else 'NetCDF'} ({reason}); "
            "it may be truncated, or of another format"
        ) from error
    if not data.variables:
        data.close()
        raise InputError(
            f"{path} has no variables at its top level; if they are in a group, open it with "
            "xarray.open_dataset(path, group=...)"
        )
    _repair(data)
    return data
