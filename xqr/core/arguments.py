"""Checks of the keywords that mean the same in every method."""

from collections.abc import Collection, Hashable, Sequence
from numbers import Integral, Real
from typing import Any, TypeAlias, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xqr.core.errors import InputError

Data: TypeAlias = xr.Dataset | xr.DataArray
AnyData = TypeVar("AnyData", xr.Dataset, xr.DataArray)
Name: TypeAlias = Hashable | None  # of a variable or dimension; None has it found
Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Quantiles: TypeAlias = float | Sequence[float] | np.ndarray

DEFAULT_QUANTILES = (0.1, 0.5, 0.9)


def check_quantiles(quantiles: Quantiles) -> Floats:
    """Return the distinct quantiles in ascending order."""
    try:
        levels = np.unique(np.asarray(quantiles, np.float64))
    except (TypeError, ValueError):
        levels = np.array([])
    if not levels.size or not ((levels > 0) & (levels < 1)).all():
        raise InputError(
            f"quantiles must lie strictly between 0 and 1, but got {quantiles!r}; "
            "write the 95th percentile as 0.95"
        )
    return levels


def check_choice(name: str, value: Any, choices: Collection[Any]) -> None:
    """Refuse a value that is not one of `choices`."""
    if not isinstance(value, str | Real | None) or value not in choices:
        given = f"a {type(value).__name__}" if "\n" in repr(value) else repr(value)
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {given}")


def check_count(name: str, value: Any, least: int = 1, most: int | None = None) -> int:
    """Return a whole number within the given range."""
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not whole or value < least or (most is not None and value > most):
        allowed = f"of at least {least}" if most is None else f"from {least} to {most}"
        raise InputError(f"{name} must be a whole number {allowed}, not {value!r}")
    return int(value)


def check_share(name: str, value: Any) -> float:
    """Return a number strictly between 0 and 1, such as a confidence level."""
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise InputError(f"{name} must lie strictly between 0 and 1, not {value!r}")
    return float(value)
