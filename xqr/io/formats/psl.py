"""NOAA PSL's monthly indices: the span of years, a row for each, the mark for a gap, and notes."""

import re

import numpy as np

from xqr.io.source import Contents, Source
from xqr.io.text.table import monthly_series

NAME = "NOAA PSL indices"

_SPAN = re.compile(r"\s*(\d{3,4})[ \t]+(\d{3,4})[ \t]*\n\s*(\d{3,4}[ \t-].*)")
_NUMBER = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|nan", re.I)


def _numbers(line: str) -> list[float]:
    """Return the numbers that a line starts with, also where a minus sign takes their space."""
    numbers = []
    for word in re.sub(r"(?<=[\d.])-", " -", line).split():
        if not _NUMBER.fullmatch(word):
            break
        numbers.append(float(word))
    return numbers


def recognises(source: Source) -> bool:
    """Return whether two years stand above a year with twelve values."""
    span = _SPAN.match(source.head)
    return span is not None and int(span[1]) <= int(span[2]) and len(_numbers(span[3])) == 13


def read(source: Source) -> Contents:
    """Return one monthly series, named after the file."""
    lines = [(n, line) for n, line in enumerate(source.text().split("\n"), 1) if line.strip()]
    last_year = _numbers(lines[0][1])[1]
    rows: list[list[float]] = []
    for number, line in lines[1:]:
        numbers = _numbers(line)
        follows = not rows or (numbers and numbers[0] == rows[-1][0] + 1)
        if len(numbers) == 13 and (follows or rows[-1][0] < numbers[0] <= last_year):
            rows.append(numbers)
        elif follows or (len(numbers) != 1 and rows[-1][0] < last_year):
            raise source.fault(number, "expected the next year and its twelve values")
        else:
            break
    footer = [line.strip() for _, line in lines[1 + len(rows) :]]
    if not footer and rows[-1][0] < last_year:
        raise source.fault(lines[-1][0], f"the file ends before {last_year:.0f}")
    table = np.array(rows)
    values = table[:, 1:]
    if footer and (mark := _numbers(footer[0])):
        values[values == mark[0]] = np.nan
        footer = footer[1:]
    # Several files use another mark than they declare, which this still finds.
    data = monthly_series(source, table[:, 0].astype(np.int64), values)
    if footer:
        data.attrs["comment"] = "\n".join(footer[:20])
    return {"": data}
