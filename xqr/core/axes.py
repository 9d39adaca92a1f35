"""Finds coordinates by their role: by metadata first, then by name."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xqr.core.arguments import Data, Name
from xqr.core.errors import InputError, listed


@dataclass(frozen=True)
class Rule:
    """How a role is recognised. Everything is compared in lower case."""

    standard_names: tuple[str, ...]
    names: tuple[str, ...]
    units: tuple[str, ...] = ()


def _degrees(letter: str, word: str) -> tuple[str, ...]:
    endings = (letter, f"_{letter}", f"_{word}", f" {word}")
    return tuple(stem + ending for stem in ("degree", "degrees") for ending in endings)


# Copernicus's names for a lead that counts the start month as 1.
MONTHS_FROM_ONE = ("forecastmonth", "forecast_month", "fcmonth", "leadtime_month")

HINDCAST_YEAR = "hdate"  # ECMWF repeats each start in earlier years, along this dimension
_OF_DATES = ("year", "season", "month", "week", "day", "dayofyear", "hour", "minute")
_SHORT_DURATIONS = ("second", "minute", "hour", "hr", "h", "day", "d", "pentad", "week")

RULES = {
    "time": Rule(("time",), ("time", "t", "valid_time", "date", "year", "years", "yr")),
    "start": Rule(
        ("forecast_reference_time",),
        (
            *("s", "init", "init_time", "initial_time", "start", "start_date", "sdate"),
            *("forecast_reference_time", "reftime", "indexing_time"),
        ),
    ),
    "lead": Rule(
        ("forecast_period",),
        (
            *("l", "lead", "lead_time", "leadtime", "lead_month", "lead_year", "step"),
            *("forecast_period", *MONTHS_FROM_ONE),
        ),
    ),
    "member": Rule(
        ("realization",),
        (
            *("m", "member", "members", "member_id", "number", "realization", "realisation"),
            *("ens", "ensemble", "ensmem", "ens_member", "ensemble_member", "run"),
        ),
    ),
    "latitude": Rule(
        ("latitude",),
        ("lat", "latitude", "lats", "nav_lat", "xlat", "latcell"),
        _degrees("n", "north"),
    ),
    "longitude": Rule(
        ("longitude",),
        ("lon", "longitude", "lons", "nav_lon", "xlong", "loncell"),
        _degrees("e", "east"),
    ),
}


def attribute(variable: xr.DataArray | xr.Variable, name: str) -> str:
    """Return a text attribute in lower case, also where decoding has moved it to the encoding."""
    return str(variable.attrs.get(name, variable.encoding.get(name, ""))).strip().lower()


def time_unit(variable: xr.DataArray | xr.Variable) -> str:
    """Return the units of a length of time in the singular."""
    units = attribute(variable, "units")
    return "second" if units == "s" else units.removesuffix("s")


def _in_use(data: Data, name: Hashable, coord: xr.Variable) -> bool:
    """Rule out cell edges and rotated axes, which often have the units of true positions."""
    rotated = str(name).lower() in ("rlat", "rlon")
    if rotated or attribute(coord, "standard_name").startswith("grid_l"):
        return False
    if isinstance(data, xr.DataArray) or not data.data_vars:
        return True
    return any(set(coord.dims) <= set(data.variables[key].dims) for key in data.data_vars)


def find(data: Data, role: str) -> Hashable | None:
    """Return the name of the coordinate or bare dimension that plays `role`, if any does."""
    rule = RULES[role]
    coords = dict(data.coords.variables)
    every = dict.fromkeys([*data.dims, *coords])
    names = [name for name in every if name not in coords or _in_use(data, name, coords[name])]
    for name in names:
        if name in coords and (
            attribute(coords[name], "standard_name") in rule.standard_names
            or attribute(coords[name], "units") in rule.units
        ):
            return name
    named = [name for name in names if str(name).lower() in rule.names]
    if role == "member":  # stations, too, can be numbered
        named = [name for name in named if not _has_places(data, name)]
    if rule.units and not named:
        named = [k for k in names if k in coords and attribute(coords[k], "long_name") == role]
    if named:
        return named[0]
    if role == "lead":
        return _duration_axis(data, names)
    return _plain_axes(data).get(role) if rule.units else None


def _duration_axis(data: Data, names: list[Hashable]) -> Hashable | None:
    """Return a dimension of durations beside an axis of dates, or what was selected from one."""
    for name in names:
        coord = data.coords.variables.get(name)
        if coord is None or coord.dims not in ((), (name,)) or coord.dtype.kind not in "iufm":
            continue
        unit = time_unit(coord)
        is_duration = coord.dtype.kind == "m" or unit in _SHORT_DURATIONS
        # Months and years also count ages, and an "hour" may be that of the day.
        doubtful = not is_duration or (coord.dtype.kind != "m" and str(name).lower() in _OF_DATES)
        if (
            not (is_duration or unit in ("month", "year"))
            or str(name).lower() in RULES["time"].names
        ):
            continue
        if doubtful and find(data, "start") is None:
            continue
        others = (other for other in names if other != name and other in data.coords)
        beside_time = any(_time_evidence(data, other) == 3 for other in others)
        if beside_time and (coord.values.astype(np.float64) >= 0).all():
            return name
    return None


def _plain_axes(data: Data) -> dict[str, Hashable]:
    """Return x and y by role, if they are in degrees, or bare capitals as PyCPT writes them."""
    coords = data.coords.variables
    pairs = [pair for pair in (("X", "Y"), ("x", "y")) if pair[0] in coords and pair[1] in coords]
    mappings = {attribute(coord, "grid_mapping_name") for coord in coords.values()} if pairs else {}
    if not pairs or set(mappings) - {"", "latitude_longitude"}:
        return {}
    names = pairs[0]
    x, y = (coords[name] for name in names)
    if any(axis.dtype.kind not in "iuf" or attribute(axis, "standard_name") for axis in (x, y)):
        return {}
    units = {attribute(axis, "units") for axis in (x, y)}
    counts = all(_merely_counts(axis) for axis in (x, y))
    bare = units == {""} and names == ("X", "Y") and not counts
    if not bare and not units <= {"degree", "degrees", "deg"}:
        return {}
    on_globe = not (np.abs(y.values) > 90).any() and not (np.abs(x.values) > 360).any()
    return {"longitude": names[0], "latitude": names[1]} if on_globe else {}


def _merely_counts(axis: xr.Variable) -> bool:
    if axis.dtype.kind == "f" or axis.ndim != 1 or not axis.size:
        return False
    return bool(axis.values[0] in (0, 1) and (np.diff(axis.values) == 1).all())


def _has_places(data: Data, dim: Hashable) -> bool:
    latitude = find(data, "latitude")
    return latitude in data.coords and dim in data.coords.variables[latitude].dims


def holds_dates(variable: xr.DataArray | xr.Variable) -> bool:
    """Return whether the values are NumPy or cftime dates."""
    if variable.dtype.kind == "O" and variable.size:
        first = variable if variable.chunks is None else variable[(slice(1),) * variable.ndim]
        return hasattr(first.values.flat[0], "calendar")
    return variable.dtype.kind == "M"


def _time_evidence(data: Data, name: Hashable) -> int:
    """Rank a coordinate as a time axis: 3 by its dates, 2 by other metadata, 1 by name, else 0."""
    rules = RULES["time"], RULES["start"]
    if name in data.coords:
        coord = data.coords.variables[name]
        if holds_dates(coord) or " since " in attribute(coord, "units"):
            return 3
        if attribute(coord, "axis") == "t" or any(
            attribute(coord, "standard_name") in rule.standard_names for rule in rules
        ):
            return 2
    return int(any(str(name).lower() in rule.names for rule in rules))


def time_coordinate(data: Data, dim: Hashable) -> Hashable:
    """Return the coordinate that holds the times along `dim`: its own, unless another has dates."""
    along = [name for name, coord in data.coords.variables.items() if coord.dims == (dim,)]
    return max([dim, *along], key=lambda name: _time_evidence(data, name) * (name in along))


def find_time(data: Data, dim: Name = None) -> Hashable | None:
    """Return the time dimension or, failing that, a scalar time coordinate."""
    if dim is not None:
        coord = data.coords.variables.get(dim)
        if coord is not None and coord.ndim < 2:
            return (*coord.dims, dim)[0]
        if dim not in data.dims:
            raise InputError(f"dim={dim!r} is not a dimension; choose from {listed(data.dims)}")
        return dim
    lead = find(data, "lead")
    ranks = {
        name: (
            _time_evidence(data, name) > 0,  # stations, too, can have a coordinate of dates
            _time_evidence(data, time_coordinate(data, name)) > 0,
            data.sizes[name] > 1,
            _time_evidence(data, name),
        )
        for name in data.dims
        if name != lead
    }
    found = [name for name, rank in ranks.items() if any(rank[:2]) and rank == max(ranks.values())]
    if len(found) == 2 and HINDCAST_YEAR in found:
        found.remove(HINDCAST_YEAR)
    if len(found) > 1:
        raise InputError(f"{listed(found)} all look like time; choose one with dim=")
    if found:
        return found[0]
    scalars = [name for name, coord in data.coords.items() if coord.ndim == 0]
    scalars.sort(key=lambda name: name != find(data, "start"))
    return next((name for name in scalars if _time_evidence(data, name)), None)


def dim_of(data: Data, dim: Name) -> Name:
    """Return `dim` if this is one of the inputs that have it."""
    return dim if dim in data.dims or dim in data.coords else None
