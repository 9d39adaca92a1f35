"""Fits every season along the path of penalties, and chooses among them."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, TypeAlias

import numpy as np
import xarray as xr

from xqr.core.arguments import Floats, Ints
from xqr.core.cells.blocks import Operand, Output, map_cells
from xqr.core.errors import InputError
from xqr.core.model import quantile_coord
from xqr.core.time.folds import CV, Folds, make_folds
from xqr.core.time.groups import GROUP_DIMS, By, by_group, group_rows
from xqr.methods.downscale.path import PenaltyPath
from xqr.methods.downscale.runs import Run, baseline_rows, n_rows
from xqr.regression.apply import apply_coef
from xqr.regression.problem import Regression
from xqr.regression.record import label_fit, with_calibration

Criterion: TypeAlias = Literal["rmse", "f_measure"]
Pool: TypeAlias = Literal["seasons", "all"] | None

# For a cell that cannot be validated. The best fixed penalty for temperature lies near it.
_TYPICAL_PENALTY = 0.03
_CANDIDATE_ATTRS = {"long_name": "penalty tried", "units": "1"}


def _reference_block(y: Floats, *, quantiles: Floats, folds: Folds) -> dict[str, Floats]:
    from xqr.kernels.reference import held_out_reference

    return {"reference": held_out_reference(y, quantiles, *folds)}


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
    baseline: Run | None = None

    def fit(self, regression: Regression) -> xr.Dataset:
        """Return each season's coefficients at the chosen penalty, and how it was chosen."""
        groups = group_rows(self.by, regression.y.timeline)
        if groups is None:
            paths = self._paths(regression, None, None)
        else:
            paths = by_group(
                lambda rows, label: self._paths(regression.take(rows), groups.dim, label),
                groups,
                regression.y.time,
            )
        # Plain variables, put together once: updating a labelled Dataset is slow.
        found, labels = dict(paths.data_vars.variables), {"term": regression.design.term_coord}
        labels["quantile"] = quantile_coord(self.quantiles)
        tried = xr.Variable("candidate", self.candidates, _CANDIDATE_ATTRS)
        if len(tried) == 1:
            penalty, coef = tried[0], found["coef_path"].isel(candidate=0)
            found = {name: part for name, part in found.items() if "candidate" not in part.dims}
        else:
            penalty = self._choose(found[f"validation_{self.criterion}"], tried)
            coef = found["coef_path"].where(tried == penalty, 0).sum("candidate", skipna=False)
            labels["candidate"] = tried
        penalty = 0 * found["threshold"] + penalty  # on every cell that has a fit
        return xr.Dataset({"coef": coef, "penalty": penalty} | found, paths.coords.assign(labels))

    def _paths(self, part: Regression, dim: str | None, label: str | int | None) -> xr.Dataset:
        operands: list[Operand] = [part.design.parts, part.y.data]
        if self.unlabeled is not None and n_rows(extra := self.unlabeled.within(dim, label)):
            operands.append(extra.parts)
            if self.baseline is not None:
                operands.append(baseline_rows(self.baseline, dim, label).parts)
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

    def model(self, regression: Regression, cv: CV, settings: dict[str, Any]) -> xr.Dataset:
        """Return the fit, with what `skill`, `validate` and `extrapolation` need of each season."""
        groups = group_rows(self.by, regression.y.timeline)
        if groups is not None and cv is not None:
            rows = np.concatenate(list(groups.rows.values()))
            if len(np.unique(rows)) < len(rows):
                raise InputError("cv= needs seasons that do not overlap; fit them one at a time")
            regression = regression.take(np.sort(rows))  # so that no fold cuts a season in two
            groups = group_rows(self.by, regression.y.timeline)
        model, folds = self.fit(regression), make_folds(cv, regression.y.timeline)
        fitted = xr.Dataset({name: model.variables[name] for name in ("coef", "n_obs")})
        if groups is None:
            records = self._records(fitted, regression, folds)
        else:

            def of_group(rows: Ints, label: str | int) -> xr.Dataset:
                own = None if folds is None else Folds(folds.train[:, rows], folds.test[:, rows])
                part = fitted.isel({groups.dim: list(groups.rows).index(label)})
                return self._records(part, regression.take(rows), own)

            records = by_group(of_group, groups, regression.y.time)
        if folds is not None:
            records["prediction"] = self._held_out(regression, folds, settings)
        return _labelled(model, records, regression)

    def _records(self, fitted: xr.Dataset, part: Regression, folds: Folds | None) -> xr.Dataset:
        """Add what is kept of one season's training data and, with folds, their climatology."""
        records = with_calibration(fitted, part, folds)
        if folds is None:
            return records
        block = partial(_reference_block, quantiles=self.quantiles, folds=folds)
        output = Output({"quantile": len(self.quantiles), part.y.time: len(part.y.timeline)})
        reference = map_cells(block, [part.y.data], {"reference": output}, part.y.cells)
        return records.assign(reference.data_vars.variables).assign_coords(part.y.time_coords)

    def _held_out(
        self, regression: Regression, folds: Folds, settings: dict[str, Any]
    ) -> xr.Variable:
        """Predict each fold from a model that has not seen it, not even to choose its penalty."""
        parts, time = [], regression.y.time
        for train, test in zip(*folds, strict=True):
            model = self.fit(regression.take(np.flatnonzero(train)))
            new = regression.take(np.flatnonzero(test))
            parts.append(apply_coef(model, settings, new.design, new.y).variable)
        order, place = np.nonzero(folds.test)[1], np.full(folds.test.shape[1], -1)
        place[order] = np.arange(len(order))
        return (
            xr.Variable.concat(parts, time).isel({time: place}).where(xr.Variable(time, place >= 0))
        )


def _labelled(model: xr.Dataset, records: xr.Dataset, regression: Regression) -> xr.Dataset:
    y, records = regression.y, label_fit(records, regression, model["quantile"].values)
    for name, text, units in (
        ("penalty", "weight of the smoothness penalty", "1"),
        ("coef_path", f"coefficient at each penalty: {y.name} per unit of the term", y.units),
        ("validation_rmse", "cross-validated RMSE on observed extremes", y.units),
        ("validation_f_measure", "cross-validated F-measure of extremes", "1"),
        ("threshold", f"quantile of {y.name} in training", y.units),
        ("predictor_mean", "training mean of the term, in its own units", "1"),
        ("predictor_std", "training standard deviation of the term, in its own units", "1"),
        ("n_unlabeled", "number of unlabelled times in the penalty", "1"),
    ):
        if name in model:
            model.variables[name].attrs = {"long_name": text} | ({"units": units} if units else {})
    variables = {**model.data_vars.variables, **records.data_vars.variables}
    return xr.Dataset(variables, model.coords.assign(records.coords))
