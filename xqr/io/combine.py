"""Decides whether several files are periods of one record or different stations, and joins them."""

import math
import re
from collections.abc import Hashable
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import PurePath
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.axes import attribute, find_time
from xqr.core.errors import InputError, listed, warn
from xqr.core.memory import require_memory
from xqr.core.model import is_model
from xqr.core.reading.columns import as_stations
from xqr.core.reading.variables import data_names, series_names
from xqr.core.time.timeline import read_timeline
from xqr.io.join import Keep, Parts, join_files, require_alike, with_faults
from xqr.io.stations import as_labels, names_stations


@dataclass(frozen=True)
class Part:
    """The data of one file, or of one sheet or table in it."""

    label: str
    stem: str
    data: xr.Dataset
    is_table: bool
    title: str = ""  # of a sheet or table, if its file has several


def _station_key(data: xr.Dataset) -> Hashable | None:
    """Return the coordinate that names the one station of some data: an id, if it has one."""
    scalars = [(name, c) for name, c in data.coords.variables.items() if not c.ndim]
    declared = [name for name, c in scalars if attribute(c, "cf_role") == "timeseries_id"]
    named = [name for name, _ in scalars if names_stations(name)]
    named.sort(key=lambda name: "name" in str(name).lower())
    return next(iter(declared + named), None)


def _as_text(label: Any) -> str:
    if isinstance(label, bytes):
        return label.decode(errors="replace").strip()
    return f"{label:.15g}" if isinstance(label, float) else str(label)


def _stated_stations(parts: list[Part]) -> list[str] | None:
    labels = []
    for part in parts:
        if (key := _station_key(part.data)) is None:
            return None
        labels.append(_as_text(part.data[key].item()))
    return labels


def _file_names(parts: list[Part]) -> list[str]:
    """Return names for the stations: those of the files or, if these repeat, their paths."""
    stems = [part.stem for part in parts]
    if len(set(stems)) == len(stems):
        return stems
    paths = [PurePath(part.label).parts for part in parts]
    differs = (len(set(names)) > 1 for names in zip(*paths, strict=False))
    shared = next((depth for depth, found in enumerate(differs) if found), 0)
    return ["/".join(path[shared:]) for path in paths]


def _are_rivals(a: xr.Dataset, b: xr.Dataset) -> bool:
    """Return whether two tables give one series other values through much of its length."""
    for name in set(a.data_vars) & set(b.data_vars):
        x, y = a[name], b[name]
        if x.ndim != 1 or x.dims != y.dims or {x.dtype.kind, y.dtype.kind} != {"f"}:
            continue
        times = [array[array.dims[0]].values for array in (x, y)]
        has_repeats = not (x.get_index(x.dims[0]).is_unique and y.get_index(x.dims[0]).is_unique)
        if has_repeats or times[0].dtype.kind != times[1].dtype.kind:
            continue
        _, left, right = np.intersect1d(times[0], times[1], return_indices=True)
        difference = np.abs(x.values[left] - y.values[right])
        # Rain at two places is the same on most days, but a revised record differs on few.
        varies = (x.values[left] != 0) | (y.values[right] != 0)
        counted = (varies & ~np.isnan(difference)).sum()
        if 2 * len(left) > min(x.size, y.size) and 2 * (difference > 0).sum() > counted:
            return True
    return False


def _station_of_each(parts: list[Part], keep: Keep, stations: bool | None) -> list[str] | None:
    """Return the station that each part is of, or None if they are not stations."""
    if stations is False or len(parts) == 1 or any(is_model(part.data) for part in parts):
        return None
    if (stated := _stated_stations(parts)) is not None:
        if len(set(stated)) > 1:
            return stated
        if not stations:  # or else they are its different sources
            return None
    if stations:
        names = [str(name) for part in parts for name in part.data.data_vars]
        return _file_names(parts) if len(set(names)) < len(names) else None
    if keep or not all(part.is_table for part in parts):
        return None
    if not all(_are_rivals(a.data, b.data) for a, b in pairwise(parts)):
        return None
    names = _file_names(parts)
    warn(
        f"{listed(names, 3)} have different values at the same times, and each is taken for a "
        "station; pass stations=True if that is right, or else open them one at a time"
    )
    return names


def _with_plain_stamps(data: xr.Dataset, time: Hashable) -> xr.Dataset:
    """Stamp days and months at their start, since stations are read at different hours."""
    line = read_timeline(data[time])
    unit = {"daily": "D", "monthly": "M"}.get(line.frequency)
    if unit is None or line.stamps.dtype.kind != "M" or line.months_long > 1:
        return data
    starts = line.stamps.astype(f"datetime64[{unit}]").astype(line.stamps.dtype)
    return data.assign_coords({time: (time, starts, data[time].attrs)})


def _one_station(parts: Parts, keep: Keep, time: Hashable) -> xr.Dataset:
    """Return a station's series, each time once, and the coordinates that describe it."""
    label, data = next(iter(parts.items()))
    if len(parts) > 1 or not all(index.is_unique for index in data.indexes.values()):
        data = join_files(parts, keep)
    own = find_time(data)
    if own not in data.indexes or "station" in data.dims:
        raise InputError(f"{label} is not the record of one station; open it by itself")
    along = [name for name, coord in data.coords.items() if own in coord.dims and name != own]
    data = data[series_names(data)].drop_vars(along, errors="ignore")
    data = data if own == time else data.rename({own: time})
    data[time].attrs.pop("bounds", None)
    return _with_plain_stamps(data, time)


