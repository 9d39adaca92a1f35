"""The `reconstruct` method."""

from typing import Literal

import numpy as np
import xarray as xr

from xqr.core.arguments import (
    Data,
    Ints,
    Name,
    Quantiles,
    check_choice,
    check_count,
    check_quantiles,
    check_share,
)
from xqr.core.cells.blocks import map_cells, one_blas_thread
from xqr.core.errors import InputError
from xqr.core.memory import require_memory
from xqr.core.model import make_model
from xqr.core.reading.field import Field, as_field
from xqr.core.reading.forecasts import at_valid_time
from xqr.core.reading.lags import Lag, check_lag
from xqr.core.time.folds import CV, Folds, make_folds
from xqr.core.time.pairing import pair_times
from xqr.core.time.periods import Period
from xqr.methods.reconstruct.cell import Recipe
from xqr.methods.reconstruct.choice import shortest_overlap
from xqr.methods.reconstruct.job import Job
from xqr.methods.reconstruct.labels import label_reconstruction
from xqr.methods.reconstruct.proxies import Basis, Proxies, gather
from xqr.methods.reconstruct.surrogates import RedNoise, fewest_surrogates
from xqr.regression.autoregression.bootstrap import SAMPLES
from xqr.regression.autoregression.errors import spread_out
from xqr.regression.autoregression.estimation import Estimator, check_order
from xqr.regression.design import Predictors, as_list
from xqr.regression.problem import target_name, target_settings


def _without_empty_times(y: Field) -> Field:
    present = y.data.notnull().any(y.cells.dims).values
    return y.take(np.flatnonzero(present)) if present.any() else y


def _overlap(y: Field, proxies: Proxies, recipe: Recipe) -> tuple[Field, Ints, str]:
    """Return the target at the proxies' times, their rows, and how they were paired."""
    line = proxies.times.timeline
    pairing = pair_times(y.timeline, line, (repr(y.name), "the proxies"), is_predictor=True)
    count, needed = len(pairing.left), shortest_overlap(recipe.modes, recipe.ar)
    if count < needed:
        raise InputError(
            f"{y.name!r} ({y.timeline.span}) and the proxies ({line.span}) overlap at only "
            f"{count} times, and this fit needs {needed}; use a longer record, or fewer modes"
        )
    if recipe.ar != 0 and np.diff(line.steps[pairing.right]).min() > 1:
        raise InputError(
            f"{y.name!r} ({y.timeline.span}) has no two consecutive times of the proxies "
            f"({line.span}), so its errors have no lags; bring both to one frequency, or use ar=0"
        )
    return y.take(pairing.left), pairing.right, pairing.description


def _count_modes(proxies: Proxies, recipe: Recipe) -> int:
    """Return how many modes a cell can have, and refuse a request for more."""
    with one_blas_thread():
        rank = len(Basis.of(proxies.values, recipe.most_modes).patterns)
    if recipe.modes != "auto":
        check_count(f"as {proxies.report}, modes", recipe.modes, 1, rank)
    return rank


def _folds(cv: CV, y: Field, overlap: Ints, n_rows: int) -> Folds | None:
    """Split the overlap, and return the folds over all times of the proxies."""
    if (folds := make_folds(cv, y.timeline)) is None:
        return None
    return Folds(*(spread_out(mask, overlap, n_rows, 0) > 0 for mask in folds))


def _count_surrogates(surrogates: int | None, confidence: float) -> int:
    if surrogates is None or surrogates == 0:
        return 0
    name = f"at confidence={confidence:g}, surrogates, unless it is 0,"
    return check_count(name, surrogates, max(fewest_surrogates(confidence), 1))


def _red_noise(proxies: Proxies, backward: bool) -> RedNoise:
    """Describe the proxies over their whole span, in the order in which time is to run."""
    sign = -1 if backward else 1
    steps = sign * proxies.times.timeline.steps[::sign]
    with one_blas_thread():
        return RedNoise.like(proxies.values[:, ::sign], steps)


