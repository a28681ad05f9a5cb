"""A table as a header and rows of one width. No row is lost or shifted in making one."""

import json
from typing import Any, NamedTuple

from otapps_core.checks import require_memory

from ._headers import NameTest, NumberedRow, count_filled, find_header

#: The memory that a cell takes in a list of rows, besides its content.
_BYTES_PER_CELL = 16


class Table(NamedTuple):
    """The names of some columns, and rows that have one cell for each."""

    header: list[str]
    rows: list[list[Any]]
    #: False if the file has no header, and `header` only numbers the columns.
    has_header: bool = True


def rows_as_table(
    source: str, rows: list[NumberedRow], is_name: NameTest, delimiter: str | None = None
) -> Table:
    """Find the header among a file's rows, and check that those below it fit it.

    A workbook's rows have no `delimiter`. Empty rows are dropped, unless there is only one column.
    """
    if not rows:
        return Table([], [], has_header=False)

    start, header = find_header(source, rows, is_name)
    width = len(header)
    body = []
    for line, cells in rows[start:]:
        if width > 1 and not count_filled(cells):
            continue
        has_extra_cells = len(cells) > width and count_filled(cells[width:]) > 0
        if has_extra_cells and delimiter is None:
            raise ValueError(f"{source}, row {line}: a cell is in a column with no name. Name it.")
        if has_extra_cells or len(cells) < width:
            raise ValueError(
                f"{source}, line {line}: {len(cells)} fields where the table has {width}. Quote "
                f"texts that hold {delimiter!r} or line breaks, or read it with --format lines."
            )
        body.append(cells[:width])
    return Table(header, body, has_header=start > 0)


def cell_text(cell: Any) -> str:
    """Return a cell as text: a string as it is, a missing value as "", and any other as JSON."""
    if isinstance(cell, str):
        return cell
    if cell is None:
        return ""
    return json.dumps(cell, ensure_ascii=False, default=str)


def require_room_for_cells(source: str, n_rows: int, n_columns: int) -> None:
    """Raise MemoryError unless a table of this size fits in memory."""
    what = f"{source} makes a table of {n_rows:,} × {n_columns:,} cells, which"
    remedy = "Save only the columns that you need."
    require_memory(_BYTES_PER_CELL * n_rows * n_columns, what, remedy)
