"""The measures that `verify` adds to the quantile score, for one lead and group."""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from xqr.core.arguments import Floats, Ints, Name
from xqr.core.cells.blocks import Operand, Output, map_cells
from xqr.core.errors import InputError, warn
from xqr.core.memory import require_memory
from xqr.core.model import axis, described, labelled
from xqr.core.reading.field import as_slice
from xqr.methods.scoring.carried import Carried
from xqr.methods.scoring.distribution import Limits, as_categories, probability_below
from xqr.methods.scoring.lineup import Scoring
from xqr.methods.scoring.reading import on_rows
from xqr.methods.scoring.skill import check_loss
from xqr.methods.scoring.summary import held_out_summary
from xqr.regression.crossval import uncrossed

_BINS = 10


def ratio(total: xr.DataArray, count: xr.DataArray) -> xr.DataArray:
    """Divide, giving NaN where there is nothing to divide by."""
    return total / count.where(count > 0)


def _skill(score: xr.DataArray, reference: xr.DataArray, name: str) -> xr.DataArray:
    return described(1 - ratio(score, reference), f"{name} skill score")


def _decompose_block(
    forecast: Floats, observed: Floats, reference: Floats, weights: Floats, *, quantiles: Floats
) -> dict[str, Floats]:
    """Split the score. Axes after the rows are pooled, as anomalies from each cell's quantile."""
    from xqr.kernels.isotonic import least_monotone_loss

    losses = np.empty((3, max(len(forecast), len(observed)), len(quantiles)))
    for k, tau in enumerate(quantiles):
        scored = np.isfinite(observed + forecast[:, k] + reference[:, k])
        y = np.where(scored, observed, np.nan)
        rank = np.ceil(tau * scored.sum(axis=1, keepdims=True)).astype(int) - 1
        own = np.take_along_axis(np.sort(y, axis=1), rank.clip(min=0), axis=1)
        x, y, w = (
            np.where(scored, values, 0).reshape(len(scored), -1)
            for values in (forecast[:, k] - own, y - own, weights[:, None])
        )
        raw, constant = ((w * check_loss(e, np.array([tau]))).sum(axis=1) for e in (y - x, y))
        with np.errstate(invalid="ignore"):
            losses[:, :, k] = [raw, least_monotone_loss(x, y, w, tau), constant] / w.sum(axis=1)
    raw, best, constant = losses
    gains = {"reliability": raw - best, "resolution": constant - best}
    return {name: gain.clip(min=0) for name, gain in gains.items()} | {"uncertainty": constant}


def decomposition(scoring: Scoring) -> xr.Dataset:
    """Return the three parts of ``score = reliability - resolution + uncertainty``."""
    assert scoring.reference is not None
    weights = xr.DataArray(1.0) if scoring.weights is None else scoring.weights
    pairs = weights.size * len(scoring.timeline)
    require_memory(8 * pairs * (2 * len(scoring.quantiles) + 12), "splitting the pooled score")
    operands: list[Operand] = [
        array.expand_dims([d for d in weights.dims if d not in array.dims]).transpose(
            ..., *weights.dims
        )
        for array in (scoring.forecast, scoring.observed, scoring.reference, weights)
    ]
    texts = {
        "reliability": "part of the score that recalibration would remove",
        "resolution": "gain of the recalibrated forecast over a constant one",
        "uncertainty": "score of the best constant forecast",
    }
    outputs = dict.fromkeys(texts, Output({"quantile": len(scoring.quantiles)}))
    block = partial(_decompose_block, quantiles=scoring.quantiles)
    found = map_cells(block, operands, outputs, scoring.result_cells)
    return xr.Dataset({k: described(found[k], text, scoring.units) for k, text in texts.items()})


def crps(scores: xr.Dataset, units: str) -> xr.Dataset:
    """Integrate twice the quantile score, each level standing for those nearest to it."""
    levels = scores["quantile"].values
    widths = xr.DataArray(np.diff([0, *(levels[1:] + levels[:-1]) / 2, 1]), dims="quantile")
    own, reference = (
        2 * (scores[name] * widths).sum("quantile", skipna=False)
        for name in ("score", "reference_score")
    )
    name = "continuous ranked probability"
    return xr.Dataset(
        {"crps": described(own, f"{name} score", units), "crpss": _skill(own, reference, name)}
    )


