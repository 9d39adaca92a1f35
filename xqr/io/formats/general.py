"""Any table with a column of years or dates, whatever its separator."""

from xqr.io.source import Contents, Source
from xqr.io.text.sheet import sheets_of_file
from xqr.io.text.table import read_tables

NAME = "CSV and other tables"


def recognises(source: Source) -> bool:
    """Return whether the file is text."""
    return bool(source.head)


def read(source: Source) -> Contents:
    """Return the series of each table, under its own column names."""
    return read_tables(sheets_of_file(source))
