"""The `mos` function: pairs observations with hindcasts, lead by lead and season by season."""

from dataclasses import asdict
from typing import Literal

import numpy as np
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
from xqr.core.errors import InputError
from xqr.core.model import make_model
from xqr.core.reading.field import Field, as_field, at_common_times, per_group
from xqr.core.reading.forecasts import at_valid_time
from xqr.core.settings import Settings
from xqr.core.status import Status
from xqr.core.time.folds import CV
from xqr.core.time.groups import By, group_rows
from xqr.methods.mos.forecast import without_repeats
from xqr.methods.mos.hindcasts import FEATURE, LAYER, Hindcasts, read_hindcasts
from xqr.methods.mos.recipe import Recipe
from xqr.methods.mos.training import train
from xqr.regression.design import Predictors
from xqr.regression.problem import over_leads, target_settings


def _has_several_starts(y: Field, hindcast: Predictors, dim: Name, home: Data) -> bool:
    """Return whether, at any lead, the hindcast meets monthly observations in several months."""

    def count_months(part: Predictors) -> xr.Dataset:
        line = at_common_times([y, *read_hindcasts(part, dim, home)])[0][0].timeline
        return xr.Dataset({"months": len(np.unique(line.month))})

    monthly = y.timeline.frequency == "monthly"
    return monthly and bool(over_leads(count_months, hindcast, dim)["months"].max() > 1)


def _valid_month(hindcast: Field) -> xr.Variable:
    """Return the one month in which the hindcast is valid, or 0."""
    line = hindcast.timeline
    single = not line.labels and line.frequency != "index" and len(np.unique(line.month)) == 1
    attrs = {"long_name": "month in which the hindcast is valid, 0 if several", "units": "1"}
    return xr.Variable((), np.int32(line.month[0] if single else 0), attrs)


def _tidied(model: xr.Dataset) -> xr.Dataset:
    """Undo what joining leads and seasons did to variables that they share or lack."""
    for name in {"hindcast_lat", "hindcast_lon"} & set(model.data_vars):
        model[name] = without_repeats(model[name].variable, model[name].dims[:-1])
    model["status"] = model["status"].variable.fillna(int(Status.NO_DATA))
    model["n_obs"] = model["n_obs"].variable.fillna(0).astype(np.int32)
    return model


