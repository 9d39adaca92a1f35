"""Checking and saving the figures that commands draw."""

from pathlib import Path
from typing import TYPE_CHECKING

from xqr.core.errors import InputError
from xqr.io.drafts import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps", ".tif", ".tiff", ".webp")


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
