"""Finds the tables among rows of cells: the separator, the header, and the rows of data."""

import re
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np

from xqr.io.source import Source, UnknownFormatError, decoded
from xqr.io.stations import names_stations
from xqr.io.text.blanks import is_data, with_blanks
from xqr.io.text.grid import Grid, Row, grid_of_rows, large_grid, rows_of_text, split
from xqr.io.text.moments import Moments
from xqr.io.text.spellings import (
    PLAIN_NUMBER,
    bare_number,
    decimal_marks,
    is_missing,
    month_number,
    to_stamp,
)

YEAR_WORDS = re.compile(
    r"(decimal[ _])?(years?|yr|yyyy|jahr|ann[ée]e|a[ñn]o|anno)( *\(.*\))?", re.I
)
TIME_WORDS = re.compile(r"([a-z]+_)?(time|date|datum|fecha)([ _]?(time|stamp))?( *\(.*\))?", re.I)
_OTHER_TIME_WORDS = re.compile(r"yyyy-?mm(-?dd)?(hh)?|\w+_(date|datum)_(beginn?|start|from)", re.I)
_ID_WORDS = re.compile(r"(stations?|stn|site|wmo)[ _]?(id|code|no|number)?|id", re.I)
_SEPARATORS = "\t;|, "  # the comma comes late, since it may be the decimal mark
_SAMPLE = 400  # rows that show the separator and the column of times
_SAMPLE_BYTES = 2**17
_NO_TABLE = (
    "As a table, it has no column of years or dates beside its values; in every row, write "
    "years with four digits or dates as 2000-01-31, and call the column 'year' or 'date'"
)


@dataclass(frozen=True)
class Sheet:
    """Rows that all have a time in the column `time`, and one cell for each name."""

    grid: Grid
    names: list[str]
    time: int
    separator: str
    title: str = ""  # the line above its header
    notes: list[list[str]] = field(default_factory=list)  # the rows between header and data


def _cell(cells: list[str], index: int) -> str:
    return cells[index] if index < len(cells) else ""


def _is_year(text: str, named: bool) -> bool:
    """Under a time's name, any number may be a year."""
    return bool(bare_number(text) if named else re.fullmatch(r"[12]\d{3}([.,]\d+)?", text))


def _is_time(text: str, named: bool = False) -> bool:
    return _is_year(text, named) or to_stamp(text) is not None


def _is_time_name(text: str) -> bool:
    text = text.lstrip("#% ")
    return any(words.fullmatch(text) for words in (YEAR_WORDS, TIME_WORDS, _OTHER_TIME_WORDS))


def _time_column(rows: list[Row]) -> tuple[int, int] | None:
    """Return the column of times, and the row that names it as such, or -1."""
    table = [(number, cells) for number, (_, cells) in enumerate(rows[:_SAMPLE]) if len(cells) > 1]
    width = min(max((len(cells) for _, cells in table), default=0), 50)
    ranked = []
    for index in range(width):
        cells = [(number, _cell(row, index)) for number, row in table]
        named = [number for number, text in cells if _is_time_name(text)]
        dates = sum(not text.isdecimal() and to_stamp(text) is not None for _, text in cells)
        # A title or a reference above the header may well have a year in it.
        below = [(number, text) for number, text in cells if number > min(named, default=-1)]
        times = [number for number, text in below if _is_time(text, bool(named))]
        if not times:
            times = [number for number, text in cells if _is_time(text)]
        if times and len(times) >= 0.5 * sum(number >= times[0] for number, _ in cells):
            header = max((number for number in named if number < times[0]), default=-1)
            above = [text.lstrip("#% ") for number, text in cells if number < times[0]]
            first = _cell(rows[times[0]][1], index)
            are_ids = len(first) == 4 and any(map(_ID_WORDS.fullmatch, above[-1:]))
            if not (header >= 0 or dates or (index == 0 and not are_ids)):
                continue
            varies = len({_cell(rows[number][1], index) for number in times}) > 1
            in_most_rows = 2 * len(times) > len(cells)
            are_dates = 2 * dates > len(times)
            rank = in_most_rows, are_dates, header >= 0, varies, -index
            ranked.append((rank, (index, header)))
    return max(ranked)[1] if ranked else None


