"""``otapps duplicates``"""

import dataclasses
from typing import Annotated

import typer

from ._options import AsJson, CorpusOptions, Jobs, MoverOptions, Source
from ._sources import open_index
from ._terminal import note, print_json, print_table, progress_bar


def duplicates(
    source: Source,
    *,
    radius: Annotated[
        float, typer.Option(min=0, help="The largest distance to report; 0 is no difference.")
    ] = 0.1,
    as_json: AsJson = False,
    jobs: Jobs = None,
    mover: MoverOptions,
    reading: CorpusOptions,
) -> None:
    """List the pairs of documents that are nearly the same, closest first."""
    index = open_index(source, mover, reading, jobs)
    with progress_bar("Comparing") as progress:
        pairs = index.near_duplicates(radius, progress=progress)
    if as_json:
        print_json([dataclasses.asdict(pair) for pair in pairs])
    elif pairs:
        rows = [(f"{p.distance:.4f}", p.id_a, p.id_b, index.text(p.id_a)) for p in pairs]
        print_table(("distance", "id_a", "id_b", "text of a"), rows)
    else:
        note(f"no two documents are within {radius:g}; a larger --radius finds looser matches")
