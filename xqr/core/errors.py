"""The errors and the one warning that xqr raises about data."""

import inspect
import re
import warnings
from collections.abc import Callable, Iterable
from contextvars import ContextVar
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar, cast

_PACKAGE = str(Path(__file__).parents[1])
# The message of each topic.
_SAID: ContextVar[dict[str, str] | None] = ContextVar("warnings of this call", default=None)
# What steers a terminal, or reverses the text after it.
_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")

Function = TypeVar("Function", bound=Callable[..., Any])


class InputError(ValueError):
    """The input cannot be used as it is. The message names the cause and the remedy."""


class GridError(InputError):
    """Data is not on the target's grid. A caller without `regrid=` gives its own remedy."""


class FitWarning(UserWarning):
    """A result deserves a second look. Raised once per call, never once per cell."""


def warning_once(function: Function) -> Function:
    """Let a function that repeats its work, as for each lead, warn only once of each topic."""

    @wraps(function)
    def remembering(*arguments: Any, **keywords: Any) -> Any:
        outer = _SAID.get()
        token = _SAID.set({} if outer is None else outer)
        try:
            return function(*arguments, **keywords)
        finally:
            _SAID.reset(token)

    return cast(Function, remembering)


def warn(message: str, topic: str | None = None) -> None:
    """Raise a `FitWarning` that points at the user's own line. Its topic is by default its text."""
    said = _SAID.get()
    if said is not None:
        if (topic or message) in said:
            return
        said[topic or message] = message
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, FitWarning, stacklevel=level)


def warnings_so_far() -> list[str]:
    """Return what the running call of a `warning_once` function has warned of."""
    return list((_SAID.get() or {}).values())


def listed(items: Iterable[object], most: int = 8) -> str:
    """Quote some items for a message, and count the rest."""
    names = [repr(str(item)) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest if names else "none"


def printable(text: str) -> str:
    """Spell out the control characters in text that came from a file."""
    return _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], text)
