"""The scores of extremes, on plain arrays."""

import numpy as np

from xqr.core.arguments import Floats
from xqr.core.ordered import sample_quantiles

SCORES = {
    "rmse": "RMSE on observed extremes",
    "precision": "share of predicted extremes that occurred",
    "recall": "share of observed extremes that were predicted",
    "f_measure": "F-measure of extremes",
    "frequency_ratio": "predicted extremes per observed extreme",
}
RARITIES = np.array([0.5, 0.3, 0.2, 0.1, 0.05, 0.03, 0.02, 0.01, 0.005, 0.002, 0.001])


def tail_sign(level: float | Floats) -> Floats:
    """Return -1 for a low quantile, whose extremes lie below the threshold, and otherwise 1."""
    return np.where(np.asarray(level) < 0.5, -1.0, 1.0)


def score_extremes(predicted: Floats, observed: Floats, threshold: Floats) -> dict[str, Floats]:
    """Score the values above `threshold` along the last axis, skipping gaps."""
    error = predicted - observed
    scored = np.isfinite(error + threshold)
    events, alarms = scored & (observed > threshold), scored & (predicted > threshold)
    n_events, n_alarms, hits = (np.sum(x, axis=-1) for x in (events, alarms, events & alarms))
    with np.errstate(invalid="ignore", divide="ignore"):
        return {
            "rmse": np.sqrt(np.sum(np.where(events, error, 0) ** 2, axis=-1) / n_events),
            "precision": hits / n_alarms,
            "recall": hits / n_events,
            "f_measure": 2 * hits / (n_events + n_alarms),
            "frequency_ratio": np.where(n_events > 0, n_alarms / n_events, np.nan),
            "n_extremes": n_events,
            "n_obs": scored.sum(axis=-1),
        }


def threshold_block(record: Floats, *, levels: Floats) -> dict[str, Floats]:
    return {"threshold": sample_quantiles(record, levels)}


def score_block(
    forecast: Floats, observed: Floats, threshold: Floats, *, levels: Floats
) -> dict[str, Floats]:
    sign = tail_sign(levels)[:, None]
    forecast, observed = sign * forecast, sign * observed[:, None]
    found = score_extremes(forecast, observed, sign * threshold[..., None])
    both = np.isfinite(forecast + observed)
    rare = RARITIES * both.sum(axis=-1, keepdims=True) < 1
    for name, values in (("predicted_tail", forecast), ("observed_tail", observed)):
        tail = sign * sample_quantiles(np.where(both, values, np.nan), 1 - RARITIES)
        found[name] = np.where(rare, np.nan, tail)
    return found | {"threshold": threshold}
