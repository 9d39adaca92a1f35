"""A reconstruction: its smoothed course with a band, and the observations."""

from numbers import Real
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from scipy.interpolate import make_smoothing_spline

from xqr.core.arguments import check_choice
from xqr.core.axes import time_coordinate
from xqr.core.errors import InputError
from xqr.core.model import read_model, require_variables
from xqr.plot.canvas import label_of, make_axes, plain, time_values
from xqr.plot.innovations import diagnostics, each_quantile
from xqr.plot.panels import styled
from xqr.plot.places import at_cell
from xqr.plot.results import field

_BANDS = {
    "prediction": ("lower", "upper", "prediction interval"),
    "quantile": ("quantile_lower", "quantile_upper", "confidence interval"),
}
_WAVES = 50  # kept by default: near the 115 degrees of freedom of Janson and Rajaratnam's figures


def smoothed(values: np.ndarray, wavelength: float) -> np.ndarray:
    """Return the cubic smoothing spline that halves waves of so many steps."""
    if not wavelength or len(values) < 5 or np.isnan(values).any():
        return values
    steps = np.arange(len(values), dtype=np.float64)
    return make_smoothing_spline(steps, values, lam=(wavelength / (2 * np.pi)) ** 4)(steps)


def _wavelength(smooth: float | None, n_times: int) -> float:
    if smooth is None:
        return n_times // _WAVES if n_times >= 4 * _WAVES else 0
    if not isinstance(smooth, Real) or not 0 <= smooth < np.inf:
        raise InputError(f"smooth must be a number of time steps, or 0 for none, not {smooth!r}")
    return smooth


@styled
def _course(
    model: xr.Dataset,
    *,
    smooth: float | None = None,
    band: str | None = "auto",
    ax: Any = None,
    figsize: tuple[float, float] | None = None,
    title: str | None = None,
) -> Figure:
    """Draw one cell, or the mean of several, which has no band: limits cannot be averaged."""
    check_choice("band", band, ("auto", *_BANDS, None))
    require_variables(model, ["prediction", "observed"], "keep it to draw the reconstruction")
    settings = read_model(model)[1]
    time = settings["time"]
    cells = [dim for dim in model["observed"].dims if dim != time]
    count = int(np.prod([model.sizes[dim] for dim in cells]))
    if band == "auto":
        band = "prediction" if model.sizes.get("quantile", 1) == 1 else "quantile"
    limits = _BANDS[band][:2] if band and count == 1 and _BANDS[band][0] in model else ()
    data = model[["prediction", "observed", *limits]].mean(cells, keep_attrs=True).compute()
    coord = model[time_coordinate(model["observed"], time)]
    x, wavelength = time_values(coord), _wavelength(smooth, data.sizes[time])
    figure, (panel,) = make_axes(ax, size=figsize or (9, 4.2))
    parts = each_quantile(data)
    for name, part in parts:
        curve = smoothed(part["prediction"].values, wavelength)
        (line,) = panel.plot(x, curve, linewidth=1.4, label=name, zorder=3)
        if band and limits:
            edges = (smoothed(part[limit].values, wavelength) for limit in limits)
            text = f"{100 * settings['confidence']:g}% {_BANDS[band][2]}" * (part is parts[-1][1])
            alpha = 0.25 / len(parts) ** 0.6
            panel.fill_between(x, *edges, color=line.get_color(), alpha=alpha, lw=0, label=text)
    panel.plot(x, data["observed"], ".", color="0.1", markersize=3, label="observed", zorder=4)
    notes = [f"mean of {count} cells"] * (count > 1)
    notes += [f"smoothed over {wavelength:g} steps"] * bool(wavelength)
    heading = ", ".join([f"reconstructed {settings['target']}", *notes])
    panel.set(xlabel=label_of(coord), title=plain(heading if title is None else title))
    panel.set_ylabel(label_of(model["observed"].assign_attrs(long_name=settings["target"])))
    panel.margins(x=0.005)
    if ax is None:
        figure.legend(loc="outside lower center", ncols=4, frameon=False, markerscale=2)
    else:
        panel.legend(frameon=False, fontsize=8)
    return figure


def draw(model: xr.Dataset, kind: str | None, **options: Any) -> Figure:
    """Draw the reconstruction, its "diagnostics", or a variable."""
    check_choice("kind", kind, (None, "diagnostics", *model.data_vars))
    model = at_cell(model, options.pop("cell", None))
    if kind is None:
        return _course(model, **options)
    if kind == "diagnostics":
        return diagnostics(model, **options)
    return field.draw(model[kind], None, **options)
