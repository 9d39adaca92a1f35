"""Where cells are."""

from typing import Any

import numpy as np
import xarray as xr

from xqr.core.arguments import Data
from xqr.core.axes import attribute, find
from xqr.core.errors import InputError


def locate(data: Data) -> tuple[xr.DataArray, xr.DataArray] | None:
    """Return latitude and longitude in degrees, of any shape, if the data has both."""
    lat, lon = find(data, "latitude"), find(data, "longitude")
    if lat not in data.coords or lon not in data.coords:
        return None
    if any(data.coords.variables[name].dtype.kind not in "iuf" for name in (lat, lon)):
        return None
    return in_degrees(data.coords[lat]), in_degrees(data.coords[lon])


def in_degrees(angle: xr.DataArray) -> xr.DataArray:
    """Return an angle without its coordinates, and with NaN for fill values."""
    values = angle.values.astype(np.float64)
    values = np.where(np.abs(values) < 990, values, np.nan)  # ocean grids fill their land blocks
    units = attribute(angle, "units")
    of_mpas = str(angle.name) in ("latCell", "lonCell") and not (np.abs(values) > 6.3).any()
    radians = units.startswith("rad") or (of_mpas and not units)
    return xr.DataArray(np.degrees(values) if radians else values, dims=angle.dims, name=angle.name)


def is_rectilinear(lat: xr.DataArray, lon: xr.DataArray) -> bool:
    """Return whether latitude and longitude are two separate axes."""
    return lat.ndim == lon.ndim == 1 and lat.dims != lon.dims


def unit_vectors(lat: xr.DataArray, lon: xr.DataArray) -> np.ndarray:
    """Return positions on the unit sphere, with x, y and z along a last axis."""
    phi, lam = (np.radians(angle.values) for angle in xr.broadcast(lat, lon))
    return np.stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)], axis=-1)


def grid_mapping(data: Data) -> dict[str, Any]:
    """Return the attributes of CF's grid mapping, if the data has one among its coordinates."""
    mappings = (coord.attrs for coord in data.coords.values() if "grid_mapping_name" in coord.attrs)
    return dict(next(mappings, {}))


def _unprojected(data: Data) -> tuple[xr.DataArray, xr.DataArray] | None:
    """Work out latitude and longitude from a grid mapping, and the axes that are in its units."""
    mapping = grid_mapping(data)
    is_rotated = mapping.get("grid_mapping_name") == "rotated_latitude_longitude"
    names = ["projection_x_coordinate", "projection_y_coordinate"]
    if is_rotated:  # a file may have both kinds of axes, and the mapping is that of only one
        names = ["grid_longitude", "grid_latitude"]
    axes = {attribute(coord, "standard_name"): coord for coord in data.coords.values()}
    if not mapping or not set(names) <= set(axes):
        return None
    from pyproj import CRS, Transformer
    from pyproj.exceptions import ProjError

    x, y = (axes[name] for name in names)
    scale = 1000 if attribute(x, "units").startswith(("km", "kilomet")) else 1
    y, x = xr.broadcast(*(xr.DataArray(scale * axis.values, dims=axis.dims) for axis in (y, x)))
    try:
        lon, lat = Transformer.from_crs(CRS.from_cf(mapping), 4326, always_xy=True).transform(x, y)
    except (KeyError, ProjError) as error:
        raise InputError(
            f"the grid mapping {mapping['grid_mapping_name']!r} cannot be read ({error}); mend "
            "its attributes, or give the data coordinates of latitude and longitude"
        ) from error
    return y.copy(data=lat), x.copy(data=lon)


def positions(data: Data) -> tuple[xr.DataArray, xr.DataArray] | None:
    """Return latitude and longitude, working them out from a CF grid mapping if need be."""
    place = locate(data)
    if place is not None and place[0].notnull().any() and place[1].notnull().any():
        return place
    return _unprojected(data)


def eastward(lon: np.ndarray) -> np.ndarray:
    """Return longitudes that increase without a jump, by cutting the circle at their widest gap."""
    turned = np.unique(lon[np.isfinite(lon)] % 360)
    gaps = np.diff(turned, prepend=turned[-1] - 360)
    west = turned[gaps.argmax()]
    return (lon - west + 1e-9) % 360 + west - 1e-9
