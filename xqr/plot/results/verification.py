"""Verification: its skill scores as maps, by lead or by region, or its diagrams."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xqr.core.arguments import check_choice
from xqr.core.model import require_variables
from xqr.plot.diagrams import DIAGRAMS, USUAL, count_diagrams, diagrams, have_room
from xqr.plot.maps import map_dims
from xqr.plot.regions import has_regions
from xqr.plot.results import skill
from xqr.plot.scores import draw_score, selected


def _main_scores(result: xr.Dataset) -> xr.DataArray | None:
    """Return CRPSS and RPSS side by side, or what the result has in their place."""
    names = [name for name in ("crpss", "rpss") if name in result]
    if len(names) < 2:
        return result.get(names[0] if names else "skill")
    both = result[names].to_dataarray("measure", "skill score").drop_attrs(deep=False)
    return both.assign_coords(measure=[name.upper() for name in names])


def draw(result: xr.Dataset, kind: str | None, **options: Any) -> Figure:
    """Draw both skill scores, the same against the "leads", "diagrams", or one variable."""
    check_choice("kind", kind, (None, "diagrams", "leads", *DIAGRAMS, *result.data_vars))
    result, options = selected(result, options)
    possible = [name for name in USUAL if set(DIAGRAMS[name].variables) <= set(result)]
    scores = _main_scores(result)
    if kind in DIAGRAMS:
        return diagrams(result, [kind], **options)
    if kind == "diagrams":
        return diagrams(result, possible or list(USUAL), **options)
    if kind == "leads":
        if scores is None:
            require_variables(result, ["rpss"], "keep it when selecting variables")
        assert scores is not None
        return draw_score(result, scores, by_lead=True, **options)
    if kind is not None:
        return skill.draw_variable(result, kind, **options)
    is_single = not (map_dims(result) or has_regions(result) or result.sizes.get("lead", 1) > 1)
    # A user who passes a panel for each diagram wants those, however many they are.
    if possible and (scores is None or _has_axes_for(result, possible, options.get("ax"))):
        return diagrams(result, possible, **options)
    if possible and is_single and have_room(result, possible):
        return diagrams(result, possible, **options)
    if scores is None:
        return skill.draw_variable(result, None, **options)
    return draw_score(result, scores, **options)


def _has_axes_for(result: xr.Dataset, kinds: list[str], ax: Any) -> bool:
    if ax is None or map_dims(result) or has_regions(result):
        return False
    return np.size(ax) >= count_diagrams(result, kinds)
