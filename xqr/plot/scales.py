"""One colour scale for all the panels of a figure."""

from collections.abc import Mapping
from copy import copy
from typing import Any, Literal, cast

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm
from matplotlib.ticker import MaxNLocator

Scale = Literal["auto", "diverging", "sequential"]
SCALE_OPTIONS = ("cmap", "vmin", "vmax", "norm", "levels")


def _limits(
    values: np.ndarray, scale: Scale, vmin: float | None, vmax: float | None
) -> tuple[float, float, bool]:
    """Return the ends of the scale, which outliers do not stretch, and whether it diverges."""
    low, high = np.percentile(values, [2, 98] if values.size > 100 else [0, 100])
    if low == high:
        low, high = values.min(), values.max()
    diverging = scale == "diverging" or (
        scale == "auto" and min(-low, high) > 0.2 * max(-low, high)
    )
    # A limit on the wrong side of zero would put the neutral colour on some other value.
    diverging = diverging and (vmin is None or vmin < 0) and (vmax is None or vmax > 0)
    if diverging:
        high = abs(vmax or vmin or max(-low, high)) or 1.0
        low = -high
    low, high = low if vmin is None else vmin, high if vmax is None else vmax
    if low >= high:
        low, high = low if vmin is not None else high - 0.5, high if vmax is not None else low + 0.5
    return low, high, diverging


def colour_scale(
    values: np.ndarray, scale: Scale, style: Mapping[str, Any], centre: float = 0
) -> tuple[dict[str, Any], str]:
    """Complete matplotlib keywords with one robust scale, and say which ends it cuts off.

    "auto" diverges around the `centre` when there are values on both sides of it.
    """
    finite = values[np.isfinite(values)]
    finite = finite if finite.size else np.zeros(1)
    asked: list[Any] = [style.get(name) for name in SCALE_OPTIONS]
    cmap, vmin, vmax, norm, levels = asked
    if np.ndim(levels):
        vmin, vmax = np.min(levels), np.max(levels)
    from_centre = [None if limit is None else limit - centre for limit in (vmin, vmax)]
    low, high, diverging = _limits(finite - centre, scale, *from_centre)
    low += centre
    high += centre
    colours = plt.get_cmap(("RdBu_r" if diverging else "viridis") if cmap is None else cmap)
    if norm is not None:  # left open, it would take its limits from the first panel alone
        norm = cast("Any", ScalarMappable(copy(norm)).norm)  # which also reads a name such as "log"
        norm.vmin = vmin if norm.vmin is None else norm.vmin
        norm.vmax = vmax if norm.vmax is None else norm.vmax
        norm.autoscale_None(finite)
    elif levels is not None:
        steps = levels if np.ndim(levels) else MaxNLocator(levels).tick_values(low, high)
        norm = BoundaryNorm(np.sort(steps), colours.N)
    if norm is not None:
        low, high = norm.vmin, norm.vmax
    limits = {"vmin": low, "vmax": high} if norm is None else {"norm": norm}
    others = {name: value for name, value in style.items() if name not in SCALE_OPTIONS}
    extend = ("neither", "min", "max", "both")[(finite.min() < low) + 2 * (finite.max() > high)]
    return {"cmap": colours, **limits, **others}, extend
