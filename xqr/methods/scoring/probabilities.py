"""Probabilities of categories, or of exceeding thresholds, from quantile forecasts."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.arguments import Data, Floats, Name
from xqr.core.cells.blocks import Output, map_cells
from xqr.core.errors import InputError, warn, warning_once
from xqr.core.model import described, is_model, make_array, read_model, require_variables
from xqr.core.reading.field import Cells, Field
from xqr.core.reading.thresholds import CLIMATE, UPPER
from xqr.core.regions.regions import HINDCAST_SCORES, Regions, RegionSource, is_by_region
from xqr.core.settings import Settings
from xqr.core.subject import MISSING_MODELS, SUBJECT, subject_of
from xqr.core.time.groups import GROUP_DIMS, By
from xqr.core.time.pairing import require_alike
from xqr.core.units import as_plain, require_same_units
from xqr.methods.scoring.carried import carried_coords
from xqr.methods.scoring.climate import FEWEST_VALUES, Record, nominal_unless_tied
from xqr.methods.scoring.distribution import (
    Categories,
    Limits,
    Thresholds,
    category_chances,
    lacks_scale,
    probability_below,
)
from xqr.methods.scoring.districts import hindcast_scores, regional_model
from xqr.methods.scoring.lineup import check_anomalies, for_each_lead
from xqr.methods.scoring.models import forecast_of, is_validated, out_of_sample
from xqr.methods.scoring.operands import regional_means
from xqr.methods.scoring.reading import forecast_array, model_record, on_cells, on_rows, read_field
from xqr.methods.scoring.summary import held_out_summary, stored_summary, whole_summary
from xqr.regression.apply import each_lead
from xqr.regression.floor import floor_of

_NO_SCALE = (
    "at some times all the quantiles are equal, and nothing says how fast the chance falls beyond "
    "them, so it is the same at every threshold there, and too high; pass observed="
)


def _block(
    values: Floats,
    limits: Floats,
    summary: Floats,
    *,
    levels: Floats,
    floor: float,
    exceedance: bool,
    is_lazy: bool,
) -> dict[str, np.ndarray]:
    if not exceedance:
        limits = np.sort(limits, axis=1)
    below = probability_below(values, levels, limits, floor, summary)
    unscaled = lacks_scale(values, limits, floor, summary)
    if is_lazy and unscaled.any():  # only now is it known
        warn(_NO_SCALE)
    chances = 1 - below if exceedance else category_chances(below, limits)
    return {"probability": chances, "unscaled": unscaled}


def _stored_terciles(model: xr.Dataset, levels: Floats) -> list[xr.DataArray] | None:
    """Return the terciles that `mos` keeps, and the shares at or below them."""
    if "tercile" not in model.dims or not np.array_equal(model["tercile"], levels):
        return None
    require_variables(model, ["climatology"], "keep it when selecting variables")
    terciles = model["climatology"]
    shares = model.get("climatology_share", model["tercile"] + 0 * terciles)  # not in format 1
    shares = nominal_unless_tied(shares, model["tercile"], model["n_obs"])
    return [array.drop_vars("tercile").rename(tercile="quantile") for array in (terciles, shares)]


def _record(
    model: xr.Dataset, forecast: Field, cells: Cells, truth: Field | None, by: By
) -> Record | None:
    """Return the observations that give the climatology: those passed, or else the model's."""
    if truth is not None:
        require_same_units(truth.units, forecast.units, truth.name, "the forecast")
        require_alike(forecast.timeline, truth.timeline, ("the forecast", repr(truth.name)))
        values = on_cells(truth.data, truth.time, cells, "observed data")
        record = Record(values, truth.timeline, by).in_months_of(forecast.timeline)[0]
        if not len(record.timeline):
            raise InputError(f"{truth.name!r} lacks the months of the forecast; check its season")
        check_anomalies(forecast, truth)
        return record
    if not is_model(model) or not is_validated(model):
        return None
    if "season" in model["observed"].dims and "season" not in cells.dims:
        # The seasons overlap, but not at these times: join their series into one again.
        joined = [name for name in ("observed", "n_obs") if name in model]
        model = model.assign({name: model[name].max("season") for name in joined})
    record = model_record(model, cells)
    return replace(record, by=by or record.by)


