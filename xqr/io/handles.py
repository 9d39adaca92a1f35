"""Opens NetCDF files in the ways that the netCDF and HDF5 libraries survive.

They crash if two threads enter them, so all is done under xarray's lock. HDF5 shares one state
among a process's handles to a file, and crashes on opening it again once one of them has read
strings and was closed. So strings are read while no other handle shares that state.
"""

import mmap
import os
import sys
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil
import xarray as xr

from xqr.core.errors import InputError
from xqr.core.memory import memory_limit
from xqr.core.upstream.of_xarray import NETCDF_LOCK
from xqr.io.source import version_of

_TINY_BYTES = 2**21  # to copy so little is quicker than to look for other handles
_COPIED_BYTES = 2**28  # more is mapped, which crashes if the file is cut just then
_CACHE_BYTES = 2**20  # the library's own 64 MB for each variable add up over many files

_handles: dict[Path, weakref.WeakSet["Handle"]] = {}


def _has_strings(group: Any) -> bool:
    own = any(variable.dtype is str for variable in group.variables.values())
    return own or any(map(_has_strings, group.groups.values()))


def _is_open(path: Path) -> bool:
    """Return whether this process has a file open. Where that cannot be told, it may have."""
    try:
        return any(Path(file.path) == path for file in psutil.Process().open_files())
    except (OSError, psutil.Error):
        return True


def _from_bytes(path: Path) -> Any:
    """Open a file's content, which shares nothing with other handles; None if that fails."""
    import netCDF4

    with suppress(OSError, ValueError), path.open("rb") as file:
        if path.stat().st_size <= min(_COPIED_BYTES, memory_limit() / 8):
            return netCDF4.Dataset("memory", memory=file.read())
        image: Any = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        return netCDF4.Dataset("memory", memory=image)
    return None


def _apart_from_others(path: Path) -> Any:
    """Open a file such that reading its strings cannot harm another handle to it."""
    import netCDF4

    if path.stat().st_size <= _TINY_BYTES:
        return _from_bytes(path) or netCDF4.Dataset(path)
    is_shared = _is_open(path)
    file = netCDF4.Dataset(path)
    if not (is_shared and _has_strings(file)):
        return file
    file.close()
    return _from_bytes(path) or netCDF4.Dataset(path)


def _with_small_caches(path: Path, mode: Any) -> Any:
    import netCDF4

    file = netCDF4.Dataset(path, mode)
    if file.disk_format == "HDF5":
        for variable in file.variables.values():
            variable.set_var_chunk_cache(size=_CACHE_BYTES)
    return file


class Handle:
    """One version of a file. All that read it share one of xarray's cached handles."""

    def __init__(self, path: Path, label: str, one_of_many: bool) -> None:
        import netCDF4

        self._path = path
        self._label = label
        self._lock = NETCDF_LOCK  # on a worker, xarray's arrays use its copy and not the local one
        self._one_of_many = one_of_many
        self._stays_open = True
        self.cache_bytes = _CACHE_BYTES if one_of_many else netCDF4.get_chunk_cache()[0]
        opener: Any = _with_small_caches if one_of_many else netCDF4.Dataset
        self._manager = xr.backends.CachingFileManager(
            opener, path, mode="r", lock=self._lock, manager_id=version_of(path)
        )

    def require_unlocked(self) -> None:
        """Refuse a file that HDF5 has locked for writing. It would only report an "HDF error"."""
        if sys.platform == "win32" or os.environ.get("HDF5_USE_FILE_LOCKING") in ("FALSE", "0"):
            return
        import fcntl

        # Some file systems have no locks.
        with suppress(OSError), self._path.open("rb") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(
                    f"{self._label} is locked by a program that has it open for writing; close it "
                    "there, or wait until it is written"
                ) from None

    @contextmanager
    def briefly(self) -> Iterator[Any]:
        """Yield a handle of its own, through which strings too can be read."""
        with self._lock:
            # An earlier handle would lend its state, which is stale if the file has changed.
            earlier = _handles.setdefault(self._path, weakref.WeakSet())
            for other in list(earlier):
                other._manager.close(needs_lock=False)
            earlier.add(self)
            self.require_unlocked()
            with _apart_from_others(self._path) as file:
                # A handle that stays would let the user's own ones crash, and so is worth it only
                # for a file that is opened by itself.
                self._stays_open = not (self._one_of_many and _has_strings(file))
                yield file

    @contextmanager
    def kept(self) -> Iterator[Any]:
        """Yield the cached handle, for reading numbers."""
        with self._lock:
            self.require_unlocked()
            try:
                with self._manager.acquire_context(needs_lock=False) as file:
                    yield file
            finally:
                if not self._stays_open:
                    self._manager.close(needs_lock=False)

    def hold(self) -> None:
        """Keep the file open, so that HDF5 refuses to write over what has yet to be read."""
        if self._stays_open:
            with self.kept():
                pass

    def close(self) -> None:
        """Release the file, once no thread is reading. A later read opens it again."""
        self._manager.close()
