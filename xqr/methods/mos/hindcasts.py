"""Hindcasts as a table of times by features, laid out alike in training and in prediction."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import Any, Self

import numpy as np
import xarray as xr

from xqr.core.areas import area_weights
from xqr.core.arguments import Bools, Floats, Ints
from xqr.core.cells.regrid import Regrid, onto_cells
from xqr.core.errors import InputError, listed
from xqr.core.grids import locate
from xqr.core.memory import require_memory
from xqr.core.reading.field import Cells, Field, as_slice
from xqr.regression.design import make_design

FEATURE, LAYER = "hindcast_cell", "hindcast_layer"
LESS_MEMORY = "select a smaller region, or coarsen the grid"


def in_memory(array: xr.DataArray, shape: tuple[int, ...]) -> Floats:
    """Return the values as contiguous float64: modes need a whole field at once."""
    require_memory(8 * array.size, f"mos on {array.name!r}", LESS_MEMORY)
    return np.ascontiguousarray(array.values, np.float64).reshape(shape)


def cell_areas(cells: Cells) -> Floats:
    """Return the relative area of each cell, flattened."""
    areas = area_weights(cells.coords)
    return areas.variable.set_dims(cells.sizes).values.astype(np.float64).ravel()


def _places(lat: Floats, lon: Floats) -> Cells:
    coords = xr.Dataset(coords={"lat": (FEATURE, lat), "lon": (FEATURE, lon)})
    return Cells({FEATURE: len(lat)}, coords)


def _horizontal(field: Field) -> Cells:
    """Return the dimensions along which latitude and longitude vary."""
    place = locate(field.cells.coords)
    dims = set() if place is None else {*place[0].dims, *place[1].dims}
    return Cells.of(field.data, *(dim for dim in field.data.dims if dim not in dims))


def cell_positions(cells: Cells) -> Floats:
    """Return (latitude, longitude) of flattened cells; NaN if they have none."""
    place = locate(cells.coords)
    if place is None:
        return np.full((2, math.prod(cells.shape)), np.nan)
    return np.stack([angle.variable.set_dims(cells.sizes).values.ravel() for angle in place])


def _layers(field: Field, cells: Cells, regrid: Regrid = None) -> tuple[Floats, list[str]]:
    """Return (row, layer, cell), with a label for each layer: a level, a model or an index."""
    rows = len(field.timeline)
    design = make_design([field], rows, cells, regrid)
    labels = [term.removeprefix(field.name) for term in design.terms[1:]]
    part = design.parts[-1][-len(labels) :].rename(field.name)
    part = part.copy(deep=False).expand_dims(
        {dim: size for dim, size in cells.sizes.items() if dim not in part.dims}
    )
    return in_memory(part.transpose("_row", "term", *cells.dims), (rows, len(labels), -1)), labels


@dataclass(frozen=True)
class Hindcasts:
    """`values` is (row, feature); for `reduce="local"` it is (row, layer, the target's cell)."""

    values: Floats
    sources: list[dict[str, Any]]  # what a new forecast must match, one entry per variable
    weights: Floats  # of the features; each layer starts with the same total
    positions: Floats  # (2, feature)

    @classmethod
    def fields(cls, fields: Sequence[Field]) -> Self:
        """Lay out every cell of every layer side by side."""
        values, sources, weights, positions = [], [], [], []
        for field in fields:
            cells = _horizontal(field)
            table, labels = _layers(field, cells)
            values.append(table.reshape(len(table), -1))
            sources.append(_source(field, labels) | {"cells": table.shape[2]})
            areas = cell_areas(cells)
            weights.append(np.tile(areas / areas.sum(), len(labels)))
            positions.append(np.tile(cell_positions(cells), len(labels)))
        return cls(np.hstack(values), sources, np.hstack(weights), np.hstack(positions))

    @classmethod
    def local(cls, fields: Sequence[Field], cells: Cells, regrid: Regrid) -> Self:
        """Bring every layer to the target's cells."""
        layers = [_layers(field, cells, regrid or _interpolation(field)) for field in fields]
        sources = [_source(field, found[1]) for field, found in zip(fields, layers, strict=True)]
        values = np.concatenate([table for table, _ in layers], axis=1)
        return cls(values, sources, np.empty(0), np.empty((2, 0)))

    @property
    def layers(self) -> list[slice]:
        """The features that belong to each layer of whole fields."""
        sizes = [source.get("cells", 0) for source in self.sources for _ in source["layers"]]
        return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]

    @property
    def is_local(self) -> bool:
        """Whether the values lie on the target's cells."""
        return self.values.ndim == 3

    @property
    def spans(self) -> list[slice]:
        """The features, or for `reduce="local"` the layers, that belong to each source."""
        return source_spans(self.sources)

    def only(self, kept: Sequence[int]) -> Self:
        """Return the hindcasts of some of the sources."""
        own: Ints = np.r_[tuple(self.spans[index] for index in kept)]
        sources = [self.sources[index] for index in kept]
        part = replace(self, values=self.values.take(own, axis=1), sources=sources)
        if self.is_local:
            return part
        return replace(part, weights=self.weights[own], positions=self.positions[:, own])

    def complete_rows(self) -> Bools:
        """Return the rows in which every layer has a value: models may cover different years."""
        present = np.isfinite(self.values)
        if present.ndim == 3:
            return np.asarray(np.all(present.any(axis=2), axis=1))
        return np.asarray(np.all([present[:, layer].any(axis=1) for layer in self.layers], axis=0))

    def take(self, rows: np.ndarray) -> Self:
        """Return some of the rows."""
        return replace(self, values=self.values[as_slice(rows)])


