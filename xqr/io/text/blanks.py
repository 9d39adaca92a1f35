"""Finds the blank cells of a table whose columns are lined up with spaces."""

import re
from bisect import bisect_right

import numpy as np

from xqr.core.errors import warn
from xqr.io.source import Source
from xqr.io.text.grid import Row
from xqr.io.text.spellings import bare_number, to_stamp

Word = re.Match[str]

_WORD = re.compile(r"\S+")


def _is_value(text: str) -> bool:
    return bool(bare_number(text) or to_stamp(text))


def is_data(cells: list[str]) -> bool:
    """Tell a row of values from a title or a note, which has more words than numbers."""
    values = sum(map(_is_value, cells))
    return values >= 2 and 3 * values >= len(cells) and not cells[0].startswith("#")


def _column_starts(lines: list[list[Word]]) -> list[int]:
    """Return where each stretch starts that some word covers."""
    covered = np.zeros(max(words[-1].end() for words in lines) + 1, bool)
    for start, end in {word.span() for words in lines for word in words}:
        covered[start + 1 : end + 1] = True
    return np.flatnonzero(covered[1:] & ~covered[:-1]).tolist()


def _places(lines: list[list[Word]], width: int) -> list[list[int]] | None:
    """Return the column of each word, if the lines form `width` columns and perhaps remarks."""
    starts = _column_starts(lines)
    if len(starts) < width:
        return None
    places = [[bisect_right(starts, word.start()) - 1 for word in words] for words in lines]
    for words, own in zip(lines, places, strict=True):
        inside = [place for place in own if place < width]
        first_remark = words[len(inside) : len(inside) + 1]
        if len(set(inside)) < len(inside) or any(_is_value(word[0]) for word in first_remark):
            return None
    return places


def _warn_of_short_rows(source: Source, rows: list[Row], width: int) -> None:
    counts = [sum(map(bool, cells)) for _, cells in rows]
    longest = rows[int(np.argmax(counts))][1][: max(counts)]
    # A last column of flags is often left out, and the last year of months may be incomplete.
    if len(longest) >= width and not _is_value(longest[width - 1]):
        width -= 1
    checked = counts[:-1] if width > 12 else counts
    if short := [row for row, count in zip(rows, checked, strict=False) if count < width]:
        warn(
            f"{source}, line {short[0][0]}: this row lacks some values, which are taken to be its "
            "last; write NA in their places"
        )


def with_blanks(source: Source, text: str, rows: list[Row], header: Row | None) -> list[Row]:
    """Put each cell under the column that it stands in."""
    lines = text.split("\n")
    # Quotes can make one cell of several words, or of several lines.
    plain = [row for row in rows if len(lines[row[0] - 1].split()) == sum(map(bool, row[1]))]
    data = [row for row in plain if is_data(row[1])]
    if not data:
        return rows
    words = [list(_WORD.finditer(lines[number - 1].expandtabs())) for number, _ in data]
    width = max(k + 1 for _, cells in data for k, cell in enumerate(cells) if _is_value(cell))
    choices = [words]
    if header is not None:
        width = sum(map(bool, header[1]))
        names = list(_WORD.finditer(lines[header[0] - 1].replace("#", " ").expandtabs()))
        choices += [[*words, names]] if names else []  # only they show a column that is all blank
    is_spaced = any("  " in lines[number - 1].strip().expandtabs() for number, _ in data)
    places = next(filter(None, (_places(each, width) for each in choices)), None)
    if places is None or not is_spaced:
        _warn_of_short_rows(source, data, width)
        return rows
    placed = {}
    for (number, cells), own in zip(data, places, strict=False):
        inside = {place: cell for place, cell in zip(own, cells, strict=False) if place < width}
        placed[number] = [inside.get(k, "") for k in range(width)] + cells[len(inside) :]
    return [(number, placed.get(number, cells)) for number, cells in rows]
