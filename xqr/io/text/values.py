"""Reads the columns of a table as numbers or as text."""

import re
from dataclasses import dataclass

import numpy as np

from xqr.io.stations import names_stations
from xqr.io.text.grid import Column
from xqr.io.text.sheet import Sheet
from xqr.io.text.spellings import bare_number, decimal_marks, is_missing, to_number

# What a number would not keep as written.
_IDENTIFIER = re.compile(r"0\d+|\d{16,}|.*[^\W\d_].*|.*\..*\..*|\d+\W+\d+\W.*|\d+[-/_ ]\d+")
_WITH_UNITS = re.compile(r"\W{0,3}[\d.,]+ ?\D{1,4}")


@dataclass(frozen=True)
class Values:
    """A column as numbers, or else as written; then `fault` says why, if it seems to be numbers."""

    cells: np.ndarray | Column
    fault: str = ""

    @property
    def array(self) -> np.ndarray:
        """A value for each row."""
        cells = self.cells
        return np.array(cells.texts, object)[cells.codes] if isinstance(cells, Column) else cells


def _seems_numeric(column: Column, bare: list[str | None], words: list[int]) -> bool:
    """Tell a series with some bad cells, or with "nil" on most days, from flags and notes."""
    counts = np.bincount(column.codes)
    numbers = [code for code, text in enumerate(bare) if text]
    if counts[words].sum() <= counts[numbers].sum() or len(numbers) > max(2 * len(words), 4):
        return True
    return all(_WITH_UNITS.fullmatch(column.texts[code]) for code in words)


def _faulty(sheet: Sheet, column: Column, code: int, problem: str) -> Values:
    return Values(column, str(sheet.grid.fault(column.first_row(code), problem)))


def _as_numbers(sheet: Sheet, column: Column, bare: list[str | None], marks: set[str]) -> Values:
    """Read a column with the decimal mark that it proves itself, or else that the others do."""
    own = decimal_marks(filter(None, bare))
    proved = [next(iter(found)) for found in (own, marks) if len(found) == 1]
    decimal = sheet.grid.source.decimal or next(iter(proved), None)
    doubtful = "[.,]" if sheet.separator == ";" else ","
    numbers = np.full(len(bare), np.nan)
    for code, text in enumerate(bare):
        if text is None:
            continue
        if decimal is None and re.search(doubtful, text):
            problem = f"the decimal mark in {text!r} is ambiguous; pass decimal='.' or decimal=','"
            return _faulty(sheet, column, code, problem)
        try:
            numbers[code] = to_number(text, decimal or ".")
        except ValueError:
            problem = f"{text!r} is not a number with the decimal mark {decimal or '.'!r}"
            return _faulty(sheet, column, code, f"{problem}; correct it")
    return Values(numbers[column.codes])


def read_columns(sheet: Sheet, indices: list[int]) -> dict[int, Values]:
    """Return numbers for the columns that hold nothing else, and text for the others."""
    found: dict[int, Values] = {}
    numeric: dict[int, list[str | None]] = {}
    marks: set[str] = set()
    for index in indices:
        cells, name = sheet.grid.cells[index], sheet.names[index]
        if not isinstance(cells, Column):
            found[index] = Values(cells)
            if sheet.grid.decimal not in marks and (np.modf(cells)[0] > 0).any():
                marks.add(sheet.grid.decimal)
            continue
        if names_stations(name) and any(map(_IDENTIFIER.fullmatch, cells.texts)):
            found[index] = Values(cells)
            continue
        bare = [bare_number(text) for text in cells.texts]
        words = [k for k, text in enumerate(cells.texts) if not bare[k] and not is_missing(text)]
        if not words:
            numeric[index] = bare
            marks |= decimal_marks(filter(None, bare))
        elif _seems_numeric(cells, bare, words):
            problem = (
                f"{cells.texts[words[0]]!r} in the column {name or index + 1!r} is not a number; "
                "write a plain number, or leave the cell empty"
            )
            found[index] = _faulty(sheet, cells, words[0], problem)
        else:
            found[index] = Values(cells)
    for index, bare in numeric.items():
        found[index] = _as_numbers(sheet, sheet.grid.column(index), bare, marks)
    return dict(sorted(found.items()))