@dataclass(frozen=True)
class _Layout:
    """What the first rows of a file show."""

    separator: str
    time: int
    named: int  # the row that names the time, or -1
    rows: list[Row]

    def has_time(self, cells: list[str]) -> bool:
        """Return whether a row is one of data."""
        return _is_time(_cell(cells, self.time), self.named >= 0) and not cells[0].startswith("#")

    @cached_property
    def data(self) -> list[Row]:
        """The rows of data."""
        return [row for row in self.rows[self.named + 1 :] if self.has_time(row[1])]

    @property
    def above(self) -> list[Row]:
        """The rows before the first of data."""
        first = self.data[0][0]
        return [row for row in self.rows if row[0] < first]


def _with_named_years(rows: list[Row]) -> list[Row]:
    """Add the name that a header of months lacks, where the years stand before its first."""
    rows = list(rows)
    for index, ((line, cells), (_, below)) in enumerate(pairwise(rows[:_SAMPLE])):
        starts_with_months = [*map(month_number, cells[:12])] == [*range(1, 13)]
        if starts_with_months and _width(below) > _width(cells):
            rows[index] = line, ["year", *cells]
    return rows


def _layout(choices: dict[str, list[Row]]) -> _Layout:
    """Return the first separator under which most rows have a time."""
    found = []
    for separator, rows in choices.items():
        rows = _with_named_years(rows)
        if (place := _time_column(rows)) is not None:
            layout = _Layout(separator, *place, rows)
            found.append((sum(len(cells) > 1 for _, cells in layout.data), layout))
    most = max((count for count, _ in found), default=0)
    if not most:
        raise UnknownFormatError(_NO_TABLE)
    return next(layout for count, layout in found if 2 * count > most)


def _layout_of_text(source: Source, text: str) -> _Layout:
    lines = text.split("\n", 2 * _SAMPLE)[: 2 * _SAMPLE]
    sample = "\n".join(lines)
    present = [mark for mark in _SEPARATORS if mark in sample or mark == " "]
    return _layout({mark: split(source, sample, mark) for mark in present})


def _width(cells: list[str]) -> int:
    return max(index + 1 for index, cell in enumerate(cells) if cell)


def _as_names(header: list[str]) -> list[str]:
    first, *others = (" ".join(cell.split()) for cell in header[: _width(header)])
    return [first.lstrip("#% "), *others]


def _header_row(layout: _Layout) -> int | None:
    """Return the row of names: the one that names time or, failing that, is as wide as the data."""
    if layout.named >= 0:
        return layout.named
    above = [cells for _, cells in layout.above]
    widths = Counter(_width(cells) for _, cells in layout.data)
    # Remarks make some rows wider, and empty cells at their end make others narrower.
    for width in (max(widths), widths.most_common(1)[0][0]):
        fitting = [row for row, cells in enumerate(above) if _width(cells) == width]
        wide = [row for row in fitting if sum(map(bool, above[row])) > 1]
        plain = [row for row in wide if not above[row][0].startswith("#")]
        lone = [row for row in fitting if row == len(above) - 1]  # time has no name
        if found := plain[:1] or wide[-1:] or lone:
            return found[0]
    has_place_for_time = bool(above) and not _cell(above[-1], layout.time)
    return len(above) - 1 if has_place_for_time and _width(above[-1]) > max(widths) else None


def _rows_with_time(grid: Grid, layout: _Layout) -> np.ndarray:
    column = grid.column(layout.time)
    is_time = np.ones(len(column.texts), bool)
    for code in Moments.of(column).undated:
        is_time[code] = _is_year(column.texts[code], layout.named >= 0)
    timed = is_time[column.codes]
    if layout.time and not isinstance(grid.cells[0], np.ndarray):
        timed &= ~grid.column(0).each(lambda text: text.startswith("#"), bool)
    return timed


def _refuse_if_data(source: Source, row: Row, time: int, inside: bool) -> None:
    """Refuse a row that has values, and whose time is damaged or lost."""
    line, cells = row
    stamp = _cell(cells, time)
    if cells[0].startswith("#") or not any(map(bare_number, cells)):
        return
    is_summary = re.fullmatch(r"\d{4} ?[-\u2013] ?\d{4}", stamp)  # such as the mean of 1991-2020
    if inside or (stamp[:1].isdecimal() and not is_summary):
        problem = f"{stamp!r} is not a year or a date; write it as 2000 or 2000-01-31"
        raise source.fault(line, problem)


def _is_word(text: str) -> bool:
    return not bare_number(text) and not is_missing(text)


