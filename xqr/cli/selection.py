"""Options that pick a variable, a period and a region of the target."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import wraps
from typing import Any

import numpy as np
import xarray as xr

from xqr.cli import options
from xqr.cli.inputs import Files, read, read_for, reading
from xqr.core.axes import find_time, time_coordinate
from xqr.core.errors import InputError, listed
from xqr.core.grids import is_rectilinear, locate
from xqr.core.reading.field import as_slice
from xqr.core.reading.variables import pick, series_names
from xqr.core.time.periods import Span
from xqr.core.time.timeline import read_timeline

Limits = tuple[float, float] | None

_TOLERANCE = 1e-5  # degrees, for float32 axes


def _in_period(data: xr.Dataset, array: xr.DataArray, period: str, dim: str | None) -> xr.Dataset:
    time = find_time(array, dim)
    if time not in array.dims:
        raise InputError(f"{array.name!r} has no time axis; leave out --period")
    line = read_timeline(array[time_coordinate(array, time)])
    line.require_dates("--period")
    inside = Span.read(options.split_period(period), "--period").holds(line)
    if not inside.any():
        raise InputError(f"no time lies in the period {period}; the data runs from {line.span}")
    return data.isel({time: as_slice(np.flatnonzero(inside))})


def _unbroken(data: xr.Dataset, lon: xr.DataArray, west: float) -> xr.Dataset:
    """Join a region that the grid's own edge cut in two, so that longitude rises throughout."""
    order = np.argsort((lon.values - west + _TOLERANCE) % 360, kind="stable")
    degrees = lon.values[order]
    if (np.diff(degrees) >= 0).all():
        return data
    data = data.isel({lon.dims[0]: order})
    turns = np.round((west + (degrees - west + _TOLERANCE) % 360 - degrees) / 360)
    joined = data[lon.name].variable.copy(data=degrees + 360 * turns)
    return data.assign_coords({lon.name: joined})


def _in_region(data: xr.Dataset, array: xr.DataArray, lat: Limits, lon: Limits) -> xr.Dataset:
    if (place := locate(array)) is None:
        raise InputError(f"{array.name!r} has no latitude and longitude; leave out --lat and --lon")
    south, north = sorted(lat or (-np.inf, np.inf))
    west, east = lon or (0, 360)
    width = 360 if east - west >= 360 else (east - west) % 360
    inside = (place[0] >= south - _TOLERANCE) & (place[0] <= north + _TOLERANCE)
    inside = inside & ((place[1] - west + _TOLERANCE) % 360 <= width + 2 * _TOLERANCE)
    if not inside.any():
        spans = [f"{float(angle.min()):g} to {float(angle.max()):g}" for angle in place]
        raise InputError(
            f"no cell lies in the region; the data covers latitudes {spans[0]} and longitudes "
            f"{spans[1]}"
        )
    used = {d: np.flatnonzero(inside.any([o for o in inside.dims if o != d])) for d in inside.dims}
    kept = {dim: as_slice(rows) for dim, rows in used.items()}
    data, inside = data.isel(kept), inside.isel(kept)
    if lon is not None and width < 360 and is_rectilinear(*place):
        return _unbroken(data, place[1].isel(kept, missing_dims="ignore"), west)
    if inside.all():
        return data
    # On a curvilinear grid the region is no rectangle, so the rest of its rectangle is masked.
    fields = [name for name in series_names(data) if set(inside.dims) <= set(data[name].dims)]
    return data.assign({name: data[name].where(inside) for name in fields if name != "status"})


@dataclass(frozen=True)
class Selection:
    """What the user asked for. Calling it opens files and cuts out that part of them."""

    target: str | None = None
    dim: str | None = None
    period: str | None = None
    lat: Limits = None
    lon: Limits = None

    def __call__(self, files: Files) -> xr.Dataset:
        """Open `files`, within the period and the region."""
        return self.apply(read(files))

    def anomalies(self, files: Files) -> xr.Dataset:
        """Open `files` in the same way, and remove the seasonal cycle."""
        return self(files).qr.deseasonalize(target=self.target, dim=self.dim)

    def region(self, model: xr.Dataset) -> xr.Dataset:
        """Return the cells of a saved model that lie within the region."""
        return Selection(lat=self.lat, lon=self.lon).apply(model)

    def forecasts(self, model: xr.Dataset, files: Sequence[str]) -> Any:
        """Open what a model is applied to, within the period; None without any files."""
        when = Selection(dim=self.dim, period=self.period)
        parts = [when.apply(part) for part in read_for(model, files)]
        return parts[0] if len(parts) == 1 else parts or None

    def apply(self, data: xr.Dataset) -> xr.Dataset:
        """Return the part of `data` within the period and the region."""
        if self.period is None and self.lat is None and self.lon is None:
            return data
        if self.target is not None:
            array = pick(data, self.target, self.dim)
        elif names := series_names(data, self.dim):
            array = data[max(names, key=lambda name: data[name].ndim)]
        else:
            raise InputError(f"there is no numeric variable among {listed(data.variables)}")
        if self.period is not None:
            data = _in_period(data, array, self.period, self.dim)
        if self.lat is not None or self.lon is not None:
            data = _in_region(data, array, self.lat, self.lon)
        return data


def selection(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add --target, --dim, --period, --lat and --lon, and the options for reading.

    The command gets them as ``select: Selection``. It also gets `target` and `dim` as keywords,
    when given, to pass on to its method.
    """

    @wraps(command)
    def selecting(**keywords: Any) -> Any:
        limits = {name: keywords.pop(name, None) for name in ("period", "lat", "lon")}
        select = Selection(keywords.get("target"), keywords.get("dim"), **limits)
        return command(select=select, **keywords)

    reading(selecting)
    for option in (options.lon, options.lat, options.period, options.dim, options.target):
        option(selecting)
    return selecting
