"""Exact, fast quantile regression for climate data. Importing it adds `.qr` to xarray."""

from xqr.core.launch import runs_no_subcommand as _runs_no_subcommand
from xqr.core.version import VERSION as __version__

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
    "bands",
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
    "report",
    "reseasonalize",
    "seasonal",
    "set_options",
    "simulate",
    "skill",
    "slope_difference",
    "to_cpt",
    "transform",
    "trend",
    "validate",
    "verify",
    "wedge",
]

# `xqr --help` does not wait for xarray. Every other process gets the whole library.
if not _runs_no_subcommand():
    from xqr.accessor import add_methods as _add_methods
    from xqr.core.errors import FitWarning, InputError
    from xqr.core.options import set_options
    from xqr.core.time.folds import Blocks, Forward, LeaveOut, SplitHalves, Withhold
    from xqr.io.open import open_dataset
    from xqr.io.to_cpt import to_cpt
    from xqr.methods.area_mean import area_mean
    from xqr.methods.compare_downscaling import compare_downscaling
    from xqr.methods.downscale.downscale import downscale
    from xqr.methods.fit import fit
    from xqr.methods.least_squares.least_squares import least_squares
    from xqr.methods.modes.cca import cca
    from xqr.methods.modes.pca import pca
    from xqr.methods.modes.transform import inverse_transform, transform
    from xqr.methods.mos.mos import mos
    from xqr.methods.outreach.choose_outreach import choose_outreach
    from xqr.methods.outreach.memory_extent import memory_extent
    from xqr.methods.outreach.outreach import outreach
    from xqr.methods.outreach.wedge import wedge
    from xqr.methods.predict.bands import bands
    from xqr.methods.predict.predict import predict
    from xqr.methods.predict.simulate import simulate
    from xqr.methods.reconstruct.reconstruct import reconstruct
    from xqr.methods.scoring.extrapolation import extrapolation
    from xqr.methods.scoring.extremes import extremes
    from xqr.methods.scoring.probabilities import probabilities
    from xqr.methods.scoring.skill import skill
    from xqr.methods.scoring.validate import validate
    from xqr.methods.scoring.verify import verify
    from xqr.methods.seasons.climatology import climatology
    from xqr.methods.seasons.deseasonalize import deseasonalize, reseasonalize
    from xqr.methods.seasons.seasonal import seasonal
    from xqr.methods.slope_difference import slope_difference
    from xqr.methods.trend import trend
    from xqr.plot.figure import plot
    from xqr.reporting.report import report

    # Every public function but these two takes the data first.
    _add_methods(globals()[name] for name in __all__ if name not in ("open_dataset", "set_options"))
