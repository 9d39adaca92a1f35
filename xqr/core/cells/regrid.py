"""Brings a predictor onto the target's cells: from the same grid respelled, or another one."""

from collections.abc import Hashable
from typing import Literal, TypeAlias

import numpy as np
import xarray as xr

from xqr.core.arguments import check_choice
from xqr.core.errors import GridError, InputError, listed
from xqr.core.grids import is_rectilinear, locate, unit_vectors
from xqr.core.reading.field import Cells, as_slice

Regrid: TypeAlias = Literal["nearest", "linear"] | None
Place: TypeAlias = tuple[xr.DataArray, xr.DataArray]

_SAME_DEGREES = 1e-4  # well above float32's rounding of a longitude


def _position(axis: xr.DataArray, wanted: xr.DataArray, circular: bool) -> tuple[np.ndarray, ...]:
    """Return, for each wanted value, its two neighbours on an axis, their mix, and how far it is.

    Beyond half a step past either end, the mix is NaN.
    """
    values, points = axis.values, wanted.values
    if circular:  # cut the circle in the axis's widest gap
        turned = np.sort(values % 360)
        gaps = np.diff(turned, append=turned[0] + 360)
        cut = turned[gaps.argmax()] + gaps.max() / 2
        values, points = (values - cut) % 360, (points - cut) % 360
    order = np.argsort(values)
    values = values[order]
    step = np.diff(values).max(initial=0)
    if circular and 360 - np.ptp(values) < 1.5 * step:
        order, values = (
            np.r_[order[-1], order, order[0]],
            np.r_[values[-1] - 360, values, values[0] + 360],
        )
    place = np.interp(np.nan_to_num(points), values, np.arange(len(values)))
    nearest = np.rint(place).astype(int)
    distance = np.abs(values[nearest] - points)
    place = np.where(distance <= _SAME_DEGREES, nearest, place)
    mix = np.where(distance <= step / 2 + _SAME_DEGREES, place % 1, np.nan)
    return order[np.floor(place).astype(int)], order[np.ceil(place).astype(int)], mix, distance


def _pick(data: xr.DataArray, rows: dict[Hashable, xr.DataArray]) -> xr.DataArray:
    """Index by position; two separate axes go one at a time, which is far cheaper with dask."""
    dims = [dim for index in rows.values() for dim in index.dims]
    if len(set(dims)) < len(dims) or any(index.ndim > 1 for index in rows.values()):
        return data.isel(rows)
    data = data.isel({d: as_slice(i.values) if i.ndim else int(i) for d, i in rows.items()})
    return data.rename({d: i.dims[0] for d, i in rows.items() if i.ndim and i.dims[0] != d})


def _from_regular(data: xr.DataArray, source: Place, target: Place, regrid: Regrid) -> xr.DataArray:
    dims = [axis.dims[0] for axis in source]
    low, high, mix, distance = zip(
        *(
            [xr.DataArray(part, dims=wanted.dims) for part in _position(axis, wanted, circular)]
            for axis, wanted, circular in zip(source, target, (False, True), strict=True)
        ),
        strict=True,
    )
    same = all((axis <= _SAME_DEGREES).all() for axis in distance)
    if not same and regrid is None:
        raise _different_grids(data)
    inside = mix[0].notnull() & mix[1].notnull()
    if same or regrid == "nearest":
        result = _pick(data, {dims[k]: low[k].where(~(mix[k] > 0.5), high[k]) for k in (0, 1)})
    else:
        # Missing corners are left out, so a coast does not lose its last cells.
        corners = [
            (_pick(data, {dims[0]: row, dims[1]: column}), row_share * column_share)
            for row, row_share in ((low[0], 1 - mix[0]), (high[0], mix[0]))
            for column, column_share in ((low[1], 1 - mix[1]), (high[1], mix[1]))
        ]
        total = sum((value.fillna(0) * share for value, share in corners), xr.DataArray(0.0))
        weight = sum((value.notnull() * share for value, share in corners), xr.DataArray(0.0))
        result = total / weight.where(weight > 0)
    return _only_inside(result, inside, data)


def _from_scattered(
    data: xr.DataArray, source: Place, target: Place, regrid: Regrid
) -> xr.DataArray:
    from scipy.spatial import KDTree

    if regrid == "linear":
        raise InputError(
            f"regrid='linear' needs a regular grid, which {data.name!r} lacks; use 'nearest'"
        )
    layout, wanted = xr.broadcast(*source)[0], xr.broadcast(*target)[0]
    points = np.nan_to_num(unit_vectors(*source).reshape(-1, 3), nan=9.0)
    tree = KDTree(points)
    distance, nearest = tree.query(np.nan_to_num(unit_vectors(*target), nan=-9.0))
    nowhere = np.isnan(unit_vectors(*target)).any(axis=-1)
    if regrid is None and not np.all(nowhere | (distance <= np.radians(2 * _SAME_DEGREES))):
        raise _different_grids(data)
    spacing = tree.query(points[nearest], k=[min(4, len(points))])[0][..., 0]
    rows = zip(layout.dims, np.unravel_index(nearest, layout.shape), strict=True)
    result = data.isel({dim: xr.DataArray(index, dims=wanted.dims) for dim, index in rows})
    inside = xr.DataArray(distance <= spacing + np.radians(_SAME_DEGREES), dims=wanted.dims)
    return _only_inside(result, inside, data)


def _only_inside(result: xr.DataArray, inside: xr.DataArray, data: xr.DataArray) -> xr.DataArray:
    if not inside.any():
        raise InputError(f"{data.name!r} covers none of the target's cells; check the two regions")
    return (
        (result if inside.all() else result.where(inside))
        .rename(data.name)
        .assign_attrs(data.attrs)
    )


