"""Runs a block function on new terms, standardised and expanded as a model has learned to."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from xqr.core.arguments import Floats
from xqr.core.cells.blocks import BlockFunction, Operand, Output, few_cells, map_cells
from xqr.core.errors import InputError
from xqr.core.model import require_variables
from xqr.core.reading.baseline import scaling_block
from xqr.core.reading.field import Cells
from xqr.core.settings import Settings
from xqr.core.terms import KNOTS, Expansion, one_if_alike
from xqr.regression.learned import MOMENTS, SUPPORT, is_supported
from xqr.regression.record import of_cells
from xqr.regression.runs import Run, model_cells


@dataclass(frozen=True)
class _OnAllTerms:
    """A block function that first standardises and expands the plain terms, as `Run` has them."""

    block: BlockFunction
    expansion: Expansion

    def _of_alike(
        self, x: Floats, scaling: Floats, knots: Floats, operands: list[Floats]
    ) -> Mapping[str, Floats]:
        if scaling.size:
            shift, stretch = scaling[:, 0, :, None], scaling[:, 1, :, None]
            plain = shift + stretch * x[:, : scaling.shape[2]]
            calendar = x[:, scaling.shape[2] :]
            calendar = np.broadcast_to(calendar, (len(plain), *calendar.shape[1:]))
            x = np.concatenate([plain, calendar], axis=1)
        return self.block(self.expansion.expand(x, knots) if self.expansion else x, *operands)

    def __call__(
        self,
        x: Floats,
        scaling: Floats,
        knots: Floats,
        months: Floats,
        leverage: Floats,
        *operands: Floats,
    ) -> Mapping[str, Floats]:
        every = [x, *(one_if_alike(own) if own.size else own for own in (scaling, knots))]
        n_cells = max(len(part) for part in (*every, *operands))
        runs = [slice(None)]
        if max(map(len, every)) > 1:  # each cell has terms of its own
            runs = few_cells(n_cells, max(len(self.expansion.terms), x.shape[1]) * x.shape[2])
        parts = []
        for run in runs:
            own = [of_cells(part, run) for part in (*every, *operands)]
            parts.append(self._of_alike(own[0], own[1], own[2], own[3:]))
        found = parts[0]
        if len(parts) > 1:
            found = {name: np.concatenate([part[name] for part in parts]) for name in found}
        if not self.expansion.harmonics:
            return found
        is_known = is_supported(months, leverage, x[0, len(self.expansion.plain) :])
        if is_known[months > 0].all():  # the others have no fit
            return found
        return {
            name: np.where(np.expand_dims(is_known, tuple(range(1, v.ndim - 1))), v, np.nan)
            for name, v in found.items()
        }


def _of_all_levels(array: xr.DataArray) -> xr.DataArray:
    """Return what does not depend on the quantile, though concat or where has spread it."""
    if "quantile" not in array.dims:
        return array
    first = array.max("quantile")
    if (array.min("quantile") < first).any():
        raise InputError(
            f"the model's quantiles were fitted on different data, so their {array.name!r} differ; "
            "predict from each, and join the results"
        )
    return first


def _moments(model: xr.Dataset) -> list[xr.DataArray]:
    """Return the training mean and spread of the terms; a compact model has the terms instead."""
    if "training_design" in model and MOMENTS[0] not in model:
        design = _of_all_levels(model["training_design"])
        return [design.mean("training_row"), design.std("training_row")]
    require_variables(model, MOMENTS, "to use baseline=, fit it again and keep all its variables")
    return [_of_all_levels(model[name]) for name in MOMENTS]


def _scaling(model: xr.Dataset, baseline: Run, cells: Cells) -> xr.DataArray:
    """Return the shift and the stretch that give each plain term its training mean and spread."""
    terms = list(baseline.design.terms)
    moments = [own.sel(term=terms).variable for own in _moments(model)]
    by_cell = [xr.DataArray(own.set_dims({**cells.sizes, "term": len(terms)})) for own in moments]
    outputs = {"scaling": Output({"_kind": 2, "term": len(terms)})}
    operands: list[Operand] = [baseline.design.parts, *by_cell]
    return map_cells(scaling_block, operands, outputs, cells)["scaling"]


def _learned(model: xr.Dataset, run: Run, cells: Cells) -> list[xr.DataArray]:
    """Return the operands of `_OnAllTerms` that follow the terms; those not in use are empty."""
    expansion, unused = run.design.expansion, xr.DataArray(np.empty(0), dims="_none")
    scaling = unused if run.baseline is None else _scaling(model, run.baseline, cells)
    knots, support = unused, [unused, unused]
    if expansion.splines:
        require_variables(model, [KNOTS], "keep it when selecting variables")
        if any(model.sizes.get(dim) != size for dim, size in expansion.knot_sizes.items()):
            raise InputError("the model's splines need all of their knots; do not select any")
        knots = _of_all_levels(model[KNOTS]).sel(spline=list(expansion.splines))
        knots = knots.transpose("spline", "knot", ...)
    if expansion.harmonics:
        require_variables(model, SUPPORT, "keep them when selecting variables")
        support = [_of_all_levels(model[name]) for name in SUPPORT]
    return [scaling, knots, *support]


def map_terms(
    model: xr.Dataset,
    settings: Settings,
    run: Run,
    block: BlockFunction,
    operands: list[xr.DataArray],
    outputs: Mapping[str, Output],
) -> xr.Dataset:
    """Run `block(x, *operands)` for a model of one season. Every output gains time, as its last."""
    cells, design = model_cells(model, settings), run.design
    if design.expansion or run.baseline is not None:
        block = _OnAllTerms(block, design.expansion)
        operands = [*_learned(model, run, cells), *operands]
    time = {settings["time"]: design.n_rows}
    timed = {name: replace(out, sizes={**out.sizes, **time}) for name, out in outputs.items()}
    return map_cells(block, [design.parts, *operands], timed, cells)
