"""``xqr probabilities``."""

from collections.abc import Sequence
from typing import Any

import click
import xarray as xr

from xqr.cli import options
from xqr.cli.inputs import INPUT, NAMED_INPUT, read, read_for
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
    when = Selection(dim=select.dim, period=select.period)
    parts = [when.apply(part) for part in read_for(fitted, files)]
    x = parts[0] if len(parts) == 1 else parts or None
    found = fitted.qr.probabilities(x, observed=read(observed) if observed else None, **keywords)
    # Hindcasts are cut afterwards, so that their terciles still come from the whole record.
    return found if parts else when.apply(found.to_dataset())[found.name]
