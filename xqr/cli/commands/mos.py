"""``xqr mos``."""

from collections.abc import Sequence
from typing import Any

import click
import xarray as xr

from xqr.cli import options
from xqr.cli.inputs import INPUT, Files, read_variable
from xqr.cli.job import job
from xqr.cli.selection import Selection, selection
from xqr.cli.tables import mean_table, model_table


def _skill_map(model: xr.Dataset) -> Any:
    return (model.qr.skill() if "prediction" in model else model).qr.plot()


def _mean_skill(model: xr.Dataset) -> str:
    columns = ["skill", "score", "coverage"]
    return mean_table(model.qr.skill(), columns) if "prediction" in model else ""


@job(figure=_skill_map, summary=_mean_skill, table=model_table)
@click.argument("observed", type=INPUT)
@click.argument("hindcast", type=INPUT, nargs=-1, required=True)
@options.quantiles
@options.cv
@options.by
@options.deseasonalize
@click.option("--reduce", type=click.Choice(["cca", "pca", "local"]), help="How fields are paired.")
@click.option("--x-modes", type=int, help="Principal components of the hindcast.")
@click.option("--y-modes", type=int, help="Principal components of the observations.")
@click.option("--modes", type=int, help="Canonical modes.")
@click.option("--predictor", type=click.Choice(["forecast", "modes"]), help="What to regress on.")
@click.option("--regularize/--no-regularize", default=None, help="Smooth and shrink the fit.")
@click.option("--method", type=click.Choice(["quantile", "gaussian"]), help="Gaussian: a baseline.")
@click.option("--dry", type=float, metavar="X", help="Leave out cells whose mean is below this.")
@options.regrid
@click.option("--also", type=INPUT, multiple=True, help="Another model's hindcast, to combine.")
@click.option("--hindcast-var", metavar="NAME", help="The hindcast's variable, if it has several.")
@selection
def mos(
    observed: str,
    hindcast: Files,
    select: Selection,
    deseasonalize: bool,
    also: Sequence[str],
    hindcast_var: str | None = None,
    **keywords: Any,
) -> xr.Dataset:
    """Calibrate a seasonal HINDCAST against OBSERVED values.

    The cross-validated skill is printed, and --plot maps it. The selections apply to OBSERVED.

    Example: xqr mos chirps.nc flor_b01.nc -o model.nc --plot skill.png
    """
    data = select.anomalies(observed) if deseasonalize else select(observed)
    models = [read_variable(files, hindcast_var, "--hindcast-var") for files in (hindcast, *also)]
    return data.qr.mos(models if also else models[0], **keywords)
