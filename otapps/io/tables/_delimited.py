"""Read and write CSV and TSV."""

import csv
import itertools
import re
from collections.abc import Iterable
from typing import TextIO

from ..._messages import warn
from ._headers import NameTest, NumberedRow, count_filled
from ._table import Table, rows_as_table

#: The delimiters that are detected, in order of preference.
_DELIMITERS = ",;\t|"
#: The first line with which Excel declares a delimiter.
_SEP_LINE = re.compile(r'"?sep=(.)"?\s*')
_QUOTED_CELL = re.compile(r'"(?:[^"]++|"")*+"')
#: The highest limit on a cell's length that the csv module accepts on every platform.
_MAX_CELL_CHARACTERS = 2**31 - 1
#: A line of this length is not tried as a header.
_MAX_HEADER_CHARACTERS = 10_000
#: A delimiter must give this many rows one width. More is slower, and is upset by a late bad row.
_SAMPLED_ROWS = 50


def read_delimited(
    source: str, lines: list[str], default_delimiter: str, is_name: NameTest
) -> tuple[Table, str]:
    """Parse the lines of a CSV or TSV file, and return its table and its delimiter.

    `default_delimiter` is the one that the file's name suggests.
    """
    csv.field_size_limit(_MAX_CELL_CHARACTERS)
    declaration = _SEP_LINE.fullmatch(lines[0])
    if declaration:
        delimiter = declaration[1]
        lines = ["\n", *lines[1:]]  # a blank line in its place keeps the others' numbers
    else:
        delimiter = _detect_delimiter(lines, default_delimiter, is_name)
    if delimiter == "\t":
        rows = _parse_tsv(source, lines)
    else:
        rows = _parse_csv(source, lines, delimiter)
        _warn_of_swallowed_rows(source, rows, delimiter)
    return rows_as_table(source, rows, is_name, delimiter), delimiter


def header_delimiter(line: str, is_name: NameTest) -> str | None:
    """Return the delimiter that splits a line into cells with a known name among them, or None."""
    if len(line) >= _MAX_HEADER_CHARACTERS:
        return None
    for delimiter in _DELIMITERS:
        cells = line.split(delimiter)
        if len(cells) > 1 and any(map(is_name, cells)):
            return delimiter
    return None


def _detect_delimiter(lines: list[str], default: str, is_name: NameTest) -> str:
    """Return the delimiter that makes the first line a header, or else gives the rows one width."""
    first = next(line for line in lines if line.strip())
    if is_name(first):  # a table of one column
        return default
    delimiter = header_delimiter(first, is_name)
    if delimiter is not None:
        return delimiter

    candidates = dict.fromkeys(default + _DELIMITERS)
    for candidate in candidates:
        if _are_one_width(_sample_widths(lines, candidate), min_rows=1):
            return candidate
    for candidate in candidates:
        if _are_one_width(_without_titles(_sample_widths(lines, candidate)), min_rows=2):
            return candidate
    return default


def _sample_widths(lines: list[str], delimiter: str) -> list[int]:
    """Return the number of cells that a delimiter gives each of the first rows, if not blank."""
    rows = itertools.islice(csv.reader(lines, delimiter=delimiter), _SAMPLED_ROWS)
    return [len(cells) for cells in rows if count_filled(cells)]


def _without_titles(widths: Iterable[int]) -> list[int]:
    """Return the widths of rows, less the leading rows of one cell, which may be titles."""
    return list(itertools.dropwhile(lambda width: width == 1, widths))


def _are_one_width(widths: list[int], min_rows: int) -> bool:
    """Return whether there are at least `min_rows` widths, and all are the same and over 1."""
    return len(widths) >= min_rows and min(widths) == max(widths) > 1


def _parse_csv(source: str, lines: list[str], delimiter: str) -> list[NumberedRow]:
    """Split lines into rows by CSV's rules of quoting. Raise ValueError at a quote left open."""
    reader = csv.reader(lines, delimiter=delimiter, strict=True, skipinitialspace=True)
    rows: list[NumberedRow] = []
    line = 1
    try:
        for cells in reader:
            # Once the table has begun, empty cells make a row too. A blank line never does.
            if count_filled(cells) or (rows and lines[line - 1].strip()):
                rows.append((line, cells))
            line = reader.line_num + 1
    except csv.Error:
        raise ValueError(
            f"{source}, line {line}: a quoted field is not closed properly. Double the quotes "
            "inside a quoted text, or read the file with --format lines."
        ) from None
    return rows


def _warn_of_swallowed_rows(source: str, rows: list[NumberedRow], delimiter: str) -> None:
    """Warn of the first cell whose later lines all start as rows do.

    Two stray quotes make one legal cell of all the rows between them.
    """
    escaped = re.escape(delimiter)
    row_start = re.compile(rf"[^\s{escaped}]+{escaped}\S")
    for line, cells in rows:
        for cell in cells[1:]:
            if "\n" in cell and all(map(row_start.match, cell.split("\n")[1:])):
                warn(
                    f"{source}, line {line}: a quoted text runs over what look like rows. Check it."
                )
                return


def _parse_tsv(source: str, lines: list[str]) -> list[NumberedRow]:
    """Split lines into rows at tabs, and decide whether quotes are special.

    Most TSV has no quoting, and a quote is ordinary text. But spreadsheets quote as in CSV.
    """
    unquoted_rows = [
        (number, line.rstrip("\r\n").split("\t"))
        for number, line in enumerate(lines, 1)
        if line.strip()
    ]
    if not _may_be_quoted(unquoted_rows):
        return unquoted_rows
    try:
        quoted_rows = _parse_csv(source, lines, "\t")
    except ValueError:
        return unquoted_rows
    for line, cells in quoted_rows:
        if any("\t" in cell and "\n" in cell for cell in cells):
            warn(f"{source}, line {line}: a quoted text runs over tabs and lines. Check it.")
            break
    return quoted_rows


def _may_be_quoted(rows: list[NumberedRow]) -> bool:
    """Return whether lines that were split at every tab seem to use CSV's quoting."""
    opening_cells = [cell for _, cells in rows for cell in cells if cell.startswith('"')]
    if not opening_cells:
        return False
    widths = _without_titles(len(cells) for _, cells in rows)
    if len(set(widths)) == 1:
        # Every line is already a full row, so a stray quote must not be allowed to join them.
        return all(map(_QUOTED_CELL.fullmatch, opening_cells))
    return True


def write_delimited(file: TextIO, rows: list[list[str]], delimiter: str) -> None:
    """Write rows as CSV or TSV. TSV has no quoting unless some row needs it."""
    if delimiter == "\t" and not any(map(_needs_quoting_in_tsv, rows)):
        file.writelines("\t".join(row) + "\n" for row in rows)
    else:
        # The writer quotes a cell for CR or LF only if its line terminator has that character.
        csv.writer(file, delimiter=delimiter, lineterminator="\r\n").writerows(rows)


def _needs_quoting_in_tsv(row: list[str]) -> bool:
    """Return whether a row might read back differently if it were only joined by tabs."""
    if len(row) == 1:  # if it were empty, it would be a blank line
        return True
    for cell in row:
        if "\t" in cell or "\r" in cell or "\n" in cell:
            return True
        if cell.startswith('"') and cell.endswith('"'):
            return True
    return False
