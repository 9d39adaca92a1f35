"""Lines up a forecast with its observations and its reference, for every kind of verification."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.arguments import Data, Ints, Name
from xqr.core.axes import dim_of, find
from xqr.core.cells.weights import CellWeights
from xqr.core.errors import InputError, listed, warn, warning_once
from xqr.core.model import is_model, make_result, read_model
from xqr.core.reading.field import Cells, Field, as_slice, common_times
from xqr.core.reading.leads import join_leads, marked_valid, noted_lead, pending_lead
from xqr.core.reading.traits import kind_of_values
from xqr.core.regions.pool import Pool
from xqr.core.regions.regions import REGION, Regions, is_by_region
from xqr.core.subject import SUBJECT, heading_of, subject_of
from xqr.core.time.groups import By, by_group, group_rows
from xqr.core.time.timeline import Timeline
from xqr.core.units import ANOMALY, require_same_units
from xqr.methods.scoring.carried import Carried
from xqr.methods.scoring.climate import Record, stored_groups
from xqr.methods.scoring.models import out_of_sample, reaches_beyond_record
from xqr.methods.scoring.operands import Scoring, pool_of, regional_means
from xqr.methods.scoring.reading import forecast_array, model_record, on_cells, on_rows, read_field


@dataclass(frozen=True)
class Lineup:
    """A forecast at the times that were observed, and all the observations on its `cells`."""

    predicted: Field
    cells: Cells
    truth: Field
    values: xr.DataArray  # of `truth`, as (row, ...)
    rows: Ints  # those that go with the forecast's times


def check_anomalies(predicted: Field, truth: Field, rows: Ints | None = None) -> None:
    """Warn of anomalies that are scored against some `rows` of totals, or the reverse."""
    marks = [str(field.data.attrs.get(ANOMALY, "")) for field in (predicted, truth)]
    if bool(marks[0]) == bool(marks[1]):
        return
    truth = truth if rows is None else truth.take(rows)  # may copy, so only where marks differ
    unmarked = (truth if marks[0] else predicted).data
    if unmarked.chunks is None:  # the user may have taken the anomalies, which left no mark
        anomalies = (predicted if marks[0] else truth).data
        if anomalies.chunks is None and abs(unmarked.mean() - anomalies.mean()) < truth.data.std():
            return
    warn(
        f"the forecast's values are {kind_of_values(marks[0])}, but those of {truth.name!r} are "
        f"{kind_of_values(marks[1])}; treat both alike, with deseasonalize or reseasonalize",
        "values",
    )


def line_up(
    predicted: Field, truth: Field, along: str = "quantile", strict: bool = False
) -> Lineup:
    """Pair a forecast, whose own dimension is `along`, with observations in time and space."""
    cells = Cells.of(predicted.data, predicted.time, along)
    if along == "quantile":
        require_same_units(truth.units, predicted.units, truth.name, "the forecast")
    is_field = any(angle.size > 1 for angle in cells.place or ())
    if is_field and truth.data.size == len(truth.timeline):
        problem = f"the forecast is a field, but {truth.name!r} a single series"
        if strict:
            raise InputError(f"{problem}; pass the observations of every cell")
        warn(f"{problem}, against which every cell is scored; pass the observations of every cell")
    (own, rows), _ = common_times([predicted, truth])
    values = on_cells(truth.data, truth.time, cells, "observed data")
    predicted = predicted.take(own)
    if along == "quantile":
        check_anomalies(predicted, truth, rows)
    return Lineup(predicted, cells, truth, values, rows)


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


def _leads_of_truth(array: xr.DataArray, observed: Data | None, dim: Name) -> Hashable | None:
    """Return the leads of a forecast at valid times, if the observations have starts and leads."""
    own = find(array, "lead")
    if not isinstance(observed, Data) or own is None:
        return None
    theirs = pending_lead(observed, dim_of(observed, dim))
    if theirs is None or own not in array.coords or observed[theirs].size == 1:
        return None
    return None if array[own].variable.identical(observed[theirs].variable) else own


@warning_once
def for_each_lead(
    function: Callable[[Field, xr.DataArray | None], xr.Dataset],
    array: xr.DataArray,
    dim: Name,
    observed: Data | None = None,
) -> xr.Dataset:
    """Join `function(forecast, lead)` over the leads that must be added to anything's times."""
    own_dim = dim if dim in array.dims else None
    pending = pending_lead(array, own_dim)
    lead = pending or _leads_of_truth(array, observed, dim)
    if lead is None or array[lead].size == 1:
        return function(read_field(array, dim), None if lead is None else array[lead])
    along = array[lead].dims[0]
    if pending and pending_lead(array.isel({along: 0}), own_dim) is None:
        warn(
            f"the forecast's times are taken as the valid times at every {lead!r}. If they are "
            f"starts, name that dimension 'init' and give {lead!r} units such as 'months'; if "
            "not, set their 'standard_name' to 'time'"
        )
    results = []
    for index in range(array.sizes[along]):
        part = array.isel({along: index})
        results.append(function(read_field(part, dim), part[lead]))
    return join_leads(results, array[lead])


