"""``xqr report``."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from xqr.cli import options
from xqr.cli.figures import borders_option, without_a_screen
from xqr.cli.help import Command
from xqr.cli.inputs import INPUT, NAMED_INPUT, input_paths, read, read_model_file
from xqr.cli.region_options import regions
from xqr.cli.selection import Selection, selection
from xqr.io.drafts import check_destination

_PATH = click.Path(path_type=Path, readable=False)


@click.command(cls=Command)
@click.argument("model", type=INPUT)
@click.argument("forecast", type=NAMED_INPUT, nargs=-1)
@click.option("-o", "--out", "--output", type=_PATH, required=True, help="The page: .html.")
@regions
@click.option("--table", type=_PATH, help="Also write the district table: .csv.")
@click.option("--observed", type=INPUT, help="What has happened since, to verify the forecasts.")
@borders_option
@click.option("--title", help="The page's title.")
@options.regrid
@selection
@options.overwrite
def report(
    model: str,
    forecast: Sequence[str],
    select: Selection,
    out: Path,
    overwrite: bool,
    observed: str | None,
    **keywords: Any,
) -> None:
    """Write the outlook, its skill and the district table as one HTML page.

    MODEL is from mos or trend, or another that was fitted with --cv. The outlook is that of the
    latest time of FORECAST, from which --period selects. --var is the variable of --observed.

    Example: xqr report model.nc forecast.nc --regions districts.shp -o outlook.html
    """
    for path in filter(None, (out, keywords["table"])):
        check_destination(path, overwrite, input_paths())
    fitted = select.region(read_model_file(model))
    x = select.forecasts(fitted, forecast)
    without_a_screen()
    fitted.qr.report(out, forecast=x, observed=read(observed) if observed else None, **keywords)
