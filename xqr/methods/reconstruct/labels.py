"""Names and describes the variables of a reconstruction."""

from dataclasses import replace

import numpy as np
import xarray as xr

from xqr.core.arguments import Floats
from xqr.core.model import described, quantile_coord
from xqr.core.reading.field import Field
from xqr.methods.reconstruct.job import Job
from xqr.methods.reconstruct.proxies import Proxies
from xqr.regression.autoregression.outputs import Labels, counting, label_errors
from xqr.regression.design import INTERCEPT, Design
from xqr.regression.problem import Regression
from xqr.regression.record import label_calibration, squared

_LABELS: Labels = {
    "prediction": ("reconstructed {}", True),
    "lower": ("lower limit of the prediction interval of {}", True),
    "upper": ("upper limit of the prediction interval of {}", True),
    "quantile_lower": ("lower confidence limit of the reconstructed curve", True),
    "quantile_upper": ("upper confidence limit of the reconstructed curve", True),
    "observed": ("observed {}", True),
    "held_out": ("{} predicted from the proxies by a fit that has not seen it", True),
    "coef": ("coefficient: {} per unit of the term", True),
    "proxy_coef": ("coefficient: {} per standard deviation of the proxy", True),
    "proxy_coef_lower": ("lower confidence limit of the proxy's coefficient", True),
    "proxy_coef_upper": ("upper confidence limit of the proxy's coefficient", True),
    "pvalue": ("p-value of a zero coefficient of the proxy", False),
    "modes": ("number of principal components", False),
    "n_obs": ("number of times fitted", False),
    "patterns": ("loading of the standardised proxy", False),
    "proxy_mean": ("mean of the proxy, in its own units", False),
    "proxy_std": ("standard deviation of the proxy, in its own units", False),
}


def label_reconstruction(
    fitted: xr.Dataset, job: Job, y: Field, proxies: Proxies, levels: Floats
) -> xr.Dataset:
    """Add the coordinates and the descriptions to the outputs of `job`."""
    design = Design((), (INTERCEPT, *proxies.terms), proxies.units)
    fitted = fitted.assign_coords(proxies.times.time_coords).assign_coords(proxies.coords.coords)
    mode = counting("mode", job.n_modes, "principal component")
    fitted = fitted.assign_coords(term=design.term_coord, mode=mode)
    if not job.recipe.of_mean:
        fitted = fitted.assign_coords(quantile=quantile_coord(levels))
    if "cv_score" in fitted:
        units = squared(y.units) if job.recipe.of_mean else y.units
        text = "mean loss of held-out innovations with this many modes"
        fitted["cv_score"] = described(fitted["cv_score"], text, units)
    if job.folds is not None:
        test = job.folds.test
        fold = np.where(test.any(axis=0), test.argmax(axis=0), -1)
        fitted["fold"] = job.time, fold.astype(np.int32)
    fitted = label_calibration(fitted, Regression.unweighted(y, design), None)
    return label_errors(fitted, replace(y, time=job.time), job.steps, _LABELS)
