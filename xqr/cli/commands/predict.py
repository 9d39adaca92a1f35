"""``xqr predict``."""

from collections.abc import Sequence
from typing import Any

import click
import xarray as xr

from xqr.cli import application, options
from xqr.cli.application import Application
from xqr.cli.inputs import read
from xqr.cli.job import job
from xqr.cli.mode_options import FILE_OR_NONE
from xqr.cli.selection import Selection, selection


@job()
@application.model
@application.files
@application.at
@options.regrid
@options.quantiles
@click.option(
    "--error",
    type=click.Choice(["estimate", "prediction", "validation"]),
    help="The error that sets the spread of those quantiles.",
)
@click.option(
    "--observed",
    type=FILE_OR_NONE,
    help="With autoregressive errors: newer values of the target, or none to use the terms alone.",
)
@click.option(
    "--direction", type=click.Choice(["forward", "backward"]), help="How those errors are carried."
)
@click.option(
    "--widen/--no-widen", default=None, help="Spread the quantiles as known errors recede."
)
@application.baseline
@selection
def predict(
    model: str,
    files: Sequence[str],
    select: Selection,
    at: list[float] | None = None,
    **keywords: Any,
) -> xr.DataArray:
    """Apply a saved MODEL to new predictors or a new forecast.

    --var and --period select from the predictors; --lat and --lon from the model's cells.
    --quantiles and --error are for a model from least-squares. If some of the models that mos
    combined have no forecast, the others are calibrated without them.

    Example: xqr predict model.nc forecast.nc -o quantiles.nc
    """
    given = Application.read(model, files, select)
    if "observed" in keywords:
        keywords["observed"] = keywords["observed"] != "none" and read(keywords["observed"])
    return given.model.qr.predict(given.predictors(at), **given.keywords(keywords))
