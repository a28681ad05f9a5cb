"""JSON and JSON Lines as a header and rows of one width."""

import json
from collections.abc import Iterator
from typing import Any

from ..._messages import warn
from ._tables import Table, require_room_for_cells

_COLLECTIONS = ("corpus", "data", "docs", "documents", "items", "records", "rows", "texts")


def records_as_table(source: str, values: list[Any]) -> Table:
    records = [record if isinstance(record, dict) else {"text": record} for record in values]
    header = list(dict.fromkeys(key for record in records for key in record))
    require_room_for_cells(source, len(records), len(header))
    return header, [list(map(record.get, header)) for record in records], True


def json_records(source: str, lines: list[str]) -> Iterator[Any]:
    """One object or string a line, or one array of them."""
    filled = [(k, line) for k, line in enumerate(lines, 1) if line.strip()]
    try:
        whole = _loads("".join(lines))
    except (ValueError, RecursionError):
        pass  # several values: one on each line
    else:
        yield from _unwrap(source, whole)
        return
    for number, line in filled:
        try:
            yield _loads(line)
        except (ValueError, RecursionError) as error:
            raise ValueError(
                f"{source}, line {number}: not JSON ({getattr(error, 'msg', error)}). "
                "JSON Lines has one whole record on each line."
            ) from None


def _loads(text: str) -> Any:
    return json.loads(text, strict=False, parse_constant=lambda _: None)  # NaN is a missing value


def _unwrap(source: str, whole: Any) -> list[Any]:
    """The records in a file that is one JSON value."""
    if not isinstance(whole, dict):
        return whole if isinstance(whole, list) else [whole]
    if (records := _from_columns(whole)) is not None:
        return records
    lists = {key: value for key, value in whole.items() if isinstance(value, list)}
    if "text" in whole:
        if nested := [k for k, items in lists.items() if any(isinstance(x, dict) for x in items)]:
            warn(f"{source} was read as one document, without the records in {nested[0]!r}.")
        return [whole]
    if len(lists) == 1:
        [(key, items)] = lists.items()
        longest = max((len(value) for value in whole.values() if isinstance(value, str)), default=0)
        strings = all(isinstance(item, str) for item in items)
        if strings and key.lower() not in _COLLECTIONS and sum(map(len, items)) < longest:
            warn(f"{source} was read as one document, since {key!r} holds less text.")
            return [whole]
        return items
    raise ValueError(
        f"{source} is one JSON object, and it is unclear where its documents are. "
        'Write an array, or one record a line, each with a "text".'
    )


def _from_columns(whole: dict[str, Any]) -> list[dict[str, Any]] | None:
    """The records of a table that is held column by column, as pandas writes it."""
    names, columns = list(whole), list(whole.values())
    if names in (["columns", "data"], ["columns", "index", "data"]):
        names, rows = whole["columns"], whole["data"]
        if not all(isinstance(part, list) for part in (names, rows)) or not all(
            isinstance(row, list) and len(row) == len(names) for row in rows
        ):
            return None
    elif columns and all(isinstance(c, dict) and c.keys() == columns[0].keys() for c in columns):
        if not all(map(str.isdecimal, columns[0])):  # these may be records, by their ids
            return None
        rows = [[column[key] for column in columns] for key in columns[0]]
    elif (len(columns) > 1 or names == ["text"]) and all(
        isinstance(c, list) and len(c) == len(columns[0]) for c in columns
    ):
        rows = list(zip(*columns, strict=True))
        if any(isinstance(cell, dict) for row in rows for cell in row):
            return None
    else:
        return None
    return [dict(zip(map(str, names), row, strict=True)) for row in rows]
