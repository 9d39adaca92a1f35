"""The paper's comparison: five methods trained on one period and scored on another."""

import warnings
from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr

from xqr.core.arguments import Data, Ints, Name, Quantiles, check_quantiles
from xqr.core.cells.regrid import Regrid
from xqr.core.errors import FitWarning, InputError, warning_once
from xqr.core.model import described, make_result, quantile_coord, read_model
from xqr.core.reading.field import common_times
from xqr.core.reading.lags import Lag, check_lag, lag_of
from xqr.core.time.groups import GROUP_DIMS, By
from xqr.core.time.periods import Period, period_rows
from xqr.core.time.timeline import Timeline
from xqr.methods.downscale.downscale import Criterion, Penalty, Pool, downscale
from xqr.methods.fit import fit
from xqr.methods.least_squares.least_squares import least_squares
from xqr.methods.predict.predict import predict
from xqr.methods.scoring.extremes import Threshold, extremes
from xqr.regression.design import Predictors, predictor_arrays, predictor_field
from xqr.regression.problem import prepare

_METHODS = ("least_squares", "ridge", "quantile_regression", "lsqr", "lssqr")
_SAME_FOR_ALL = ("threshold", "n_extremes", "n_obs", "observed_tail")
_ROUNDING = 1e-9


def _split(line: Timeline, train: Period, test: Period) -> tuple[Ints, Ints]:
    """Return the training and the test rows; one that is not given is what the other leaves."""
    every = np.arange(len(line))
    learned = None if train is None else period_rows(train, line, "train")
    scored = None if test is None else period_rows(test, line, "test")
    if learned is None and scored is None:
        years, counts = np.unique(line.year, return_counts=True)
        years = years[counts >= np.median(counts) / 2]  # a stray December is no year
        learned = np.flatnonzero(line.year <= years[min(max(len(years) // 3, 3), len(years)) - 1])
    learned = np.setdiff1d(every, np.asarray(scored)) if learned is None else learned
    scored = np.setdiff1d(every, learned) if scored is None else scored
    if not learned.size or not scored.size or np.intersect1d(learned, scored).size:
        raise InputError(
            f"the training and test periods must be separate, non-empty parts of {line.span}; "
            "set train= and test="
        )
    return learned, scored


def _labels(dim: str, labels: tuple[str, ...], long_name: str) -> xr.DataArray:
    return xr.DataArray(
        np.array(labels, object), dims=dim, name=dim, attrs={"long_name": long_name}
    )


def _wins(scores: xr.Dataset, cells: tuple[Hashable, ...]) -> dict[str, xr.DataArray]:
    """Return the share of cases in which a method is better than a rival, beyond rounding."""
    merit = xr.concat(
        [-scores["rmse"], scores["f_measure"], scores["precision"], scores["recall"]],
        _labels("score", ("rmse", "f_measure", "precision", "recall"), "score of extremes"),
    )
    rival = merit.rename(estimator="rival").assign_coords(rival=_labels("rival", _METHODS, "rival"))
    is_better = merit - rival > _ROUNDING * abs(rival)
    won = is_better.where(merit.notnull() & rival.notnull())
    won = won.transpose("score", "estimator", "rival", ...)
    groups = [dim for dim in GROUP_DIMS if dim in won.dims and dim not in cells]
    text = "share of cases in which the method beats the rival"
    return {
        "wins": described(won.mean(cells), text),
        "overall_wins": described(won.mean([*cells, *groups]), f"{text}, in all seasons"),
    }


@warning_once
def compare_downscaling(
    data: Data,
    predictors: Predictors,
    quantiles: Quantiles = 0.95,
    *,
    train: Period = None,
    test: Period = None,
    threshold: Threshold = "record",
    ridge: Literal["auto"] | float | Sequence[float] = "auto",
    penalty: Penalty = "auto",
    scale: float | None = None,
    by: By = "season",
    regrid: Regrid = "nearest",
    criterion: Criterion = "rmse",
    pool: Pool = "seasons",
    lag: Lag = None,
    target: Name = None,
    dim: Name = None,
) -> xr.Dataset:
    """Compare least squares, ridge, quantile regression, LSQR and LSSQR on extremes.

    All five learn from the training years, where ridge, LSQR and LSSQR also choose their
    penalties. LSSQR has the test years' predictors as its unlabelled rows. Each is then scored by
    `extremes` on the test years. A case is one cell in one season, and a tie is not a win.

    Parameters
    ----------
    data, predictors, quantiles
        As for `downscale`, over both periods.
    train, test : (first, last), optional
        Years or dates, both included. One that is left out is the rest of the record. By default
        the first third of the years trains, as in the paper, but at least three.
    threshold : "record", "training", float or DataArray
        What is extreme: beyond each season's quantile over both periods, beyond that of the
        training period, or beyond this value.
    ridge : "auto", float or list of float
        As for `least_squares`.
    penalty, scale, by, regrid, criterion, pool, lag, target, dim
        As for `downscale`.

    Returns
    -------
    Dataset
        ``wins(score, estimator, rival, season)``, the share of cells in which one method beats
        another, and ``overall_wins`` over all seasons. Also the variables of `extremes`, and the
        chosen ``penalty``, along ``estimator``. Several quantiles add their dimension.

    References
    ----------
    Abraham, Z., Xin, F. and Tan, P.-N. Smoothed quantile regression for statistical downscaling of
    extreme events in climate modeling, tables 2 to 4.

    Examples
    --------
    >>> result = rain.qr.compare_downscaling(index, 0.9, train=(1981, 2000))
    >>> result["wins"].sel(score="rmse", estimator="lsqr").dims
    ('rival', 'season')
    """
    levels = check_quantiles(quantiles)
    lag = check_lag(lag)
    y = prepare(data, predictors, target=target, dim=dim, regrid=regrid, lag=lag).y
    learned, scored = _split(y.timeline, train, test)
    known, record = y.take(learned).data, y.take(np.union1d(learned, scored)).data
    x, future = predictor_arrays(predictors, data, dim), []
    for array in x:
        field = predictor_field(array, y.cells, dim)
        rows, _ = common_times([y.take(scored), field], {1: lag_of(lag, field)})
        future.append(field.take(rows[1]).data)

    shared: dict[str, Any] = {"regrid": regrid, "lag": lag, "dim": dim}
    options: dict[str, Any] = {"penalty": penalty, "scale": scale, "criterion": criterion}
    smoothed = partial(downscale, known, x, levels, pool=pool, **options, **shared)
    lsqr = smoothed(by=by)
    shared["by"] = by = read_model(lsqr)[1]["by"]
    with warnings.catch_warnings():  # the first fit has said it all
        warnings.simplefilter("ignore", FitWarning)
        models = [
            least_squares(known, x, **shared),
            least_squares(known, x, ridge=ridge, **shared),
            fit(known, x, levels, **shared),
            lsqr,
            smoothed(by=by, unlabeled=future),
        ]
        forecasts = [predict(model, future, dim=dim) for model in models]

    results = []
    for forecast in forecasts:
        if "quantile" not in forecast.dims:
            forecast = forecast.expand_dims(quantile=levels)
        results.append(extremes(forecast, record, threshold, by=by, dim=dim))
    methods = _labels("estimator", _METHODS, "downscaling method")
    varying = [name for name in results[0].data_vars if name not in _SAME_FOR_ALL]
    result = xr.concat(results, methods, data_vars=varying, coords="minimal", compat="override")
    chosen = [model["penalty"] for model in models[3:]]
    penalties = [chosen[0] * np.nan, chosen[0] * np.nan, chosen[0] * 0, *chosen]
    result["penalty"] = described(
        xr.concat(penalties, methods), "weight of the smoothness penalty"
    ).variable
    result = result.assign_coords(quantile=quantile_coord(levels))
    result = result.squeeze("quantile") if len(levels) == 1 else result
    result = xr.Dataset(_wins(result, y.cells.dims)).assign(result.data_vars)
    return make_result(result, "comparison", data)
