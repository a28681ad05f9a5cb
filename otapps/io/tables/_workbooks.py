"""Excel workbooks."""

import datetime
import io
import re
import warnings
import zipfile
from typing import Any

from ..._messages import some, warn
from .._files import read_bytes, require_room_for_text
from ._headers import Rows
from ._tables import require_room_for_cells

# A formula with no value, as libraries write one. Excel marks an empty result with t="str".
_UNCALCULATED = re.compile(rb'<c r="(\w+)"(?: s="\d+")?><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
_MOST_ROWS = 1 << 24  # sixteen times Excel's own limit


def read_sheet(source: str, name: str | None) -> Rows:
    """One sheet's filled rows, of one width, with their numbers."""
    sheets = _read_sheets(source, name)
    if name is not None and name not in sheets:
        raise ValueError(f"{source} has no sheet {name!r}. Choose among: {some(list(sheets), 12)}.")
    if name is None:
        # A cover sheet has a single line.
        filled = sorted((n for n in sheets if sheets[n]), key=lambda n: len(sheets[n]) == 1)
        name, *others = filled or [""]
        if others:
            warn(f"{source}: the sheet {name!r} was read, and not {some(others)} (--sheet).")
    rows = sheets.get(name, [])
    width = max((len(cells) for _, cells in rows), default=0)
    return [(number, cells + [""] * (width - len(cells))) for number, cells in rows]


def _read_sheets(source: str, name: str | None) -> dict[str, Rows]:
    """Every sheet's title, with the rows of the one named, or else of the visible ones."""
    import openpyxl

    data = io.BytesIO(read_bytes(source))
    try:
        with zipfile.ZipFile(data) as parts:
            require_room_for_text(sum(part.file_size for part in parts.infolist()) // 2, source)
            pages = (part for part in parts.namelist() if part.startswith("xl/worksheets/"))
            formulas = [
                found[1] for page in pages if (found := _UNCALCULATED.search(parts.read(page)))
            ]
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            book = openpyxl.load_workbook(data, read_only=True, data_only=True)
            sheets: dict[str, Rows] = {sheet.title: [] for sheet in book.worksheets}
            for sheet in book.worksheets:
                if sheet.title == name or (name is None and sheet.sheet_state == "visible"):
                    sheets[sheet.title] = _rows(source, sheet)
    except MemoryError:
        raise
    except Exception as error:  # the zip and XML readers raise errors of every kind
        raise ValueError(
            f"{source} is damaged, locked with a password, or not an .xlsx workbook ({error}). "
            "Save it again as .xlsx or CSV."
        ) from None
    if formulas:
        warn(
            f"{source} has formulas that were never calculated, as in {formulas[0].decode()}, and "
            "they were read as empty. Open it in a spreadsheet, and save it again."
        )
    return sheets


def _rows(source: str, sheet: Any) -> Rows:
    sheet.reset_dimensions()  # some writers state a wrong size, which would cut rows off
    rows, width = [], 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > _MOST_ROWS:
            raise ValueError(f"it has over {_MOST_ROWS:,} rows")
        cells = list(map(_as_text, values))
        while cells and not cells[-1].strip():
            cells.pop()
        if cells:
            rows.append((number, cells))
            width = max(width, len(cells))
            if len(rows) % 256 == 0:
                require_room_for_cells(source, len(rows), width)
    return rows


def _as_text(value: Any) -> str:
    if value is None:
        return ""
    from openpyxl.utils.escape import unescape

    if isinstance(value, datetime.datetime):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return unescape(str(value))
