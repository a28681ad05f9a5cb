"""Printing. Results go to standard output, and everything else to standard error."""

import errno
import json
import re
import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .._types import Progress

# Control characters and direction overrides, with which a text could rewrite the screen.
_UNSAFE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]+")


def one_line(text: object) -> str:
    return _UNSAFE.sub(" ", str(text))


def note(message: str) -> None:
    print(f"otapps: {one_line(message)}", file=sys.stderr)


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]], cut: bool = True) -> None:
    """Aligned columns. With `cut`, the last is cut to the terminal's width."""
    from rich.cells import cell_len, set_cell_size

    cells = [[one_line(cell) for cell in row] for row in (header, *rows)]
    widths = [max(cell_len(row[k]) for row in cells) for k in range(len(header) - 1)]
    room = max(30, shutil.get_terminal_size((100, 0)).columns - sum(widths) - 2 * len(widths) - 1)
    for *fixed, last in cells:
        if cut and cell_len(last[: 2 * room]) > room:
            last = set_cell_size(last[: 2 * room], room - 1) + "…"
        print("  ".join([*map(set_cell_size, fixed, widths), last]))


@contextmanager
def progress_bar(label: str) -> Iterator["Progress | None"]:
    """A progress callback that draws a bar, if there is a terminal to draw on."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress as Bar

    with Bar(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def user_message(error: Exception) -> str | None:
    """One line for an error that is the user's to mend, and None for a bug."""
    if hasattr(error, "format_message"):  # a usage error, whose class differs between versions
        context = getattr(error, "ctx", None)
        command = context.command_path if context else "otapps"
        return f"{error.format_message().rstrip('.')}. See: {command} --help"
    if isinstance(error, OSError) and error.filename is not None:
        full = error.errno in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)
        remedy = "Free some space, or write elsewhere" if full else "Check the path"
        return f"{error.filename}: {error.strerror}. {remedy}."
    if isinstance(error, ValueError | OSError | MemoryError | ImportError):
        return str(error) or "Out of memory. Use a smaller input."
    return None
