"""A climatology: its cycle through the year, or maps of it."""

from calendar import month_abbr
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xqr.core.areas import area_weights
from xqr.core.arguments import Name, check_choice
from xqr.core.errors import InputError
from xqr.core.model import read_model, require_variables
from xqr.core.time.calendars import COMMON_YEAR
from xqr.core.time.groups import SEASONS
from xqr.plot.canvas import COLOURS, label_of, make_axes, plain, value_text
from xqr.plot.charts import show
from xqr.plot.maps import map_dims
from xqr.plot.panels import line_style
from xqr.plot.places import at_cell

_TABLES = ("harmonic", "month", "season", "dayofyear")
_MONTH_OF_DAY = np.repeat(np.arange(12), COMMON_YEAR)
_SEASON_OF_DAY = (_MONTH_OF_DAY + 1) % 12 // 3
_DAY = "day of the year"


def _day_weights(table: xr.DataArray) -> xr.DataArray | None:
    """Return the matrix that turns a table of the year into its value on each of 365 days."""
    dim = next((dim for dim in _TABLES if dim in table.dims), None)
    if dim == "harmonic":
        orders = (np.arange(table.sizes[dim]) + 1) // 2
        angles = 2 * np.pi * np.outer((np.arange(365) + 0.5) / 365, orders)
        sines = np.char.startswith(table[dim].values.astype(str), "sin")
        return xr.DataArray(np.where(sines, np.sin(angles), np.cos(angles)), dims=(_DAY, dim))
    if dim is None:
        return None
    labels = {
        "month": _MONTH_OF_DAY + 1,
        "season": np.array(SEASONS)[_SEASON_OF_DAY],
        "dayofyear": np.arange(1, 366),
    }
    return xr.DataArray(labels[dim][:, None] == table[dim].values, dims=(_DAY, dim)).astype(float)


def _averaged(table: xr.DataArray, spread: xr.DataArray, days: xr.DataArray) -> xr.DataArray:
    """Average a table over sets of `days`; NaN where the base period lacked some of them."""

    def over_days(values: xr.DataArray) -> xr.DataArray:
        if (weights := _day_weights(values)) is None:
            return values * xr.ones_like(days.sum(_DAY))
        # Days are summed out first, so that a grid is never expanded to all 365.
        shares = xr.dot(weights, days / days.sum(_DAY), dim=_DAY)
        lacking = xr.dot(values.isnull().astype(float), abs(shares), dim=weights.dims[1:]) > 0
        return xr.dot(values.fillna(0), shares, dim=weights.dims[1:]).where(~lacking)

    return over_days(table).where(over_days(spread).notnull()).assign_attrs(table.attrs)


def _by_season(table: xr.DataArray, spread: xr.DataArray) -> xr.DataArray:
    """Return the means of the seasons, or of the months if the data filled only parts of those."""
    seasons, months = (
        _averaged(table, spread, xr.DataArray(np.eye(len(labels))[rows], dims=(_DAY, "part")))
        .assign_coords(part=list(labels))
        .dropna("part", how="all")
        for labels, rows in ((SEASONS, _SEASON_OF_DAY), (range(1, 13), _MONTH_OF_DAY))
    )
    whole = months.sizes["part"] == 3 * seasons.sizes["part"]
    return seasons.rename(part="season") if whole else months.rename(part="month")


def _daily(table: xr.DataArray) -> xr.DataArray:
    """Return the mean over cells, by area, on each day."""
    cells = [dim for dim in table.dims if dim not in (*_TABLES, "hour")]
    table = table.weighted(area_weights(table)).mean(cells).compute()
    return _averaged(table, table, xr.DataArray(np.eye(365), dims=(_DAY, "day")))


def _cycle(
    mean: xr.DataArray,
    spread: xr.DataArray,
    *,
    ax: Any = None,
    figsize: tuple[float, float] | None = None,
    title: str | None = None,
    label: str | None = None,
    **style: Any,
) -> Figure:
    """Draw the cycle within one standard deviation, or a line for each of its hours."""
    count = int(mean.notnull().any([d for d in mean.dims if d in (*_TABLES, "hour")]).sum())
    widths = _daily(spread)
    curves = _daily(mean).where(widths.notnull())
    figure, (panel,) = make_axes(ax, size=figsize)
    days, style = np.arange(365) + 0.5, line_style(style)
    if "hour" in curves.dims:
        for line in curves.transpose("hour", ...)[:: -(-curves.sizes["hour"] // len(COLOURS))]:
            panel.plot(days, line, label=value_text(line["hour"]), **style)
    else:
        (line,) = panel.plot(days, curves, label="mean", **style)
        band = {"color": line.get_color(), "alpha": 0.2, "linewidth": 0}
        panel.fill_between(
            days, curves - widths, curves + widths, label="± 1 standard deviation", **band
        )
    edges = np.searchsorted(_MONTH_OF_DAY, np.arange(13))
    panel.set_xticks(edges, [""] * 13)
    panel.set_xticks((edges[1:] + edges[:-1]) / 2, month_abbr[1:], minor=True)
    panel.tick_params(axis="x", which="minor", length=0)
    title = f"mean of {count} cells" if title is None and count > 1 else title
    text = label_of(mean) if label is None else plain(label)
    panel.set(xlim=(0, 365), ylabel=text, title=plain(title or ""))
    panel.legend(frameon=False)
    return figure


def _variable(model: xr.Dataset, target: Name) -> str:
    names = [name for name in read_model(model)[1]["variables"] if name in model]
    if not names:
        raise InputError("the climatology has no cycle left; keep one when selecting variables")
    check_choice("target", target, (None, *names))
    return str(target or names[0])


def draw(model: xr.Dataset, kind: str | None, **options: Any) -> Figure:
    """Map the "mean" or the "spread" by season, or draw the "cycle", as for one place."""
    check_choice("kind", kind, (None, "mean", "spread", "cycle"))
    name = _variable(model, options.pop("target", None))
    require_variables(model, [f"{name}_std"], "keep it when selecting variables")
    model = at_cell(model, options.pop("cell", None))
    mean, spread = model[name], model[f"{name}_std"]
    seasonal = any(dim in mean.dims for dim in _TABLES)
    if kind == "cycle" or (kind is None and seasonal and not map_dims(mean)):
        return _cycle(mean, spread, **options)
    table = spread if kind == "spread" else mean
    table = _by_season(table, spread) if seasonal else table
    return show(table.mean("hour", keep_attrs=True) if "hour" in table.dims else table, **options)
