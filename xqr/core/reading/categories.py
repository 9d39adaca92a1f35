"""Checks that someone's probabilities of categories are what they are taken for."""

import re

import numpy as np
import xarray as xr

from xqr.core.arguments import Floats
from xqr.core.errors import InputError, warn
from xqr.core.reading.thresholds import UPPER

# From the lowest to the highest.
_WORDS = (
    re.compile(r"below|up to|(bn|low|lower|dry|drier|cold|colder|cool|cooler)$"),
    re.compile(r"near|(nn|normal|average|mid|middle|medium)$"),
    re.compile(r"above|(an|upper|high|higher|wet|wetter|warm|warmer|hot)$"),
)
_INITIALS = ("b", "n", "a")
_ROUNDED = 0.05  # of the whole: by so much, rounded probabilities may miss it


def _ranks(labels: np.ndarray) -> list[float]:
    """Return the places of those labels that tell theirs."""
    if labels.dtype.kind in "iuf":
        return labels.tolist()
    names = [str(label).lower() for label in labels]
    if sorted(names) == sorted(_INITIALS):
        return [_INITIALS.index(name) for name in names]
    return [rank for name in names for rank, words in enumerate(_WORDS) if words.match(name)]


def require_lowest_first(chances: xr.DataArray) -> None:
    """Refuse categories whose labels, or whose thresholds, show them to be out of order."""
    labels = chances["category"].values
    is_shuffled = (np.diff(_ranks(labels)) < 0).any()
    upper = chances.coords.get(UPPER)
    if upper is not None and upper.chunks is None and "category" in upper.dims:
        is_shuffled |= (upper.diff("category") < 0).any().item()
    if is_shuffled:
        names = [str(label).lower() for label in labels]
        raise InputError(f"the categories {names} must run from the lowest; reorder them with sel")


def check_totals(chances: Floats, axis: int) -> None:
    """Notice values along `axis` that are no probabilities of all the categories."""
    total = chances.sum(axis=axis)
    if ((chances.min(axis=axis) < -1e-6) & (chances.max(axis=axis) > 0)).any():
        raise InputError(
            "some probabilities are negative; pass the probabilities themselves, not their "
            "anomalies, and NaN where there is none"
        )
    totals = total[total > 0]
    is_whole = (np.abs(totals - 1) <= _ROUNDED) | (np.abs(totals / 100 - 1) <= _ROUNDED)
    if is_whole.all():
        return
    counts_members = totals.min() == totals.max() > 1 and not np.nansum(chances % 1)
    if not counts_members:
        warn(
            f"the probabilities add up to {totals.min():.3g} to {totals.max():.3g}, not to "
            "1 or 100, and are divided by their sums; check that all categories are there and that "
            "they are not cumulative, or else divide them yourself",
            "totals",
        )
