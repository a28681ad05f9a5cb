"""``otapps index``"""

from pathlib import Path
from typing import Annotated

import typer

from ._options import CorpusOptions, MoverOptions, Source
from ._sources import check_output, open_index
from ._terminal import one_line


def index(
    source: Source,
    *,
    output: Annotated[Path, typer.Option("--output", "-o", help="The index file to write.")],
    mover: MoverOptions,
    reading: CorpusOptions,
) -> None:
    """Read a corpus once and save it, so that later commands start at once."""
    check_output(output, source, mover.embeddings)
    built = open_index(source, mover, reading, None)
    built.save(output)
    print(f"Indexed {len(built):,} documents in {one_line(output)}")
