"""``otapps compare``"""

import dataclasses
from pathlib import Path
from typing import Annotated

import typer

import otapps

from ._options import AsJson, Embeddings, Jobs, Language
from ._sources import check_output, write_text
from ._terminal import one_line, print_json, progress_bar


def compare(
    old: Annotated[Path, typer.Argument(metavar="OLD", help="A file with the earlier text.")],
    new: Annotated[Path, typer.Argument(metavar="NEW", help="A file with the later text.")],
    *,
    report: Annotated[
        Path | None, typer.Option(metavar="PAGE.html", help="Write the two side by side.")
    ] = None,
    as_json: AsJson = False,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="Of the files; detected by default.")
    ] = None,
    jobs: Jobs = None,
    embeddings: Embeddings = None,
    language: Language = None,
) -> None:
    """Show what changed between two texts, by meaning. Changed facts come first."""
    from ..io._read_corpus import read_text

    check_output(report, old, new, embeddings)
    texts = read_text(old, encoding), read_text(new, encoding)
    mover = otapps.WordMover(embeddings, language=language, n_jobs=jobs)
    with progress_bar("EncoderOutput") as progress:
        comparison = otapps.compare(*texts, mover, progress=progress)
    if report is not None:
        from ..reports import comparison_html

        names = (old.name, new.name) if old.name != new.name else (str(old), str(new))
        write_text(comparison_html(comparison, *names), report)
    if as_json:
        changes = list(map(dataclasses.asdict, comparison.changes))
        print_json({"counts": comparison.counts, "links": comparison.links, "changes": changes})
    else:
        print("\n".join(map(one_line, str(comparison).split("\n"))))
