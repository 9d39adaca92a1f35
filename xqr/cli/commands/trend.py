"""``xqr trend``."""

from typing import Any

import click
import xarray as xr

from xqr.cli import options
from xqr.cli.inputs import INPUT, Files
from xqr.cli.job import job
from xqr.cli.selection import Selection, selection
from xqr.cli.tables import model_table
from xqr.regression.problem import target_name


@job(table=model_table)
@click.argument("files", type=INPUT, nargs=-1, required=True)
@options.quantiles
@options.by
@options.cv
@options.weights
@options.censor
@options.deseasonalize
@options.dither
@options.confidence
@options.interval
@options.samples
@options.block
@options.seed
@selection
def trend(files: Files, select: Selection, deseasonalize: bool, **keywords: Any) -> xr.Dataset:
    """Fit the trend of each quantile, per decade.

    Example: xqr trend 'tas_*.nc' --by season --confidence 0.95 -o trend.nc --plot trend.png
    """
    data = select(files)
    if not deseasonalize:
        return data.qr.trend(**keywords)
    if "censor" in keywords:
        raise click.UsageError("Anomalies have no fixed least value; with --censor, use --by.")
    target = target_name(data, select.target, keywords.get("weights"))
    anomalies = data.qr.deseasonalize(target=target, dim=select.dim)
    if keywords.get("weights") in data:  # they have no cycle to remove
        anomalies[keywords["weights"]] = data[keywords["weights"]]
    return anomalies.qr.trend(**keywords)
