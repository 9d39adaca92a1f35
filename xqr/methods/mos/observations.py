"""The target as a table of times by columns, and the way back from columns to its cells."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import xarray as xr

from xqr.core.arguments import Bools, Floats, Ints
from xqr.core.reading.field import Cells, Field, as_slice
from xqr.methods.mos.hindcasts import cell_areas, cell_positions, in_memory


@dataclass(frozen=True)
class OnCells:
    """Turns arrays whose last axis is the columns into variables on the target's cells."""

    cells: Cells
    columns: Ints  # that of each flattened cell, or -1

    def __call__(self, values: np.ndarray, *dims: Hashable, fill: Any = np.nan) -> xr.Variable:
        """Lay out values, whose other axes are `dims`."""
        whole = np.take(values, self.columns, axis=-1)
        whole[..., self.columns < 0] = fill
        shape = values.shape[:-1] + self.cells.shape
        return xr.Variable((*dims, *self.cells.dims), whole.reshape(shape))


@dataclass(frozen=True)
class Observations:
    """The `values` (row, column) that are fitted, and the `field` on whose cells the fit is shown.

    The two differ for a model from which cells were selected: all columns share the modes, so it
    is fitted again on all of them.
    """

    field: Field
    values: Floats
    columns: Ints  # that of each of the field's flattened cells, or -1
    positions: Floats  # (2, column)
    areas: Floats

    @classmethod
    def of(cls, y: Field) -> Self:
        """Load a target, with a column for each cell."""
        values = in_memory(y.data.transpose(y.time, ...), (len(y.timeline), -1))
        columns = np.arange(values.shape[1])
        return cls(y, values, columns, cell_positions(y.cells), cell_areas(y.cells))

    @property
    def active(self) -> Bools:
        """The columns that have any value."""
        return np.asarray(np.isfinite(self.values).any(axis=0))

    def on_cells(self, kept: Ints) -> OnCells:
        """Return the way to the cells from arrays that hold only the columns `kept`."""
        place = np.full(self.values.shape[1] + 1, -1)  # the last is for cells without a column
        place[kept] = np.arange(len(kept))
        return OnCells(self.field.cells, place[self.columns])

    def take(self, rows: Ints) -> Self:
        """Return some of the rows."""
        return replace(self, field=self.field.take(rows), values=self.values[as_slice(rows)])
