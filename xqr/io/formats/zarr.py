"""Zarr stores in a folder."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.errors import InputError, warn
from xqr.io.source import Contents, GroupError, Source
from xqr.io.stored import Undecoded, Watch, watched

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
    marks = [
        variable.attrs[key] for key in ("_FillValue", "missing_value") if key in variable.attrs
    ]
    is_gap = np.isnan(fill) or any(np.any(np.asarray(mark) == fill) for mark in marks)
    if not is_gap and (absent := array.nchunks - array.nchunks_initialized) > 0:
        warn(
            f"{source} lacks {absent} of the {array.nchunks} chunks of {name!r}, which are read "
            f"as the stored number {fill}. If the store is incomplete, copy it again; if they "
            "hold nothing else, write it with write_empty_chunks=True",
            "absent chunks",
        )


def read(source: Source) -> Contents:
    """Return the top level or the chosen group, with large variables left in the store."""
    watch = Watch(source, _metadata(source))
    source.require("zarr", "zarr")
    import zarr

    path = source.path.resolve()
    group = (source.group or "").strip("/")
    with watch.reading("as Zarr"):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Failed to open Zarr store with consolidated")
            warnings.filterwarnings("ignore", "Object at .* is not recognized")
            members = dict(zarr.open_group(path, mode="r").members(max_depth=None))
            arrays = {name: item for name, item in members.items() if isinstance(item, zarr.Array)}
            homes = sorted({name.rpartition("/")[0] for name in arrays})
            groups = [home for home in homes if home]
            if group not in homes:
                where = f"in a group {group!r}" if group else "at its top level"
                raise GroupError(f"{source} has no variables {where}", groups)
            engine = xr.backends.ZarrBackendEntrypoint
            raw = xr.open_dataset(path, engine=engine, group=group, cache=False, **_UNDECODED)
        stored = Undecoded({}, raw.attrs)
        for name, variable in raw.variables.items():
            if name in raw.indexes:
                stored.variables[name] = variable.to_base_variable()
                continue
            stored.variables[name] = watched(watch, name, variable)
            if variable.dtype.kind in "iuf" and variable.ndim and not stored.is_result:
                array = arrays[f"{group}/{name}".lstrip("/")]
                _warn_of_absent_chunks(source, array, str(name), variable)
        data = stored.decode(source)
    data.encoding = {"source": str(path), "groups": groups}
    return {source.group or "": data}
