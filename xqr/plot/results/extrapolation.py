"""Extrapolations: the leverage through time with them marked, or a map of how often they occur."""

from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from xqr.core.arguments import check_choice
from xqr.core.axes import find_time
from xqr.core.model import described
from xqr.core.time.cycle import DAY_OF_YEAR
from xqr.plot.charts import show
from xqr.plot.places import at_cell
from xqr.plot.series import FLAG_STYLE, Series, fits_in_rows, series_figure
from xqr.plot.year import has_many_days


def _paint(panel: Any, series: Series, style: dict[str, Any]) -> None:
    leverage, flagged = series.values("leverage"), series.values("flag") > 0
    own = {"linewidth": 1, "marker": "." if len(series.x) < 400 else ""}
    panel.plot(series.x, leverage, **own | style)
    panel.plot(series.x[flagged], leverage[flagged], **FLAG_STYLE)
    panel.set_ylim(bottom=0)


def draw(result: xr.DataArray, kind: str | None, *, cell: Any = None, **options: Any) -> Figure:
    """Draw the "series" of one or a few cells, or a "map" of the share of times flagged."""
    check_choice("kind", kind, (None, "series", "map"))
    flags = at_cell(result, cell)
    leverage = flags.coords.get("leverage", flags.astype(float)).variable
    data = flags.drop_vars("leverage", errors="ignore").to_dataset(name="flag")
    data["leverage"] = leverage
    times = [dim for dim in flags.dims if dim == find_time(flags)]
    if times and (kind == "series" or (kind is None and fits_in_rows(data, times[0]))):
        return series_figure(data, times[0], _paint, "leverage", **options)
    times += [DAY_OF_YEAR] * has_many_days(flags)
    share = 100 * data["flag"].where(data["leverage"].notnull()).mean(times)
    defaults: dict[str, Any] = {"scale": "sequential", "cmap": "Oranges", "vmin": 0}
    defaults["vmax"] = max(float(share.fillna(0).max()), 1)
    return show(described(share, "times that are extrapolations", "%"), **defaults | options)
