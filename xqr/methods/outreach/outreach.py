"""Tests the trend of every window against the values that came after it."""

from dataclasses import asdict
from functools import partial
from typing import Literal

import numpy as np
import xarray as xr

from xqr.core.arguments import Data, Floats, Name, check_count
from xqr.core.cells.blocks import Output, map_cells
from xqr.core.errors import InputError
from xqr.core.model import Labels, described, labelled, make_model
from xqr.core.reading.field import Field, as_field
from xqr.methods.outreach.bands import Bands
from xqr.methods.outreach.checks import RESIDUAL_CHECKS, check_residuals, watched_for_cycle
from xqr.methods.outreach.choose_outreach import most_chosen
from xqr.methods.outreach.memory_extent import typical_extent
from xqr.methods.outreach.options import make_bands, steps_of, window_ends
from xqr.methods.outreach.record import as_record
from xqr.regression.problem import target_settings

_LABELS: Labels = {
    "length": ("steps for which the trend held, infinite if never falsified", 0),
    "width": ("width of the band at the end of the outreach", 1),
    "predicted_length": ("steps extrapolated from the earlier finite lengths", 0),
    "expected_length": ("steps of outreach expected from the end of the record", 0),
    "correlation": ("correlation of actual with predicted lengths", 0),
    "n_obs": ("number of values", 0),
    **{name: (text, 0) for name, text in RESIDUAL_CHECKS.items()},
}


def _is_auto(value: object) -> bool:
    return isinstance(value, str) and value == "auto"


def _test_block(
    bands: Bands, steps: Floats, ends: Floats, diagnostics: bool, y: Floats
) -> dict[str, np.ndarray]:
    checks = check_residuals(bands, steps, ends, y) if diagnostics else {}
    return bands.lengths(steps, ends, y) | checks


def _test_windows(y: Field, bands: Bands, diagnostics: bool) -> xr.Dataset:
    steps = steps_of(y)
    rows = window_ends(steps, bands.window)
    by_window = ["length", "width", "score", "predicted_length"]
    by_window += RESIDUAL_CHECKS if diagnostics else ()
    outputs = {name: Output({y.time: len(rows)}) for name in by_window}
    outputs |= {"expected_length": Output(), "correlation": Output()}
    outputs |= {"n_obs": Output(dtype=np.int32), "status": Output(dtype=np.int16)}
    block = partial(_test_block, bands, steps, steps[rows], diagnostics)
    model = map_cells(block, [y.data], outputs, y.cells)
    model = labelled(model, _LABELS, y.name, y.units)
    units = f"1/({y.units})" if y.units else "1"
    model["score"] = described(
        model["score"], "length of the outreach over its width", units
    ).variable
    return model.assign_coords({name: coord[rows] for name, coord in y.time_coords.items()})


def outreach(
    data: Data,
    window: int | Literal["auto"] | None = None,
    order: int | Literal["auto"] = 1,
    trend: Literal["polynomial", "local_linear", "nadaraya_watson"] = "polynomial",
    alpha: float = 0.05,
    *,
    expanding: bool | None = None,
    kernel: Literal["gaussian", "uniform", "epanechnikov", "tricube"] | None = None,
    bandwidth: float | Literal["report"] | None = None,
    memory: int | Literal["auto"] | None = None,
    band: Literal["prediction", "confidence"] | None = None,
    diagnostics: bool = False,
    target: Name = None,
    dim: Name = None,
) -> xr.Dataset:
    """Find for how many steps the trend of each window went on describing every cell.

    A trend is fitted to a window, and its band ``trend(t) +- c sigma sqrt(1 + |l(t)|^2)`` is
    extended, where l(t) are the weights that the trend gives the values. With s_k of the next k
    values inside, the length is k - 1 for the first k at which ``P(S <= s_k) < alpha`` for a
    binomial S of k trials and probability 1 - alpha. It is infinite if there is no such k.

    Parameters
    ----------
    data : Dataset or DataArray
        The target, without a seasonal cycle. Windows follow the dates, so it may have gaps.
    window : int or "auto", optional
        Steps in a window. The default is ten per term of the trend, and at most half the record.
        "auto" takes what `choose_outreach` picks for most cells.
    order : int or "auto"
        The polynomial's order.
    trend : "polynomial", "local_linear" or "nadaraya_watson"
        Least squares over the window, or a kernel smoother.
    alpha : float
        The share of values expected outside the band, and the level of the test.
    expanding : bool, optional
        Keep all earlier values, so that `window` is only the first. The default of kernel trends.
    kernel : "gaussian", "uniform", "epanechnikov" or "tricube", optional
        The smoother's kernel, Gaussian by default.
    bandwidth : float or "report", optional
        In steps: the Gaussian's standard deviation, or the other kernels' half-width. By default
        the standard deviation is ``0.306 window^0.8``. "report" is the report's rule A.7, which
        depends on the data's units.
    memory : int or "auto", optional
        Fit only this many steps, with weights ``exp(-c age)`` that fall to 0.05 at the oldest.
        "auto" takes the cells' median `memory_extent`, which is exploratory.
    band : "prediction" or "confidence", optional
        The band for new values, or the narrower one for the trend, the default with `memory`.
    diagnostics : bool
        Also check each window's residuals, which the method takes to be independent and normal:
        adds ``autocorrelation``, ``independence_pvalue`` and ``normality_pvalue``.
    target, dim : str, optional
        The target, where `data` has several, and the time dimension, where it is not found.

    Returns
    -------
    Dataset
        A model. By the window's last time: ``length`` in steps (NaN where there is nothing to
        fit or test), the band's ``width`` there, ``score`` (length / width) and
        ``predicted_length``. Per cell: ``expected_length`` from the end of the record (a cautious
        figure, often zero), ``correlation`` of actual with predicted lengths, ``n_obs`` and
        ``status``. It keeps the series as ``observed``, for `wedge` and `predict`.

    References
    ----------
    Jonas, M., Zebrowski, P. and Jarnicka, J. (2018). Towards handling uncertainty in prognostic
    scenarios. doi:10.1553/ESS-PrognosticUncertainty. Part I chapter 3 and appendix; Part II.

    Examples
    --------
    >>> year = np.arange(1951, 2021)
    >>> bend = xr.DataArray(np.maximum(year - 2000, 0) + 0.1 * (-1) ** year, {"year": year})
    >>> bend.qr.outreach(window=20)["length"].sel(year=[1980, 1990, 2018]).values
    array([23., 12., inf])
    """
    y = as_field(data, target, dim)
    if "record" in (*y.data.dims, *y.data.coords):
        raise InputError("the result needs the name 'record' for itself; rename that dimension")
    if _is_auto(window) or _is_auto(order):
        if trend != "polynomial" or memory is not None:
            raise InputError("'auto' chooses among plain polynomials; give the window and order")
        windows, orders = (None if _is_auto(value) else value for value in (window, order))
        window, order = most_chosen(y, windows, orders, alpha, bool(expanding))
    if _is_auto(memory):
        memory = max(typical_extent(y), check_count("order", order, 0) + 2)
    bands = make_bands(
        y,
        window,
        order,
        alpha,
        trend=trend,
        expanding=expanding,
        kernel=kernel,
        bandwidth=bandwidth,
        memory=memory,
        band=band,
    )
    model = _test_windows(watched_for_cycle(y), bands, diagnostics).assign(observed=as_record(y))
    return make_model(model, "outreach", target_settings(y) | asdict(bands), data)
