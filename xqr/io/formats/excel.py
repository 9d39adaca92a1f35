"""Excel workbooks, through openpyxl or, for the old .xls, xlrd. Each sheet is read as a table."""

import io
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import date, time
from typing import Any

from xqr.core.errors import InputError, listed, warn
from xqr.io.containers import is_workbook, require_modest, zip_entries
from xqr.io.source import Contents, Source, UnknownFormatError
from xqr.io.stored import Watch
from xqr.io.text.grid import Row, unwrapped
from xqr.io.text.sheet import sheets_of_rows
from xqr.io.text.spellings import bare_number
from xqr.io.text.table import read_tables

NAME = "Excel"

_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"

Values = Iterable[Iterable[Any]]


def recognises(source: Source) -> bool:
    """Return whether this is an .xlsx or .xls file."""
    return source.start.startswith(_OLD_WORKBOOK) or is_workbook(source)


def _as_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, float):
        text = repr(value)
        # With three decimals, the point could pass for a mark between thousands.
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    return unwrapped(str(value))


def _new_sheets(source: Source) -> Iterator[tuple[str, Values]]:
    source.require("openpyxl", "excel")
    import openpyxl

    require_modest(source, sum(entry.file_size for entry in zip_entries(source)))
    with source.opened() as file:
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs state them wrongly, which hides rows
            yield sheet.title, sheet.iter_rows(values_only=True)


def _old_sheets(source: Source) -> Iterator[tuple[str, Values]]:
    source.require("xlrd", "excel")
    import xlrd

    book = xlrd.open_workbook(
        file_contents=source.content(), logfile=io.StringIO(), ragged_rows=True
    )

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else moment
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        return None if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    for sheet in book.sheets():
        yield sheet.name, (map(value, row) for row in sheet.get_rows())


def _rows(source: Source, values: Values) -> list[Row]:
    rows = []
    count = 0
    for number, row in enumerate(values, 1):
        cells = [_as_text(value) for value in row]
        count += len(cells) + 1
        if number % 100 == 0:  # a few far cells can stand for billions of empty ones
            require_modest(source, 8 * count)
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append((number, cells))
    margin = min((next(k for k, cell in enumerate(cells) if cell) for _, cells in rows), default=0)
    return [(number, cells[margin:]) for number, cells in rows]


def _is_mostly_numbers(rows: list[Row]) -> bool:
    cells = [cell for _, row in rows[:100] for cell in row if cell]
    return len(cells) >= 24 and sum(bool(bare_number(cell)) for cell in cells) > 0.8 * len(cells)


def read(source: Source) -> Contents:
    """Return the sheets that hold a table. A sheet of notes is left out."""
    each_sheet = _old_sheets if source.start.startswith(_OLD_WORKBOOK) else _new_sheets
    with Watch(source).reading("as an Excel workbook"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # of styles that it does not keep
        sheets = {name: _rows(source, values) for name, values in each_sheet(source)}
    contents: Contents = {}
    unread: list[str] = []
    for name, rows in sheets.items():
        if source.group in sheets and name != source.group:
            continue
        sheet = replace(source, label=f"{source}, sheet {name!r}", stem=name)
        try:
            tables = read_tables(sheets_of_rows(sheet, rows))
        except UnknownFormatError:
            unread += [name] if _is_mostly_numbers(rows) else []
            continue
        contents |= {f"{name}/{title}".rstrip("/"): data for title, data in tables.items()}
    if not contents:
        raise InputError(
            f"{source} has no column of years or dates in {source.group or 'any sheet'}; call that "
            "column 'year' or 'date'"
        )
    if unread and source.group is None:
        warn(
            f"{source} has numbers without years or dates in {listed(unread)}, which are left out; "
            "choose a sheet with group="
        )
    return contents
