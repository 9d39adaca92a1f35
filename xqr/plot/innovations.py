"""The diagnostics of autoregressive errors: are their innovations independent, and normal?"""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.special import ndtri

from xqr.core.model import read_model, require_variables
from xqr.plot.canvas import label_of, make_axes, plain, value_text
from xqr.plot.panels import styled
from xqr.plot.places import at_cell

_LEVEL = 0.05
_GUIDE = {"color": "0.4", "linestyle": "--", "linewidth": 0.8}
_OWN_DIMS = ("quantile", "acf_lag", "mode")


def each_quantile(data: xr.Dataset) -> list[tuple[str, xr.Dataset]]:
    """Return a name and the data of each quantile, or of the mean for least squares."""
    if "quantile" in data.dims:
        parts = [data.isel(quantile=k) for k in range(data.sizes["quantile"])]
        return [(value_text(part["quantile"]), part) for part in parts]
    return [(value_text(data["quantile"]) if "quantile" in data.coords else "mean", data)]


def _innovations(part: xr.Dataset, backward: bool) -> np.ndarray:
    residual, steps = part["residual"].values, part["step"].values
    order = np.argsort(-steps if backward else steps)
    residual, steps = residual[order], steps[order]
    left = residual.copy()
    for lag, phi in enumerate(part["ar_coef"].values[: int(part["ar_order"])], 1):
        adjacent = np.abs(steps - np.roll(steps, lag)) == lag
        left -= phi * np.where(adjacent, np.roll(residual, lag), np.nan)
    return left[~np.isnan(left)]


def _correlations(panel: Any, data: xr.Dataset, name: str) -> None:
    parts = each_quantile(data)
    width = 0.7 / len(parts)
    for k, (text, part) in enumerate(parts):
        shift = width * (k - (len(parts) - 1) / 2)
        panel.bar(part["acf_lag"] + shift, part[name], width, label=text)
    limit = ndtri(1 - _LEVEL / 2) / np.sqrt(max(float(data["n_obs"]), 1))
    for sign in (-1, 1):
        panel.axhline(sign * limit, **_GUIDE)
    panel.axhline(0, color="0.2", linewidth=0.8)
    panel.set(xlabel="lag", title={"acf": "autocorrelation"}.get(name, "partial autocorrelation"))


def _ljung_box(panel: Any, data: xr.Dataset) -> None:
    for _, part in each_quantile(data):
        panel.plot(part["acf_lag"], part["ljung_box"], "o", markersize=4, clip_on=False)
    panel.axhline(_LEVEL, **_GUIDE)
    panel.set(xlabel="up to lag", ylabel="p-value", ylim=(0, 1), title="Ljung-Box test")


def _choice_of_modes(panel: Any, data: xr.Dataset) -> None:
    for _, part in each_quantile(data):
        (line,) = panel.plot(part["mode"], part["cv_score"], linewidth=1.2)
        chosen = part["cv_score"].where(part["mode"] == part["modes"])
        panel.plot(part["mode"], chosen, "o", color=line.get_color())
    text = label_of(data["cv_score"].assign_attrs(long_name="held-out loss"))
    panel.set(xlabel="modes", ylabel=text, title="cross-validation")


def _normal_plot(panel: Any, model: xr.Dataset, backward: bool) -> None:
    for _, part in each_quantile(model):
        values = np.sort(_innovations(part, backward))
        expected = ndtri((np.arange(len(values)) + 0.5) / max(len(values), 1))
        values = (values - float(part["innovation_mean"])) / float(part["innovation_std"] or 1)
        panel.plot(expected, values, ".", markersize=3, label=f"p = {part['normality']:.2g}")
    panel.axline((0, 0), slope=1, **_GUIDE)
    panel.legend(frameon=False, fontsize=8, markerscale=2, handletextpad=0)
    panel.set(xlabel="normal quantile", ylabel="standardised innovation", title="normality")


@styled
def diagnostics(
    model: xr.Dataset,
    *,
    cell: Mapping[Hashable, Any] | None = None,
    ax: Any = None,
    figsize: tuple[float, float] | None = None,
    title: str | None = None,
) -> Figure:
    """Draw the checks of one series, or their medians over several."""
    settings, names = read_model(model)[1], ["acf", "pacf", "ljung_box", "n_obs"]
    require_variables(model, names, "keep it to draw the diagnostics")
    model = at_cell(model, cell)
    model = model.squeeze([dim for dim, size in model["n_obs"].sizes.items() if size == 1])
    if "quantile" not in model["acf"].dims:
        model = model.drop_dims("quantile", errors="ignore")  # the levels of a mean's cv=
    count = model["n_obs"].size
    data = model[[*names, *(name for name in ("cv_score", "modes") if name in model)]].compute()
    data = data.where(data["n_obs"] > 0)
    data = data.median([dim for dim in data.dims if dim not in _OWN_DIMS], keep_attrs=True)
    single = count == 1 and "residual" in model and settings["by"] is None
    n_panels = 3 + ("cv_score" in data) + single
    rows, columns = (1, n_panels) if ax is not None or n_panels == 3 else (2, -(-n_panels // 2))
    figure, axes = make_axes(ax, rows, columns, figsize or (3.4 * columns, 2.7 * rows + 0.6))
    _correlations(axes[0], data, "acf")
    _correlations(axes[1], data, "pacf")
    _ljung_box(axes[2], data)
    if "cv_score" in data:
        _choice_of_modes(axes[3], data)
    for panel in axes[: n_panels - single]:
        panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    if single:
        _normal_plot(axes[n_panels - 1], model, settings["direction"] == "backward")
    for spare in axes[n_panels:]:
        spare.remove()
    if ax is not None:
        axes[0].legend(frameon=False, fontsize=8)
        return figure
    entries = axes[0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=5, frameon=False)
    several = f", median of {count} series" if count > 1 else ""
    figure.suptitle(plain(title or f"innovations of {settings['target']}{several}"))
    return figure
