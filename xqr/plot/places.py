"""Finds the cell that `cell=` means."""

from collections.abc import Hashable, Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.arguments import AnyData, Data
from xqr.core.axes import find, find_time
from xqr.core.errors import InputError, warn
from xqr.core.grids import locate, positions, unit_vectors
from xqr.core.subject import joined
from xqr.core.time.cycle import DAY_OF_YEAR
from xqr.core.time.groups import LAYERS
from xqr.plot.canvas import value_text

_EARTH_RADIUS = 6371.0
_PLACE_NAMES = ("region", "name", "station_name", "station")
_NEARBY = np.radians(1)  # how far a place may lie from a lone station


def _angles(points: np.ndarray, point: np.ndarray) -> np.ndarray:
    """Return the distances on the unit sphere; infinite for points without a position."""
    return np.nan_to_num(
        2 * np.arcsin((np.linalg.norm(points - point, axis=-1) / 2).clip(max=1)), nan=np.inf
    )


def _has_data(data: Data, dims: tuple[Hashable, ...]) -> xr.DataArray | None:
    """Return which cells have any value. Counts and flags are there for the sea too."""
    arrays = [data] if isinstance(data, xr.DataArray) else list(data.data_vars.values())
    arrays = [a for a in arrays if a.dtype.kind == "f" and set(dims) <= set(a.dims)]
    if not arrays:
        return None
    main = max(arrays, key=lambda array: array.size)
    return main.notnull().any([dim for dim in main.dims if dim not in dims])


def _place_text(lat: float, lon: float) -> str:
    return f"lat {lat:g}, lon {lon:g}"


def _nearest(
    data: AnyData, place: tuple[xr.DataArray, xr.DataArray], lat: float, lon: float
) -> AnyData:
    """Select the nearest cell that has data, and refuse a point outside the cells' domain."""
    lats, lons = xr.broadcast(*place)
    points = unit_vectors(*place).reshape(-1, 3)
    away = _angles(points, unit_vectors(xr.DataArray(lat), xr.DataArray(lon)))

    def cell(index: Any) -> dict[Hashable, Any]:
        return dict(zip(lats.dims, np.unravel_index(index, lats.shape), strict=True))

    def described(index: Any) -> str:
        where = _place_text(lats.values.flat[index], lons.values.flat[index])
        return f"{where}, {_EARTH_RADIUS * away[index]:.0f} km away"

    nearest = away.argmin()
    others = np.sort(_angles(points, points[nearest]))
    others = others[np.isfinite(others)]
    if lats.ndim > 1:  # a step of the grid, which near a pole is that between its rows
        steps = [np.linalg.norm(np.diff(unit_vectors(*place), axis=k), axis=-1) for k in (0, 1)]
        reach = max(np.nanmax(step, initial=0) for step in steps) or _NEARBY
    else:  # stations leave wide gaps between them
        reach = max(others[min(len(others) - 1, 50)], _NEARBY)
    if away[nearest] > reach:
        raise InputError(
            f"{_place_text(lat, lon)} lies outside the data, whose nearest cell is at "
            f"{described(nearest)}; check the signs, and which is the latitude"
        )
    own = _has_data(data.isel({dim: [index] for dim, index in cell(nearest).items()}), lats.dims)
    if own is None or own.any():
        return data.isel(cell(nearest))
    filled = _has_data(data, lats.dims)
    assert filled is not None
    if filled.any():
        nearest = np.where(filled.transpose(*lats.dims).values.ravel(), away, np.inf).argmin()
        warn(
            f"the cell at {_place_text(lat, lon)} has no data, so the nearest that has is drawn: "
            f"{described(nearest)}; name that one in cell="
        )
    return data.isel(cell(nearest))


def _by_label(data: AnyData, dim: Hashable, label: Any) -> AnyData:
    try:
        values = data[dim].values
        is_numeric = values.dtype.kind == "f"
        chosen = data.sel({dim: label}, method="nearest" if is_numeric else None)
    except (KeyError, ValueError) as error:
        raise InputError(
            f"cell= names {dim}={label!r}, which is not there; the dimensions are "
            f"{', '.join(map(str, data.dims))}"
        ) from error
    if not (is_numeric and values.size > 1 and isinstance(label, Real)):
        return chosen
    if abs(float(chosen[dim]) - float(label)) > np.diff(np.sort(values)).max():
        raise InputError(
            f"cell= names {dim}={label!r}, but that runs from {values.min():g} to "
            f"{values.max():g}; choose a value within it"
        )
    return chosen


def place_text(data: Data, selected: Iterable[Hashable] | None = None) -> str:
    """Name the one place that is left of some data, from which `selected` were chosen."""
    scalars = {name: coord for name, coord in data.coords.items() if coord.size == 1}
    angles = [find(data, axis) for axis in ("latitude", "longitude")]
    # Panels and headings name these already.
    named = (*angles, *LAYERS, "quantile", DAY_OF_YEAR, find_time(data))
    wanted = dict.fromkeys([*_PLACE_NAMES, *(selected or ())])
    labels = [scalars[name] for name in wanted if name in scalars and name not in named]
    texts = [value_text(label.squeeze()).replace(r"\$", "$") for label in labels]
    place = locate(data)
    has_name = any(label.dtype.kind in "OUS" for label in labels)
    if place is not None and not has_name:
        known = zip(("lat", "lon"), place, strict=True)
        texts += [f"{axis} {angle.item():g}" for axis, angle in known if angle.size == 1]
    return joined(*dict.fromkeys(texts))


def at_cell(data: AnyData, cell: Mapping[Hashable, Any] | None) -> AnyData:
    """Select the cell nearest to `cell`, such as {"lat": -6, "lon": 35} or {"station": "Kiel"}."""
    if not cell:
        return data
    wanted = dict(cell)
    given = xr.Dataset(coords=dict.fromkeys(wanted, 0.0))
    lat, lon = (
        name if (name := find(data, axis)) in wanted else find(given, axis)
        for axis in ("latitude", "longitude")
    )
    is_point = all(isinstance(wanted.get(name), Real) for name in (lat, lon))
    place = positions(data) if is_point else None
    if place is not None and place[0].dims + place[1].dims:
        data = _nearest(data, place, float(wanted.pop(lat)), float(wanted.pop(lon)))
    for dim, label in wanted.items():
        data = _by_label(data, dim, label)
    return data
