"""Finds the blank cells of a table whose columns are lined up with spaces."""

import re
from collections import Counter

from xqr.core.errors import warn
from xqr.io.source import Source
from xqr.io.text.spellings import PLAIN_NUMBER

Row = tuple[int, list[str]]


def _spans(line: str) -> list[tuple[int, int]]:
    return [word.span() for word in re.finditer(r"\S+", line.expandtabs())]


def _places(line: str, full_line: str) -> list[int] | None:
    """Return the column of each word, if each starts or ends where one of a full line does."""
    if "  " not in f"{line.strip()} {full_line.strip()}".expandtabs():
        return None
    columns = _spans(full_line)
    for edge in (1, 0):
        column_at = {span[edge]: index for index, span in enumerate(columns)}
        words = _spans(line)
        # Dates and names stand to the left where numbers stand to the right.
        places = [0, *(column_at.get(span[edge], 0) for span in words[1:])]
        if all(places[1:]) and words[0][0] < columns[0][1]:
            return places
    return None


def with_blanks(source: Source, text: str, rows: list[Row]) -> list[Row]:
    """Put the cells of short rows under the columns that they stand in."""
    widths = [len(cells) - (not cells[-1]) for _, cells in rows]
    data = [k for k, (_, cells) in enumerate(rows) if re.search(r"\d", " ".join(cells[:2]))]
    common = Counter(widths[k] for k in data).most_common()
    # Blanks may be in most rows, but a remark or a title is in few.
    width = max((size for size, count in common if 10 * count >= common[0][1]), default=0)
    full = [k for k in data if widths[k] == width]
    lines = text.split("\n")
    rows = list(rows)
    nearest = full[0] if full else 0
    for k in data:
        number, cells = rows[k]
        nearest = k if widths[k] == width else nearest
        if not 1 < widths[k] < width or '"' in lines[number - 1]:
            continue
        model_number, model = rows[nearest]
        places = _places(lines[number - 1], lines[model_number - 1])
        if places is not None and len(places) == widths[k]:
            placed = dict(zip(places, cells, strict=False))
            rows[k] = number, [placed.get(index, "") for index in range(width)]
        elif k < full[-1] and all(map(PLAIN_NUMBER.fullmatch, [*cells[1:2], model[width - 1]])):
            warn(
                f"{source}, line {number}: this row lacks some values, which are taken to be its "
                "last; write NA in their places",
                "short rows",
            )
    return rows
