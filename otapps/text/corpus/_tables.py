"""CSV, TSV and JSON records as a header and rows of one width. No row is lost or shifted."""

import csv
import itertools
import json
import re
from collections.abc import Callable, Iterator
from typing import Any

from ..._limits import require_memory
from ..._messages import warn

Table = tuple[list[str], list[list[Any]]]
_Rows = list[tuple[int, list[str]]]  # each with the line that it starts on

_DELIMITERS = ",;\t|"
_QUOTED = re.compile(r'"(?:[^"]++|"")*+"')
_TITLE_LINES = 20  # how far down the header may be


def header_delimiter(line: str, is_name: Callable[[str], bool]) -> str | None:
    """The delimiter with which a line reads as several column names, if there is one."""
    for delimiter in _DELIMITERS:
        cells = line.split(delimiter) if len(line) < 10_000 else []
        if len(cells) > 1 and any(map(is_name, cells)):
            return delimiter
    return None


def read_delimited(
    source: str, lines: list[str], default: str, is_name: Callable[[str], bool]
) -> Table:
    """`default` is the delimiter that the file's name suggests."""
    csv.field_size_limit(2**31 - 1)
    if hint := re.fullmatch(r'"?sep=(.)"?\s*', lines[0]):  # Excel's way to declare it
        lines, delimiter = ["\n", *lines[1:]], hint[1]
    else:
        delimiter = _find_delimiter(lines, default, is_name)
    rows = _split_tabs(source, lines) if delimiter == "\t" else _split(source, lines, delimiter)
    return as_table(source, rows, is_name, delimiter)


def as_table(
    source: str, rows: _Rows, is_name: Callable[[str], bool], delimiter: str | None = None
) -> Table:
    """Find the header among numbered rows of cells. A workbook's have no `delimiter`."""
    if not rows:
        return [], []

    start, header = _find_header(source, rows, is_name)
    width, body = len(header), []
    for line, cells in rows[start:]:
        if width > 1 and not _filled(cells):
            continue
        if delimiter is None and _filled(cells[width:]):
            raise ValueError(f"{source}, row {line}: a cell is in a column with no name. Name it.")
        if len(cells) < width or _filled(cells[width:]):
            raise ValueError(
                f"{source}, line {line}: {len(cells)} fields where the table has {width}. Quote "
                f"texts that hold {delimiter!r} or line breaks, or read it with --format lines."
            )
        body.append(cells[:width])
    return header, body


def require_room_for_cells(source: str, height: int, width: int) -> None:
    what = f"{source} makes a table of {height:,} × {width:,} cells, which"
    require_memory(16 * height * width, what, "Save only the columns that you need.")


def _filled(cells: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)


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
            widths = [len(cells) for cells in rows if _filled(cells)]
            if titles:
                widths = list(itertools.dropwhile(lambda width: width == 1, widths))
            if len(widths) > titles and min(widths) == max(widths) > 1:
                return delimiter
    return default


def _split(source: str, lines: list[str], delimiter: str) -> _Rows:
    reader = csv.reader(lines, delimiter=delimiter, strict=True, skipinitialspace=True)
    rows: _Rows = []
    line = 1
    try:
        for cells in reader:
            if _filled(cells) or (rows and lines[line - 1].strip()):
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


def _find_header(source: str, rows: _Rows, is_name: Callable[[str], bool]) -> tuple[int, list[str]]:
    """Where the data starts, and the columns' names: their numbers if the file gives none."""
    # Titles fill one cell each. The header is the first row, or the first after them; or the next,
    # if that one has gaps because its cells span groups of columns.
    top = rows[:_TITLE_LINES]
    after = next((k for k, (_, cells) in enumerate(top) if _filled(cells) > 1), 0)
    upper, *lower = (cells for _, cells in rows[after : after + 2])
    spanning = lower and _filled(upper) < _filled(lower[0]) == len(upper) > 2
    for at in (0, after, after + 1) if spanning else (0, after):
        line, cells = rows[at]
        below = [row for _, row in rows[at + 1 : at + 200]]
        named = [k for k, cell in enumerate(cells) if is_name(cell)]
        # A label such as "review" comes again further down its column, and a name does not.
        if any(all(row[k : k + 1] != [cells[k]] for row in below) for k in named) or (
            named and len(cells) == 1
        ):
            if at:
                warn(f"{source}: what stands above the header on line {line} was skipped.")
            return at + 1, _names(cells)

    line, cells = rows[0]
    if cells[0].strip() and any(len(c.split()) > 3 or c.strip().isdecimal() for c in cells):
        warn(f"{source} seems to have no header, so line {line} was read as a document.")
        return 0, [str(k) for k in range(1, len(cells) + 1)]
    warn(
        f"{source}: line {line} was taken for the header. If it is one, name the column that "
        "holds the text (--text-column); if not, add one."
    )
    return 1, _names(cells)


def _names(cells: list[str]) -> list[str]:
    names = [cell.strip() for cell in cells]
    while len(names) > 1 and not names[-1]:  # a delimiter that ends the line
        names.pop()
    return names


def read_json(source: str, lines: list[str]) -> Table:
    """One object or string a line, or one array of them."""
    records = [
        record if isinstance(record, dict) else {"text": record}
        for record in _json_records(source, lines)
    ]
    header = list(dict.fromkeys(key for record in records for key in record))
    require_room_for_cells(source, len(records), len(header))
    return header, [list(map(record.get, header)) for record in records]


def _json_records(source: str, lines: list[str]) -> Iterator[Any]:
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
    lists = [value for value in whole.values() if isinstance(value, list)]
    if "text" in whole:
        return [whole]
    if len(lists) == 1:
        return lists[0]
    raise ValueError(
        f"{source} is one JSON object, and it is unclear where its documents are. "
        'Write an array, or one record a line, each with a "text".'
    )
