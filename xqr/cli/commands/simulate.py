"""``xqr simulate``."""

from collections.abc import Sequence
from typing import Any

import click
import xarray as xr

from xqr.cli import application, options
from xqr.cli.application import Application
from xqr.cli.job import job
from xqr.cli.selection import Selection, selection
from xqr.core.model import read_model

_STEPS = {"daily": "D", "monthly": "MS", "annual": "YS"}


def _through_period(given: Application, level: float | None) -> xr.DataArray:
    """Return a trend's own kind of dates throughout --period, with the `level` of its series."""
    kind, settings = read_model(given.model)
    if kind != "trend" or settings["frequency"] not in _STEPS:
        raise click.UsageError("Give files of predictors, with every time of the series.")
    first, last = options.split_period(given.select.period or ":")
    if not (first and last and first[0].isdigit() and last[0].isdigit()):
        raise click.UsageError("Give files with the times, or a --period such as 2081:2100.")
    series = settings["on"]
    if series is not None and level is None:
        raise click.UsageError(f"Give a file of {series!r}, or its value with --at.")
    if series is None and level is not None:
        raise click.UsageError("This trend is in time, which --period gives; leave out --at.")
    first_year, last_year = (int(end.partition("-")[0]) for end in (first, last))
    dates = xr.date_range(
        f"{first_year:04d}-01-01",
        f"{last_year + 1:04d}-01-01",
        freq=_STEPS[settings["frequency"]],
        calendar=settings["calendar"] or "standard",
    )
    name = series or "dates"
    whole_years = xr.DataArray(level or 0.0, [("time", dates[:-1])], name=name)
    return Selection(period=given.select.period).apply(whole_years.to_dataset())[name]


@job()
@application.model
@application.files
@click.option("--members", type=int, metavar="N", help="The number of series; by default one.")
@options.seed
@options.floor
@click.option("--at", type=float, metavar="X", help="For a trend with --on: that series' value.")
@application.baseline
@options.regrid
@selection
def simulate(
    model: str, files: Sequence[str], select: Selection, at: float | None = None, **keywords: Any
) -> xr.DataArray:
    """Draw series of weather from a saved MODEL of about twenty quantiles.

    The files and options are those of predict. A trend needs no files: it takes its dates from
    --period and, if it was fitted with --on, that series' value from --at.

    Example: xqr simulate model.nc scores.nc --members 10 -o series.nc
    """
    if files and at is not None:
        raise click.UsageError("--at takes the place of files; give only one.")
    given = Application.read(model, files, select)
    x = given.predictors() if files else _through_period(given, at)
    if keywords.get("floor") == "none":
        keywords["floor"] = None
    return given.model.qr.simulate(x, **given.keywords(keywords))
