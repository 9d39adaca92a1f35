"""`extremes`: pairs a forecast with observations and thresholds."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.arguments import Data, Ints, Name, check_quantiles, check_share
from xqr.core.cells.blocks import Output, map_cells
from xqr.core.errors import InputError
from xqr.core.model import Labels, is_model, labelled, make_result, quantile_coord, read_model
from xqr.core.reading.field import Cells, Field, as_slice, per_group
from xqr.core.reading.forecasts import ensemble_mean
from xqr.core.reading.variables import pick, tidy
from xqr.core.time.groups import By, rows_in
from xqr.methods.scoring.lineup import Lineup, for_each_lead, forecast_and_truth, line_up
from xqr.methods.scoring.reading import on_cells, read_field
from xqr.methods.scoring.thresholds import Threshold, given_threshold, level_of, scored_groups
from xqr.regression.apply import by_quantile
from xqr.regression.tails import RARITIES, SCORES, score_block, threshold_block

_LABELS: Labels = {
    **{name: (text, int(name == "rmse")) for name, text in SCORES.items()},
    "n_extremes": ("number of observed extremes", 0),
    "n_obs": ("number of times scored", 0),
    "threshold": ("value of {} beyond which a time is extreme", 1),
    "observed_tail": ("observed {}", 1),
    "predicted_tail": ("predicted {}", 1),
    "rarity": ("share of times beyond the value", 0),
}


def _pick(data: Data, name: Hashable | None, dim: Name, keyword: str) -> xr.DataArray:
    dataset = tidy(data)
    name = None if isinstance(data, xr.DataArray) else name
    return pick(dataset, name, dim if dim in dataset.dims else None, keyword)


def _score(lined: Lineup, threshold: Threshold, level: float | None, by: By) -> xr.Dataset:
    predicted, cells, truth = lined.predicted, lined.cells, lined.truth
    own = predicted.data.coords.get("quantile")
    if own is not None:
        check_quantiles(own.values)
    levels = np.atleast_1d((level or 0.95) if own is None else own).astype(np.float64)
    levels = levels if level is None else np.full(len(levels), level)
    given = given_threshold(threshold, truth, levels)
    record = np.arange(len(truth.timeline))
    if given is None and threshold == "training":
        record = np.setdiff1d(record, lined.rows)
    groups = scored_groups(by, given, predicted)
    per_level = Output({"quantile": len(levels)})

    def limit(label: Any) -> xr.DataArray:
        if given is not None:
            chosen = given if groups is None else groups.part(given, label)
            return on_cells(chosen, "quantile", cells, "threshold")
        rows = np.intersect1d(record, rows_in(label, truth.timeline))
        if not rows.size:
            raise InputError(
                f"threshold='training' needs observations{f' in {label}' if label else ''} from "
                "outside the forecast's times; pass the whole record, or leave threshold= out"
            )
        block = partial(threshold_block, levels=levels)
        values = lined.values.isel(_row=as_slice(rows))
        sizes = {dim: size for dim, size in cells.sizes.items() if dim in values.dims}
        observed = Cells(sizes, xr.Dataset())  # several forecasts may share one series
        return map_cells(block, [values], {"threshold": per_level}, observed)["threshold"]

    def score(rows: Ints, label: str | int | None) -> xr.Dataset:
        forecast = by_quantile(predicted.take(rows).data, predicted.time)
        operands = [forecast, lined.values.isel(_row=as_slice(lined.rows[rows])), limit(label)]
        tail = Output({"quantile": len(levels), "rarity": len(RARITIES)})
        outputs = dict.fromkeys([*SCORES, "threshold"], per_level)
        outputs |= dict.fromkeys(["n_extremes", "n_obs"], Output(per_level.sizes, np.int32))
        outputs |= dict.fromkeys(["observed_tail", "predicted_tail"], tail)
        return map_cells(partial(score_block, levels=levels), operands, outputs, cells)

    result = per_group(score, groups, predicted)
    labels = quantile_coord(levels if own is None else np.atleast_1d(own))
    result = result.assign_coords(quantile=labels, rarity=RARITIES)
    result = labelled(result, _LABELS, truth.name, predicted.units or truth.units)
    return result if "quantile" in predicted.data.dims else result.squeeze("quantile")


def extremes(
    forecast: Data,
    observed: Data | None = None,
    threshold: Threshold = "record",
    *,
    level: float | None = None,
    by: By = None,
    target: Name = None,
    dim: Name = None,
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
    target, dim : str, optional
        The variable, where `observed` has several, and the time dimension, where it is not found.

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
    if is_model(forecast):
        kind, settings = read_model(forecast)
        dim = dim or settings["time"]
        if kind == "downscale" and isinstance(threshold, str) and threshold == "training":
            threshold = forecast
    scored, against = forecast_and_truth(forecast, observed, "extremes", quantiles=False)
    name = _pick(against, target, dim, "target=").name

    def one_lead(predicted: Field, lead: xr.DataArray | None) -> xr.Dataset:
        truth = read_field(against, dim, target, beside=predicted.data, at=lead)
        predicted = ensemble_mean(predicted, truth.cells.dims)
        return _score(line_up(predicted, truth), threshold, level, by)

    variables = getattr(scored, "data_vars", ())
    chosen = next((each for each in ("prediction", name) if each in variables), None)
    array = _pick(scored, chosen, dim, "[name]")
    found = for_each_lead(one_lead, array, dim, observed)
    return make_result(found, "extremes", forecast)
