"""``xqr bands``."""

from collections.abc import Sequence
from typing import Any

import click
import xarray as xr

from xqr.cli import application, options
from xqr.cli.application import Application
from xqr.cli.job import job
from xqr.cli.selection import Selection, selection


@job()
@application.model
@application.files
@application.at
@click.option("--confidence", type=float, metavar="LEVEL", help="Their level; by default 0.95.")
@application.baseline
@options.regrid
@selection
def bands(
    model: str,
    files: Sequence[str],
    select: Selection,
    at: list[float] | None = None,
    **keywords: Any,
) -> xr.Dataset:
    """Predict quantiles with their confidence bands.

    MODEL is from trend or fit, with --confidence. The files and options are those of predict.

    Example: xqr bands warming.nc --at 1.5,2 -o bands.nc
    """
    given = Application.read(model, files, select)
    return given.model.qr.bands(given.predictors(at), **given.keywords(keywords))
