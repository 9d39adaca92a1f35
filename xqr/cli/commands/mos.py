"""``xqr mos``."""

from collections.abc import Sequence
from typing import Any

import click
import pandas as pd
import xarray as xr

from xqr.cli import options
from xqr.cli.inputs import INPUT, NAMED_INPUT, read, read_named
from xqr.cli.job import job
from xqr.cli.selection import Selection, selection
from xqr.cli.tables import mean_table, model_table
from xqr.core.reading.variables import data_names, pick
from xqr.methods.mos.refit import weights_dim


def _one_variable(data: xr.Dataset, name: str | None) -> xr.Dataset:
    """Keep one variable, with the attributes and the file that tell which model it is from."""
    chosen = pick(data, name, keyword="--hindcast-var").name
    return data.drop_vars([other for other in data_names(data) if other != chosen])


def _skill_map(model: xr.Dataset) -> Any:
    return (model.qr.skill() if "prediction" in model else model).qr.plot()


def _models_table(model: xr.Dataset, dim: str) -> str:
    """Tabulate each model's weight and own skill, averaged over everything else."""
    headings = {"model_weight": "weight", "model_skill": "own skill"}
    table = pd.DataFrame({"model": model[dim].values})
    for name, heading in headings.items():
        if name in model:
            others = [other for other in model[name].dims if other != dim]
            table[heading] = model[name].mean(others).values
    return table.to_string(index=False, float_format="{:.3f}".format, col_space=9)


def _summary(model: xr.Dataset) -> str:
    tables = []
    if "prediction" in model:
        tables.append(mean_table(model.qr.skill(), ["skill", "score", "coverage"]))
    dim = weights_dim(model)
    if dim is not None:
        tables.append(_models_table(model, dim))
    return "\n\n".join(tables)


@job(figure=_skill_map, summary=_summary, table=model_table)
@click.argument("observed", type=INPUT)
@click.argument("hindcast", type=NAMED_INPUT, nargs=-1, required=True)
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
@options.floor
@options.regrid
@click.option(
    "--also", type=NAMED_INPUT, multiple=True, help="Another model's hindcast, to combine."
)
@click.option("--hindcast-var", metavar="NAME", help="The hindcast's variable, if it has several.")
@options.lag
@selection
def mos(
    observed: str,
    hindcast: Sequence[str],
    select: Selection,
    deseasonalize: bool,
    also: Sequence[str],
    hindcast_var: str | None = None,
    **keywords: Any,
) -> xr.Dataset:
    """Calibrate a seasonal HINDCAST against OBSERVED values.

    The cross-validated skill is printed, and --plot maps it. The selections apply to OBSERVED.
    To combine models, give each as NAME=FILE, and their forecasts in the same way. Each one's
    weight and own skill are printed too.

    Example: xqr mos chirps.nc flor_b01.nc -o model.nc --plot skill.png
    """
    data = select.anomalies(observed) if deseasonalize else select(observed)
    if keywords.get("floor") == "none":
        keywords["floor"] = None
    named = read_named([*hindcast, *also])
    if named is not None:
        return data.qr.mos(
            {k: _one_variable(v, hindcast_var) for k, v in named.items()}, **keywords
        )
    models = [_one_variable(read(files), hindcast_var) for files in (hindcast, *also)]
    return data.qr.mos(models, **keywords)
