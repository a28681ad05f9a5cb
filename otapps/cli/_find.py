"""The command ``otapps find``."""

import os
import re
import sys
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ._inputs import open_index
from ._options import CorpusArgument, CorpusOptions, JsonOption, MoverOptions
from ._outputs import check_output, write_page
from ._scheduler import SchedulerOption, connect
from ._terminal import MIN_TEXT_WIDTH, one_line, print_json, print_note, usable_width

if TYPE_CHECKING:
    from otapps import FindHit, WordMatch

_DEFAULT_K = 10
#: Longer lines are hard to read, even on a terminal that has room for them.
_MAX_TEXT_WIDTH = 120
_PASSAGE_INDENT = "    "
#: How many matches by meaning are named beside a hit's score.
_MAX_NEAR_MATCHES_SHOWN = 3

_EXACT_MATCH_STYLE = "\x1b[1;32m"  # bold green
_NEAR_MATCH_STYLE = "\x1b[4;33m"  # underlined yellow
_RESET_STYLE = "\x1b[0m"


def find(
    source: CorpusArgument,
    query: Annotated[
        str, typer.Argument(metavar="QUERY", help="Some words, a name, a code or a quotation.")
    ],
    *,
    k: Annotated[int, typer.Option("-k", min=1, help="The most hits.")] = _DEFAULT_K,
    report: Annotated[
        Path | None,
        typer.Option(metavar="PAGE.html", help="Write a page of which word met which."),
    ] = None,
    as_json: JsonOption = False,
    scheduler: SchedulerOption = None,
    mover_options: MoverOptions,
    corpus_options: CorpusOptions,
) -> None:
    """Find the documents most relevant to a query, and the passage that matches in each."""
    from ..text.analysis._languages import language_name

    check_output(report, source, mover_options.embeddings)
    with connect(scheduler) as client:
        index = open_index(source, mover_options, corpus_options)
        if client is None:
            hits = index.find(query, k)
            language = index.language
        else:
            from ..integrations.dask import ShardedIndex

            with ShardedIndex(index, client) as sharded_index:
                hits = sharded_index.find(query, k)
                language = sharded_index.language

    if mover_options.language is None:
        print_note(f"the language is taken to be {language_name(language)}")
    if as_json:
        print_json([_hit_as_json(hit) for hit in hits])
    else:
        print_passages(hits)
    if not hits:
        print_note("no document has any of these words, or one near them")
    if report is not None:
        from ..reports import hits_html

        write_page(hits_html(query, hits), report)


def try_find_without_parser(arguments: list[str]) -> bool:
    """Run ``find SOURCE QUERY [-k N] [--json]``, and return whether the arguments had that form.

    This is the command's commonest form, and it saves the 0.2 s that Typer's parser takes. Anything
    else is left to Typer, and that includes every mistake in the arguments.
    """
    if len(arguments) < 2:
        return False
    source, query, *options = arguments
    if source.startswith("-") or query.startswith("-"):
        return False

    k = _DEFAULT_K
    as_json = False
    while options:
        flag = options.pop(0)
        if flag == "--json":
            as_json = True
        elif flag == "-k" and options and re.fullmatch("[1-9][0-9]{0,8}", options[0]):
            k = int(options.pop(0))
        else:
            return False
    find(
        Path(source),
        query,
        k=k,
        as_json=as_json,
        mover_options=MoverOptions(),
        corpus_options=CorpusOptions(),
    )
    return True


def _hit_as_json(hit: "FindHit") -> dict[str, Any]:
    """Return what ``--json`` prints of a hit. It has a page only if its document has pages."""
    fields = {"id": hit.id, "score": hit.score, "text": hit.text, "passage": hit.passage}
    if hit.page:
        fields["page"] = hit.page
    return fields


def print_passages(hits: Sequence["FindHit"]) -> None:
    """Print a heading and the best passage for each hit.

    Matched words are in colour on a terminal, and otherwise in brackets.
    """
    from ..text.retrieval._hits import marked_passage

    use_color = sys.stdout.isatty() and not os.environ.get("NO_COLOR")
    width = min(max(usable_width(), MIN_TEXT_WIDTH), _MAX_TEXT_WIDTH)
    for rank, hit in enumerate(hits, 1):
        segments = marked_passage(hit)
        matches = [match for _, match in segments if match is not None]
        print(_heading(rank, hit, matches))

        passage = "".join(_highlight(text, match, use_color) for text, match in segments)
        start, end = hit.span
        if start > 0:
            passage = f"… {passage}"
        if end < len(hit.text):
            passage = f"{passage} …"
        print(textwrap.indent(_wrap(passage, width - len(_PASSAGE_INDENT)), _PASSAGE_INDENT))


def _heading(rank: int, hit: "FindHit", matches: list["WordMatch"]) -> str:
    """Return a hit's rank, id, page and score, and the first few words that matched by meaning."""
    page = f", page {hit.page}" if hit.page else ""
    heading = f"{rank:>2}. {one_line(hit.id)}{page}  score {hit.score:.3f}"
    near_matches = [
        f"{match.source} → {match.target.lower()}" for match in matches if match.affinity < 1
    ]
    if not near_matches:
        return heading
    shown = list(dict.fromkeys(near_matches))[:_MAX_NEAR_MATCHES_SHOWN]
    return f"{heading}  ({one_line(', '.join(shown))})"


def _highlight(text: str, match: "WordMatch | None", use_color: bool) -> str:
    """Make a segment of a passage safe to print, and mark it if it matched a word of the query."""
    text = one_line(text)
    if match is None:
        return text
    if not use_color:
        return f"[{text}]"
    style = _EXACT_MATCH_STYLE if match.affinity == 1 else _NEAR_MATCH_STYLE
    return f"{style}{text}{_RESET_STYLE}"


def _wrap(text: str, width: int) -> str:
    """Break text into lines at spaces only, without counting the codes for colour."""
    lines: list[list[str]] = [[]]
    line_length = 0  # with a space after each word
    for word in text.split():
        visible = word
        for style in (_EXACT_MATCH_STYLE, _NEAR_MATCH_STYLE, _RESET_STYLE):
            visible = visible.replace(style, "")
        if lines[-1] and line_length + len(visible) > width:
            lines.append([])
            line_length = 0
        lines[-1].append(word)
        line_length += len(visible) + 1
    return "\n".join(" ".join(words) for words in lines)