def _interval_block(
    forecast: Floats, observed: Floats, reference: Floats, *, quantiles: Floats, ends: Ints
) -> dict[str, Floats]:
    scored = np.isfinite(observed[:, None] + forecast + reference)[:, ends].all(axis=1)
    (low, high), y = np.moveaxis(uncrossed(forecast[:, ends]), 1, 0), observed[:, None]
    below, above = quantiles[ends[0], None], 1 - quantiles[ends[1], None]
    terms = {
        "interval_coverage": (low <= y) & (y <= high),
        "interval_width": high - low,
        "interval_score": high - low + (low - y).clip(0) / below + (y - high).clip(0) / above,
        "count": 1.0,
    }
    return {name: np.where(scored, term, 0.0).sum(axis=2) for name, term in terms.items()}


def intervals(scoring: Scoring) -> xr.Dataset:
    """Verify each central interval that two quantiles form, or else the widest one."""
    assert scoring.reference is not None
    levels = scoring.quantiles
    ends = np.array(np.nonzero(np.triu(np.abs(levels[:, None] + levels - 1) < 1e-6, 1)))[:, ::-1]
    ends = ends if ends.size else np.array([[0], [len(levels) - 1]])
    labels = {
        "interval_coverage": ("share of observations inside the interval", 0),
        "interval_width": ("mean width of the interval", 1),
        "interval_score": ("interval score", 1),
    }
    outputs = dict.fromkeys([*labels, "count"], Output({"interval": ends.shape[1]}))
    block = partial(_interval_block, quantiles=levels, ends=ends)
    operands: list[Operand] = [scoring.forecast, scoring.observed, scoring.reference]
    sums = scoring.pooled(map_cells(block, operands, outputs, scoring.cells))
    nominal = np.round(levels[ends[1]] - levels[ends[0]], 6)
    found = xr.Dataset({k: ratio(sums[k], sums["count"]) for k in labels}, {"interval": nominal})
    return labelled(found, labels | {"interval": ("nominal coverage", 0)}, "", scoring.units)


def _category_block(
    forecast: Floats,
    observed: Floats,
    limits: Floats,
    climate: Floats,
    summary: Floats | None = None,
    *,
    quantiles: Floats,
    floor: float,
) -> dict[str, Floats]:
    limits, climate = np.sort(limits, axis=1), np.sort(climate, axis=1)
    if quantiles.size:
        below = probability_below(forecast, quantiles, limits, floor, summary)
    else:  # dividing by the total reads percentages too
        total = forecast.sum(axis=1, keepdims=True)
        below = np.cumsum(forecast[:, :-1], axis=1) / np.where(total > 0, total, np.nan)
    scored = np.isfinite(below + observed[:, None] + limits + climate).all(axis=1, keepdims=True)
    happened = (observed[:, None] <= limits) * 1.0
    found = {
        name: np.where(scored, (values - happened) ** 2, 0).sum(axis=(1, 2))
        for name, values in (("rps", below), ("reference_rps", climate))
    }
    chance, outcome = (as_categories(np.where(scored, values, 0)) for values in (below, happened))
    shape = (*chance.shape[:2], _BINS)
    first = _BINS * np.arange(shape[0] * shape[1]).reshape(*shape[:2], 1)
    bins = (first + (_BINS * chance + 1e-9).astype(int).clip(0, _BINS - 1)).ravel()
    for name, values in (("chance", chance), ("outcome", outcome), ("cases", chance * 0 + 1)):
        found[name] = np.bincount(bins, (values * scored).ravel(), np.prod(shape)).reshape(shape)
    return found | {"count": scored.sum(axis=(1, 2))}


