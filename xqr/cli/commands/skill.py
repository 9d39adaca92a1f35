"""``xqr skill``."""

from typing import Any

import click
import xarray as xr

from xqr.cli import options
from xqr.cli.job import job
from xqr.cli.scoring_options import scored
from xqr.cli.tables import is_one_series, mean_table

_COLUMNS = ["skill", "smooth_skill", "score", "coverage", "significant"]
_OF_ONE_SERIES = ["skill_lower", "skill_upper", "pvalue"]  # a mean over cells would mean nothing


def _table(scores: xr.Dataset) -> str:
    return mean_table(scores, _COLUMNS + _OF_ONE_SERIES * is_one_series(scores))


@job(summary=_table)
@options.confidence
@click.option("--samples", type=int, help="How often years are resampled for --confidence.")
@options.seed
@scored
def skill(forecast: xr.Dataset, observed: xr.Dataset | None, **keywords: Any) -> xr.Dataset:
    """Score quantile forecasts, and print the mean over cells.

    FORECAST is a model fitted with --cv, or any quantile forecast followed by the OBSERVED values.
    With --confidence, the map has dots where the skill is significant.

    Example: xqr skill model.nc --confidence 0.9 --plot skill.png
    """
    return forecast.qr.skill(observed, **keywords)
