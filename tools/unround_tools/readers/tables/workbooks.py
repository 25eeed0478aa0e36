"""Get rows of cells out of an Excel workbook, as the text that a CSV file would hold."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time
from typing import Any

from unround.errors import InputError
from unround_tools.readers.tables.cells import Row, Sheet, check_extent, is_blank

MAX_UNPACKED_BYTES = 250_000_000
_MAX_PACKING_RATIO = 200  # spectra pack about 5 to 1
_MAX_COLUMNS = 16_384

_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')


def workbook_sheets(data: bytes) -> list[Sheet]:
    """Return the visible sheets, whose rows are read on demand."""
    from openpyxl import load_workbook

    with _reading():
        _check_unpacked_size(data)
        results, formulas = (
            load_workbook(io.BytesIO(data), read_only=True, data_only=data_only, keep_links=False)
            for data_only in (True, False)
        )
    return [
        Sheet(position, sheet.title, _guarded(_sheet_rows(sheet, formulas[sheet.title])))
        for position, sheet in enumerate(results.worksheets, 1)
        if sheet.sheet_state == "visible"
    ]


@contextmanager
def _reading() -> Iterator[None]:
    """Silence openpyxl's remarks on styles, and name a damaged file as such."""
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            yield
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(
            "The file is damaged, or is not an Excel workbook. Save it again as .xlsx or CSV."
        ) from error


def _guarded(rows: Iterator[Row]) -> Iterator[Row]:
    while True:
        with _reading():
            row = next(rows, None)
        if row is None:
            return
        yield row


def _check_unpacked_size(data: bytes) -> None:
    """Trust the declared sizes, since ``zipfile`` never unpacks more than they say."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
    if size > min(MAX_UNPACKED_BYTES, max(_MAX_PACKING_RATIO * len(data), 10_000_000)):
        raise InputError(
            f"The workbook unpacks to {size / 1e6:,.0f} MB, beyond the limit of "
            f"{MAX_UNPACKED_BYTES / 1e6:,.0f} MB or {_MAX_PACKING_RATIO} times its own size. "
            "Save the table as CSV."
        )


def _sheet_rows(sheet: Any, formula_sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs declare them wrongly
    formula_sheet.reset_dimensions()
    formula_rows = enumerate(formula_sheet.iter_rows(values_only=True), 1)
    merges = _merged_ranges(sheet)
    carried: list[tuple[range, int, str]] = []
    width = n_cells = 0
    for line, row in enumerate(sheet.iter_rows(), 1):
        width = max(width, len(row))
        n_cells += width if row else 0
        check_extent(line, n_cells)
        if not row:
            continue
        cells = [_text(cell) for cell in row] + [""] * (width - len(row))
        if unsaved := [i for i, cell in enumerate(row) if _may_be_formula(cell)]:
            formulas = next(values for number, values in formula_rows if number == line)
            for i in unsaved:
                cells[i] = str(formulas[i] or "")
        if is_blank(cells):
            continue

        carried = [merge for merge in carried if merge[1] >= line]
        carried += [
            (columns, last, cells[columns[0]])
            for columns, last in merges.get(line, [])
            if columns[0] < width
        ]
        for columns, _, text in carried:
            cells += [""] * (columns.stop - len(cells))
            cells[columns.start : columns.stop] = [text] * len(columns)
        width = len(cells)
        yield Row(line, cells)


def _merged_ranges(sheet: Any) -> dict[int, list[tuple[range, int]]]:
    """List by first line the columns and last line of merged cells, whose label they all share.

    pandas merges repeated labels. Titles, merged sideways from the first column, are left out.
    """
    from openpyxl.utils import range_boundaries

    with sheet._get_source() as source:  # a read-only sheet does not report its merged cells
        references = _MERGED.findall(source.read())
    merges: dict[int, list[tuple[range, int]]] = {}
    for reference in references:
        left, top, right, bottom = range_boundaries(reference.decode())
        if left > 1 or right == 1:
            merges.setdefault(top, []).append((range(left - 1, min(right, _MAX_COLUMNS)), bottom))
    return merges


def _may_be_formula(cell: Any) -> bool:
    """Tell whether a cell is in the file but has no value, as is a formula never calculated."""
    return cell.value is None and cell.data_type == "n" and hasattr(cell, "row")


def _text(cell: Any) -> str:
    match value := cell.value:
        case None:
            return ""
        case float():
            return repr(value).removesuffix(".0")
        case bool():
            return str(value).upper()
        case int() if re.fullmatch("0+", cell.number_format or ""):
            return str(value).zfill(len(cell.number_format))
        case datetime() if value.time() == time():
            return value.date().isoformat()
        case _:
            return str(value)
