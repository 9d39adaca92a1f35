"""How much area each cell stands for."""

from collections.abc import Hashable
from typing import Literal

import numpy as np
import xarray as xr

from xqr.core.arguments import Data, Floats
from xqr.core.axes import attribute, find
from xqr.core.errors import listed, warn
from xqr.core.grids import eastward, in_degrees, is_rectilinear, locate, positions, unit_vectors

_AREA_NAMES = ("area", "cell_area", "areacella", "areacello", "areacellr", "tarea", "areacell")
_AREA = {"standard_name": "cell_area", "long_name": "area of the cell", "units": "km2"}
_MESH_DIMS = ("cell", "cells", "ncells", "ncol", "node", "nodes", "nod2", "values")
_EARTH_RADIUS = 6371.0
_EVEN = 0.02  # spacings that differ by less, as those of a Gaussian grid do, count as one


def is_area(name: Hashable, variable: xr.Variable) -> bool:
    """Return whether a variable holds the areas of cells."""
    named = str(name).lower() in _AREA_NAMES or attribute(variable, "standard_name") == "cell_area"
    return named and variable.dtype.kind in "iuf"


def _is_even(steps: Floats) -> bool:
    return not steps.size or np.ptp(steps) <= _EVEN * steps.max()


def _edges(centres: Floats) -> Floats | None:
    """Return the (cell, 2) edges that an axis's spacing implies; None if that is even."""
    from scipy.ndimage import median_filter

    distinct, which = np.unique(centres.round(6), return_inverse=True)
    steps = np.diff(distinct)
    if _is_even(steps) or np.isnan(distinct).any():
        return None
    # A lone long step is a gap, where rows or columns were left out.
    usual = median_filter(steps, 5, mode="mirror") if len(steps) > 2 else steps.min()
    steps = np.where(steps > 1.9 * usual, usual, steps)
    if _is_even(steps):
        return None
    below = distinct - np.r_[steps[0], steps] / 2
    above = distinct + np.r_[steps, steps[-1]] / 2
    return np.stack([below, above], axis=1)[which]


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
    return np.ones(len(lon)) if is_even else _by_width(eastward(lon))


def _polygons(lat: Floats, lon: Floats) -> Floats:
    """Return the solid angle within corners along a last axis, as a fan of triangles."""
    corners = unit_vectors(xr.DataArray(lat), xr.DataArray(lon))
    a, b, c = corners[..., :1, :], corners[..., 1:-1, :], corners[..., 2:, :]
    volume = (a * np.cross(b, c)).sum(axis=-1)
    spread = 1 + (a * b + b * c + c * a).sum(axis=-1)
    return np.abs(np.nansum(2 * np.arctan2(volume, spread), axis=-1))


def _corners(data: xr.Dataset, name: Hashable) -> Floats | None:
    """Return the bounds of a latitude or longitude in degrees, if they still hold its values."""
    coord = data.variables[name]
    linked = coord.attrs.get("bounds", coord.encoding.get("bounds"))
    for candidate in (linked, f"{name}_bnds", f"{name}_bounds"):
        bounds = data.variables.get(candidate)
        if bounds is not None and bounds.dims[:-1] == coord.dims and coord.ndim:
            scale = np.degrees(1) if attribute(coord, "units").startswith("rad") else 1
            corners = scale * bounds.values.astype(np.float64)
            return np.where(np.abs(corners) < 990, corners, np.nan)
    return None


def _from_bounds(data: xr.Dataset) -> xr.Variable | None:
    """Return the solid angles that bounds give, where the spacing alone would give others."""
    if not any(
        "bounds" in str(k) or "_bnds" in str(k) or "bounds" in (v.attrs | v.encoding)
        for k, v in data.variables.items()
    ):
        return None
    place = locate(data)
    if place is None:
        return None
    lat, lon = place
    south_north, west_east = (_corners(data, angle.name) for angle in place)
    if not is_rectilinear(lat, lon):
        if south_north is None or west_east is None or south_north.shape[-1] < 3:
            return None
        return xr.Variable(lat.dims, _polygons(south_north, west_east))
    if south_north is None and west_east is None:
        return None
    implied = _by_latitude(lat.values), _by_longitude(lon.values)
    heights, widths = implied
    if south_north is not None and south_north.shape[1] == 2:
        heights = _bands(south_north)
    if west_east is not None and west_east.shape[1] == 2:
        spans = np.abs(np.diff(west_east, axis=1))[:, 0]
        within = (lon.values >= west_east.min(axis=1)) & (lon.values <= west_east.max(axis=1))
        widths = np.radians(np.where(within | (spans < 180), spans, 360 - spans))  # 359 to 1 is 2
    pairs = list(zip((heights, widths), implied, strict=True))
    if not all(np.isfinite(found).all() and found.any() for found, _ in pairs):
        return None
    if all(np.abs(a / a.sum() - b / b.sum()).sum() < 0.002 for a, b in pairs):
        return None
    return xr.Variable(lat.dims + lon.dims, np.outer(heights, widths))


def with_declared_areas(data: xr.Dataset) -> xr.Dataset:
    """Make a coordinate of the areas that cell measures or bounds give, so that they travel."""
    for variable in data.variables.values():
        measures = variable.attrs.get("cell_measures", variable.encoding.get("cell_measures", ""))
        words = str(measures).replace(":", ": ").split()
        for kind, name in zip(words[::2], words[1::2], strict=False):
            if (
                kind == "area:"
                and name in data.variables
                and not is_area(name, data.variables[name])
            ):
                area = data[name].variable.to_base_variable()
                area.attrs = area.attrs | {"standard_name": "cell_area"}
                return data.assign_coords({name: area})
    if any(is_area(name, variable) for name, variable in data.variables.items()):
        return data
    angles = _from_bounds(data)
    if angles is None:
        return data
    return data.assign_coords(cell_area=(angles.dims, angles.values * _EARTH_RADIUS**2, _AREA))


def _of_curvilinear(lat: xr.DataArray, lon: xr.DataArray) -> xr.DataArray:
    """Return the area between each cell's neighbours."""
    order: Literal[1, 2] = 2 if min(lat.shape) > 2 else 1
    along, across = np.gradient(unit_vectors(lat, lon), axis=(0, 1), edge_order=order)
    area = np.linalg.norm(np.cross(along, across), axis=-1)
    return xr.DataArray(np.nan_to_num(area), dims=lat.dims)


def _is_stacked_grid(data: Data, lat: xr.DataArray, lon: xr.DataArray) -> bool:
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
    if _is_stacked_grid(data, lat, lon):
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
        if is_area(name, coord.variable):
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
    weights = xr.DataArray(1.0)
    if lat.ndim == 1:
        weights = lat.copy(data=_by_latitude(lat.values))
    if lon.ndim == 1 and lon.notnull().any():
        widths = _by_longitude(lon.values)
        weights = weights if (widths == 1).all() else weights * lon.copy(data=widths)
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
