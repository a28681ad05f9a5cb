"""Which row of a table is its header, if any is. Every guess is announced."""

from collections.abc import Callable, Iterator

from ..._messages import warn

Rows = list[tuple[int, list[str]]]  # each with the line that it starts on
_TITLE_LINES = 20  # how far down the header may be


def filled(cells: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)


def find_header(source: str, rows: Rows, is_name: Callable[[str], bool]) -> tuple[int, list[str]]:
    """Where the data starts, and the columns' names: their numbers if the file gives none."""
    top = rows[:_TITLE_LINES]
    # Titles fill one cell each, so the table starts with the first row that fills more.
    after = next((k for k, (_, cells) in enumerate(top) if filled(cells) > 1), 0)
    for at, least in _candidates(top, after):
        if _count_names(rows, at, is_name) >= least:
            return _take(source, rows, at)

    # With no name to go by, a title must be set apart: by a blank line, or by empty cells.
    if after and top[0][1][0].strip() and not _is_data(top[after][1]) and _titles_end(top, after):
        return _take(source, rows, after)
    line, cells = rows[0]
    if _is_data(cells):
        cut = f", in {len(cells)} columns (--format lines keeps lines whole)" * (len(cells) > 1)
        warn(f"{source} seems to have no header, so line {line} was read as a document{cut}.")
        return 0, [str(k) for k in range(1, len(cells) + 1)]
    warn(
        f"{source}: line {line} was taken for the header. If it is one, name the column that "
        "holds the text (--text-column); if not, add one."
    )
    return 1, _names(cells)


def _candidates(top: Rows, after: int) -> Iterator[tuple[int, int]]:
    """Rows that may be the header, likeliest first, with how many known names each needs."""
    counts = [filled(cells) for _, cells in top]
    if after and not _is_data(top[after][1]):  # or a title such as "Summary" would be a header
        yield after, 1 if top[after][0] > top[after - 1][0] + 1 else 2
    yield from ((0, 1), (after, 1))
    if max(counts) == 1:
        yield from ((k, 1) for k in range(1, min(4, len(top))) if top[k][0] > top[k - 1][0] + 1)
    elif not _is_data(top[fullest := counts.index(max(counts))][1]):
        yield fullest, 2  # under notes such as "Exported:,today", or cells that span columns


def _count_names(rows: Rows, at: int, is_name: Callable[[str], bool]) -> int:
    """A label such as "review" comes again further down its column, and a name does not."""
    cells, below = rows[at][1], [row for _, row in rows[at + 1 : at + 200]]
    return sum(
        is_name(cell) and (len(cells) == 1 or all(row[k : k + 1] != [cell] for row in below))
        for k, cell in enumerate(cells)
    )


def _titles_end(rows: Rows, at: int) -> bool:
    (above, title), (line, cells) = rows[at - 1 : at + 1]
    return line > above + 1 or len(title) == len(cells)


def _is_data(cells: list[str]) -> bool:
    return bool(cells[0].strip()) and any(
        len(c.split()) > 3 or c.strip().isdecimal() for c in cells
    )


def _take(source: str, rows: Rows, at: int) -> tuple[int, list[str]]:
    line, cells = rows[at]
    if at:
        warn(f"{source}: what stands above the header on line {line} was skipped.")
    return at + 1, _names(cells)


def _names(cells: list[str]) -> list[str]:
    names = [cell.strip() for cell in cells]
    while len(names) > 1 and not names[-1]:  # a delimiter that ends the line
        names.pop()
    return names
