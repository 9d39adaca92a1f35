"""Fits every season along the path of penalties, and chooses among them."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, TypeAlias

import numpy as np
import xarray as xr

from xqr.core.arguments import Bools, Floats, Ints
from xqr.core.cells.blocks import Operand, map_cells
from xqr.core.errors import InputError
from xqr.core.model import Labels, axis, quantile_coord
from xqr.core.reading.field import per_group
from xqr.core.settings import Settings
from xqr.core.time.folds import CV, Folds, make_folds
from xqr.core.time.groups import GROUP_DIMS, By, group_rows
from xqr.methods.downscale.path import PenaltyPath
from xqr.regression.apply import apply_coef
from xqr.regression.crossval import finish, held_out
from xqr.regression.design import usable_rows
from xqr.regression.exact import Plan
from xqr.regression.learned import MOMENTS
from xqr.regression.levels import Recorder, with_keys
from xqr.regression.problem import Regression
from xqr.regression.record import (
    calibration_block,
    calibration_outputs,
    fold_outputs,
    keeps_design,
    label_fit,
    with_design,
)
from xqr.regression.runs import Run

Criterion: TypeAlias = Literal["rmse", "f_measure"]
Pool: TypeAlias = Literal["seasons", "all"] | None

# For a cell that cannot be validated. The best fixed penalty for temperature lies near it.
_TYPICAL_PENALTY = 0.03
_LABELS: Labels = {
    "penalty": ("weight of the smoothness penalty", 0),
    "coef_path": ("coefficient at each penalty: {} per unit of the term", 1),
    "validation_rmse": ("cross-validated RMSE on observed extremes", 1),
    "validation_f_measure": ("cross-validated F-measure of extremes", 0),
    "threshold": ("quantile of {} in training", 1),
    "n_unlabeled": ("number of unlabelled times in the penalty", 0),
}


def _record(
    plan: Plan,
    recorder: Recorder | None,
    x: Floats,
    y: Floats,
    w: Floats,
    coef: Floats,
    prediction: Any = None,
) -> dict[str, Floats]:
    """Return what is kept of one season's training data and, with folds, their ending."""
    found = calibration_block(x, y, w, coef, plan.compact)
    if recorder is not None:
        found |= recorder.of_fit(x, y, w, coef)
    if plan.folds is not None:
        found |= finish(prediction, y, usable_rows(x, y, w), plan.quantiles, plan.folds)
    return found


@dataclass(frozen=True)
class Training:
    """Everything that decides a model, apart from the labelled rows."""

    quantiles: Floats
    candidates: Floats
    scale: float | None
    by: By
    criterion: Criterion
    pool: Pool
    unlabeled: Run | None = None

    def fit(self, regression: Regression) -> xr.Dataset:
        """Return each season's coefficients at the chosen penalty, and how it was chosen."""
        groups = group_rows(self.by, regression.y.timeline)
        paths = per_group(
            lambda rows, label: self._paths(regression.take(rows), label), groups, regression.y
        )
        # Plain variables, put together once: updating a labelled Dataset is slow.
        found, labels = dict(paths.data_vars.variables), {"term": regression.design.term_coord}
        labels["quantile"] = quantile_coord(self.quantiles)
        tried = axis("candidate", self.candidates, "penalty tried")
        if len(tried) == 1:
            penalty, coef = tried[0], found["coef_path"].isel(candidate=0)
            found = {name: part for name, part in found.items() if "candidate" not in part.dims}
        else:
            penalty = self._choose(found[f"validation_{self.criterion}"], tried)
            coef = found["coef_path"].where(tried == penalty, 0).sum("candidate", skipna=False)
            labels["candidate"] = tried
        penalty = 0 * found["threshold"] + penalty  # on every cell that has a fit
        return xr.Dataset({"coef": coef, "penalty": penalty} | found, paths.coords.assign(labels))

    def _paths(self, part: Regression, label: str | int | None) -> xr.Dataset:
        operands: list[Operand] = [part.design.parts, part.y.data]
        if self.unlabeled is not None and (extra := self.unlabeled.within(label).design).n_rows:
            operands.append(extra.parts)
            if (baseline := self.unlabeled.baseline_within(label)) is not None:
                operands.append(baseline.design.parts)
        path = PenaltyPath(self.quantiles, self.candidates, self.scale, part.y.timeline.season_year)
        outputs = path.outputs(len(part.design.terms))
        return map_cells(path, operands, outputs, part.y.cells, path.cost)

    def _choose(self, curve: xr.Variable, tried: xr.Variable) -> xr.Variable:
        """Return the candidate with the best pooled score; of equals, the smallest."""
        loss = curve**2 if self.criterion == "rmse" else -curve
        pooled = {"seasons": GROUP_DIMS, "all": curve.dims, None: ()}[self.pool]
        over = [dim for dim in curve.dims if dim in pooled and dim not in ("quantile", "candidate")]
        known = loss.notnull().all("candidate")
        loss = loss.where(known, 0).sum(over)
        loss = loss.where(known.any(over), abs(tried - _TYPICAL_PENALTY))
        return tried.where(loss == loss.min("candidate")).min("candidate")

    def model(self, regression: Regression, cv: CV, settings: Settings) -> xr.Dataset:
        """Return the fit, with what `skill`, `validate` and `extrapolation` need of each season."""
        groups = group_rows(self.by, regression.y.timeline)
        if groups is not None and cv is not None:
            if groups.overlap:
                raise InputError("cv= needs seasons that do not overlap; fit them one at a time")
            regression = regression.take(groups.covered)  # so that no fold cuts a season in two
            groups = group_rows(self.by, regression.y.timeline)
        model = self.fit(regression)
        folds = make_folds(cv, regression.y.timeline)
        prediction = None if folds is None else self._held_out(regression, folds, settings)

        def record(rows: Ints, label: Any) -> xr.Dataset:
            part = regression.take(rows)
            coef = model["coef"] if groups is None else groups.part(model["coef"], label)
            more = [coef.transpose("quantile", "term", ...)]
            plan = Plan(self.quantiles, folds and folds.take(rows), keeps_design(part), None)
            outputs = calibration_outputs(part, len(self.quantiles), plan.compact)
            outputs = {k: v for k, v in outputs.items() if k not in MOMENTS}  # the path has them
            if recorder := Recorder.of(part.y, self.quantiles, "auto"):
                outputs |= recorder.outputs(part.y)
            if prediction is not None:
                more.append(prediction.isel(_row=rows))
                outputs |= fold_outputs(part.y, len(self.quantiles))
            return with_design(part.map(partial(_record, plan, recorder), outputs, more=more), part)

        y = regression.y
        records = with_keys(per_group(record, groups, y), y, groups)
        variables = {**model.data_vars.variables, **records.data_vars.variables}
        joined = xr.Dataset(variables, model.coords.assign(records.coords))
        return label_fit(joined, y, self.quantiles, folds, _LABELS)

    def _held_out(self, regression: Regression, folds: Folds, settings: Settings) -> xr.DataArray:
        """Predict each fold from a model that has not seen it, not even to choose its penalty."""

        def predict(train: Bools, test: Bools) -> Any:
            model = self.fit(regression.take(np.flatnonzero(train)))
            new = regression.take(np.flatnonzero(test))
            return apply_coef(model, settings, Run(new.design, new.y)).data

        dims = ("quantile", "_row", *regression.y.cells.dims)
        return xr.DataArray(held_out(folds, predict, axis=1), dims=dims)
