"""``otapps index``"""

from pathlib import Path
from typing import Annotated

import typer

from ._options import CorpusFile, CorpusOptions, MoverOptions
from ._sources import check_output, open_index
from ._terminal import note, one_line


def index(
    source: CorpusFile,
    *,
    output: Annotated[Path, typer.Option("--output", "-o", help="The index file to write.")],
    mover: MoverOptions,
    reading: CorpusOptions,
) -> None:
    """Read a corpus once and save it, for later commands. Run it again to resume."""
    from ..io._archive import is_archive

    check_output(output, source, mover.embeddings)
    draft = output.with_name(f"{output.name}.partial")
    try:
        built = open_index(source, mover, reading, None, draft)
    except KeyboardInterrupt:
        if draft.exists():
            note("stopped; the same command goes on from here")
        raise
    built.save(output)
    if is_archive(draft):
        draft.unlink()
    print(f"Indexed {len(built):,} documents in {one_line(output)}")
