"""Calibration and validation statistics of a regression, side by side."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.arguments import Data, Ints, Name
from xqr.core.errors import InputError, warn
from xqr.core.model import Labels, axis, labelled, make_result, read_model, require_variables
from xqr.core.reading.field import Cells, as_field
from xqr.core.reading.leads import at_lead
from xqr.core.settings import Settings
from xqr.core.time.folds import LeaveOut
from xqr.core.time.groups import GROUP_DIMS, by_group, join_results
from xqr.core.time.periods import count_seen
from xqr.core.time.timeline import read_timeline
from xqr.methods.scoring.lineup import Lineup, line_up
from xqr.methods.scoring.measures import ratio
from xqr.methods.scoring.models import fitted_mean, forecast_of, is_validated, out_of_sample
from xqr.methods.scoring.reading import model_record, read_field
from xqr.regression.apply import by_quantile, each_lead
from xqr.regression.design import as_list
from xqr.regression.problem import single_lead
from xqr.regression.runs import model_groups

Statistics = dict[str, xr.DataArray]

_LABELS: Labels = {
    "re": ("reduction of error", 0),
    "re_threshold": ("reduction of error that red-noise proxies seldom exceed", 0),
    "re_pvalue": ("p-value of the reduction of error against red-noise proxies", 0),
    "ce": ("coefficient of efficiency", 0),
    "rmse": ("root mean squared error of validation", 1),
    "mse": ("mean squared error of validation", 2),
    "press": ("sum of squared errors of the rows left out", 2),
    "n_validation": ("number of times validated", 0),
    "r2": ("R squared of calibration", 0),
    "r2_adjusted": ("adjusted R squared of calibration", 0),
    "rmse_calibration": ("standard error of the estimate", 1),
    "mse_calibration": ("residual mean square of calibration", 2),
    "n_obs": ("number of times fitted", 0),
}
_ROUNDING = 1e-10  # of a skill


def _calibration(model: xr.Dataset) -> Statistics:
    if "calibration_sse" not in model:
        return {}
    require_variables(model, ["n_obs", "n_parameters", "calibration_sst"], "keep its variables")
    n, sse, sst = model["n_obs"], model["calibration_sse"], model["calibration_sst"]
    mse = ratio(sse, n - model["n_parameters"])
    return {
        "r2": 1 - ratio(sse, sst),
        "r2_adjusted": 1 - ratio(mse * (n - 1), sst),
        "rmse_calibration": mse**0.5,
        "mse_calibration": mse,
        "n_obs": n,
    }


def _skill(sse: xr.DataArray, reference: xr.DataArray) -> xr.DataArray:
    """Return 1 - sse / reference: zero, not a rounding error above it, for the reference itself."""
    skill = 1 - ratio(sse, reference)
    return skill.where(~(abs(skill) < _ROUNDING), 0)


def _validation(
    sse: xr.DataArray, n: xr.DataArray, about_training: xr.DataArray, about_own: xr.DataArray
) -> Statistics:
    mse = ratio(sse, n)
    skills = {"re": _skill(sse, about_training), "ce": _skill(sse, about_own)}
    return skills | {"rmse": mse**0.5, "mse": mse, "n_validation": n.astype(np.int32)}


def _of_series(series: xr.Dataset, time: Hashable) -> xr.Dataset:
    """Score ``prediction`` against ``observed`` at the times that have both."""
    error = series["prediction"] - series["observed"]
    observed = series["observed"].astype(np.float64).where(error.notnull())
    observed, n = observed.transpose(*error.dims), error.count([time])

    def squares(values: xr.DataArray) -> xr.DataArray:
        return (values**2).sum([time], min_count=1)

    about_own = squares(observed - ratio(observed.sum([time]), n))
    about_training = squares(observed - series["training_mean"])
    # The mean of a constant series is not exactly its value.
    rounding = 1e-28 * squares(observed)
    about = (sums.where(sums > rounding) for sums in (about_training, about_own))
    return xr.Dataset(_validation(squares(error), n, *about))


def _by_season(series: xr.Dataset, model: xr.Dataset, settings: Settings) -> xr.Dataset:
    """Score each season or month of the model on its own times."""
    time = settings["time"]
    if settings["by"] is None:
        return _of_series(series, time)
    groups = model_groups(model, settings, read_timeline(series[time]))

    def score(rows: Ints, label: str | int) -> xr.Dataset:
        part = groups.part(series, label)
        return _of_series(part.isel({time: rows}) if rows.size else part * np.nan, time)

    scored = by_group(score, groups, time)
    return scored if groups.dim in model.dims else scored.squeeze(groups.dim, drop=True)


def _warn_if_seen(model: xr.Dataset, settings: Settings, lined: Lineup) -> None:
    """Notice training times among withheld ones. By themselves they are a check of the fit."""
    span = settings["span"]
    if span is None or "n_obs" not in model or model["n_obs"].chunks is not None:
        return
    groups = [dim for dim in GROUP_DIMS if dim in model["n_obs"].dims]
    unused = max(span["count"] - int(model["n_obs"].sum(groups).max()), 0)  # gaps in the target
    times = lined.truth.timeline.take(lined.rows)
    seen = count_seen(span, times) - unused
    if seen > 0 and seen + unused < len(times):
        warn(
            f"{seen} of the {len(times)} times to validate on lie in the training period, so the "
            "errors are too small; pass only the withheld times",
            "withheld",
        )


def _withheld(
    settings: Settings, observed: Data, dim: Name, whole: xr.Dataset, model: xr.Dataset, x: Any
) -> xr.Dataset:
    """Pair the model's prediction from one lead of `x` with what was observed."""
    named = isinstance(observed, xr.Dataset) and settings["target"] in observed
    target = settings["target"] if named else None
    truth = read_field(observed, dim, target, "[name]", whole, single_lead(x, dim))
    predicted = as_field(forecast_of(model, x, "validate", False, dim=dim), dim=settings["time"])
    if "variable" in predicted.data.dims and "variable" not in settings["cells"]:
        raise InputError("validate takes one variable; fit the model again with target=")
    lined = line_up(predicted, truth)
    _warn_if_seen(model, settings, lined)
    series = lined.predicted.data.to_dataset(name="prediction")
    series["observed"] = lined.values.isel(_row=lined.rows).rename(_row=predicted.time).variable
    series["training_mean"] = fitted_mean(model)
    return series


