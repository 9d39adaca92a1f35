"""The sections that say how good forecasts have been."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xqr.io.districts import score_table, with_decimals
from xqr.plot.figure import plot
from xqr.reporting.page import Page

# Each score's name, what even odds get, and what it tells.
_SCORES = {
    "rpss": ("RPSS", 0, "gain of the probabilities over climatology; 1 is perfect"),
    "crpss": ("CRPSS", 0, "the same for the whole distribution"),
    "groc": ("Generalised ROC", 0.5, "how often the higher of two outcomes is picked out"),
    "roc_area": ("ROC area", 0.5, "how often a case in the category is told from another"),
    "hit_score": ("Hit score", 1 / 3, "how often the most likely category occurred"),
    "ignorance": ("Ignorance", np.log2(3), "surprise at the outcome, in bits; lower is better"),
    "pearson": ("Pearson", 0, "correlation of the median with what was observed"),
    "spearman": ("Spearman", 0, "the same, of their ranks"),
    "msss": ("MSSS", 0, "gain of the median over the mean, in squared error"),
}
_OF_REGIONS = {
    "rpss": "RPSS",
    "groc": "GROC",
    "roc_area_below": "ROC area, below",
    "roc_area_above": "ROC area, above",
    "hit_score": "hit score",
    "n_obs": "cases verified",
}
_DIAGRAMS = ("reliability_diagram", "roc", "tendency")
_DIAGRAM_SIZE = (3.9, 4.0)


def _numbers(values: Any) -> str:
    return ", ".join(with_decimals(np.asarray(values), 2))


def _score_rows(pooled: xr.Dataset) -> Iterator[tuple[str, str, str, str]]:
    for name, (title, usual, meaning) in _SCORES.items():
        if name not in pooled or pooled[name].isnull().all():
            continue
        parts = {title: pooled}
        if "category" in pooled[name].dims:
            parts = {f"{title}, {k}": pooled.sel(category=k) for k in pooled["category"].values}
        for label, part in parts.items():
            yield (
                label,
                _numbers(part[name]),
                _numbers(part.get(f"baseline_{name}", usual)),
                meaning,
            )


def add_scores(page: Page, pooled: xr.Dataset) -> None:
    """Add the main scores of the whole area, and its diagrams."""
    columns = ["score", "value", "without skill", "meaning"]
    page.table(pd.DataFrame(_score_rows(pooled), columns=columns))
    if "baseline_groc" in pooled:
        page.text(
            "Without skill, the scores of the terciles are those of the same calibration with no "
            "forecast to go on. They differ from those of even odds, mostly upwards, since the "
            "terciles of a short record are not equally likely, and any smooth fit can tell."
        )
    if "roc_area" not in pooled or not np.any(pooled["n_obs"]):
        return
    size = _DIAGRAM_SIZE if pooled["n_obs"].size == 1 else None
    page.figures(
        [plot(pooled, kind, title="", figsize=size) for kind in _DIAGRAMS],
        "Reliability, ROC and tendency diagrams. Probabilities can be taken at face value where "
        "the first follows the diagonal. They tell events from other cases where the second lies "
        "above it. The third shows whether a category was forecast more often than it occurred.",
    )


def add_skill_maps(page: Page, scores: xr.Dataset, maps: dict[str, Any]) -> None:
    """Add the maps of each cell's skill."""
    page.figures(
        [plot(scores, **maps)],
        "Skill in each cell. Above zero, the forecasts beat climatology. "
        "A few decades leave the value of a single cell uncertain.",
    )
    if "roc_area" in scores:
        outer = plot(scores.isel(category=[0, -1]), "roc_area", **maps)
        page.figures(
            [outer], "The area under the ROC curve of the outer terciles. Even odds get 0.5."
        )


def region_scores(scores: xr.Dataset) -> pd.DataFrame:
    """Return the main scores of each region."""
    if "rpss" not in scores:  # a single quantile has no categories
        return score_table(scores[["skill", "n_obs"]])
    outer = scores[["rpss", "groc", "roc_area", "hit_score", "n_obs"]].isel(category=[0, -1])
    return score_table(outer).rename(columns=_OF_REGIONS)