def _from_record(scoring: Scoring, limits: Limits, dim: Name) -> Carried:
    """Return the limits and their climatology, as the observations of other years give them."""
    record, rows = scoring.record, as_slice(scoring.rows)
    record.check_whole()
    if limits.levels is None:
        given = limits.given(scoring.units)
        cuts = on_rows(given, record.timeline, scoring.cells, dim, "threshold")
    else:
        cuts = record.held_out_quantiles(limits.levels)
        if problem := record.too_short():
            remedy = "pass a longer record, which may go beyond the forecast, or thresholds="
            if not scoring.quantiles.size:
                raise InputError(f"{problem}; {remedy}")
            warn(f"{problem}, so the scores of categories are NaN; {remedy}", "climatology")
            cuts = cuts * np.nan
    at_rows = cuts.isel(_row=rows) if cuts.sizes["_row"] > 1 else cuts
    if limits.levels is None and record.too_short():
        return Carried(at_rows, None)
    climate = record.held_out_shares(cuts, by_fold=limits.levels is not None)
    return Carried(at_rows, climate.isel(_row=rows))


def _cuts_and_climate(scoring: Scoring, limits: Limits, dim: Name, own: bool) -> Carried:
    """Return the forecast's `own` limits if it carries them, or else those of the record."""
    carried = scoring.carried
    if not own or carried is None:
        return _from_record(scoring, limits, dim)
    if carried.mismatch:
        if limits.levels is None or scoring.record.too_short():
            raise InputError(f"the forecast cannot be verified: {carried.mismatch}")
        return _from_record(scoring, limits, dim)  # terciles are the same in any units
    if limits.levels is not None:
        carried.check_against(scoring.observed)
    if carried.climate is not None or scoring.record.too_short():
        return carried
    if limits.levels is None and limits.numbers is not None:
        return _from_record(scoring, limits, dim)
    # Limits that vary are known only at the times that were forecast.
    scored = replace(
        scoring.record, values=scoring.observed, timeline=scoring.timeline, within=None
    )
    if scored.too_short():
        return carried
    return Carried(carried.cuts, scored.held_out_shares(carried.cuts, by_fold=False))


def categorical(
    scoring: Scoring, limits: Limits, dim: Name, own: bool = False, floor: float = -np.inf
) -> xr.Dataset:
    """Return the ranked probability score and the points of the reliability diagram."""
    known = _cuts_and_climate(scoring, limits, dim, own)
    cuts, climate = known.cuts, known.climate
    if climate is None:
        remedy = "pass a longer record, which may go beyond the forecast"
        warn(
            f"nothing gives the thresholds a climatology, so 'rpss' is NaN; {remedy}", "climatology"
        )
        climate = xr.zeros_like(cuts)
    binned = Output({"category": len(limits) + 1, "bin": _BINS})
    outputs = dict.fromkeys(("rps", "reference_rps", "count"), Output())
    outputs |= dict.fromkeys(("chance", "outcome", "cases"), binned)
    block = partial(_category_block, quantiles=scoring.quantiles, floor=floor)
    operands: list[Operand] = [scoring.forecast, scoring.observed, cuts, climate]
    if scoring.quantiles.size:
        operands.append(held_out_summary(scoring.record, floor).isel(_row=as_slice(scoring.rows)))
    sums = map_cells(block, operands, outputs, scoring.cells)
    sums = scoring.pooled(sums.assign(n_obs=sums["count"].astype(np.int32).variable))
    if known.climate is None:
        sums["reference_rps"] = sums["reference_rps"] * np.nan
    found = {
        "rps": described(ratio(sums["rps"], sums["count"]), "ranked probability score"),
        "rpss": _skill(sums["rps"], sums["reference_rps"], "ranked probability"),
        "n_obs": described(sums["n_obs"], "number of values scored"),
    }
    for name, total, count, text in (
        ("forecast_probability", "chance", "cases", "mean forecast probability in the bin"),
        ("observed_frequency", "outcome", "cases", "how often the category then occurred"),
        ("bin_share", "cases", "count", "share of the forecasts in the bin"),
    ):
        found[name] = described(ratio(sums[total], sums[count]), text)
    middles = (np.arange(_BINS) + 0.5) / _BINS
    bins = axis("bin", middles, "forecast probability")
    return xr.Dataset(found, {"category": limits.category_coord, "bin": bins})
