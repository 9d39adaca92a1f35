"""The scores of probabilities of categories, for one lead and group."""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from xqr.core.arguments import Bools, Floats, Name
from xqr.core.cells.blocks import BlockFunction, Output, map_cells
from xqr.core.errors import InputError, warn
from xqr.core.model import axis, described, labelled
from xqr.core.reading.categories import check_totals
from xqr.core.reading.field import as_slice
from xqr.methods.scoring.carried import Carried
from xqr.methods.scoring.discrimination import generalized_roc, roc_areas
from xqr.methods.scoring.distribution import (
    Limits,
    as_categories,
    category_chances,
    probability_below,
)
from xqr.methods.scoring.measures import ratio, skill_score
from xqr.methods.scoring.operands import Scoring
from xqr.methods.scoring.reading import on_rows
from xqr.methods.scoring.summary import held_out_summary
from xqr.regression.record import of_cells

_BINS = 10  # of the reliability diagram
_STEPS = 20  # of the ROC curve: forecasts are issued in steps of 5%
_ROUNDING = 1e-6  # 0.35 in single precision is a little less than 0.35

# Each mean: its total, what that is divided by, and its long name.
_MEANS = {
    "rps": ("rps", "count", "ranked probability score"),
    "hit_score": ("hits", "count", "how often the most likely category occurred"),
    "ignorance": ("ignorance", "count", "ignorance score, in bits"),
    "mean_probability": ("all_chance", "count", "mean forecast probability"),
    "observed_share": ("events", "count", "how often the category occurred"),
    "forecast_probability": ("chance", "cases", "mean forecast probability in the bin"),
    "observed_frequency": ("outcome", "cases", "how often the category then occurred"),
    "bin_share": ("cases", "count", "share of the forecasts in the bin"),
    "hit_rate": ("warned", "events", "share of the events that had at least this probability"),
    "false_alarm_rate": ("alarmed", "non_events", "share of the other cases that had it"),
}
_WITH_BASELINES = ("rpss", "roc_area", "groc", "hit_score", "ignorance")
_DISCRIMINATION = {
    "roc_area": ("area under the ROC curve", 0),
    "groc": ("generalised ROC score (2AFC)", 0),
}


def _as_shares(forecast: Floats) -> Floats:
    """Return fractions or percentages as shares of their total. Equal ones stay exactly equal."""
    total = forecast.sum(axis=1, keepdims=True)
    for whole in (1, 100):
        total = np.where(np.abs(total - whole) < _ROUNDING * whole, whole, total)
    return forecast / np.where(total > 0, total, np.nan)


def _binned(chance: Floats, steps: int, count: int, *terms: Floats) -> list[np.ndarray]:
    """Add up terms (cell, category, row) in `count` bins of probability, each 1 / `steps` wide."""
    shape = (*chance.shape[:2], count)
    first = count * np.arange(shape[0] * shape[1]).reshape(*shape[:2], 1)
    bins = first + (steps * (chance + _ROUNDING)).astype(int).clip(0, count - 1)
    return [np.bincount(bins.ravel(), t.ravel(), np.prod(shape)).reshape(shape) for t in terms]


def _totals(chance: Floats, outcome: Floats, scored: Bools) -> dict[str, Floats]:
    """Add up what the scores are made of. `chance` and `outcome` are 0 where not `scored`."""
    cases = np.broadcast_to(scored, chance.shape).astype(np.float64)
    sums = _binned(chance, _BINS, _BINS, chance, outcome, cases)
    found = dict(zip(("chance", "outcome", "cases"), sums, strict=True))
    steps = _binned(chance, _STEPS, _STEPS + 1, outcome, cases - outcome)
    for name, counts in zip(("warned", "alarmed"), steps, strict=True):
        found[name] = counts[..., ::-1].cumsum(axis=2)[..., ::-1]
    favoured = chance >= chance.max(axis=1, keepdims=True) - 1e-9
    found["hits"] = ((favoured * outcome).sum(axis=1) / favoured.sum(axis=1)).sum(axis=1)
    given = (chance * outcome).sum(axis=1)  # to what happened
    found["ignorance"] = -np.log2(np.where(given > 0, given, 1)).sum(axis=1)
    # Counted apart, since an infinity times a weight of zero would be NaN.
    found["ruled_out"] = (scored[:, 0] & (given <= 0)).sum(axis=1)
    return found | {"count": scored.sum(axis=(1, 2))}


