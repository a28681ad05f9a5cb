"""The command ``otapps index``."""

from pathlib import Path
from typing import Annotated

import typer

from ._inputs import open_index
from ._options import CorpusArgument, CorpusOptions, MoverOptions
from ._outputs import check_output
from ._terminal import one_line, print_note


def index(
    source: CorpusArgument,
    *,
    output: Annotated[Path, typer.Option("--output", "-o", help="The index file to write.")],
    mover_options: MoverOptions,
    corpus_options: CorpusOptions,
) -> None:
    """Read a corpus once and save it, for later commands. Run it again to resume."""
    from ..io._archive import is_archive

    check_output(output, source, mover_options.embeddings)
    checkpoint = output.with_name(f"{output.name}.partial")
    try:
        document_index = open_index(source, mover_options, corpus_options, checkpoint=checkpoint)
    except KeyboardInterrupt:
        if checkpoint.exists():
            print_note("stopped; the same command goes on from here")
        raise
    document_index.save(output)
    if is_archive(checkpoint):  # any other file of that name is the user's
        checkpoint.unlink()
    print(f"Indexed {len(document_index):,} documents in {one_line(output)}")
