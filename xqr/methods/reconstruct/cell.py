"""The reconstruction of one series. Only summaries of its bootstrap paths are kept."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from xqr.core.arguments import Bools, Floats, Ints
from xqr.core.status import Status
from xqr.core.time.folds import Folds
from xqr.methods.reconstruct.choice import MOST_MODES, Choice, Modes, choose, shortest_overlap
from xqr.methods.reconstruct.proxies import Basis
from xqr.methods.reconstruct.surrogates import RedNoise, rank_among, reduction_of_error
from xqr.regression.autoregression.bootstrap import Noise, refit, simulate
from xqr.regression.autoregression.errors import error_quantile, even_rows, spread_out
from xqr.regression.autoregression.estimation import Estimator, HeldOut, Order, Series
from xqr.regression.autoregression.inference import Uncertainty
from xqr.regression.autoregression.outputs import describe_errors, join_levels
from xqr.regression.crossval import held_out, training_mean, uncrossed
from xqr.regression.record import calibration_block

# Each variable has a leading axis of length one, as for a block of one cell.
Found = dict[str, np.ndarray]

BANDS = ("lower", "upper", "quantile_lower", "quantile_upper")
PER_PROXY = ("proxy_coef_lower", "proxy_coef_upper", "pvalue")
_RISING = ("prediction", "held_out", "quantile_lower", "quantile_upper")
_TEST_SAMPLES = 200  # a standard error needs fewer draws than the ends of a band


@dataclass(frozen=True)
class Recipe:
    """The options of `reconstruct` that every cell follows."""

    estimators: tuple[Estimator, ...]
    modes: Modes
    ar: Order
    modes_from_all: bool
    samples: int
    empirical: bool
    confidence: float
    seed: int
    surrogates: int

    @property
    def of_mean(self) -> bool:
        """Whether this is least squares."""
        return self.estimators[0].tau is None

    @property
    def most_modes(self) -> int:
        """The number of modes to compute."""
        return MOST_MODES if self.modes == "auto" else self.modes


def _unfitted(status: int, n_obs: int) -> Found:
    return {"status": np.array([status]), "n_obs": np.array([n_obs])}


@dataclass(frozen=True)
class Cell:
    """A target and its proxies, with their rows in the order in which time is to run."""

    recipe: Recipe
    proxies: Floats  # (proxy, row)
    observed: Floats  # NaN where it is to be reconstructed
    steps: Ints
    folds: Folds | None
    red_noise: RedNoise | None

    @cached_property
    def _rows(self) -> Ints:
        return np.flatnonzero(~np.isnan(self.observed))

    @cached_property
    def _basis(self) -> Basis:
        return self._basis_without(self._rows[:0])

    @cached_property
    def _x(self) -> Floats:
        return self._basis.design(self.proxies)

    @cached_property
    def _series(self) -> Series:
        y = self.observed[None, self._rows]
        return Series(self._x[None, :, self._rows], y, np.ones_like(y), self.steps[self._rows])

    def _basis_without(self, unseen: Ints) -> Basis:
        rows = np.arange(len(self.steps)) if self.recipe.modes_from_all else self._rows
        return Basis.of(self.proxies[:, np.setdiff1d(rows, unseen)], self.recipe.most_modes)

    def _at_all_times(self, values: Floats) -> Floats:
        return spread_out(values, self._rows, len(self.steps))

    def _fit(self, estimator: Estimator) -> tuple[Choice, HeldOut]:
        choice = choose(self._series, estimator, self.recipe.modes, self.recipe.ar)
        return choice, HeldOut.of(choice.series, estimator, int(choice.fit.order[0]))

    def reconstruct(self) -> Found:
        """Return all variables or, if there can be no fit, just the reason."""
        recipe, count = self.recipe, len(self._rows)
        if count < shortest_overlap(recipe.modes, recipe.ar):
            return _unfitted(Status.TOO_FEW_ROWS if count else Status.NO_DATA, count)
        if not len(self._basis.patterns):
            return _unfitted(Status.NO_PREDICTOR, count)
        levels = []
        for estimator in recipe.estimators:
            choice, held = self._fit(estimator)
            if np.isnan(choice.fit.mean[0] + held.spread):
                return _unfitted(choice.fit.status[0] or Status.TOO_FEW_ROWS, choice.fit.n_obs[0])
            found = self._describe(choice, held, estimator)
            found |= self._validate(estimator, choice, held)
            if recipe.samples:
                found |= self._bootstrap(choice, held.spread, estimator)
                found |= self._test(choice, estimator)
            levels.append(found)
        found = levels[0] if recipe.of_mean else join_levels(levels)
        if not recipe.of_mean:
            found |= {name: uncrossed(found[name]) for name in _RISING if name in found}
        if self.red_noise is not None:
            found |= self._benchmark(self.red_noise, found["held_out"], levels[0]["training_mean"])
        series, terms = self._series, 1 + found["modes"].max()
        coef = found["far_coef"][..., :terms]
        found |= calibration_block(series.x[:, :terms], series.y, series.w, coef)
        return found | {
            "training_mean": levels[0]["training_mean"],
            "patterns": self._basis.patterns[None],
            "proxy_mean": self._basis.mean[None],
            "proxy_std": self._basis.std[None],
        }

    def _describe(self, choice: Choice, held: HeldOut, estimator: Estimator) -> Found:
        """Return the reconstruction, its diagnostics, and its coefficients for each proxy."""
        fit, basis, terms = choice.fit, self._basis, np.arange(choice.modes + 1)
        residual, (even, length) = self._at_all_times(fit.residual), even_rows(self.steps)
        known = spread_out(residual, even, length)
        added = error_quantile(known, fit.phi, fit.mean, fit.offset, widen=False)[:, even]
        standard = fit.coef[:, 1:] @ basis.patterns[: choice.modes]
        slopes = standard / basis.std
        return describe_errors(choice.series, fit, estimator) | {
            "prediction": fit.coef @ self._x[terms] + added,
            "residual": residual,
            "coef": np.hstack([fit.coef[:, :1] - slopes @ basis.mean[:, None], slopes]),
            "proxy_coef": standard,
            "far_coef": spread_out(fit.far_coef(widen=False), terms, len(self._x), 0),
            "modes": np.array([choice.modes]),
            "cv_score": choice.curve[None],
            "innovation_spread": np.array([held.spread]),
            "status": fit.status,
            "n_obs": fit.n_obs,
        }

    def _validate(self, estimator: Estimator, choice: Choice, held: HeldOut) -> Found:
        """Predict held-out rows from the proxies alone, as the distant past must be."""
        rows, series = self._rows, self._series

        def predict(train: Bools, test: Bools) -> Floats:
            if not test.any() or train.sum() < 2:
                return np.full(test.sum(), np.nan)
            x = self._basis_without(rows[~train]).design(self.proxies[:, rows])
            training = replace(series, x=x[None]).only(train)
            inner = choose(training, estimator, self.recipe.modes, self.recipe.ar)
            return (inner.fit.far_coef(widen=False) @ inner.series.x[0])[0, test]

        if self.folds is None:  # the blocks that gave the spread are fitted already
            folds = held.folds
            coef = held.fits.far_coef(widen=False)[folds.numbers]
            predicted = np.where(folds.numbers < 0, np.nan, (coef.T * choice.series.x[0]).sum(0))
        else:
            folds = self.folds.take(rows)
            predicted = held_out(folds, predict)
        return {
            "held_out": self._at_all_times(predicted[None]),
            "training_mean": self._at_all_times(training_mean(series.y, series.w > 0, folds)),
        }

    def _benchmark(self, red_noise: RedNoise, predicted: Floats, means: Floats) -> Found:
        """Repeat every step with noise for proxies, and rank the real score among its scores."""
        recipe = self.recipe

        def score(levels: Floats) -> Floats:
            by_level = uncrossed(levels.reshape(-1, len(self.steps)), axis=0)
            return reduction_of_error(by_level, self.observed, means[0])

        of_noise = []
        # Every cell draws the same noise, so no result depends on how cells fall into blocks.
        for proxies in red_noise.draws(recipe.surrogates, recipe.seed):
            twin = replace(self, proxies=proxies)
            levels = [twin._validate(each, *twin._fit(each)) for each in recipe.estimators]
            of_noise.append(score(np.array([level["held_out"] for level in levels])))
        ranked = rank_among(score(predicted), np.array(of_noise), recipe.confidence)
        return {name: values if recipe.of_mean else values[None] for name, values in ranked.items()}

    def _bootstrap(self, choice: Choice, spread: float, estimator: Estimator) -> Found:
        """Refit simulated records, and reduce their paths to intervals."""
        recipe, fit, x = self.recipe, choice.fit, self._x[: choice.modes + 1]
        # Every cell draws the same numbers, so no result depends on how cells fall into blocks.
        rng = np.random.default_rng(recipe.seed)
        noise = Noise.empirical(spread, fit, estimator) if recipe.empirical else Noise(spread)
        drawn = refit(choice.series, fit, estimator, noise, recipe.samples, rng)
        paths = simulate(x, self.observed, self.steps, drawn, noise, rng)
        tails = [0.5 - recipe.confidence / 2, 0.5 + recipe.confidence / 2]
        limits = np.concatenate([np.quantile(p, tails, axis=1, method="weibull") for p in paths])
        return dict(zip(BANDS, limits[:, None], strict=True))

    def _test(self, choice: Choice, estimator: Estimator) -> Found:
        """Return the intervals of phi and of each proxy's coefficient, and its p-value."""
        recipe, fit = self.recipe, choice.fit
        samples = min(recipe.samples, _TEST_SAMPLES)
        drawn = Uncertainty.of(choice.series, fit, estimator, recipe.ar, samples, recipe.seed)
        patterns = self._basis.patterns[: choice.modes]
        estimate, draws = (coef[:, 1:] @ patterns for coef in (fit.coef, drawn.coef))
        test = drawn.test(estimate, draws, recipe.confidence)
        return drawn.ar_limits(fit, recipe.confidence) | {
            "proxy_coef_lower": test["lower"],
            "proxy_coef_upper": test["upper"],
            "pvalue": test["pvalue"],
            "status": fit.status | drawn.status,
        }
