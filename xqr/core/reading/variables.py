"""Picks the data among a Dataset's variables, and clears it of values that are not data."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xqr.core.areas import is_area, with_declared_areas, with_own_area
from xqr.core.arguments import Data, Name
from xqr.core.axes import RULES, attribute, find_time
from xqr.core.errors import InputError, listed
from xqr.core.reading.columns import (
    STATION_OF,
    as_stations,
    is_faulty,
    may_be_stations,
    require_numbers,
)
from xqr.core.reading.repairs import in_cf_terms, merge_versions, unpack_stations
from xqr.core.time.bounds import decode_times
from xqr.core.units import without_quantity

_LINKS = ("bounds", "climatology", "grid_mapping", "cell_measures", "ancillary_variables")
_BOOKKEEPING = (
    *("average_dt", "average_t1", "average_t2"),  # GFDL
    *("date", "datesec", "gw", "ndcur", "nscur", "nsteph"),  # CAM
    *("itimestep", "xtime"),  # WRF
)
_UNDECODED = ("scale_factor", "add_offset", "_FillValue", "missing_value")


def _is_coordinate(data: xr.Dataset, name: Hashable) -> bool:
    """Return whether a data variable only says where or when the others are."""
    variable = data.variables[name]
    if "grid_mapping_name" in variable.attrs or "cf_role" in variable.attrs:
        return True
    if is_area(name, variable):
        return find_time(data[name]) not in variable.dims
    roles = ["latitude", "longitude"]
    if any(attribute(variable, "units") in RULES[role].units for role in roles):
        edges = str(name).lower().endswith(("_bnds", "_bounds")) or variable.ndim > 2
        if not edges and find_time(data[name]) not in variable.dims:
            return True
    if variable.ndim == 1 and variable.dims[0] not in data.coords:
        roles.append("time")
    return any(
        (str(name).lower() in RULES[role].names and str(name).lower() != "t")
        or attribute(variable, "standard_name") in RULES[role].standard_names
        for role in roles
    )


def _unpacked(data: xr.Dataset) -> xr.Dataset:
    """Apply the packing and fill values of a file that was opened without decoding."""
    if not any(key in v.attrs for v in data.variables.values() for key in _UNDECODED):
        return data
    data = data.copy()
    for variable in data.variables.values():
        variable.encoding = {k: v for k, v in variable.encoding.items() if k not in variable.attrs}
    return xr.decode_cf(data, decode_times=False, decode_timedelta=False)


def _without_quantities(data: xr.Dataset) -> xr.Dataset:
    plain = {name: without_quantity(variable) for name, variable in data.variables.items()}
    changed = {name: v for name, v in plain.items() if v is not data.variables[name]}
    return data.assign(changed) if changed else data


def tidy(data: Data) -> xr.Dataset:
    """Return a Dataset with decoded values and times, and its grid's description as coordinates."""
    if isinstance(data, xr.DataArray):
        unusable = data.name is None or data.name in data.coords
        data = data.to_dataset(name="data" if unusable else data.name)
    if not isinstance(data, xr.Dataset):
        raise InputError(f"expected an xarray Dataset or DataArray, not {type(data).__name__}")
    data = in_cf_terms(_unpacked(_without_quantities(data)))
    data = with_declared_areas(data)
    grid = [name for name in data.data_vars if _is_coordinate(data, name)]
    data = data.set_coords(grid) if 0 < len(grid) < len(data.data_vars) else data
    return merge_versions(unpack_stations(decode_times(data)))


def _are_bounds(data: xr.Dataset, name: Hashable) -> bool:
    """Recognise bounds that have lost their link, by their name and an axis that counts edges."""
    dims = data.variables[name].dims
    edges = any(dim not in data.coords and data.sizes[dim] <= 8 for dim in dims[-1:])
    edges = edges or any(data.sizes[dim] == 2 for dim in dims)
    return edges and str(name).lower().endswith(("_bnds", "_bounds"))


def data_names(data: xr.Dataset) -> list[Hashable]:
    """Return the numeric variables, without bounds, cell areas and other bookkeeping."""
    linked = {
        word
        for variable in data.variables.values()
        for link in _LINKS
        for word in str(variable.attrs.get(link, variable.encoding.get(link, ""))).split()
    }
    variables = {name: data.variables[name] for name in data.data_vars}
    # A series with a bad cell counts, or else another would silently be taken in its place.
    numeric = [name for name, v in variables.items() if v.dtype.kind in "iufb" or is_faulty(v)]
    names = [
        name
        for name in numeric
        if name not in linked
        and not _are_bounds(data, name)
        and str(name).lower() not in _BOOKKEEPING
        and " since " not in attribute(data.variables[name], "units")
    ]
    return names if len(data.data_vars) > 1 else numeric


def series_names(data: xr.Dataset, dim: Name = None) -> list[Hashable]:
    """Return the data variables that run along time, without quality flags; else all of them."""
    names = data_names(data)
    timed = [name for name in names if (dim or find_time(data[name])) in data.variables[name].dims]
    measured = [name for name in timed if "flag_meanings" not in data.variables[name].attrs]
    return measured or timed or names


def _all_stations(data: xr.Dataset, names: list[Hashable], keyword: str) -> xr.DataArray:
    """Return the columns of a table as one variable, if they are known to be stations."""
    columns = [data.variables[name] for name in names]
    if all(STATION_OF in column.attrs for column in columns):
        return as_stations(data, names, columns[0].attrs[STATION_OF])
    remedy = f"pick one with {keyword}"
    if may_be_stations(data, names):
        remedy += " or, if each is a station, open the table with stations=True"
    raise InputError(f"there are several variables, {listed(names)}; {remedy}")


def pick(
    data: xr.Dataset, name: Hashable | None, dim: Name = None, keyword: str = "target="
) -> xr.DataArray:
    """Return the variable called `name`, or the only one that could be meant."""
    if name is None:
        names = series_names(data, dim)
        names = names or [name for name, array in data.items() if array.dtype.kind == "m"]
        if not names:
            raise InputError(f"there is no numeric variable to use among {listed(data.variables)}")
        if len(names) > 1:
            return _all_stations(data, names, keyword)
        name = names[0]
    if not isinstance(name, Hashable) or name not in data.variables:
        raise InputError(
            f"there is no variable {name!r}; choose from {listed(data_names(data), 40)}"
        )
    require_numbers(data.variables[name])
    array = data[name]
    if array.dtype.kind == "m":  # as xarray decodes a count of days
        days = array.variable / np.timedelta64(1, "D")
        return array.copy(data=days.data).drop_encoding().assign_attrs(units="days")
    if array.dtype.kind not in "iufb":
        raise InputError(f"{name!r} holds {array.dtype} values; pick a numeric variable")
    return with_own_area(array)
