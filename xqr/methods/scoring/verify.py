"""Full verification of quantile or category forecasts."""

import numpy as np
import xarray as xr

from xqr.core.arguments import Data, Name
from xqr.core.cells.weights import CellWeights
from xqr.core.errors import InputError, warn
from xqr.core.reading.categories import check_totals, require_lowest_first
from xqr.core.regions.regions import Regions, RegionSource
from xqr.core.time.groups import By
from xqr.methods.scoring.categories import categorical
from xqr.methods.scoring.distribution import Categories, Limits, Thresholds
from xqr.methods.scoring.lineup import score_forecast
from xqr.methods.scoring.measures import crps, decomposition, intervals
from xqr.methods.scoring.median import median_scores
from xqr.methods.scoring.operands import Scoring
from xqr.methods.scoring.reading import forecast_array
from xqr.methods.scoring.skill import quantile_skill
from xqr.regression.floor import floor_of


def _are_own(forecast: xr.DataArray, limits: Limits) -> bool:
    """Return whether some limits are those that categories were made at; warn if they are not."""
    levels, numbers = (forecast.attrs.get(f"category_{key}") for key in ("levels", "thresholds"))
    asked, made = limits.numbers, numbers  # if made at levels, numbers may well be their values
    if limits.levels is not None:
        asked = limits.levels
        made = levels if numbers is None else []
    if asked is None or made is None:
        return False
    if np.shape(np.ravel(made)) == asked.shape and np.allclose(made, asked, 1e-6, 0):
        return True
    own = f"levels {levels}" if numbers is None else f"thresholds {numbers}"
    warn(
        f"the probabilities are for the {own}, but are scored on other categories; leave out "
        "thresholds= and categories="
    )
    return False


def _limits(
    forecast: xr.DataArray, thresholds: Thresholds, categories: Categories | None, carries: bool
) -> Limits:
    """Return the categories asked for, or else those that the forecast says it has."""
    if "quantile" in forecast.dims:
        return Limits.read(thresholds, 3 if categories is None else categories)
    count = forecast.sizes["category"]
    if thresholds is None and categories is None:
        thresholds = forecast.attrs.get("category_thresholds")
        categories = forecast.attrs.get("category_levels")
        if thresholds is None and categories is None and carries:
            thresholds = xr.DataArray(np.zeros((count - 1, 1)), dims=("quantile", "_carried"))
        if thresholds is None and categories is None and "xqr_result" in forecast.attrs:
            raise InputError("these categories have thresholds of their own; pass them again")
    limits = Limits.read(thresholds, count if categories is None else categories)
    if len(limits) + 1 != count:
        raise InputError(
            f"the forecast has {count} categories, which {len(limits)} thresholds do not give; "
            "pass all the categories, and the thresholds between them"
        )
    require_lowest_first(forecast)
    if forecast.chunks is None:
        check_totals(forecast.values, forecast.get_axis_num("category"))
    return limits


def verify(
    forecast: Data,
    observed: Data | None = None,
    *,
    reference: Data | None = None,
    thresholds: Thresholds = None,
    categories: Categories | None = None,
    by: By = None,
    pool: bool = False,
    weights: CellWeights = None,
    regions: RegionSource = None,
    region_field: str | None = None,
    target: Name = None,
    dim: Name = None,
) -> xr.Dataset:
    """Verify a forecast by all the usual probabilistic measures, per cell or over an area.

    With S the quantile score, and S* that of the best non-decreasing function of the forecast,
    ``reliability = S - S*`` and ``resolution = uncertainty - S*``, where ``uncertainty`` is the
    score of the best constant. The CRPS is ``2 sum w S`` over the quantiles, with w the range of
    levels nearest to each. The ranked probability score is ``sum (P(y <= t) - [y <= t])^2`` over
    the thresholds t, with P as in `probabilities`; its reference is the training years' frequency,
    whatever `reference` is.

    The ROC area is the share of pairs, of a case in the category and one outside it, in which the
    first had the higher probability. The generalised ROC score does the same for all pairs in
    different categories. The hit score is how often the likeliest category occurred, and the
    ignorance is the mean of ``-log2 p`` for the category that did. Ties count in part. The mean
    squared skill score is ``1 - sum (y - median)^2 / sum (y - mean)^2``, with the training years'
    mean.

    Parameters
    ----------
    forecast : Dataset or DataArray
        A model fitted with ``cv=``; or anyone's quantiles, along ``quantile``; or anyone's
        probabilities, along ``category`` from the lowest, which get only the scores of categories.
    observed, reference, by, pool, weights, regions, region_field, target, dim
        As in `skill`.
    thresholds, categories
        As in `probabilities`. The default is the thresholds and climatology that probabilities
        carry or, failing those, terciles from each fold's training years, which needs 10 values.

    Returns
    -------
    Dataset
        What `skill` returns, and ``reliability``, ``resolution`` and ``uncertainty`` by quantile;
        ``crps``, ``crpss``, ``rps`` and ``rpss``; ``interval_coverage``, ``interval_width`` and
        ``interval_score`` by ``interval``; ``forecast_probability``, ``observed_frequency`` and
        ``bin_share`` by ``category`` and ``bin``; ``groc``, ``hit_score`` and ``ignorance``;
        ``roc_area``, ``mean_probability`` and ``observed_share`` by ``category``, and the ROC
        curves ``hit_rate`` and ``false_alarm_rate`` by ``probability`` too; and of the median
        ``pearson``, ``spearman`` and ``msss``. A model with a ``smooth_reference``, as from
        `mos`, also gets ``baseline_roc_area``, ``baseline_groc`` and the like: the scores of the
        same fit without predictors, which beat those of even odds. A single quantile has no
        intervals or categories, and a single year of observations no categories.

    References
    ----------
    Gneiting, T. and Resin, J. (2023). Regression diagnostics meets forecast evaluation. Electronic
    Journal of Statistics 17, 3226-3286.

    Mason, S. J. and Weigel, A. P. (2009). A generic forecast verification framework for
    administrative purposes. Monthly Weather Review 137, 331-349.

    WMO (2018). Guidance on Verification of Operational Seasonal Climate Forecasts. WMO-No. 1220.

    Examples
    --------
    >>> found = rain.qr.fit(index, cv="loo").qr.verify(pool=True)
    >>> parts = found["reliability"] - found["resolution"] + found["uncertainty"]
    >>> bool(np.allclose(parts, found["score"])), bool(found["rpss"] > 0)
    (True, True)
    """

    def measure(scoring: Scoring) -> xr.Dataset:
        array = forecast_array(forecast, "prediction")
        limits = _limits(array, thresholds, categories, scoring.carried is not None)
        if not scoring.quantiles.size:
            own = thresholds is None and categories is None
            if not own and _are_own(array, limits):  # a long record gives the levels that are asked
                own = limits.levels is None or bool(scoring.record.too_short())
            return categorical(scoring, limits, dim, own)
        found = quantile_skill(scoring)
        found.update(decomposition(scoring))
        found.update(crps(found, scoring.units))
        found.update(median_scores(scoring))
        if len(scoring.quantiles) > 1:
            found.update(intervals(scoring))
            if scoring.record.is_long:
                ranked = categorical(scoring, limits, dim, floor=floor_of(forecast))
                found.update(ranked.drop_vars("n_obs"))
        return found

    return score_forecast(
        "verification",
        measure,
        forecast,
        observed,
        reference=reference,
        by=by,
        pool=pool,
        weights=weights,
        regions=Regions.read(regions, region_field),
        target=target,
        dim=dim,
    )
