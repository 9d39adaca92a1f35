"""Calibration beside validation: R squared, RE and CE as maps or as bars."""

from math import prod
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xqr.core.arguments import check_choice
from xqr.core.errors import InputError, listed
from xqr.plot.canvas import MOST_PANELS, fits, plain
from xqr.plot.charts import show
from xqr.plot.estimates import NOT_CELLS, over_cells
from xqr.plot.maps import count_maps, map_dims
from xqr.plot.panels import legend_below, line_style, slices, titled_panels
from xqr.plot.places import at_cell

_SHARES = {"r2": "R² of calibration", "re": "RE of validation", "ce": "CE of validation"}
_LABEL = "share of squared error explained"


def _natural_size(rows: int) -> tuple[float, float]:
    return 6, 1.9 + 0.45 * rows


def _bars(
    shares: xr.DataArray,
    *,
    ax: Any = None,
    figsize: tuple[float, float] | None = None,
    title: str | None = None,
    label: str = _LABEL,
    **style: Any,
) -> Figure:
    summaries = [over_cells(one.to_dataset(name="estimate")) for one in shares]
    names = [name for name, _ in slices(summaries[0], NOT_CELLS)]
    if title is None and "lower" in summaries[0]:
        title = "median of the cells"
    figure, (panel,) = titled_panels([""], ax, figsize, title, _natural_size(len(names)))
    places, thickness = np.arange(len(names)), 0.8 / len(summaries)
    for k, summary in enumerate(summaries):
        values = [float(part["estimate"]) for _, part in slices(summary, NOT_CELLS)]
        offset, name = (k + 0.5) * thickness - 0.4, str(summary["statistic"].values)
        bars = panel.barh(places + offset, values, thickness, label=name, **line_style(style))
        panel.bar_label(bars, fmt="%.2f", padding=2, fontsize=8)
    panel.axvline(0, color="0.4", linewidth=0.8)
    panel.margins(x=0.12)
    panel.set_yticks(places, names)
    panel.tick_params("y", length=0)
    panel.set(xlabel=plain(label), ylim=(len(names) - 0.4, -0.6))
    legend_below(figure, panel, ax is None)
    return figure


def draw(result: xr.Dataset, kind: str | None, *, cell: Any = None, **options: Any) -> Figure:
    """Draw the three shares together, as maps or as "bars", or one variable."""
    check_choice("kind", kind, (None, "bars", *result.data_vars))
    result = at_cell(result, cell)
    centred: dict[str, Any] = {"scale": "diverging", "cmap": "PuOr"}
    if kind not in (None, "bars"):
        return show(result[kind], **(centred if kind in _SHARES else {}) | options)
    if not (names := [name for name in _SHARES if name in result]):
        raise InputError(f"there is no r2, re or ce; name one of {listed(result)} as kind=")
    shares = result[names].to_dataarray("statistic")
    shares["statistic"] = [_SHARES[name] for name in names]
    cells = map_dims(shares)
    if kind == "bars" or not cells or count_maps(shares) > MOST_PANELS:
        rows = prod(size for dim, size in shares.sizes.items() if dim in NOT_CELLS)
        if kind == "bars" or fits(*_natural_size(rows)):
            return _bars(shares, **options)
        others = [dim for dim in shares.dims if dim not in (*NOT_CELLS, "statistic")]
        centred |= {"label": _LABEL, "title": "median of the cells" if others else None}
        return show(shares.compute().median(others), **centred | options)
    # These shares cannot exceed one, but have no floor.
    centred |= {"label": _LABEL, "vmax": max(float(shares.fillna(0).max()), 0.1)}
    return show(shares.transpose(..., "statistic"), **centred | options)
