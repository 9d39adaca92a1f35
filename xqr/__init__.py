"""Exact, fast quantile regression for climate data. Importing it adds `.qr` to xarray."""

from xqr.accessor import add_methods as _add_methods
from xqr.core.errors import FitWarning, InputError
from xqr.core.model import VERSION as __version__
from xqr.core.options import set_options
from xqr.core.time.folds import Blocks, Forward, LeaveOut, SplitHalves, Withhold
from xqr.io.open import open_dataset
from xqr.methods.area_mean import area_mean
from xqr.methods.downscale import compare_downscaling, downscale
from xqr.methods.extremes import extremes
from xqr.methods.fit import fit
from xqr.methods.least_squares import least_squares
from xqr.methods.modes import cca, inverse_transform, pca, transform
from xqr.methods.mos import mos
from xqr.methods.outreach import choose_outreach, memory_extent, outreach, wedge
from xqr.methods.predict import predict
from xqr.methods.reconstruction import reconstruct
from xqr.methods.seasons import climatology, deseasonalize, reseasonalize, seasonal
from xqr.methods.slope_difference import slope_difference
from xqr.methods.trend import trend
from xqr.methods.validation import extrapolation, validate
from xqr.methods.verification import probabilities, skill, verify
from xqr.plot.figure import plot

__all__ = [
    "Blocks",
    "FitWarning",
    "Forward",
    "InputError",
    "LeaveOut",
    "SplitHalves",
    "Withhold",
    "__version__",
    "area_mean",
    "cca",
    "choose_outreach",
    "climatology",
    "compare_downscaling",
    "deseasonalize",
    "downscale",
    "extrapolation",
    "extremes",
    "fit",
    "inverse_transform",
    "least_squares",
    "memory_extent",
    "mos",
    "open_dataset",
    "outreach",
    "pca",
    "plot",
    "predict",
    "probabilities",
    "reconstruct",
    "reseasonalize",
    "seasonal",
    "set_options",
    "skill",
    "slope_difference",
    "transform",
    "trend",
    "validate",
    "verify",
    "wedge",
]

_add_methods(
    area_mean,
    cca,
    choose_outreach,
    climatology,
    compare_downscaling,
    deseasonalize,
    downscale,
    extrapolation,
    extremes,
    fit,
    inverse_transform,
    least_squares,
    memory_extent,
    mos,
    outreach,
    pca,
    plot,
    predict,
    probabilities,
    reconstruct,
    reseasonalize,
    seasonal,
    skill,
    slope_difference,
    transform,
    trend,
    validate,
    verify,
    wedge,
)
