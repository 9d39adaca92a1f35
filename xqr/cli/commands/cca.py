"""``xqr cca``."""

from typing import Any

import click
import xarray as xr

from xqr.cli import options
from xqr.cli.inputs import INPUT, Files, read, read_variable
from xqr.cli.job import job
from xqr.cli.mode_options import COUNT_OR_SHARE, mode_table, read_maps, scaling
from xqr.cli.selection import Selection, selection


@job(summary=mode_table)
@click.argument("x", type=INPUT)
@click.argument("y", type=INPUT, nargs=-1, required=True)
@click.option("--modes", type=int, help="Pairs of patterns.")
@click.option("--x-modes", type=COUNT_OR_SHARE, help="Components of X, or their share of variance.")
@click.option("--y-modes", type=COUNT_OR_SHARE, help="The same for Y.")
@scaling
@click.option("--x-mask", type=INPUT, help="A file that is non-zero in the cells of X to use.")
@click.option("--y-mask", type=INPUT, help="The same for Y.")
@click.option("--x-var", metavar="NAME", help="Use only this variable of X.")
@options.lag
@selection
def cca(
    x: str, y: Files, select: Selection, x_var: str | None = None, **keywords: Any
) -> xr.Dataset:
    """Find the patterns in X and Y whose series correlate best.

    The selections apply to Y. `xqr predict` applies the model to a new X.

    Example: xqr cca sst.nc rain.nc --x-modes 5 --y-modes 5 -o cca.nc --plot cca.png
    """
    predictor = read(x) if x_var is None else read_variable(x, x_var, "--x-var")
    return predictor.qr.cca(select(y), **read_maps(keywords))
