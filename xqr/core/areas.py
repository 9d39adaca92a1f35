"""How much area each cell stands for."""

import re
from collections.abc import Hashable
from typing import Literal

import numpy as np
import xarray as xr

from xqr.core.arguments import Data, Floats
from xqr.core.axes import attribute, find, find_time
from xqr.core.errors import listed, warn
from xqr.core.grids import eastward, in_degrees, locate, positions, unit_vectors

_AREA_NAMES = ("area", "cell_area", "areacella", "areacello", "areacellr", "tarea", "areacell")
_AREA = {"long_name": "share of the area", "units": "1"}
_GRID = "xqr_grid"  # on areas from bounds: the `_fingerprint` of their grid
_MESH_DIMS = ("cell", "cells", "ncells", "ncol", "node", "nodes", "nod2", "values")
_EVEN = 0.02  # spacings that differ by less, as those of a Gaussian grid do, count as one


def is_area(name: Hashable, variable: xr.Variable) -> bool:
    """Return whether a variable holds the areas of cells."""
    named = str(name).lower() in _AREA_NAMES or attribute(variable, "standard_name") == "cell_area"
    return named and variable.dtype.kind in "iuf"


def _is_even(steps: Floats) -> bool:
    return not steps.size or np.ptp(steps) <= _EVEN * steps.max()


def _is_thinned(steps: Floats) -> bool:
    """Tell an even axis from which rows were dropped, as by `where`, from a refined one."""
    ratios = steps / steps.min()
    multiples = np.rint(ratios)
    if np.abs(ratios - multiples).max() > _EVEN:
        return False
    is_long = multiples > 1
    in_runs = (multiples[2:] == multiples[1:-1]) & (multiples[2:] == multiples[:-2]) & is_long[2:]
    if 2 * in_runs.sum() >= is_long.sum():
        return False
    # A refined axis narrows by degrees towards its finest part, and then only widens.
    changes = np.diff(np.log(multiples))
    directions = np.sign(changes[changes != 0])
    is_gradual = (np.diff(directions) >= 0).all() and np.abs(changes).max() < np.log(6.5)
    return not is_gradual or is_long.mean() < 0.3


def _edges(centres: Floats) -> Floats | None:
    """Return the (cell, 2) edges that an axis's spacing implies; None if that is even."""
    distinct, which = np.unique(centres.round(6), return_inverse=True)
    steps = np.diff(distinct)
    if _is_even(steps) or np.isnan(distinct).any() or _is_thinned(steps):
        return None
    from scipy.ndimage import median_filter

    # A lone long step is a gap, where rows or columns were left out.
    usual = median_filter(steps, 5, mode="mirror") if len(steps) > 2 else steps.min()
    steps = np.where(steps > 1.9 * usual, usual, steps)
    if _is_even(steps):
        return None
    below = distinct - np.r_[steps[0], steps] / 2
    above = distinct + np.r_[steps, steps[-1]] / 2
    return np.stack([below, above], axis=1)[which]


def cell_edges(centres: Floats) -> Floats | None:
    """Return the (cell, 2) edges along any axis; None if a single value leaves them open."""
    steps = np.diff(np.unique(centres.round(6)))
    if not steps.size:
        return None
    edges = _edges(centres)
    if edges is not None:
        return edges
    step = np.median(steps[steps < 1.5 * np.nanmin(steps)])  # longer ones are gaps
    return centres[:, None] + step * np.array([-0.5, 0.5])


def _bands(edges: Floats) -> Floats:
    """Return the share of a unit sphere's axis that lies between pairs of latitudes."""
    return np.abs(np.diff(np.sin(np.radians(edges.clip(-90, 90))), axis=1))[:, 0]


def _by_latitude(lat: Floats) -> Floats:
    edges = _edges(lat)
    if edges is None:
        return np.cos(np.radians(lat)).clip(min=0)
    return _bands(edges) / np.radians(np.ptp(edges, axis=1).mean())


