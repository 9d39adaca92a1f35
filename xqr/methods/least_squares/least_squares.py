"""The `least_squares` method, and its predictions with error bars."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr

from xqr.core.arguments import (
    DEFAULT_QUANTILES,
    Data,
    Name,
    Quantiles,
    check_choice,
    check_count,
    check_quantiles,
)
from xqr.core.cells.blocks import Output
from xqr.core.cells.regrid import Regrid
from xqr.core.errors import InputError, warn
from xqr.core.model import make_model, quantile_coord, require_variables
from xqr.core.reading.baseline import Baseline
from xqr.core.reading.lags import Lag, check_lag
from xqr.core.settings import Settings
from xqr.core.terms import Splines
from xqr.core.time.folds import CV, make_folds
from xqr.core.time.groups import By
from xqr.methods.least_squares.training import Tuning, error_bars, fit_mean
from xqr.regression.apply import apply_coef, at_new_times
from xqr.regression.autoregression.estimation import check_order
from xqr.regression.autoregression.fitting import fit_autoregressive
from xqr.regression.design import Predictors
from xqr.regression.problem import Regression, over_leads, prepare
from xqr.regression.record import require_all_terms
from xqr.regression.runs import read_run

_PENALTIES = tuple(10 ** (np.arange(-8, 21) / 4))
_MOST_STEPS = 30


def _penalties(ridge: Any) -> tuple[float, ...]:
    if ridge is True or (isinstance(ridge, str) and ridge in ("auto", "cv")):
        return _PENALTIES
    try:
        penalties = np.unique(np.asarray(0 if ridge is None else ridge, np.float64))
    except (TypeError, ValueError):
        penalties = np.array([])
    if not penalties.size or not (np.isfinite(penalties) & (penalties >= 0)).all():
        raise InputError(
            f"ridge must be a penalty of at least 0, a list of them, or 'auto', not {ridge!r}"
        )
    return tuple(penalties)


def _most_steps(select: Any) -> int | None:
    if select is None or select is False:
        return None
    if isinstance(select, str):
        check_choice("select", select, ("forward", "stepwise"))
    return (
        _MOST_STEPS if select is True or isinstance(select, str) else check_count("select", select)
    )


def least_squares(
    data: Data,
    predictors: Predictors,
    *,
    splines: Splines = None,
    ridge: float | Sequence[float] | Literal["auto"] | None = None,
    ar: int | Literal["auto"] | None = None,
    select: Literal["forward"] | bool | int | None = None,
    by: By = None,
    cv: CV = None,
    quantiles: Quantiles = DEFAULT_QUANTILES,
    regrid: Regrid = None,
    lag: Lag = None,
    target: Name = None,
    dim: Name = None,
) -> xr.Dataset:
    """Regress the mean of every cell on predictors.

    The coefficients minimise ``sum (y - x'b)^2 + ridge sum (s_j b_j)^2``, where ``s_j`` is the
    standard deviation of term j. ``predict(x)`` gives the mean. ``predict(x, quantiles=, error=)``
    adds Student's t times a standard error: that of the ``"estimate"``, ``s``; that of
    ``"prediction"``, ``s sqrt(1 + leverage)``, the default; or the RMSE of ``"validation"``.

    Parameters
    ----------
    data : Dataset or DataArray
        The target.
    predictors : str, DataArray, Dataset, or a list of these
        As for `fit`.
    splines : mapping or int, optional
        As in `fit`. `ridge` and `select` treat each bend of a spline as a term of its own.
    ridge : float, list of float or "auto", optional
        The penalty. From a list, or with "auto", each cell takes the one that best predicts years
        left out.
    ar : int or "auto", optional
        The order of autoregressive errors, for generalised least squares.
    select : "forward" or int, optional
        Enter predictors one by one, and stop where years left out are best predicted. A number is
        the most steps to try; otherwise that is 30.
    by : "season", "month" or list of seasons, optional
        Fit each group apart, along a new dimension.
    cv : "loo" or a scheme, optional
        Also predict every year from a fit, and a choice of penalty or terms, that has not seen it.
    quantiles : float or list of float
        With `cv`, the levels at which `skill` scores the model.
    regrid : "nearest" or "linear", optional
        How to bring a predictor on another grid to the target's cells.
    lag : int or mapping, optional
        As in `fit`.
    target, dim : str, optional
        The target, where `data` has several, and the time dimension, where it is not found.

    Returns
    -------
    Dataset
        A model with ``coef(term, cells)``, ``status``, ``n_obs`` and ``press``. A chosen ridge adds
        ``penalty``, and `select` adds ``selected`` and ``entry_step``; both add the curve
        ``validation_rmse``, and take ``press`` from five folds that each choose anew. With `cv`,
        also ``prediction``, ``observed`` and ``reference``.

    References
    ----------
    GEOS 585A course notes (2017), chapter 12: Validating the regression model.

    Examples
    --------
    >>> model = rain.qr.least_squares(index)
    >>> model.qr.predict(index, quantiles=[0.025, 0.975]).dims
    ('quantile', 'time', 'lat', 'lon')
    """
    levels, penalties, steps = check_quantiles(quantiles), _penalties(ridge), _most_steps(select)
    check_order(0 if ar is None or ar is False else ar)
    asked = {"ridge": penalties != (0,), "ar": ar, "select": steps}
    if len(chosen := [name for name, given in asked.items() if given]) > 1:
        raise InputError(f"{' and '.join(chosen)} cannot be combined; keep one of them")
    lag = check_lag(lag)
    settings: Settings = {"by": by, "cv": cv, "regrid": regrid, "lag": lag}
    settings |= {"ridge": ridge, "ar": ar or None, "select": select}

    def fit_group(part: Regression) -> xr.Dataset:
        folds = make_folds(cv, part.y.timeline)
        if ar:
            return fit_autoregressive(part, levels, folds, settings)
        if len(part.design.terms) == 1:
            return fit_mean(part, folds, Tuning(), levels)
        most = steps and min(steps, len(part.design.terms) - 1)
        return fit_mean(part, folds, Tuning(penalties, most, part.design.expansion), levels)

    def estimate(x: Predictors) -> xr.Dataset:
        regression = prepare(data, x, target=target, dim=dim, regrid=regrid, lag=lag)
        regression = regression.expanded(splines)
        settings.update(regression.settings("mean"))
        return regression.by(by, fit_group)

    model = over_leads(estimate, predictors, dim)
    return make_model(model, "autoregression" if ar else "least_squares", settings, data)


def predict_mean(
    model: xr.Dataset,
    settings: Settings,
    x: Predictors,
    *,
    quantiles: Quantiles | None = None,
    error: Literal["estimate", "prediction", "validation"] | None = None,
    baseline: Baseline = None,
    regrid: Regrid = None,
    dim: Name = None,
) -> xr.DataArray:
    """Return the mean, or quantiles of Student's t around it."""
    if error is not None and quantiles is None:
        warn("error= sets the width of error bars, and the mean has none; pass quantiles= too")
    error = error or "prediction"
    check_choice("error", error, ("estimate", "prediction", "validation"))
    model = model.drop_vars("quantile", errors="ignore")
    new = read_run(model, settings, x, dim, regrid, baseline)
    if quantiles is None:
        return apply_coef(model, settings, new)
    levels = check_quantiles(quantiles)
    needed = ["n_obs", "n_parameters", "calibration_sse", "rmse", "leverage_factor"]
    require_variables(model, needed, "keep all its variables to predict quantiles")

    def operands(part: xr.Dataset, _: Any) -> list[xr.DataArray]:
        dof = part["n_obs"] - part["n_parameters"]
        spread = part["rmse"] if error == "validation" else (part["calibration_sse"] / dof) ** 0.5
        factor = [part["leverage_factor"]] if error == "prediction" else []
        return [part["coef"], spread, dof, *factor]

    block = partial(error_bars, quantiles=levels)
    outputs = {"prediction": Output({"quantile": len(levels)})}
    require_all_terms(model, settings, new.design)
    result = at_new_times(model, settings, new, block, operands, outputs)
    return result["prediction"].assign_coords(quantile=quantile_coord(levels))
