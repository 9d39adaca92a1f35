"""Chooses the figure of a score: maps, lines against the lead, or a row for each region."""

from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from xqr.core.subject import heading_of, joined, subject_of
from xqr.plot.canvas import MOST_PANELS, label_of
from xqr.plot.charts import show
from xqr.plot.leads import LINE_DIMS, against_lead
from xqr.plot.maps import count_maps, map_dims
from xqr.plot.places import at_cell, place_text
from xqr.plot.regions import has_regions

# What a forecast without skill scores, and so where a scale of colours turns.
NEUTRAL = {"roc_area": 0.5, "groc": 0.5} | dict.fromkeys(
    ("skill", "smooth_skill", "crpss", "rpss", "msss", "pearson", "spearman"), 0.0
)
_MOST_REGION_PANELS = 16


def selected(result: xr.Dataset, options: dict[str, Any]) -> tuple[xr.Dataset, dict[str, Any]]:
    """Return the scores at the `cell` among some options, and the other options with a title."""
    options = dict(options)
    cell = options.pop("cell", None)
    result = at_cell(result, cell)
    result = result.squeeze("region") if result.sizes.get("region") == 1 else result
    if options.get("ax") is None:  # on the user's axes it would take the place of the panel's name
        heading = heading_of(subject_of(result))
        options.setdefault("title", joined(heading, place_text(result, cell)))
    return result, options


def _interval(result: xr.Dataset, name: str) -> xr.Dataset | None:
    ends = {end: result.get(f"{name}_{end}") for end in ("lower", "upper")}
    if any(values is None for values in ends.values()):
        return None
    text = str(result[f"{name}_lower"].attrs.get("long_name", "interval"))
    return xr.Dataset(ends, attrs={"name": text.removeprefix("lower end of the ")})


def _one_per_region(score: xr.DataArray) -> xr.DataArray:
    """Leave a single score for each region and lead: the last measure, or a mean."""
    if "measure" in score.dims:
        last = score.isel(measure=-1)
        return last.assign_attrs(long_name=last["measure"].item())
    dims = [dim for dim in LINE_DIMS if dim in score.dims]
    if not dims:
        return score
    return score.mean(dims).assign_attrs(long_name=f"{label_of(score)}, mean over {dims[0]}s")


def _with_baseline(score: xr.DataArray, baseline: xr.DataArray) -> str:
    """Label a score with what a useless forecast gets on average, which may be well above 0.5."""
    means = baseline.mean([dim for dim in baseline.dims if dim != "category"])
    numbers = joined(*(f"{value:.2f}" for value in means.values.flat))
    return f"{score.attrs.get('long_name', score.name)} (without predictors: {numbers})"


def draw_score(
    result: xr.Dataset, score: xr.DataArray, by_lead: bool = False, **options: Any
) -> Figure:
    """Draw one `score` of a result around its neutral value. `by_lead` insists on lines."""
    name = str(score.name)
    defaults: dict[str, Any] = {"scale": "diverging", "centre": NEUTRAL.get(name, 0)}
    defaults |= {"cmap": "PuOr", "interval": _interval(result, name)}
    if f"baseline_{name}" in result and NEUTRAL.get(name):
        defaults["label"] = _with_baseline(score, result[f"baseline_{name}"])
    has_leads = score.sizes.get("lead", 1) > 1
    if has_leads and has_regions(score) and score.sizes["region"] > _MOST_REGION_PANELS:
        return show(_one_per_region(score), along="lead", **defaults | options)
    if by_lead or (has_leads and (not map_dims(score) or count_maps(score) > MOST_PANELS)):
        return against_lead(score, **defaults | options)
    if name == "skill" and "significant" in result and map_dims(score):
        defaults["stipple"] = result["significant"]
        defaults["label"] = "quantile skill score (dots: significantly above zero)"
    return show(score, **defaults | options)