def _by_width(centres: Floats) -> Floats:
    edges = _edges(centres)
    if edges is None:
        return np.ones(len(centres))
    widths = np.ptp(edges, axis=1)
    return widths / widths.mean()


def _by_longitude(lon: Floats) -> Floats:
    """Return relative widths, also of a region across the date line."""
    is_even = _is_even(np.diff(np.unique(lon)))
    widths = np.ones(len(lon)) if is_even else _by_width(eastward(lon))
    if not np.ptp(lon) >= 359.999:
        return widths
    degrees = lon.round(3)  # a grid that is closed for plotting has 0 again, as 360
    is_repeated = np.isin((lon + 360).round(3), degrees) | np.isin((lon - 360).round(3), degrees)
    return widths / (1 + is_repeated)


def _polygons(lat: Floats, lon: Floats) -> Floats:
    """Return the solid angle within corners along a last axis, as a fan of triangles."""
    corners = unit_vectors(xr.DataArray(lat), xr.DataArray(lon))
    a, b, c = corners[..., :1, :], corners[..., 1:-1, :], corners[..., 2:, :]
    volume = (a * np.cross(b, c)).sum(axis=-1)
    spread = 1 + (a * b + b * c + c * a).sum(axis=-1)
    return np.abs(np.nansum(2 * np.arctan2(volume, spread), axis=-1))


def _corners(data: xr.Dataset, name: Hashable | None) -> Floats | None:
    """Return the bounds of a latitude or longitude in degrees, if it has any."""
    if name not in data.coords or not data[name].ndim:
        return None
    coord = data.variables[name]
    linked = coord.attrs.get("bounds", coord.encoding.get("bounds"))
    for candidate in (linked, f"{name}_bnds", f"{name}_bounds"):
        bounds = data.variables.get(candidate)
        if bounds is not None and bounds.dims[-coord.ndim - 1 : -1] == coord.dims:
            bounds = bounds[(0,) * (bounds.ndim - coord.ndim - 1)]  # concat repeats them in time
            scale = np.degrees(1) if attribute(coord, "units").startswith("rad") else 1
            corners = scale * bounds.values.astype(np.float64)
            return np.where(np.abs(corners) < 990, corners, np.nan)
    return None


def _are_adjoining(edges: Floats) -> bool:
    """Return whether most cells touch another, which interpolated bounds no longer do."""
    if edges.shape[1] != 2 or not np.isfinite(edges).all():
        return False
    ends = np.sort(edges.ravel() % 360)
    return len(edges) == 1 or (np.diff(ends) < 1e-3).sum() >= 0.8 * (len(edges) - 1)


def _fingerprint(data: Data) -> float:
    """Sum up the axes of a grid in a number that any regridding changes."""
    axes = (find(data, role) for role in ("latitude", "longitude"))
    angles = [in_degrees(data[name]).values % 360 for name in axes if name in data.coords]
    return float(sum(np.cos(np.radians(angle) - 1).sum() + angle.size for angle in angles))


def _of_bounded_axes(data: xr.Dataset, lat: Hashable, lon: Hashable | None) -> xr.Variable | None:
    """Return the solid angles that bounds give, where the spacing alone would give others."""
    south_north, west_east = _corners(data, lat), _corners(data, lon)
    if south_north is None and west_east is None:
        return None
    names = [name for name in (lat, lon) if name in data.coords and data[name].ndim == 1]
    centres = [in_degrees(data[name]).values for name in names]
    implied = [_by_latitude(centres[0]), *map(_by_longitude, centres[1:])]
    found = list(implied)
    if south_north is not None and _are_adjoining(south_north):
        found[0] = _bands(south_north)
    if west_east is not None and _are_adjoining(west_east):
        spans = np.ptp(west_east, axis=1)
        within = (centres[1] >= west_east.min(axis=1)) & (centres[1] <= west_east.max(axis=1))
        found[1] = np.where(within | (spans < 180), spans, 360 - spans)  # from 359 to 1 is 2
    pairs = zip(found, implied, strict=True)
    if not all(sizes.sum() > 0 for sizes in (*found, *implied)):
        return None
    if all(np.abs(a / a.sum() - b / b.sum()).sum() < 0.002 for a, b in pairs):
        return None
    areas = np.outer(*found) if len(found) == 2 else found[0]
    dims = [data[name].dims[0] for name in names]
    return xr.Variable(dims, areas / areas.sum(), _AREA | {_GRID: _fingerprint(data)})


