"""Zarr stores in a folder."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.errors import InputError, warn
from xqr.io.source import Contents, GroupError, Source
from xqr.io.stored import Undecoded, Watch, inherited, require_data, watched

NAME = "Zarr"

_METADATA = ("zarr.json", ".zmetadata", ".zgroup")
_UNDECODED: dict[str, Any] = dict.fromkeys(
    ("mask_and_scale", "concat_characters", "decode_times", "decode_timedelta", "decode_coords"),
    False,
)


def _metadata(source: Source) -> Path:
    for name in _METADATA:
        if (source.path / name).exists():
            return source.path / name
    raise InputError(f"{source} is a folder, not a Zarr store; use a pattern: {source}/*.nc")


def recognises(source: Source) -> bool:
    """Return whether this is a folder."""
    return source.path.is_dir()


def _warn_of_absent_chunks(source: Source, array: Any, name: str, variable: xr.Variable) -> None:
    """Notice chunks that would be read as numbers. A store does not say why they are absent."""
    fill = 0 if array.fill_value is None else array.fill_value
    marks = [variable.attrs.get(key, np.nan) for key in ("_FillValue", "missing_value")]
    is_gap = np.isnan(fill) or any(np.any(np.asarray(mark) == fill) for mark in marks)
    is_axis = variable.dims == (name,)
    if variable.size < 2 or (is_gap and not is_axis):
        return
    if (absent := array.nchunks - array.nchunks_initialized) > 0:
        warn(
            f"{source} lacks {absent} of the {array.nchunks} chunks of {name!r}, which are read "
            f"as the stored number {fill}. If the store is incomplete, copy it again; if they "
            "hold nothing else, write it with write_empty_chunks=True",
            "absent chunks",
        )


def _with_inherited(store: Any, group: str) -> tuple[Undecoded, dict[Any, str]]:
    """Return a group's variables and the coordinates above it, and where in the store each is."""
    engine = xr.backends.ZarrBackendEntrypoint

    def opened(group: str) -> xr.Dataset:
        return xr.open_dataset(store, engine=engine, group=group, cache=False, **_UNDECODED)

    own = opened(group)
    stored = Undecoded(dict(own.variables), own.attrs)
    places = {name: f"{group}/{name}".lstrip("/") for name in own.variables}
    while group:
        group = group.rpartition("/")[0]
        above = opened(group).variables
        for name in inherited(stored.variables, above):
            stored.variables[name] = above[name]
            places[name] = f"{group}/{name}".lstrip("/")
    return stored, places


def read(source: Source) -> Contents:
    """Return the top level or the chosen group, with large variables left in the store."""
    watch = Watch(source, _metadata(source))
    source.require("zarr", "zarr")
    import zarr

    from xqr.io.blosc import checked_store

    path = source.path.resolve()
    group = (source.group or "").strip("/")
    with watch.reading("as Zarr"):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Failed to open Zarr store with consolidated")
            warnings.filterwarnings("ignore", "Object at .* is not recognized")
            members = dict(zarr.open_group(path, mode="r").members(max_depth=None))
            arrays = {name: item for name, item in members.items() if isinstance(item, zarr.Array)}
            groups = sorted({name.rpartition("/")[0] for name in arrays} - {""})
            if group and group not in groups:
                raise GroupError(f"{source} has no group {source.group!r} with variables", groups)
            stored, places = _with_inherited(checked_store(path, arrays), group)
        require_data(source, stored.variables, groups)
        for name, variable in list(stored.variables.items()):
            if variable.dtype.kind in "iuf" and not stored.is_result:
                _warn_of_absent_chunks(source, arrays[places[name]], name, variable)
            # A variable's own folder changes when it is written again or loses a chunk.
            folder = Watch(source, path / places[name])
            stored.variables[name] = watched(folder, name, variable.to_base_variable())
        data = stored.decode(source)
    data.encoding = {"source": str(path), "groups": groups}
    return {source.group or "": data}
