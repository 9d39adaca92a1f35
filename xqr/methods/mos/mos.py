"""The `mos` function: pairs observations with hindcasts, lead by lead and season by season."""

from collections.abc import Mapping
from dataclasses import asdict, replace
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
from xqr.core.errors import InputError, warning_once
from xqr.core.labels import with_variables
from xqr.core.reading.field import Field, as_field
from xqr.core.reading.lags import Lag, check_lag, with_predictors
from xqr.core.reading.origins import file_names
from xqr.core.reading.traits import traits_of
from xqr.core.settings import Settings
from xqr.core.time.folds import CV
from xqr.core.time.groups import By
from xqr.methods.mos.arrivals import months_since, start_months
from xqr.methods.mos.assembly import finished, fit_lead
from xqr.methods.mos.hindcasts import Hindcasts
from xqr.methods.mos.observations import Observations
from xqr.methods.mos.recipe import Recipe
from xqr.methods.mos.record import record_settings
from xqr.methods.mos.sources import Source, named_hindcasts, read_runs
from xqr.regression.design import Predictors, as_list
from xqr.regression.floor import Floor, FloorOption
from xqr.regression.problem import (
    over_leads,
    paired_target,
    share_a_lead,
    target_dim,
    target_settings,
)


def _is_by_model(y: Field, lag: Lag) -> bool:
    """Return whether a hindcast's `model` dimension counts as several models, not as layers."""
    # The target's own models may be paired with it, and the names in a lag are its variables'.
    return "model" not in y.data.dims and not isinstance(lag, Mapping)


def _paired(
    y: Field, hindcast: Predictors, dim: Name, home: Data, lag: Lag
) -> tuple[Field, list[Field], list[Source], str]:
    """Return the target and the hindcasts of one lead at their common times, sources, and how."""
    fields, sources = named_hindcasts(read_runs(hindcast, dim, home, _is_by_model(y, lag)))
    (y, *fields), pairing = with_predictors([paired_target(y, hindcast, dim, lag)], fields, lag)
    return y, fields, sources, pairing


def _has_several_starts(y: Field, hindcast: Predictors, dim: Name, home: Data, lag: Lag) -> bool:
    """Return whether, at any lead, the hindcast meets monthly observations in several months."""

    def count_months(part: Predictors) -> xr.Dataset:
        line = _paired(y, part, dim, home, lag)[0].timeline
        return xr.Dataset({"months": len(np.unique(line.month))})

    monthly = y.timeline.frequency == "monthly"
    return monthly and bool(over_leads(count_months, hindcast, dim)["months"].max() > 1)


def _valid_month(hindcast: Field) -> xr.Variable:
    """Return the one month in which the hindcast is valid, or 0."""
    line = hindcast.timeline
    single = not line.labels and line.frequency != "index" and len(np.unique(line.month)) == 1
    attrs = {"long_name": "month in which the hindcast is valid, 0 if several", "units": "1"}
    return xr.Variable((), np.int32(line.month[0] if single else 0), attrs)


@warning_once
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
    floor: FloorOption = "auto",
    regrid: Regrid = None,
    lag: Lag = None,
    target: Name = None,
    dim: Name = None,
) -> xr.Dataset:
    """Turn a dynamical model's hindcasts into calibrated quantile forecasts.

    Both fields are standardised, weighted by area and reduced to principal components. Their
    canonical variates ``a_k``, correlations ``r_k`` and target patterns ``q_k`` give the
    recalibrated forecast ``f = mean + sum r_k a_k q_k``, and each cell's quantiles are regressed
    on it. All of that is learned anew in every fold.

    Parameters
    ----------
    data : Dataset or DataArray
        The observations: a grid, stations or one series, such as an area mean.
    hindcast : Dataset, DataArray, or a list or mapping of these
        Past forecasts, on any grid. Members are averaged, start plus lead is paired with the
        observed time, and several leads are fitted one by one. Several models or variables are
        combined, each weighted by the variance that it shares with the target. Models are named
        by the mapping's keys, or else by their attributes or files, and forecasts must match.
        If a model's forecast is late, `predict` uses a fit of the others, and warns.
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
    floor : float, None or "auto"
        The least value that a quantile may have. "auto" is 0 unless the target declares a
        temperature or an anomaly, or has negative values; a few among rain count as strays.
    regrid : "nearest" or "linear", optional
        How ``reduce="local"`` reaches the cells; by default linear from a regular grid.
    lag : int or mapping, optional
        As in `fit`, for a predictor of an earlier season, such as observed sea temperature.
    target, dim : str, optional
        The variable, where `data` has several, and the time dimension, where it is not found.

    Returns
    -------
    Dataset
        A model for `predict`, `probabilities` and `skill`, with ``coef(quantile, term, cells)``,
        ``loadings``, ``status`` and ``n_obs``. With `cv`, also the out-of-sample ``prediction``,
        ``observed`` and ``reference``. Of several models, ``model_weight(model)`` is each one's
        share in the variance of the combined forecast and, with `cv`, ``model_skill(model,
        quantile, cells)`` its skill when calibrated alone. With `dry`, the coordinate ``dry_mask``
        marks the cells left out. The model also keeps the data that it was trained on.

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
    lag = check_lag(lag)
    observed = as_field(data, target, target_dim(data, hindcast, dim))
    lowest = Floor.read(floor, observed)
    if isinstance(by, str) and by == "auto":
        by = "month" if _has_several_starts(observed, hindcast, dim, data, lag) else None
    settings: Settings = asdict(recipe) | {"by": by, "cv": cv, "regrid": regrid}
    settings |= {"floor": floor, "lag": lag, "by_model": _is_by_model(observed, lag)}
    settings["files"] = {"target": file_names([data]), "hindcasts": file_names(as_list(hindcast))}
    del settings["at_most"]

    def one_lead(part: Predictors) -> xr.Dataset:
        y, fields, sources, pairing = _paired(observed, part, dim, data, lag)
        local = reduce == "local"
        x = Hindcasts.local(fields, y.cells, regrid) if local else Hindcasts.fields(fields)
        for source, layout, field in zip(sources, x.sources, fields, strict=True):
            source |= layout | {"lead_months": months_since(start_months(field), y.timeline)}
        settings.update(target_settings(y), hindcasts=sources, record=record_settings(y))
        settings["same_leads"] = settings.get("same_leads", True) and share_a_lead(part, dim)
        settings["traits"] = {field.name: traits_of(field) for field in fields}
        model = fit_lead(Observations.of(y), replace(x, sources=sources), recipe, cv, lowest, by)
        if by is None:
            month = _valid_month(fields[0] if lag is None else y)
            model = with_variables(model, {"valid_month": month})
        return model.assign_attrs(pairing=pairing)

    model = over_leads(one_lead, hindcast, dim)
    if dry is not None and not (model["n_obs"] > 0).any():
        raise InputError(
            f"dry={dry} leaves no cell of {observed.name!r}; it is compared with each cell's mean, "
            "so give it in the target's units, on totals and not on anomalies"
        )
    return finished(model, settings, data, settings["cells"])