def _without_remarks(grid: Grid, width: int, separator: str) -> Grid:
    """Drop the words that follow the last named column, unless the row seems to have slipped."""
    longer = np.zeros(len(grid), bool)
    slipped = np.zeros(len(grid), bool)
    for index in range(width, len(grid.cells)):
        first_surplus = grid.filled(index) & ~longer
        slipped |= first_surplus & ~grid.column(index).each(_is_word, bool)
        longer |= first_surplus
    if longer.any():
        last = grid.column(width - 1)
        has_word = last.each(_is_word, bool)
        if 2 * has_word[~longer].sum() > (~longer).sum():  # a number among flags
            slipped |= longer & last.each(bare_number, bool)
        elif longer.all() and separator == ",":  # or else these are all decimals
            slipped |= last.each(str.isdecimal, bool).all()
        if 2 * has_word.sum() < len(grid):  # the second word of a name, among numbers
            slipped |= longer & has_word
    if slipped.any():
        row = slipped.argmax()
        raise grid.fault(
            row,
            f"there are {_width(grid.row(row))} values but {width} names; name every column, and "
            "quote cells that hold the separator",
        )
    return grid.cut_or_padded(width)


@dataclass
class _Section:
    """Where a table starts in the grid, and what stands above it."""

    start: int
    names: list[str]
    title: str
    notes: list[list[str]]


def _title(cells: list[str]) -> str:
    return " ".join(" ".join(cells).lstrip("#% ").split())


def _first_section(layout: _Layout, grid: Grid, timed: np.ndarray) -> _Section:
    above = layout.above
    header = _header_row(layout)
    for row in above[layout.named + 1 :]:
        if header is None or row is not above[header]:
            _refuse_if_data(grid.source, row, layout.time, inside=False)
    if header is None:
        used = [k for k in range(len(grid.cells)) if (grid.filled(k) & timed).any()]
        return _Section(0, [""] * (used[-1] + 1), "", [])
    title = _title(above[header - 1][1]) if header else ""
    notes = [cells for _, cells in above[header + 1 :]]
    return _Section(0, _as_names(above[header][1]), title, notes)


def _sections(layout: _Layout, grid: Grid, timed: np.ndarray) -> list[_Section]:
    """Go through the rows without a time: notes, further headers, and damaged rows of data."""
    sections = [_first_section(layout, grid, timed)]
    last_timed = np.flatnonzero(timed)[-1]
    pending: list[tuple[int, list[str]]] = []

    def check_pending(before_header: bool) -> None:
        for row, cells in pending:
            inside = row < last_timed and not before_header
            _refuse_if_data(grid.source, (grid.lines[row], cells), layout.time, inside)
        pending.clear()

    for row in np.flatnonzero(~timed).tolist():
        cells = grid.row(row)
        if pending and pending[-1][0] != row - 1:
            check_pending(before_header=False)
        names = sections[-1].names
        repeats = any(names[1:]) and cells[1 : len(names)] == names[1:]
        if row < last_timed and (repeats or _is_time_name(_cell(cells, layout.time))):
            title = _title(pending[-1][1]) if pending else ""
            check_pending(before_header=True)
            sections.append(_Section(row, names if repeats else _as_names(cells), title, []))
            if repeats and _width(cells) > len(names):
                sections[-1].names = _as_names(cells)
        else:
            pending.append((row, cells))
    check_pending(before_header=False)
    return sections


def _headed_alike(earlier: _Section, later: _Section) -> bool:
    """Return whether two headers agree, and their titles but for a number such as a page's."""
    titles = {re.sub(r"[\W\d]", "", section.title) for section in (earlier, later)} - {""}
    has_stations = any(map(names_stations, later.names))
    return earlier.names == later.names and (len(titles) < 2 or has_stations)


def _continues(
    earlier: np.ndarray, later: np.ndarray, section: _Section, times: np.ndarray
) -> bool:
    """Return whether a repeated header only starts a new page. A new table has the same times."""
    if any(map(names_stations, section.names)):
        return True
    shared = np.intersect1d(times[earlier], times[later])
    return len(shared) <= 1  # a page may end within a year


def _sheets(layout: _Layout, grid: Grid) -> list[Sheet]:
    grid = grid.cut_or_padded(max(len(grid.cells), layout.time + 1))
    timed = _rows_with_time(grid, layout)
    if not timed.any():
        raise UnknownFormatError(_NO_TABLE)
    for cells in grid.cells:
        texts = [] if isinstance(cells, np.ndarray) else cells.texts
        if re.search(r"\n\d{4}", " ".join(texts)):
            raise grid.fault(0, "a later quote is never closed, and hides rows; remove it")
    sections = _sections(layout, grid, timed)
    times = grid.column(layout.time).codes
    tables: list[tuple[_Section, np.ndarray]] = []
    edges = [section.start for section in sections] + [len(grid)]
    for section, (start, end) in zip(sections, pairwise(edges), strict=True):
        rows = start + np.flatnonzero(timed[start:end])
        alike = bool(tables) and _headed_alike(tables[-1][0], section)
        if alike and _continues(tables[-1][1], rows, section, times):
            tables[-1] = tables[-1][0], np.concatenate([tables[-1][1], rows])
        elif rows.size:
            tables.append((section, rows))
    return [
        Sheet(
            _without_remarks(grid.take(rows), max(len(s.names), layout.time + 1), layout.separator),
            s.names + [""] * (layout.time + 1 - len(s.names)),
            layout.time,
            layout.separator,
            s.title,
            s.notes,
        )
        for s, rows in tables
    ]