def _given_reference(
    scoring: Scoring, reference: Data, dim: Name, lead: xr.DataArray | None
) -> xr.DataArray:
    array = forecast_array(reference, "reference", "reference")
    if lead is not None and lead.name in array.dims and not pending_lead(array, dim_of(array, dim)):
        array = array.sel({lead.name: lead.values.ravel()[0]})
    units = str(array.attrs.get("units", ""))
    require_same_units(units, scoring.units, "reference", "the forecast")
    try:
        if not np.array_equal(array.coords.variables.get("quantile", ()), scoring.quantiles):
            array = array.sel(quantile=scoring.quantiles, method="nearest", tolerance=1e-6)
    except KeyError:
        raise InputError(
            f"the reference must have the forecast's quantiles, {scoring.quantiles}"
        ) from None
    return on_rows(array, scoring.timeline, scoring.cells, dim, "reference", lead)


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
    carried = None if along == "quantile" else Carried.read(predicted, truth)
    line = predicted.timeline
    return Scoring(forecast, None, record, rows, levels, cells, line, units, carried=carried)


def _with_climatology(scoring: Scoring) -> Scoring:
    """Give quantiles that have no reference those of the record's other years."""
    if scoring.reference is not None or not scoring.quantiles.size:
        return scoring
    found = scoring.record.held_out_quantiles(scoring.quantiles)
    if problem := scoring.record.too_short():
        remedy = "pass a longer record, which may go beyond the forecast, or reference="
        warn(f"{problem}, so skill over it means little; {remedy}", "climatology")
    return replace(scoring, reference=found.isel(_row=as_slice(scoring.rows)))


def _is_finer(own: By, by: By, line: Timeline) -> bool:
    """Return whether a climatology by some groups knows all that one by others does."""
    if len(np.unique(line.month)) == 1:
        return True
    return np.ravel(np.array(own)).tolist() in (["month"], np.ravel(np.array(by)).tolist())


def _in_group(scoring: Scoring, by: By, label: str | int, knows_groups: bool) -> Scoring:
    """Judge one group by its own climatology, or else knowing the season would count as skill."""
    scoring = replace(scoring, record=scoring.record.for_group(by, label))
    if knows_groups:
        return scoring
    if scoring.carried is not None and not scoring.record.too_short():
        return replace(scoring, carried=replace(scoring.carried, climate=None, regrouped=True))
    if scoring.rival:
        return scoring
    scoring.record.check_whole()
    return replace(scoring, reference=None, smooth=None)


def _like_forecast(truth: Field, regions: Regions | None) -> Field:
    """Return the observations for a forecast of regions' means, which are averaged if need be."""
    if REGION in truth.data.dims or truth.data.size == len(truth.timeline):
        return truth
    if regions is None:
        raise InputError(
            f"the forecast is of regions' means, and {truth.name!r} is not; pass the same regions="
        )
    return regional_means(truth, regions)


