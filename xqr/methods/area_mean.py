"""The area-weighted mean of a field."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xqr.core.areas import area_weights
from xqr.core.arguments import AnyData, Name
from xqr.core.axes import find, find_time
from xqr.core.cells.regrid import onto_cells
from xqr.core.cells.weights import NOT_HORIZONTAL, CellWeights
from xqr.core.chunked.lazy import by_cells
from xqr.core.errors import InputError, listed, warning_once
from xqr.core.grids import locate, positions
from xqr.core.model import history, make_result
from xqr.core.reading.field import Cells
from xqr.core.reading.fills import mask_fills
from xqr.core.reading.variables import data_names, pick, tidy
from xqr.core.regions.pool import Pool
from xqr.core.regions.regions import Regions, RegionSource
from xqr.core.units import ANOMALY, as_plain

Range = tuple[float, float] | slice | None

_FEW_CELLS = 10  # fewer are too few to tell a mark for a gap from the values beside it
_STILL_TRUE = ("units", "long_name", "standard_name", ANOMALY)


def _ends(limits: slice, angle: xr.DataArray) -> tuple[float, float]:
    """Return the limits of a slice; an open end is the edge of the data."""
    start = float(angle.min()) if limits.start is None else limits.start
    return start, float(angle.max()) if limits.stop is None else limits.stop


def _inside(array: xr.DataArray, lat: Range, lon: Range) -> xr.DataArray:
    """Return which cells lie in the box."""
    inside = xr.DataArray(True)
    if lat is None and lon is None:
        return inside
    if (place := locate(array) or positions(array)) is None:
        raise InputError(f"{array.name!r} has no latitude and longitude; drop lat= and lon=")
    for name, limits, angle in (("lat", lat, place[0]), ("lon", lon, place[1])):
        if limits is None:
            continue
        try:
            a, b = map(float, _ends(limits, angle) if isinstance(limits, slice) else limits)
        except (TypeError, ValueError):
            raise InputError(f"{name} must be two limits in degrees, not {limits!r}") from None
        if name == "lat":
            inside = inside & (angle >= min(a, b) - 1e-5) & (angle <= max(a, b) + 1e-5)
        elif b - a < 360:
            inside = inside & ((angle - a + 1e-5) % 360 <= (b - a) % 360 + 2e-5)
    if not inside.any():
        raise InputError(f"no cell of {array.name!r} lies in lat={lat}, lon={lon}; widen the box")
    return inside


def _horizontal_dims(array: xr.DataArray, dim: Name) -> list[Hashable]:
    if (place := locate(array) or positions(array)) is not None:
        return list({*place[0].dims, *place[1].dims})
    others = [find_time(array, dim), find(array, "lead"), find(array, "member")]
    return [name for name in array.dims if name not in (*others, *NOT_HORIZONTAL)]


def _weights(array: xr.DataArray, weights: CellWeights, horizontal: list[Hashable]) -> xr.DataArray:
    if weights is None:
        return area_weights(array, horizontal)
    if weights is False:
        return xr.DataArray(1.0)
    if not isinstance(weights, xr.DataArray):
        raise InputError(f"weights must be a DataArray on the cells, not {weights!r:.60}")
    weights = onto_cells(as_plain(weights).fillna(0), Cells.of(array))
    if set(weights.dims) - set(array.dims) or not ((weights >= 0) & (weights < np.inf)).all():
        raise InputError(
            f"weights must be finite, non-negative and along {listed(array.dims)}; check them"
        )
    return weights


def _mean(
    array: xr.DataArray,
    lat: Range,
    lon: Range,
    weights: CellWeights,
    regions: Regions | None,
    dim: Name,
) -> xr.DataArray:
    horizontal = _horizontal_dims(array, dim)
    weights = (_weights(array, weights, horizontal) * _inside(array, lat, lon)).astype(np.float64)
    if not weights.any():
        raise InputError(f"no cell of {array.name!r} has any weight; check the weights and the box")
    time = find_time(array, dim)
    # Along a row of cells, since whole series are costly to read from an archive.
    along = max(horizontal, key=lambda name: (array.sizes[name], str(name)), default=None)
    if time in array.dims and array.sizes.get(along, 1) < min(_FEW_CELLS, array.sizes[time]):
        along = time
    array = mask_fills(array if along != time else by_cells(array, time), along)
    mean = Pool.of(Cells.of(array), horizontal, weights.variable, regions).mean(array, time)
    mean.attrs = {name: value for name, value in array.attrs.items() if name in _STILL_TRUE}
    mean.attrs.setdefault("long_name", f"area mean of {array.name}")
    return mean.assign_attrs(cell_methods="area: mean")


@warning_once
def area_mean(
    data: AnyData,
    *,
    lat: Range = None,
    lon: Range = None,
    weights: CellWeights = None,
    regions: RegionSource = None,
    region_field: str | None = None,
    target: Name = None,
    dim: Name = None,
) -> AnyData:
    """Average over the horizontal dimensions, by area.

    The mean is ``sum a y / sum a`` over the cells that have a value at that time. The areas a come
    from cell measures, from bounds, or else from the spacing of the cells. Stations count equally.

    Parameters
    ----------
    data : Dataset or DataArray
        The field. A Dataset has all its data variables averaged.
    lat, lon : pair of float, optional
        A box, in degrees. Longitude runs east from the first limit, so (170, -170) crosses the
        date line.
    weights : DataArray or False, optional
        Weights to use instead of the areas; False for equal ones. A mask will do.
    regions : path, mapping or DataArray, optional
        Give a mean for each region, along ``region``: from a shapefile, GeoJSON, a mapping of names
        to shapely polygons, or a stack of masks. A cell counts by the share of it that lies inside.
    region_field : str, optional
        The attribute that names the shapes of a file. Those that share its value are one region.
    target, dim : str, optional
        The only variable to average, and the time dimension, where it is not found.

    Returns
    -------
    Dataset or DataArray
        The series, of the same type as `data`.

    References
    ----------
    Jones, P. D. and Hulme, M. (1996). Calculating regional climatic time series for temperature
    and precipitation. International Journal of Climatology 16, 361-377.

    Examples
    --------
    >>> rain.qr.area_mean(lat=(-5, 5)).dims
    ('time',)
    >>> from shapely import box
    >>> rain.qr.area_mean(regions={"west": box(15, -15, 33, 15), "east": box(33, -15, 55, 15)}).dims
    ('time', 'region')
    """
    source = tidy(data)
    if isinstance(data, xr.DataArray) or target is not None:
        arrays = [pick(source, None if isinstance(data, xr.DataArray) else target, dim)]
    else:
        arrays = [pick(source, name) for name in data_names(source)]
        arrays = [array for array in arrays if _horizontal_dims(array, dim)] or arrays
        if regions is not None:  # such as a zonal mean lies in no region
            arrays = [array for array in arrays if positions(array)] or arrays
    areas = Regions.read(regions, region_field)
    means = xr.Dataset({a.name: _mean(a, lat, lon, weights, areas, dim) for a in arrays})
    result = make_result(means, "area_mean", data)
    if isinstance(data, xr.Dataset):
        return result
    return result[arrays[0].name].rename(data.name).assign_attrs(history=history("area_mean", data))
