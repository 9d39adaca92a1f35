"""``xqr reconstruct``."""

from collections.abc import Sequence
from typing import Any

import click
import xarray as xr

from xqr.cli import options
from xqr.cli.inputs import INPUT, read_predictors
from xqr.cli.job import job
from xqr.cli.selection import Selection, selection


def _series(model: xr.Dataset) -> xr.Dataset:
    bands = ("lower", "upper", "quantile_lower", "quantile_upper")
    return model[[name for name in ("prediction", *bands, "observed", "held_out") if name in model]]


@job(summary=lambda model: model.attrs["proxies"], table=_series)
@click.argument("observed", type=INPUT)
@click.argument("files", metavar="[PROXIES]...", type=INPUT, nargs=-1)
@options.predictors
@options.quantiles
@click.option("--span", type=options.YEARS, help="The years to reconstruct, such as 998:1998.")
@click.option("--modes", type=options.COUNT_OR_AUTO, help="Principal components of the proxies.")
@click.option(
    "--modes-from", type=click.Choice(["calibration", "all"]), help="The years that define them."
)
@click.option("--ar", type=options.COUNT_OR_AUTO, help="The order of autoregressive errors.")
@click.option("--ar-steps", type=click.Choice(["joint", "alternating"]), help="How --ar is fitted.")
@click.option(
    "--direction", type=click.Choice(["backward", "forward"]), help="How time runs in the errors."
)
@click.option("--least-squares", is_flag=True, help="Reconstruct the mean instead.")
@click.option(
    "--bootstrap", type=click.Choice(["gaussian", "empirical"]), help="How innovations are drawn."
)
@options.samples
@click.option(
    "--surrogates", type=int, metavar="N", help="Benchmark RE against N sets of red-noise proxies."
)
@options.confidence
@options.seed
@options.cv
@options.lag
@selection
def reconstruct(
    observed: str,
    files: Sequence[str],
    select: Selection,
    predictors: Sequence[str] = (),
    span: tuple[int | None, int | None] | None = None,
    **keywords: Any,
) -> xr.Dataset:
    """Extend OBSERVED over the span of longer PROXIES.

    Only the proxies that are complete over --span are used, and their number is printed.
    The selections apply to OBSERVED, so --period gives the years to calibrate on.

    Example: xqr reconstruct temperature.nc rings.csv --span 1400:1998 -o past.nc --plot past.png
    """
    data = select(observed)
    return data.qr.reconstruct(read_predictors(files, predictors, data), period=span, **keywords)
