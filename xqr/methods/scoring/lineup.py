"""Lines up a forecast with its observations and its reference, for every kind of verification."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import xarray as xr

from xqr.core.arguments import Data, Floats, Ints
from xqr.core.cells.weights import CellWeights, cell_weights
from xqr.core.errors import InputError, listed
from xqr.core.grids import locate
from xqr.core.model import is_model, read_model, require_variables
from xqr.core.reading.field import Cells, Field, as_slice, common_times
from xqr.core.reading.forecasts import find_lead, join_leads
from xqr.core.time.groups import GROUP_DIMS, By, by_group, group_rows
from xqr.core.time.timeline import Timeline
from xqr.core.units import require_same_units
from xqr.methods.scoring.climate import Record, stored_groups
from xqr.methods.scoring.reading import (
    at_valid_times,
    forecast_array,
    model_record,
    on_cells,
    on_rows,
    read_field,
)

LAYERS = ("lead", *GROUP_DIMS)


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
    weights: xr.DataArray | None = None  # along the dimensions that are pooled

    @property
    def observed(self) -> xr.DataArray:
        """The observations, as (row, ...)."""
        return self.record.values.isel(_row=as_slice(self.rows))

    @property
    def result_cells(self) -> Cells:
        """The cells that are left after pooling."""
        if self.weights is None:
            return self.cells
        sizes = {d: size for d, size in self.cells.sizes.items() if d not in self.weights.dims}
        return Cells(sizes, self.cells.coords.drop_dims(self.weights.dims, errors="ignore"))

    def pooled(self, totals: xr.Dataset) -> xr.Dataset:
        """Add up each cell's totals by its weight, and `n_obs` plainly."""
        if self.weights is None:
            return totals
        weighted = totals * self.weights
        if "n_obs" in totals:
            weighted["n_obs"] = totals["n_obs"] * (self.weights > 0)
        return weighted.sum(self.weights.dims, skipna=False)

    def take(self, rows: Ints) -> Self:
        """Return the scoring of some of the times."""
        run, reference = as_slice(rows), self.reference
        if reference is not None and reference.sizes["_row"] > 1:
            reference = reference.isel(_row=run)
        forecast, times = self.forecast.isel(_row=run), self.timeline.take(run)
        return replace(
            self, forecast=forecast, reference=reference, rows=self.rows[run], timeline=times
        )


def _pool_weights(cells: Cells, weights: CellWeights) -> xr.DataArray:
    place = locate(cells.coords)
    area = {*place[0].dims, *place[1].dims} if place else set(cells.dims) - set(LAYERS)
    area |= {dim for dim, size in cells.sizes.items() if size == 1 and dim not in LAYERS}
    sizes = {dim: size for dim, size in cells.sizes.items() if dim in area}
    others = [dim for dim in cells.dims if dim not in area]
    horizontal = Cells(sizes, cells.coords.drop_dims(others, errors="ignore"))
    return xr.DataArray(cell_weights(horizontal, weights))


def _given_reference(scoring: Scoring, reference: Data, dim: Hashable | None) -> xr.DataArray:
    if isinstance(reference, xr.Dataset) and is_model(reference):  # a rival, not its climatology
        reference = forecast_array(_out_of_sample(reference), "prediction")
    array = forecast_array(reference, "reference", "reference")
    units = str(array.attrs.get("units", ""))
    require_same_units(units, scoring.units, "reference", "the forecast")
    try:
        array = array.sel(quantile=scoring.quantiles, method="nearest", tolerance=1e-6)
    except KeyError:
        raise InputError(
            f"the reference must have the forecast's quantiles, {scoring.quantiles}"
        ) from None
    return on_rows(array, scoring.timeline, scoring.cells, dim, "reference")


def _is_field(cells: Cells) -> bool:
    return any(angle.size > 1 for angle in locate(cells.coords) or ())