def sheets_of_rows(source: Source, rows: list[Row]) -> list[Sheet]:
    """Return the tables among rows that are already split, as a workbook's are."""
    layout = _layout({"\t": rows[: 2 * _SAMPLE]})
    return _sheets(layout, grid_of_rows(source, rows[len(layout.above) :]))


def _lines_above(layout: _Layout) -> int:
    return layout.above[-1][0] if layout.above else 0


def _header(layout: _Layout) -> Row | None:
    row = _header_row(layout)
    return None if row is None else layout.rows[row]


def _grid_of_text(source: Source, text: str, layout: _Layout) -> Grid:
    rows = rows_of_text(source, text, layout.separator, _lines_above(layout))
    if layout.separator == " ":
        rows = with_blanks(source, text, rows, _header(layout))
    return grid_of_rows(source, rows)


def sheets_of_text(source: Source, text: str) -> list[Sheet]:
    """Return the tables in a text. Titles, notes and empty rows are left out."""
    layout = _layout_of_text(source, text)
    return _sheets(layout, _grid_of_text(source, text, layout))


def _first_lines(source: Source) -> str:
    """Return enough whole lines to show the layout, however wide they are."""
    with source.opened() as file:
        raw = file.read(_SAMPLE_BYTES)
        while more := file.read(len(raw)):
            if max(raw.count(b"\n"), raw.count(b"\r")) >= 12:
                return decoded(raw).rpartition("\n")[0]
            raw += more
    return decoded(raw)


def _plain_columns(source: Source, layout: _Layout) -> tuple[list[int], str]:
    """Return the columns whose first cells are plain numbers, and the decimal mark of those."""
    _, names = _header(layout) or (0, [])
    rows = [cells for _, cells in layout.data[:20]]
    columns = {
        index: {text for cells in rows if not is_missing(text := _cell(cells, index))}
        for index in range(max(map(len, rows)))
        if not names_stations(_cell(names, index))
    }
    if not all(map(str.isdecimal, columns.get(layout.time, ()))):  # 1.990 may be a year
        del columns[layout.time]
    marks = decimal_marks(filter(bare_number, set().union(*columns.values())))
    decimal = source.decimal or (marks.pop() if len(marks) == 1 else None)
    if (decimal is None and layout.separator == ";") or decimal == layout.separator:
        return [], "."
    swap = str.maketrans(",.", ".,") if decimal == "," else {}
    plain = [
        index
        for index, texts in columns.items()
        if all(PLAIN_NUMBER.fullmatch(text.translate(swap)) for text in texts)
    ]
    return plain, decimal or "."


def _may_have_blanks(grid: Grid, layout: _Layout) -> bool:
    """Return whether some rows between spaces lack cells, which only their places can tell."""
    _, names = _header(layout) or (0, [])
    width = sum(map(bool, names)) or max(_width(cells) for _, cells in layout.data)
    if width > len(grid.cells):
        return True
    last = grid.cells[width - 1]
    if isinstance(last, np.ndarray):
        return False
    suspect = ~grid.filled(width - 1)
    if any(map(bare_number, last.texts)):  # a remark may have moved up
        suspect |= last.each(_is_word, bool)
    if not suspect.any():
        return False
    lines = grid.source.text().split("\n")
    rows = (lines[number - 1].split() for number in grid.lines[suspect])
    return any(
        (len(cells) < width or _is_word(cells[width - 1])) and is_data(cells) for cells in rows
    )


def sheets_of_file(source: Source) -> list[Sheet]:
    """Return the tables in a text file."""
    layout = _layout_of_text(source, _first_lines(source))
    numeric, decimal = _plain_columns(source, layout)
    grid = large_grid(source, layout.separator, _lines_above(layout), numeric, decimal)
    if grid is None or (layout.separator == " " and _may_have_blanks(grid, layout)):
        grid = _grid_of_text(source, source.text(), layout)
    return _sheets(layout, grid)
