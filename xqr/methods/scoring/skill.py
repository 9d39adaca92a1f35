"""Quantile skill against climatology, and its significance."""

from functools import partial
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.arguments import Data, Floats, Ints, Name, check_count, check_share
from xqr.core.cells.blocks import BlockFunction, Operand, Output, map_cells
from xqr.core.cells.weights import CellWeights
from xqr.core.errors import InputError
from xqr.core.labels import with_coords
from xqr.core.model import labelled, quantile_coord
from xqr.core.reading.field import as_slice
from xqr.core.regions.regions import Regions, RegionSource
from xqr.core.status import Status
from xqr.core.time.groups import LAYERS, By
from xqr.methods.scoring.evidence import (
    Resampling,
    direction_terms,
    gain_pvalue,
    least_pvalue,
    skill_interval,
)
from xqr.methods.scoring.lineup import score_forecast
from xqr.methods.scoring.operands import Scoring
from xqr.regression.crossval import check_loss
from xqr.regression.cycle import CycleCheck
from xqr.regression.significance import FEWEST_BEYOND, false_discovery, thin_tail

_FEWEST_YEARS = 5
_SKILLS = ("skill", "smooth_skill")


def _totals(
    forecast: Floats,
    observed: Floats,
    *references: Floats,
    quantiles: Floats,
    starts: Ints,
    tested: bool,
    in_turn: bool,
    check: CycleCheck | None,
) -> dict[str, np.ndarray]:
    """Add up the times, the hits and each loss, over the runs of rows that begin at `starts`.

    If a climatology is to be `tested`, the four `direction_terms` follow.
    """
    error = observed[:, None] - forecast
    scored = np.isfinite(error) & np.isfinite(references[0])
    # A fold may be too short for a smooth climatology, and still have a sample quantile.
    smooth = [np.where(np.isnan(each), references[0], each) for each in references[1:]]
    rivals = [observed[:, None] - each for each in (references[0], *smooth)]
    terms: list[Any] = [1.0, error <= 0, *(check_loss(e, quantiles) for e in (error, *rivals))]
    if tested:
        terms += direction_terms(forecast, observed, smooth[0], scored, quantiles, starts, in_turn)
    sums = [np.add.reduceat(np.where(scored, term, 0.0), starts, axis=2) for term in terms]
    found = {"totals": np.stack(sums, axis=1), "n_obs": scored.sum(axis=2).max(axis=1)}
    found["cycle"] = np.zeros(len(scored), np.bool_)
    if check is not None:  # one that the reference lacks lets the calendar pass for skill
        left = np.where(scored.any(axis=1), rivals[0].mean(axis=1), np.nan)
        found["cycle"] = check.is_obvious(left)
    return found


def _tests(totals: Floats, resampling: Resampling) -> dict[str, Floats]:
    """Return the intervals and the p-value, from totals as (total, series, year)."""
    counts = resampling.counts(totals.shape[2])
    loss, references, direction = totals[2], totals[3:5], totals[5:]
    is_rival = not len(direction)
    pvalues = [gain_pvalue(each - loss, counts, is_rival) for each in references]
    if not is_rival:
        pvalues.append(least_pvalue(direction[:2], direction[2:]))
    found = {"pvalue": np.max(pvalues, axis=0)}  # skill is real only if it passes every test
    # Resampling alone is too sure of a gain, so an interval excludes zero only if the test does.
    highest_lower = np.where(found["pvalue"] <= (1 - resampling.confidence) / 2, np.inf, 0.0)
    for name, reference in zip(_SKILLS, references, strict=False):
        lower, found[f"{name}_upper"] = skill_interval(
            loss, reference, counts, resampling.confidence
        )
        found[f"{name}_lower"] = np.minimum(lower, highest_lower)
    return found


