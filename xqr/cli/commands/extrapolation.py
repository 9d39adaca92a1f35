"""``xqr extrapolation``."""

from collections.abc import Sequence
from typing import Any

import xarray as xr

from xqr.cli import application, options
from xqr.cli.application import Application
from xqr.cli.job import job
from xqr.cli.selection import Selection, selection


def _count(flags: xr.DataArray) -> str:
    total = int(flags["leverage"].count())
    return f"{int(flags.sum())} of {total} predictions are extrapolations"


@job(summary=_count)
@application.model
@application.files
@application.at
@application.baseline
@options.regrid
@selection
def extrapolation(
    model: str,
    files: Sequence[str],
    select: Selection,
    at: list[float] | None = None,
    **keywords: Any,
) -> xr.DataArray:
    """Flag the times whose predictors lie outside those that a saved MODEL was fitted on.

    The files and options are those of predict.

    Example: xqr extrapolation model.nc rings.csv -o flags.nc
    """
    given = Application.read(model, files, select)
    return given.model.qr.extrapolation(given.predictors(at), **given.keywords(keywords))
