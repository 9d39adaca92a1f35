"""A climate model's run as predictors: read like the training data, and freed of its biases."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.arguments import Floats, Ints, Name
from xqr.core.axes import find
from xqr.core.cells.blocks import Operand, Output, map_cells
from xqr.core.cells.regrid import Regrid
from xqr.core.errors import InputError, listed, warn
from xqr.core.model import require_variables
from xqr.core.reading.field import Field
from xqr.core.settings import Settings, without_traits
from xqr.core.time.groups import GROUP_DIMS, group_rows, rows_in
from xqr.core.time.periods import period_rows
from xqr.regression.apply import (
    apply_coef,
    by_quantile,
    each_season,
    model_cells,
    model_groups,
    new_design,
)
from xqr.regression.design import Baseline, Design, Predictors, as_list, predictor_arrays


@dataclass(frozen=True)
class Run:
    """A model's terms at other times."""

    design: Design
    times: Field

    def within(self, label: str | int | None) -> Design:
        """Return the rows of one season or month, or all of them if there are no groups."""
        return self.design.take(rows_in(label, self.times.timeline))


def n_rows(design: Design) -> int:
    """Return the number of times in a design."""
    return design.parts[0].sizes["_row"]


def moments(x: Floats) -> tuple[Floats, Floats]:
    """Return the mean and population standard deviation along rows, skipping gaps."""
    present = np.isfinite(x)
    first = np.take_along_axis(x, present.argmax(axis=-1)[..., None], -1)
    shifted, count = np.where(present, x - first, 0), present.sum(axis=-1)
    with np.errstate(invalid="ignore"):
        mean = shifted.sum(axis=-1) / count
        variance = (np.where(present, shifted - mean[..., None], 0) ** 2).sum(axis=-1) / count
    return first[..., 0] + mean, np.sqrt(variance)


def warn_of_other_step(settings: Settings, run: Run, role: str) -> None:
    """Notice means over another period than the training data's, which have another spread."""
    trained, found = settings["frequency"], run.times.timeline.frequency
    # An annual target may well be one month a year of a monthly predictor.
    if trained != found and {trained, found} <= {"sub-daily", "daily", "monthly"}:
        warn(
            f"{role} is {found} but the training data is {trained}, so their spreads differ; "
            f"pass {trained} values"
        )


def _warn_of_members(arrays: list[xr.DataArray], settings: Settings) -> None:
    """Notice the ensemble of a free run, whose members, unlike a forecast's, share no weather."""
    for array in arrays:
        member = find(array, "member")
        averaged = array.sizes.get(member, 1) > 1 and member not in settings["cells"]
        if averaged and array.name in settings["predictors"] and find(array, "lead") is None:
            warn(
                f"{array.name!r} is averaged over {member!r}, which flattens its extremes; "
                "pass one member of a climate model at a time"
            )
            return


def read_run(
    model: xr.Dataset,
    settings: Settings,
    x: Predictors,
    baseline: Baseline,
    dim: Name = None,
    regrid: Regrid = None,
) -> tuple[Run, Run | None]:
    """Return the model's terms in a run and, if one is asked for, in the run's baseline."""
    arrays = predictor_arrays(x, dim=dim)
    _warn_of_members(arrays, settings)
    if baseline is None or baseline is False:
        return Run(*new_design(model, settings, x, dim, regrid)), None
    # Standardising makes the training units irrelevant; the baseline must have the run's own.
    units = {str(array.name): str(array.attrs.get("units", "")) for array in arrays}
    settings = settings | {"predictors": {k: units.get(k, "") for k in settings["predictors"]}}
    settings = without_traits(settings, "anomaly")
    run = Run(*new_design(model, settings, x, dim, regrid))
    given: Any = baseline
    if given is True:
        return run, run
    if all(isinstance(item, xr.Dataset | xr.DataArray) for item in as_list(given)):
        unchecked = without_traits(settings, "frequency")
        historical = Run(*new_design(model, unchecked, given, dim, regrid))
        warn_of_other_step(settings, historical, "baseline=")
        return run, historical
    if not isinstance(given, slice | np.ndarray) and len(as_list(given)) != 2:
        raise InputError(
            "baseline must be a first and a last year, as in (1961, 1990), True for the whole "
            f"run, or the predictors of a historical run, not {baseline!r}"
        )
    rows = period_rows(given, run.times.timeline, "baseline")
    return run, Run(run.design.take(rows), run.times.take(rows))


def baseline_rows(baseline: Run, label: str | int | None) -> Design:
    """Return one group of a baseline, which must hold enough times to give a spread."""
    design = baseline.within(label)
    if n_rows(design) < 2:
        group = "season" if isinstance(label, str) else "month"
        where = "" if label is None else f" in the {group} {label!r}"
        raise InputError(
            f"the baseline ({baseline.times.timeline.span}) has {n_rows(design)} times{where}, "
            "too few to standardise by; choose a longer period"
        )
    return design


def _rescale(coef: Floats, mean: Floats, std: Floats, baseline: Floats) -> dict[str, Floats]:
    """Return coefficients that read a run's standard scores as those of the training data."""
    run_mean, run_std = moments(baseline)
    stretch = std / np.where(run_std == 0, np.inf, run_std)
    slopes = coef * stretch[:, None]
    slopes[..., 0] = (coef * mean[:, None] - slopes * run_mean[:, None]).sum(axis=-1)
    return {"coef": slopes}


def _for_run(model: xr.Dataset, settings: Settings, baseline: Design) -> xr.Dataset:
    """Return one season's coefficients for a run with this baseline."""
    names = ["predictor_mean", "predictor_std"]
    require_variables(model, names, "keep them when selecting variables, to use baseline=")
    coef = by_quantile(model["coef"], "term")
    operands: list[Operand] = [coef, *(model[name] for name in names), baseline.parts]
    output = Output({name: coef.sizes[name] for name in ("quantile", "term")})
    result = map_cells(_rescale, operands, {"coef": output}, model_cells(model, settings))
    return result.assign_coords(quantile=coef["quantile"].variable, term=coef["term"].variable)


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
    run, reference = read_run(model, settings, x, baseline, dim, regrid)
    if missing := untrained(settings, run.times):
        groups = model_groups(model, settings, run.times.timeline)
        problem = f"the model had no training days in the {groups.dim} {listed(missing, 12)}"
        if not any(rows.size for rows in groups.rows.values()):
            raise InputError(f"{problem}; fit it on data that covers the times to predict")
        warn(f"{problem}, so those times are NaN")
    if reference is None:
        return apply_coef(model, settings, run.design, run.times)

    def predict(part: xr.Dataset, rows: Ints, label: str | int | None) -> xr.Dataset:
        rescaled = _for_run(part, settings, baseline_rows(reference, label))
        own = run.design.take(rows), run.times.take(rows)
        return apply_coef(rescaled, settings | {"by": None}, *own).to_dataset()

    return each_season(model, settings, run.times, predict)["prediction"]