def _line_up(predicted: Field, truth: Field | xr.Dataset, by: By) -> Scoring:
    """Pair a forecast with observations, or with those of its own model."""
    along = "quantile" if "quantile" in predicted.data.dims else "category"
    cells = Cells.of(predicted.data, predicted.time, along)
    units = predicted.units if along == "quantile" else ""
    if isinstance(truth, xr.Dataset):
        record, rows = model_record(truth, cells), np.arange(len(predicted.timeline))
    else:
        require_same_units(truth.units, units, truth.name, "the forecast")
        if truth.data.size == len(truth.timeline) and _is_field(cells):
            raise InputError(
                f"the forecast is a field, but {truth.name!r} a single series; pass the "
                "observations of every cell"
            )
        (own, rows), _ = common_times([predicted, truth])
        predicted, units = predicted.take(own), units or truth.units
        record = Record(
            on_cells(truth.data, truth.time, cells, "observed data"), truth.timeline, by
        )
        record, kept = record.in_months_of(truth.timeline.take(rows))
        rows = (np.cumsum(kept) - 1)[rows]
    quantiles: Any = predicted.data["quantile"].values if along == "quantile" else []
    values = predicted.data.variable.transpose(along, predicted.time, ...)
    forecast = xr.DataArray(values.data, dims=(along, "_row", *values.dims[2:]))
    levels = np.asarray(quantiles, np.float64)
    return Scoring(forecast, None, record, rows, levels, cells, predicted.timeline, units)


def _out_of_sample(model: xr.Dataset, own_record: bool = False) -> xr.Dataset:
    """Replace what a reconstruction predicts for its own calibration by the held-out values."""
    require_variables(model, ["prediction"], "fit it with cv='loo' to be able to score it")
    if "held_out" not in model:
        return model
    require_variables(model, ["observed"], "keep it when selecting variables")
    model = model[["prediction", "held_out", "observed"]].compute()
    model["prediction"] = model["prediction"].where(model["observed"].isnull(), model["held_out"])
    time = read_model(model)[1]["time"]
    return model.dropna(time, how="all", subset=["observed"]) if own_record else model


def score_forecast(
    measure: Callable[[Scoring], xr.Dataset],
    forecast: Data,
    observed: Data | None,
    reference: Data | None,
    *,
    pool: bool,
    weights: CellWeights,
    by: By,
    target: Hashable | None,
    dim: Hashable | None,
) -> xr.Dataset:
    """Interpret the arguments of `skill`, and call `measure` for each lead and group."""
    settings: dict[str, Any] = {}
    if is_model(forecast):
        assert isinstance(forecast, xr.Dataset)
        settings = read_model(forecast)[1]
        forecast = _out_of_sample(forecast, observed is None)
    array, truth = forecast_array(forecast, "prediction"), None
    if observed is None:
        if not isinstance(forecast, xr.Dataset) or "observed" not in forecast:
            raise InputError("there is nothing to score against; pass the observations")
        if reference is None and "reference" in forecast:
            reference = forecast_array(forecast, "reference", "reference")
        truth, observed = forecast if settings else None, forecast["observed"]
    dim, grouping = dim or settings.get("time"), stored_groups(array) or by

    def one_lead(array: xr.DataArray, reference: Data | None) -> xr.Dataset:
        against = read_field(observed, dim, target) if truth is None else truth
        scoring = _line_up(read_field(array, dim), against, settings.get("by") or grouping)
        if scoring.quantiles.size and reference is None:
            found = scoring.record.held_out_quantiles(scoring.quantiles)
            scoring = replace(scoring, reference=found.isel(_row=as_slice(scoring.rows)))
        elif scoring.quantiles.size and reference is not None:
            scoring = replace(scoring, reference=_given_reference(scoring, reference, dim))
        elif reference is not None:
            raise InputError("categories are scored against climatology; drop reference=")
        if pool or weights is not None:
            scoring = replace(scoring, weights=_pool_weights(scoring.cells, weights))
        if (groups := group_rows(by, scoring.timeline)) is None:
            return measure(scoring)
        if groups.dim in scoring.cells.coords.variables:
            raise InputError(f"the forecast has {listed([groups.dim])} already; drop by=")
        return by_group(lambda rows, _: measure(scoring.take(rows)), groups, "_row")

    own_dim = dim if dim in array.dims else None
    lead = find_lead(array, own_dim)
    if lead is None or array[lead].size == 1 or at_valid_times(array, own_dim):
        return one_lead(array, reference)
    along, results = array[lead].dims[0], []
    for index in range(array[lead].size):
        own = reference
        if own is not None and along in own.dims:
            own = own.sel({along: array[along].values[index]})
        results.append(one_lead(array.isel({along: index}), own))
    return join_leads(results, array[lead])
