"""Parquet tables."""

import json
from collections.abc import Sequence
from typing import Any, BinaryIO

from .._files import require_room_for_text
from ._tables import require_room_for_cells

MARK = b"PAR1"


def read_parquet(data: bytes, source: str) -> tuple[list[str], list[list[Any]], Any]:
    """The header, rows whose cells JSON could hold, and the table itself."""
    import pyarrow
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data))
        about = file.metadata
        require_room_for_cells(source, about.num_rows, about.num_columns)
        sizes = (about.row_group(k).total_byte_size for k in range(about.num_row_groups))
        require_room_for_text(sum(sizes), source)
        table = file.read()
        table.validate(full=True)
        columns = [list(map(_plain, column.to_pylist())) for column in table.columns]
    except (pyarrow.ArrowException, OSError, UnicodeError, OverflowError) as error:
        reason = str(error).partition("\n")[0].rpartition(": ")[2].partition(". ")[0]
        raise ValueError(
            f"{source} is damaged, or encrypted ({reason}). Get a fresh copy."
        ) from None
    return table.column_names, list(map(list, zip(*columns, strict=True))), table


def write_parquet(file: BinaryIO, table: Any, keep: Sequence[bool]) -> None:
    import pyarrow.parquet

    pyarrow.parquet.write_table(table.filter(list(keep)), file)


def _plain(cell: Any) -> Any:
    if isinstance(cell, str | int | float | None):
        return cell
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    return json.loads(json.dumps(cell, default=str))
