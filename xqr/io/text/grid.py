"""Splits text into cells, and holds them by column, so that each distinct text is read once."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from xqr.core.errors import InputError
from xqr.io.source import Source, encoding_of
from xqr.io.text.spellings import PLAIN_NUMBER, is_missing

Row: TypeAlias = tuple[int, list[str]]  # the line's number, and its cells

LARGE_BYTES = 2**19  # from here on, pandas splits a file and reads its plain numbers

_LINE_END = re.compile(rb"\r+\n?|\n")


def unwrapped(cell: str) -> str:
    """Remove padding, and what makes a spreadsheet treat a cell as text."""
    cell = cell.strip()
    if cell.startswith('="') and cell.endswith('"') and len(cell) > 2:
        cell = cell[2:-1]
    return cell.removeprefix("'").strip()


@dataclass(frozen=True)
class Column:
    """The distinct texts of a column, in the order in which they come, and which each row has."""

    texts: list[str]
    codes: np.ndarray
    known: dict[str, Any] = field(default_factory=dict)  # what has been worked out of the texts

    @classmethod
    def of(cls, cells: Sequence[str] | np.ndarray) -> Self:
        """Return the column of these cells."""
        codes, texts = pd.factorize(np.asarray(cells, object))
        return cls(texts.tolist(), codes)

    @classmethod
    def empty(cls, rows: int) -> Self:
        """Return a column with nothing in so many rows."""
        return cls([""], np.zeros(rows, np.int8))

    def __getitem__(self, row: int | np.integer) -> str:
        """Return one cell."""
        return self.texts[self.codes[row]]

    def each(self, function: Callable[[str], Any], dtype: Any = object) -> np.ndarray:
        """Return what a function gives for every row."""
        return np.array([function(text) for text in self.texts], dtype)[self.codes]

    def first_row(self, code: int | np.integer) -> int:
        """Return the first row that has one of the texts."""
        return int((self.codes == code).argmax())

    def take(self, rows: np.ndarray) -> Self:
        """Return some of the rows."""
        codes, used = pd.factorize(self.codes[rows])
        return type(self)(np.array(self.texts, object)[used].tolist(), codes)


def _as_text(number: float, decimal: str) -> str:
    if np.isnan(number):
        return ""
    return str(int(number)) if number.is_integer() else repr(number).replace(".", decimal)


@dataclass(frozen=True)
class Grid:
    """Rows of equal width. A column that is an array has already been read as numbers."""

    source: Source
    lines: np.ndarray
    cells: list[Column | np.ndarray]
    decimal: str = "."  # of those numbers

    def __len__(self) -> int:
        """Return the number of rows."""
        return len(self.lines)

    def fault(self, row: int | np.integer, problem: str) -> InputError:
        """Return an error that names the line of a row."""
        return self.source.fault(self.lines[row], problem)

    def column(self, index: int) -> Column:
        """Return a column as text."""
        cells = self.cells[index]
        if isinstance(cells, Column):
            return cells
        codes, numbers = pd.factorize(cells, use_na_sentinel=False)
        return Column([_as_text(number, self.decimal) for number in numbers.tolist()], codes)

    def row(self, row: int | np.integer) -> list[str]:
        """Return the cells of a row."""
        return [
            cells[row] if isinstance(cells, Column) else _as_text(float(cells[row]), self.decimal)
            for cells in self.cells
        ]

    def filled(self, index: int) -> np.ndarray:
        """Return which rows have something in a column."""
        cells = self.cells[index]
        if not isinstance(cells, Column):
            return ~np.isnan(cells)
        return cells.codes != (cells.texts.index("") if "" in cells.texts else -1)

    def take(self, rows: np.ndarray) -> Self:
        """Return some rows, given by their numbers in ascending order."""
        if len(rows) == len(self):
            return self
        return replace(self, lines=self.lines[rows], cells=[each.take(rows) for each in self.cells])

    def cut_or_padded(self, width: int) -> Self:
        """Return so many columns."""
        empty = Column.empty(len(self))
        return replace(self, cells=(self.cells + [empty] * width)[:width])

    def with_width(self, width: int) -> Self:
        """Return so many columns, for a format that has just those."""
        if not len(self):
            raise InputError(f"{self.source} has no rows of data; fetch it again")
        for index in range(width, len(self.cells)):
            if (surplus := self.filled(index)).any():
                raise self.fault(surplus.argmax(), f"there are more than {width} values")
        return self.cut_or_padded(width)

    def numbers(self, index: int) -> np.ndarray:
        """Return a column of plain numbers or gaps, for a format that allows nothing else."""
        cells = self.cells[index]
        if not isinstance(cells, Column):
            return cells
        for code, text in enumerate(cells.texts):
            if not text or not (PLAIN_NUMBER.fullmatch(text) or is_missing(text)):
                raise self.fault(cells.first_row(code), f"{text!r} is not a number")
        return cells.each(lambda text: np.nan if is_missing(text) else float(text), float)

    def whole_numbers(self, index: int) -> np.ndarray:
        """Return a column of whole numbers."""
        numbers = self.numbers(index)
        if not (is_whole := (np.abs(numbers) < 1e15) & (numbers == np.rint(numbers))).all():
            row = is_whole.argmin()
            raise self.fault(row, f"{self.row(row)[index]!r} is not a whole number")
        return numbers.astype(np.int64)


def split(source: Source, text: str, separator: str) -> list[Row]:
    """Return the rows that are not empty. A space as the separator stands for any run of them."""
    if separator == " ":
        text = re.sub(r"(?m)^ +", "", text.replace("\t", " "))
        text = re.sub(r"(?m)^# +", "#", text)  # or the mark would be a header's first name
    # A stray quote in a comment would swallow the lines after it.
    text = re.sub(r"(?m)^#.*", lambda comment: comment[0].replace('"', ""), text)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [unwrapped(cell) for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise source.fault(reader.line_num, f"{error}; check the quotes") from error
    return [row for row in rows if any(row[1])]


def grid_of_rows(source: Source, rows: list[Row]) -> Grid:
    """Return rows by column, padded to the widest."""
    widths = [len(cells) for _, cells in rows]
    if len(rows) * max(widths, default=0) > 20 * sum(widths) + 10**6:
        line = rows[int(np.argmax(widths))][0]
        raise source.fault(line, "this row is far wider than the others")
    columns = zip_longest(*(cells for _, cells in rows), fillvalue="")
    lines = np.array([line for line, _ in rows], np.int64)
    return Grid(source, lines, [Column.of(cells) for cells in columns])


def rows_of_text(source: Source, text: str, separator: str, skipped: int) -> list[Row]:
    """Return the rows after the first `skipped` lines."""
    body = "".join(text.split("\n", skipped)[skipped:])
    return split(source, "\n" * skipped + body, separator)


def grid_of_text(source: Source, text: str, separator: str, skipped: int = 0) -> Grid:
    """Return those rows by column."""
    return grid_of_rows(source, rows_of_text(source, text, separator, skipped))


def _distinct(cells: pd.Series) -> Column:
    texts = cells.to_numpy(object)
    # Times that only rise have no repeats, and to see that is quicker than to look for some.
    if all((part[1:] > part[:-1]).all() for part in (texts[:: len(texts) // 99 + 1], texts)):
        return Column(texts.tolist(), np.arange(len(texts)))
    return Column.of(texts)


def _text_column(cells: pd.Series) -> Column:
    raw = _distinct(cells)
    texts = list(map(str.strip, raw.texts))
    joined = "".join(texts)
    if "\n" in joined:
        raise ValueError("a quoted cell spans lines, so they cannot be numbered")
    if "'" in joined or "=" in joined:
        texts = list(map(unwrapped, texts))
    if texts == raw.texts:
        return raw
    clean = Column.of(texts)
    return Column(clean.texts, clean.codes[raw.codes])


@dataclass(frozen=True)
class _Body:
    """The part of a file after its heading."""

    source: Source
    raw: bytes
    start: int
    skipped: int

    @classmethod
    def after(cls, source: Source, skipped: int) -> Self:
        raw = source.content()
        if b"\r\r" in raw[:65536]:
            raw = _LINE_END.sub(b"\n", raw)
        start = 3 if raw.startswith(b"\xef\xbb\xbf") else 0
        for _, end in zip(range(skipped), _LINE_END.finditer(raw), strict=False):
            start = end.end()
        return cls(source, raw, start, skipped)

    def read(self, **options: Any) -> pd.DataFrame:
        """Return the cells. pandas is quicker on a path, if it counts the heading as we do."""
        heading = self.raw[: self.start].replace(b"\r\n", b"\n")
        is_plain = b"\r" not in heading and not any(n.count(b'"') % 2 for n in heading.split(b"\n"))
        if is_plain and len(self.raw) == self.source.path.stat().st_size:
            path = self.source.path.resolve()
            return pd.read_csv(path, skiprows=self.skipped, compression=None, **options)
        content = io.BytesIO(self.raw)
        content.seek(self.start)
        return pd.read_csv(content, **options)


def _with_pandas(
    body: _Body, width: int, numeric: Collection[int], gaps: list[str], **options: Any
) -> list[pd.Series]:
    """Return the columns: as numbers, those of `numeric` that hold nothing else."""

    def read(numbers: Collection[int], chosen: list[int] | None = None) -> pd.DataFrame:
        return body.read(
            header=None,
            names=range(width),
            usecols=chosen,
            index_col=False,
            dtype={index: object for index in range(width) if index not in numbers},
            na_values=dict.fromkeys(numbers, gaps),
            keep_default_na=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            **options,
        )

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)
        warnings.simplefilter("error", pd.errors.ParserWarning)
        columns = dict(read(numeric).items())
        mixed = [index for index in numeric if columns[index].dtype.kind not in "iuf"]
        if mixed:
            columns |= dict(read((), mixed).items())
    return list(columns.values())


def _as_cells(column: pd.Series, is_used: bool) -> Column | np.ndarray:
    if not is_used:
        return Column.empty(len(column))
    return column.to_numpy(float) if column.dtype.kind in "iuf" else _text_column(column)


def _without_empty_rows(grid: Grid) -> Grid:
    used = np.zeros(len(grid), bool)
    for index in range(len(grid.cells)):
        used |= grid.filled(index)
        if used.all():
            break
    return grid.take(np.flatnonzero(used))


def large_grid(
    source: Source,
    separator: str,
    skipped: int,
    numeric: Collection[int],
    decimal: str = ".",
    unused: Collection[int] = (),
) -> Grid | None:
    """Return the rows after `skipped` lines, whose `numeric` columns are likely numbers.

    It is None for a small file, and for one that needs more care than pandas takes. Between spaces,
    a column that some rows lack stays text, so that those rows can be told from gaps. The `unused`
    columns come back empty.
    """
    if source.path.stat().st_size < LARGE_BYTES or encoding_of(source.start) != "utf-8":
        return None
    body = _Body.after(source, skipped)
    first_lines = body.raw[body.start : body.start + 65536].decode("latin-1").replace("\r", "\n")
    sample = split(source, first_lines, separator)
    if not sample or b"\0" in body.raw or b"\x1a" in body.raw:
        return None
    width = max(*(len(cells) for _, cells in sample), max(numeric, default=0) + 1)
    gaps = {"", "NA", *filter(is_missing, {cell for _, cells in sample for cell in cells})}
    options = {"sep": separator, "decimal": decimal}
    if separator == " ":
        options["sep"] = r"\s+"
        gaps.remove("")
    for _ in range(4):
        try:
            columns = _with_pandas(body, width, set(numeric), sorted(gaps), **options)
            cells = [_as_cells(column, k not in unused) for k, column in enumerate(columns)]
        except UnicodeDecodeError:
            options["encoding"] = "cp1252"
        except pd.errors.ParserError:
            width += 8  # for remarks at the ends of later rows
        except (TypeError, ValueError, pd.errors.ParserWarning):
            return None
        else:
            lines = skipped + 1 + np.arange(len(columns[0]))
            return _without_empty_rows(Grid(source, lines, cells, decimal))
    return None
