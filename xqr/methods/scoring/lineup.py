"""Lines up a forecast with its observations and its reference, for every kind of verification."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import xarray as xr

from xqr.core.arguments import Data, Floats, Ints, Name
from xqr.core.axes import find
from xqr.core.cells.weights import CellWeights, cell_weights
from xqr.core.errors import InputError, listed, warn
from xqr.core.grids import locate
from xqr.core.model import is_model, read_model
from xqr.core.reading.field import Cells, Field, as_slice, common_times
from xqr.core.reading.forecasts import join_leads, marked_valid, pending_lead
from xqr.core.time.groups import GROUP_DIMS, By, by_group, group_rows
from xqr.core.time.timeline import Timeline
from xqr.core.units import require_same_units
from xqr.methods.scoring.climate import Record, stored_groups
from xqr.methods.scoring.models import out_of_sample, reaches_beyond_record
from xqr.methods.scoring.reading import forecast_array, model_record, on_cells, on_rows, read_field

LAYERS = ("lead", *GROUP_DIMS)


@dataclass(frozen=True)
class Lineup:
    """A forecast at the times that were observed, and all the observations on its `cells`."""

    predicted: Field
    cells: Cells
    truth: Field
    values: xr.DataArray  # of `truth`, as (row, ...)
    rows: Ints  # those that go with the forecast's times


def line_up(
    predicted: Field, truth: Field, along: str = "quantile", strict: bool = False
) -> Lineup:
    """Pair a forecast, whose own dimension is `along`, with observations in time and space."""
    cells = Cells.of(predicted.data, predicted.time, along)
    if along == "quantile":
        require_same_units(truth.units, predicted.units, truth.name, "the forecast")
    is_field = any(angle.size > 1 for angle in locate(cells.coords) or ())
    if is_field and truth.data.size == len(truth.timeline):
        problem = f"the forecast is a field, but {truth.name!r} a single series"
        if strict:
            raise InputError(f"{problem}; pass the observations of every cell")
        warn(f"{problem}, against which every cell is scored; pass the observations of every cell")
    (own, rows), _ = common_times([predicted, truth])
    values = on_cells(truth.data, truth.time, cells, "observed data")
    return Lineup(predicted.take(own), cells, truth, values, rows)


def forecast_and_truth(
    forecast: Data, observed: Data | None, purpose: str, quantiles: bool = True
) -> tuple[Data, Data]:
    """Return what is to be scored, out of sample if it is a model, and its observations."""
    if is_model(forecast):
        forecast = out_of_sample(forecast, purpose, quantiles)
    if observed is not None:
        return forecast, observed
    if not isinstance(forecast, xr.Dataset) or "observed" not in forecast:
        raise InputError("there is nothing to score against; pass the observations")
    if is_model(forecast):  # its two series share their times, whatever lead the target had
        time = read_model(forecast)[1]["time"]
        forecast = marked_valid(forecast, find(forecast["observed"], "lead"))
        if reaches_beyond_record(forecast):
            forecast = forecast[["prediction", "observed"]].compute()
            forecast = forecast.dropna(time, how="all", subset=["observed"])
    return forecast, forecast["observed"]


def for_each_lead(
    function: Callable[[Field, dict[Hashable, Any]], xr.Dataset], array: xr.DataArray, dim: Name
) -> xr.Dataset:
    """Join `function(forecast, selection)` over the leads that must be added to the times."""
    own_dim = dim if dim in array.dims else None
    lead = pending_lead(array, own_dim)
    if lead is None or array[lead].size == 1:
        return function(read_field(array, dim), {})
    along = array[lead].dims[0]
    if pending_lead(array.isel({along: 0}), own_dim) is None:
        warn(
            f"the forecast's times are taken as the valid times at every {lead!r}. If they are "
            f"starts, name that dimension 'init' and give {lead!r} units such as 'months'; if "
            "not, set their 'standard_name' to 'time'"
        )
    results = [
        function(read_field(array.isel({along: index}), dim), {along: label})
        for index, label in enumerate(array[along].values)
    ]
    return join_leads(results, array[lead])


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


def _given_reference(scoring: Scoring, reference: Data, dim: Name) -> xr.DataArray:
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


def _scoring(predicted: Field, truth: Field | xr.Dataset, by: By) -> Scoring:
    """Return the operands for a forecast and its observations, or its own model."""
    along = "quantile" if "quantile" in predicted.data.dims else "category"
    units = predicted.units if along == "quantile" else ""
    cells = Cells.of(predicted.data, predicted.time, along)
    if isinstance(truth, xr.Dataset):
        record = model_record(truth, cells)
        rows = np.arange(len(predicted.timeline))
    else:
        lined = line_up(predicted, truth, along, strict=True)
        predicted = lined.predicted
        units = units or truth.units
        record = Record(lined.values, truth.timeline, by)
        record, kept = record.in_months_of(truth.timeline.take(lined.rows))
        rows = (np.cumsum(kept) - 1)[lined.rows]
    quantiles: Any = predicted.data["quantile"].values if along == "quantile" else []
    values = predicted.data.variable.transpose(along, predicted.time, ...)
    forecast = xr.DataArray(values.data, dims=(along, "_row", *values.dims[2:]))
    levels = np.asarray(quantiles, np.float64)
    return Scoring(forecast, None, record, rows, levels, cells, predicted.timeline, units)


def score_forecast(
    measure: Callable[[Scoring], xr.Dataset],
    forecast: Data,
    observed: Data | None,
    reference: Data | None,
    by: By,
    pool: bool,
    weights: CellWeights,
    target: Name,
    dim: Name,
) -> xr.Dataset:
    """Interpret the arguments of `skill`, and call `measure` for each lead and group."""
    brings_own = observed is None
    forecast, observed = forecast_and_truth(forecast, observed, "scoring")
    array = forecast_array(forecast, "prediction")
    grouping = stored_groups(array) or by
    if is_model(forecast):
        settings = read_model(forecast)[1]
        dim = dim or settings["time"]
        grouping = settings["by"] or grouping
    if is_model(reference):  # a rival, not its climatology
        reference = forecast_array(out_of_sample(reference, "reference="), "prediction")
    if reference is None and brings_own and "reference" in forecast:
        reference = forecast_array(forecast, "reference", "reference")

    def one_lead(predicted: Field, selection: dict[Hashable, Any]) -> xr.Dataset:
        truth: Any = forecast
        if not (brings_own and is_model(forecast)):
            truth = read_field(observed, dim, target, beside=predicted.data)
        scoring = _scoring(predicted, truth, grouping)
        if reference is not None and not scoring.quantiles.size:
            raise InputError("categories are scored against climatology; drop reference=")
        if reference is not None:
            own = reference.sel({k: at for k, at in selection.items() if k in reference.dims})
            scoring = replace(scoring, reference=_given_reference(scoring, own, dim))
        elif scoring.quantiles.size:
            found = scoring.record.held_out_quantiles(scoring.quantiles)
            scoring = replace(scoring, reference=found.isel(_row=as_slice(scoring.rows)))
        if pool or weights is not None:
            scoring = replace(scoring, weights=_pool_weights(scoring.cells, weights))
        if (groups := group_rows(by, scoring.timeline)) is None:
            return measure(scoring)
        if groups.dim in scoring.cells.coords.variables:
            raise InputError(f"the forecast has {listed([groups.dim])} already; drop by=")
        return by_group(lambda rows, _: measure(scoring.take(rows)), groups, "_row")

    return for_each_lead(one_lead, array, dim)
