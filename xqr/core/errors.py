"""The errors and the one warning that xqr raises about data."""

import inspect
import warnings
from collections.abc import Iterable
from pathlib import Path

_PACKAGE = str(Path(__file__).parents[1])


class InputError(ValueError):
    """The input cannot be used as it is. The message names the cause and the remedy."""


class GridError(InputError):
    """Data is not on the target's grid. A caller without `regrid=` gives its own remedy."""


class FitWarning(UserWarning):
    """A result deserves a second look. Raised once per call, never once per cell."""


def warn(message: str) -> None:
    """Raise a `FitWarning` that points at the user's own line."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, FitWarning, stacklevel=level)


def listed(items: Iterable[object], most: int = 8) -> str:
    """Quote some items for a message, and count the rest."""
    names = [repr(str(item)) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest if names else "none"