def _from_bounds(data: xr.Dataset) -> xr.Variable | None:
    """Return each cell's share of the area, if bounds tell more than the positions."""
    linked = any("bounds" in (v.attrs | v.encoding) for v in data.coords.variables.values())
    if not linked and not any(str(name).endswith(("_bnds", "_bounds")) for name in data.variables):
        return None
    lat, lon = find(data, "latitude"), find(data, "longitude")
    if lat not in data.coords or not data[lat].ndim or data[lat].dtype.kind not in "iuf":
        return None
    if lon not in data.coords or data[lat].dims != data[lon].dims:
        return _of_bounded_axes(data, lat, lon) if data[lat].ndim == 1 else None
    south_north, west_east = _corners(data, lat), _corners(data, lon)
    if south_north is None or west_east is None or south_north.shape[-1] < 3:
        return None
    areas = _polygons(south_north, west_east)
    return xr.Variable(data[lat].dims, areas / areas.sum(), _AREA) if areas.any() else None


def _is_current(data: Data, area: xr.Variable) -> bool:
    """Return whether areas that came from bounds are still on the grid that they were found for."""
    return _GRID not in area.attrs or bool(np.isclose(area.attrs[_GRID], _fingerprint(data), 1e-6))


def _measure(variable: xr.Variable | xr.DataArray) -> str | None:
    """Return the name of the areas that a variable's `cell_measures` links to."""
    measures = variable.attrs.get("cell_measures", variable.encoding.get("cell_measures", ""))
    named = re.search(r"area: *(\S+)", str(measures))
    return named[1] if named else None


def with_declared_areas(data: xr.Dataset) -> xr.Dataset:
    """Make a coordinate of the areas that cell measures or bounds give, so that they travel."""
    for name in {_measure(variable) for variable in data.variables.values()} & set(data.variables):
        time = find_time(data[name])
        if (
            name in data.coords
            and time not in data[name].dims
            and is_area(name, data[name].variable)
        ):
            continue
        area = data[name].variable.isel({time: 0}, missing_dims="ignore")  # concat repeats it
        attrs = area.attrs | {"standard_name": "cell_area"}
        data = data.assign_coords({name: (area.dims, area.data, attrs)})
    areas = {name: v for name, v in data.variables.items() if is_area(name, v)}
    stale = [name for name, area in areas.items() if not _is_current(data, area)]
    if len(stale) < len(areas):
        return data
    data = data.drop_vars(stale) if stale else data
    shares = _from_bounds(data)
    return data if shares is None else data.assign_coords(cell_area=shares)


def with_own_area(array: xr.DataArray) -> xr.DataArray:
    """Drop the areas of other variables, where this one names its own."""
    own = _measure(array)
    if own not in array.coords:
        return array
    coords = array.coords.variables
    return array.drop_vars([k for k, coord in coords.items() if k != own and is_area(k, coord)])


def _of_curvilinear(lat: xr.DataArray, lon: xr.DataArray) -> xr.DataArray:
    """Return the area between each cell's neighbours."""
    order: Literal[1, 2] = 2 if min(lat.shape) > 2 else 1
    along, across = np.gradient(unit_vectors(lat, lon), axis=(0, 1), edge_order=order)
    area = np.linalg.norm(np.cross(along, across), axis=-1)
    return xr.DataArray(np.nan_to_num(area), dims=lat.dims)


