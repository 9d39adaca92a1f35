"""A least-squares model: validation error against the step or penalty, or its coefficients."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from xqr.core.arguments import check_choice
from xqr.core.model import require_variables
from xqr.plot.canvas import label_of, plain
from xqr.plot.panels import legend_below, line_style, slices, titled_panels
from xqr.plot.places import at_cell
from xqr.plot.responses import has_responses
from xqr.plot.results import fit

_CURVES = {"validation_rmse": "years left out", "calibration_rmse": "calibration"}


def _candidate_axis(panel: Any, candidates: xr.DataArray) -> None:
    tried = candidates.values
    if candidates.name == "step":
        panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    elif tried.min() > 0:
        panel.set_xscale("log")
    else:
        panel.set_xscale("symlog", linthresh=tried[tried > 0].min(initial=1))
    panel.set_xlabel(label_of(candidates))


def _validation(
    model: xr.Dataset,
    *,
    cell: Any = None,
    ax: Any = None,
    figsize: tuple[float, float] | None = None,
    title: str | None = None,
    label: str | None = None,
    **style: Any,
) -> Figure:
    require_variables(model, ["validation_rmse"], "fit it with select='forward' or ridge='auto'")
    data = at_cell(model[[name for name in _CURVES if name in model]], cell)
    along, groups = "step" if "step" in data.dims else "ridge", ("lead", "season", "month")
    cells = [dim for dim in data.dims if dim not in (along, *groups)]
    pooled = any(data.sizes[dim] > 1 for dim in cells)
    text = label_of(data["validation_rmse"].assign_attrs(long_name="RMSE"))
    parts = slices(data.mean(cells).compute(), groups)
    title = "mean over cells" if pooled and title is None else title
    figure, axes = titled_panels([name for name, _ in parts], ax, figsize, title)
    for panel, (_, part) in zip(axes, parts, strict=True):
        for name, curve in part.items():
            own: dict[str, Any] = {"marker": ".", "label": _CURVES[str(name)]}
            panel.plot(part[along], curve, **own | line_style(style))
        if not np.isnan(errors := part["validation_rmse"].values).all():
            best = part[along].values[np.nanargmin(errors)]
            panel.axvline(best, color="0.3", linestyle=":", label="lowest")
        _candidate_axis(panel, part[along])
        panel.set_ylabel(text if label is None else plain(label))
    legend_below(figure, axes[0], ax is None)
    return figure


def draw(model: xr.Dataset, kind: str | None, **options: Any) -> Figure:
    """Draw the "validation" curve, or another figure of a plain fit."""
    figures = ("validation", "response", "coefficients", "map", "prediction")
    check_choice("kind", kind, (None, *figures, *model.data_vars))
    kind = "response" if kind is None and has_responses(model) else kind
    if kind == "validation" or (kind is None and {"step", "ridge"} & set(model.dims)):
        return _validation(model, **options)
    if kind != "prediction" and "quantile" not in model.dims:  # the mean has no quantile
        model = model.drop_vars("quantile", errors="ignore")
    return fit.draw(model, kind, **options)
