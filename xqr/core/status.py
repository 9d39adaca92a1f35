"""The `status` variable: why a cell has no fit, or one to be careful with."""

from enum import IntFlag
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.errors import warn

# A coordinate of a model with dry=, and so of all its results: the cells left out in any season.
DRY_MASK = "dry_mask"


class Status(IntFlag):
    """Bits that add up; 0 is a good fit. Saved models hold these numbers, so they never change."""

    NO_DATA = 1
    TOO_FEW_ROWS = 2
    DROPPED_TERMS = 4
    EXTREME_QUANTILE = 8
    NOT_CONVERGED = 16
    NO_PREDICTOR = 32
    TOO_FEW_YEARS = 64
    DRY = 128
    ALL_CENSORED = 256
    THIN_TAIL = 512
    SEASONAL_CYCLE = 1024
    ROUNDED = 2048
    DRY_ANOMALIES = 4096
    THIN_SEASON = 8192


# A masked or dry cell is ordinary, so those two are not worth a warning.
_EXPLANATIONS = {
    Status.TOO_FEW_ROWS: "have too few rows for the terms, and are NaN",
    Status.DROPPED_TERMS: "have constant or collinear terms, which were dropped",
    Status.EXTREME_QUANTILE: "have too few rows for so extreme a quantile",
    Status.NOT_CONVERGED: "did not converge",
    Status.NO_PREDICTOR: "lie where a predictor has no data, and are NaN",
    Status.TOO_FEW_YEARS: "have too few years for an interval or for validation",
    Status.ALL_CENSORED: "have a quantile that never rises above the censoring point",
    Status.THIN_TAIL: "have too few values beyond a quantile to test it, so its interval is NaN",
    Status.SEASONAL_CYCLE: (
        "have a seasonal cycle that distorts the answer (pass harmonics=2 or by='month', or use "
        "deseasonalize first)"
    ),
    Status.ROUNDED: (
        "have coarsely rounded values, which distort an exact fit (pass dither=True to spread "
        "them, or dither=False to keep them)"
    ),
    Status.DRY_ANOMALIES: (
        "are anomalies with a quantile among the dry days, whose trend is NaN (fit the totals, "
        "with by= and censor=0)"
    ),
    Status.THIN_SEASON: (
        "have too few years at some time of year for their harmonics, whose results are NaN there"
    ),
}


def flag_attributes() -> dict[str, Any]:
    """Return the attributes that make `status`, as int16, a CF flag variable."""
    masks = np.array([flag.value for flag in Status], np.int16)
    return {
        "long_name": "status of the fit, 0 if good",
        "units": "1",
        "flag_masks": masks,
        "flag_values": masks,
        "flag_meanings": " ".join(str(flag.name).lower() for flag in Status),
    }


def warn_of_status(status: xr.DataArray | xr.Variable, ordinary: int = 0) -> None:
    """Sum up the flagged cells in one warning, unless that would compute a lazy result."""
    if status.chunks is not None:
        return
    values = status.values & ~ordinary
    counts = {text: np.count_nonzero(values & flag.value) for flag, text in _EXPLANATIONS.items()}
    found = [f"{count} {text}" for text, count in counts.items() if count]
    if (values & Status.NO_DATA.value).all():
        found = ["all have no data"]
    if found:
        warn(f"of {values.size} fits, {'; '.join(found)}. See the result's 'status'.")
