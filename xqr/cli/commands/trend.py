"""``xqr trend``."""

import glob
from pathlib import Path
from typing import Any

import click
import xarray as xr

from xqr.cli import options
from xqr.cli.inputs import INPUT, Files, read_variable
from xqr.cli.job import job
from xqr.cli.selection import Selection, selection
from xqr.cli.tables import model_table
from xqr.core.errors import InputError, listed
from xqr.core.reading.variables import data_names
from xqr.regression.problem import target_name


def _is_file(text: str) -> bool:
    return Path(text).exists() or any(glob.iglob(text))  # noqa: PTH207


def _file_or_name(text: str) -> str:
    return INPUT.convert(text, None, click.get_current_context()) if _is_file(text) else text


def _slow_series(data: xr.Dataset, on: str, variable: str | None) -> xr.DataArray:
    """Return what --on names: a variable of the input, or else one of another file."""
    if on in data.variables and variable is None:
        return data[on]
    if not _is_file(on):
        names = listed(data_names(data), 40)
        raise InputError(f"--on {on} is neither a file nor one of the variables {names}")
    return read_variable(on, variable, "--on-var")


@job(table=model_table)
@click.argument("files", type=INPUT, nargs=-1, required=True)
@options.quantiles
@click.option(
    "--on",
    type=options.Parsed("file|name", _file_or_name, "a file, or the name of a variable"),
    help="A slow series to take the place of time, such as global temperature.",
)
@click.option("--on-var", metavar="NAME", help="Its variable, if that file has several.")
@options.harmonics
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
@options.keep_levels
@selection
def trend(
    files: Files,
    select: Selection,
    deseasonalize: bool,
    on: str | None = None,
    on_var: str | None = None,
    **keywords: Any,
) -> xr.Dataset:
    """Fit the trend of each quantile, per decade or per unit of another series.

    Example: xqr trend 'tas_*.nc' --by season --confidence 0.95 -o trend.nc --plot trend.png
    """
    data = select(files)
    if on is not None:
        keywords["on"] = _slow_series(data, on, on_var)
        keywords["target"] = target_name(data, select.target, keywords.get("weights"), on)
    elif on_var is not None:
        raise click.UsageError("--on-var picks a variable from a file; give that with --on.")
    if not deseasonalize:
        return data.qr.trend(**keywords)
    if "censor" in keywords:
        raise click.UsageError("Anomalies have no fixed least value; with --censor, use --by.")
    target = target_name(data, select.target, keywords.get("weights"), on)
    anomalies = data.qr.deseasonalize(target=target, dim=select.dim)
    if keywords.get("weights") in data:  # they have no cycle to remove
        anomalies[keywords["weights"]] = data[keywords["weights"]]
    return anomalies.qr.trend(**keywords)
