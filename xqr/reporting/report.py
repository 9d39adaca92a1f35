"""The `report` function."""

import os
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from xqr.core.arguments import Data, Name
from xqr.core.cells.regrid import Regrid
from xqr.core.errors import InputError, warning_once, warnings_so_far
from xqr.core.model import read_model
from xqr.core.regions.regions import Regions, RegionSource, is_by_region
from xqr.io.drafts import output_path, replacing
from xqr.io.write import write_table
from xqr.reporting.page import Page
from xqr.reporting.provenance import add_provenance


def _check_endings(page: Path, table: Path | None) -> None:
    if page.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"a report is a web page; end the name {page} in .html")
    if table is not None and table.suffix.lower() != ".csv":
        raise InputError(f"the district table is CSV; end the name {table} in .csv")


@warning_once
def report(
    model: xr.Dataset,
    path: str | os.PathLike[str],
    *,
    forecast: Any = None,
    observed: Data | None = None,
    regions: RegionSource = None,
    region_field: str | None = None,
    table: str | os.PathLike[str] | None = None,
    borders: Any = None,
    title: str | None = None,
    regrid: Regrid = None,
    target: Name = None,
    dim: Name = None,
) -> None:
    """Write one HTML page with the outlook, its skill, the district table, and how it was made.

    The page holds its figures, so it needs no network and no other file, and it prints on A4 or
    Letter. Every warning that making it raised is at its top too. The skill is that of the models
    that made the forecast, in its season and at its lead. A trend gets a page of its slopes.

    Parameters
    ----------
    model : Dataset
        From `mos` or `trend`, or any other model of quantiles that was fitted with ``cv=``.
    path : str or Path
        The page, ending in ``.html``. A file that exists is replaced, once the new one is whole.
    forecast : Dataset, DataArray or mapping, optional
        As for `predict`. The outlook is that of its latest time. Without it, there is only skill.
    observed : Dataset or DataArray, optional
        What has happened since: verifies the forecasts of the times that training did not see.
    regions, region_field : optional
        The districts of the table, as in `area_mean`.
    table : str or Path, optional
        Also write the district table to this CSV file.
    borders : optional
        As in `plot`. By default the maps show the outlines of `regions`, if any.
    title : str, optional
        In place of the variable, the season and the start.
    regrid : "nearest" or "linear", optional
        As in `predict`.
    target, dim : str, optional
        The variable, where `observed` has several, and the time dimension, where it is not found.

    References
    ----------
    WMO (2018). Guidance on Verification of Operational Seasonal Climate Forecasts. WMO-No. 1220.

    Examples
    --------
    >>> model = rain[:-1].qr.mos(index)
    >>> model.qr.report("outlook.html", forecast=index[-1:])  # doctest: +SKIP
    """
    # These import matplotlib.
    import matplotlib.pyplot as plt

    from xqr.reporting.outlook import add_forecasts
    from xqr.reporting.request import Request
    from xqr.reporting.trends import add_trend

    kind = read_model(model, purpose="a report")[0]
    file = output_path(path)
    csv = None if table is None else output_path(table)
    _check_endings(file, csv)
    if kind == "trend" and any(given is not None for given in (forecast, observed, regions, table)):
        raise InputError(
            "a trend's report takes no forecast, observations, regions or table; for regions, fit "
            "the trend on what area_mean gives for them"
        )
    areas = Regions.read(regions, region_field)
    if csv is not None and areas is None and not is_by_region(model):
        raise InputError("table= is the table of districts; pass those as regions=")
    if borders is None and areas is not None:
        borders = areas.outlines or None
    maps = {} if borders is None else {"borders": borders}

    page = Page()
    tables: list[pd.DataFrame] = []
    with plt.ioff():  # or a notebook would show every figure
        if kind == "trend":
            heading = add_trend(page, model, maps)
        else:
            predicting = {} if regrid is None else {"regrid": regrid}
            request = Request(observed, areas, target, dim, maps, predicting)
            heading, tables = add_forecasts(page, model, forecast, request)
    named_regions = regions if isinstance(regions, str | os.PathLike | xr.Dataset) else None
    inputs = {"Forecasts": forecast, "Verified against": observed, "Regions": named_regions}
    add_provenance(page, model, inputs)
    for warning in warnings_so_far():
        page.notice(warning)
    with ExitStack() as drafts:  # both are written before either is put in place
        draft = drafts.enter_context(replacing(file, overwrite=True))
        draft.write_text(page.html(title or heading), "utf-8")
        if csv is not None:
            joined = pd.concat(tables).fillna("")
            write_table(joined, drafts.enter_context(replacing(csv, overwrite=True)))
