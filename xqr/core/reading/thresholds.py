"""The thresholds that probabilities carry, and whether they apply to some observations."""

import xarray as xr

from xqr.core.reading.field import Field
from xqr.core.reading.traits import kind_of_values
from xqr.core.units import ANOMALY, units_differ

# Coordinates along `category`.
UPPER = "upper_threshold"
CLIMATE = "climatological_probability"


def why_unlike(upper: xr.DataArray, truth: Field) -> str:
    """Say why a forecast's thresholds do not apply to observations; nothing if they do."""
    units = str(upper.attrs.get("units", ""))
    if units_differ(units, truth.units):
        return (
            f"its thresholds are in {units!r}, but {truth.name!r} in {truth.units!r}; convert that"
        )
    own, theirs = (str(array.attrs.get(ANOMALY, "")) for array in (upper, truth.data))
    if own == theirs:
        return ""
    return (
        f"its thresholds are {kind_of_values(own)}, but the values of {truth.name!r} are "
        f"{kind_of_values(theirs)}; use deseasonalize or reseasonalize with the climatology of "
        f"the training years or, if they are alike, give them the attribute {ANOMALY}={own!r}"
    )