def _discrimination(chance: Floats, outcome: Floats) -> dict[str, Floats]:
    return {"roc_area": roc_areas(chance, outcome), "groc": generalized_roc(chance, outcome)}


def _pooled_discrimination(chance: Floats, outcome: Floats, weights: Floats) -> dict[str, Floats]:
    """Treat the axes after the rows as further cases."""
    outcome = (outcome * weights[:, None, None]).reshape(*outcome.shape[:2], -1)
    used = np.asarray(outcome.any(axis=(0, 1)))
    used[0] = True  # an empty region has NaN, like any without a pair
    return _discrimination(chance.reshape(outcome.shape)[..., used], outcome[..., used])


def _category_block(
    forecast: Floats,
    observed: Floats,
    limits: Floats,
    climate: Floats,
    summary: Floats | None = None,
    *,
    quantiles: Floats,
    floor: float,
    is_pooled: bool,
    is_lazy: bool,
) -> dict[str, Floats]:
    limits, climate = np.sort(limits, axis=1), np.sort(climate, axis=1)
    if quantiles.size:
        below = probability_below(forecast, quantiles, limits, floor, summary)
        chance = category_chances(below, limits)
    else:
        if is_lazy:  # only now is it known
            check_totals(forecast, 1)
        chance = _as_shares(forecast)
        below = np.cumsum(chance[:, :-1], axis=1)
    scored = np.isfinite((below + observed[:, None] + limits + climate).sum(axis=1, keepdims=True))
    happened = (observed[:, None] <= limits).astype(np.float64)
    found = {
        name: np.where(scored, (values - happened) ** 2, 0).sum(axis=(1, 2))
        for name, values in (("rps", below), ("reference_rps", climate))
    }
    chance = np.where(scored, chance, 0.0)
    outcome = np.where(scored, as_categories(happened), 0.0)
    found |= _totals(chance, outcome, scored)
    if is_pooled:
        return found | {"each_chance": chance, "each_outcome": outcome}
    return found | _discrimination(chance, outcome)


def _skipping_empty(*arrays: Floats, block: BlockFunction) -> dict[str, Floats]:
    """Run `_category_block` on just one of the cells without observations, such as the sea's."""
    is_empty = np.asarray(np.isnan(arrays[1]).all(axis=1))
    if is_empty.sum() < 2:
        return dict(block(*arrays))
    stand_in = np.where(is_empty, is_empty.argmax(), np.arange(len(is_empty)))
    kept, place = np.unique(stand_in, return_inverse=True)
    found = block(*(of_cells(array, kept) for array in arrays))
    return {name: values[place] for name, values in found.items()}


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


def _can_rank(scoring: Scoring, count: int) -> bool:
    """Return whether all the cases of a pool fit in memory, where they can be put in order."""
    try:
        scoring.require_room(8 * count, "ranking the pooled forecasts")
    except InputError as error:
        warn(f"'roc_area' and 'groc' are NaN, since {error}")
        return False
    return True


def _means(sums: xr.Dataset) -> xr.Dataset:
    """Turn the totals, which are pooled if they are to be, into scores."""
    sums = sums.assign(
        all_chance=sums["chance"].sum("bin").variable,
        events=sums["warned"].variable.isel(probability=0),
        non_events=sums["alarmed"].variable.isel(probability=0),
        ignorance=sums["ignorance"].where(sums["ruled_out"] == 0, np.inf).variable,
    )
    found = {
        name: described(ratio(sums[total], sums[count]), text)
        for name, (total, count, text) in _MEANS.items()
    }
    rpss = skill_score(sums["rps"], sums["reference_rps"], "ranked probability")
    n_obs = described(sums["n_obs"], "number of values scored")
    return xr.Dataset({"rps": found.pop("rps"), "rpss": rpss, "n_obs": n_obs} | found)


