"""`extremes`: pairs a forecast with observations and thresholds."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.arguments import Data, Ints, check_quantiles, check_share
from xqr.core.cells.blocks import Output, map_cells
from xqr.core.errors import InputError
from xqr.core.model import (
    described,
    is_model,
    make_result,
    quantile_coord,
    read_model,
    require_variables,
)
from xqr.core.reading.field import Cells, Field, as_field, common_times
from xqr.core.reading.forecasts import at_valid_time, ensemble_mean
from xqr.core.time.groups import By, Groups, by_group
from xqr.core.units import require_same_units
from xqr.methods.scoring.thresholds import (
    Threshold,
    given_threshold,
    level_of,
    on_cells,
    scored_groups,
)
from xqr.regression.problem import over_leads
from xqr.regression.tails import RARITIES, SCORES, score_block, threshold_block


def _described(result: xr.Dataset, target: str, units: str) -> xr.Dataset:
    unitless = SCORES | {
        "n_extremes": "number of observed extremes",
        "n_obs": "number of times scored",
    }
    in_units = {
        "rmse": SCORES["rmse"],
        "threshold": f"value of {target} beyond which a time is extreme",
        "observed_tail": f"observed {target}",
        "predicted_tail": f"predicted {target}",
    }
    return result.assign(
        {
            name: described(result[name], text, units if name in in_units else "1").variable
            for name, text in (unitless | in_units).items()
        }
    )


def _score(
    predicted: Field, truth: Field, threshold: Threshold, level: float | None, by: By
) -> xr.Dataset:
    own = predicted.data.coords.get("quantile")
    if own is not None:
        check_quantiles(own.values)
    levels = np.atleast_1d((level or 0.95) if own is None else own).astype(np.float64)
    levels = levels if level is None else np.full(len(levels), level)
    given = given_threshold(threshold, truth, levels)
    (ahead, behind), _ = common_times([predicted, truth])
    record = truth
    if given is None and threshold == "training":
        record = truth.take(np.setdiff1d(np.arange(len(truth.timeline)), behind))
    predicted, truth = predicted.take(ahead), truth.take(behind)
    cells = Cells.of(predicted.data, predicted.time, "quantile")
    groups = scored_groups(by, given, predicted)
    per_level = Output({"quantile": len(levels)})

    def limit(label: str | int | None) -> xr.DataArray:
        if given is not None:
            chosen = (
                given.sel({groups.dim: label}) if groups and groups.dim in given.dims else given
            )
            return on_cells(chosen, cells, "quantile", "threshold")
        part = record
        if groups is not None and label is not None and len(record.timeline):
            part = record.take(Groups.labelled(groups.dim, [label], record.timeline).rows[label])
        if not len(part.timeline):
            raise InputError(
                f"threshold='training' needs observations{f' in {label}' if label else ''} from "
                "outside the forecast's times; pass the whole record, or the model as threshold="
            )
        block = partial(threshold_block, levels=levels)
        values = on_cells(part.data, cells, part.time, "observed data")
        sizes = {dim: size for dim, size in cells.sizes.items() if dim in values.dims}
        observed = Cells(sizes, xr.Dataset())  # several forecasts may share one series
        return map_cells(block, [values], {"threshold": per_level}, observed)["threshold"]

    def score(rows: Ints, label: str | int | None) -> xr.Dataset:
        forecast = predicted.take(rows).data
        if "quantile" not in forecast.dims:
            forecast = forecast.expand_dims("quantile")
        operands = [
            forecast.transpose("quantile", predicted.time, ...),
            on_cells(truth.take(rows).data, cells, truth.time, "observed data"),
            limit(label),
        ]
        tail = Output({"quantile": len(levels), "rarity": len(RARITIES)})
        outputs = dict.fromkeys([*SCORES, "threshold"], per_level)
        outputs |= dict.fromkeys(["n_extremes", "n_obs"], Output(per_level.sizes, np.int32))
        outputs |= dict.fromkeys(["observed_tail", "predicted_tail"], tail)
        return map_cells(partial(score_block, levels=levels), operands, outputs, cells)

    every = np.arange(len(truth.timeline))
    result = score(every, None) if groups is None else by_group(score, groups, predicted.time)
    result = _described(result, truth.name, predicted.units or truth.units)
    rarity = {"long_name": "share of times beyond the value", "units": "1"}
    result = result.assign_coords(
        quantile=quantile_coord(levels if own is None else np.atleast_1d(own)),
        rarity=("rarity", RARITIES, rarity),
    )
    return result if "quantile" in predicted.data.dims else result.squeeze("quantile")


def extremes(
    forecast: Data,
    observed: Data | None = None,
    threshold: Threshold = "record",
    *,
    level: float | None = None,
    by: By = None,
    target: Hashable | None = None,
    dim: Hashable | None = None,
) -> xr.Dataset:
    """Score how well a forecast gives the size, timing and frequency of extremes.

    A value is extreme when it lies strictly above the threshold, or below it for a level under
    0.5. ``rmse`` is taken over the times observed to be extreme. With h times at which both are
    extreme, out of a predicted and b observed: ``precision = h / a``, ``recall = h / b``,
    ``f_measure = 2 h / (a + b)`` and ``frequency_ratio = a / b``. Division by zero gives NaN.

    Parameters
    ----------
    forecast : Dataset or DataArray
        Predicted values, with or without quantiles, or a model fitted with ``cv=``.
    observed : Dataset or DataArray, optional
        What happened; it may be longer than the forecast. A cross-validated model brings its own.
    threshold : "record", "training", float, DataArray or model
        "record" is the quantile of all of `observed`: the paper's first threshold. Its second is
        "training", the quantile of the times that the forecast does not cover, or a `downscale`
        model, which holds that of its own training days. A number or a DataArray, by cell or
        season if need be, is in the target's units.
    level : float, optional
        The quantile that defines an extreme, and so which tail. By default it is the one quantile
        that `threshold` is labelled with, or else each of the forecast's own, or else 0.95.
    by : "season", "month" or list of seasons, optional
        Score each group apart, with its own threshold. A threshold by season implies this.
    target : str, optional
        The observed variable, where `observed` has several.
    dim : str, optional
        The time dimension, where it is not found.

    Returns
    -------
    Dataset
        The five scores, ``threshold``, ``n_extremes`` and ``n_obs`` per quantile and cell.
        ``observed_tail`` and ``predicted_tail`` are the values passed at each ``rarity``.

    References
    ----------
    Abraham, Z., Xin, F. and Tan, P.-N. Smoothed quantile regression for statistical downscaling of
    extreme events in climate modeling, section 5.3.

    Examples
    --------
    >>> scores = (rain + 1).qr.extremes(rain, threshold=12)
    >>> float(scores["rmse"].mean().round(6)), float(scores["recall"].min())
    (1.0, 1.0)
    """
    level = level_of(threshold) if level is None else check_share("level", level)
    if isinstance(forecast, xr.Dataset) and is_model(forecast):
        dim = dim or read_model(forecast)[1].get("time")
        require_variables(forecast, ["prediction"], "score what it predicts, or fit it with cv=")
        if isinstance(threshold, str) and threshold == "training" and "threshold" in forecast:
            threshold = forecast
    if observed is None:
        if not isinstance(forecast, xr.Dataset) or "observed" not in forecast:
            raise InputError("there is nothing to score against; pass the observations")
        observed, target = forecast["observed"], None

    def field_of(data: Any, name: Hashable | None, keyword: str) -> Field:
        own = dim if dim in getattr(data, "dims", ()) else None
        return at_valid_time(as_field(data, name, own, keyword=keyword))

    truth = field_of(observed, target, "target=")
    variables = getattr(forecast, "data_vars", ())
    name = next((name for name in ("prediction", truth.name) if name in variables), None)

    def one_lead(part: Any) -> xr.Dataset:
        predicted = field_of(part[0] if isinstance(part, list) else part, name, "[name]")
        require_same_units(truth.units, predicted.units, truth.name, "the forecast")
        return _score(ensemble_mean(predicted, truth.cells.dims), truth, threshold, level, by)

    return make_result(over_leads(one_lead, forecast, dim), "extremes", forecast)
