"""Checking and saving the figures that commands draw, and the option for their borders."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from xqr.cli.inputs import INPUT
from xqr.core.errors import InputError
from xqr.io.drafts import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps", ".tif", ".tiff", ".webp")
_BUNDLED = "\0"  # stands for the flag without a file, since no path can be written so


def _read_borders(
    ctx: click.Context, param: click.Parameter, value: str | None
) -> str | bool | None:
    if value is None:
        return None
    return True if value == _BUNDLED else INPUT.convert(value, param, ctx)


# The command gets `borders` as `plot` takes it: None, True or a path.
borders_option = click.option(
    "--borders",
    is_flag=False,
    flag_value=_BUNDLED,
    metavar="[FILE]",
    callback=_read_borders,
    help="Draw borders: Natural Earth's, or those of a shapefile or GeoJSON file.",
)


def check_figure_format(path: Path) -> None:
    """Refuse a name that does not end like a picture's."""
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"the format of {path} is unknown; end its name in .png, .pdf or .svg")


def without_a_screen() -> None:
    """Keep matplotlib from looking for a display, which a batch job lacks."""
    import matplotlib

    matplotlib.use("agg")


def save_figure(figure: "Figure", path: Path, overwrite: bool) -> None:
    """Write a figure beside `path` and rename it into place."""
    with replacing(path, overwrite) as draft:
        figure.savefig(draft, format=path.suffix[1:].lower(), dpi=150)
