"""``xqr plot``."""

import re
from pathlib import Path
from typing import Any

import click
import numpy as np
import xarray as xr

from xqr.cli import options
from xqr.cli.figures import borders_option, check_figure_format, save_figure, without_a_screen
from xqr.cli.help import Command
from xqr.cli.inputs import INPUT, Files, input_paths, read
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


def _number_or_text(text: str) -> int | float | str:
    if re.fullmatch(r"[-+]?\d+", text):
        return int(text)
    try:
        return float(text)
    except ValueError:
        return text


def _split_cell(text: str) -> dict[str, str]:
    """Read "lat=-6,lon=35". A comma that no "name=" follows is part of a label."""
    pairs = [part.split("=", 1) for part in re.split(r",(?=\s*\w+\s*=)", text)]
    return {name.strip(): label.strip() for name, label in pairs}


def _typed(cell: dict[str, str], data: xr.Dataset) -> dict[str, Any]:
    """Turn labels into numbers, unless the data's own are text, as a station's "00123" is."""
    texts = [name for name, coord in data.coords.items() if coord.dtype.kind in "OUS"]
    return {name: text if name in texts else _number_or_text(text) for name, text in cell.items()}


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
@borders_option
@click.option(
    "--mask",
    type=INPUT,
    help="Veil cells: those without skill in a file from skill or verify, or where a file has 1.",
)
@click.option("--mask-label", help="What the legend calls the veiled cells.")
@click.option(
    "--observed",
    type=INPUT,
    help="Observations: to map the category that occurred, or to add to a predicted series.",
)
@click.option(
    "--cell",
    type=options.Parsed("name=value,...", _split_cell, "lat=-6,lon=35 or region=Dodoma"),
    help="The one place to draw, such as lat=-6,lon=35 or region=Dodoma.",
)
@click.option(
    "--time",
    type=options.Parsed("date", _number_or_text, "a year or a date"),
    help="The forecast to draw, such as 1997 or 1997-11; by default the latest.",
)
@click.option(
    "--dayofyear", type=options.NUMBERS, help="The days of the year to draw, such as 15,196."
)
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
    mask: str | None,
    observed: str | None,
    cell: dict[str, str] | None,
    **keywords: Any,
) -> None:
    """Draw a saved model, a result or a plain field.

    Example: xqr plot terciles.nc --mask scores.nc --borders -o forecast.png
    """
    check_destination(out, overwrite, input_paths())
    check_figure_format(out)
    data = select(files)
    data = data if quantiles is None else _at_quantiles(data, quantiles)
    if cell is not None:
        keywords["cell"] = _typed(cell, data)
    if mask is not None:
        keywords["mask"] = read(mask)
    if observed is not None:
        truth = read(observed)
        if target in truth.data_vars:  # -v then chooses among the observations
            truth = truth[[target]]
            target = target if target in data.data_vars else None
        keywords["observed"] = truth
    # A result that is a single array, such as a prediction, carries its kind itself.
    marked = [name for name, array in data.data_vars.items() if "xqr_result" in array.attrs]
    name = target or (marked[0] if len(marked) == len(data.data_vars) == 1 else None)
    drawn = data if name is None else pick(data, name, select.dim)
    without_a_screen()
    figure = drawn.qr.plot(**{key: value for key, value in keywords.items() if value is not None})
    save_figure(figure, out, overwrite)