def _held_out(model: xr.Dataset, time: Hashable) -> xr.Dataset:
    """Return the series of a cross-validated model."""
    model = out_of_sample(model, "validate", quantiles=False)
    require_variables(model, ["observed"], "keep it when selecting variables")
    if "training_mean" in model:
        return model
    # In format 1, mos and regularised fits did not keep it. The folds are rebuilt, and they are
    # the model's own if they give back its reference, which a selection of times does not.
    record = model_record(model, Cells.of(model["observed"], time))
    if "reference" in model and not record.is_cut:
        stored = by_quantile(model["reference"].where(model["prediction"].notnull()))
        rebuilt = record.held_out_quantiles(stored["quantile"].values).rename(_row=time)
        if not (abs(stored - rebuilt) > 0).any():
            return model.assign(training_mean=record.held_out_means().rename(_row=time))
    warn("the model's training means cannot be rebuilt, so 're' is NaN; fit it again")
    return model.assign(training_mean=np.nan)


def _by_fold(series: xr.Dataset, model: xr.Dataset, settings: Settings) -> xr.Dataset:
    require_variables(model, ["fold"], "for by_fold, fit it again with cv=")
    fold = model["fold"].compute()
    numbers = np.unique(fold.values[fold.values >= 0]).astype(np.int32)
    parts = [
        _by_season(series.assign(observed=series["observed"].where(fold == k)), model, settings)
        for k in numbers
    ]
    return join_results(parts, xr.DataArray(axis("fold", numbers, "fold")))


def _benchmark(model: xr.Dataset, re: xr.DataArray) -> Statistics:
    """Return what red-noise proxies scored, where it was set against this very `re`."""
    if "re_pvalue" not in model and "re_threshold" not in model:
        return {}
    require_variables(model, ["re", "re_threshold", "re_pvalue"], "keep all three, or none")
    differs = abs(model["re"] - re) > 1e-6
    if differs.chunks is None and differs.any():
        warn(
            "the red-noise benchmark holds for all the validated times, so for this selection it "
            "is NaN; validate the whole model, or reconstruct from those times"
        )
    return {name: model[name].where(~differs) for name in ("re_threshold", "re_pvalue")}


