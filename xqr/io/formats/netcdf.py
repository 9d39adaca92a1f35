"""NetCDF files, classic or on HDF5.

A file is open only while it is read, and only under xarray's lock, since the libraries crash if
two threads enter them. So no handle outlives a change of its file, holds a cache, or is forked.
"""

import mmap
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.errors import InputError
from xqr.core.upstream.of_xarray import NETCDF_LOCK, Key
from xqr.io.classic import required_bytes
from xqr.io.source import Contents, GroupError, Source
from xqr.io.stored import SMALL_BYTES, Undecoded, Watch, is_small, watched

NAME = "NetCDF"

_CLASSIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_HDF4 = b"\x0e\x03\x13\x01"
_HDF5 = b"\x89HDF"
_HDF5_PLACES = (0, *(2**power for power in range(9, 16)))  # it may follow a block of the user's


def recognises(source: Source) -> bool:
    """Return whether the file starts as NetCDF or HDF does."""
    is_hdf5 = any(source.start.startswith(_HDF5, place) for place in _HDF5_PLACES)
    return is_hdf5 or source.start.startswith((*_CLASSIC, _HDF4))


def _require_whole(source: Source) -> None:
    size = source.path.stat().st_size
    with source.opened() as file:
        try:
            needed = required_bytes(file)
        except (EOFError, LookupError, OSError, OverflowError, ValueError):
            problem = "is truncated or damaged in its header"
            raise InputError(f"{source} {problem}; fetch it again") from None
    if size < needed:
        raise InputError(f"{source} is truncated: it has {size} of {needed} bytes; fetch it again")


def _require_unlocked(path: Path, label: str) -> None:
    """Refuse a file that HDF5 has locked for writing. It would only report an "HDF error"."""
    if sys.platform == "win32" or os.environ.get("HDF5_USE_FILE_LOCKING") in ("FALSE", "0"):
        return
    import fcntl

    with suppress(OSError), path.open("rb") as file:  # some file systems have no locks
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"{label} is locked by a program that has it open for writing; close it there, "
                "or wait until it is written"
            ) from None


def _open_privately(path: Path) -> Any:
    """Open the file's bytes, so that HDF5 shares nothing with other handles to it.

    Once a shared handle has read strings and is closed, the next opening of the file crashes.
    """
    import netCDF4

    with suppress(OSError, ValueError), path.open("rb") as file:
        if path.stat().st_size <= SMALL_BYTES:
            return netCDF4.Dataset("memory", memory=file.read())
        image = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        return netCDF4.Dataset("memory", memory=image)  # type: ignore[arg-type]
    return netCDF4.Dataset(path)


@contextmanager
def _opened(path: Path, label: str, privately: bool = False) -> Iterator[Any]:
    import netCDF4

    with NETCDF_LOCK:
        _require_unlocked(path, label)
        with _open_privately(path) if privately else netCDF4.Dataset(path) as file:
            yield file


def _store(file: Any, group: str | None) -> Any:
    manager = xr.backends.DummyFileManager(file)
    return xr.backends.NetCDF4DataStore(manager, group, mode="r", lock=False)


def _values(
    path: Path, label: str, group: str | None, name: str, key: Key, privately: bool = False
) -> np.ndarray:
    with _opened(path, label, privately) as file:
        store = _store(file, group)
        return store.open_store_variable(name, store.ds.variables[name])[key].values


def _groups(parent: Any) -> Iterator[str]:
    for group in parent.groups.values():
        if group.variables:
            yield group.path.lstrip("/")
        yield from _groups(group)


def _with_inherited_axes(file: Any, group: str | None) -> dict[str, tuple[str | None, xr.Variable]]:
    """Return a group's variables and the coordinates above it, each with the group that has it."""
    found = {name: (group, v) for name, v in _store(file, group).get_variables().items()}
    sizes = {dim: size for _, v in found.values() for dim, size in v.sizes.items()}
    while group:
        group = group.rpartition("/")[0] or None
        above = _store(file, group).get_variables()
        axes = [k for k, v in above.items() if k not in found and v.sizes == {k: sizes.get(k)}]
        bounds = [above[name].attrs.get("bounds") for name in axes]
        found |= {k: (group, v) for k, v in above.items() if k in axes + bounds and k not in found}
    return found


def _is_label(name: str, variable: xr.Variable) -> bool:
    """Return whether a variable is an axis or its bounds, which are needed at once."""
    are_bounds = variable.ndim == 2 and variable.shape[1] == 2 and variable.size < 2**16
    return variable.dims in ((), (name,)) or are_bounds


def _undecoded(source: Source, watch: Watch) -> tuple[Undecoded, dict[str, Any]]:
    """Return the variables of the chosen group, and the Dataset's encoding."""
    path, label = watch.path, source.label
    group = (source.group or "").strip("/") or None
    is_short = not source.lazy and path.stat().st_size <= SMALL_BYTES
    privately = is_short and not source.start.startswith(_CLASSIC)
    with _opened(path, label, privately) as file:
        groups = sorted(_groups(file))
        if group is not None and group not in groups:
            raise GroupError(f"{source} has no group {source.group!r} with variables", groups)
        found = _with_inherited_axes(file, group)
        if not found:
            raise GroupError(f"{source} has no variables at its top level", groups)
        store = _store(file, group)
        stored = Undecoded({}, dict(_store(file, None).get_attrs()) | dict(store.get_attrs()))
        encoding = store.get_encoding() | {"source": str(path), "groups": groups}
        small = is_small(source, {name: variable for name, (_, variable) in found.items()})
        texts = []
        for name, (home, variable) in found.items():
            variable.encoding["source"] = str(path)
            is_text = variable.dtype.kind == "O"
            if (small or _is_label(name, variable)) and (privately or not is_text):
                with watch.reading(f"at its variable {name!r}"):
                    stored.variables[name] = variable.load()
                continue
            values = partial(_values, path, label, home, name, privately=is_text)
            stored.variables[name] = watched(watch, name, variable, values)
            texts += [name] if is_text else []
    for name in texts:
        stored.variables[name].load()
    return stored, encoding


def _wait_for_readers() -> None:
    with NETCDF_LOCK:
        pass


def read(source: Source) -> Contents:
    """Return the top level or the chosen group, with large variables left in the file."""
    watch = Watch(source)
    with watch.reading("as NetCDF"):
        if source.start.startswith(_CLASSIC):
            _require_whole(source)
        stored, encoding = _undecoded(source, watch)
        data = stored.decode(source)
    data.encoding = encoding
    data.set_close(_wait_for_readers)  # then no thread has the file open
    return {source.group or "": data}
