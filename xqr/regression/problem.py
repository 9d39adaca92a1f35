"""A target with its design and weights, ready for a kernel: what every regression starts from."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Self, TypeAlias

import numpy as np
import xarray as xr

from xqr.core.arguments import Data, Name
from xqr.core.axes import dim_of
from xqr.core.cells.blocks import BlockFunction, Operand, Output, map_cells
from xqr.core.cells.regrid import Regrid
from xqr.core.errors import InputError, listed, warn, warning_once
from xqr.core.reading.field import Field, as_field, as_slice, common_times, per_group
from xqr.core.reading.forecasts import at_valid_time
from xqr.core.reading.lags import Lag, lag_of, with_predictors, yearly_stamp
from xqr.core.reading.leads import are_one_lead, at_same_lead, find_lead, join_leads, several_leads
from xqr.core.reading.repairs import in_months
from xqr.core.reading.slow import at_times_of
from xqr.core.reading.traits import Traits, traits_of
from xqr.core.reading.variables import series_names, tidy
from xqr.core.subject import subject_of
from xqr.core.terms import Expansion, Splines
from xqr.core.time.cycle import require_times_of_year
from xqr.core.time.groups import By, group_rows
from xqr.core.time.periods import training_months, training_span
from xqr.core.units import ANOMALY
from xqr.regression.design import (
    Design,
    Predictors,
    as_list,
    make_design,
    predictor_arrays,
    predictor_field,
)
from xqr.regression.learned import MOMENTS, Learning, learned_outputs

Weights: TypeAlias = str | xr.DataArray | np.ndarray | list[float] | None
Statistic: TypeAlias = Literal["quantiles", "mean"]


@dataclass(frozen=True)
class Regression:
    """The target `y`, the design and the weights, on the same ascending times."""

    y: Field
    design: Design
    weights: xr.DataArray  # (row, *the cell dimensions that they vary over)
    pairing: str = ""
    traits: Mapping[str, Traits] | None = None  # by predictor variable
    weighted: bool = False
    of_trend: bool = False  # the only predictor is time, or a series as slow

    def take(self, rows: np.ndarray) -> Self:
        """Return the regression on some of its rows, which ascend."""
        if len(rows) == len(self.y.timeline):
            return self
        weights = self.weights.isel(_row=as_slice(rows))
        return replace(self, y=self.y.take(rows), design=self.design.take(rows), weights=weights)

    def expanded(self, splines: Splines, harmonics: int = 0) -> Self:
        """Return the regression with the terms that those keywords ask for."""
        expansion = Expansion.read(self.design.terms, splines, harmonics)
        if not expansion:
            return self
        line = self.y.timeline
        return replace(self, design=self.design.expanded(expansion, line.year_fraction, line.month))

    def without_weightless(self) -> Self:
        """Return the regression with gaps in its target at the times that have no weight."""
        counts = self.weights.rename(_row=self.y.time).variable > 0
        if counts.chunks is None and counts.all():
            return self
        data = self.y.data
        values = data.variable.where(counts).transpose(*data.dims)
        return replace(self, y=replace(self.y, data=data.copy(data=values.data)))

    def map(
        self,
        function: BlockFunction,
        outputs: Mapping[str, Output],
        cost: float = 1,
        more: Sequence[Operand] = (),
    ) -> xr.Dataset:
        """Run `function(x, y, w, *more)` over the cells by `map_cells`, and label terms and times.

        `x` is (cell, term, row), `y` and `w` are (cell, row); `x` and `w` may be shared.
        """
        operands: list[Operand] = [self.design.parts, self.y.data, self.weights, *more]
        expansion = self.design.expansion
        if expansion.harmonics:
            require_times_of_year(self.y.timeline, expansion.harmonics)
        outputs = {**outputs, **learned_outputs(expansion)}
        function = Learning(function, expansion, MOMENTS[0] in outputs, self.of_trend)
        if expansion.splines or (expansion and self.design.local):
            cost = max(cost, 8 * len(self.design.terms))  # each cell may hold all terms
        labels: dict[Any, xr.Variable] = {}
        if expansion.splines:
            labels |= expansion.knot_coords
        labels["term"] = self.design.term_coord
        labels |= self.y.time_coords
        return map_cells(function, operands, outputs, self.y.cells, cost, labels)

    def by(self, by: By, estimate: Callable[[Self], xr.Dataset]) -> xr.Dataset:
        """Call `estimate` once, or for each group of `by=`, and record how times were paired."""
        groups = group_rows(by, self.y.timeline)
        result = per_group(lambda rows, _: estimate(self.take(rows)), groups, self.y)
        if self.pairing:
            result.attrs["pairing"] = self.pairing
        return result

    def settings(self, statistic: Statistic = "quantiles") -> dict[str, Any]:
        """Return what a model must remember in order to predict."""
        design = {"predictors": self.design.units, "terms": list(self.design.terms)}
        design |= {"traits": dict(self.traits or {}), "local": list(self.design.local)}
        design |= self.design.expansion.settings()
        months = {"training_months": training_months(self.y.timeline)}
        return target_settings(self.y, statistic) | design | months


def target_settings(y: Field, statistic: Statistic = "quantiles") -> dict[str, Any]:
    """Return what every model remembers of its target, and what it predicts of it."""
    line = y.timeline
    return {
        "statistic": statistic,
        "target": y.name,
        "subject": subject_of(y.data),
        "units": y.units,
        "time": y.time,
        "cells": list(y.cells.dims),
        "frequency": line.frequency,
        "anomaly": y.data.attrs.get(ANOMALY, ""),
        "stamp": yearly_stamp(y),
        "span": training_span(line),
    }


def target_name(data: Data, target: Name, *inputs: Any) -> Hashable | None:
    """Return the target: if none is named, the one variable that is not among the `inputs`."""
    if target is not None or isinstance(data, xr.DataArray):
        return target
    named = [item for given in inputs for item in as_list(given) if isinstance(item, str)]
    others = [name for name in series_names(tidy(data)) if name not in named]
    return others[0] if len(others) == 1 else None


def _weights_field(weights: Weights, data: Data, y: Field, dim: Name) -> Field:
    if isinstance(weights, str | xr.DataArray):
        array = predictor_arrays(weights, data)[0]
    else:
        times = tidy(data)[y.time]
        if np.shape(np.asarray(weights)) != times.shape:
            raise InputError(
                f"weights has shape {np.shape(np.asarray(weights))} but there are {times.size} "
                "times; pass one weight per time, or a DataArray"
            )
        array = times.copy(data=np.asarray(weights, np.float64)).drop_attrs(deep=False)
    field = predictor_field(array.rename("weights"), y.cells, dim)
    if (field.data < 0).any():
        raise InputError("some weights are negative; use zero to leave a row out")
    return field


def _is_target(x: Field, y: Field) -> bool:
    """Return whether a predictor is the target itself, without computing either."""
    if (x.name, x.data.sizes) != (y.name, y.data.sizes) or not x.timeline.same_as(y.timeline):
        return False
    if x.data.chunks is None and y.data.chunks is None:
        return x.data.variable.equals(y.data.variable)
    return x.data.chunks == y.data.chunks and x.data.data.name == y.data.data.name


def _paired(
    y: Field,
    predictors: list[Field],
    weights: Field | None = None,
    regrid: Regrid = None,
    lag: Lag = None,
) -> Regression:
    targets = [y] if weights is None else [y, weights]
    (y, *fields), pairing = with_predictors(targets, predictors, lag)
    predictors = fields[len(targets) - 1 :]
    design = make_design(predictors, len(y.timeline), y.cells, regrid)
    traits = {field.name: traits_of(field) for field in predictors}
    if weights is None:
        equal = xr.DataArray(np.ones(len(y.timeline)), dims="_row")
        return Regression(y, design, equal, pairing, traits)
    weighting = make_design(fields[:1], len(y.timeline), y.cells, regrid)
    if len(weighting.terms) > 2:
        raise InputError("weights has dimensions that the target lacks; select one set of weights")
    return Regression(y, design, weighting.parts[-1].isel(term=-1), pairing, traits, True)


def single_lead(predictors: Predictors, dim: Name) -> xr.DataArray | None:
    """Return the lead of the first predictor that is a forecast."""
    for item in as_list(predictors):
        if isinstance(item, xr.Dataset | xr.DataArray):
            name = find_lead(item, dim_of(item, dim))
            if name is not None and item[name].size == 1:
                return item[name]
    return None


def share_a_lead(predictors: Predictors, dim: Name) -> bool:
    """Return whether those predictors that are forecasts of a single lead all have the same."""
    leads = [single_lead([item], dim) for item in as_list(predictors)]
    return are_one_lead([lead for lead in leads if lead is not None])


def target_dim(data: Data, predictors: Predictors, dim: Name) -> Name:
    """Return `dim` for the target, unless only the predictors have it."""
    given = [item for item in as_list(predictors) if isinstance(item, xr.Dataset | xr.DataArray)]
    of_predictors = any(dim in item.dims for item in given)
    return dim_of(data, dim) if of_predictors and isinstance(data, Data) else dim


def paired_target(y: Field, predictors: Predictors, dim: Name, lag: Lag) -> Field:
    """Return the target at its valid times; if it has leads, at that of the predictors."""
    lead = single_lead(predictors, dim)
    y = replace(y, data=at_same_lead(y.data, lead, y.time))
    leads = several_leads(y.data, y.time)
    apart = not all(isinstance(item, str) for item in as_list(predictors))
    if leads is not None and apart and lag is None:
        warn(
            f"{y.name!r} has several values of {leads.name!r} and the predictors none, so each is "
            "paired by its start, not its valid time; pass lag=0 if that is meant, or select a lead"
        )
    return at_valid_time(y)


def prepare(
    data: Data,
    predictors: Predictors,
    *,
    target: Name = None,
    dim: Name = None,
    weights: Weights = None,
    regrid: Regrid = None,
    lag: Lag = None,
) -> Regression:
    """Pick the target, and pair it with its predictors and weights in time and space."""
    target = target_name(data, target, predictors, weights)
    y = as_field(data, target, target_dim(data, predictors, dim))
    y = paired_target(y, predictors, dim, lag)
    arrays = predictor_arrays(predictors, data, dim)
    cells = y.cells
    fields = [predictor_field(array, cells, dim) for array in arrays]
    if any(_is_target(field, y) and not lag_of(lag, field) for field in fields):
        warn(f"the target {y.name!r} is among its own predictors; drop it from them.")
    weighting = None if weights is None else _weights_field(weights, data, y, dim)
    return _paired(y, fields, weighting, regrid, lag)


def prepare_alone(data: Data, target: Name, dim: Name, weights: Weights) -> Regression:
    """Pair the target with its weights alone. A forecast keeps the labels of its starts."""
    y = as_field(data, target_name(data, target, weights), dim)
    if weights is None:
        return _paired(y, [])
    valid = at_valid_time(y)
    field = _weights_field(weights, data, valid, dim)
    regression = _paired(valid, [], field)
    return replace(regression, y=y.take(common_times([valid, field])[0][0]))


def on_slow_series(regression: Regression, data: Data, on: Predictors, dim: Name) -> Regression:
    """Give a target that has no predictors yet a single one, which may be coarser than it is."""
    y = regression.y
    arrays = predictor_arrays(on, data, dim)
    if len(arrays) != 1:
        names = listed(array.name for array in arrays)
        raise InputError(f"on= takes one series, but got {names}; select one, or use fit")
    series = predictor_field(arrays[0], y.cells, dim)
    rows, paired, pairing = at_times_of(y, series)
    design = make_design([paired], len(rows), y.cells)
    if len(design.terms) != 2:
        raise InputError(f"on= takes one series, but got {listed(design.terms[1:])}; select one")
    # New values may come at any frequency, and for any time of year.
    traits = {series.name: {"anomaly": traits_of(series)["anomaly"]}}
    line = series.timeline
    if line.frequency == "annual" and line.is_dated:  # so that a single year can be told from a day
        traits[series.name]["stamp"] = [int(line.month[-1]), int(line.day[-1])]
    return replace(regression.take(rows), design=design, pairing=pairing, traits=traits)


@warning_once
def over_leads(
    estimate: Callable[[Predictors], xr.Dataset], predictors: Predictors, dim: Name = None
) -> xr.Dataset:
    """Call `estimate` once or, if predictors are forecasts of several leads, for each lead."""
    # Only together do the steps of a lagged ensemble's starts make a lead.
    items = [in_months(item, only_lagged=True) for item in as_list(predictors)]
    found = [several_leads(item, dim) for item in items]
    several = [leads for leads in found if leads is not None]
    if not several:
        return estimate(items)
    if not all(np.array_equal(leads, several[0]) for leads in several):
        raise InputError("the forecasts have different leads; select the same ones from each")

    def at(index: int) -> list[Any]:  # the lead stays a dimension, which marks a forecast
        pairs: Any = zip(items, found, strict=True)
        return [x if leads is None else x.isel({leads.dims[0]: [index]}) for x, leads in pairs]

    return join_leads([estimate(at(index)) for index in range(several[0].size)], several[0])
