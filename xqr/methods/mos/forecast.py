"""Applies a fitted model to a new forecast."""

from typing import Any

import numpy as np
import xarray as xr

from xqr.core.arguments import Floats, Ints, Name
from xqr.core.cells.regrid import Regrid
from xqr.core.errors import InputError, warn
from xqr.core.reading.field import Cells, Field
from xqr.core.reading.leads import note_lead
from xqr.core.reading.traits import check_traits
from xqr.core.settings import Settings
from xqr.core.subject import MISSING_MODELS
from xqr.core.time.groups import Groups
from xqr.methods.mos.arrivals import Arrivals, no_record, read_arrivals, warn_of_missing
from xqr.methods.mos.calibration import Calibration
from xqr.methods.mos.hindcasts import (
    FEATURE,
    LAYER,
    forecast_features,
    forecast_layers,
    source_spans,
)
from xqr.methods.mos.matching import warn_of_position
from xqr.methods.mos.record import has_record, hindcast_positions
from xqr.methods.mos.reduction import LEAST_PRESENT, Reduction
from xqr.methods.mos.refit import (
    cells_left,
    fit_season,
    missing_in,
    refit,
    same_months,
    weights_dim,
)
from xqr.regression.apply import each_season
from xqr.regression.design import Predictors
from xqr.regression.runs import model_groups

__all__ = ["predict_mos", "refit"]


def _calibration(model: xr.Dataset, cells: Cells) -> Calibration:
    """Read one season's fit back from a model, on the cells that are left in it."""

    def read(name: str, *dims: str) -> Any:
        array = model.variables[name]
        array = array.set_dims([*(dim for dim in dims if dim not in array.dims), *array.dims])
        if FEATURE in dims:
            return array.transpose(*dims).values
        values = array.transpose(*dims, *cells.dims).values
        return values.reshape(*values.shape[: len(dims)], int(np.prod(cells.shape)))

    inputs = FEATURE if FEATURE in model.dims else LAYER
    # Seasons and leads may differ in their number of modes; the rest is padding.
    projection, loadings = read("projection", "mode", inputs), read("loadings", "mode")
    centre, limit = read("hindcast_mean", inputs), read("hindcast_limit", inputs)
    limit = np.where(np.isnan(limit), np.inf, limit)
    reduction = Reduction(centre, limit, np.nan_to_num(projection), np.nan_to_num(loadings))
    coef = read("coef", "quantile", "term")
    coef = np.where(np.isnan(coef).all(axis=1, keepdims=True), np.nan, np.nan_to_num(coef))
    n_obs, floor = read("n_obs"), float(model.variables["floor"].fillna(-np.inf))
    terms = [str(term) for term in np.atleast_1d(model["term"].values)]
    return Calibration(reduction, read("observed_mean"), n_obs, terms, coef, floor, 0 * n_obs)


def _months(numbers: Ints) -> str:
    return f"month {', '.join(map(str, np.unique(numbers)))}"


def _check_season(model: xr.Dataset, times: Field) -> None:
    """Warn of a forecast for another time of year than the hindcast's."""
    line = times.timeline
    if "valid_month" not in model or line.labels or line.frequency == "index":
        return
    fitted = int(model.variables["valid_month"].fillna(0))
    if fitted and (others := line.month[line.month != fitted]).size:
        warn(
            f"the hindcast was valid in month {fitted}, but the forecast is valid in "
            f"{_months(others)}; select the start month and lead that the model was fitted for",
            "timing",
        )


def _check_fitted(model: xr.Dataset, groups: Groups, times: Field) -> None:
    """Refuse a forecast whose seasons have no fit at its lead; warn if only some have none."""
    known = model["hindcast_mean"].notnull()
    fitted = [rows for label, rows in groups.rows.items() if groups.part(known, label).any()]
    left = np.setdiff1d(np.arange(len(times.timeline)), np.concatenate([[], *fitted]))
    if not left.size:
        return
    months = _months(times.timeline.month[left])
    text = f"the forecast is valid in {months}, for which the model has no fit at that lead"
    if len(left) == len(times.timeline):
        raise InputError(f"{text}; fit it on hindcasts of the same start month")
    warn(f"{text}; those times are NaN")


def _check_gaps(fit: Calibration, x: Floats) -> None:
    if x.ndim == 2:
        gaps = np.isnan(x[:, fit.reduction.projection.any(axis=0)])
        if count := gaps[~gaps.all(axis=1)].any(axis=0).sum():
            warn(
                f"the forecast has gaps in {count} of the {gaps.shape[1]} cells that the model "
                "uses; they count as average, and a time that lacks over a fifth of them is NaN",
                "gaps",
            )


def _check_range(reduction: Reduction, x: Floats) -> None:
    used = reduction.projection.any(axis=0)
    beyond = (np.abs(x - reduction.centre) > reduction.limit)[:, used]
    if count := np.count_nonzero(beyond.sum(axis=1) > (1 - LEAST_PRESENT) * used.sum()):
        warn(
            f"at {count} of {len(x)} times, much of the forecast lies far outside the hindcast's "
            "range, and was limited; check that both are in the same units, and both totals or "
            "both anomalies",
            "range",
        )


