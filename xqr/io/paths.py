"""Finds the files that paths and patterns name."""

import glob
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeAlias

import xarray as xr

from xqr.core.errors import InputError

Paths: TypeAlias = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

# A Path has only one of the two slashes left.
_URL = re.compile(r"(\w+::)*[a-z][a-z0-9+.-]+://|(https?|ftp|s3|gs):[/\\]", re.I)


def natural_order(name: str) -> list[Any]:
    """Return a key that sorts "run_2" before "run_10"."""
    parts = re.split(r"([0-9]{1,30})", name)
    return [int(part) if position % 2 else part for position, part in enumerate(parts)]


def _matches(item: str | os.PathLike[str]) -> list[str]:
    path = Path(item).expanduser()
    if os.path.exists(path):  # noqa: PTH110 - which, unlike Path's, takes any name
        return [str(path)]
    if _URL.match(os.fspath(item)):
        raise InputError(
            f"{item} is a URL, and xqr itself uses no network; download the file, or open it "
            "with xarray.open_dataset and call .qr on that"
        )
    found = glob.glob(str(path), recursive=True)  # noqa: PTH207
    if not found:
        problem = "matches no file" if re.search(r"[*?[]", str(item)) else "does not exist"
        raise InputError(f"{item} {problem}; check the name and the folder")
    return sorted(found, key=natural_order)


def expand(paths: Paths) -> list[Path]:
    """Return each file once, in the order given; a pattern's matches are sorted by name."""
    several = isinstance(paths, Iterable) and not isinstance(paths, str | bytes | xr.Dataset)
    files: list[Path] = []
    for item in list(paths) if several else [paths]:  # type: ignore[arg-type]
        if not isinstance(item, str | os.PathLike):
            raise InputError(f"expected a path, a pattern or a list, not {type(item).__name__}")
        files += map(Path, _matches(item))
    if not files:
        raise InputError("the list of files is empty; check the pattern that made it")
    return list(dict.fromkeys(files))
