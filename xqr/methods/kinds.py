"""Every kind of model: how it predicts, what its terms are, and what in it is out of sample."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import xarray as xr

from xqr.core.arguments import Data
from xqr.core.errors import InputError, listed
from xqr.core.model import read_model
from xqr.methods.downscale.prediction import predict_downscaled
from xqr.methods.least_squares.least_squares import predict_mean
from xqr.methods.modes.cca import predict_cca
from xqr.methods.mos.forecast import predict_mos, refit
from xqr.methods.outreach.wedge import predict_band
from xqr.methods.reconstruct.prediction import mode_design, predict_reconstruction
from xqr.regression.apply import predict_linear
from xqr.regression.autoregression.prediction import predict_autoregressive
from xqr.regression.lines import predict_trend, read_trend
from xqr.regression.runs import Run, read_run


@dataclass(frozen=True)
class Kind:
    """What the functions that take a model may do with one kind. None means that they cannot."""

    made_by: str
    # predict(model, settings, x, *, options) sees one lead, and leaves sorting to `xqr.predict`.
    predict: Callable[..., xr.DataArray] | None = None
    # design(model, settings, x, dim, regrid, baseline) gives the terms of `coef`, or of leverage.
    design: Callable[..., Run] | None = None
    out_of_sample: str | None = None  # the variable that predicts times its fit has not seen
    mean: str | None = None  # the variable with the target's mean, or all of it, in training
    # refit(model, x=None, *, average=None, dim=None) fits again, from what the model keeps.
    refit: Callable[..., xr.Dataset] | None = None

    @property
    def options(self) -> list[str]:
        """The keywords of `xqr.predict` that this kind takes."""
        return list(inspect.signature(self.predict).parameters)[3:] if self.predict else []


_MEAN = "calibration_mean"

KINDS = {
    "fit": Kind("fit", predict_linear, read_run, "prediction", _MEAN),
    "trend": Kind("trend", predict_trend, read_trend, "prediction", _MEAN),
    "autoregression": Kind("fit", predict_autoregressive, read_run, "prediction", _MEAN),
    "least_squares": Kind("least_squares", predict_mean, read_run, "prediction", _MEAN),
    "downscale": Kind("downscale", predict_downscaled, read_run, "prediction", _MEAN),
    "reconstruction": Kind("reconstruct", predict_reconstruction, mode_design, "held_out", _MEAN),
    "mos": Kind("mos", predict_mos, out_of_sample="prediction", mean="observed_mean", refit=refit),
    "cca": Kind("cca", predict_cca, mean="y_center"),
    "outreach": Kind("outreach", predict_band, mean="observed"),
    "pca": Kind("pca"),
    "climatology": Kind("climatology"),
}


def read_kind(model: Data, purpose: str, needs: str) -> tuple[Kind, dict[str, Any]]:
    """Return the kind and settings of a model, whose entry `needs` must be there for `purpose`."""
    name, settings = read_model(model, purpose=purpose)
    serving = {key: kind for key, kind in KINDS.items() if getattr(kind, needs)}
    if name not in serving:
        makers = dict.fromkeys(kind.made_by for kind in serving.values())
        raise InputError(f"{purpose} needs a model from {listed(makers, 20)}, not {name!r}")
    return serving[name], settings
