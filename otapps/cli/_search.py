"""``otapps search``"""

import dataclasses
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from ._cluster import Scheduler, connect
from ._options import AsJson, CorpusFile, CorpusOptions, Jobs, MoverOptions, Page
from ._sources import check_output, open_index, write_page
from ._terminal import note, print_json, print_table

if TYPE_CHECKING:
    from otapps import Hit


def search(
    source: CorpusFile,
    query: Annotated[str, typer.Argument(metavar="QUERY", help="A whole text.")],
    *,
    k: Annotated[
        int | None, typer.Option("-k", min=1, help="The most hits: 10, or all within --radius.")
    ] = None,
    radius: Annotated[
        float | None, typer.Option(min=0, help="Show only documents this close.")
    ] = None,
    page: Page = None,
    as_json: AsJson = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    mover: MoverOptions,
    reading: CorpusOptions,
) -> None:
    """List the documents nearest to a whole text, by distance. For a few words, use find."""
    from ..text.index._advice import advice, suits_find
    from ..text.index._index import nearest

    check_output(page, source, mover.embeddings)
    if radius is None:
        k, radius = k or 10, math.inf
    with connect(scheduler) as client:
        index = open_index(source, mover, reading, jobs)
        if client is None:
            hits = nearest(index, query, k, radius, None)
        else:
            from ..integrations.dask import ShardedIndex

            with ShardedIndex(index, client) as shards:
                hits = shards.search(query, k, radius=radius)
    if suits_find(query, hits):
        note(advice("'otapps find'"))
    if as_json:
        print_json([dataclasses.asdict(hit) for hit in hits])
    elif hits:
        print_hits(hits)
    if not hits:
        note("no document was found" + (f", so {page} was not written" if page else ""))
    elif page is not None:
        write_page(index.explain(query, hits[0].id), page)


def print_hits(hits: Sequence["Hit"]) -> None:
    print_table(("distance", "id", "text"), [(f"{h.distance:.4f}", h.id, h.text) for h in hits])
