"""The training levels that a model can lend to `simulate`: kept, or found from its hindcasts."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.arguments import Floats, Ints
from xqr.core.cells.blocks import map_cells
from xqr.core.errors import InputError
from xqr.core.model import require_variables
from xqr.core.reading.field import as_field, per_group
from xqr.core.settings import Settings
from xqr.core.time.groups import GROUP_DIMS, Groups
from xqr.regression.apply import by_quantile
from xqr.regression.floor import floor_of
from xqr.regression.levels import (
    FEWEST_LEVELS,
    KEY,
    OUTERMOST,
    RECORD,
    Recorder,
    has_enough,
    with_keys,
)
from xqr.regression.runs import model_cells, model_groups

_TWENTY = "quantiles=[0.01, *np.arange(1, 20) / 20, 0.99]"


def require_levels(model: xr.Dataset, settings: Settings) -> None:
    """Refuse a model whose quantiles do not describe a whole distribution."""
    if settings["statistic"] == "mean":
        raise InputError(
            f"this model gives only the mean; simulate needs a model from 'fit', with {_TWENTY}"
        )
    levels = np.sort(np.atleast_1d(model["quantile"].values))
    if not has_enough(levels):
        raise InputError(
            f"simulate needs at least {FEWEST_LEVELS} quantile levels that reach {OUTERMOST} and "
            f"{1 - OUTERMOST}, but the model has {len(levels)}, from {levels[0]:g} to "
            f"{levels[-1]:g}; fit about 20, such as {_TWENTY}"
        )


def _record_block(recorder: Recorder, lines: Floats, y: Floats) -> dict[str, Floats]:
    return recorder(lines.copy(), y)


def _without_padding(model: xr.Dataset) -> xr.Dataset:
    """Drop the training times that a part of a joined model has only from the other parts."""
    marks = model.get("in_record")
    if marks is None or marks.dtype.kind != "f":
        return model
    is_own = marks.notnull().any([dim for dim in marks.dims if dim != KEY]).values
    return model.isel({KEY: is_own}) if is_own.any() else model


def with_record(model: xr.Dataset, settings: Settings, held_out: str | None) -> xr.Dataset:
    """Return the model of one lead with its `RECORD`, which its `held_out` quantiles can give."""
    if all(name in model.variables for name in (*RECORD, KEY)):
        if any("quantile" in model[name].dims for name in RECORD):
            raise InputError(
                "simulate needs levels that were fitted together, and these were joined along "
                "'quantile'; fit them all in one call"
            )
        return _without_padding(model)
    if not {held_out, "observed"} <= set(model):
        remedy = "to simulate, fit it again: with keep_levels=True, or for mos with cv='loo'"
        require_variables(model, RECORD[:1], remedy)
        require_variables(model, [*RECORD, KEY], "keep them when selecting variables")
    y = as_field(model["observed"], dim=settings["time"])
    # One month a year, picked from a monthly target, must keep its month.
    y = replace(y, timeline=replace(y.timeline, frequency=settings["frequency"]))
    predicted = as_field(model[held_out], dim=settings["time"])
    floor = floor_of(model)
    groups: Groups | None = None
    if settings["by"] is not None:
        groups = model_groups(model, settings, y.timeline)

    def record(rows: Ints, label: Any) -> xr.Dataset:
        own = {dim: label for dim in GROUP_DIMS if dim in y.data.dims and label}
        lines, observed = (field.take(rows).by_row.sel(own) for field in (predicted, y))
        is_stated = "floor" in model or np.isfinite(floor)
        part = y.take(rows)
        recorder = Recorder.of(part, model["quantile"].values, floor if is_stated else "auto")
        assert recorder is not None
        operands = [by_quantile(lines, "_row"), observed]
        cells = model_cells(model, settings)
        found = map_cells(partial(_record_block, recorder), operands, recorder.outputs(part), cells)
        return found.assign_coords({y.time: rows})

    found = with_keys(per_group(record, groups, y), y, groups)
    if groups is not None and groups.dim not in model.dims:
        found = found.squeeze(groups.dim, drop=True)
    model = model.drop_vars([*RECORD, KEY], errors="ignore")
    model = model.assign({name: found[name].variable for name in RECORD})
    return model.assign_coords({KEY: found[KEY].variable})