def _at_times(found: xr.DataArray, forecast: Field, cells: Cells) -> xr.DataArray:
    selected = [name for name in GROUP_DIMS if name not in found.dims]  # from the model
    found = found.drop_vars(selected, errors="ignore")
    return on_rows(found, forecast.timeline, cells, None, "climatology")


def _climatological(
    model: xr.Dataset,
    forecast: Field,
    cells: Cells,
    levels: Floats,
    held_out: bool,
    truth: Field | None,
    by: By,
) -> list[xr.DataArray]:
    """Return the climatology's quantiles and the shares up to them, as (quantile, row, *cells)."""
    held_out = held_out and truth is None
    stored = None if held_out or truth or by else _stored_terciles(model, levels)
    if stored is not None:
        if (years := int(model["n_obs"].max())) < FEWEST_VALUES:
            warn(
                f"the model's terciles come from only {years} values, so chance decides them; "
                "pass a longer record as observed=, or thresholds=",
                "climatology",
            )
        return [_at_times(array, forecast, cells) for array in stored]
    record = _record(model, forecast, cells, truth, by)
    if record is None:
        raise InputError(
            "there is no climatology to take the categories from; pass observed= or thresholds=, "
            "or use a model fitted with cv='loo', which keeps its observations"
        )
    record.check_whole()
    if (problem := record.too_short()) and not record.is_cut:
        remedy = "pass a longer record as observed=, or thresholds="
        if truth is not None:
            raise InputError(f"{problem}; {remedy}")
        warn(f"{problem}, so chance decides the categories; {remedy}", "climatology")
    if held_out:
        cuts = record.held_out_quantiles(levels)
        return [cuts, record.held_out_shares(cuts, by_fold=True)]
    cuts = record.quantiles(levels)
    return [_at_times(array, forecast, cells) for array in (cuts, record.shares(cuts, levels))]


def _summary(
    model: xr.Dataset, record: Record | None, forecast: Field, cells: Cells, held_out: bool
) -> xr.DataArray:
    """Return what the climatology adds to tied quantiles, as (number, row, *cells)."""
    floor = floor_of(model)
    if record is None or record.is_cut or (held_out and not record.is_long):
        return _at_times(stored_summary(model, floor), forecast, cells)
    if held_out:
        return held_out_summary(record, floor)
    return _at_times(whole_summary(record, floor), forecast, cells)


def _shares_of_given(
    record: Record | None, cuts: xr.DataArray, forecast: Field, cells: Cells
) -> xr.DataArray | None:
    """Return the climatology of a user's thresholds, if there is a record and they are fixed."""
    if record is None or record.is_cut or record.too_short() or cuts.sizes["_row"] > 1:
        return None
    return _at_times(record.shares(cuts.isel(_row=0)), forecast, cells)