def _side_by_side(parts: list[Part], labels: list[str], keep: Keep) -> xr.Dataset:
    by_station: dict[str, Parts] = {}
    for part, label in zip(parts, labels, strict=True):
        by_station.setdefault(label, {})[part.label] = part.data
    time = find_time(parts[0].data)
    records = {next(iter(own)): _one_station(own, keep, time) for own in by_station.values()}
    require_alike(records, {label: read_timeline(d[time]) for label, d in records.items()})
    times = np.unique(np.concatenate([data[time].values for data in records.values()]))
    names = {name for data in records.values() for name in data.data_vars}
    require_memory(8 * len(times) * len(records) * len(names), "the stations on one time axis")
    described = set.intersection(*(set(data.coords) for data in records.values())) - {"station"}
    aligned = [
        data.drop_vars(set(data.coords) - described).reindex({time: times})
        for data in records.values()
    ]
    scalars = [name for name, c in aligned[0].coords.items() if not c.ndim]
    try:
        data = xr.concat(
            aligned,
            "station",
            data_vars="all",
            coords=scalars or "minimal",
            compat="override",
            join="exact",
            combine_attrs="drop_conflicts",
        )
    except ValueError as error:
        raise InputError(
            f"{listed(records, 3)} differ in more than their station ({error}); open them one "
            "at a time"
        ) from error
    data = data.assign_coords(station=as_labels(list(by_station))).drop_encoding()
    return with_faults(data.transpose(time, "station", ...), records)


def _in_one_resolution(parts: list[Part]) -> list[Part]:
    """Count all dates in seconds if only some do, since nanoseconds do not reach every year."""
    dates = [
        {name: c for name, c in part.data.coords.variables.items() if c.dtype.kind == "M"}
        for part in parts
    ]
    if len({coord.dtype for own in dates for coord in own.values()}) < 2 or len(parts) < 2:
        return parts
    return [
        replace(part, data=part.data.assign_coords({k: c.astype("M8[s]") for k, c in own.items()}))
        for part, own in zip(parts, dates, strict=True)
    ]


def _have_other_stations(parts: list[Part]) -> bool:
    """Return whether tables of several stations each do not all have the same ones."""
    first = parts[0].data
    dim = next(filter(names_stations, first.indexes), None)
    alike = all(part.is_table and set(part.data.indexes) == set(first.indexes) for part in parts)
    if dim is None or not alike:
        return False
    return any(set(part.data.indexes[dim]) != set(first.indexes[dim]) for part in parts)


def _with_all_stations(parts: list[Part]) -> xr.Dataset:
    tables = {part.label: part.data for part in parts}
    dim = next(filter(names_stations, parts[0].data.indexes))
    if len({data[dim].dtype.kind for data in tables.values()}) > 1:
        tables = {
            k: d.assign_coords({dim: d[dim].astype(str).astype(object)}) for k, d in tables.items()
        }
    sizes = (len({x for d in tables.values() for x in d.indexes[k]}) for k in parts[0].data.indexes)
    size = 8 * math.prod(sizes) * sum(len(data) for data in tables.values())
    require_memory(size, "the stations on one time axis")
    try:
        merged = xr.merge(tables.values(), "no_conflicts", "outer", combine_attrs="override")
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{listed(tables, 3)} have different stations, and disagree on those that they share; "
            "open them one at a time"
        ) from error
    return with_faults(merged, tables)


def _warn_of_other_titles(parts: list[Part]) -> None:
    """Notice sheets that are joined along time although their titles may name different places."""
    for a, b in pairwise(parts):
        titles = {re.sub(r"[\W\d_]", "", part.title) for part in (a, b)} - {""}
        if a.is_table and len(titles) == 2 and set(a.data.data_vars) & set(b.data.data_vars):
            warn(
                f"{a.label} and {b.label} are taken for parts of one record; pass stations=False "
                "if they are, or else stations=True"
            )
            return


def combine(parts: list[Part], keep: Keep, stations: bool | None) -> xr.Dataset:
    """Return the parts as one Dataset."""
    parts = _in_one_resolution(parts)
    if (labels := _station_of_each(parts, keep, stations)) is not None:
        return _side_by_side(parts, labels, keep)
    if stations is not False and _have_other_stations(parts):
        return _with_all_stations(parts)
    data = parts[0].data
    if len(parts) > 1 or keep:
        data = join_files({part.label: part.data for part in parts}, keep)
    if stations is None:
        _warn_of_other_titles(parts)
    names = data_names(data)
    has_stations = any(map(names_stations, data.dims))
    if not stations or has_stations or not names or is_model(data):
        return data
    name = parts[0].stem if len(parts) == 1 and parts[0].stem not in data.coords else "value"
    columns = as_stations(data.drop_vars("station", errors="ignore"), series_names(data), name)
    return columns.to_dataset().assign_attrs(data.attrs)
