"""What the columns of a table say of themselves: that they are stations, or have a bad cell."""

import re
from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from xqr.core.errors import InputError, listed
from xqr.core.units import units_differ

FAULT = "xqr_fault"  # on a series that stays text: the message for whoever uses it
STATION_OF = "xqr_station_of"  # on the column of one station: what all of them are called
POSITION = {"lat": "station_latitude", "lon": "station_longitude"}
COLUMN_MARKS = (STATION_OF, *POSITION.values())

_DEGREES = {"lat": "degrees_north", "lon": "degrees_east"}


def is_faulty(variable: xr.Variable | xr.DataArray) -> bool:
    """Return whether a variable is a series that could not be read as numbers."""
    return FAULT in variable.attrs and variable.dtype.kind in "OUT"


def require_numbers(variable: xr.Variable | xr.DataArray) -> None:
    """Name the bad cell of a series, now that it matters."""
    if is_faulty(variable):
        raise InputError(variable.attrs[FAULT])


def may_be_stations(data: xr.Dataset, names: Sequence[Hashable]) -> bool:
    """Return whether a message may suggest that some columns are stations.

    Unnamed or merely numbered ones are as likely months or days, and flags go with quantities.
    """
    columns = [data.variables[name] for name in names]
    are_plain = all(column.ndim == 1 and "units" not in column.attrs for column in columns)
    are_named = not any(re.fullmatch(r"column_\d+|\D{0,4}0?1", str(name)) for name in names)
    return are_plain and are_named and len(names) == len(data.data_vars)


def as_stations(data: xr.Dataset, names: Sequence[Hashable], name: str) -> xr.DataArray:
    """Return some variables as one, along the dimension ``station``."""
    columns = [data.variables[each] for each in names]
    units = str(columns[0].attrs.get("units", ""))
    for column in columns:
        require_numbers(column)
        if column.dims != columns[0].dims or units_differ(column.attrs.get("units", ""), units):
            raise InputError(
                f"{listed(names)} differ in their dimensions or units, so they are not stations "
                "of one quantity; leave out stations="
            )
    values = xr.Variable.concat(columns, "station", combine_attrs="drop_conflicts")
    attrs = {k: v for k, v in values.attrs.items() if k not in (*COLUMN_MARKS, "long_name")}
    coords = dict(data[names[0]].coords) | {"station": np.array([*map(str, names)], object)}
    for axis, key in POSITION.items():
        if all(key in column.attrs for column in columns):
            degrees = [column.attrs[key] for column in columns]
            coords[axis] = xr.DataArray(degrees, dims="station", attrs={"units": _DEGREES[axis]})
    values = values.transpose(..., "station")
    return xr.DataArray(values.data, coords, values.dims, name, attrs)
