"""Splits a file of CPT's into its blocks of values, each with its tags and labels."""

import re
from collections import deque
from dataclasses import dataclass

import numpy as np

from xqr.core.errors import InputError
from xqr.io.source import Source
from xqr.io.text.grid import unwrapped
from xqr.io.text.spellings import PLAIN_NUMBER

_TAG = re.compile(r"(?:^|[\s,;])(?:cpt|cf|iri|xmlns):(\w+) *=")
_DESCRIPTION = re.compile(r"cpt:(\w+)(?![\w=])")
_SPELLINGS = {tag.lower(): tag for tag in ("T", "S", "L", "C", "M", "X", "Y", "Mode", "station")}
_OF_ONE_FIELD = ("S", "L", "C", "M", "Mode", "z", "standard_name", "clim_prob")
_OLD_DESCRIPTIONS = {"lat": "Y", "latitude": "Y", "lon": "X", "long": "X", "longitude": "X"}
_GAPS = ("", "na", "nan")

Lines = deque[tuple[int, str]]


@dataclass(frozen=True)
class Block:
    """A table of values. Its `tags` include those that it takes over from the block before."""

    source: Source
    line: int
    tags: dict[str, str]
    dims: tuple[str, str]
    rows: list[str]
    columns: list[str]
    descriptions: dict[str, list[str]]  # of the columns, such as cpt:X
    values: np.ndarray
    missing: float

    def fault(self, problem: str) -> InputError:
        """Return an error that names the block's line of tags."""
        return self.source.fault(self.line, problem)


def _spelled(tag: str) -> str:
    return _SPELLINGS.get(tag.lower(), tag)


def _tags(line: str) -> dict[str, str]:
    _, *parts = _TAG.split(line.strip())
    values = (value.strip(",; \t") for value in parts[1::2])
    return dict(zip(map(_spelled, parts[::2]), values, strict=True))


def _has_tags(line: str) -> bool:
    return _TAG.match(line.lstrip()) is not None


def _cells(line: str, count: int) -> list[str] | None:
    """Return so many cells. They lie between tabs, or else between spaces or commas."""
    by_tabs = [
        cell.strip() for cell in line.split("\t" if "\t" in line or "," not in line else ",")
    ]
    if len(by_tabs) >= count and not any(by_tabs[count:]) and by_tabs[count - 1]:
        return by_tabs[:count]
    if len(words := line.split()) == count:
        return words
    return by_tabs[:count] if len(by_tabs) >= count and not any(by_tabs[count:]) else None


def _column_labels(line: str, count: int) -> list[str] | None:
    if (cells := _cells(line, count + 1) or _cells(line, count)) is None:
        return None
    labels = cells[:count] if not cells[-1] else cells[-count:]  # after a corner, if there is one
    return [unwrapped(label) for label in labels] if all(labels) else None


def _numbers(cells: list[str]) -> np.ndarray:
    """Read a row, also with Fortran's exponents; raise ValueError at what is no number."""
    try:
        return np.array(cells, float)
    except ValueError:
        return np.array(
            ["nan" if c.lower() in _GAPS else c.replace("D", "E") for c in cells], float
        )


def _size(source: Source, line: int, tags: dict[str, str], tag: str) -> int:
    if not re.fullmatch(r"0*[1-9][0-9]{0,8}", tags.get(tag, "")):
        raise source.fault(line, f"cpt:{tag} must be a count, not {tags.get(tag)!r}")
    return int(tags[tag])


def _next_line(source: Source, lines: Lines, start: int, row: str) -> tuple[int, str]:
    if not lines or _has_tags(lines[0][1]):
        raise source.fault(start, f"the block ends before {row}")
    return lines.popleft()


def _description_tag(line: str) -> str | None:
    """Return what a line says of each station, also under the names of CPT's version 9."""
    if tag := _DESCRIPTION.match(line.lstrip()):
        return _spelled(tag[1])
    return _OLD_DESCRIPTIONS.get(line.split(maxsplit=1)[0].lower())


def _block(source: Source, start: int, tags: dict[str, str], lines: Lines) -> Block:
    height = _size(source, start, tags, "nrow")
    width = _size(source, start, tags, "ncol")
    dims = _spelled(tags.get("row", "")), _spelled(tags.get("col", ""))
    if dims[0] == dims[1] or not all(re.fullmatch(r"[A-Za-z]\w*", dim) for dim in dims):
        raise source.fault(start, "cpt:row and cpt:col must name two dimensions, such as Y and X")
    number, line = lines.popleft()
    if (columns := _column_labels(line, width)) is None:
        raise source.fault(number, f"expected the {width} labels that cpt:ncol states")
    descriptions = {}
    while lines and (tag := _description_tag(lines[0][1])):
        number, line = lines.popleft()
        cells = _cells(line, width + 1)
        if cells is None and tag in ("X", "Y"):
            raise source.fault(number, f"expected {width} values of cpt:{tag}")
        descriptions[tag] = [unwrapped(cell) for cell in (cells or [""])[1:]]
    rows, values = [], []
    for row in range(1, height + 1):
        number, line = _next_line(source, lines, start, f"row {row} of its {height}")
        if (cells := _cells(line, width + 1)) is None:
            raise source.fault(number, f"expected a label and the {width} values of cpt:ncol")
        try:
            values.append(_numbers(cells[1:]))
        except ValueError as error:
            raise source.fault(number, f"a value is not a number ({error})") from None
        rows.append(unwrapped(cells[0]))
    table = np.stack(values)
    mark = tags.get("missing", "").replace("D", "E")
    missing = float(mark) if PLAIN_NUMBER.fullmatch(mark) else np.nan
    with np.errstate(all="ignore"):  # the mark may have been through single precision
        table[np.isclose(table, missing, rtol=1e-6, atol=0) | np.isinf(table)] = np.nan
    return Block(source, start, tags, dims, rows, columns, descriptions, table, missing)


def _inherited(earlier: dict[str, str], own: dict[str, str]) -> dict[str, str]:
    """Return a block's tags. It need only state what differs from the block before."""
    stale: tuple[str, ...] = ()
    if own.get("field", earlier.get("field")) != earlier.get("field"):
        stale = _OF_ONE_FIELD
    elif own.get("T", earlier.get("T")) != earlier.get("T"):
        stale = ("S",)
    return {tag: value for tag, value in earlier.items() if tag not in stale} | own


def blocks_of(source: Source) -> tuple[list[Block], list[str]]:
    """Return the blocks, and the times that the file lists at its top."""
    numbered = enumerate(source.text().replace('"', "").split("\n"), 1)
    lines = deque((number, line) for number, line in numbered if line.strip())
    blocks: list[Block] = []
    listing: list[str] = []
    own: dict[str, str] = {}
    start = 0
    while lines:
        number, line = lines[0]
        if _has_tags(line):
            own |= _tags(line)
            start = lines.popleft()[0]
        elif _DESCRIPTION.match(line.lstrip()):
            tag, *cells = lines.popleft()[1].split()
            listing += cells if tag == "cpt:T" else []
        elif own:
            tags = _inherited(blocks[-1].tags if blocks else {}, own)
            blocks.append(_block(source, start, tags, lines))
            own = {}
        else:
            raise source.fault(number, "expected a line of tags; cpt:nrow above may be too small")
    if own and blocks:
        raise source.fault(start, "the file ends before this block")
    return blocks, listing
