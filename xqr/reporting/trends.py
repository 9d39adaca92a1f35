"""The report of a trend."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xqr.core.model import read_model
from xqr.core.regions.regions import REGION
from xqr.core.subject import heading_of, subject_of
from xqr.core.time.cycle import DAY_OF_YEAR
from xqr.core.units import are_known
from xqr.io.districts import decimals_for, with_decimals
from xqr.plot.canvas import MOST_PANELS, spread_out
from xqr.plot.estimates import NOT_CELLS, estimates_of, over_cells
from xqr.plot.figure import plot
from xqr.plot.maps import count_maps, map_dims
from xqr.plot.regions import has_regions
from xqr.plot.year import (
    day_text,
    first_days,
    has_many_days,
    seasons_joined,
    with_calendar,
    year_of,
)
from xqr.reporting.page import Page

_MONTHS_SHOWN = (1, 4, 7, 10)


def _some_days(slope: xr.DataArray) -> np.ndarray:
    """Return the middles of four months or, for part of a year, of up to four that have slopes."""
    days = slope[DAY_OF_YEAR]
    is_fitted = slope.notnull().any([dim for dim in slope.dims if dim != DAY_OF_YEAR])
    fitted = days.values[is_fitted.values] if is_fitted.any() else days.values
    year = year_of(days)
    assert year is not None
    middles = first_days(year)[:-1] + 14
    usual = middles[np.subtract(_MONTHS_SHOWN, 1)]
    if np.isin(usual, fitted).all():
        return usual
    choices = np.intersect1d(middles, fitted)
    choices = choices if choices.size else fitted
    return choices[spread_out(len(choices), len(usual))]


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
    if DAY_OF_YEAR in table:
        days = summary[DAY_OF_YEAR].sel({DAY_OF_YEAR: rows.index.get_level_values(DAY_OF_YEAR)})
        table[DAY_OF_YEAR] = [day_text(day) for day in days]
        table = table.rename(columns={DAY_OF_YEAR: "day"})
    for name, title in names.items():
        if name in rows:
            is_flag = name == "significant"
            values = rows[name].to_numpy()
            table[title] = (
                np.where(values > 0, "yes", "no") if is_flag else with_decimals(values, decimals)
            )
    if cells and "significant" in estimates:
        share = estimates["significant"].where(estimates["lower"].notnull()).mean(cells)
        table["significant cells (%)"] = with_decimals(
            100 * share.transpose(*summary.dims).values, 0
        )
    return table


def _meaning(model: xr.Dataset, slope: xr.DataArray) -> str:
    """Say what the slopes are, and in which units."""
    settings = read_model(model)[1]
    series = settings["on"]
    if series is None:
        return f"How fast each quantile changes, in {slope.attrs.get('units', 'units per decade')}."
    units = settings["predictors"][series]
    step = f"1 {units}" if are_known(units) and units != "1" else "one unit"
    own_units = f", in {settings['units']}," if settings["units"] not in ("", "1") else ""
    return f"How much each quantile changes{own_units} when {series} rises by {step}."


def _few_maps(model: xr.Dataset, slope: xr.DataArray) -> xr.Dataset:
    """Keep the lowest, the middle and the highest quantile, if all would make too many maps."""
    if count_maps(slope) <= MOST_PANELS or "quantile" not in model.dims:
        return model
    return model.isel(quantile=spread_out(model.sizes["quantile"], 3))


def _add_days(page: Page, model: xr.Dataset, has_cells: bool) -> None:
    caption = "The slope through the year."
    if has_cells:
        caption += " This is the median of the cells, which has no test of its own."
    page.figures([plot(model, "days")], caption)


def add_trend(page: Page, model: xr.Dataset, maps: dict[str, Any]) -> str:
    """Add the slopes with their uncertainty, and return the page's title."""
    model = whole_year = with_calendar(model)
    if has_many_days(model):
        model = model.sel({DAY_OF_YEAR: _some_days(model["slope"])})
    estimates = seasons_joined(estimates_of(model, "slope").compute(), "estimate")
    if DAY_OF_YEAR in estimates.coords and DAY_OF_YEAR not in estimates.dims:
        estimates = estimates.expand_dims(DAY_OF_YEAR)  # so that the table names the day
    slope = estimates["estimate"]
    cells = [dim for dim in slope.dims if dim not in NOT_CELLS and slope.sizes[dim] > 1]
    cells = [] if cells == [REGION] else cells  # each has its own rows
    if "significant" not in estimates:
        page.notice("nothing here tells a trend from chance; fit it with confidence=0.95")
    page.section("Slopes")
    page.text(_meaning(model, slope))
    if has_many_days(whole_year):
        _add_days(page, whole_year, any(slope.sizes[d] > 1 for d in {*slope.dims} - {*NOT_CELLS}))
    page.table(_slope_table(estimates, cells))
    if map_dims(slope):
        page.figures([plot(_few_maps(model, slope), "map", **maps)], "The slope in each cell.")
    if has_regions(slope):
        days = slope.groupby(DAY_OF_YEAR) if DAY_OF_YEAR in slope.dims else [(None, slope)]
        for _, part in days:
            page.figures([plot(part, scale="diverging")], "The slopes in each region.")
    page.figures(
        [plot(model, "quantiles")],
        "The slope against the quantile. Where it rises, the distribution is getting wider.",
    )
    series = read_model(model)[1]["on"]
    what = "trends of its quantiles" if series is None else f"its quantiles against {series}"
    return f"{heading_of(subject_of(model))}: {what}"
