"""Options and the table that `pca` and `cca` share."""

from collections.abc import Callable
from typing import Any

import click
import xarray as xr

from xqr.cli.inputs import INPUT, read
from xqr.cli.options import Parsed
from xqr.core.errors import InputError, listed
from xqr.core.reading.variables import data_names

COUNT_OR_SHARE = Parsed(
    "n|share",
    lambda text: int(text) if text.isdigit() else float(text),
    "a count such as 5, or a share of the variance such as 0.9",
)
FILE_OR_NONE = Parsed(
    "file|none",
    lambda text: text if text == "none" else INPUT.convert(text, None, click.get_current_context()),
    "a file, or none",
)
_SCALINGS = {None: None, "cell": True, "variable": "variable"}
_MAPS = ("mask", "x_mask", "y_mask", "weights", "x_weights", "y_weights")
_PER_MODE = ("correlation", *(f"{side}explained_variance_ratio" for side in ("", "x_", "y_")))


def scaling(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add --standardize and --max-missing."""
    standardize = click.option(
        "--standardize",
        type=click.Choice(["cell", "variable"]),
        callback=lambda ctx, param, value: _SCALINGS[value],
        help="Give each cell, or each variable, the same variance.",
    )
    text = "Leave out cells that lack more than this share of the times."
    return standardize(click.option("--max-missing", type=float, help=text)(command))


def _read_map(path: str) -> xr.DataArray:
    data = read(path)
    if len(names := data_names(data)) != 1:
        raise InputError(
            f"{path} holds {listed(names)}; give a mask or weights a file of their own"
        )
    return data[names[0]]


def read_maps(keywords: dict[str, Any]) -> dict[str, Any]:
    """Open the masks and weights among some options. Weights of "none" are equal."""
    paths = {name: path for name, path in keywords.items() if name in _MAPS}
    return keywords | {name: path != "none" and _read_map(path) for name, path in paths.items()}


def mode_table(model: xr.Dataset) -> str:
    """Tabulate each mode's correlation and share of the variance."""
    names = [name for name in model.data_vars if name in _PER_MODE]
    table = model[names].reset_coords(drop=True).to_dataframe().reset_index()
    return table.to_string(index=False, float_format="{:.3f}".format)