@warning_once
def probabilities(
    model: Data,
    x: Any = None,
    thresholds: Thresholds = None,
    *,
    categories: Categories = 3,
    exceedance: bool | None = None,
    observed: Data | None = None,
    by: By = None,
    regions: RegionSource = None,
    region_field: str | None = None,
    target: Name = None,
    dim: Name = None,
    **options: Any,
) -> xr.DataArray:
    """Turn quantiles into the probabilities of terciles, or of any categories or exceedances.

    Between two quantiles, ``probit(P(y <= t))`` is linear in t, which is exact for a normal
    forecast. The tails are normal too: each continues the line from the middle quantile through
    the outermost. Where the outermost quantiles are equal, as on a dry day, up to half of the
    probability that their level leaves lies beyond them. In a cell that is often dry, t is
    measured by the probit of the climatology. Only what lies below a model's floor is impossible.
    A probability beyond the outermost levels rests on these assumptions, not on the data.
    A value equal to a threshold belongs to the category below.

    Parameters
    ----------
    model : Dataset or DataArray
        A model of two or more quantiles, or anyone's forecast with a ``quantile`` coordinate.
    x : Dataset or DataArray, optional
        New predictors, as for `predict`. Without them, a cross-validated model gives the
        probabilities of its hindcasts, with terciles from each fold's training years.
    thresholds : float, list of float or DataArray, optional
        Values in the target's units. A DataArray may vary by cell and by time, season or month,
        and have several along ``threshold`` or ``quantile``.
    categories : int or list of float
        Without `thresholds`: a number of climatologically equal categories, or the levels that
        part them, such as ``[0.15, 0.85]``.
    exceedance : bool, optional
        Give the probability above each threshold, not between them. That is the default for a
        single threshold that is not in a list.
    observed : Dataset or DataArray, optional
        The record that gives the climatology, where the model holds none or another is wanted.
        It also shapes the distribution in dry cells, and where all quantiles are equal.
    by : "season", "month" or list of seasons, optional
        Take a climatology for each group; by default the model's own groups.
    regions, region_field : optional
        For `mos`: forecast each region's mean, on which the model is calibrated anew. Regions are
        given as in `area_mean`.
    target : str, optional
        The variable of `observed`, where it has several.
    dim : str, optional
        The time dimension, where it is not found.
    **options
        Passed on to `predict`. A model of the mean gets error bars at 0.1, 0.5 and 0.9.

    Returns
    -------
    DataArray
        ``(category, time, cells)``, adding up to one; terciles are "below", "normal" and "above".
        The coordinates ``upper_threshold`` and ``climatological_probability`` define each category,
        so that `verify` can score any one forecast.
        Exceedances lie along ``threshold``, or have no such dimension if there is just the one.
        A forecast for regions has the skill of their hindcasts, as ``hindcast_rpss`` and
        ``hindcast_groc``.

    Examples
    --------
    >>> model = rain.qr.fit(index, cv="loo")
    >>> model.qr.probabilities(index)["category"].values.tolist()
    ['below', 'normal', 'above']
    >>> model.qr.probabilities(index, thresholds=12).dims
    ('time', 'lat', 'lon')
    """
    thresholds = as_plain(thresholds)
    limits = Limits.read(thresholds, categories)
    listed = np.ndim(thresholds) > 0  # type: ignore[arg-type]
    if isinstance(thresholds, xr.DataArray):
        listed = bool({"threshold", "quantile", "tercile"} & set(thresholds.dims))
    single = thresholds is not None and not listed
    exceedance = single if exceedance is None else exceedance
    if x is not None and not is_model(model):
        raise InputError(
            "only a fitted model takes new predictors; for a forecast, pass thresholds= or "
            "observed= by name"
        )
    if x is None and options:
        raise InputError(f"{', '.join(options)} would go to predict, but there is no x; drop it")
    truth = None if observed is None else read_field(observed, dim, target)
    if (areas := Regions.read(regions, region_field)) is not None:
        model = regional_model(model, areas)
        truth = truth and regional_means(truth, areas)
    fitted = xr.Dataset()
    settings: Settings = {"by": None, "time": dim, "target": None}
    if is_model(model):
        fitted = out_of_sample(model, "probabilities") if x is None else model
        settings = read_model(model)[1]
    grouping = by if truth is None else by or settings["by"]

    def one_lead(own: xr.Dataset, forecast: Field) -> xr.Dataset:
        array = forecast.data
        if array.sizes.get("quantile", 0) < 2:
            raise InputError("probabilities need at least two quantiles; forecast more of them")
        cells = Cells.of(array, forecast.time, "quantile")
        record = _record(own, forecast, cells, truth, grouping)
        shares = None
        if limits.levels is not None:
            cuts, shares = _climatological(
                own, forecast, cells, limits.levels, x is None, truth, grouping
            )
        else:
            cuts = on_rows(limits.given(forecast.units), forecast.timeline, cells, dim, "threshold")
            if not exceedance and (x is not None or truth is not None):
                shares = _shares_of_given(record, cuts, forecast, cells)
        levels = array["quantile"].values.astype(np.float64)
        sizes: Any = {"threshold": len(limits)} if exceedance else {"category": len(limits) + 1}
        output = Output(sizes | {forecast.time: len(forecast.timeline)})
        summary = _summary(own, record, forecast, cells, x is None and truth is None)
        operands = [forecast.data.transpose("quantile", forecast.time, ...), cuts, summary]
        is_lazy = any(operand.chunks is not None for operand in operands)
        block = partial(
            _block, levels=levels, floor=floor_of(own), exceedance=exceedance, is_lazy=is_lazy
        )
        outputs = {"probability": output, "unscaled": Output(dtype=np.bool_)}
        result = map_cells(block, operands, outputs, cells)
        if not is_lazy and result["unscaled"].any():
            warn(_NO_SCALE)
        result = result.drop_vars("unscaled")
        result["probability"].attrs["units"] = forecast.units
        if not exceedance:  # as variables until leads are joined, which keeps one set of labels
            result = result.assign(carried_coords(cuts, shares, forecast))
        return result.assign_coords(forecast.time_coords)

    missing: dict[str, None] = {}

    def from_new_data(own: xr.Dataset, part: Any) -> xr.Dataset:
        prediction = forecast_of(own, part, "probabilities", True, dim=dim, **options)
        if MISSING_MODELS in prediction.attrs:
            missing[prediction.attrs[MISSING_MODELS]] = None
        forecast = read_field(forecast_array(prediction, "prediction"), settings["time"])
        found = one_lead(own, forecast)
        if is_by_region(found) and is_validated(own):
            found = found.assign(hindcast_scores(own, part, forecast, limits, by, dim))
        return found

    if x is None:
        array = forecast_array(fitted if is_model(model) else model, "prediction")
        found = for_each_lead(
            lambda forecast, _: one_lead(fitted, forecast), array, settings["time"]
        )
    else:
        found = each_lead(fitted, settings, x, dim, from_new_data)
    found = found.set_coords([name for name in (UPPER, CLIMATE, *HINDCAST_SCORES) if name in found])
    result = _labelled(found["probability"], limits, exceedance, settings["target"])
    if missing:
        result.attrs[MISSING_MODELS] = "; ".join(missing)
    result.attrs[SUBJECT] = subject_of(model if is_model(model) else array)
    if limits.levels is not None and (groups := by or settings["by"]):
        result.attrs["category_by"] = groups if isinstance(groups, str) else " ".join(groups)
    return make_array(
        result.squeeze("threshold") if single and exceedance else result, "probabilities", model
    )


def _labelled(
    result: xr.DataArray, limits: Limits, exceedance: bool, target: str | None
) -> xr.DataArray:
    units, target = result.attrs["units"], target or "the target"
    if not exceedance:
        result = described(result, f"probability that {target} is in the category")
        known = {"category_levels": limits.levels, "category_thresholds": limits.numbers}
        result.attrs |= {name: cuts.tolist() for name, cuts in known.items() if cuts is not None}
        return result.assign_coords(category=limits.category_coord)
    if limits.levels is not None:
        labels = described(xr.DataArray(limits.levels), "climatological level of the threshold")
    elif limits.numbers is not None:
        labels = described(xr.DataArray(limits.numbers), f"threshold of {target}", units)
    else:
        labels = described(xr.DataArray(np.arange(1, len(limits) + 1)), "number of the threshold")
    result = described(result, f"probability that {target} exceeds the threshold")
    return result.assign_coords(threshold=("threshold", labels.values, labels.attrs))
