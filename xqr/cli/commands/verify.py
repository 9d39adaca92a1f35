"""``xqr verify``."""

from typing import Any

import xarray as xr

from xqr.cli.job import job
from xqr.cli.scoring_options import categories, scored, thresholds
from xqr.cli.tables import mean_table

_TABLES = (
    ["skill", "coverage", "score", "reliability", "resolution", "uncertainty"],
    ["crps", "crpss", "rps", "rpss", "groc", "baseline_groc", "hit_score", "ignorance"],
    ["roc_area", "baseline_roc_area", "mean_probability", "observed_share"],
    ["pearson", "spearman", "msss"],
)


def _summary(found: xr.Dataset) -> str:
    tables = [mean_table(found, names) for names in _TABLES if any(k in found for k in names)]
    for level in found["interval"].values if "interval" in found.dims else ():
        table = mean_table(found.sel(interval=level), ["interval_coverage", "interval_width"])
        tables.append(f"{level:.0%} interval\n{table}")
    return "\n\n".join(tables)


def _without_curves(found: xr.Dataset) -> xr.Dataset:
    """Leave out the ROC curves, for whose every point a table would repeat all its rows."""
    return found.drop_dims("probability", errors="ignore")


@job(summary=_summary, table=_without_curves)
@categories
@thresholds
@scored
def verify(forecast: xr.Dataset, observed: xr.Dataset | None, **keywords: Any) -> xr.Dataset:
    """Verify a forecast by CRPS, RPS, ROC, reliability and more.

    FORECAST is a model fitted with --cv, or any quantiles or category probabilities followed by
    the OBSERVED values. The tables are means over cells. --plot maps the skill or, with --pool,
    draws the reliability diagram.

    Example: xqr verify model.nc --pool --plot reliability.png
    """
    return forecast.qr.verify(observed, **keywords)
