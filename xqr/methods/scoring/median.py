"""The scores of a forecast's median, taken as a single best guess."""

from functools import partial

import numpy as np
import xarray as xr

from xqr.core.arguments import Floats, Ints
from xqr.core.cells.blocks import Operand, Output, map_cells
from xqr.core.model import described
from xqr.core.reading.field import as_slice
from xqr.methods.scoring.discrimination import weight_below
from xqr.methods.scoring.measures import ratio, skill_score
from xqr.methods.scoring.operands import Scoring
from xqr.regression.crossval import uncrossed
from xqr.regression.significance import normal_quantiles

_FEWEST = 3  # any two values are perfectly correlated
_CONSTANT = 1e-12  # of a series' size: less spread than this is rounding
_CORRELATIONS = {"pearson": "Pearson's", "spearman": "Spearman's"}


def _median(forecast: Floats, quantiles: Floats) -> Floats:
    """Return (cell, row); between two levels, as `probabilities` would find it."""
    probits = normal_quantiles(quantiles)
    nearest = int(np.abs(probits).argmin())
    values = uncrossed(forecast)
    if abs(probits[nearest]) < 1e-6:
        return values[:, nearest]
    above = int(np.searchsorted(probits, 0))
    mix = probits[above] / (probits[above] - probits[above - 1])
    return mix * values[:, above - 1] + (1 - mix) * values[:, above]


def _anomalies(values: Floats, scored: Floats, groups: list[Ints]) -> Floats:
    """Take each group's mean out of the `scored` values, and set the others to zero."""
    values = np.where(scored, values, 0.0)
    found = np.zeros(values.shape)
    for rows in groups:
        count = scored[:, rows].sum(axis=1, keepdims=True)
        mean = values[:, rows].sum(axis=1, keepdims=True) / np.maximum(count, 1)
        anomalies = (values[:, rows] - mean) * scored[:, rows]
        varies = np.abs(anomalies).max(axis=1, keepdims=True) > _CONSTANT * np.abs(mean)
        found[:, rows] = anomalies * (varies & (count >= _FEWEST))
    return found


def _ranks(values: Floats, scored: Floats) -> Floats:
    """Return ranks about their mean, as shares, so that a long record does not count for more."""
    count = np.maximum(scored.sum(axis=1, keepdims=True), 1)
    return (weight_below(values, scored) / count - 0.5) * scored


def _sums(
    forecast: Floats, observed: Floats, climate: Floats, *, quantiles: Floats, groups: list[Ints]
) -> dict[str, Floats]:
    median, observed, climate = np.broadcast_arrays(_median(forecast, quantiles), observed, climate)
    scored = np.isfinite(median + observed).astype(np.float64)
    anomalies = [_anomalies(values, scored, groups) for values in (median, observed)]
    pairs = {"pearson": anomalies, "spearman": [_ranks(values, scored) for values in anomalies]}
    found = {
        name: np.stack([x * y, x * x, y * y], axis=1).sum(axis=2) for name, (x, y) in pairs.items()
    }
    errors = np.stack([median - observed, climate - observed], axis=1)
    found["squares"] = np.where(np.isfinite(errors).all(axis=1, keepdims=True), errors**2, 0).sum(2)
    return found


def median_scores(scoring: Scoring) -> xr.Dataset:
    """Return the correlations and the mean squared skill score, if the levels span the median."""
    if not scoring.quantiles[0] - 1e-7 <= 0.5 <= scoring.quantiles[-1] + 1e-7:
        return xr.Dataset()
    record = scoring.record
    climate = xr.DataArray([np.nan], dims="_row")
    if record.is_long and not record.too_short():
        record.check_whole()
        climate = record.held_out_means().isel(_row=as_slice(scoring.rows))
    # Where each season has its own climatology, knowing the season is no correlation either.
    seasons = record.groups
    groups = [np.arange(len(scoring.timeline))]
    if seasons is not None:
        groups = [np.flatnonzero(np.isin(scoring.rows, rows)) for rows in seasons.rows.values()]
    block = partial(_sums, quantiles=scoring.quantiles, groups=[g for g in groups if g.size])
    outputs = dict.fromkeys(_CORRELATIONS, Output({"_product": 3}))
    outputs["squares"] = Output({"_error": 2})
    operands: list[Operand] = [scoring.forecast, scoring.observed, climate]
    sums = scoring.pooled(map_cells(block, operands, outputs, scoring.cells))
    found = {}
    for name, owner in _CORRELATIONS.items():
        shared, of_forecast, of_observed = sums[name].transpose("_product", ...)
        correlation = ratio(shared, (of_forecast * of_observed) ** 0.5)
        found[name] = described(correlation, f"{owner} correlation of the median")
    own, reference = sums["squares"].transpose("_error", ...)
    return xr.Dataset(found | {"msss": skill_score(own, reference, "mean squared")})
