"""One season's fits at every candidate penalty, and their validation, for a block of cells."""

import hashlib
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from xqr.core.arguments import Bools, Floats, Ints
from xqr.core.cells.blocks import Output
from xqr.core.reading.baseline import moments, standardising
from xqr.core.status import Status
from xqr.core.time.folds import Folds
from xqr.kernels.flags import extreme_flag
from xqr.regression.crossval import held_out
from xqr.regression.record import blame_predictors
from xqr.regression.tails import score_extremes, tail_sign

if TYPE_CHECKING:
    from xqr.kernels.roughness import Diagonalized

_MOST_FOLDS = 10
_MOST_REMEMBERED = 32


def _complete(x: Floats) -> Floats:
    """Return the rows without a gap as (row, predictor), leaving out the intercept."""
    return x[1:, np.isfinite(x).all(axis=0)].T


@dataclass(frozen=True)
class PenaltyPath:
    """A block function of `x` and `y` and, optionally, unlabelled rows and their baseline."""

    quantiles: Floats
    candidates: Floats
    scale: float | None
    years: Ints  # of each row
    _designs: dict[bytes, "Diagonalized"] = field(default_factory=dict, repr=False, compare=False)

    def __dask_tokenize__(self) -> tuple[object, ...]:
        """Name the task without the remembered designs."""
        return type(self).__name__, self.quantiles, self.candidates, self.scale, self.years

    @property
    def cost(self) -> float:
        """About how many plain fits a cell takes."""
        fits = 1 if len(self.candidates) == 1 else len(self.candidates) * _MOST_FOLDS / 4
        return 10 + len(self.quantiles) * fits

    def outputs(self, n_terms: int) -> dict[str, Output]:
        """Return the variables that a call fills."""
        curve: dict[Hashable, int] = {
            "quantile": len(self.quantiles),
            "candidate": len(self.candidates),
        }
        return {
            "coef_path": Output({**curve, "term": n_terms}),
            "validation_rmse": Output(curve),
            "validation_f_measure": Output(curve),
            "threshold": Output({"quantile": len(self.quantiles)}),
            "predictor_mean": Output({"term": n_terms}),
            "predictor_std": Output({"term": n_terms}),
            "status": Output(dtype=np.int16),
            "n_obs": Output(dtype=np.int32),
            "n_unlabeled": Output(dtype=np.int32),
        }

    def __call__(self, x: Floats, y: Floats, *run: Floats) -> dict[str, np.ndarray]:
        """Fit every cell of the block."""
        found = {
            name: np.full(
                (len(y), *output.sizes.values()), np.nan if output.sizes else 0, output.dtype
            )
            for name, output in self.outputs(x.shape[1]).items()
        }
        for cell in range(len(y)):
            own = [part[cell % len(part)] for part in (x, y, *run)]
            for name, value in self._cell(*own).items():
                found[name][cell] = value
        blame_predictors(found["status"], y, x)
        return found

    def _design(self, labeled: Floats, unlabeled: Floats) -> "Diagonalized":
        """Build the penalty once for all cells with the same predictors and the same gaps."""
        from xqr.kernels.roughness import diagonalize

        digest = hashlib.sha256(str(labeled.shape).encode())
        digest.update(labeled.tobytes() + unlabeled.tobytes())
        design = self._designs.get(digest.digest())
        if design is None:
            if len(self._designs) >= _MOST_REMEMBERED:
                self._designs.clear()
            design = self._designs[digest.digest()] = diagonalize(labeled, unlabeled, self.scale)
        return design

    def _cell(
        self, x: Floats, y: Floats, run: Floats | None = None, baseline: Floats | None = None
    ) -> dict[str, object]:
        usable = np.isfinite(y) & np.isfinite(x).all(axis=0)
        x, y, years = x[:, usable], y[usable], self.years[usable]
        if len(y) <= len(x):
            return {"status": Status.TOO_FEW_ROWS if len(y) else Status.NO_DATA, "n_obs": len(y)}
        mean, std = moments(x)
        if run is not None and baseline is not None:
            shift, stretch = standardising(baseline, mean, std)
            run = shift[:, None] + stretch[:, None] * run
        unlabeled = _complete(x[:, :0] if run is None else run)
        design = self._design(_complete(x), unlabeled)

        path = np.array([self._fit(design.x, y, tau, design) for tau in self.quantiles])
        status = Status.DROPPED_TERMS * (len(design.x) < len(x))
        status |= int(extreme_flag(len(y), self.quantiles))
        status |= Status.NOT_CONVERGED * bool(np.isnan(path).any())
        found = {"coef_path": path @ design.back, "threshold": np.quantile(y, self.quantiles)}
        if len(self.candidates) > 1:
            folds = _blocks_of_years(years, len(design.x))
            if len(folds.train):
                curves = [self._validate(design, y, tau, folds) for tau in self.quantiles]
                for name in ("rmse", "f_measure"):
                    found[f"validation_{name}"] = np.array([curve[name] for curve in curves])
            else:
                status |= Status.TOO_FEW_YEARS
        counts = {"status": status, "n_obs": len(y), "n_unlabeled": len(unlabeled)}
        return {**found, **counts, "predictor_mean": mean, "predictor_std": std}

    def _fit(self, x: Floats, y: Floats, tau: float, design: "Diagonalized") -> Floats:
        """Return (candidate, term). A low quantile is the mirror image of a high one."""
        from xqr.kernels.penalized import penalized_path

        size = float(tail_sign(tau)) * ((y - y[0]).std() or 1.0)
        level = max(tau, 1 - tau)
        path = size * penalized_path(x, (y - y[0]) / size, level, design.stiffness, self.candidates)
        path[:, 0] += y[0]
        # A flat fit is exactly an observed value, so that rounding cannot make it an exceedance.
        flat = ~path[:, 1:].any(axis=1)
        path[flat, 0] = y[np.abs(y - path[flat, :1]).argmin(axis=1)]
        return path

    def _validate(
        self, design: "Diagonalized", y: Floats, tau: float, folds: Folds
    ) -> dict[str, Floats]:
        """Score held-out predictions. The penalty matrix holds no target, so folds share it."""

        def predict(train: Bools, test: Bools) -> Floats:
            path = self._fit(design.x[:, train], y[train], tau, design)
            threshold = np.full(test.sum(), np.quantile(y[train], tau))
            return np.vstack([path @ design.x[:, test], threshold])

        sign = tail_sign(tau)
        found = sign * held_out(folds, predict)
        return score_extremes(found[:-1], sign * y, found[-1])


def _blocks_of_years(years: Ints, n_terms: int) -> Folds:
    """Return those blocks of whole years that leave enough rows to train on."""
    distinct, rank = np.unique(years, return_inverse=True)
    count = min(len(distinct), _MOST_FOLDS)
    train = rank * count // len(distinct) != np.arange(count)[:, None]
    train = train[train.sum(axis=1) > n_terms]
    return Folds(train, ~train)
