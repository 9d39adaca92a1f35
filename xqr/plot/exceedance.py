"""The probability of exceeding each amount at one place: the forecast's, and the climate's."""

from collections.abc import Hashable, Mapping
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from xqr.core.errors import InputError, listed
from xqr.core.reading.thresholds import CLIMATE, UPPER
from xqr.core.subject import joined, subject_of
from xqr.core.time.groups import LAYERS
from xqr.plot.canvas import COLOURS, label_of, plain
from xqr.plot.categories import upper_thresholds
from xqr.plot.panels import legend_below, line_style, slices, titled_panels
from xqr.plot.places import place_text
from xqr.plot.times import latest

_PANEL_DIMS = ("region", *LAYERS)


def _of_categories(chance: xr.DataArray) -> xr.Dataset:
    def above(shares: xr.DataArray) -> xr.Variable:
        return (1 - shares.cumsum("category", skipna=False)).isel(category=slice(-1)).variable

    amounts = upper_thresholds(chance)
    curves = amounts.drop_vars(UPPER).to_dataset(name="amount")
    curves["forecast"] = above(chance)
    if CLIMATE in chance.coords:
        curves["climate"] = above(chance[CLIMATE])
    return curves


def _of_exceedances(chance: xr.DataArray) -> xr.Dataset:
    # Thresholds that differ from cell to cell are labelled by their levels, or merely counted.
    amounts = chance.coords.get("threshold")
    if amounts is None or not str(amounts.attrs.get("long_name")).startswith("threshold of "):
        raise InputError(
            "these probabilities do not hold the amounts of their thresholds; ask for them without "
            "exceedance=True, and with categories=20 or a list as thresholds="
        )
    return xr.Dataset({"forecast": chance, "amount": amounts.variable.to_base_variable()})


def exceedance_curves(
    chance: xr.DataArray,
    time: Hashable | None,
    cell: Mapping[Hashable, Any] | None,
    *,
    label: str = "probability of exceeding (%)",
    title: str | None = None,
    ax: Any = None,
    figsize: tuple[float, float] | None = None,
    **style: Any,
) -> Figure:
    """Draw the latest forecast at the `cell` that was selected, with a panel for each lead."""
    places = [dim for dim in chance.dims if dim not in ("category", "threshold", time, *LAYERS)]
    if several := [dim for dim in places if chance.sizes[dim] > 1 and dim != "region"]:
        raise InputError(
            f"the curves are for one place, but there are several along {listed(several)}; choose "
            "one with cell=, such as {'lat': -6, 'lon': 35}"
        )
    chance, heading = latest(chance.squeeze([d for d in places if chance.sizes[d] == 1]), time)
    chance = chance.compute()
    if chance.isnull().all():
        raise InputError("there is no forecast at this place; choose another with cell=")
    curves = _of_categories(chance) if "category" in chance.coords else _of_exceedances(chance)
    parts = slices(curves, [dim for dim in _PANEL_DIMS if dim in curves.dims or dim == "lead"])
    title = joined(heading, place_text(chance, cell)) if title is None else title
    natural = (6.5, 4.4) if len(parts) == 1 else None
    figure, axes = titled_panels([name for name, _ in parts], ax, figsize, title, natural)
    amount = label_of(curves["amount"].assign_attrs(long_name=subject_of(chance) or "amount"))
    usual = {"marker": "o", "markersize": 3.5, "clip_on": False}
    for panel, (_, part) in zip(axes, parts, strict=True):
        own = {"color": COLOURS[0], "linewidth": 2, "label": "forecast", "zorder": 3}
        panel.plot(part["amount"], 100 * part["forecast"], **usual | own | line_style(style))
        if "climate" in part:
            own = {"color": "0.4", "linestyle": "--", "label": "climate"}
            panel.plot(part["amount"], 100 * part["climate"], **usual | own)
        panel.set(xlabel=amount, ylim=(0, 100))
        panel.grid(color="0.9", linewidth=0.6)
        if len(axes) == 1 or ax is not None:
            panel.set_ylabel(plain(label))
    if len(axes) > 1 and ax is None:
        figure.supylabel(plain(label), fontsize=10)
    legend_below(figure, axes[0], ax is None)
    return figure
