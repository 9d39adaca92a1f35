"""``xqr least-squares``."""

from collections.abc import Sequence
from typing import Any

import click
import xarray as xr

from xqr.cli import options
from xqr.cli.inputs import INPUT, read_predictors
from xqr.cli.job import job
from xqr.cli.selection import Selection, selection
from xqr.cli.tables import model_table

_RIDGE = options.Parsed(
    "x,...|auto",
    lambda text: text if text == "auto" else [float(word) for word in text.split(",")],
    "a number, several such as 0.1,1,10, or auto",
)
_STEPS = options.Parsed(
    "n|forward", lambda text: text if text == "forward" else int(text), "a whole number, or forward"
)


@job(table=model_table)
@click.argument("observed", type=INPUT)
@click.argument("files", metavar="[PREDICTORS]...", type=INPUT, nargs=-1)
@options.predictors
@click.option("--ridge", type=_RIDGE, help="A penalty, or those to choose from by validation.")
@click.option("--select", "steps", type=_STEPS, help="Enter predictors stepwise, at most so many.")
@click.option("--ar", type=options.COUNT_OR_AUTO, help="The order of autoregressive errors.")
@options.splines
@options.by
@options.cv
@options.quantiles
@options.regrid
@options.lag
@selection
def least_squares(
    observed: str,
    files: Sequence[str],
    select: Selection,
    predictors: Sequence[str] = (),
    steps: int | str | None = None,
    **keywords: Any,
) -> xr.Dataset:
    """Regress the mean of OBSERVED on predictors.

    The predictors are the variables of the PREDICTORS files, or those that -p names in any input.

    Example: xqr least-squares flow.csv rings.csv --select forward -o model.nc --plot steps.png
    """
    data = select(observed)
    x = read_predictors(files, predictors, data)
    return data.qr.least_squares(x, select=steps, **keywords)
