"""The rank-score test of quantile coefficients, and the interval of the values that it accepts."""

from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist

import numpy as np

from xqr.core.arguments import Bools, Floats, Ints
from xqr.regression.dependence import (
    Blocking,
    Dependence,
    block_dependence,
    serial_dependence,
)
from xqr.regression.design import usable_rows
from xqr.regression.learned import unpacked
from xqr.regression.record import Fitted, by_design
from xqr.regression.significance import t_test
from xqr.regression.variances import with_density_noise

_REACH = 0.9  # of the largest possible score: past that, one or two rows decide where an end lies
_OUTLYING = 1 / 3  # of the sum of squares, in a single row
_SLIGHT_SKEWNESS = 0.01
_MOST_SKEWNESS = 3.0
_ROUNDING = 1e-12
_SIDES = np.array([1.0, -1.0])[:, None, None, None]  # the scores' signs at the lower and upper end


def _residuals(x: Floats, y: Floats, coef: Floats) -> Floats:
    """Return (cell, quantile, row), with exact zeros on the fit: rounding must not pick a side."""
    residual = y[:, None] - coef @ x
    size = np.abs(coef) @ np.fmax.reduce(np.abs(x), axis=2, keepdims=True)
    residual[np.abs(residual) <= _ROUNDING * size] = 0
    return residual


def _skewed(normal: Floats | float, skewness: Floats) -> Floats:
    """Turn a normal quantile into that of a standardised gamma, by Wilson and Hilferty."""
    centred = normal - skewness / 6
    step = skewness * centred / 6
    return centred * (1 + step + step * step / 3)


def _unskewed(value: Floats, skewness: Floats) -> Floats:
    """Undo `_skewed`."""
    root = np.cbrt(1 + skewness * value / 2)
    return 3 * value / (root * root + root + 1) + skewness / 6


@dataclass(frozen=True)
class _Test:
    """The tests of some `terms` in cells that all have a fit.

    `usable` (cell, row) and `factor` (cell, term, term), which makes the terms orthonormal, have a
    single cell if all cells have the same design.
    """

    fit: Fitted
    usable: Bools
    factor: Floats
    terms: Ints

    @cached_property
    def kept(self) -> Bools:
        """Which terms were not dropped, as (cell, term)."""
        return np.diagonal(self.factor, axis1=1, axis2=2) != 0

    @cached_property
    def _weight(self) -> Floats:
        return np.where(self.usable, self.fit.w, 0.0)[:, None]

    @cached_property
    def _basis(self) -> Floats:
        return self.factor @ np.where(self.usable[:, None], self.fit.x, 0.0)

    @cached_property
    def _own(self) -> Floats:
        """What the other terms leave of each that is tested, as (cell, term, row)."""
        gram = (self._basis * self._weight) @ self._basis.mT
        gram += np.eye(gram.shape[1]) * ~self.kept[:, None]
        dual = np.linalg.solve(gram, self.factor[:, :, self.terms]).mT @ self._basis
        return dual / (self._weight * dual * dual).sum(axis=2, keepdims=True)

    @cached_property
    def share(self) -> Floats:
        """Each row's factor in the score of each term, as (cell, term, row)."""
        return self._own * self._weight

    def _central_residual(self) -> Floats:
        """Return what least squares leaves or, where one outlier would tilt that, the median."""
        from xqr.kernels.cells import fit_cells

        y = np.where(self.usable, self.fit.y, 0.0)
        residual = y - ((y[:, None] @ self._basis.mT) @ self._basis)[:, 0]
        squares = residual * residual
        tilted = np.flatnonzero(squares.max(axis=1) > _OUTLYING * squares.sum(axis=1))
        if tilted.size:
            x, y, w = self.fit.take(tilted)[:3]
            median = fit_cells(x, y, np.array([0.5]), w)[0]
            residual[tilted] = _residuals(x, y, median)[:, 0]
        return np.where(self.usable, residual, np.nan)

    def _dependence(self, blocking: Blocking) -> Dependence:
        x, y, _, quantiles, coef, n_obs = self.fit
        n_terms = self.kept.sum(axis=1)
        if blocking.serial:
            residual = self._central_residual()
            return serial_dependence(
                self.share, residual, self.usable, n_terms, quantiles, blocking
            )
        if blocking.independent:
            growth = np.ones((*coef.shape[:2], len(self.terms)))
            return Dependence(growth, growth * (n_obs - n_terms)[:, None, None])
        residual = _residuals(x, y, coef)
        level = quantiles[:, None]
        scores = level * (residual > 0) + (level - 1) * (residual < 0)
        return block_dependence(self.share, scores, self.usable, quantiles, blocking)

    def _rates(self, y: Floats, way: Floats) -> Floats:
        """Return `falling_rates` for every term, like `way` as (cell, quantile, term)."""
        from xqr.kernels.ranks import falling_rates

        rates = np.empty(way.shape)
        x = np.where(self.kept[:, :, None], self.fit.x, 0.0)
        for place, term in enumerate(self.terms):
            others = np.delete(x, term, axis=1) if x.shape[1] > 1 else 0 * x
            own = np.nan_to_num(self._own[:, place])
            rates[:, :, place] = falling_rates(
                others, own, y, self._weight[:, 0], self.fit.quantiles, way[:, :, place]
            )
        return rates

    def _largest_scores(self) -> Floats:
        """Return their sizes as (side, cell, quantile, term). The design alone sets them."""
        nothing = np.zeros(self.usable.shape)
        shape = len(nothing), len(self.fit.quantiles), len(self.terms)
        return -np.stack([self._rates(nothing, np.full(shape, way)) for way in (-1.0, 1.0)])

    def _moments(self) -> tuple[Floats, Floats, Floats]:
        """Return the standard deviation, skewness and spare kurtosis, were rows independent."""
        chance = (self.fit.quantiles * (1 - self.fit.quantiles))[:, None]
        squares = self.share * self.share
        second = squares.sum(axis=2)[:, None]
        third = (squares * self.share).sum(axis=2)[:, None] / second**1.5
        fourth = (squares * squares).sum(axis=2)[:, None] / second**2
        skewness = third * (2 * self.fit.quantiles - 1)[:, None] / np.sqrt(chance)
        n_obs = self.usable.sum(axis=1)[:, None, None]
        kurtosis = (fourth - 3 / n_obs) * (1 / chance - 4) - 1.5 * skewness**2
        skewness = skewness.clip(-_MOST_SKEWNESS, _MOST_SKEWNESS)
        return np.sqrt(chance * second), skewness, kurtosis.clip(min=0)

    def run(self, blocking: Blocking, confidence: float) -> dict[str, np.ndarray]:
        """Return those results of `rank_tests` that are (cell, quantile, term)."""
        from xqr.kernels.ranks import values_at_scores

        coef, dependence = self.fit.coef[:, :, self.terms], self._dependence(blocking)
        spread, skewness, kurtosis = self._moments()
        reach = _REACH * self._largest_scores()
        normal = NormalDist().inv_cdf(0.5 + confidence / 2)
        unbounded = (spread * _skewed(normal, _SIDES * skewness) > reach).any(axis=0)
        spread = spread * np.sqrt(dependence.growth)
        dof = 1 / (1 / dependence.dof + kurtosis / 6)
        multiple = t_test(0 * dof, np.ones(1), dof, confidence)["upper"]
        critical = spread * _skewed(multiple, _SIDES * skewness).clip(min=1e-3)

        # A score cannot grow for ever, so beyond its reach an end moves on in proportion.
        reached = np.minimum(critical, reach)
        ends = values_at_scores(*self.fit[:4], self.terms, _SIDES * reached)
        per_score = np.maximum(_SIDES * (coef - ends), 0) / reached
        extended = critical > reached
        lower, upper = np.where(extended, coef - _SIDES * per_score * critical, ends)

        way = np.sign(np.nan_to_num(coef))
        score = self._rates(self.fit.y, way).clip(min=0)

        def towards_zero(sides: np.ndarray) -> np.ndarray:
            return np.where(way > 0, *sides)

        def chance_of(size: Floats, skew: Floats) -> Floats:
            normal = _unskewed(size / spread, skew).clip(min=0) * (size > 0)
            return t_test(normal, np.ones(1), dof, confidence)["pvalue"]

        beyond = towards_zero(extended) & (score > towards_zero(reached))
        extended_score = np.where(beyond, np.abs(coef) / towards_zero(per_score), score)
        pvalue = chance_of(extended_score, way * skewness)
        # That agrees with the interval, but an extension or a short tail is too rough for the small
        # values that make discoveries.
        rough = beyond | (way * skewness < -_SLIGHT_SKEWNESS)
        if rough.any():
            floor = np.minimum(chance_of(score, np.abs(skewness)), (1 - confidence) / 2)
            pvalue = np.where(rough, np.fmax(pvalue, floor), pvalue)
        return {
            "lower": np.minimum(lower, coef),
            "upper": np.maximum(upper, coef),
            "pvalue": pvalue,
            "error": (upper - lower) * spread / critical.sum(axis=0),
            "dof": dof,
            "unbounded": unbounded,
        }


