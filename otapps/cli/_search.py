"""The command ``otapps search``."""

import dataclasses
import math
from typing import Annotated

import typer

from ._inputs import open_index
from ._options import (
    CorpusArgument,
    CorpusOptions,
    ExplainOption,
    JobsOption,
    JsonOption,
    MoverOptions,
)
from ._outputs import check_output, write_explanation
from ._scheduler import SchedulerOption, connect
from ._terminal import print_json, print_note, print_table

_DEFAULT_K = 10


def search(
    source: CorpusArgument,
    query: Annotated[str, typer.Argument(metavar="QUERY", help="A whole text.")],
    *,
    k: Annotated[
        int | None,
        typer.Option("-k", min=1, help="The most hits: 10, or all within --radius."),
    ] = None,
    radius: Annotated[
        float | None, typer.Option(min=0, help="Show only documents this close.")
    ] = None,
    explain: ExplainOption = None,
    as_json: JsonOption = False,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    mover_options: MoverOptions,
    corpus_options: CorpusOptions,
) -> None:
    """List the documents nearest to a whole text, by distance. For a few words, use find."""
    from ..text.index._advice import advice, suits_find
    from ..text.index._index import search_without_advice

    check_output(explain, source, mover_options.embeddings)
    if radius is None:
        radius = math.inf
        k = k or _DEFAULT_K
    with connect(scheduler) as client:
        index = open_index(source, mover_options, corpus_options, jobs)
        if client is None:
            hits = search_without_advice(index, query, k, radius, None)
        else:
            from ..integrations.dask import ShardedIndex

            with ShardedIndex(index, client) as sharded_index:
                hits = sharded_index.search(query, k, radius=radius)

    if suits_find(query, hits):
        print_note(advice("'otapps find'"))
    if as_json:
        print_json([dataclasses.asdict(hit) for hit in hits])
    elif hits:
        rows = [(f"{hit.distance:.4f}", hit.id, hit.text) for hit in hits]
        print_table(("distance", "id", "text"), rows)
    if not hits:
        consequence = f", so {explain} was not written" if explain else ""
        print_note(f"no document was found{consequence}")
    elif explain is not None:
        write_explanation(index.explain(query, hits[0].id), explain)
