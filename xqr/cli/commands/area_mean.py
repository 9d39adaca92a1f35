"""``xqr area-mean``."""

from typing import Any

import click
import xarray as xr

from xqr.cli.inputs import INPUT, Files, read
from xqr.cli.job import job
from xqr.cli.region_options import regions
from xqr.cli.selection import Selection, selection
from xqr.core.reading.variables import pick


@job()
@click.argument("files", type=INPUT, nargs=-1, required=True)
@click.option("--weights", type=INPUT, help="A file of weights in place of the areas.")
@regions
@selection
def area_mean(
    files: Files, select: Selection, weights: str | None = None, **keywords: Any
) -> xr.Dataset:
    """Average a field over a region, by area.

    Example: xqr area-mean sst.nc --lat -5 5 --lon -170 -120 -o nino34.csv
    """
    areas = None if weights is None else pick(select.region(read(weights)), None)
    return select(files).qr.area_mean(weights=areas, **keywords)
