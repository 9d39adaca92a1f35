"""``xqr plot``."""

from pathlib import Path
from typing import Any

import click
import numpy as np
import xarray as xr

from xqr.cli import options
from xqr.cli.figures import check_figure_format, save_figure, without_a_screen
from xqr.cli.help import Command
from xqr.cli.inputs import INPUT, Files, input_paths
from xqr.cli.selection import Selection, selection
from xqr.core.errors import InputError, listed
from xqr.core.reading.variables import pick
from xqr.io.drafts import check_destination


def _at_quantiles(data: xr.Dataset, quantiles: list[float]) -> xr.Dataset:
    known = data["quantile"].values if "quantile" in data.dims else np.array([])
    matches = np.isclose(known[:, None], quantiles)
    if not matches.any(axis=0).all():
        raise InputError(f"the file does not have all those quantiles; it has {listed(known, 20)}")
    return data.isel(quantile=matches.any(axis=1))


def _colour_map(name: str) -> str:
    import matplotlib as mpl

    if name not in mpl.colormaps:
        raise ValueError(name)
    return name


@click.command(cls=Command)
@click.argument("files", type=INPUT, nargs=-1, required=True)
@click.option(
    "-o",
    "--out",
    "--output",
    "--plot",
    type=click.Path(path_type=Path, readable=False),
    required=True,
    help="The figure: .png, .pdf or .svg.",
)
@click.option("--kind", help="Another figure of the same result, as listed with its method.")
@click.option("--title", help="The figure's title.")
@click.option(
    "--cmap",
    type=options.Parsed("name", _colour_map, "a name such as viridis or RdBu_r"),
    help="A matplotlib colour map.",
)
@click.option("--vmin", type=float, help="The low end of the colour scale.")
@click.option("--vmax", type=float, help="The high end of the colour scale.")
@options.quantiles
@selection
@options.overwrite
def plot(
    files: Files,
    select: Selection,
    out: Path,
    overwrite: bool,
    quantiles: list[float] | None,
    target: str | None,
    **keywords: Any,
) -> None:
    """Draw a saved model, a result or a plain field.

    Example: xqr plot trend.nc -q 0.9 -o trend.png
    """
    check_destination(out, overwrite, input_paths())
    check_figure_format(out)
    data = select(files)
    data = data if quantiles is None else _at_quantiles(data, quantiles)
    # A result that is a single array, such as a prediction, carries its kind itself.
    marked = [name for name, array in data.data_vars.items() if "xqr_result" in array.attrs]
    name = target or (marked[0] if len(marked) == len(data.data_vars) == 1 else None)
    drawn = data if name is None else pick(data, name, select.dim)
    without_a_screen()
    figure = drawn.qr.plot(**{key: value for key, value in keywords.items() if value is not None})
    save_figure(figure, out, overwrite)
