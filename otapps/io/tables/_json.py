"""Read and write JSON and JSON Lines. A record is an object, or a bare value that is its text."""

import json
from collections.abc import Iterable, Sequence
from typing import Any, TextIO

from ..._messages import warn
from ._table import Table, require_room_for_cells

#: A list of strings under one of these keys is the documents, however little text it holds.
_COLLECTION_KEYS = ("corpus", "data", "docs", "documents", "items", "records", "rows", "texts")


def records_as_table(source: str, records: list[Any]) -> Table:
    """Return a table with a column for each key of any record. A missing field is None."""
    objects = [record if isinstance(record, dict) else {"text": record} for record in records]
    header = list(dict.fromkeys(key for fields in objects for key in fields))
    require_room_for_cells(source, len(objects), len(header))
    return Table(header, [list(map(fields.get, header)) for fields in objects])


def read_json_records(source: str, lines: list[str]) -> list[Any]:
    """Return the records of a file that is one JSON value, or that has one on each line."""
    try:
        value = _parse("".join(lines))
    except (ValueError, RecursionError):
        return _parse_each_line(source, lines)
    if isinstance(value, dict):
        return _records_in_object(source, value)
    if isinstance(value, list):
        return value
    return [value]


def _parse(text: str) -> Any:
    """Parse JSON leniently: strings may hold control characters, and NaN is a missing value."""
    return json.loads(text, strict=False, parse_constant=lambda _: None)


def _parse_each_line(source: str, lines: list[str]) -> list[Any]:
    """Parse each line that is not blank as JSON, or raise a ValueError that names the line."""
    records = []
    for number, line in enumerate(lines, 1):
        if not line.strip():
            continue
        try:
            records.append(_parse(line))
        except (ValueError, RecursionError) as error:
            raise ValueError(
                f"{source}, line {number}: not JSON ({getattr(error, 'msg', error)}). "
                "JSON Lines has one whole record on each line."
            ) from None
    return records


def _records_in_object(source: str, fields: dict[str, Any]) -> list[Any]:
    """Return the records of a file that is one object: a data frame, a record, or their wrapper."""
    records = _data_frame_records(fields)
    if records is not None:
        return records

    lists = {key: value for key, value in fields.items() if isinstance(value, list)}
    if "text" in fields:
        for key, items in lists.items():
            if any(isinstance(item, dict) for item in items):
                warn(f"{source} was read as one document, without the records in {key!r}.")
                break
        return [fields]
    if len(lists) != 1:
        raise ValueError(
            f"{source} is one JSON object, and it is unclear where its documents are. "
            'Write an array, or one record a line, each with a "text".'
        )
    [(key, items)] = lists.items()
    if _is_minor_list(fields, key):
        warn(f"{source} was read as one document, since {key!r} holds less text.")
        return [fields]
    return items


def _is_minor_list(fields: dict[str, Any], key: str) -> bool:
    """Return whether the list under `key` is strings, such as tags, shorter than another field."""
    items = fields[key]
    if key.lower() in _COLLECTION_KEYS or not all(isinstance(item, str) for item in items):
        return False
    string_lengths = [len(value) for value in fields.values() if isinstance(value, str)]
    return sum(map(len, items)) < max(string_lengths, default=0)


def _data_frame_records(fields: dict[str, Any]) -> list[dict[str, Any]] | None:
    """Return the records of an object that holds a table as pandas writes one, or else None."""
    names = list(fields)
    columns = list(fields.values())
    rows: Sequence[Sequence[Any]] | None
    if names in (["columns", "data"], ["columns", "index", "data"]):
        names = fields["columns"]
        rows = _rows_of_split_frame(names, fields["data"])
    elif columns and all(isinstance(column, dict) for column in columns):
        rows = _rows_of_indexed_columns(columns)
    elif len(columns) > 1 or names == ["text"]:
        rows = _rows_of_listed_columns(columns)
    else:
        rows = None
    if rows is None:
        return None
    return [dict(zip(map(str, names), row, strict=True)) for row in rows]


def _rows_of_split_frame(names: Any, data: Any) -> list[list[Any]] | None:
    """Return `data` if it is rows with a cell for each name, as with ``orient="split"``."""
    if not isinstance(names, list) or not isinstance(data, list):
        return None
    if not all(isinstance(row, list) and len(row) == len(names) for row in data):
        return None
    return data


def _rows_of_indexed_columns(columns: list[dict[str, Any]]) -> list[list[Any]] | None:
    """Return the rows of columns that map the same row numbers to cells, or else None."""
    index = columns[0].keys()
    if any(column.keys() != index for column in columns):
        return None
    if not all(map(str.isdecimal, index)):  # they may be records, under their ids
        return None
    return [[column[number] for column in columns] for number in index]


def _rows_of_listed_columns(columns: list[Any]) -> list[tuple[Any, ...]] | None:
    """Return the rows of columns that are lists of one length and hold no object, or else None."""
    if not all(isinstance(column, list) and len(column) == len(columns[0]) for column in columns):
        return None
    if any(isinstance(cell, dict) for column in columns for cell in column):
        return None
    return list(zip(*columns, strict=True))


def write_json_records(file: TextIO, records: Iterable[Any], as_array: bool) -> None:
    """Write one record on each line: as JSON Lines, or as the items of one array."""
    lines = [json.dumps(record, ensure_ascii=False) for record in records]
    if as_array:
        file.write("[\n" + ",\n".join(lines) + "\n]\n")
    elif lines:
        file.write("\n".join(lines) + "\n")
