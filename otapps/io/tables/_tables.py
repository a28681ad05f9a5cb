"""CSV, TSV and sheets as a header and rows of one width. No row is lost or shifted."""

import csv
import itertools
import re
from collections.abc import Callable
from typing import Any

from otapps_core.checks import require_memory

from ..._messages import warn
from ._headers import Rows, filled, find_header

#: The header, the rows, and whether the file has that header.
Table = tuple[list[str], list[list[Any]], bool]

_DELIMITERS = ",;\t|"
_QUOTED = re.compile(r'"(?:[^"]++|"")*+"')


def header_delimiter(line: str, is_name: Callable[[str], bool]) -> str | None:
    """The delimiter with which a line reads as several column names, if there is one."""
    for delimiter in _DELIMITERS:
        cells = line.split(delimiter) if len(line) < 10_000 else []
        if len(cells) > 1 and any(map(is_name, cells)):
            return delimiter
    return None


def read_delimited(
    source: str, lines: list[str], default: str, is_name: Callable[[str], bool]
) -> tuple[Table, str]:
    """With its delimiter. `default` is the one that the file's name suggests."""
    csv.field_size_limit(2**31 - 1)
    if hint := re.fullmatch(r'"?sep=(.)"?\s*', lines[0]):  # Excel's way to declare it
        lines, delimiter = ["\n", *lines[1:]], hint[1]
    else:
        delimiter = _find_delimiter(lines, default, is_name)
    if delimiter == "\t":
        rows = _split_tabs(source, lines)
    else:
        rows = _split(source, lines, delimiter)
        _warn_of_swallowed_rows(source, rows, delimiter)
    return as_table(source, rows, is_name, delimiter), delimiter


def as_table(
    source: str, rows: Rows, is_name: Callable[[str], bool], delimiter: str | None = None
) -> Table:
    """Find the header among numbered rows of cells. A workbook's have no `delimiter`."""
    if not rows:
        return [], [], False

    start, header = find_header(source, rows, is_name)
    width, body = len(header), []
    for line, cells in rows[start:]:
        if width > 1 and not filled(cells):
            continue
        if delimiter is None and filled(cells[width:]):
            raise ValueError(f"{source}, row {line}: a cell is in a column with no name. Name it.")
        if len(cells) < width or filled(cells[width:]):
            raise ValueError(
                f"{source}, line {line}: {len(cells)} fields where the table has {width}. Quote "
                f"texts that hold {delimiter!r} or line breaks, or read it with --format lines."
            )
        body.append(cells[:width])
    return header, body, start > 0


def require_room_for_cells(source: str, height: int, width: int) -> None:
    what = f"{source} makes a table of {height:,} × {width:,} cells, which"
    require_memory(16 * height * width, what, "Save only the columns that you need.")


def _find_delimiter(lines: list[str], default: str, is_name: Callable[[str], bool]) -> str:
    """By the first line if that is a header; else by which gives the rows one width."""
    first = next(line for line in lines if line.strip())
    if is_name(first):  # a table of one column
        return default
    if delimiter := header_delimiter(first, is_name):
        return delimiter
    for titles in (False, True):
        for delimiter in dict.fromkeys(default + _DELIMITERS):
            rows = itertools.islice(csv.reader(lines, delimiter=delimiter), 50)
            widths = [len(cells) for cells in rows if filled(cells)]
            if titles:
                widths = list(itertools.dropwhile(lambda width: width == 1, widths))
            if len(widths) > titles and min(widths) == max(widths) > 1:
                return delimiter
    return default


def _split(source: str, lines: list[str], delimiter: str) -> Rows:
    reader = csv.reader(lines, delimiter=delimiter, strict=True, skipinitialspace=True)
    rows: Rows = []
    line = 1
    try:
        for cells in reader:
            if filled(cells) or (rows and lines[line - 1].strip()):
                rows.append((line, cells))
            line = reader.line_num + 1
    except csv.Error:
        raise ValueError(
            f"{source}, line {line}: a quoted field is not closed properly. Double the quotes "
            "inside a quoted text, or read the file with --format lines."
        ) from None
    return rows


def _warn_of_swallowed_rows(source: str, rows: Rows, delimiter: str) -> None:
    """Two stray quotes make one legal field of the rows between them."""
    row_start = re.compile(rf"[^\s{re.escape(delimiter)}]+{re.escape(delimiter)}\S")
    for line, cells in rows:
        for cell in cells[1:]:
            if "\n" in cell and all(map(row_start.match, cell.split("\n")[1:])):
                warn(
                    f"{source}, line {line}: a quoted text runs over what look like rows. Check it."
                )
                return


def _split_tabs(source: str, lines: list[str]) -> Rows:
    """Most TSV has no quoting, and a quote is ordinary text; spreadsheets quote as in CSV."""
    plain = [
        (k, line.rstrip("\r\n").split("\t")) for k, line in enumerate(lines, 1) if line.strip()
    ]
    opening = [cell for _, cells in plain for cell in cells if cell.startswith('"')]
    # If every line is already a full row, a stray quote must not be allowed to join them.
    widths = [len(cells) for _, cells in plain]
    full = len(set(itertools.dropwhile(lambda width: width == 1, widths))) == 1  # titles aside
    if not opening or (full and not all(map(_QUOTED.fullmatch, opening))):
        return plain
    try:
        quoted = _split(source, lines, "\t")
    except ValueError:
        return plain
    for line, cells in quoted:
        if any("\t" in cell and "\n" in cell for cell in cells):
            warn(f"{source}, line {line}: a quoted text runs over tabs and lines. Check it.")
            break
    return quoted
