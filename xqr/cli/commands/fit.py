"""``xqr fit``."""

from collections.abc import Sequence
from typing import Any

import click
import xarray as xr

from xqr.cli import options
from xqr.cli.inputs import INPUT, read_predictors
from xqr.cli.job import job
from xqr.cli.selection import Selection, selection
from xqr.cli.tables import model_table


@job(table=model_table)
@click.argument("observed", type=INPUT)
@click.argument("files", metavar="[PREDICTORS]...", type=INPUT, nargs=-1)
@options.predictors
@options.quantiles
@options.splines
@options.harmonics
@options.by
@options.cv
@options.regrid
@options.weights
@options.censor
@click.option("--ar", type=options.COUNT_OR_AUTO, help="The order of autoregressive errors.")
@click.option("--ar-steps", type=click.Choice(["joint", "alternating"]), help="How --ar is fitted.")
@click.option("--regularize", is_flag=True, help="Smooth and shrink the fit, for a short record.")
@options.dither
@options.confidence
@options.interval
@options.samples
@options.block
@options.seed
@options.lag
@options.keep_levels
@selection
def fit(
    observed: str,
    files: Sequence[str],
    select: Selection,
    predictors: Sequence[str] = (),
    **keywords: Any,
) -> xr.Dataset:
    """Regress the quantiles of OBSERVED on predictors.

    The predictors are the variables of the PREDICTORS files, or those that -p names in any input.

    Example: xqr fit rain.nc nino34.csv --cv loo -o model.nc
    """
    data = select(observed)
    return data.qr.fit(read_predictors(files, predictors, data), **keywords)