def _scores(scoring: Scoring, operands: list[xr.DataArray], floor: float) -> xr.Dataset:
    """Score a forecast, which is the first of the operands of `_category_block`."""
    count = operands[2].sizes["quantile"] + 1
    plain = ("rps", "reference_rps", "count", "hits", "ignorance", "ruled_out")
    binned = Output({"category": count, "bin": _BINS})
    curve = Output({"category": count, "probability": _STEPS + 1})
    totals = dict.fromkeys(plain, Output())
    totals |= dict.fromkeys(("chance", "outcome", "cases"), binned)
    totals |= dict.fromkeys(("warned", "alarmed"), curve)
    ranked = {"roc_area": Output({"category": count}), "groc": Output()}
    is_pooled = scoring.pool is not None
    cases = {}
    if is_pooled and _can_rank(scoring, count):
        each = Output({"category": count, "_row": len(scoring.timeline)})
        cases = dict.fromkeys(("each_chance", "each_outcome"), each)
    block = partial(
        _category_block,
        quantiles=scoring.quantiles,
        floor=floor,
        is_pooled=is_pooled,
        is_lazy=scoring.forecast.chunks is not None,
    )
    block = partial(_skipping_empty, block=block)
    by_cell = map_cells(block, operands, totals | (cases if is_pooled else ranked), scoring.cells)
    n_obs = by_cell["count"].astype(np.int32).variable
    found = _means(scoring.pooled(by_cell[list(totals)].assign(n_obs=n_obs)))
    areas = by_cell
    if cases:
        areas = scoring.map_cases(_pooled_discrimination, [by_cell[k] for k in cases], ranked)
    elif is_pooled:
        areas = xr.Dataset({"roc_area": found["observed_share"], "groc": found["rps"]}) * np.nan
    found = found.assign({name: areas[name].variable for name in ranked})
    return labelled(found, _DISCRIMINATION, "", "")


def categorical(
    scoring: Scoring, limits: Limits, dim: Name, own: bool = False, floor: float = -np.inf
) -> xr.Dataset:
    """Return the scores of categories, and the points of their diagrams."""
    known = _cuts_and_climate(scoring, limits, dim, own)
    climate = xr.zeros_like(known.cuts) if known.climate is None else known.climate
    operands = [scoring.observed, known.cuts, climate]
    if scoring.quantiles.size:
        operands.append(held_out_summary(scoring.record, floor).isel(_row=as_slice(scoring.rows)))
    found = _scores(scoring, [scoring.forecast, *operands], floor)
    if known.climate is None:
        remedy = "pass a longer record, which may go beyond the forecast"
        warn(
            f"nothing gives the thresholds a climatology, so 'rpss' is NaN; {remedy}", "climatology"
        )
        found["rpss"] = found["rpss"].variable.copy(data=found["rpss"].data * np.nan)
    if scoring.smooth is not None:
        # Chance makes a sample's terciles unequal, and any smooth fit can tell which is wider.
        smooth = scoring.smooth.where(scoring.forecast.notnull())
        baseline = _scores(scoring, [smooth, *operands], floor)
        for name in _WITH_BASELINES:
            text = f"{baseline[name].attrs['long_name']}, of the same fit without predictors"
            found[f"baseline_{name}"] = described(baseline[name], text).variable
    coords = {
        "category": limits.category_coord,
        "bin": axis("bin", (np.arange(_BINS) + 0.5) / _BINS, "forecast probability"),
        "probability": axis("probability", np.arange(_STEPS + 1) / _STEPS, "forecast probability"),
    }
    return found.assign_coords(coords)
