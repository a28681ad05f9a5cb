"""Which row of a table is its header, if any is. Every guess is announced."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

from ..._messages import warn

#: The number of the line on which a row starts, counted from 1, and its cells.
NumberedRow: TypeAlias = tuple[int, list[str]]
#: Says whether a cell is a known name of a column, such as "text" or "id".
NameTest: TypeAlias = Callable[[str], bool]

#: The header is looked for among this many rows. More would find it under longer notes, but would
#: more often take data for it.
_MAX_HEADER_ROWS = 20
#: The same for a table of one column, where nothing but a blank line sets a header apart.
_MAX_HEADER_ROWS_OF_ONE_COLUMN = 4
#: A name is checked for repeats in this many rows, counting its own. More is slower.
_ROWS_CHECKED_FOR_REPEATS = 200
#: A cell with more words than this is taken for data, and not for a column's name.
_MAX_WORDS_IN_NAME = 3


def count_filled(cells: list[str]) -> int:
    """Return the number of cells that are not blank."""
    return sum(bool(cell.strip()) for cell in cells)


def find_header(source: str, rows: list[NumberedRow], is_name: NameTest) -> tuple[int, list[str]]:
    """Return the index of the first row of data, and the columns' names.

    If the file has no header, the columns are named by their numbers.
    """
    top = rows[:_MAX_HEADER_ROWS]
    n_titles = _count_titles(top)
    for index, min_names in _header_candidates(top, n_titles):
        if _count_names(rows, index, is_name) >= min_names:
            return _take_header(source, rows, index)

    # No row has known names, so only the layout is left to go by.
    if _titles_stand_apart(top, n_titles):
        return _take_header(source, rows, n_titles)
    line, cells = rows[0]
    if _looks_like_data(cells):
        _warn_of_no_header(source, line, len(cells))
        return 0, [str(number) for number in range(1, len(cells) + 1)]
    warn(
        f"{source}: line {line} was taken for the header. If it is one, name the column that "
        "holds the text (--text-column); if not, add one."
    )
    return 1, _column_names(cells)


def _count_titles(rows: list[NumberedRow]) -> int:
    """Return how many rows precede the first that fills several cells, or 0 if none does.

    Those rows may be titles above the table, since a title fills one cell.
    """
    for index, (_, cells) in enumerate(rows):
        if count_filled(cells) > 1:
            return index
    return 0


def _header_candidates(rows: list[NumberedRow], n_titles: int) -> Iterator[tuple[int, int]]:
    """Yield each row that may be the header, likeliest first: its index, and the names it needs."""
    # The row under the titles comes first, or a title such as "Summary" would be the header.
    _, cells_under_titles = rows[n_titles]
    if n_titles and not _looks_like_data(cells_under_titles):
        min_names = 1 if _follows_blank_line(rows, n_titles) else 2
        yield n_titles, min_names
    yield 0, 1
    yield n_titles, 1

    n_filled = [count_filled(cells) for _, cells in rows]
    if max(n_filled) == 1:
        for index in range(1, min(_MAX_HEADER_ROWS_OF_ONE_COLUMN, len(rows))):
            if _follows_blank_line(rows, index):
                yield index, 1
    else:
        # The header may be under notes such as "Exported:,today", or cells that span columns.
        fullest = n_filled.index(max(n_filled))
        _, fullest_cells = rows[fullest]
        if not _looks_like_data(fullest_cells):
            yield fullest, 2


def _follows_blank_line(rows: list[NumberedRow], index: int) -> bool:
    """Return whether a row starts more than one line below the start of the row before it."""
    previous_line, _ = rows[index - 1]
    line, _ = rows[index]
    return line > previous_line + 1


def _count_names(rows: list[NumberedRow], index: int, is_name: NameTest) -> int:
    """Return how many cells of a row are known names of columns.

    A cell that comes again further down its column is a label, such as "review", and not a name.
    """
    _, cells = rows[index]
    if len(cells) == 1:
        return int(is_name(cells[0]))
    rows_below = [row for _, row in rows[index + 1 : index + _ROWS_CHECKED_FOR_REPEATS]]
    n_names = 0
    for column, cell in enumerate(cells):
        cells_below = (row[column] for row in rows_below if column < len(row))
        if is_name(cell) and cell not in cells_below:
            n_names += 1
    return n_names


def _titles_stand_apart(rows: list[NumberedRow], n_titles: int) -> bool:
    """Return whether the first rows are plainly titles, and the next one could be a header.

    The last title must be followed by a blank line, or be padded to the header's width.
    """
    if n_titles == 0:
        return False
    _, first_title = rows[0]
    _, last_title = rows[n_titles - 1]
    _, header = rows[n_titles]
    if not first_title[0].strip() or _looks_like_data(header):
        return False
    return _follows_blank_line(rows, n_titles) or len(last_title) == len(header)


def _looks_like_data(cells: list[str]) -> bool:
    """Return whether a row holds a whole number or a long phrase, as a header does not.

    A blank first cell marks a header, since pandas leaves its index column unnamed.
    """
    if not cells[0].strip():
        return False
    return any(len(cell.split()) > _MAX_WORDS_IN_NAME or cell.strip().isdecimal() for cell in cells)


def _take_header(source: str, rows: list[NumberedRow], index: int) -> tuple[int, list[str]]:
    """Return the index after a header row, and its names. Warn if rows above it are skipped."""
    line, cells = rows[index]
    if index > 0:
        warn(f"{source}: what stands above the header on line {line} was skipped.")
    return index + 1, _column_names(cells)


def _warn_of_no_header(source: str, line: int, n_columns: int) -> None:
    """Warn that the first row, which is on this line, was read as data."""
    message = f"{source} seems to have no header, so line {line} was read as a document"
    if n_columns > 1:
        message += f", in {n_columns} columns (--format lines keeps lines whole)"
    warn(f"{message}.")


def _column_names(cells: list[str]) -> list[str]:
    """Return a header's cells, stripped, without the blank ones that trailing delimiters make."""
    names = [cell.strip() for cell in cells]
    while len(names) > 1 and not names[-1]:
        names.pop()
    return names
