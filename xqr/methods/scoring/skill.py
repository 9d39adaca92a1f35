"""Quantile skill against climatology, and its significance."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from xqr.core.arguments import Data, Floats, Ints, Name, check_count, check_share
from xqr.core.cells.blocks import Operand, Output, map_cells
from xqr.core.cells.weights import CellWeights
from xqr.core.errors import InputError
from xqr.core.model import labelled, make_result, quantile_coord
from xqr.core.time.groups import By
from xqr.methods.scoring.lineup import LAYERS, Scoring, score_forecast
from xqr.regression.significance import false_discovery

_FEWEST_YEARS = 5


@dataclass(frozen=True)
class Resampling:
    """The options of the bootstrap over years."""

    confidence: float
    samples: int
    seed: int

    def counts(self, n_years: int) -> Floats:
        """Return how often each year is in each draw, as (year, draw); the same in every cell."""
        shares = np.full(n_years, 1 / n_years)
        draws = np.random.default_rng(self.seed).multinomial(n_years, shares, self.samples)
        return draws.T.astype(np.float64)


def check_loss(residual: Floats, quantiles: Floats) -> Floats:
    """Return rho of residuals shaped (cell, quantile, row)."""
    return residual * (quantiles[:, None] - (residual < 0))


def _totals(
    forecast: Floats, observed: Floats, reference: Floats, *, quantiles: Floats, starts: Ints
) -> dict[str, np.ndarray]:
    """Add up both losses, the hits and the times, over the runs of rows that begin at `starts`."""
    error, reference_error = observed[:, None] - forecast, observed[:, None] - reference
    scored = np.isfinite(error) & np.isfinite(reference_error)
    terms = check_loss(error, quantiles), check_loss(reference_error, quantiles), error <= 0, 1.0
    sums = [np.add.reduceat(np.where(scored, term, 0.0), starts, axis=2) for term in terms]
    return {"totals": np.stack(sums, axis=1), "n_obs": scored.sum(axis=2).max(axis=1)}


def _resample(loss: Floats, reference: Floats, counts: Floats, confidence: float) -> list[Floats]:
    """Return the ends of the percentile interval, and the studentised bootstrap's p-value."""
    n_years, samples = counts.shape
    skills = np.sort(1 - (loss @ counts) / (reference @ counts), axis=-1)
    tail = int((1 - confidence) / 2 * samples)
    gain = reference - loss
    mean = gain.mean(axis=-1, keepdims=True)
    shift = (gain - mean) @ counts / n_years
    spread = np.sqrt(((gain - mean) ** 2 @ counts / n_years - shift**2).clip(min=0))
    # Cross-multiplied, so that draws without any spread need no special case.
    beyond = shift * gain.std(axis=-1, keepdims=True) >= mean * spread
    certain = np.ptp(gain, axis=-1) == 0
    count = np.where(certain, samples * (mean[..., 0] <= 0), beyond.sum(axis=-1))
    return [skills[..., tail], skills[..., -1 - tail], (1 + count) / (1 + samples)]


def _summary(totals: Floats, *, resampling: Resampling | None) -> dict[str, np.ndarray]:
    loss, reference, hits, count = np.moveaxis(totals.sum(axis=3), 1, 0)
    with np.errstate(invalid="ignore", divide="ignore"):
        found = {"skill": np.where(reference > 0, 1 - loss / reference, np.nan)}
        found |= {"score": loss / count, "reference_score": reference / count}
        found |= {"coverage": hits / count}
        if resampling is not None:
            usable = (reference > 0) & (np.count_nonzero(totals[:, 3], axis=2) >= _FEWEST_YEARS)
            counts = resampling.counts(totals.shape[3])
            drawn = _resample(
                totals[:, 0][usable], totals[:, 1][usable], counts, resampling.confidence
            )
            for name, values in zip(("skill_lower", "skill_upper", "pvalue"), drawn, strict=True):
                found[name] = np.full(usable.shape, np.nan)
                found[name][usable] = values
    return found


def _skill_block(
    *arrays: Floats, quantiles: Floats, starts: Ints, resampling: Resampling | None
) -> dict[str, np.ndarray]:
    found = _totals(*arrays, quantiles=quantiles, starts=starts)
    return found | _summary(found["totals"], resampling=resampling)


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
    starts, cost = np.zeros(1, np.int64), 1
    if resampling is not None:
        starts = np.unique(scoring.timeline.season_year, return_index=True)[1]
        cost = resampling.samples
        labels |= {
            "skill_lower": (f"lower end of the skill's {resampling.confidence:.0%} interval", 0),
            "skill_upper": (f"upper end of the skill's {resampling.confidence:.0%} interval", 0),
            "pvalue": ("one-sided p-value against no skill", 0),
        }
    outputs = dict.fromkeys(labels, Output({"quantile": len(quantiles)}))
    n_obs = {"n_obs": Output(dtype=np.int32)}
    operands: list[Operand] = [scoring.forecast, scoring.observed, scoring.reference]
    if scoring.weights is None:
        block = partial(_skill_block, quantiles=quantiles, starts=starts, resampling=resampling)
        result = map_cells(block, operands, outputs | n_obs, scoring.cells, cost)
    else:
        totals = {"totals": Output({"total": 4, "quantile": len(quantiles), "_row": len(starts)})}
        block = partial(_totals, quantiles=quantiles, starts=starts)
        sums = scoring.pooled(map_cells(block, operands, totals | n_obs, scoring.cells))
        block = partial(_summary, resampling=resampling)
        result = map_cells(block, [sums["totals"]], outputs, scoring.result_cells)
        result["n_obs"] = sums["n_obs"].variable
    result = labelled(result, labels | {"n_obs": ("number of values scored", 0)}, "", scoring.units)
    if resampling is not None:
        area = [dim for dim in scoring.cells.dims if dim not in LAYERS]
        result["significant"] = false_discovery(result["pvalue"], area, 1 - resampling.confidence)
    return result.assign_coords(quantile=quantile_coord(quantiles))


def skill(
    forecast: Data,
    observed: Data | None = None,
    *,
    reference: Data | None = None,
    by: By = None,
    pool: bool = False,
    weights: CellWeights = None,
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
        Score each group apart. A climatology taken from `observed` is then each group's own.
    pool : bool
        Add up the losses over the area, by each cell's size, before comparing them.
    weights : DataArray or False, optional
        Pool with these weights, or with equal ones. A mask of a region will do.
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
    result = score_forecast(measure, forecast, observed, reference, by, pool, weights, target, dim)
    return make_result(result, "skill", forecast)
