"""Chooses the variant of the quantile regression that the options of `fit` and `trend` ask for."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from xqr.core.arguments import Floats
from xqr.core.errors import InputError
from xqr.core.time.folds import make_folds
from xqr.regression.autoregression.fitting import fit_autoregressive
from xqr.regression.censored import fit_censored
from xqr.regression.exact import fit_exact
from xqr.regression.intervals import Intervals, fit_with_intervals
from xqr.regression.problem import Regression
from xqr.regression.regularized import fit_regularized


def fit_quantiles(
    regression: Regression, quantiles: Floats, options: Mapping[str, Any], term: int | None = None
) -> xr.Dataset:
    """Fit each group of ``by``. Intervals are for every term, or for the one numbered `term`."""
    chosen = [name for name in ("censor", "ar", "regularize") if options[name] is not None]
    if len(chosen) > 1:
        raise InputError(f"{' and '.join(chosen)} cannot be combined; keep one of them")
    if options["regularize"] and options["confidence"] is not None:
        raise InputError("a shrunk fit is biased and has no intervals; drop confidence=")
    asked = {name: options[name] for name in ("confidence", "interval", "samples", "seed")}

    def fit_group(part: Regression) -> xr.Dataset:
        folds = make_folds(options["cv"], part.y.timeline)
        if options["regularize"]:
            return fit_regularized(part, quantiles, folds)
        if options["ar"]:
            return fit_autoregressive(
                part, quantiles, folds, ar=options["ar"], steps=options["ar_steps"], **asked
            )
        intervals = None
        if options["confidence"] is not None:
            intervals = Intervals.of(part.y.timeline, term=term, **asked)
        if options["censor"] is not None:
            return fit_censored(part, quantiles, folds, options["censor"], intervals)
        if intervals is not None:
            return fit_with_intervals(part, quantiles, folds, intervals)
        return fit_exact(part, quantiles, folds)

    return regression.by(options["by"], fit_group)
