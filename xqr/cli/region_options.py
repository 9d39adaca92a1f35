"""``--regions``, for the commands that average, score or forecast by region."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from xqr.cli.inputs import remember_inputs
from xqr.io.open import open_dataset
from xqr.io.write import ARRAY_ENDINGS


def _opened(ctx: click.Context, param: click.Parameter, path: str | None) -> Any:
    """Open a file of masks, and leave outlines to the method."""
    if path is None:
        return None
    remember_inputs(ctx, [Path(path)])
    if Path(path).suffix.lower() in ARRAY_ENDINGS:
        return ctx.with_resource(open_dataset(path))
    return path


def regions(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add --regions and --region-field."""
    source = click.option(
        "--regions",
        metavar="FILE",
        callback=_opened,
        help="A result for each region: of a shapefile, GeoJSON, or masks in NetCDF.",
    )
    field = click.option(
        "--region-field", metavar="NAME", help="The attribute that names the regions."
    )
    return source(field(command))
