"""Applies a downscaling model to a run, whose seasons it may not all have been trained on."""

import xarray as xr

from xqr.core.arguments import Name
from xqr.core.cells.regrid import Regrid
from xqr.core.errors import InputError, listed, warn
from xqr.core.reading.baseline import Baseline
from xqr.core.reading.field import Field
from xqr.core.settings import Settings
from xqr.core.time.groups import GROUP_DIMS, group_rows
from xqr.regression.apply import (
    apply_coef,
)
from xqr.regression.design import Predictors
from xqr.regression.runs import model_groups, read_run, warn_of_ensemble


def untrained(settings: Settings, times: Field) -> list[str | int]:
    """Return the seasons or months among `times` in which the target had no times at all."""
    groups = group_rows(settings["by"], times.timeline) if settings["by"] in GROUP_DIMS else None
    return [] if groups is None else [k for k in groups.rows if k not in settings["trained"]]


def predict_downscaled(
    model: xr.Dataset,
    settings: Settings,
    x: Predictors,
    *,
    baseline: Baseline = None,
    regrid: Regrid = None,
    dim: Name = None,
) -> xr.DataArray:
    """Return coef'x, where `baseline` first gives `x` the training data's mean and spread."""
    warn_of_ensemble(x, settings, dim)
    run = read_run(model, settings, x, dim, regrid, baseline)
    if missing := untrained(settings, run.times):
        groups = model_groups(model, settings, run.times.timeline)
        problem = f"the model had no training days in the {groups.dim} {listed(missing, 12)}"
        if not any(rows.size for rows in groups.rows.values()):
            raise InputError(f"{problem}; fit it on data that covers the times to predict")
        warn(f"{problem}, so those times are NaN")
    return apply_coef(model, settings, run)
