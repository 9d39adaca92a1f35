"""What each measure is given: a forecast beside its observations, and the cells to pool."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr

from xqr.core.arguments import Floats, Ints
from xqr.core.cells.blocks import BlockFunction, Operand, Output, map_cells
from xqr.core.cells.weights import CellWeights, cell_weights
from xqr.core.grids import locate, positions
from xqr.core.memory import require_memory
from xqr.core.reading.field import Cells, Field, as_slice
from xqr.core.regions.pool import Part, Pool
from xqr.core.regions.regions import Regions
from xqr.core.time.folds import Forward, Withhold
from xqr.core.time.groups import LAYERS
from xqr.core.time.timeline import Timeline
from xqr.methods.scoring.carried import Carried
from xqr.methods.scoring.climate import Record


@dataclass(frozen=True)
class Scoring:
    """Operands for `map_cells` on the same times and `cells`."""

    forecast: xr.DataArray  # (quantile or category, row, ...)
    reference: xr.DataArray | None  # (quantile, row or a single row, ...); None for categories
    record: Record  # all the observations, of which `rows` are scored
    rows: Ints
    quantiles: Floats  # ascending; empty for categories
    cells: Cells
    timeline: Timeline
    units: str
    pool: Pool | None = None
    carried: Carried | None = None  # by a forecast of categories
    smooth: xr.DataArray | None = None  # like `reference`: the estimator without predictors
    rival: bool = False  # the reference is the user's, and no climatology

    @property
    def observed(self) -> xr.DataArray:
        """The observations, as (row, ...)."""
        return self.record.values.isel(_row=as_slice(self.rows))

    @property
    def in_turn(self) -> bool:
        """Whether nearly all years of the record are forecast, each perhaps from the others."""
        if isinstance(self.record.cv, Forward | Withhold):
            return False
        scored, whole = (len(np.unique(t.year)) for t in (self.timeline, self.record.timeline))
        return scored > 0.8 * whole

    @property
    def result_cells(self) -> Cells:
        """The cells that are left after pooling."""
        return self.cells if self.pool is None else self.pool.left_of(self.cells)

    def pooled(self, totals: xr.Dataset) -> xr.Dataset:
        """Add up each cell's totals by its weight, and `n_obs` plainly."""
        if self.pool is None:
            return totals
        sums = {
            name: self.pool.total(total.variable, power=int(name != "n_obs"))
            for name, total in totals.items()
        }
        return xr.Dataset(sums, self.result_cells.coords.coords)

    def require_room(self, numbers: int, purpose: str) -> None:
        """Refuse if so many `numbers` for each case of the largest pool cannot fit in memory."""
        cells = 1 if self.pool is None else max(part.weights.size for part in self.pool.parts)
        remedy = "verify a smaller region or period, or without pooling"
        require_memory(8 * numbers * cells * len(self.timeline), purpose, remedy)

    def map_cases(
        self, block: BlockFunction, arrays: list[xr.DataArray], outputs: Mapping[str, Output]
    ) -> xr.Dataset:
        """Run `block(*arrays, weights)` for a score that is no sum, so that it needs every case.

        The axes of the cells that are pooled come after each array's own.
        """
        pool = self.pool or Pool((), [Part({}, xr.Variable((), 1.0))], xr.Dataset())
        sizes = {dim: size for dim, size in self.cells.sizes.items() if dim not in pool.dims}
        results = []
        for part in pool.parts:
            operands: list[Operand] = []
            for variable in [*(part.of(array.variable) for array in arrays), part.weights]:
                spread = variable.set_dims(dict(variable.sizes) | dict(part.weights.sizes))
                operands.append(xr.DataArray(spread.transpose(..., *pool.dims)))
            results.append(map_cells(block, operands, outputs, Cells(sizes, xr.Dataset())))
        found = {name: pool.join([one[name].variable for one in results]) for name in outputs}
        return xr.Dataset(found, self.result_cells.coords.coords)

    def take(self, rows: Ints) -> Self:
        """Return the scoring of some of the times."""
        run = as_slice(rows)

        def at_rows(array: xr.DataArray | None) -> xr.DataArray | None:
            return array if array is None or array.sizes["_row"] == 1 else array.isel(_row=run)

        return replace(
            self,
            forecast=self.forecast.isel(_row=run),
            reference=at_rows(self.reference),
            smooth=at_rows(self.smooth),
            rows=self.rows[run],
            timeline=self.timeline.take(run),
            carried=None if self.carried is None else self.carried.take(run),
        )


def pool_of(cells: Cells, weights: CellWeights, regions: Regions | None) -> Pool:
    """Pool the horizontal dimensions, and leave leads, seasons and levels apart."""
    place = locate(cells.coords) or positions(cells.coords)
    area = {*place[0].dims, *place[1].dims} if place else set(cells.dims) - set(LAYERS)
    area |= {dim for dim, size in cells.sizes.items() if size == 1 and dim not in LAYERS}
    sizes = {dim: size for dim, size in cells.sizes.items() if dim in area}
    others = [dim for dim in cells.dims if dim not in area]
    horizontal = Cells(sizes, cells.coords.drop_dims(others, errors="ignore"))
    return Pool.of(cells, horizontal.dims, cell_weights(horizontal, weights), regions)


def regional_means(field: Field, regions: Regions) -> Field:
    """Return the series of each region's mean."""
    return replace(field, data=pool_of(field.cells, None, regions).mean(field.data, field.time))
