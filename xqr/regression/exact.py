"""The exact quantile fit of a regression, and the pieces that its variants share."""

from dataclasses import dataclass

import numpy as np

from xqr.core.arguments import Bools, Floats
from xqr.core.terms import PLAIN, Expansion
from xqr.core.time.folds import Folds
from xqr.regression.crossval import finish, held_out
from xqr.regression.design import fold_terms, usable_rows
from xqr.regression.intervals import Intervals
from xqr.regression.record import Fitted, blame_predictors, calibration_block, training_block


@dataclass(frozen=True)
class Plan:
    """What a block of cells is to compute, in any variant of the quantile fit."""

    quantiles: Floats
    folds: Folds | None
    compact: bool  # the calibration record keeps the design, and no factor for each cell
    intervals: Intervals | None
    expansion: Expansion = PLAIN


def _held_out_splines(
    x: Floats, y: Floats, w: Floats, quantiles: Floats, folds: Folds, expansion: Expansion
) -> Floats:
    """Fit each fold cold, since it has knots and so terms of its own."""
    from xqr.kernels.cells import fit_cells

    def predict(train: Bools, test: Bools) -> Floats:
        terms = fold_terms(expansion, x, y, w, train)
        return fit_cells(terms, y, quantiles, w * train).coef @ terms[:, :, test]

    return held_out(folds, predict)


def exact_block(
    x: Floats,
    y: Floats,
    w: Floats,
    *,
    quantiles: Floats,
    folds: Folds | None,
    expansion: Expansion = PLAIN,
) -> dict[str, np.ndarray]:
    """Compute the variables of `fit_outputs` for one block of cells."""
    from xqr.kernels.cells import fit_cells
    from xqr.kernels.holdout import fit_and_hold_out

    if folds is None:
        fits = fit_cells(x, y, quantiles, w)
    elif expansion.splines:
        fits = fit_cells(x, y, quantiles, w)
        prediction = _held_out_splines(x, y, w, quantiles, folds, expansion)
    else:
        fits, prediction = fit_and_hold_out(x, y, quantiles, *folds, w)
    found = fits._asdict() | {"status": blame_predictors(fits.status, y, x)}
    if folds is not None:
        found |= finish(prediction, y, usable_rows(x, y, w), quantiles, folds)
    return found


def exact_fit(x: Floats, y: Floats, w: Floats, plan: Plan) -> dict[str, np.ndarray]:
    """Minimise the check loss in every cell and fold, and add the record and any intervals."""
    found = exact_block(
        x, y, w, quantiles=plan.quantiles, folds=plan.folds, expansion=plan.expansion
    )
    coef = found["coef"]
    if plan.intervals is None:
        return found | calibration_block(x, y, w, coef, plan.compact)
    fit = Fitted(x, y, w, plan.quantiles, coef, found["n_obs"])
    # The pass that finds the intervals also gives the sums of the record.
    errors = plan.intervals.compute(fit)
    errors["status"] |= found["status"]
    return found | errors | training_block(x, y, w, plan.compact)