def reconstruct(
    data: Data,
    proxies: Predictors,
    quantiles: Quantiles = 0.5,
    *,
    modes: int | Literal["auto"] = "auto",
    ar: int | Literal["auto"] = "auto",
    samples: int | None = None,
    period: Period = None,
    least_squares: bool = False,
    bootstrap: Literal["gaussian", "empirical"] = "gaussian",
    confidence: float = 0.95,
    modes_from: Literal["calibration", "all"] = "calibration",
    direction: Literal["backward", "forward"] = "backward",
    ar_steps: Literal["joint", "alternating"] = "joint",
    cv: CV = None,
    surrogates: int | None = None,
    seed: int = 0,
    lag: Lag = None,
    target: Name = None,
    dim: Name = None,
) -> xr.Dataset:
    """Reconstruct every cell over the span of longer proxy records.

    The target is regressed on the principal components x of the standardised proxies, as
    ``y_t = x_t'b + e_t`` with ``e_t = phi_1 e_(t+1) + ... + phi_q e_(t+q) + d_t``. Both b and phi
    minimise the check loss of the innovations d. Intervals come from refitting simulated records.

    Parameters
    ----------
    data : Dataset or DataArray
        The instrumental record: one series, or a field.
    proxies : str, DataArray, Dataset, or a list of these
        Every series among them is a proxy for all cells. Only those that span `period` are used.
    quantiles : float or list of float
        Levels strictly between 0 and 1.
    modes : int or "auto"
        The number of components. "auto" cross-validates 3 to 25 over ten contiguous blocks.
    ar : int or "auto"
        The order q. "auto" takes the lowest, up to 5, that passes a Ljung-Box test.
    samples : int, optional
        The number of bootstrap draws, by default 1000; 0 gives no intervals. With fewer than 39,
        a 95% band is only the range of the paths, and too narrow.
    period : (first, last), optional
        The years to reconstruct and calibrate on; if too few of them are observed, it is extended
        over the record. By default it runs from the first year with any value to the last that
        most of the proxies starting then reach.
    least_squares : bool
        Reconstruct the mean by generalised least squares; the result has no ``quantile``.
    bootstrap : "gaussian" or "empirical"
        How innovations are drawn. Both have the spread found in held-out blocks.
    confidence : float
        The level of all intervals, and of ``re_threshold``.
    modes_from : "calibration" or "all"
        The years that the scaling and the components are found from.
    direction : "backward" or "forward"
        The way that time runs in the errors.
    ar_steps : "joint" or "alternating"
        Step in all parameters at once, or alternate as the paper does.
    cv : "loo" or a scheme, optional
        Folds for `validate`, in each of which the components, `modes` and `ar` are found anew.
        By default it uses the ten blocks, with those three kept as found from all years.
    surrogates : int, optional
        Repeat the fit and its validation with so many sets of red noise for proxies, such as 200.
        Unrelated proxies can score a positive RE, above all on a target with a trend.
    seed : int
        Seeds the draws, which are the same in every cell.
    lag : int or mapping, optional
        As in `fit`. The result, and `period`, then have the target's times.
    target, dim : str, optional
        The target, where `data` has several, and the time dimension, where it is not found.

    Returns
    -------
    Dataset
        A model with ``prediction(quantile, time, cells)``; ``lower`` and ``upper``, the
        prediction interval of the target; ``quantile_lower`` and ``quantile_upper``, the
        confidence interval of the quantile; ``ar_coef``, ``ar_order``, ``modes`` and diagnostics.
        ``proxy`` lists the proxies in use, each with its ``proxy_coef`` and ``pvalue``.
        `surrogates` adds ``re``, as `validate` gives it; ``re_threshold``, which noise exceeds
        with chance 1 - `confidence`; and ``re_pvalue``.

    References
    ----------
    Janson, L. and Rajaratnam, B. (2014). A methodology for robust multiproxy paleoclimate
    reconstructions and modeling of temperature conditional quantiles. Journal of the American
    Statistical Association 109, 63-77.

    Examples
    --------
    >>> recent = rain.isel(lat=0, lon=0, time=slice(10, None))
    >>> model = recent.qr.reconstruct(index, ar=1, samples=200)
    >>> model["prediction"].shape, bool((model["lower"] < model["upper"]).all())
    ((1, 40), True)
    """
    levels = check_quantiles(quantiles)
    check_choice("least_squares", least_squares, (False, True))
    check_choice("bootstrap", bootstrap, ("gaussian", "empirical"))
    check_choice("modes_from", modes_from, ("all", "calibration"))
    check_choice("direction", direction, ("backward", "forward"))
    if least_squares and list(levels) != [0.5]:
        raise InputError("least_squares=True reconstructs the mean; leave out quantiles=")
    confidence = check_share("confidence", confidence)
    samples = SAMPLES if samples is None else samples
    estimators = (Estimator(float(tau), ar_steps == "alternating") for tau in levels)
    automatic = modes is None or (isinstance(modes, str) and modes == "auto")
    recipe = Recipe(
        (Estimator(None),) if least_squares else tuple(estimators),
        "auto" if automatic else check_count("modes, unless it is 'auto',", modes),
        check_order(ar, ar_steps),
        modes_from == "all",
        0 if samples == 0 else check_count("samples, unless it is 0,", samples, 2),
        bootstrap == "empirical",
        confidence,
        check_count("seed", seed, 0),
        _count_surrogates(surrogates, confidence),
    )
    lag = check_lag(lag)
    y = at_valid_time(as_field(data, target_name(data, target, as_list(proxies)), dim))
    if y.data.chunks is None or cv is not None:  # otherwise a lazy target stays unread
        y = _without_empty_times(y)
    chosen = gather(proxies, data, dim, period, y, shortest_overlap(recipe.modes, ar), lag)
    require_memory(24 * samples * chosen.values.shape[1], f"drawing {samples} paths")
    n_modes = _count_modes(chosen, recipe)
    y, overlap, pairing = _overlap(y, chosen, recipe)
    time, steps = chosen.times.time, chosen.times.timeline.steps
    folds = _folds(cv, y, overlap, len(steps))
    backward = direction == "backward"
    red_noise = _red_noise(chosen, backward) if recipe.surrogates else None
    job = Job(recipe, chosen.values, n_modes, time, steps, backward, overlap, folds, red_noise)
    fitted = map_cells(job, [y.data], job.outputs, y.cells, cost=10_000)
    model = label_reconstruction(fitted, job, y, chosen, levels)
    settings = target_settings(y, "mean" if least_squares else "quantiles")
    settings |= {"predictors": chosen.units, "traits": chosen.traits, "time": job.time}
    settings |= {"lag": lag, "stamp": None if lag is None else settings["stamp"]}
    settings |= {"frequency": chosen.times.timeline.frequency, "direction": direction}
    settings |= {"modes": modes, "ar": ar, "ar_steps": ar_steps, "modes_from": modes_from}
    settings |= {"samples": samples, "bootstrap": bootstrap, "confidence": confidence}
    settings |= {"least_squares": least_squares, "cv": cv, "seed": seed, "surrogates": surrogates}
    if lag is not None:
        pairing += f", the proxies being moved by lag={lag}"
    model = model.assign_attrs(proxies=chosen.report, pairing=pairing)
    return make_model(model, "reconstruction", settings, data)