def _warn_if_flattered(model: xr.Dataset) -> None:
    """Notice a model whose `press` is the lowest point of the curve that made its choice."""
    chose = any(name in model for name in ("validation_rmse", "selected", "penalty"))
    if chose and "press" in model and "press_reference" not in model:
        warn(
            "the model has no 'press_reference', so its 'press' is the error that chose its terms "
            "or penalty, and flatters; without cv= or withheld data, so do 're', 'ce' and 'rmse'. "
            "Fit it again, and keep all its variables"
        )


def _own_errors(model: xr.Dataset, settings: Settings, by_fold: bool) -> Any:
    """Return the statistics of a model's folds or, failing those, of its PRESS."""
    if by_fold or is_validated(model):
        model = _held_out(model, settings["time"])
        series = model[["prediction", "observed", "training_mean"]]
        found = (_by_fold if by_fold else _by_season)(series, model, settings)
        if settings["cv"] in ("loo", LeaveOut(1)) and not by_fold:
            found["press"] = found["mse"] * found["n_validation"]
        return found if by_fold else found.assign(_benchmark(model, found["re"]))
    if "press" in model:
        n, sst = model["n_obs"], model["calibration_sst"]
        about_others = sst * ratio(n, n - 1) ** 2  # the mean of all rows but the one left out
        return _validation(model["press"], n, model.get("press_reference", about_others), sst)
    remedy = "use validate(x, observed) on withheld data, or cv= where the method takes it"
    require_variables(model, ["calibration_sse"], remedy)
    warn("there are only calibration statistics; fit with cv='loo', or pass x and observed")
    return {}


def validate(
    model: xr.Dataset,
    x: Any = None,
    observed: Data | None = None,
    *,
    by_fold: bool = False,
    dim: Name = None,
) -> xr.Dataset:
    """Compare a model's errors on data that it has not seen with those on its training data.

    With SSE the sum of squared validation errors, ``re = 1 - SSE / sum (y - training mean)^2``, and
    ``ce`` takes the mean of the validated times instead. Above zero, the model beats that mean.
    The errors are those on `x` and `observed` if given, else those of the model's ``cv=``, else,
    for least squares, those of leaving out each row or, if it chose its terms or penalty, of five
    folds that each choose anew. Squared errors suit the mean and the median; judge other quantiles
    by `skill`.

    Parameters
    ----------
    model : Dataset
        Any model that predicts.
    x, observed : Dataset or DataArray, optional
        Predictors and target of a period that was withheld from the fit.
    by_fold : bool
        Give each fold its own statistics, as is usual for split halves.
    dim : str, optional
        The time dimension of `x` and `observed`, where it is not found.

    Returns
    -------
    Dataset
        Per cell, and per quantile if the model has them: ``re``, ``ce``, ``rmse``, ``mse`` and
        ``press`` of validation; ``r2``, ``r2_adjusted``, ``rmse_calibration`` and
        ``mse_calibration``. A quantile model has a ``press`` only from ``cv="loo"``. `mos`,
        `cca` and `outreach` have no statistics of calibration. The own errors of a reconstruction
        with ``surrogates=`` come with ``re_threshold`` and ``re_pvalue``.

    References
    ----------
    GEOS 585A course notes (2017), chapter 12: Validating the regression model.

    Examples
    --------
    >>> checks = rain.qr.least_squares(index, cv=xqr.SplitHalves()).qr.validate()
    >>> bool((checks["ce"] < checks["r2"]).all())
    True
    """
    _, settings = read_model(model, purpose="validate")
    if (x is None) != (observed is None) or (by_fold and x is not None):
        raise InputError("to validate on withheld data, pass both x and observed, without by_fold")
    if settings["statistic"] == "mean":  # any levels are those of its error bars
        model = model.drop_vars("quantile", errors="ignore")
    if observed is None:
        found = dict(_own_errors(model, settings, by_fold))
    else:
        series = each_lead(
            model, settings, x, dim, partial(_withheld, settings, observed, dim, model)
        )
        if "lead" in model.dims and "lead" not in series.dims:
            model = at_lead(model, as_list(x)[0], dim)
        found = dict(_by_season(series, model, settings))
    _warn_if_flattered(model)
    if found:
        found["press"] = model.get("press", found.get("press", found["mse"] * np.nan))
    found |= _calibration(model)
    statistics = xr.Dataset({name: found[name] for name in _LABELS if name in found})
    return make_result(labelled(statistics, _LABELS, "", settings["units"]), "validation", model)
