"""``xqr predict``."""

from collections.abc import Sequence
from typing import Any

import click
import xarray as xr

from xqr.cli import options
from xqr.cli.inputs import INPUT, NAMED_INPUT, read, read_for, read_model_file
from xqr.cli.job import job
from xqr.cli.mode_options import FILE_OR_NONE
from xqr.cli.selection import Selection, selection


def _years_or_file(text: str) -> Any:
    try:
        return options.split_period(text)
    except ValueError:
        return INPUT.convert(text, None, click.get_current_context())


@job()
@click.argument("model", type=INPUT)
@click.argument("files", metavar="PREDICTORS...", type=NAMED_INPUT, nargs=-1, required=True)
@options.regrid
@options.quantiles
@click.option(
    "--error",
    type=click.Choice(["estimate", "prediction", "validation"]),
    help="The error that sets the spread of those quantiles.",
)
@click.option(
    "--observed",
    type=FILE_OR_NONE,
    help="With autoregressive errors: newer values of the target, or none to use the terms alone.",
)
@click.option(
    "--direction", type=click.Choice(["forward", "backward"]), help="How those errors are carried."
)
@click.option(
    "--widen/--no-widen", default=None, help="Spread the quantiles as known errors recede."
)
@click.option(
    "--baseline",
    type=options.Parsed("first:last|file", _years_or_file, "1961:1990, or a file"),
    help="For downscale: standardise a run by these years of it, which may lie outside --period, "
    "or by a historical run.",
)
@selection
def predict(
    model: str, files: Sequence[str], select: Selection, target: str | None = None, **keywords: Any
) -> xr.DataArray:
    """Apply a saved MODEL to new predictors or a new forecast.

    --var and --period select from the predictors; --lat and --lon from the model's cells.
    --quantiles and --error are for a model from least-squares. If some of the models that mos
    combined have no forecast, the others are calibrated without them.

    Example: xqr predict model.nc forecast.nc -o quantiles.nc
    """
    fitted = select.region(read_model_file(model))
    parts = read_for(fitted, files)

    def during(period: str | None, parts: list[xr.Dataset] = parts) -> list[xr.Dataset]:
        chosen = [Selection(target, select.dim, period).apply(part) for part in parts]
        return [part if target is None else part[[target]] for part in chosen]

    baseline = keywords.get("baseline")
    if isinstance(baseline, tuple):
        keywords["baseline"] = during(":".join(limit or "" for limit in baseline))
    elif baseline is not None:
        keywords["baseline"] = during(None, [read(baseline)])
    if "observed" in keywords:
        keywords["observed"] = keywords["observed"] != "none" and read(keywords["observed"])
    x = during(select.period)
    return fitted.qr.predict(x[0] if len(x) == 1 else x, **keywords)
