"""``xqr compare-downscaling``."""

from collections.abc import Sequence
from typing import Any

import click
import pandas as pd
import xarray as xr

from xqr.cli import options
from xqr.cli.commands.downscale import downscaling_options, method_keywords
from xqr.cli.commands.extremes import THRESHOLD
from xqr.cli.inputs import read_predictors
from xqr.cli.job import job
from xqr.cli.selection import Selection, selection
from xqr.core.time.groups import GROUP_DIMS


def _table(result: xr.Dataset) -> str:
    """Tabulate the wins of LSQR and LSSQR, with a column per season."""
    shown = result[["wins", "overall_wins"]].sel(
        score=["rmse", "f_measure"], estimator=["lsqr", "lssqr"]
    )
    shown = shown.compute()
    columns = {
        str(label): shown["wins"].sel({dim: label}).to_series()
        for dim in GROUP_DIMS
        if dim in shown.dims
        for label in shown[dim].values
    }
    table = pd.DataFrame(columns | {"all": shown["overall_wins"].to_series()}).query(
        "estimator != rival"
    )
    return f"Share of cases won\n{table.to_string(float_format='{:.0%}'.format)}"


@job(summary=_table, table=lambda result: result[["wins", "overall_wins"]])
@downscaling_options
@click.option("--train", type=options.YEARS, help="The training years; by default the first third.")
@click.option("--test", type=options.YEARS, help="The years to score; by default all others.")
@click.option("--threshold", type=THRESHOLD, help="What is extreme: record, training or a value.")
@click.option("--ridge", type=options.NUMBER_OR_AUTO, help="The penalty of ridge regression.")
@options.lag
@selection
def compare_downscaling(
    observed: str,
    files: Sequence[str],
    select: Selection,
    predictors: Sequence[str] = (),
    **keywords: Any,
) -> xr.Dataset:
    """Compare five downscaling methods on extremes, and print the wins by season.

    They are least squares, ridge, quantile regression, LSQR and LSSQR. A CSV file gets the wins.

    Example: xqr compare-downscaling stations.nc era5.nc -v tmax --train 1979:1984
    """
    data = select(observed)
    x = read_predictors(files, predictors, data)
    return data.qr.compare_downscaling(x, **method_keywords(keywords))
