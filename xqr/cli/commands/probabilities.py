"""``xqr probabilities``."""

from collections.abc import Sequence
from typing import Any

import click
import xarray as xr

from xqr.cli import options
from xqr.cli.inputs import INPUT, NAMED_INPUT, read
from xqr.cli.job import job
from xqr.cli.region_options import regions
from xqr.cli.scoring_options import categories, thresholds
from xqr.cli.selection import Selection, selection


@job()
@click.argument("model", type=INPUT)
@click.argument("files", metavar="[PREDICTORS]...", type=NAMED_INPUT, nargs=-1)
@categories
@thresholds
@click.option("--exceedance", is_flag=True, help="Give the probability above each threshold.")
@click.option("--observed", type=INPUT, help="The record whose climatology sets the categories.")
@options.by
@options.regrid
@regions
@selection
def probabilities(
    model: str,
    files: Sequence[str],
    select: Selection,
    observed: str | None = None,
    **keywords: Any,
) -> xr.DataArray:
    """Give the probabilities of terciles, or of any thresholds.

    MODEL is a saved model, or any quantile forecast. Without PREDICTORS, a cross-validated model
    gives those of its hindcasts. --period selects the times forecast, and --var the variable of
    --observed. --plot maps the last time. With --regions, -o FILE.csv is the district table.

    Example: xqr probabilities model.nc forecast.nc -o terciles.nc --plot terciles.png
    """
    fitted = select.region(read(model))
    x = select.forecasts(fitted, files)
    found = fitted.qr.probabilities(x, observed=read(observed) if observed else None, **keywords)
    # Hindcasts are cut afterwards, so that their terciles still come from the whole record.
    when = Selection(dim=select.dim, period=select.period)
    return found if files else when.apply(found.to_dataset())[found.name]
