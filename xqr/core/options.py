"""Process-wide settings."""

import sys
from typing import Any, Literal

from xqr.core.arguments import check_choice, check_count

_OPTIONS: dict[str, Any] = {"threads": "auto", "progress": "auto", "mask_fills": True}


class set_options:
    """Set options for the whole process or, as a context manager, for a block of code.

    Parameters
    ----------
    threads : int or "auto"
        Threads for data in memory; "auto" is every core that the process may use. Dask input
        runs on dask's scheduler instead.
    progress : bool or "auto"
        Whether long work shows a progress bar; "auto" shows one only on a terminal.
    mask_fills : bool
        Whether numbers such as -9999 or 1e20 are taken for gaps where they do not fit their series,
        although the data does not declare them. They are by default.

    Examples
    --------
    >>> with xqr.set_options(threads=1, progress=False):
    ...     model = rain.qr.trend()
    """

    def __init__(
        self,
        *,
        threads: int | Literal["auto"] | None = None,
        progress: bool | Literal["auto"] | None = None,
        mask_fills: bool | None = None,
    ) -> None:
        changes: dict[str, Any] = {}
        if threads is not None:
            changes["threads"] = threads if threads == "auto" else check_count("threads", threads)
        if progress is not None:
            check_choice("progress", progress, (True, False, "auto"))
            changes["progress"] = progress
        if mask_fills is not None:
            check_choice("mask_fills", mask_fills, (True, False))
            changes["mask_fills"] = mask_fills
        self._before = {name: _OPTIONS[name] for name in changes}
        _OPTIONS.update(changes)

    def __enter__(self) -> None:
        """Keep the options until the block ends."""

    def __exit__(self, *_: object) -> None:
        """Put back the earlier options."""
        _OPTIONS.update(self._before)


def thread_count() -> int:
    """Return how many threads to use."""
    if _OPTIONS["threads"] != "auto":
        return _OPTIONS["threads"]
    from dask.system import cpu_count

    return cpu_count()  # which knows a batch job's cores, and a container's quota


def shows_progress() -> bool:
    """Return whether long work should report its progress."""
    if _OPTIONS["progress"] == "auto":
        return sys.stderr is not None and sys.stderr.isatty()
    return bool(_OPTIONS["progress"])


def masks_fills() -> bool:
    """Return whether undeclared fill values are sought."""
    return _OPTIONS["mask_fills"]