def _summary(
    totals: Floats,
    n_obs: Floats,
    cycle: Floats,
    *,
    quantiles: Floats,
    resampling: Resampling | None,
) -> dict[str, np.ndarray]:
    count, hits, loss, *references = np.moveaxis(totals[:, :5].sum(axis=3), 1, 0)
    with np.errstate(invalid="ignore", divide="ignore"):
        found = {"score": loss / count, "reference_score": references[0] / count}
        found |= {"coverage": hits / count}
        for name, reference in zip(_SKILLS, references, strict=False):
            found[name] = np.where(reference > 0, 1 - loss / reference, np.nan)
        if resampling is None:
            return found
        scored = references[0] > 0
        too_few = scored & (np.count_nonzero(totals[:, 0], axis=2) < _FEWEST_YEARS)
        thin = scored & ~too_few & thin_tail(n_obs, quantiles, FEWEST_BEYOND)
        usable = scored & ~too_few & ~thin
        for name, values in _tests(np.moveaxis(totals, 1, 0)[:, usable], resampling).items():
            found[name] = np.full(usable.shape, np.nan)
            found[name][usable] = values
    flags = Status.TOO_FEW_YEARS.value * too_few + Status.THIN_TAIL.value * thin
    status = np.bitwise_or.reduce(flags, axis=1) | Status.SEASONAL_CYCLE.value * (cycle > 0)
    return found | {"status": status}


def _skill_block(*arrays: Floats, add_up: BlockFunction, sum_up: BlockFunction) -> dict[str, Any]:
    found = add_up(*arrays)
    return {**found, **sum_up(found["totals"], found["n_obs"], found["cycle"])}


def _pooled_totals(scoring: Scoring, totals: xr.Dataset, tested: bool) -> xr.Dataset:
    """Add up the cells' totals and cycles, and find the most times that any of them has."""
    pool = scoring.pool
    assert pool is not None
    sums = scoring.pooled(totals)
    if tested:  # the last two are variances, which take the weight twice
        variances = pool.total(totals["totals"].variable[-2:], power=2)
        sums["totals"] = xr.Variable.concat([sums["totals"].variable[:-2], variances], "total")
    n_obs = totals["n_obs"].variable
    times = pool.each(lambda part: (part.of(n_obs) * (part.weights > 0)).max(pool.dims))
    return sums.assign(times=times)


def quantile_skill(scoring: Scoring, resampling: Resampling | None = None) -> xr.Dataset:
    """Return the variables of `skill` for one lead and group."""
    if scoring.reference is None:
        raise InputError("skill scores quantiles, and these are categories; use verify for them")
    quantiles = scoring.quantiles
    labels = {
        "skill": ("quantile skill score", 0),
        "score": ("mean check loss", 1),
        "reference_score": ("mean check loss of the reference", 1),
        "coverage": ("share of observations at or below the quantile", 0),
    }
    references, smooth = [scoring.reference], scoring.smooth
    tested = resampling is not None and not scoring.rival
    if tested and smooth is None:
        smooth = scoring.record.held_out_smooth(quantiles).isel(_row=as_slice(scoring.rows))
    if smooth is not None:
        references.append(smooth)
        labels["smooth_skill"] = ("quantile skill score over a smooth climatology", 0)
    starts, cost = np.zeros(1, np.int64), 1
    if resampling is not None:
        starts = np.unique(scoring.timeline.season_year, return_index=True)[1]
        cost = resampling.samples
        for name, end in product(_SKILLS[: len(references)], ("lower", "upper")):
            band = f"{name.replace('_', ' ')}'s {resampling.confidence:.0%} interval"
            labels[f"{name}_{end}"] = (f"{end} end of the {band}", 0)
        labels["pvalue"] = ("one-sided p-value against no skill", 0)
    outputs = dict.fromkeys(labels, Output({"quantile": len(quantiles)}))
    if resampling is not None:
        outputs["status"] = Output(dtype=np.int16)
    n_obs = {"n_obs": Output(dtype=np.int32)}
    operands: list[Operand] = [scoring.forecast, scoring.observed, *references]
    check = CycleCheck.of(scoring.timeline) if tested else None
    add_up = partial(
        _totals,
        quantiles=quantiles,
        starts=starts,
        tested=tested,
        in_turn=scoring.in_turn,
        check=check,
    )
    sum_up = partial(_summary, quantiles=quantiles, resampling=resampling)
    if scoring.pool is None:
        block = partial(_skill_block, add_up=add_up, sum_up=sum_up)
        result = map_cells(block, operands, outputs | n_obs, scoring.cells, cost)
    else:
        count = 3 + len(references) + 4 * tested
        totals = Output({"total": count, "quantile": len(quantiles), "_row": len(starts)})
        by_cell = map_cells(
            add_up, operands, {"totals": totals, "cycle": Output()} | n_obs, scoring.cells
        )
        sums = _pooled_totals(scoring, by_cell, tested)
        pooled: list[Operand] = [sums[name] for name in ("totals", "times", "cycle")]
        result = map_cells(sum_up, pooled, outputs, scoring.result_cells)
        result["n_obs"] = sums["n_obs"].variable
    result = labelled(result, labels | {"n_obs": ("number of values scored", 0)}, "", scoring.units)
    if resampling is not None:
        area = [dim for dim in scoring.result_cells.dims if dim not in LAYERS]
        result["significant"] = false_discovery(
            result["pvalue"], area, 1 - resampling.confidence
        ).variable
    return with_coords(result, {"quantile": quantile_coord(quantiles)})


