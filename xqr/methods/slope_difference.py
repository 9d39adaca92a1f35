"""Tests whether two quantiles respond differently."""

import numpy as np
import xarray as xr

from xqr.core.arguments import Floats, check_share
from xqr.core.errors import InputError
from xqr.core.model import described, make_result, require_variables
from xqr.core.time.cycle import DAY_OF_YEAR
from xqr.regression.record import read_quantile_fit
from xqr.regression.significance import false_discovery, t_test


def _test(estimate: Floats, error: Floats, dof: Floats, confidence: float) -> tuple[Floats, ...]:
    found = t_test(estimate, error, dof, confidence)
    return found["lower"], found["upper"], found["pvalue"]


def _position(model: xr.Dataset, dim: str, level: float) -> int:
    levels = np.atleast_1d(model[dim].values)
    found = np.flatnonzero(np.isclose(levels, level))
    if "quantile" not in model.dims or not found.size:
        raise InputError(
            f"the model has the quantiles {levels.tolist()}; fit both of those to be compared, "
            f"including {level}"
        )
    return int(found[0])


def slope_difference(model: xr.Dataset, quantile: float, versus: float = 0.5) -> xr.Dataset:
    """Test whether the slopes of two quantiles differ: is a tail moving faster than the median?

    The difference is ``slope(quantile) - slope(versus)``. Its standard error allows for the two
    slopes coming from the same data, which comparing their intervals would not.

    Parameters
    ----------
    model : Dataset
        From `trend` or `fit`, with ``confidence=`` and both quantiles.
    quantile, versus : float
        The two levels.

    Returns
    -------
    Dataset
        ``difference``, ``difference_lower``, ``difference_upper``, ``pvalue`` and ``significant``
        per cell and, for `fit`, per term besides the intercept. A trend with harmonics has them by
        day of the year.

    References
    ----------
    Koenker, R. and Bassett, G. (1982). Robust tests for heteroscedasticity based on regression
    quantiles. Econometrica 50, 43-61.

    Examples
    --------
    >>> model = rain.qr.trend([0.5, 0.9], confidence=0.95)
    >>> model.qr.slope_difference(0.9, 0.5)["significant"].dims
    ('lat', 'lon')
    """
    kind, settings = read_quantile_fit(model, "slope_difference")
    name = "slope" if kind == "trend" else "coef"
    remedy = "fit both quantiles with confidence=0.95, and without censor=, ar= or regularize="
    require_variables(model, [name, "difference_error", "dof"], remedy)
    if check_share("quantile", quantile) == check_share("versus", versus):
        raise InputError(f"quantile and versus are both {versus}; give two different levels")
    fitted = model[[name, "difference_error", "dof"]]
    fitted = fitted.drop_sel(term="intercept", errors="ignore") if "term" in fitted.dims else fitted
    a, b = (
        fitted.isel(quantile=_position(fitted, "quantile", level), drop=True)
        for level in (quantile, versus)
    )
    difference, confidence = a[name] - b[name], settings["confidence"]
    lower, upper, pvalue = xr.apply_ufunc(
        _test,
        difference,
        a["difference_error"].isel(versus=_position(fitted, "versus", versus), drop=True),
        np.minimum(a["dof"], b["dof"]),
        kwargs={"confidence": confidence},
        output_core_dims=[[], [], []],
        dask="parallelized",
        output_dtypes=[float] * 3,
    )
    units, band = model[name].attrs.get("units", ""), f"{100 * confidence:g}% confidence interval"
    per = "" if settings["on"] is None else f" on {settings['on']}"
    text = f"slope of {settings['target']}{per} at quantile {quantile:g} less that at {versus:g}"
    result = {
        "difference": described(difference, text, units),
        "difference_lower": described(lower, f"lower end of the {band}", units),
        "difference_upper": described(upper, f"upper end of the {band}", units),
        "pvalue": described(pvalue, "two-sided p-value"),
        "significant": false_discovery(pvalue, [*settings["cells"], DAY_OF_YEAR], 1 - confidence),
    }
    return make_result(xr.Dataset(result), "slope_difference", model)
