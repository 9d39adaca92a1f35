"""Names and describes the variables of a reconstruction."""

from dataclasses import replace

import numpy as np
import xarray as xr

from xqr.core.arguments import Floats
from xqr.core.model import Labels, counting
from xqr.core.reading.field import Field
from xqr.methods.reconstruct.job import Job
from xqr.methods.reconstruct.proxies import Proxies
from xqr.regression.autoregression.outputs import ERROR_LABELS, with_steps
from xqr.regression.design import INTERCEPT, Design
from xqr.regression.record import label_fit

_LABELS: Labels = {
    **ERROR_LABELS,
    "prediction": ("reconstructed {}", 1),
    "lower": ("lower limit of the prediction interval of {}", 1),
    "upper": ("upper limit of the prediction interval of {}", 1),
    "quantile_lower": ("lower confidence limit of the reconstructed curve", 1),
    "quantile_upper": ("upper confidence limit of the reconstructed curve", 1),
    "held_out": ("{} predicted from the proxies by a fit that has not seen it", 1),
    "proxy_coef": ("coefficient: {} per standard deviation of the proxy", 1),
    "proxy_coef_lower": ("lower confidence limit of the proxy's coefficient", 1),
    "proxy_coef_upper": ("upper confidence limit of the proxy's coefficient", 1),
    "pvalue": ("p-value of a zero coefficient of the proxy", 0),
    "re": ("reduction of error", 0),
    "re_threshold": ("reduction of error that red-noise proxies seldom exceed", 0),
    "re_pvalue": ("p-value of the reduction of error against red-noise proxies", 0),
    "modes": ("number of principal components", 0),
    "patterns": ("loading of the standardised proxy", 0),
    "proxy_mean": ("mean of the proxy, in its own units", 0),
    "proxy_std": ("standard deviation of the proxy, in its own units", 0),
}


def label_reconstruction(
    fitted: xr.Dataset, job: Job, y: Field, proxies: Proxies, levels: Floats
) -> xr.Dataset:
    """Add the coordinates and the descriptions to the outputs of `job`."""
    design = Design((), (INTERCEPT, *proxies.terms), proxies.units)
    fitted = fitted.assign_coords(proxies.times.time_coords).assign_coords(proxies.coords.coords)
    mode = counting("mode", job.n_modes, "principal component")
    fitted = fitted.assign_coords(term=design.term_coord, mode=mode)
    if job.folds is not None:
        fitted["fold"] = job.time, job.folds.numbers.astype(np.int32)
    loss = "mean loss of held-out innovations with this many modes", 2 if job.recipe.of_mean else 1
    fitted = with_steps(fitted, job.time, job.steps)
    return label_fit(fitted, replace(y, time=job.time), levels, None, {**_LABELS, "cv_score": loss})