def mos(
    data: Data,
    hindcast: Predictors,
    quantiles: Quantiles = DEFAULT_QUANTILES,
    *,
    reduce: Literal["cca", "pca", "local"] = "cca",
    x_modes: int | None = None,
    y_modes: int | None = None,
    modes: int | None = None,
    predictor: Literal["forecast", "modes"] = "forecast",
    regularize: bool = True,
    method: Literal["quantile", "gaussian"] = "quantile",
    cv: CV = "loo",
    by: By = "auto",
    dry: float | None = None,
    regrid: Regrid = None,
    target: Name = None,
    dim: Name = None,
) -> xr.Dataset:
    """Turn a dynamical model's hindcasts into calibrated quantile forecasts.

    Both fields are standardised, weighted by area and reduced to principal components. Their
    canonical variates ``a_k``, correlations ``r_k`` and target patterns ``q_k`` give the
    recalibrated forecast ``f = mean + sum r_k a_k q_k``, and each cell's quantiles are regressed
    on it. All of that is learned anew in every fold. Quantiles of a non-negative amount, such as
    rain, stop at zero; those of temperatures and anomalies do not.

    Parameters
    ----------
    data : Dataset or DataArray
        The observations: a grid, stations or one series, such as an area mean.
    hindcast : Dataset, DataArray, or a list of these
        Past forecasts, on any grid. Members are averaged, start plus lead is paired with the
        observed time, and several leads are fitted one by one. Several models or variables are
        combined, each weighted by the variance that it shares with the target.
    quantiles : float or list of float
        Levels strictly between 0 and 1.
    reduce : "cca", "pca" or "local"
        Canonical correlation, regression on the hindcast's components, or on its value at the cell.
    x_modes, y_modes, modes : int, optional
        The numbers of components of the hindcast and of the target, and of canonical modes. By
        default a regularised fit takes up to 12 components of each field and shrinks each as far
        as the training years suggest; other fits take 3, 3 and 2. "pca" keeps `x_modes`, or else
        `modes`, and "local" has no use for any of them.
    predictor : "forecast" or "modes"
        Regress the quantiles on ``f``, or on the variates ``a_k``.
    regularize : bool
        Smooth and shrink the fit, which predicts better from a few decades. False is the
        published method.
    method : "quantile" or "gaussian"
        "gaussian" is the usual baseline: Student's t around ``f``, with the standard error of
        prediction. It ignores `predictor` and `regularize`.
    cv : "loo", a scheme or None
        How years are held out, such as ``xqr.LeaveOut(5)`` or ``xqr.Forward(20)``.
    by : "auto", "season", "month", list of seasons or None
        Fit each group apart. "auto" is "month" if the hindcast has several start months.
    dry : float, optional
        Leave out the cells whose mean is below this, in the target's units.
    regrid : "nearest" or "linear", optional
        How ``reduce="local"`` reaches the cells; by default linear from a regular grid.
    target, dim : str, optional
        The variable, where `data` has several, and the time dimension, where it is not found.

    Returns
    -------
    Dataset
        A model for `predict`, `probabilities` and `skill`, with ``coef(quantile, term, cells)``,
        ``loadings``, ``status`` and ``n_obs``. With `cv`, also the out-of-sample ``prediction``,
        ``observed`` and ``reference``.

    References
    ----------
    Friederichs, P. and Hense, A. (2005). Probabilistic seasonal forecasts by quantile regression.

    Examples
    --------
    >>> hindcast = rain + np.random.default_rng(1).normal(size=rain.shape)
    >>> model = rain.qr.mos(hindcast)
    >>> bool(model.qr.skill()["skill"].mean() > 0)
    True
    >>> model.qr.predict(hindcast.isel(time=-1)).shape
    (3, 1, 3, 4)
    """
    levels = check_quantiles(quantiles)
    recipe = Recipe(levels, reduce, x_modes, y_modes, modes, predictor, method, regularize, dry)
    check_choice("regrid", regrid, (None, "nearest", "linear"))
    observed = at_valid_time(as_field(data, target, dim))
    if isinstance(by, str) and by == "auto":
        by = "month" if _has_several_starts(observed, hindcast, dim, data) else None
    settings: Settings = target_settings(observed) | asdict(recipe)
    settings |= {"by": by, "cv": cv, "regrid": regrid}

    def one_lead(part: Predictors) -> xr.Dataset:
        (y, *fields), pairing = at_common_times([observed, *read_hindcasts(part, dim, data)])
        local = reduce == "local"
        x = Hindcasts.local(fields, y.cells, regrid) if local else Hindcasts.fields(fields)
        settings["hindcasts"] = x.sources
        groups = group_rows(by, y.timeline)
        model = per_group(lambda rows, _: train(y.take(rows), x.take(rows), recipe, cv), groups, y)
        if groups is None:
            model["valid_month"] = _valid_month(fields[0])
        return model.assign_attrs(pairing=pairing)

    model = _tidied(over_leads(one_lead, hindcast, dim))
    settings["sizes"] = {
        k: model.sizes[k] for k in ("term", "mode", FEATURE, LAYER) if k in model.dims
    }
    if dry is not None and not model["n_obs"].any():
        raise InputError(
            f"dry={dry} leaves no cell of {observed.name!r}; it is compared with each cell's mean, "
            "so give it in the target's units, on totals and not on anomalies"
        )
    return make_model(model, "mos", settings, data, ["coef", "prediction", "observed", "reference"])
