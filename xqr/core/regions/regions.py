"""Interprets `regions=`: outlines or masks, each under its name."""

import os
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np
import xarray as xr

from xqr.core.arguments import Data
from xqr.core.cells.regrid import onto_cells
from xqr.core.errors import GridError, InputError, listed
from xqr.core.grids import positions
from xqr.core.reading.field import Cells
from xqr.core.reading.variables import data_names, tidy

REGION = "region"
COVER = "grid_cover"  # a coordinate: the share of each outline that lies on the grid
# Coordinates of a forecast for regions, each with the variable of `verify` that it holds.
HINDCAST_SCORES = {"hindcast_rpss": "rpss", "hindcast_groc": "groc", "hindcast_cases": "n_obs"}
_MARK = "xqr_regions"
# A path, a mapping of names to polygons or masks, a stack of masks, or a GeoDataFrame.
RegionSource: TypeAlias = str | os.PathLike[str] | Mapping[Any, Any] | xr.DataArray | Any


def is_by_region(data: Data) -> bool:
    """Return whether some data has the regions that `regions=` made, or one of them."""
    return REGION in data.coords and _MARK in data.coords[REGION].attrs


def _label(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _coded(codes: xr.DataArray) -> dict[Any, xr.DataArray]:
    """Split a map of whole numbers into a mask for each."""
    values = np.ravel(codes.attrs.get("flag_values", []))
    meanings = str(codes.attrs.get("flag_meanings", "")).split()
    if len(meanings) == len(values) > 0:
        return {name: codes.isin(values[np.array(meanings) == name]) for name in meanings}
    values = np.unique(codes.values[codes.notnull().values]).astype(np.float64)
    if not (values > 1).any() or (values % 1).any():
        return {codes.name or "region 1": codes}
    if codes.notnull().all():  # something must stand for the rest of the map
        values = values[values > 0]
    return {int(value): codes == value for value in values}


def _masks(stack: xr.DataArray) -> dict[Any, xr.DataArray]:
    """Return the masks of a stack, or of a single map."""
    stack = stack.compute()
    place = positions(stack)
    others = (
        [] if place is None else [d for d in stack.dims if d not in place[0].dims + place[1].dims]
    )
    others = [dim for dim in others if stack.sizes[dim] > 1]
    along = REGION if REGION in stack.dims else others[0] if others else None
    if along is None:
        return _coded(stack)
    labels = stack[along].values
    if labels.dtype.kind in "iuf" and "names" in stack.coords:  # as regionmask has them
        labels = stack["names"].values
    names = labels.tolist() if labels.dtype.kind in "iuf" else [*map(_label, labels)]
    if len(set(names)) < len(names):
        raise InputError(f"the masks repeat a name along {along!r}; give each its own")
    return {name: stack.isel({along: index}, drop=True) for index, name in enumerate(names)}


def _named(source: RegionSource, field: str | None) -> dict[Any, Any]:
    if isinstance(source, xr.DataArray):
        return _masks(source)
    if isinstance(source, xr.Dataset):
        source = tidy(source)
        names = [*data_names(source), *(k for k in source if source[k].dtype == np.bool_)]
        maps = {name: source[name] for name in names}
        return _masks(*maps.values()) if len(maps) == 1 else maps
    # shapely takes a while to import, and masks have no need of it.
    from xqr.core.regions.features import is_geojson, read_features
    from xqr.core.regions.outlines import as_area, named_outlines

    if not isinstance(source, Mapping) or is_geojson(source):
        return named_outlines(source, field)
    return {
        name: item if isinstance(item, xr.DataArray) else as_area(name, read_features(item))
        for name, item in source.items()
    }


def _mask_on(mask: xr.DataArray, name: Any, cells: Cells) -> xr.Variable:
    try:
        shares = onto_cells(mask.astype(np.float64).compute(), cells).fillna(0)
    except GridError:
        raise InputError(
            f"the mask of {name!r} is not on the data's grid, or covers only part of it; bring it "
            "there, such as with reindex_like or interp_like"
        ) from None
    extra = [dim for dim in shares.dims if dim not in cells.dims]
    if any(shares.sizes[dim] > 1 for dim in extra):
        raise InputError(
            f"the mask of {name!r} must lie along {listed(cells.dims)}, not {listed(extra)}; call "
            f"the dimension of a stack of masks {REGION!r}"
        )
    if not ((shares >= 0) & (shares <= 1 + 1e-6)).all():
        raise InputError(
            f"the mask of {name!r} runs from {float(shares.min()):g} to {float(shares.max()):g}; "
            "give true and false, or the share of each cell, from 0 to 1"
        )
    return shares.variable.squeeze(extra)


@dataclass(frozen=True)
class Regions:
    """A polygon or a mask for each name."""

    items: dict[Hashable, Any]

    @classmethod
    def read(cls, source: RegionSource, field: str | None = None) -> Self | None:
        """Interpret `regions=` and `region_field=`."""
        if field is not None and (source is None or isinstance(source, xr.DataArray | xr.Dataset)):
            raise InputError(
                "region_field= names an attribute of the outlines in regions=; drop it"
            )
        if source is None or isinstance(source, cls):
            return source
        items = _named(source, field)
        if not items:
            raise InputError("regions= holds no region; pass at least one polygon or mask")
        return cls(items)

    @property
    def outlines(self) -> list[Any]:
        """The polygons among the regions."""
        return [item for item in self.items.values() if not isinstance(item, xr.DataArray)]

    @property
    def coord(self) -> xr.Variable:
        """The names, as a coordinate."""
        names = list(self.items)
        are_numbers = all(isinstance(name, int | float | np.number) for name in names)
        labels = np.array(names) if are_numbers else np.array([*map(_label, names)], object)
        return xr.Variable(REGION, labels, {"long_name": "region", _MARK: "yes"})

    def shares(self, cells: Cells) -> Iterator[tuple[xr.Variable, float]]:
        """Yield each region's share of every cell and, if known, how much of it the cells cover."""
        if REGION in cells.dims:
            raise InputError(
                f"the data has a dimension {REGION!r} already; drop regions=, or rename that"
            )
        footprints = None
        for name, item in self.items.items():
            if isinstance(item, xr.DataArray):
                yield _mask_on(item, name, cells), np.nan
                continue
            from xqr.core.regions.shares import Footprints

            footprints = footprints or Footprints.of(cells)
            yield footprints.shares(item)
