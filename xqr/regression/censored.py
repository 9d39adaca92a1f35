"""Censored quantile regression, for rain: the quantile is max(c, x'b)."""

import numpy as np

from xqr.core.arguments import Bools, Floats
from xqr.core.status import Status
from xqr.regression.crossval import finish, held_out
from xqr.regression.design import fold_terms, usable_rows
from xqr.regression.exact import Plan
from xqr.regression.intervals import Intervals
from xqr.regression.record import Fitted, blame_predictors, calibration_block

_ROWS_PER_TERM = 2  # fewer selected rows than this would be interpolated, not fitted
_SHRINKAGE = 1e-3  # keeps the logistic fit finite when a term separates wet from dry


def exceedance_probability(x: Floats, above: np.ndarray, w: Floats) -> Floats:
    """Return (cell, row) from a logistic regression by Newton's method; gaps have no weight."""
    from scipy.special import expit

    known = (w > 0)[:, None]
    count = known.sum(axis=2, keepdims=True).clip(min=1)
    z = np.where(known, x, 0)
    z -= known * z.sum(axis=2, keepdims=True) / count
    spread = np.sqrt((z * z).sum(axis=2, keepdims=True) / count)
    z /= np.where(spread > 0, spread, 1)
    z[:, 0] = 1
    w = w * count[:, 0] / w.sum(axis=1, keepdims=True).clip(min=1e-300)
    coef, probability = np.zeros(z.shape[:2]), np.full(w.shape, 0.5)
    cells = np.arange(len(w))
    for _ in range(30):
        terms, chance = (z if len(cells) == len(z) else z[cells]), probability[cells]
        curvature = (terms * (w[cells] * chance * (1 - chance))[:, None]) @ terms.mT
        slope = terms @ (w[cells] * (above[cells] - chance))[..., None]
        slope -= _SHRINKAGE * coef[cells, :, None]
        step = np.linalg.solve(curvature + _SHRINKAGE * np.eye(z.shape[1]), slope)[..., 0]
        size = np.abs(step).max(axis=1)
        coef[cells] += step / np.maximum(size / 4, 1)[:, None]
        probability[cells] = expit(coef[cells, None] @ terms)[:, 0]
        if not (cells := cells[size > 1e-5]).size:
            break
    return probability


def _three_steps(
    x: Floats, y: Floats, w: Floats, quantiles: Floats, censor: float
) -> dict[str, np.ndarray]:
    """Fit `y`, which is nowhere below `censor`."""
    from xqr.kernels.cells import fit_cells

    usable, p = usable_rows(x, y, w), x.shape[1]
    w, n_obs, above = np.where(usable, w, 0), usable.sum(axis=1), y > censor
    probability = exceedance_probability(x, above, w)
    coef = np.zeros((len(y), len(quantiles), p))
    coef[:, :, 0] = censor
    flags = np.full(coef.shape[:2], Status.ALL_CENSORED.value)

    def loss(fitted: Floats | float, tau: float) -> Floats:
        residual = np.where(usable, y - np.maximum(fitted, censor), 0)
        return (w * residual * (tau - (residual < 0))).sum(axis=1)

    for q, tau in enumerate(quantiles):
        least, rows = loss(censor, tau), probability > 1 - tau
        for _ in range(2):
            found, status, count = fit_cells(x, y, quantiles[q : q + 1], w * rows)
            fitted = (found @ x)[:, 0]
            reached = loss(fitted, tau)
            better = (reached < least * (1 - 1e-12)) & (count >= n_obs.clip(max=_ROWS_PER_TERM * p))
            coef[better, q], flags[better, q] = found[better, 0], status[better]
            least, rows = np.where(better, reached, least), _uncensored(fitted, y, censor)
    status = np.select(
        [n_obs == 0, n_obs <= p, ~(above & usable).any(axis=1)],
        [Status.NO_DATA, Status.TOO_FEW_ROWS, Status.DRY],
        np.bitwise_or.reduce(flags, axis=1),
    )
    coef[n_obs <= p] = np.nan
    return {"coef": coef, "status": blame_predictors(status, y, x), "n_obs": n_obs}


def _uncensored(fitted: Floats, y: Floats, censor: float) -> np.ndarray:
    """Return the rows predicted above the censoring point by more than rounding."""
    size = np.fmax.reduce(np.abs(y), axis=1, keepdims=True)
    return fitted > censor + 1e-12 * size


def _intervals(
    x: Floats, y: Floats, w: Floats, quantiles: Floats, coef: Floats, censor: float, how: Intervals
) -> dict[str, np.ndarray]:
    """Find each quantile's intervals from the rows predicted above the censoring point."""
    # Piled up just below the fit, censored values would pass for a high density. Only their side
    # of the fit matters, so they are moved well away.
    latent = np.where(y <= censor, 2 * censor - np.fmax.reduce(y, axis=1, keepdims=True), y)
    parts = []
    for q in range(len(quantiles)):
        own = coef[:, q : q + 1]
        active = np.where(_uncensored((own @ x)[:, 0], y, censor) & usable_rows(x, y, w), w, 0)
        count = np.count_nonzero(active, axis=1)
        own = np.where(count[:, None, None] > x.shape[1], own, np.nan)
        parts.append(how.compute(Fitted(x, latent, active, quantiles[q : q + 1], own, count)))
    names = how.outputs(1, x.shape[1])
    found = {name: np.concatenate([part[name] for part in parts], axis=1) for name in names}
    return found | {"status": np.bitwise_or.reduce([part["status"] for part in parts])}


def censored_fit(
    x: Floats, y: Floats, w: Floats, plan: Plan, censor: float
) -> dict[str, np.ndarray]:
    """Fit on the rows likely to exceed `censor`, and again on those predicted to."""
    quantiles = plan.quantiles
    y = np.maximum(y, censor)
    found = _three_steps(x, y, w, quantiles, censor)
    coef = found["coef"]
    found |= calibration_block(x, y, w, coef, plan.compact)
    squares = (np.maximum(coef @ x, censor) - y[:, None]) ** 2
    sse = np.where(usable_rows(x, y, w)[:, None], squares, 0).sum(axis=2)
    found["calibration_sse"] = sse + 0 * coef[:, :, 0]
    if plan.intervals is not None:
        errors = _intervals(x, y, w, quantiles, coef, censor, plan.intervals)
        found |= errors | {"status": found["status"] | errors["status"]}

    def predict(train: Bools, test: Bools) -> Floats:
        terms = fold_terms(plan.expansion, x, y, w, train)
        trained = _three_steps(terms, y, w * train, quantiles, censor)["coef"]
        return np.maximum(trained @ terms[:, :, test], censor)

    if (folds := plan.folds) is not None:
        found |= finish(held_out(folds, predict), y, usable_rows(x, y, w), quantiles, folds)
    return found