def _difference_errors(error: Floats, quantiles: Floats) -> Floats:
    """Return (cell, quantile, versus, term), from how the quantiles of a sample correlate."""
    odds = quantiles / (1 - quantiles)
    correlation = np.sqrt(np.minimum.outer(odds, odds) / np.maximum.outer(odds, odds))
    one, other = error[:, :, None], error[:, None]
    return np.sqrt((one - other) ** 2 + 2 * (1 - correlation[:, :, None]) * one * other)


def rank_tests(
    fit: Fitted, blocking: Blocking, terms: Ints, confidence: float
) -> dict[str, np.ndarray]:
    """Invert the test of some `terms`, and take a standard error from the interval's width.

    Returns ``lower``, ``upper``, ``pvalue``, ``error`` and its ``dof`` as (cell, quantile, term),
    with ``unbounded`` where the rows beyond a quantile cannot bound a term; the errors of
    differences, ``versus``; which terms were ``kept``; ``n_blocks``; and what `calibrate` does.
    """
    from xqr.kernels.projection import calibrate

    x, y, w, quantiles, coef, _ = fit
    sums = calibrate(x, y, w, coef, True)
    shape = len(y), len(quantiles), len(terms)
    found: dict[str, np.ndarray] = {"unbounded": np.zeros(shape, np.bool_)}
    found |= {name: np.full(shape, np.nan) for name in ("lower", "upper", "pvalue", "error", "dof")}
    found |= {"kept": np.zeros(shape[::2], np.bool_), "n_blocks": np.full(len(y), np.nan)}
    usable = usable_rows(x, y, w)
    fitted = np.isfinite(coef.sum(axis=(1, 2)))
    for cells, designs in by_design(usable, fitted, len(x) == len(w) == 1):
        factor = unpacked(sums["leverage_factor"][designs], x.shape[1])
        test = _Test(fit.take(cells), usable[designs], factor, terms)
        with np.errstate(divide="ignore", invalid="ignore"):  # as for a dropped term
            results = test.run(blocking, confidence)
        results |= {"kept": test.kept[:, terms], "n_blocks": blocking.count(test.usable)}
        for name, values in results.items():
            found[name][cells] = values
    found["dof"] = with_density_noise(found["dof"], fit)
    return sums | found | {"versus": _difference_errors(found["error"], quantiles)}
