"""Excel workbooks."""

import datetime
import io
import warnings
from typing import Any

from ..._files import open_bytes
from ..._messages import some, warn


def read_sheet(source: str) -> list[tuple[int, list[str]]]:
    """The first visible sheet that holds anything: its filled rows, of one width, with numbers."""
    import openpyxl

    with open_bytes(source) as file:
        data = io.BytesIO(file.read())
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            book = openpyxl.load_workbook(data, read_only=True, data_only=True)
            sheets = {s.title: _rows(s) for s in book.worksheets if s.sheet_state == "visible"}
    except MemoryError:
        raise
    except Exception as error:  # the zip and XML readers raise errors of every kind
        raise ValueError(
            f"{source} is damaged, locked with a password, or not an .xlsx workbook ({error}). "
            "Save it again as .xlsx or CSV."
        ) from None
    first, *others = [name for name, rows in sheets.items() if rows] or [""]
    if others:
        warn(f"{source}: the sheet {first!r} was read, and not {some(others)}.")
    rows = sheets.get(first, [])
    width = max((len(cells) for _, cells in rows), default=0)
    return [(number, cells + [""] * (width - len(cells))) for number, cells in rows]


def _rows(sheet: Any) -> list[tuple[int, list[str]]]:
    sheet.reset_dimensions()  # some writers state a wrong size, which would cut rows off
    rows = []
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cells = list(map(_as_text, values))
        while cells and not cells[-1].strip():
            cells.pop()
        if cells:
            rows.append((number, cells))
    return rows


def _as_text(value: Any) -> str:
    from openpyxl.utils.escape import unescape

    if isinstance(value, datetime.datetime):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else unescape(str(value))
