"""``otapps find``"""

import os
import re
import shutil
import sys
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ._cluster import Scheduler, connect
from ._options import AsJson, CorpusFile, CorpusOptions, MoverOptions
from ._sources import check_output, open_index, write_text
from ._terminal import note, one_line, print_json

if TYPE_CHECKING:
    from otapps import FindHit

_HITS = 10
_OWN, _NEAR, _PLAIN = "\x1b[1;32m", "\x1b[4;33m", "\x1b[0m"


def find(
    source: CorpusFile,
    query: Annotated[
        str, typer.Argument(metavar="QUERY", help="Some words, a name, a code or a quotation.")
    ],
    *,
    k: Annotated[int, typer.Option("-k", min=1, help="The most hits.")] = _HITS,
    report: Annotated[
        Path | None,
        typer.Option(metavar="PAGE.html", help="Write a page of which word met which."),
    ] = None,
    as_json: AsJson = False,
    scheduler: Scheduler = None,
    mover: MoverOptions,
    reading: CorpusOptions,
) -> None:
    """Find the documents most relevant to a query, and the passage that matches in each."""
    from ..text.analysis._languages import language_name

    check_output(report, source, mover.embeddings)
    with connect(scheduler) as client:
        index = open_index(source, mover, reading, None)
        if client is None:
            hits, language = index.find(query, k), index.language
        else:
            from ..integrations.dask import ShardedIndex

            with ShardedIndex(index, client) as shards:
                hits, language = shards.find(query, k), shards.language
    if mover.language is None:
        note(f"the language is taken to be {language_name(language)}")
    if as_json:
        print_json(
            [
                {"id": h.id, "score": h.score, "text": h.text, "passage": h.passage}
                | ({"page": h.page} if h.page else {})
                for h in hits
            ]
        )
    else:
        print_passages(hits)
    if not hits:
        note("no document has any of these words, or one near them")
    if report is not None:
        from ..reports import hits_html

        write_text(hits_html(query, hits), report)


def find_at_once(arguments: list[str]) -> bool:
    """Run the command if it has its commonest form, without the 0.2 s that Typer's parser takes."""
    words, options = arguments[:2], "\0".join(["", *arguments[2:]])
    plain = re.fullmatch("(?:\0-k\0([1-9][0-9]{0,8})|\0--json)*", options)
    if len(words) < 2 or not plain or any(word.startswith("-") for word in words):
        return False
    k, as_json = int(plain[1] or _HITS), "--json" in options
    find(
        Path(words[0]),
        words[1],
        k=k,
        as_json=as_json,
        mover=MoverOptions(),
        reading=CorpusOptions(),
    )
    return True


def print_passages(hits: Sequence["FindHit"]) -> None:
    """Matched words are in colour on a terminal, and else in brackets."""
    from ..text.retrieval._hits import marked_passage

    colour = sys.stdout.isatty() and not os.environ.get("NO_COLOR")
    width = min(max(shutil.get_terminal_size((100, 0)).columns - 1, 30), 120)
    for rank, hit in enumerate(hits, 1):
        parts, near = [], []
        for text, match in marked_passage(hit):
            text = one_line(text)
            if match is not None:
                style = _OWN if match.affinity == 1 else _NEAR
                text = f"{style}{text}{_PLAIN}" if colour else f"[{text}]"
                if match.affinity < 1:
                    near.append(f"{match.source} → {match.target.lower()}")
            parts.append(text)
        why = f"  ({one_line(', '.join(list(dict.fromkeys(near))[:3]))})" if near else ""
        page = f", page {hit.page}" if hit.page else ""
        print(f"{rank:>2}. {one_line(hit.id)}{page}  score {hit.score:.3f}{why}")
        passage = "… " * (hit.span[0] > 0) + "".join(parts) + " …" * (hit.span[1] < len(hit.text))
        print(textwrap.indent(_wrapped(passage, width - 4), "    "))


def _wrapped(text: str, width: int) -> str:
    """At spaces only, and without counting the codes for colour."""
    lines, room = [""], width
    for word in text.split():
        size = len(word.replace(_OWN, "").replace(_NEAR, "").replace(_PLAIN, "")) + 1
        if size > room + 1 and lines[-1]:
            lines.append("")
            room = width
        lines[-1], room = f"{lines[-1]} {word}".lstrip(), room - size
    return "\n".join(lines)