def _check_usable(model: xr.Dataset, settings: Settings) -> None:
    """Refuse a model that no forecast fits, and warn of a selection that changes nothing."""
    if settings.get("averaged_layers"):
        raise InputError(
            "a model with reduce='local' cannot forecast the means of regions; fit it with "
            "reduce='cca', or take the area_mean of observations, hindcasts and forecasts first"
        )
    dim = weights_dim(model)
    if dim is not None and model["model_weight"].sizes.get(dim, 1) < len(settings["hindcasts"]):
        warn(
            f"selecting along {dim!r} picks weights and skills, but the forecast still combines "
            "every model; to use only some, pass only their forecasts to the whole model"
        )


def _check_timing(model: xr.Dataset, settings: Settings, arrivals: Arrivals) -> None:
    times = arrivals.times
    first = min(arrivals.fields)
    if settings["by"] is not None:
        _check_fitted(model, model_groups(model, settings, times.timeline), times)
    elif settings["lag"] is not None:
        _check_season(model, times)
    elif same_months(settings, first):
        rows = arrivals.rows[first]
        _check_season(model, arrivals.fields[first].take(rows[rows >= 0]))
    for field in arrivals.fields.values():
        check_traits(field, settings)


def _features(
    model: xr.Dataset, settings: Settings, arrivals: Arrivals, cells: Cells, regrid: Regrid
) -> list[Floats]:
    """Return each hindcast's part of the features at all times, with NaN where it has none."""
    sources = settings["hindcasts"]
    is_local = settings["reduce"] == "local"
    tables = []
    for index, (source, span) in enumerate(zip(sources, source_spans(sources), strict=True)):
        rows = arrivals.rows[index]
        by_cell = [int(np.prod(cells.shape))] if is_local else []
        table = np.full((len(rows), span.stop - span.start, *by_cell), np.nan)
        tables.append(table)
        if (rows < 0).all():
            continue
        field = arrivals.fields[index].take(rows[rows >= 0])
        if is_local:
            how = regrid or settings["regrid"]
            table[rows >= 0] = forecast_layers(field, source, cells, how, tuple(settings["cells"]))
        else:
            positions = hindcast_positions(model)[:, span]
            table[rows >= 0] = forecast_features(field, source, positions, regrid)
    return tables


def _announce(arrivals: Arrivals, can_refit: bool) -> None:
    """Warn of models that are left out, or refuse if the fit cannot do without them."""
    pairs = zip(arrivals.names, arrivals.present, strict=True)
    used = [name for name, present in pairs if present.any()]
    missing = arrivals.missing_text()
    if missing and can_refit:
        warn_of_missing(missing, arrivals.stand_ins_text())
    elif missing and len(arrivals.fields) < len(arrivals.names):
        raise InputError(f"there is no forecast from {missing}, and {no_record(used)}")
    elif missing:
        warn(
            f"there is no forecast from {missing}, and the others cannot stand in: "
            f"{no_record(arrivals.names)}",
            "gaps",
        )


def predict_mos(
    model: xr.Dataset, settings: Settings, x: Predictors, *, regrid: Regrid = None, dim: Name = None
) -> xr.DataArray:
    """Return the quantiles at the forecast's valid times, each by its own season's fit.

    A time at which only some models have a forecast gets a fit of exactly those.
    """
    cells = cells_left(model, settings)
    sources = settings["hindcasts"]
    _check_usable(model, settings)
    can_refit = has_record(model, settings)
    arrivals = read_arrivals(x, settings, dim, union=can_refit)
    tables = _features(model, settings, arrivals, cells, regrid)
    _check_timing(model, settings, arrivals)
    _announce(arrivals, can_refit)
    used = ~arrivals.missing if can_refit else np.ones_like(arrivals.present)
    levels = model["quantile"]

    def predict(part: xr.Dataset, rows: Ints, label: Any) -> xr.Dataset:
        whole = _calibration(part, cells)
        if arrivals.by_position:
            climates = [whole.reduction.centre[span] for span in source_spans(sources)]
            warn_of_position(sources, [table[rows] for table in tables], climates)
        is_fitted = np.isfinite(whole.coef).any()  # a lead may lack a season
        found = np.full((levels.size, len(rows), len(whole.mean)), np.nan)
        for team in np.unique(used[:, rows], axis=1).T:
            if not team.all() and not is_fitted:
                continue
            kept = np.flatnonzero(team).tolist()
            fit = whole
            if not team.all():
                fit = _calibration(fit_season(part, settings, cells, kept, label), cells)
            own = np.equal(used[:, rows].T, team).all(axis=1)
            values = np.concatenate([tables[index][rows[own]] for index in kept], axis=1)
            _check_gaps(fit, values)
            _check_range(fit.reduction, values)
            found[:, own] = fit.quantiles(values)
        found = found.reshape(levels.size, len(rows), *cells.shape)
        return xr.Dataset({"prediction": (("quantile", settings["time"], *cells.dims), found)})

    prediction = each_season(model, settings, arrivals.times, predict, padded=True)["prediction"]
    coords = {"quantile": ("quantile", np.atleast_1d(levels), levels.attrs), **cells.coords.coords}
    prediction = prediction.assign_coords(coords)
    missing = [*missing_in(settings), arrivals.missing_text() if can_refit else ""]
    if any(missing):
        prediction.attrs[MISSING_MODELS] = ", ".join(filter(None, missing))
    return note_lead(prediction, settings["time"], arrivals.lead_months())
