"""Intervals and p-values for the coefficients of one series with autoregressive errors.

Records are simulated from a least-squares fit, whatever the quantile. A quantile fit bends towards
the few values in its tail, so its own innovations would make it look well determined.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from xqr.core.arguments import Floats
from xqr.core.status import Status
from xqr.regression.autoregression.bootstrap import Noise, simulated_errors
from xqr.regression.autoregression.estimation import Estimator, Fits, Order, Series
from xqr.regression.significance import t_test, thin_tail

# Set by simulation: tests/nulls/autoregression.py measures the error rates that they give.
_FEWEST_BEYOND = 2.5
_BLUR = 0.75  # times n^(-1/5), in spreads of the innovations
_NEARBY = 1.0  # in normal scores
_DOF_PER_TAIL_VALUE = 4
# So many equal values, or such a share, at the end of a record's range are a pile, as of dry days.
_PILE = 10
_PILE_SHARE = 0.25


def _in_a_pile(values: Floats, tau: float) -> bool:
    """Return whether the quantile may lie among equal values at either end of the range."""
    n = len(values)
    reach = 2 * np.sqrt(tau * (1 - tau) / n)  # of chance, in the share of values below
    for end, level in ((values.min(), tau), (values.max(), 1 - tau)):
        count = np.count_nonzero(values == end)
        is_pile = min(_PILE, _PILE_SHARE * n) <= count < n
        if is_pile and level <= count / n + reach:
            return True
    return False


def _is_piled(values: Floats) -> bool:
    """Return whether so many values lie at an end that lags cannot simply add to the rest."""
    count = max(np.count_nonzero(values == end) for end in (values.min(), values.max()))
    return bool(_PILE_SHARE * len(values) <= count < len(values))


def _untestable(values: Floats, fit: Fits, tau: float | None) -> bool:
    """Return whether the values say too little of the density at the quantile."""
    if tau is None:
        return False
    is_thin = thin_tail(fit.n_obs, np.array([tau]), _FEWEST_BEYOND).item()
    return is_thin or _in_a_pile(values, tau)


def _persistent_terms(series: Series, model: Fits) -> float:
    """Return the sum of the lag-one correlations of the terms, made orthogonal; at least 1."""
    rows = np.flatnonzero(~np.isnan(model.residual[0]))
    basis = np.linalg.qr(series.x[0][:, rows].T)[0]
    return max(float(np.sum(basis[1:] * basis[:-1])), 1.0)


def _unbiased_phi(series: Series, model: Fits, order: int) -> Floats:
    """Return phi with the persistence that a short record hides put back."""
    from xqr.kernels.lagged import stationary

    phi = model.phi.copy()
    if model.order[0]:
        total = phi.sum()
        bias = (_persistent_terms(series, model) + 3 * total) / model.n_obs[0]
        if not order:  # the records that pass for white are those whose phi came out low
            bias += 1 / model.n_obs[0]
        phi[0, 0] += np.clip(bias, 0, (1 - total) / 2)
    return phi if stationary(phi[0], np.empty(phi.shape[1])) else model.phi


def _local_spread(ordered: Floats) -> Floats:
    """Return the slope of the normal plot about each value: skewed data has a steep end."""
    from scipy.special import ndtri

    scores = ndtri((np.arange(len(ordered)) + 0.5) / len(ordered))
    low = np.maximum(scores - _NEARBY, scores[0])
    high = np.minimum(scores + _NEARBY, scores[-1])
    return (np.interp(high, scores, ordered) - np.interp(low, scores, ordered)) / (high - low)


def _noise(model: Fits, freedom: int) -> Noise:
    """Return the innovations, blurred so that they have a density and reach past their extremes."""
    pool = np.sort(model.innovation[~np.isnan(model.innovation)])
    pool = pool - pool.mean()
    spread = np.sqrt(pool @ pool / freedom)
    unit = pool / (pool.std() or 1.0)
    return Noise(spread, unit, _BLUR * len(unit) ** -0.2 * _local_spread(unit))


@dataclass(frozen=True)
class Uncertainty:
    """The bootstrap's fits, as (draw, term) and (draw, lag); NaN where `status` says why."""

    coef: Floats
    phi: Floats
    dof: float
    status: int = 0

    @classmethod
    def _withheld(cls, fit: Fits, status: Status) -> Self:
        coef, phi = (np.full((2, part.shape[1]), np.nan) for part in (fit.coef, fit.phi))
        return cls(coef, phi, np.nan, status)

    @classmethod
    def of(
        cls, series: Series, fit: Fits, estimator: Estimator, ar: Order, samples: int, seed: int
    ) -> Self:
        """Refit `samples` simulations of a single fitted series, at the order of its `fit`."""
        values = series.y[~np.isnan(fit.residual)]
        if _untestable(values, fit, estimator.tau):
            return cls._withheld(fit, Status.THIN_TAIL)
        order = int(fit.order[0])
        # The test that chose no lag often misses persistence, so the simulation allows for one.
        model = Estimator(None).fit(series, max(order, 1) if ar == "auto" else order)
        if np.isnan(model.mean[0]):  # as where no two times are adjacent
            model = Estimator(None).fit(series, order)
        freedom = int(model.n_obs[0] - model.order[0]) - fit.coef.shape[1]
        if freedom < 2:
            return cls._withheld(fit, Status.TOO_FEW_YEARS)

        # Every cell draws the same numbers, so no result depends on how cells fall into blocks.
        rng = np.random.default_rng([seed, 2])
        noise = _noise(model, freedom)
        gaps = 0 * fit.residual  # the scatter of a fit does not depend on its true coefficients
        coefs, phis = [], []
        phi = _unbiased_phi(series, model, order)
        for errors in simulated_errors(phi, series.steps, noise, samples, rng):
            drawn = estimator.fit(replace(series, y=gaps + errors), order, fit.phi.shape[1])
            coefs.append(drawn.coef)
            phis.append(drawn.phi)

        # A standard error is itself uncertain: from the record, the draws, and the tail's density.
        doubt = 1 / freedom + 1 / (samples - 1)
        if estimator.tau is not None:
            beyond = fit.n_obs[0] * min(estimator.tau, 1 - estimator.tau)
            doubt += 1 / (_DOF_PER_TAIL_VALUE * beyond)
        found = cls(np.concatenate(coefs), np.concatenate(phis), 1 / doubt)
        if order and _is_piled(values):
            return replace(found, phi=found.phi * np.nan, status=Status.THIN_TAIL)
        return found

    def test(self, estimate: Floats, draws: Floats, confidence: float) -> dict[str, Floats]:
        """Return `t_test` for something that is computed alike from the fit and from each draw."""
        return t_test(estimate, draws.std(axis=0, ddof=1), np.array(self.dof), confidence)

    def ar_limits(self, fit: Fits, confidence: float) -> dict[str, Floats]:
        """Return the interval of phi, which is NaN at the lags that were not fitted."""
        found = self.test(fit.phi, self.phi, confidence)
        fitted = np.arange(fit.phi.shape[1]) < fit.order[0]
        return {
            f"ar_coef_{end}": np.where(fitted, found[end], np.nan) for end in ("lower", "upper")
        }
