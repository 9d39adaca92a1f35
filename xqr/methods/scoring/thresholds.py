"""Thresholds that the user supplies, lined up with the forecast."""

from numbers import Real
from typing import Any, Literal, TypeAlias

import numpy as np
import xarray as xr

from xqr.core.arguments import Data, Floats
from xqr.core.errors import InputError, listed, warn
from xqr.core.reading.field import Field
from xqr.core.time.groups import GROUP_DIMS, By, Groups, group_rows
from xqr.core.units import as_plain, require_same_units

Threshold: TypeAlias = Literal["record", "training"] | float | Data


def level_of(threshold: Any) -> float | None:
    """Return the quantile that a threshold is labelled with, which says which tail it bounds."""
    label = getattr(threshold, "coords", {}).get("quantile")
    return None if label is None or label.size != 1 else float(label.item())


def given_threshold(threshold: Any, truth: Field, levels: Floats) -> xr.DataArray | None:
    """Return a threshold that the user supplied along `quantile`, or None if it is to be found."""
    if isinstance(threshold, str) and threshold in ("record", "training"):
        return None
    threshold = as_plain(threshold)
    if isinstance(threshold, xr.Dataset) and "threshold" in threshold:
        threshold = threshold["threshold"]
    if isinstance(threshold, Real) and np.isfinite(float(threshold)):
        if threshold in levels:
            warn(
                f"threshold={threshold} is a value in the units of {truth.name!r}; for that "
                "quantile of the observations, leave threshold= out"
            )
        # 30.1 stored in single precision must not count as above 30.1.
        single = truth.data.dtype == np.float32 and not isinstance(threshold, np.generic)
        threshold = xr.DataArray(np.float32(float(threshold)) if single else float(threshold))
    if not isinstance(threshold, xr.DataArray):
        raise InputError(
            "threshold must be 'record', 'training', a number, a DataArray or a downscale model, "
            f"not {threshold!r}"
        )
    require_same_units(str(threshold.attrs.get("units", "")), truth.units, "threshold", truth.name)
    if threshold.sizes.get("quantile", 1) == 1:
        single_level = threshold.isel(quantile=0, missing_dims="ignore")
        return single_level.drop_vars("quantile", errors="ignore").expand_dims(quantile=levels)
    try:
        return threshold.sel(quantile=levels, method="nearest", tolerance=1e-6)
    except KeyError:
        raise InputError(f"the threshold must have the quantiles {levels}, or just one") from None


def scored_groups(by: By, given: xr.DataArray | None, times: Field) -> Groups | None:
    """Return the groups to score: those of `by=`, or else those that a threshold has."""
    dim = next((dim for dim in GROUP_DIMS if given is not None and dim in given.dims), None)
    if given is None or dim is None or dim in times.data.dims:
        return group_rows(by, times.timeline)
    labels = given[dim].values.tolist()
    groups = group_rows(by, times.timeline) or Groups.labelled(dim, labels, times.timeline)
    if groups.dim != dim:
        raise InputError(f"the threshold is by {dim}, not by {groups.dim}; leave out by=")
    rows = {label: rows for label, rows in groups.rows.items() if rows.size and label in labels}
    if not rows:
        raise InputError(
            f"the threshold is for the {dim} {listed(labels, 12)}, and the times to score are not; "
            "check by= and the forecast's times"
        )
    return Groups(dim, rows)
