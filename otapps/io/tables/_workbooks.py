"""Read and write Excel workbooks."""

import datetime
import io
import re
import warnings
import zipfile
from typing import Any, BinaryIO

from ..._messages import some, warn
from .._files import read_bytes, require_room_for_text
from ._headers import NumberedRow
from ._table import cell_text, require_room_for_cells

#: A formula with no value, as libraries write one. Excel marks an empty result with t="str".
_UNCALCULATED = re.compile(rb'<c r="(\w+)"(?: s="\d+")?><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
#: A sheet with more rows is damaged: this is sixteen times Excel's own limit.
_MAX_ROWS = 1 << 24
#: Memory is checked each time that this many rows are read. Fewer would refuse a sheet sooner.
_ROWS_PER_MEMORY_CHECK = 256
#: Excel's limit on the length of a cell.
_MAX_CELL_CHARACTERS = 32_767
#: Excel keeps 15 digits, so a number of this size is written as text.
_MAX_NUMBER = 1e15


def read_sheet(source: str, name: str | None) -> list[NumberedRow]:
    """Return a sheet's filled rows, padded to one width. With no `name`, choose the sheet."""
    sheets = _read_workbook(source, name)
    if name is None:
        rows = _choose_sheet(source, sheets)
    elif name in sheets:
        rows = sheets[name]
    else:
        raise ValueError(f"{source} has no sheet {name!r}. Choose among: {some(list(sheets), 12)}.")
    width = max((len(cells) for _, cells in rows), default=0)
    return [(number, cells + [""] * (width - len(cells))) for number, cells in rows]


def _choose_sheet(source: str, sheets: dict[str, list[NumberedRow]]) -> list[NumberedRow]:
    """Return the rows of the first sheet that holds a table, and warn of other filled sheets."""
    tables = [title for title, rows in sheets.items() if len(rows) > 1]
    cover_sheets = [title for title, rows in sheets.items() if len(rows) == 1]
    titles = tables + cover_sheets
    if not titles:
        return []
    chosen, *others = titles
    if others:
        warn(f"{source}: the sheet {chosen!r} was read, and not {some(others)} (--sheet).")
    return sheets[chosen]


def _read_workbook(source: str, name: str | None) -> dict[str, list[NumberedRow]]:
    """Return each sheet's rows by its title. Only the named sheet, or each visible one, is read."""
    import openpyxl

    file = io.BytesIO(read_bytes(source))
    sheets = {}
    try:
        with zipfile.ZipFile(file) as archive:
            xml_size = sum(part.file_size for part in archive.infolist())
            require_room_for_text(xml_size // 2, source)  # much of it is markup
            uncalculated_cells = _find_uncalculated_formulas(archive)
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            workbook = openpyxl.load_workbook(file, read_only=True, data_only=True)
            for sheet in workbook.worksheets:
                is_wanted = sheet.sheet_state == "visible" if name is None else sheet.title == name
                if is_wanted:
                    sheets[sheet.title] = _read_rows(source, sheet)
                else:
                    sheets.setdefault(sheet.title, [])
    except MemoryError:
        raise
    except Exception as error:  # the zip and XML readers raise errors of every kind
        raise ValueError(
            f"{source} is damaged, locked with a password, or not an .xlsx workbook ({error}). "
            "Save it again as .xlsx or CSV."
        ) from None
    if uncalculated_cells:
        warn(
            f"{source} has formulas that were never calculated, as in {uncalculated_cells[0]}, and "
            "they were read as empty. Open it in a spreadsheet, and save it again."
        )
    return sheets


def _find_uncalculated_formulas(archive: zipfile.ZipFile) -> list[str]:
    """Return the address, such as "B2", of each sheet's first formula that has no stored value."""
    addresses = []
    for part in archive.namelist():
        if part.startswith("xl/worksheets/"):
            formula = _UNCALCULATED.search(archive.read(part))
            if formula:
                addresses.append(formula[1].decode())
    return addresses


def _read_rows(source: str, sheet: Any) -> list[NumberedRow]:
    """Return the filled rows of an openpyxl sheet as text, without their trailing blank cells."""
    sheet.reset_dimensions()  # some writers state a wrong size, which would cut rows off
    rows = []
    width = 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > _MAX_ROWS:
            raise ValueError(f"it has over {_MAX_ROWS:,} rows")
        cells = list(map(_value_as_text, values))
        while cells and not cells[-1].strip():
            cells.pop()
        if cells:
            rows.append((number, cells))
            width = max(width, len(cells))
            if len(rows) % _ROWS_PER_MEMORY_CHECK == 0:
                require_room_for_cells(source, len(rows), width)
    return rows


def _value_as_text(value: Any) -> str:
    """Return a cell's value as text. A date is in ISO 8601, and a whole number has no ".0"."""
    if value is None:
        return ""
    from openpyxl.utils.escape import unescape

    if isinstance(value, datetime.datetime):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return unescape(str(value))


def write_sheet(file: BinaryIO, header: list[str], rows: list[list[Any]]) -> None:
    """Write a workbook of one sheet. Numbers are stored as numbers, and no text as a formula."""
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    workbook = openpyxl.Workbook()
    sheet = workbook.active
    for row_number, row in enumerate([header, *rows], 1):
        for column_number, value in enumerate(row, 1):
            text = cell_text(value)
            is_too_long = len(text) > _MAX_CELL_CHARACTERS
            if is_too_long or ILLEGAL_CHARACTERS_RE.search(text):
                cause = "is too long" if is_too_long else "has a control character"
                raise ValueError(
                    f"Row {row_number}, column {column_number} {cause} for a workbook's cell. "
                    "Write a .csv."
                )
            cell = sheet.cell(row_number, column_number)
            number = _as_number(value)
            if number is not None:
                cell.value = number
            elif text:
                cell.value = text
                cell.data_type = "s"  # a string, even if it starts with "="
    workbook.save(file)


def _as_number(cell: Any) -> float | None:
    """Return a cell as a number, or None if that would change how it reads, as with "007"."""
    if isinstance(cell, int | float):
        return cell if abs(cell) < _MAX_NUMBER else None
    for number_type in (int, float):
        try:
            number = number_type(cell)
        except (TypeError, ValueError):
            continue
        if str(number) == cell and abs(number) < _MAX_NUMBER:
            return number
    return None