def source_spans(sources: Sequence[dict[str, Any]]) -> list[slice]:
    """Return where each source lies along the second axis of a table of hindcasts."""
    sizes = [len(source["layers"]) * source.get("cells", 1) for source in sources]
    return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]


def _source(field: Field, labels: list[str]) -> dict[str, Any]:
    return {"units": field.units, "layers": labels}


def _interpolation(field: Field) -> Regrid:
    return "linear" if len(_horizontal(field).dims) == 2 and _is_regular(field) else "nearest"


def _is_regular(field: Field) -> bool:
    return all(angle.ndim == 1 for angle in locate(field.cells.coords) or ())


def _same_layers(table: Floats, labels: list[str], source: dict[str, Any]) -> Floats:
    if missing := [label for label in source["layers"] if label not in labels]:
        name = source["name"]
        raise InputError(
            f"the model needs {listed(name + label for label in missing)}, but the forecast has "
            f"{listed(name + label for label in labels)}; give it the hindcast's dimensions"
        )
    return table[:, [labels.index(label) for label in source["layers"]]]


def _at_positions(field: Field, positions: Floats, regrid: Regrid) -> tuple[Floats, list[str]]:
    """Return the layers of a forecast at the hindcast's cells, however its grid is spelled."""
    cells = _horizontal(field)
    single = positions.shape[1] == 1 and not cells.sizes
    if single or np.array_equal(cell_positions(cells), positions, equal_nan=True):
        return _layers(field, cells)
    if not cells.sizes or np.isnan(positions).all():
        raise InputError(
            f"only one of the hindcast and the forecast {field.name!r} is a field with latitude "
            "and longitude; give the forecast the hindcast's dimensions"
        )
    places = _places(*positions)
    try:
        moved = onto_cells(field.data, places, regrid, cells.dims)
    except InputError as error:
        raise InputError(
            f"the forecast {field.name!r} is not on the hindcast's grid, or covers only part of "
            "it; pass the whole region, with regrid='linear' or 'nearest' if the grid differs"
        ) from error
    return _layers(replace(field, data=moved), Cells(places.sizes, xr.Dataset()))


def forecast_features(
    field: Field, source: dict[str, Any], positions: Floats, regrid: Regrid
) -> Floats:
    """Return one source's new forecast as (row, feature), in the order of `Hindcasts.fields`."""
    found = _at_positions(field, positions[:, : source["cells"]], regrid)
    return _same_layers(*found, source).reshape(len(field.timeline), -1)


def forecast_layers(
    field: Field,
    source: dict[str, Any],
    cells: Cells,
    regrid: Regrid,
    selected: tuple[Hashable, ...],
) -> Floats:
    """Return one source's new forecast as (row, layer, cell), in the order of `Hindcasts.local`."""
    moved = onto_cells(field.data, cells, regrid or _interpolation(field), selected)
    found = _layers(replace(field, data=moved), Cells(cells.sizes, xr.Dataset()))
    return _same_layers(*found, source)
