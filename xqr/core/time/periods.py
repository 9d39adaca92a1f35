"""Reads a period, such as ``(1991, 2020)`` or ``slice("1991-06", None)``, for every keyword."""

import re
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self, TypeAlias

import numpy as np

from xqr.core.arguments import Bools, Floats, Ints
from xqr.core.errors import InputError
from xqr.core.time.timeline import Timeline

Period: TypeAlias = tuple[Any, Any] | list[Any] | slice | None
Limit: TypeAlias = tuple[float, ...]  # a year, and its month and day where they were written

_DATE = re.compile(r"(-?\d+)(?:-(0?[1-9]|1[0-2])(?:-([0-3]?\d)(?:[ T].*)?)?)?")


def _read_limit(limit: Any, name: str) -> Limit:
    if isinstance(limit, Real) and not np.isnan(float(limit)):
        return (float(limit),)
    parts = _DATE.fullmatch(str(limit))
    if parts is None:
        raise InputError(
            f"{name} has the limit {limit!r}; write years or dates, as in (1991, 2020)"
        )
    return tuple(int(part) for part in parts.groups() if part is not None)


def years_of(line: Timeline) -> np.ndarray:
    """Return the year of each time or, on an axis without dates, its number."""
    numbered = line.frequency == "index" and line.stamps.dtype.kind in "iuf"
    return line.stamps if numbered else line.year


def _beyond(line: Timeline, limit: Limit) -> Floats:
    """Return the sign of each time less the limit, compared no finer than that was written."""
    years = years_of(line)
    if not float(limit[0]).is_integer() and line.frequency not in ("annual", "index"):
        years = line.decimal_year
    sign = np.zeros(len(line))
    for part, written in zip((years, line.month, line.day), limit, strict=False):
        sign = np.where(sign == 0, np.sign(part - written), sign)
    return sign


@dataclass(frozen=True)
class Span:
    """A period that holds both of its limits. An open end is an infinite year."""

    first: Limit = (-np.inf,)
    last: Limit = (np.inf,)

    @classmethod
    def read(cls, period: Period, name: str) -> Self:
        """Interpret the keyword `name`."""
        if period is None:
            return cls()
        limits: Any = (period.start, period.stop) if isinstance(period, slice) else period
        example = "a first and a last year, as in (1991, 2020)"
        if np.shape(np.array(limits, object)) != (2,):
            raise InputError(f"{name} must be two years or dates, not {period!r}; give {example}")
        first = cls.first if limits[0] is None else _read_limit(limits[0], name)
        last = cls.last if limits[1] is None else _read_limit(limits[1], name)
        if first[: len(last)] > last:
            raise InputError(
                f"{name}={period!r} ends before it starts; swap them to give {example}"
            )
        return cls(first, last)

    def holds(self, line: Timeline) -> Bools:
        """Return which times lie in the period."""
        return (_beyond(line, self.first) >= 0) & (_beyond(line, self.last) <= 0)


def period_rows(period: Period, line: Timeline, name: str) -> Ints:
    """Return the rows in the period that the keyword `name` gives; without one, all of them."""
    span = Span.read(period, name)
    if period is not None:
        line.require_dates(f"the {name} period")
    rows = np.flatnonzero(span.holds(line))
    if not rows.size:
        raise InputError(
            f"the {name} period {period!r} lies outside the data ({line.span}); choose years "
            "that it covers"
        )
    return rows


def training_span(line: Timeline) -> dict[str, Any] | None:
    """Sum up the ascending times that a model is fitted on, for `count_seen`."""
    if line.frequency == "index":
        return None
    absent = line.year[0] + np.flatnonzero(np.bincount(line.year - line.year[0]) == 0)
    ends = line.date_key[[0, -1]]
    return {"days": ends.tolist(), "absent": absent[:1000].tolist(), "count": len(line)}


def training_months(line: Timeline) -> list[int] | None:
    """Return the months of the year that a record of dates has."""
    return np.unique(line.month).tolist() if line.is_dated else None


def span_years(span: dict[str, Any]) -> list[int]:
    """Return the first and the last year of a `training_span`."""
    return [(date_key - 1) // 31 // 12 for date_key in span["days"]]


def count_seen(span: dict[str, Any], line: Timeline) -> int:
    """Return how many times lie within a `training_span`, in years that it has."""
    first, last = span["days"]
    inside = (line.date_key >= first) & (line.date_key <= last)
    return int((inside & ~np.isin(line.year, span["absent"])).sum())
