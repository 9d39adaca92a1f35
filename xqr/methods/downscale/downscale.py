"""`downscale`: checks its arguments and reads its inputs."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Literal, TypeAlias

import numpy as np
import xarray as xr

from xqr.core.arguments import Data, Floats, Name, Quantiles, check_choice, check_quantiles
from xqr.core.cells.regrid import Regrid
from xqr.core.errors import InputError, listed, warn
from xqr.core.model import make_model
from xqr.core.reading.baseline import Baseline, is_given, warn_of_other_step
from xqr.core.reading.field import Field
from xqr.core.reading.lags import Lag, check_lag, for_target
from xqr.core.settings import Settings, with_defaults, without_traits
from xqr.core.time.folds import CV
from xqr.core.time.groups import GROUP_DIMS, By, Groups, group_rows
from xqr.methods.downscale.prediction import untrained
from xqr.methods.downscale.training import Criterion, Pool, Training
from xqr.regression.design import Predictors, as_list, predictor_arrays, predictor_field
from xqr.regression.problem import Regression, over_leads, prepare
from xqr.regression.runs import Run, read_run, step_of, warn_of_ensemble

Penalty: TypeAlias = Literal["auto"] | float | Sequence[float] | np.ndarray

# Beyond 0.2 the fit is nearly constant, which has a deceptively low RMSE and times nothing.
CANDIDATES = np.array([1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 100, 150, 200]) / 1000


def _candidates(penalty: Penalty) -> Floats:
    if isinstance(penalty, str) and penalty == "auto":
        return CANDIDATES
    try:
        values = np.asarray(penalty)
    except ValueError:
        values = np.array([])
    # A model's own `penalty`, which varies by cell, must not pass for a list of candidates.
    by_cell = getattr(penalty, "dims", ()) not in ((), ("candidate",))
    if by_cell or values.dtype.kind not in "iuf" or not values.size or not (values >= 0).all():
        raise InputError(
            "penalty must be 'auto', a number of at least 0 such as 0.03, or a list of such "
            f"numbers to choose among, not {penalty!r}"
        )
    if np.isinf(values).any():
        raise InputError("penalty must be finite; 1e12 already gives the constant quantile")
    return np.unique(values.astype(np.float64))


def _check_training_days(y: Field, groups: Groups, x: Field, settings: Settings) -> None:
    """Name the seasons that have the predictor `x` but no observations."""
    empty = untrained(settings, x)
    if y.data.chunks is None and (seen := y.data.notnull().any(y.cells.dims).values).any():
        empty += [label for label, rows in groups.rows.items() if not seen[rows].any()]
    if empty:
        problem = f"{y.name!r} has no training days in the {groups.dim} {listed(empty, 12)}"
        if settings["by"] not in GROUP_DIMS:
            raise InputError(f"{problem}; give by= seasons that it covers")
        warn(f"{problem}, which cannot be predicted; a list of seasons in by= fits only those")


def _read_unlabeled(
    regression: Regression, settings: Settings, unlabeled: Predictors, baseline: Baseline, dim: Name
) -> Run:
    cells, terms = regression.y.cells, regression.design.term_coord
    coef = xr.Variable(("term", *cells.dims), np.broadcast_to(0.0, (terms.size, *cells.shape)))
    layout = xr.Dataset({"coef": coef, "term": terms}, cells.coords.coords)  # a model to be
    unchecked = without_traits(with_defaults(settings), "frequency")
    try:
        warn_of_ensemble(unlabeled, settings, dim)
        run = read_run(layout, unchecked, unlabeled, dim, None, baseline)
        missing = untrained(settings, run.times)
    except InputError as error:
        raise InputError(f"in unlabeled=, {error}") from None
    warn_of_other_step(step_of(settings, run), run.times.timeline, "unlabeled=")
    groups = group_rows(settings["by"], regression.y.timeline)
    if groups is None:
        return run
    if missing:
        raise InputError(
            f"{regression.y.name!r} has no training days in the {groups.dim} {listed(missing, 12)}"
            ", which unlabeled= covers; give by= a list of the seasons to fit"
        )
    bare = [label for label in groups.rows if not run.within(label).design.n_rows]
    if bare:
        warn(f"unlabeled= has no times in the {groups.dim} {listed(bare, 12)}, which gets LSQR")
    return run


def downscale(
    data: Data,
    predictors: Predictors,
    quantiles: Quantiles = 0.95,
    *,
    unlabeled: Data | Sequence[Data] | None = None,
    penalty: Penalty = "auto",
    scale: float | None = None,
    by: By = "season",
    regrid: Regrid = "nearest",
    criterion: Criterion = "rmse",
    pool: Pool = "seasons",
    baseline: Baseline = None,
    cv: CV = None,
    lag: Lag = None,
    target: Name = None,
    dim: Name = None,
) -> xr.Dataset:
    """Downscale extremes by smoothed quantile regression: LSQR or, with `unlabeled`, LSSQR.

    With ``f = b0 + x'b`` and the predictors standardised by the labelled rows, this minimises ::

        mean rho(y_i - f_i) + (penalty / std y) sum w_ij (f_i - f_j)^2 / sum w_ij

    exactly, where ``w_ij = exp(-|x_i - x_j|^2 / scale)`` and the sums run over all ordered pairs
    of labelled and unlabelled rows. The result is a point forecast of the value on extreme days,
    not a calibrated quantile: score it with `extremes`.

    Parameters
    ----------
    data : Dataset or DataArray
        The target: stations, a fine grid or one series. Gaps may differ by cell.
    predictors : str, DataArray, Dataset, or a list of these
        Large-scale variables. A gridded one is taken at each cell; its levels become terms.
    quantiles : float or list of float
        0.95 for high extremes, 0.05 for low ones.
    unlabeled : Dataset, DataArray or list, optional
        The same predictors at times without a target, in any calendar.
    penalty : "auto", float or list of float
        0 gives quantile regression, and a huge value the constant sample quantile. "auto"
        cross-validates values from 0.001 to 0.2 over blocks of whole years; a list replaces them.
    scale : float, optional
        The width of the weights; by default twice the number of predictors that vary.
    by : "season", "month", list of seasons or None
        One model for each of these groups.
    regrid : "nearest", "linear" or None
        How a coarse grid is brought to the target's cells; None refuses another grid.
    criterion : "rmse" or "f_measure"
        What chooses the penalty: the error on days observed beyond the training quantile, or
        the F-measure of those days, which also counts false alarms. The model keeps both curves.
    pool : "seasons", "all" or None
        Choose one penalty for all seasons of a cell, one for all seasons and cells, or one for
        each. A single season has few extremes, so its own choice is noisy.
    baseline : (first, last), True, Dataset or DataArray, optional
        Standardise `unlabeled`, season by season, by its own mean and spread in these years, in
        all of it, or in this historical run. ``model.qr.predict(run, baseline=)`` does the same.
    cv : "loo" or a scheme, optional
        Also predict every year from a fit, and a choice of penalty, that has not seen it.
    lag : int or mapping, optional
        As in `fit`.
    target, dim : str, optional
        The target, where `data` has several, and the time dimension, where it is not found.

    Returns
    -------
    Dataset
        A model with ``coef(season, quantile, term, cells)`` per unit of each predictor,
        ``penalty``, ``threshold`` (the training quantile), ``predictor_mean``, ``predictor_std``,
        ``status``, ``n_obs`` and ``n_unlabeled``. A chosen penalty adds ``coef_path``,
        ``validation_rmse`` and ``validation_f_measure`` along ``candidate``.

    References
    ----------
    Abraham, Z., Xin, F. and Tan, P.-N. Smoothed quantile regression for statistical downscaling of
    extreme events in climate modeling.

    Examples
    --------
    >>> model = rain.qr.downscale(index, quantiles=0.9)
    >>> model["coef"].dims
    ('season', 'quantile', 'term', 'lat', 'lon')
    >>> model.qr.predict(index + 3, baseline=(1981, 2010)).dims
    ('quantile', 'time', 'lat', 'lon')
    """
    levels, candidates = check_quantiles(quantiles), _candidates(penalty)
    check_choice("criterion", criterion, ("rmse", "f_measure"))
    check_choice("pool", pool, ("seasons", "all", None))
    if scale is not None and not (isinstance(scale, Real) and 1e-100 < float(scale) < np.inf):
        raise InputError(f"scale must be a positive number, or None for the default, not {scale!r}")
    if unlabeled is None and is_given(baseline):
        raise InputError("baseline= standardises unlabeled=; without that, pass it to predict")
    lag = check_lag(lag)
    settings: Settings = {"censor": None, "lag": lag}  # folds predict without `read_model`
    settings |= {"method": "LSQR" if unlabeled is None else "LSSQR"}
    settings |= {"penalty": penalty if isinstance(penalty, str) else np.asarray(penalty).tolist()}
    settings |= {"scale": scale, "criterion": criterion, "pool": pool}
    settings |= {"by": by if by is None else np.asarray(by).tolist(), "regrid": regrid, "cv": cv}
    labeled = as_list(predictors)

    def estimate(inputs: Predictors) -> xr.Dataset:
        x, extra = as_list(inputs)[: len(labeled)], as_list(inputs)[len(labeled) :]
        regression = prepare(data, x, target=target, dim=dim, regrid=regrid, lag=lag)
        if len(regression.design.terms) == 1:
            raise InputError("there are no predictors; pass at least one large-scale variable")
        line = regression.y.timeline
        if settings["by"] == "season" and (line.frequency == "index" or line.labels):
            settings["by"] = None  # the default must also suit times that have no seasons
        if len(candidates) > 1 and len(np.unique(line.season_year)) < 2:
            raise InputError(
                f"choosing the penalty needs at least two years, but the data has {line.span}; "
                "give penalty= a number, such as 0.03"
            )
        groups = group_rows(settings["by"], line)
        settings.update(regression.settings(), trained=[] if groups is None else list(groups.rows))
        training = Training(levels, candidates, scale, settings["by"], criterion, pool)
        if unlabeled is not None:
            run = _read_unlabeled(regression, settings, extra, baseline, dim)
            training = replace(training, unlabeled=run)
        if groups is not None:
            first = predictor_field(predictor_arrays(x[:1], data, dim)[0], regression.y.cells, dim)
            _check_training_days(
                regression.y, groups, for_target(first, settings) if lag else first, settings
            )
        return training.model(regression, cv, settings).assign_attrs(pairing=regression.pairing)

    inputs = labeled + ([] if unlabeled is None else as_list(unlabeled))
    return make_model(over_leads(estimate, inputs, dim), "downscale", settings, data)
