"""Prints. Results go to standard output, and everything else to standard error."""

import errno
import json
import re
import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .._types import Progress

#: Control characters and direction overrides, with which a text could rewrite the screen.
_UNSAFE_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]+")

_DEFAULT_TERMINAL_WIDTH = 100
_COLUMN_GAP = "  "
#: Text keeps this width even where it overflows a narrow terminal.
MIN_TEXT_WIDTH = 30

_OUT_OF_SPACE_ERRNOS = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)


def one_line(text: object) -> str:
    """Return ``str(text)`` with a space for each run of line breaks and control characters."""
    return _UNSAFE_CHARACTERS.sub(" ", str(text))


def usable_width() -> int:
    """Return the terminal's width, less its last column, where some terminals wrap the line."""
    return shutil.get_terminal_size((_DEFAULT_TERMINAL_WIDTH, 0)).columns - 1


def print_note(message: str) -> None:
    """Print one line on standard error, after the program's name."""
    print(f"otapps: {one_line(message)}", file=sys.stderr)


def print_json(value: object) -> None:
    """Print strict JSON, which has no NaN or infinity."""
    print(json.dumps(value, indent=2, allow_nan=False))


def print_table(
    header: Sequence[str], rows: Sequence[Sequence[object]], truncate: bool = True
) -> None:
    """Print aligned columns. With `truncate`, the last is cut to fit the terminal."""
    from rich.cells import cell_len, set_cell_size

    table = [[one_line(cell) for cell in row] for row in (header, *rows)]
    widths = [max(cell_len(row[column]) for row in table) for column in range(len(header) - 1)]
    used_width = sum(widths) + len(_COLUMN_GAP) * len(widths)
    last_width = max(MIN_TEXT_WIDTH, usable_width() - used_width)
    for *leading_cells, last_cell in table:
        # A cell may hold a whole document, so only its start is measured. Twice the width leaves
        # room for characters that take no space.
        start = last_cell[: 2 * last_width]
        if truncate and cell_len(start) > last_width:
            last_cell = set_cell_size(start, last_width - 1) + "…"
        padded_cells = map(set_cell_size, leading_cells, widths)
        print(_COLUMN_GAP.join([*padded_cells, last_cell]))


@contextmanager
def progress_bar(label: str) -> Iterator["Progress | None"]:
    """Yield a progress callback that draws a bar, or None if standard error is no terminal.

    The bar pulses until the callback is first called, and is erased at the end.
    """
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress as Bar

    with Bar(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def user_message(error: Exception) -> str | None:
    """Return one line for an error that is the user's to mend, or None for a bug."""
    if hasattr(error, "format_message"):  # a usage error, whose class differs between versions
        context = getattr(error, "ctx", None)
        command = context.command_path if context else "otapps"
        return f"{error.format_message().rstrip('.')}. See: {command} --help"
    if isinstance(error, OSError) and error.filename is not None:
        out_of_space = error.errno in _OUT_OF_SPACE_ERRNOS
        remedy = "Free some space, or write elsewhere" if out_of_space else "Check the path"
        return f"{error.filename}: {error.strerror}. {remedy}."
    if isinstance(error, ValueError | OSError | MemoryError | ImportError):
        # Python's own MemoryError comes with no message.
        return str(error) or "Out of memory. Use a smaller input."
    return None
