"""How much each cell counts, where a method looks at all cells together."""

from typing import Literal, TypeAlias

import numpy as np
import xarray as xr

from xqr.core.areas import area_weights
from xqr.core.cells.regrid import onto_cells
from xqr.core.errors import InputError, listed
from xqr.core.reading.field import Cells
from xqr.core.units import as_plain

NOT_HORIZONTAL = ("quantile", "category", "threshold", "lead", "season", "month", "mode", "term")
CellWeights: TypeAlias = xr.DataArray | Literal[False] | None


def _on_cells(array: object, cells: Cells, name: str) -> xr.DataArray:
    if not isinstance(array, xr.DataArray):
        raise InputError(f"{name} must be a DataArray on the cells, not {array!r:.60}")
    array = onto_cells(as_plain(array).rename(name).astype(np.float64).compute(), cells).fillna(0)
    extra = [dim for dim in array.dims if dim not in cells.dims]
    if any(array.sizes[dim] > 1 for dim in extra):
        raise InputError(f"{name} must lie along {listed(cells.dims)}; select from {listed(extra)}")
    if not ((array >= 0) & np.isfinite(array)).all():
        raise InputError(f"{name} has negative or infinite values; use zero to leave a cell out")
    return array.squeeze(extra, drop=True)


def cell_weights(
    cells: Cells, weights: CellWeights = None, mask: xr.DataArray | None = None
) -> xr.Variable:
    """Return a weight for every cell: its area by default, 1 for False, and 0 outside `mask`."""
    if weights is None:
        # Dimensions without coordinates would be lost.
        grid = cells.coords.assign(_cells=xr.Variable((), 0).set_dims(cells.sizes))
        found = area_weights(grid, [dim for dim in cells.dims if dim not in NOT_HORIZONTAL])
        if found.ndim > 1 or found.max() > 1:  # areas come in any units; cosines stay as they are
            found = found / found.max()
    else:
        found = xr.DataArray(1.0) if weights is False else _on_cells(weights, cells, "weights")
    if mask is not None:
        found = found * (_on_cells(mask, cells, "mask") > 0)
    if not found.any():
        raise InputError("no cell has any weight; check the weights and the mask")
    return found.variable.set_dims(cells.sizes)