def skill(
    forecast: Data,
    observed: Data | None = None,
    *,
    reference: Data | None = None,
    by: By = None,
    pool: bool = False,
    weights: CellWeights = None,
    regions: RegionSource = None,
    region_field: str | None = None,
    confidence: float | None = None,
    samples: int = 2000,
    seed: int = 0,
    target: Name = None,
    dim: Name = None,
) -> xr.Dataset:
    """Score quantile forecasts against climatology, per quantile and cell.

    ``score`` is the mean check loss, and ``skill = 1 - score / reference_score`` over the same
    times: 1 is perfect, 0 is no better than the reference, and NaN means that the reference
    scored zero. ``coverage`` is the share of observations at or below the quantile.

    Chance moves a sample quantile so much that any smoother estimate beats it by a few hundredths.
    ``smooth_skill`` is the skill over the same estimator without predictors, and the test asks for
    a gain over both.

    Parameters
    ----------
    forecast : Dataset or DataArray
        A model fitted with ``cv=``, or anyone's forecast with a ``quantile`` coordinate.
    observed : Dataset or DataArray, optional
        What happened. A cross-validated model brings its own.
    reference : Dataset or DataArray, optional
        The quantiles to beat: fixed, along time, ``season`` or ``month``, or a rival model's
        held-out forecasts. The default is a model's own climatology or, with `observed`, for each
        year the quantiles of all other years, in the months that are forecast.
    by : "season", "month" or list of seasons, optional
        Score each group apart, against its own climatology.
    pool : bool
        Add up the losses over the area, by each cell's size, before comparing them.
    weights : DataArray or False, optional
        Pool with these weights, or with equal ones. A mask of a region will do.
    regions, region_field : optional
        Pool each region apart, along ``region``; as in `area_mean`.
    confidence : float, optional
        A level such as 0.95: resamples whole years for an interval and a test of positive skill.
    samples : int
        The number of those draws.
    seed : int
        Seeds them.
    target, dim : str, optional
        The variable, where `observed` has several, and the time dimension, where it is not found.

    Returns
    -------
    Dataset
        ``skill``, ``score``, ``reference_score`` and ``coverage`` as ``(quantile, cells)``, and
        ``n_obs``. With `confidence`, also ``skill_lower``, ``skill_upper``, ``pvalue`` and
        ``significant``, which holds each map's false discovery rate to 1 - `confidence`.
        Without `reference`, ``smooth_skill`` comes with `confidence`, and so has an interval, or
        with a model that has a ``smooth_reference``.

    References
    ----------
    Friederichs, P. and Hense, A. (2005). Probabilistic seasonal precipitation forecasting over
    Africa and Europe using quantile regression. Talk, Potsdam, 13 December.

    Examples
    --------
    >>> scores = rain.qr.fit(index, cv="loo").qr.skill()
    >>> bool(scores["skill"].mean() > 0)
    True
    """
    resampling = None
    if confidence is not None:
        counts = check_count("samples", samples, 100), check_count("seed", seed, 0)
        resampling = Resampling(check_share("confidence", confidence), *counts)
    measure = partial(quantile_skill, resampling=resampling)
    return score_forecast(
        "skill",
        measure,
        forecast,
        observed,
        reference=reference,
        by=by,
        pool=pool,
        weights=weights,
        regions=Regions.read(regions, region_field),
        target=target,
        dim=dim,
    )
