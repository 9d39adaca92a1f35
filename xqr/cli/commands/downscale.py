"""``xqr downscale``."""

from collections.abc import Callable, Sequence
from typing import Any

import click
import xarray as xr

from xqr.cli import options
from xqr.cli.inputs import INPUT, read_predictors, read_together
from xqr.cli.job import job
from xqr.cli.selection import Selection, selection

_PENALTY = options.Parsed(
    "x|auto",
    lambda text: text if text == "auto" else [*map(float, text.split(","))],
    "auto, a number, or numbers to choose among",
)
_OPTIONS = (
    click.argument("observed", type=INPUT),
    click.argument("files", metavar="[PREDICTORS]...", type=INPUT, nargs=-1),
    options.predictors,
    options.quantiles,
    options.by,
    options.regrid,
    click.option("--penalty", type=_PENALTY, help="The weight of smoothness; by default auto."),
    click.option("--scale", type=float, help="The width of the weights between similar days."),
    click.option(
        "--criterion", type=click.Choice(["rmse", "f_measure"]), help="What chooses the penalty."
    ),
    click.option(
        "--pool",
        type=click.Choice(["seasons", "all", "none"]),
        help="One penalty for a cell's seasons, for all cells too, or none shared.",
    ),
)


def downscaling_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the inputs and options that this command shares with ``compare-downscaling``."""
    for option in reversed(_OPTIONS):
        option(command)
    return command


def method_keywords(keywords: dict[str, Any]) -> dict[str, Any]:
    """Turn ``--pool none`` and ``--by none`` into None."""
    return keywords | {k: None for k in ("pool", "by") if keywords.get(k) in ("none", ["none"])}


@job(table=lambda model: model[["coef", "penalty", "threshold", "status", "n_obs"]])
@downscaling_options
@click.option(
    "--unlabeled",
    type=INPUT,
    multiple=True,
    help="The same predictors at times without observations, for LSSQR. May be repeated.",
)
@click.option(
    "--baseline", type=options.YEARS, help="Standardise --unlabeled by these years of its own."
)
@options.cv
@options.lag
@selection
def downscale(
    observed: str,
    files: Sequence[str],
    select: Selection,
    predictors: Sequence[str] = (),
    unlabeled: Sequence[str] = (),
    **keywords: Any,
) -> xr.Dataset:
    """Downscale the extremes of OBSERVED from large-scale predictors.

    One model is fitted per season; --by none fits the whole year. Apply it with xqr predict.

    Example: xqr downscale stations.nc era5.nc -v tmax --period 1979:1990 -o model.nc
    """
    data = select(observed)
    return data.qr.downscale(
        read_predictors(files, predictors, data),
        unlabeled=read_together(unlabeled) or None,
        **method_keywords(keywords),
    )
