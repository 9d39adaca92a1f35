"""Confidence bands: how well the fitted quantiles are known."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.arguments import Floats, Name, check_share
from xqr.core.cells.blocks import Output
from xqr.core.cells.regrid import Regrid
from xqr.core.errors import warning_once
from xqr.core.model import make_result, require_variables
from xqr.core.reading.baseline import Baseline
from xqr.core.reading.field import Cells
from xqr.core.settings import Settings
from xqr.methods.predict.request import of_the_target, read_request
from xqr.regression.apply import at_new_times, by_quantile, each_fit, level_coord
from xqr.regression.crossval import uncrossed
from xqr.regression.learned import unpacked
from xqr.regression.record import read_quantile_fit, require_all_terms
from xqr.regression.significance import t_test

_REFIT = "fit it again with confidence=0.95, and without ar= or regularize="


def _block(
    x: Floats,
    coef: Floats,
    covariance: Floats,
    dof: Floats,
    *,
    confidence: float,
    censor: float | None,
) -> dict[str, Floats]:
    """Return the prediction and the two ends of its band, as (cell, 3, quantile, row)."""
    centre = coef @ x
    half = np.empty(centre.shape)
    multiple = t_test(np.zeros(1), np.ones(1), dof, confidence)["upper"]
    for level in range(coef.shape[1]):
        lower = unpacked(covariance[:, level], x.shape[1])
        whole = lower + np.tril(lower, -1).mT
        variance = (whole @ x * x).sum(axis=1).clip(min=0)
        half[:, level] = multiple[:, level, None] * np.sqrt(variance)
    prediction = uncrossed(centre)
    # Where only some quantiles have a band, sorting may leave one on the wrong side.
    lower = np.minimum(uncrossed(centre - half), prediction)
    upper = np.maximum(uncrossed(centre + half), prediction)
    found = np.stack([prediction, lower, upper], axis=1)
    return {"bands": found if censor is None else np.maximum(found, censor)}


def _operands(part: xr.Dataset, _: Cells) -> list[xr.DataArray]:
    coef = by_quantile(part["coef"], "term")
    covariance = by_quantile(part["covariance"], "term_pair")
    return [coef, covariance, by_quantile(part["covariance_dof"])]


@warning_once
def bands(
    model: xr.Dataset,
    x: Any,
    confidence: float = 0.95,
    *,
    baseline: Baseline = None,
    regrid: Regrid = None,
    dim: Name = None,
) -> xr.Dataset:
    """Predict quantiles, each with the uncertainty of its own estimate.

    The band is ``x'b +- t sqrt(x'Vx)``, with V the covariance of the coefficients from the sandwich
    or the bootstrap, and t from Student's distribution. It holds the true quantile at each point
    with the chance `confidence`, if the model's form is right. It is not the range of the weather:
    that is the spread of the quantiles themselves. Both ends are sorted as `predict` sorts.

    Parameters
    ----------
    model : Dataset
        From `fit` or `trend`, with ``confidence=`` at any level.
    x : Dataset or DataArray
        As for `predict`.
    confidence : float
        The level of the bands.
    baseline, regrid, dim
        As for `predict`.

    Returns
    -------
    Dataset
        ``prediction``, ``lower`` and ``upper``, each shaped as `predict` gives it. The ends are NaN
        for a quantile whose intervals the fit withheld.

    References
    ----------
    Koenker, R. (2005). Quantile Regression, chapter 3. Cambridge University Press.
    Chernozhukov, V., Fernandez-Val, I. and Galichon, A. (2009). Improving point and interval
    estimators of monotone functions by rearrangement. Biometrika 96, 559-575.

    Examples
    --------
    >>> found = rain.qr.trend(0.5, confidence=0.95).qr.bands([2030, 2050])
    >>> bool((found["lower"] < found["upper"]).all())
    True
    """
    level = check_share("confidence", confidence)
    read_quantile_fit(model, "bands")
    kind, settings = read_request(model, x, "bands", {"baseline": baseline, "regrid": regrid})
    require_variables(model, ["covariance", "covariance_dof"], _REFIT)
    model = model.sortby("quantile") if "quantile" in model.dims else model

    def one_fit(fitted: xr.Dataset, own: Settings, new: Any) -> xr.DataArray:
        assert kind.design is not None
        run = kind.design(fitted, own, new, dim, regrid, baseline)
        require_all_terms(fitted, own, run.design, "a band")
        block = partial(_block, confidence=level, censor=own["censor"])
        outputs = {"bands": Output({"_part": 3, "quantile": fitted["quantile"].size})}
        found = at_new_times(fitted, own, run, block, _operands, outputs)
        return found["bands"].assign_coords(quantile=level_coord(fitted))

    found = each_fit(model, x, dim, one_fit)
    band = f"end of the {100 * level:g}% confidence band of the quantile of {{}}"
    texts = {"prediction": "predicted quantile of {}", "lower": f"lower {band}"}
    texts["upper"] = f"upper {band}"
    result = {
        name: of_the_target(found.isel(_part=part), settings, text)
        for part, (name, text) in enumerate(texts.items())
    }
    return make_result(xr.Dataset(result), "bands", model)
