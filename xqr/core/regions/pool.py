"""Cells that are taken together, by weight: all of them, or those of each region."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr

from xqr.core.errors import InputError, listed, warn
from xqr.core.reading.field import Cells, as_slice
from xqr.core.regions.regions import COVER, REGION, Regions

_NOTICEABLE = 0.25  # of the mean's standard deviation


@dataclass(frozen=True)
class Part:
    """The rows and columns that hold a region, and its weights within them."""

    box: dict[Hashable, Any]
    weights: xr.Variable

    @classmethod
    def around(cls, weights: xr.Variable, dims: Sequence[Hashable]) -> Self:
        """Cut away what has no weight. An empty region keeps one cell, so that its sums are 0."""
        box = {}
        for dim in dims:
            used = np.flatnonzero(weights.any([other for other in weights.dims if other != dim]))
            box[dim] = as_slice(used) if used.size else slice(1)
        return cls(box, weights.isel(box).copy())

    def of(self, data: Any) -> Any:
        """Return the part of an array that lies in the box."""
        return data.isel(self.box, missing_dims="ignore")


@dataclass(frozen=True)
class Pool:
    """The `dims` that are summed over, and a part for each region, or one for the whole area."""

    dims: tuple[Hashable, ...]
    parts: list[Part]
    labels: xr.Dataset  # along `REGION`; empty for the whole area

    @classmethod
    def of(
        cls, cells: Cells, dims: Sequence[Hashable], weights: xr.Variable, regions: Regions | None
    ) -> Self:
        """Weight the cells along `dims`, in a region by the share of each that lies inside too."""
        if regions is None:
            return cls(tuple(dims), [Part({}, weights)], xr.Dataset())
        sizes = {dim: cells.sizes[dim] for dim in dims}
        weights = weights.set_dims(dict(weights.sizes) | sizes)
        parts, covers = [], []
        for shares, cover in regions.shares(cells):
            if others := [dim for dim in shares.dims if dim not in dims]:
                raise InputError(f"a region's mask varies along {listed(others)}; select from that")
            parts.append(Part.around(weights * shares, dims))
            covers.append(cover)
        labels = xr.Dataset(coords={REGION: regions.coord})
        if np.isfinite(covers).any():
            attrs = {"long_name": "share of the region that lies on the grid", "units": "1"}
            labels = labels.assign_coords({COVER: (REGION, np.round(covers, 4), attrs)})
        pool = cls(tuple(dims), parts, labels)
        if empty := pool._names([not part.weights.any() for part in parts]):
            warn(
                f"no cell or station lies in the region {listed(empty)}, whose results are NaN; "
                "check that the data covers it, and that longitude comes before latitude",
                "empty regions",
            )
        return pool

    @property
    def has_regions(self) -> bool:
        """Whether results gain a dimension."""
        return REGION in self.labels.dims

    def _names(self, chosen: Any) -> list[Any]:
        return self.labels[REGION].values[np.asarray(chosen)].tolist()

    def left_of(self, cells: Cells) -> Cells:
        """Return the cells that results have."""
        sizes = {dim: size for dim, size in cells.sizes.items() if dim not in self.dims}
        coords = cells.coords.drop_dims(self.dims, errors="ignore")
        return Cells(sizes | dict(self.labels.sizes), coords.assign_coords(self.labels.coords))

    def each(self, function: Callable[[Part], xr.Variable]) -> xr.Variable:
        """Join what a function gives for each part."""
        return self.join([function(part) for part in self.parts])

    def join(self, results: list[xr.Variable]) -> xr.Variable:
        """Stack a result for each part, with the regions last."""
        if not self.has_regions:
            return results[0]
        return xr.Variable.concat(results, REGION).transpose(..., REGION)

    def total(self, values: xr.Variable, power: int = 1) -> xr.Variable:
        """Add up values times a `power` of their weights. With 0, all that have one count alike."""

        def of_part(part: Part) -> xr.Variable:
            weights = part.weights**power if power else part.weights > 0
            return (part.of(values) * weights).sum(self.dims, skipna=False)

        return self.each(of_part)

    def mean(self, array: xr.DataArray, time: Hashable | None = None) -> xr.DataArray:
        """Average the cells that have a value. Along `time`, warn of gaps that move the mean."""
        plain = xr.DataArray(array.variable, name=array.name)

        def of_part(part: Part) -> xr.Variable:
            values, weights = part.of(plain), xr.DataArray(part.weights)
            mean = values.weighted(weights).mean(self.dims, keep_attrs=True)
            if time in array.dims and array.chunks is None:
                _warn_of_changing_cover(values, weights, mean, self.dims, time)
            return mean.variable

        mean = self.each(of_part)
        coords = self.left_of(Cells.of(array)).coords.coords
        result = xr.DataArray(mean, coords, name=array.name)
        self.warn_of_no_data(result.notnull())
        return result

    def warn_of_no_data(self, has_data: xr.DataArray) -> None:
        """Name the regions whose cells are all gaps, as at sea. Lazy results are not computed."""
        if not self.has_regions or has_data.chunks is not None:
            return
        filled = has_data.any([dim for dim in has_data.dims if dim != REGION]).values
        has_cells = np.array([bool(part.weights.any()) for part in self.parts])
        if empty := self._names(has_cells & ~filled):
            warn(
                f"no cell in the region {listed(empty)} has data, so its results are NaN; check "
                "that it lies where the data does",
                "regions without data",
            )


def _warn_of_changing_cover(
    array: xr.DataArray,
    weights: xr.DataArray,
    mean: xr.DataArray,
    horizontal: Sequence[Hashable],
    time: Hashable,
) -> None:
    """Notice gaps that move the mean, as when a cold station closes."""
    gaps = np.isnan(array.values)
    count = gaps.sum(axis=array.get_axis_num(time)) if gaps.any() else np.zeros(1)
    if not ((count > 0) & (count < array.sizes[time])).any():
        return
    present = array.notnull()
    # What the mean would do if every cell stayed at its own average, and only the gaps changed.
    shift = array.mean([time]).where(present).weighted(weights).mean(horizontal)
    if (shift.std([time]) > _NOTICEABLE * mean.std([time]) + 1e-9 * abs(mean).max([time])).any():
        warn(
            f"the cells of {array.name!r} that have data change with time, which by itself moves "
            "their mean; average anomalies from deseasonalize, or only the complete cells"
        )
