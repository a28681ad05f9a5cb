"""The command ``otapps compare``."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import otapps

from ._options import EmbeddingsOption, JobsOption, JsonOption, LanguageOption
from ._outputs import check_output, write_page
from ._terminal import one_line, print_json, progress_bar

if TYPE_CHECKING:
    from otapps import Comparison


def compare(
    old: Annotated[Path, typer.Argument(metavar="OLD", help="A file with the earlier text.")],
    new: Annotated[Path, typer.Argument(metavar="NEW", help="A file with the later text.")],
    *,
    report: Annotated[
        Path | None,
        typer.Option(metavar="PAGE.html", help="Write the two side by side."),
    ] = None,
    as_json: JsonOption = False,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="Of the files; detected by default.")
    ] = None,
    jobs: JobsOption = None,
    embeddings: EmbeddingsOption = None,
    language: LanguageOption = None,
) -> None:
    """Show what changed between two texts, by meaning. Changed facts come first."""
    from ..io._read_text import read_text

    check_output(report, old, new, embeddings)
    old_text = read_text(old, encoding)
    new_text = read_text(new, encoding)
    mover = otapps.WordMover(embeddings, language=language, n_jobs=jobs)
    with progress_bar("Reading") as progress:
        comparison = otapps.compare(old_text, new_text, mover, progress=progress)

    if report is not None:
        _write_report(comparison, old, new, report)
    if as_json:
        changes = [dataclasses.asdict(change) for change in comparison.changes]
        print_json({"counts": comparison.counts, "links": comparison.links, "changes": changes})
    else:
        print_comparison(comparison)


def print_comparison(comparison: "Comparison") -> None:
    """Print a comparison's own summary, without any control characters of its texts."""
    lines = str(comparison).split("\n")
    print("\n".join(map(one_line, lines)))


def _write_report(comparison: "Comparison", old: Path, new: Path, report: Path) -> None:
    """Write the side-by-side page, headed by the files' names, or their paths if those match."""
    from ..reports import comparison_html

    if old.name == new.name:
        html = comparison_html(comparison, str(old), str(new))
    else:
        html = comparison_html(comparison, old.name, new.name)
    write_page(html, report)
