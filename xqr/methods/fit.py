"""Quantile regression on any predictors."""

from typing import Literal

import xarray as xr

from xqr.core.arguments import (
    DEFAULT_QUANTILES,
    Data,
    Name,
    Quantiles,
    check_choice,
    check_quantiles,
)
from xqr.core.cells.regrid import Regrid
from xqr.core.model import make_model
from xqr.core.reading.lags import Lag, check_lag
from xqr.core.settings import Settings
from xqr.core.terms import Splines, check_harmonics
from xqr.core.time.folds import CV
from xqr.core.time.groups import By
from xqr.regression.autoregression.estimation import check_order
from xqr.regression.design import Predictors
from xqr.regression.estimators import fit_quantiles
from xqr.regression.intervals import Method, interval_options
from xqr.regression.problem import Weights, over_leads, prepare
from xqr.regression.ties import Dither, check_dither


def fit(
    data: Data,
    predictors: Predictors,
    quantiles: Quantiles = DEFAULT_QUANTILES,
    *,
    harmonics: int | None = None,
    splines: Splines = None,
    by: By = None,
    cv: CV = None,
    weights: Weights = None,
    censor: float | None = None,
    ar: int | Literal["auto"] | None = None,
    ar_steps: Literal["joint", "alternating"] = "joint",
    regularize: bool = False,
    dither: Dither = None,
    confidence: float | None = None,
    interval: Method = "auto",
    samples: int | None = None,
    block: int | None = None,
    seed: int = 0,
    keep_levels: bool = True,
    regrid: Regrid = None,
    lag: Lag = None,
    target: Name = None,
    dim: Name = None,
) -> xr.Dataset:
    """Regress the quantiles of every cell on predictors.

    For each quantile tau, the coefficients b minimise ``sum w rho(y - x'b)`` exactly, with the
    check loss ``rho(u) = u (tau - [u < 0])``. Rows with a gap are left out cell by cell.
    A seasonal cycle that the predictors leave in the target gets a warning and a status.

    Parameters
    ----------
    data : Dataset or DataArray
        The target.
    predictors : str, DataArray, Dataset, or a list of these
        Names are variables of `data`. A predictor with the target's cell dimensions is local to
        each cell; its other dimensions become terms. Ensemble members are averaged.
    quantiles : float or list of float
        Levels strictly between 0 and 1.
    harmonics : int, optional
        Let every coefficient vary smoothly through the year: each term is also multiplied by so
        many annual cosines and sines, as in "cos1" and "humidity*cos1". Two suit most climates.
    splines : mapping or int, optional
        Degrees of freedom by name, as in ``{"humidity": 4}``, or one number for all predictors.
        The response to each is then a natural cubic spline, with knots at even quantiles of the
        training rows, and linear beyond them. The predictor's own term is the slope below the
        first knot, and "humidity[knot=1]" the change of slope around the next.
    by : "season", "month" or list of seasons, optional
        Fit each group apart, along a new dimension.
    cv : "loo" or a scheme, optional
        Also predict every year from a fit that has not seen it.
    weights : str, DataArray or array, optional
        Non-negative weights of the times, shared or per cell. A time of zero weight is a gap, also
        in ``observed`` and ``reference``.
    censor : float, optional
        Model the quantile as ``max(censor, x'b)``; 0 suits precipitation.
    ar : int or "auto", optional
        The order of autoregressive errors.
    ar_steps : "joint" or "alternating"
        With `ar`, step in all parameters at once, or alternate as Janson and Rajaratnam do.
    regularize : bool
        Smooth the loss and shrink the slopes, which predicts better from a short record.
    dither : float, bool or "auto", optional
        As in `trend`. By default the fit stays exact, and warns where rounding matters.
    confidence : float, optional
        A level such as 0.95: adds intervals and p-values for the coefficients.
    interval : "auto", "rank", "sandwich" or "bootstrap"
        How those intervals are found, as in `trend`. With `ar`, they come from its bootstrap.
    samples : int, optional
        The number of bootstrap draws: by default 200, or 1000 with `ar`.
    block : int, optional
        As in `trend`.
    seed : int
        Seeds the bootstrap and the dither.
    keep_levels : bool
        With ten quantiles or more, keep what `simulate` needs: a byte for each time and cell.
    regrid : "nearest" or "linear", optional
        How to bring a predictor on another grid to the target's cells.
    lag : int or mapping, optional
        The predictors precede the target by so many months, or days for daily data; a mapping
        gives each its own, by name. It settles the pairing of times, and predictions get the
        target's times.
    target, dim : str, optional
        The target, where `data` has several, and the time dimension, where it is not found.

    Returns
    -------
    Dataset
        A model with ``coef(quantile, term, cells)``, whose first term is "intercept", ``status``
        and ``n_obs``. With `cv`, also ``prediction``, ``observed`` and ``reference``. With
        `splines`, also ``knots``. With `ar`, also ``ar_coef``, ``ar_order`` and diagnostics;
        `predict` then takes ``observed``, ``direction`` and ``widen``.

    References
    ----------
    Koenker, R. and Bassett, G. (1978). Regression quantiles. Econometrica 46, 33-50.

    Examples
    --------
    >>> model = rain.qr.fit(index, quantiles=[0.1, 0.5, 0.9])
    >>> model["coef"].dims
    ('quantile', 'term', 'lat', 'lon')
    """
    levels = check_quantiles(quantiles)
    check_choice("regularize", regularize or False, (False, True))
    check_order(0 if ar is None or ar is False else ar, ar_steps)
    check_choice("keep_levels", keep_levels, (False, True))
    lag, n_harmonics = check_lag(lag), check_harmonics(harmonics)
    settings: Settings = {"by": by, "cv": cv, "regrid": regrid, "lag": lag}
    settings |= {"censor": censor, "ar": ar or None, "ar_steps": ar_steps}
    settings |= {"regularize": regularize or None, "dither": check_dither(dither)}
    settings |= interval_options(confidence, interval, samples, block, seed)
    settings["keep_levels"] = keep_levels

    def estimate(x: Predictors) -> xr.Dataset:
        regression = prepare(
            data, x, target=target, dim=dim, weights=weights, regrid=regrid, lag=lag
        )
        regression = regression.expanded(splines, n_harmonics)
        settings.update(regression.settings())
        return fit_quantiles(regression, levels, settings)

    model = over_leads(estimate, predictors, dim)
    return make_model(model, "autoregression" if ar else "fit", settings, data)
