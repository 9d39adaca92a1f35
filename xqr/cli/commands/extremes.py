"""``xqr extremes``."""

from collections.abc import Sequence
from typing import Any

import click
import xarray as xr

from xqr.cli import options
from xqr.cli.inputs import INPUT, read
from xqr.cli.job import job
from xqr.cli.selection import Selection, selection
from xqr.cli.tables import mean_table
from xqr.regression.tails import SCORES

THRESHOLD = options.Parsed(
    "threshold",
    lambda text: text if text in ("record", "training") else float(text),
    "record, training or a number",
)


@job(
    summary=lambda scores: mean_table(scores, list(SCORES)),
    table=lambda scores: scores.drop_dims("rarity"),
)
@click.argument("forecast", type=INPUT)
@click.argument("observed", type=INPUT, nargs=-1)
@click.option(
    "--threshold",
    type=THRESHOLD,
    help="The quantile of the whole record, that of the times not forecast (training), or a value.",
)
@click.option(
    "--level", type=float, help="The quantile that is extreme; by default the forecast's."
)
@options.by
@selection
def extremes(
    forecast: str, observed: Sequence[str], select: Selection, **keywords: Any
) -> xr.Dataset:
    """Score the size, timing and frequency of forecast extremes, and print the mean over cells.

    FORECAST is a model fitted with --cv, or predicted values followed by the OBSERVED ones.

    Example: xqr extremes predicted.nc stations.nc -v tmax --by season --plot rmse.png
    """
    scored = Selection(None, select.dim, select.period, select.lat, select.lon)(forecast)
    return scored.qr.extremes(read(observed) if observed else None, **keywords)
