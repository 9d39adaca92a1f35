"""The measures of quantiles that `verify` adds to their score, for one lead and group."""

from functools import partial

import numpy as np
import xarray as xr

from xqr.core.arguments import Floats, Ints
from xqr.core.cells.blocks import Operand, Output, map_cells
from xqr.core.model import described, labelled
from xqr.methods.scoring.operands import Scoring
from xqr.regression.crossval import check_loss, uncrossed


def ratio(total: xr.DataArray, count: xr.DataArray) -> xr.DataArray:
    """Divide, giving NaN where there is nothing to divide by."""
    return total / count.where(count > 0)


def skill_score(score: xr.DataArray, reference: xr.DataArray, name: str) -> xr.DataArray:
    """Return the share of the reference's score that a forecast saves."""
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
    scoring.require_room(2 * len(scoring.quantiles) + 12, "splitting the pooled score")
    operands = [scoring.forecast, scoring.observed, scoring.reference]
    texts = {
        "reliability": "part of the score that recalibration would remove",
        "resolution": "gain of the recalibrated forecast over a constant one",
        "uncertainty": "score of the best constant forecast",
    }
    outputs = dict.fromkeys(texts, Output({"quantile": len(scoring.quantiles)}))
    block = partial(_decompose_block, quantiles=scoring.quantiles)
    found = scoring.map_cases(block, operands, outputs)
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
        {"crps": described(own, f"{name} score", units), "crpss": skill_score(own, reference, name)}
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
