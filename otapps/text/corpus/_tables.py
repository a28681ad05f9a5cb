"""CSV, TSV and JSON records as a header and rows of one width. No row is lost or shifted."""

import csv
import itertools
import json
import re
from collections.abc import Callable, Iterator
from typing import Any

from ..._messages import warn

Table = tuple[list[str], list[list[Any]]]
_Rows = list[tuple[int, list[str]]]  # each with the line that it starts on

_DELIMITERS = ",;\t|"
_QUOTED = re.compile(r'"(?:[^"]++|"")*+"')
_TITLE_LINES = 20  # how far down the header may be


def header_delimiter(lines: list[str], is_name: Callable[[str], bool]) -> str | None:
    """The delimiter of the first line that reads as several column names, if there is one."""
    for line in lines:
        for delimiter in _DELIMITERS:
            cells = line.split(delimiter) if len(line) < 10_000 else []
            if len(cells) > 1 and _is_header(cells, is_name):
                return delimiter
    return None


def read_delimited(
    source: str, lines: list[str], default: str, is_name: Callable[[str], bool]
) -> Table:
    """`default` is the delimiter that the file's name suggests."""
    if hint := re.fullmatch(r'"?sep=(.)"?\s*', lines[0]):  # Excel's way to declare it
        lines, delimiter = ["\n", *lines[1:]], hint[1]
    else:
        delimiter = header_delimiter(lines[:_TITLE_LINES], is_name) or _regular(lines, default)
    rows = _split_tabs(source, lines) if delimiter == "\t" else _split(source, lines, delimiter)
    if not rows:
        return [], []

    start, header = _find_header(source, rows, is_name)
    width, body = len(header), []
    for line, cells in rows[start:]:
        if len(cells) < width or any(map(str.strip, cells[width:])):
            raise ValueError(
                f"{source}, line {line}: {len(cells)} fields where the table has {width}. Quote "
                f"texts that hold {delimiter!r} or line breaks, or read it with --format lines."
            )
        body.append(cells[:width])
    return header, body


def _regular(lines: list[str], default: str) -> str:
    """The delimiter that gives the first rows one width; `default` if it does, or if none does."""
    for delimiter in dict.fromkeys(default + _DELIMITERS):
        try:
            widths = [len(cells) for _, cells in _split("", lines[:50], delimiter)]
        except ValueError:
            continue
        if widths and min(widths) == max(widths) > 1:
            return delimiter
    return default


def _split(source: str, lines: list[str], delimiter: str) -> _Rows:
    csv.field_size_limit(2**31 - 1)
    reader = csv.reader(lines, delimiter=delimiter, strict=True, skipinitialspace=True)
    rows, line = [], 1
    try:
        for cells in reader:
            if any(map(str.strip, cells)):
                rows.append((line, cells))
            line = reader.line_num + 1
    except csv.Error:
        raise ValueError(
            f"{source}, line {line}: a quoted field is not closed properly. Double the quotes "
            "inside a quoted text, or read the file with --format lines."
        ) from None
    return rows


def _split_tabs(source: str, lines: list[str]) -> _Rows:
    """Most TSV has no quoting, and a quote is ordinary text; spreadsheets quote as in CSV."""
    plain = [
        (k, line.rstrip("\r\n").split("\t")) for k, line in enumerate(lines, 1) if line.strip()
    ]
    opening = [cell for _, cells in plain for cell in cells if cell.startswith('"')]
    # If every line is already a full row, a stray quote must not be allowed to join them.
    widths = [len(cells) for _, cells in plain]
    full = len(set(itertools.dropwhile(lambda width: width == 1, widths))) <= 1  # titles aside
    if not opening or (full and not all(map(_QUOTED.fullmatch, opening))):
        return plain
    try:
        return _split(source, lines, "\t")
    except ValueError:
        return plain


def _is_header(cells: list[str], is_name: Callable[[str], bool]) -> bool:
    short = all(len(cell.split()) <= 6 for cell in cells)
    return short and any(map(is_name, cells))


def _find_header(source: str, rows: _Rows, is_name: Callable[[str], bool]) -> tuple[int, list[str]]:
    """Where the data starts, and the columns' names: their numbers if the file gives none."""
    filled = [sum(bool(cell.strip()) for cell in cells) for _, cells in rows[:_TITLE_LINES]]
    for at, (_, cells) in enumerate(rows[:_TITLE_LINES]):
        # Only titles, which fill fewer cells than the header does, may stand above it.
        if filled[at] > max(filled[:at], default=0) and _is_header(cells, is_name):
            return at + 1, _names(cells)

    line, cells = rows[0]
    if any(len(cell.split()) > 3 or cell.strip().isdecimal() for cell in cells):
        return 0, [str(k) for k in range(1, len(cells) + 1)]
    warn(
        f"{source}: line {line} was taken for the header. If it is one, name the column that "
        "holds the text (--text-column); if not, add one."
    )
    return 1, _names(cells)


def _names(cells: list[str]) -> list[str]:
    names = [cell.strip() for cell in cells]
    while not names[-1]:  # a delimiter that ends the line
        names.pop()
    return names


def read_json(source: str, lines: list[str]) -> Table:
    """One object or string a line, or one array of them."""
    records = [
        record if isinstance(record, dict) else {"text": record}
        for record in _json_records(source, lines)
    ]
    header = list(dict.fromkeys(key for record in records for key in record))
    return header, [list(map(record.get, header)) for record in records]


def _json_records(source: str, lines: list[str]) -> Iterator[Any]:
    filled = [(k, line) for k, line in enumerate(lines, 1) if line.strip()]
    if filled[0][1].lstrip().startswith("["):
        try:
            whole = json.loads("".join(lines), strict=False)
        except (ValueError, RecursionError):
            pass  # perhaps a list of tokens on each line
        else:
            yield from whole
            return
    for number, line in filled:
        try:
            yield json.loads(line, strict=False)
        except (ValueError, RecursionError) as error:
            raise ValueError(
                f"{source}, line {number}: not JSON ({getattr(error, 'msg', error)}). "
                "JSON Lines has one whole record on each line."
            ) from None