def is_stacked_grid(data: Data, lat: xr.DataArray, lon: xr.DataArray) -> bool:
    """Tell the cells of a regular grid, laid along one dimension, from stations."""
    if lat.isnull().any() or lon.isnull().any():
        return False
    levels = getattr(data.indexes.get(lat.dims[0]), "names", ())
    if lat.name in levels and lon.name in levels:
        return True
    if str(lat.dims[0]).lower().startswith(("station", "site")):
        return False
    rows, columns = (len(np.unique(angle.values.round(4))) for angle in (lat, lon))
    points = len(np.unique(np.stack([lat.values, lon.values]).round(4), axis=1).T)
    repeat = min(rows, columns) > 1 and max(rows, columns) <= points / 2
    return repeat and points == lat.size and points >= rows * columns / 5


def _of_points(data: Data, lat: xr.DataArray, lon: xr.DataArray) -> xr.DataArray | str:
    """Return the weights of a stacked grid, or of stations; or what a mesh is."""
    if is_stacked_grid(data, lat, lon):
        return lat.copy(data=_by_latitude(lat.values) * _by_longitude(lon.values))
    dim = lat.dims[0]
    is_stacked = len(getattr(data.indexes.get(dim), "names", ())) > 1
    if is_stacked or str(dim).lower() in _MESH_DIMS:
        return f"the cells along {dim!r} have no areas"
    return xr.DataArray(1.0)


def _of_axes(data: Data, horizontal: list[Hashable]) -> xr.DataArray | str:
    """Return the weights of a grid that lacks latitude or longitude; or what it lacks."""
    axes = {attribute(coord, "standard_name"): name for name, coord in data.coords.items()}
    name = find(data, "latitude") or axes.get("grid_latitude")
    name = name or next((k for k in data.coords if str(k).lower() == "rlat"), None)
    if name in data.coords and data[name].ndim == 1:
        lat = in_degrees(data[name])
        return lat.copy(data=_by_latitude(lat.values))
    wide = [dim for dim in horizontal if data.sizes[dim] > 1]
    lengths = [d for d in wide if d in data.coords and attribute(data[d], "units") in ("m", "km")]
    if len(lengths) == 2:
        x, y = (xr.DataArray(_by_width(1.0 * data[dim].values), dims=[dim]) for dim in lengths)
        return x * y
    if len(wide) > 1:
        return f"the grid along {listed(wide)} has no latitudes or areas"
    return xr.DataArray(1.0)


def _weights(data: Data, horizontal: list[Hashable]) -> xr.DataArray | str:
    """Return the weights or, where a grid's cells can only count equally, why."""
    for name, coord in data.coords.items():
        if is_area(name, coord.variable) and _is_current(data, coord.variable):
            areas = coord.values.astype(np.float64)
            return xr.DataArray(np.where(areas < 1e19, areas, 0).clip(min=0), dims=coord.dims)
    place = locate(data) or positions(data)
    if place is None:
        return _of_axes(data, horizontal)
    lat, lon = place
    if lat.ndim == 2:
        return _of_curvilinear(lat, lon) if min(lat.shape) > 1 else xr.DataArray(1.0)
    if lat.ndim == 1 and lat.dims == lon.dims:
        return _of_points(data, lat, lon)
    weights = xr.DataArray(1.0) if not lat.ndim else lat.copy(data=_by_latitude(lat.values))
    if lon.ndim == 1 and np.isfinite(lon.values).any():
        widths = _by_longitude(lon.values)
        if (widths != 1).any():
            weights = weights * lon.copy(data=widths)
    return weights


def area_weights(data: Data, horizontal: list[Hashable] | None = None) -> xr.DataArray:
    """Return weights in proportion to each cell's area, without coordinates.

    They come from a coordinate of areas, or else from the spacing of the cells. Stations count
    equally. So do the cells of a grid that gives no clue, with a warning if the caller, who takes
    `weights=`, names the `horizontal` dimensions.
    """
    found = _weights(data, horizontal or [])
    if isinstance(found, xr.DataArray):
        return found
    if horizontal is not None:
        warn(f"{found}, so all count equally; pass the areas as weights=, or False to keep that")
    return xr.DataArray(1.0)
