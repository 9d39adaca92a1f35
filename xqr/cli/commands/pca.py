"""``xqr pca``."""

from typing import Any

import click
import xarray as xr

from xqr.cli.inputs import INPUT, Files
from xqr.cli.job import job
from xqr.cli.mode_options import COUNT_OR_SHARE, FILE_OR_NONE, mode_table, read_maps, scaling
from xqr.cli.selection import Selection, selection


@job(summary=mode_table)
@click.argument("files", type=INPUT, nargs=-1, required=True)
@click.option("--modes", type=COUNT_OR_SHARE, help="A count, or a share of the variance.")
@scaling
@click.option("--mask", type=INPUT, help="A file that is non-zero in the cells to use.")
@click.option(
    "--weights", type=FILE_OR_NONE, help="A file of weights in place of the areas, or none."
)
@selection
def pca(files: Files, select: Selection, **keywords: Any) -> xr.Dataset:
    """Find a field's principal components (EOFs).

    The seasonal cycle is not removed. Several variables are decomposed together.

    Example: xqr pca anomalies.nc --modes 5 --lat -30 30 -o modes.nc --plot modes.png
    """
    return select(files).qr.pca(**read_maps(keywords))
