"""Arranges a table with a row for each station and time as (time, station)."""

import re
from collections.abc import Hashable
from pathlib import Path

import numpy as np
import xarray as xr

from xqr.core.errors import InputError
from xqr.core.reading.repairs import unpack_stations

_STATION = re.compile(r"(stations?|stn|sta|site)[ _]?(id|name|code|no|number)?|id|name", re.I)
_DESCRIPTION = re.compile(r"lat(itude)?|lon(gitude)?|elev(ation)?|alt(itude)?|height|souid", re.I)
_SAMPLE = "sample of the table"


def names_stations(title: str) -> bool:
    """Return whether a column's title says that it holds the stations' names or numbers."""
    return bool(_STATION.fullmatch(title))


def _station_column(table: xr.Dataset) -> Hashable | None:
    for name, column in table.data_vars.items():
        named = _STATION.fullmatch(str(name)) and column.notnull().all()
        # With a new value in most rows, it numbers the rows.
        if named and len(np.unique(column.values)) <= column.size / 2:
            return name
    return None


def by_station(table: xr.Dataset, time: str, path: Path) -> xr.Dataset:
    """Give several stations a dimension. Names and positions become coordinates, also for one."""
    key = _station_column(table)
    labels = np.zeros(table.sizes[time]) if key is None else table[key].values
    labels, first, owners = np.unique(labels, return_index=True, return_inverse=True)
    fixed = {
        name: column.values[first]
        for name, column in table.data_vars.items()
        if (_STATION.fullmatch(str(name)) or _DESCRIPTION.fullmatch(str(name)))
        and column.variable.equals(column.variable[first[owners]])
    }
    if len(fixed) == len(table.data_vars) or len(first) == table.sizes[time]:
        return table
    if key is not None and labels.dtype.kind == "f" and not (labels % 1).any():
        fixed[key] = labels.astype(np.int64)
    table = table.drop_vars(list(fixed))
    if len(labels) == 1:
        return table.assign_coords({name: values[0] for name, values in fixed.items()})
    ragged = table.drop_indexes(time).rename_dims({time: _SAMPLE})
    ragged = ragged.assign_coords({name: ([key], values) for name, values in fixed.items()})
    ragged["owner of the sample"] = _SAMPLE, owners, {"instance_dimension": key}
    try:
        return unpack_stations(ragged)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
