"""What each of several models adds to their combination: its weight, and its skill alone."""

import numpy as np
import xarray as xr

from xqr.core.arguments import Floats
from xqr.core.reading.field import Field
from xqr.methods.mos.hindcasts import Hindcasts
from xqr.methods.mos.reduction import Anomalies, Reduction
from xqr.regression.crossval import check_loss

MODEL = "model"
SPARE_NAME = "hindcast_model"  # for a target that has a `model` of its own


def model_coord(y: Field, x: Hindcasts) -> xr.Variable:
    """Return the names of the models, along a dimension that the target does not use."""
    is_taken = MODEL in y.data.dims or MODEL in y.data.coords
    names = np.array([source["model"] for source in x.sources], object)
    return xr.Variable(SPARE_NAME if is_taken else MODEL, names, {"long_name": "dynamical model"})


def variance_shares(reduction: Reduction, x: Hindcasts, y: Floats, areas: Floats) -> Floats:
    """Return each model's share in the variance of the recalibrated forecast of `y` (row, cell).

    That forecast's anomaly is a sum of one part for each model, so the parts' covariances with it
    add up to its variance. Cells are standardised, and count by their area.
    """
    parts = []
    for own in x.spans:
        alone = np.broadcast_to(reduction.centre, x.values.shape).copy()
        alone[:, own] = x.values[:, own]
        parts.append(np.nan_to_num(reduction.signal(reduction.scores(alone))))
    whole = np.sum(parts, axis=0)
    weights = areas * Anomalies.of(y).unit ** 2
    covariances = np.array([(part * whole).sum(axis=0) @ weights for part in parts])
    shares = covariances.clip(min=0)  # a part may serve only to cancel another's errors
    if not shares.any():
        return np.full(len(parts), 1 / len(parts))
    return np.asarray(shares / shares.sum())


def skill_score(prediction: Floats, reference: Floats, y: Floats, quantiles: Floats) -> Floats:
    """Return (quantile, cell) for quantiles (cell, quantile, row) of `y` (cell, row)."""
    losses = np.stack(
        [check_loss(y[:, None] - each, quantiles) for each in (prediction, reference)]
    )
    scored = np.isfinite(losses).all(axis=0)
    loss, reference_loss = losses.sum(axis=3, where=scored)
    return np.asarray(1 - loss / np.where(reference_loss > 0, reference_loss, np.nan)).T