def _different_grids(data: xr.DataArray) -> GridError:
    return GridError(
        f"{data.name!r} is not on the target's grid, or covers only part of it; pass "
        "regrid='nearest' or regrid='linear', or reduce it to series with qr.pca or qr.area_mean"
    )


def _by_label(data: xr.DataArray, dim: Hashable, cells: Cells) -> xr.DataArray:
    """Order one shared dimension as the target does."""
    if data.sizes[dim] == cells.sizes.get(dim) == 1:  # such as a height, which may well differ
        return data
    if dim not in data.indexes or dim not in cells.coords.variables:
        if data.sizes[dim] != cells.sizes.get(dim):
            raise InputError(
                f"{data.name!r} has {data.sizes[dim]} cells along {dim!r} and the target "
                f"{cells.sizes.get(dim, 1)}; give both a coordinate so that they can be matched"
            )
        return data
    wanted, index = cells.coords[dim], data.indexes[dim]
    labels = np.atleast_1d(wanted.values)
    if np.array_equal(index, labels):
        rows = np.arange(len(labels))
    elif not index.is_unique:
        raise InputError(f"{data.name!r} repeats labels along {dim!r}; make them unique")
    elif labels.dtype.kind == "f" and index.dtype.kind in "iuf":
        rows = index.astype(np.float32).get_indexer(labels.astype(np.float32))
    else:
        rows = index.get_indexer(labels)
    if (rows < 0).any():
        raise InputError(
            f"{data.name!r} lacks the target's {dim} {listed(labels[rows < 0])}; select the "
            "cells that both have, or reindex it to leave gaps"
        )
    return data.isel({dim: as_slice(rows) if wanted.ndim else rows[0]})


def _without_coords(data: xr.DataArray, dims: set[Hashable]) -> xr.DataArray:
    names = [k for k, c in data.coords.variables.items() if not c.dims or dims & set(c.dims)]
    return data.drop_vars(names) if names else data


def _same_points(source: Place, target: Place) -> bool:
    """Return whether two lists of places agree, one by one, to within rounding."""
    a, b = unit_vectors(*source), unit_vectors(*target)
    close = a.shape == b.shape and np.allclose(a, b, 0, np.radians(_SAME_DEGREES), equal_nan=True)
    return close and len(a) > 1 and source[0].dims != ("proxy",)


def _same_labels(a: np.ndarray, b: np.ndarray) -> bool:
    """Return whether two axes have the same labels in any order, and do not merely count."""
    if len(a) != len(b) or len(a) < 2:
        return False
    if a.dtype.kind in "iuf" and b.dtype.kind in "iuf":
        counts = a.min() in (0, 1) and (np.diff(np.sort(a)) == 1).all()
        return not counts and np.allclose(np.sort(a), np.sort(b), rtol=2e-7, atol=0)
    return set(a) == set(b)


def _named_as_cells(data: xr.DataArray, cells: Cells) -> xr.DataArray:
    """Rename the axes that only their labels show to be the target's, such as X for lon."""
    own = [dim for dim in data.dims if dim not in (*cells.dims, "proxy") and dim in data.xindexes]
    free = [dim for dim in cells.dims if dim not in data.dims and dim in cells.coords.xindexes]
    pairs = [
        (a, b) for a in own for b in free if _same_labels(data[a].values, cells.coords[b].values)
    ]
    if not pairs or len({dim for pair in pairs for dim in pair}) < 2 * len(pairs):
        return data
    return data.drop_vars([new for _, new in pairs], errors="ignore").rename(dict(pairs))


def onto_cells(
    data: xr.DataArray, cells: Cells, regrid: Regrid = None, local: tuple[Hashable, ...] = ()
) -> xr.DataArray:
    """Return `data` with the target's cells in the target's order, and no coordinates on them.

    Dimensions that the target lacks are kept, unless they are named in `local`: cell dimensions
    from which a single cell has since been selected. Cells outside the data's domain are NaN.
    """
    check_choice("regrid", regrid, (None, "nearest", "linear"))
    source = locate(data)
    if source is None or not is_rectilinear(*source) or cells.place is None:
        renamed = _named_as_cells(data, cells)
        if renamed is not data:
            data = renamed
            source = locate(data)
    placed: set[Hashable] = set()
    dims = set() if source is None else {*source[0].dims, *source[1].dims}
    if source is not None and dims and cells.place is not None:
        target = cells.place
        shared = dims <= {*cells.dims, *local}
        named = shared and all(d in data.indexes and d in cells.coords.variables for d in dims)
        regular = is_rectilinear(*source) and max(axis.size for axis in source) > 1
        same_places = all(a.equals(b) for a, b in zip(source, target, strict=True))
        # Stations go by their labels if they have some, and are terms if they lie elsewhere.
        curved = source[0].ndim == 2 and target[0].ndim + target[1].ndim > 0
        by_position = curved or (not named and (regrid or shared or _same_points(source, target)))
        if same_places or regular or by_position:
            data, placed = _without_coords(data, dims), {*target[0].dims, *target[1].dims}
            if not same_places and not regular and _same_points(source, target):
                layouts = (xr.broadcast(*place)[0].dims for place in (source, target))
                data = data.rename({a: b for a, b in zip(*layouts, strict=True) if a != b})
            elif not same_places:
                data = (_from_regular if regular else _from_scattered)(data, source, target, regrid)
    for dim in data.dims:
        if dim not in placed and (dim in cells.sizes or dim in local):
            data = _by_label(data, dim, cells)
    return _without_coords(data, set(cells.dims))
