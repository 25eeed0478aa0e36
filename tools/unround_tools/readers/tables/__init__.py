"""Read spectra from delimited text or an Excel workbook, one per row or one per column."""

from dataclasses import replace
from pathlib import Path

from unround.errors import InputError
from unround_tools.readers.files import FileError, encoding_notes, find_encoding, read_bytes
from unround_tools.readers.tables.by_column import read_by_column
from unround_tools.readers.tables.by_row import read_by_row
from unround_tools.readers.tables.cells import text_rows
from unround_tools.readers.tables.layout import Layout, find_layout
from unround_tools.readers.tables.table import Table
from unround_tools.readers.tables.workbooks import workbook_sheets

__all__ = ["TABLE_SUFFIXES", "Table", "read_table"]

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls")
MAX_TABLE_BYTES = 500_000_000

_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"

_NO_FREQUENCIES = (
    "No frequencies were found in the first 100 rows. Put evenly spaced frequencies in Hz "
    "(0, 0.98, 1.95, …) in a header above one spectrum per row, or in a column named "
    "'frequency' beside one spectrum per column."
)


def read_table(path: str | Path) -> Table:
    """Read a table, whose format, encoding, separator and layout are told from its contents.

    A faulty cell or row marks its spectrum in ``problems``, and the others are read as usual.

    Raises
    ------
    FileError
        If the file is beyond the limits, is ambiguous, or holds no spectrum that can be read.
    """
    path = Path(path)
    data = read_bytes(path, MAX_TABLE_BYTES)
    try:
        layout, notes = _open_workbook(data) if data.startswith(_ZIP) else _open_text(data)
        column = layout.frequency_column
        table = read_by_row(layout) if column is None else read_by_column(layout, column)
    except InputError as error:
        raise FileError(path, str(error)) from error
    if all(table.problems):
        raise FileError(path, f"No spectrum can be read. {table.problems[0]}")
    return replace(table, notes=notes + table.notes)


def _open_text(data: bytes) -> tuple[Layout, tuple[str, ...]]:
    if data.startswith(_OLD_OFFICE):
        raise InputError(
            "This is an old .xls workbook, or one with a password. "
            "Save it as .xlsx or CSV, without a password."
        )
    encoding = find_encoding(data)
    layout = find_layout(text_rows(data, encoding))
    if layout is None:
        raise InputError(_NO_FREQUENCIES)
    return layout, encoding_notes(encoding)


def _open_workbook(data: bytes) -> tuple[Layout, tuple[str, ...]]:
    """Find the one sheet of spectra. Sheets go by number, since their names may be patients'."""
    sheets = workbook_sheets(data)
    found = {number: layout for number, rows in sheets.items() if (layout := find_layout(rows))}
    if not found:
        raise InputError(_NO_FREQUENCIES)
    if len(found) > 1:
        raise InputError(
            f"Sheets {', '.join(map(str, found))} all hold spectra. Save each as a file of its "
            "own, or hide all but one."
        )
    [(number, layout)] = found.items()
    return layout, (f"Only sheet {number} holds spectra.",) if len(sheets) > 1 else ()
