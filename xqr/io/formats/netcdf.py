"""NetCDF files, classic or on HDF5, through xarray's own store."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.errors import InputError
from xqr.core.upstream.of_xarray import Key
from xqr.io.classic import required_bytes
from xqr.io.handles import Handle
from xqr.io.inflate import Compressed
from xqr.io.source import Contents, GroupError, Source
from xqr.io.stored import UNDECODED, Undecoded, Watch, inherited, is_small, require_data, watched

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


def _store(file: Any, group: str | None) -> Any:
    manager = xr.backends.DummyFileManager(file)
    return xr.backends.NetCDF4DataStore(manager, group, mode="r", lock=False)


def _values(
    handle: Handle, group: str | None, name: str, compressed: Compressed | None, key: Key
) -> np.ndarray:
    if compressed is not None:
        handle.require_unlocked()
        if (values := compressed.read(key, handle.cache_bytes)) is not None:
            return values
    with handle.kept() as file:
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
    while group:
        group = group.rpartition("/")[0] or None
        above = _store(file, group).get_variables()
        own = {name: variable for name, (_, variable) in found.items()}
        found |= {name: (group, above[name]) for name in inherited(own, above)}
    return found


def _is_label(name: str, variable: xr.Variable) -> bool:
    """Return whether a variable is an axis, its bounds or text, which are needed at once."""
    are_bounds = variable.ndim == 2 and variable.shape[1] == 2 and variable.size < 2**16
    return variable.dims in ((), (name,)) or are_bounds or variable.dtype.kind == "O"


def _undecoded(source: Source, watch: Watch, handle: Handle) -> tuple[Undecoded, dict[str, Any]]:
    """Return the variables of the chosen group, and the Dataset's encoding."""
    group = (source.group or "").strip("/") or None
    with handle.briefly() as file:
        groups = sorted(_groups(file))
        if group is not None and group not in groups:
            raise GroupError(f"{source} has no group {source.group!r} with variables", groups)
        found = _with_inherited_axes(file, group)
        variables = {name: variable for name, (_, variable) in found.items()}
        require_data(source, variables, groups)
        store = _store(file, group)
        stored = Undecoded({}, dict(_store(file, None).get_attrs()) | dict(store.get_attrs()))
        encoding = store.get_encoding() | {"source": str(watch.path), "groups": groups}
        small = is_small(source, variables)
        for name, (home, variable) in found.items():
            variable.encoding["source"] = str(watch.path)
            if small or _is_label(name, variable):
                with watch.reading(f"at its variable {name!r}"):
                    stored.variables[name] = variable.load()
            else:
                compressed = Compressed.of(watch.path, home, name, variable)
                values = partial(_values, handle, home, name, compressed)
                stored.variables[name] = watched(watch, name, variable, values)
    if not small:
        handle.hold()
    return stored, encoding


def read(source: Source) -> Contents:
    """Return the top level or the chosen group, with large variables left in the file."""
    watch = Watch(source)
    handle = Handle(watch.path, source.label, one_of_many=source.lazy)
    with watch.reading("as NetCDF"):
        if source.start.startswith(_CLASSIC):
            _require_whole(source)
        stored, encoding = _undecoded(source, watch, handle)
        data = stored.decode(source)
    data.encoding = encoding | {UNDECODED: stored.variables}
    data.set_close(handle.close)
    return {source.group or "": data}
