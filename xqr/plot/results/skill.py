"""Skill: a map per quantile on one scale centred on zero, or lines against the lead."""

from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from xqr.core.arguments import check_choice
from xqr.core.model import require_variables
from xqr.plot.charts import show
from xqr.plot.scores import NEUTRAL, draw_score, selected


def draw_variable(result: xr.Dataset, name: str | None, **options: Any) -> Figure:
    """Draw a variable of a `selected` result: by default `skill`, or else the first."""
    name = name or ("skill" if "skill" in result else str(next(iter(result.data_vars))))
    if name == "coverage":
        label = "share of observations at or below the quantile, less its level"
        defaults: dict[str, Any] = {"scale": "diverging", "label": label}
        return show(result["coverage"] - result["quantile"], **defaults | options)
    if name in NEUTRAL:
        return draw_score(result, result[name], **options)
    return show(result[name], **options)


def draw(result: xr.Dataset, kind: str | None, **options: Any) -> Figure:
    """Draw `skill`, the same against the "leads", or another of the result's variables."""
    check_choice("kind", kind, (None, "leads", *result.data_vars))
    result, options = selected(result, options)
    if kind == "leads":
        require_variables(result, ["skill"], "keep it when selecting variables")
        return draw_score(result, result["skill"], by_lead=True, **options)
    return draw_variable(result, kind, **options)
