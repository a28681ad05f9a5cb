"""Checks the paths that a command will write to, and writes pages and tables."""

import csv
import io
import itertools
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ._terminal import print_note

if TYPE_CHECKING:
    from otapps import Explanation


def check_output(
    output: Path | None, *inputs: Path | str | None, may_be_folder: bool = False
) -> None:
    """Refuse, before any work, an output that cannot be written or would destroy an input.

    None stands for an output or an input that the user did not give.
    """
    from ..io._files import refuse_overwrite, require_writable

    if output is None:
        return
    if may_be_folder and output.is_dir():
        require_writable(output / "file")
    else:
        require_writable(output)
    for input_path in [Path(name) for name in inputs if name]:
        refuse_overwrite(output, input_path)
        if input_path.exists() and input_path.resolve() in output.resolve().parents:
            raise ValueError(f"The output {output} is inside the input {input_path}. Name another.")


def is_within(path: Path, folder: Path) -> bool:
    """Return whether `path` is `folder` or lies inside it, once links are followed."""
    resolved = path.resolve()
    return folder.resolve() in (resolved, *resolved.parents)


def has_repeated_path(paths: Sequence[Path]) -> bool:
    """Return whether two of the paths name the same file, once links are followed."""
    return len({path.resolve() for path in paths}) < len(paths)


def write_explanation(explanation: "Explanation", path: Path) -> None:
    """Write the HTML page of an explanation's word flows, and tell the user."""
    from ..reports import explanation_html

    write_page(explanation_html(explanation), path)


def write_page(html: str, path: Path) -> None:
    """Write an HTML page as UTF-8, and tell the user."""
    from ..io._files import write_whole

    with write_whole(path) as file:
        file.write(html.encode())
    print_note(f"wrote {path}")


def write_table(path: Path, header: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    """Write a table as CSV, or with tabs if `path` ends in ``.tsv``.

    Floats keep eight digits. No text can pass for a formula, which a spreadsheet would run.
    """
    from ..io._files import write_whole
    from ..io.tables._formulas import escape_formula

    def format_cell(value: object) -> object:
        """Round a float, escape a string, and leave anything else to the CSV writer."""
        if isinstance(value, float):
            return f"{value:.8g}"
        return escape_formula(value) if isinstance(value, str) else value

    delimiter = "\t" if path.suffix.lower() == ".tsv" else ","
    with write_whole(path) as file:
        text_file = io.TextIOWrapper(file, "utf-8", errors="replace", newline="")
        writer = csv.writer(text_file, delimiter=delimiter, lineterminator="\n")
        writer.writerows(map(format_cell, row) for row in itertools.chain([header], rows))
        text_file.detach()  # flushes, and leaves the file open
