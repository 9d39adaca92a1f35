"""The report of a trend."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xqr.core.regions.regions import REGION
from xqr.core.subject import heading_of, subject_of
from xqr.io.districts import decimals_for, with_decimals
from xqr.plot.estimates import NOT_CELLS, estimates_of, over_cells
from xqr.plot.figure import plot
from xqr.plot.maps import map_dims
from xqr.plot.regions import has_regions
from xqr.reporting.page import Page


def _slope_table(estimates: xr.Dataset, cells: list[Any]) -> pd.DataFrame:
    """Return a row for each quantile and season: one series' interval, or the cells' spread."""
    summary = (over_cells(estimates) if cells else estimates).reset_coords(drop=True)
    names = {
        "estimate": "slope",
        "lower": "lower end",
        "upper": "upper end",
        "significant": "significant",
    }
    if cells:
        names = {
            "estimate": "median of the cells",
            "lower": "10% lie below",
            "upper": "10% lie above",
        }
    rows = (summary if summary.dims else summary.expand_dims("row")).to_dataframe()
    decimals = decimals_for(rows["estimate"].to_numpy(), 3)
    table = rows.index.to_frame(index=False).drop(columns="row", errors="ignore").astype(str)
    for name, title in names.items():
        if name in rows:
            is_flag = name == "significant"
            values = rows[name].to_numpy()
            table[title] = (
                np.where(values, "yes", "no") if is_flag else with_decimals(values, decimals)
            )
    if cells and "significant" in estimates:
        share = estimates["significant"].where(estimates["lower"].notnull()).mean(cells)
        table["significant cells (%)"] = with_decimals(
            100 * share.transpose(*summary.dims).values, 0
        )
    return table


def add_trend(page: Page, model: xr.Dataset, maps: dict[str, Any]) -> str:
    """Add the slopes with their uncertainty, and return the page's title."""
    estimates = estimates_of(model, "slope").compute()
    slope = estimates["estimate"]
    cells = [dim for dim in slope.dims if dim not in NOT_CELLS and slope.sizes[dim] > 1]
    cells = [] if cells == [REGION] else cells  # each has its own rows
    if "significant" not in estimates:
        page.notice("nothing here tells a trend from chance; fit it with confidence=0.95")
    page.section("Slopes")
    page.text(f"How fast each quantile changes, in {slope.attrs.get('units', 'units per decade')}.")
    page.table(_slope_table(estimates, cells))
    if map_dims(slope):
        page.figures([plot(model, "map", **maps)], "The slope in each cell.")
    if has_regions(slope):
        page.figures([plot(slope, scale="diverging")], "The slopes in each region.")
    page.figures(
        [plot(model, "quantiles")],
        "The slope against the quantile. Where it rises, the distribution is getting wider.",
    )
    return f"{heading_of(subject_of(model))}: trends of its quantiles"
