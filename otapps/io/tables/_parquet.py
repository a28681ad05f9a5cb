"""Read and write Parquet."""

import json
from collections.abc import Sequence
from typing import Any, BinaryIO

from .._files import require_room_for_text
from ._table import Table, require_room_for_cells

_SIGNATURE = b"PAR1"


def is_parquet(data: bytes) -> bool:
    """Return whether a file starts and ends with Parquet's signature."""
    return data.startswith(_SIGNATURE) and data.endswith(_SIGNATURE)


def read_parquet(data: bytes, source: str) -> tuple[Table, Any]:
    """Return a Parquet file as a table of JSON values, and as a ``pyarrow.Table``."""
    import pyarrow
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data))
        _require_room(source, file.metadata)
        arrow_table = file.read()
        arrow_table.validate(full=True)
        columns = [list(map(_as_json_value, column.to_pylist())) for column in arrow_table.columns]
    except (pyarrow.ArrowException, OSError, UnicodeError, OverflowError) as error:
        raise ValueError(
            f"{source} is damaged, or encrypted ({_short_reason(error)}). Get a fresh copy."
        ) from None
    rows = list(map(list, zip(*columns, strict=True)))
    return Table(arrow_table.column_names, rows), arrow_table


def _require_room(source: str, metadata: Any) -> None:
    """Raise MemoryError unless the table that a Parquet file's metadata describes will fit."""
    require_room_for_cells(source, metadata.num_rows, metadata.num_columns)
    row_groups = map(metadata.row_group, range(metadata.num_row_groups))
    require_room_for_text(sum(group.total_byte_size for group in row_groups), source)


def _as_json_value(cell: Any) -> Any:
    """Return a cell as a value that JSON could hold. Bytes, dates and the like become text."""
    if isinstance(cell, str | int | float | None):
        return cell
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    return json.loads(json.dumps(cell, default=str))


def _short_reason(error: Exception) -> str:
    """Return the first sentence of the innermost cause in one of Arrow's long messages."""
    first_line = str(error).partition("\n")[0]
    innermost_cause = first_line.rpartition(": ")[2]
    return innermost_cause.partition(". ")[0]


def write_parquet(file: BinaryIO, arrow_table: Any, keep: Sequence[bool]) -> None:
    """Write the rows of a ``pyarrow.Table`` for which `keep` is true."""
    import pyarrow.parquet

    pyarrow.parquet.write_table(arrow_table.filter(list(keep)), file)