def _heading(scoring: Scoring, subject: str, lead: int | None) -> str:
    """Name what is scored. Times without any forecast are left out, if that is cheap to see."""
    line = scoring.timeline
    if scoring.forecast.chunks is None:
        first = scoring.forecast.values[0]
        issued = ~np.isnan(first).all(axis=tuple(range(1, first.ndim)))
        line = line.take(issued) if issued.any() else line
    return heading_of(subject, line, lead)


@warning_once
def score_forecast(
    kind: str,
    measure: Callable[[Scoring], xr.Dataset],
    forecast: Data,
    observed: Data | None,
    *,
    reference: Data | None,
    by: By,
    pool: bool,
    weights: CellWeights,
    regions: Regions | None,
    target: Name,
    dim: Name,
) -> xr.Dataset:
    """Interpret the arguments of `skill`, and join `measure` of each lead and group in a result."""
    source = forecast
    brings_own = observed is None
    forecast, observed = forecast_and_truth(forecast, observed, "scoring")
    array = forecast_array(forecast, "prediction")
    made_by = stored_groups(array)
    if is_model(forecast):
        settings = read_model(forecast)[1]
        dim = dim or settings["time"]
        made_by = settings["by"]
    grouping, rival = made_by or by, reference is not None
    smooth = None
    if not rival and is_model(forecast) and "smooth_reference" in forecast:
        smooth = forecast_array(forecast, "smooth_reference", "reference")
    if is_model(reference):  # a rival, not its climatology
        reference = forecast_array(out_of_sample(reference, "reference="), "prediction")
    if reference is None and brings_own and "reference" in forecast:
        reference = forecast_array(forecast, "reference", "reference")
    subject = subject_of(forecast if is_model(forecast) else array)
    to_pool = None if is_by_region(array) and not brings_own else regions
    headings = set()
    pools: list[Pool] = []  # all leads have the same cells

    def one_lead(predicted: Field, lead: xr.DataArray | None) -> xr.Dataset:
        truth: Any = forecast
        if not (brings_own and is_model(forecast)):
            truth = read_field(observed, dim, target, beside=predicted.data, at=lead)
            truth = _like_forecast(truth, regions) if is_by_region(array) else truth
        scoring = _scoring(predicted, truth, grouping)
        if reference is not None and not scoring.quantiles.size:
            raise InputError("categories are scored against climatology; drop reference=")
        given = {"reference": reference, "smooth": smooth}
        lined: Any = {
            name: _given_reference(scoring, values, dim, lead)
            for name, values in given.items()
            if values is not None
        }
        scoring = replace(scoring, rival=rival, **lined)
        headings.add(_heading(scoring, subject, noted_lead(predicted.data, predicted.time)))
        if pool or weights is not None or to_pool is not None:
            pools[:] = pools or [pool_of(scoring.cells, weights, to_pool)]
            scoring = replace(scoring, pool=pools[0])
        if (groups := group_rows(by, scoring.timeline)) is None:
            return measure(_with_climatology(scoring))
        if groups.dim in scoring.cells.coords.variables:
            raise InputError(f"the forecast has {listed([groups.dim])} already; drop by=")
        knows_groups = _is_finer(made_by, by, scoring.timeline)

        def one_group(rows: Ints, label: str | int) -> xr.Dataset:
            part = _in_group(scoring.take(rows), by, label, knows_groups)
            return measure(_with_climatology(part))

        return by_group(one_group, groups, "_row")

    result = for_each_lead(one_lead, array, dim, None if brings_own else observed)
    if pools:
        pools[0].warn_of_no_data(result["n_obs"] > 0)
    heading = headings.pop() if len(headings) == 1 else heading_of(subject)
    return make_result(result, kind, source).assign_attrs({SUBJECT: heading})
