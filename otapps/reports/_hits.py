"""The page of what `find` found, and of which word met which."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from ..text.retrieval._hits import FindHit, marked_passage
from ._pages import render

_HUES = (48, 195, 130, 330, 265, 20, 165, 295)  # one for each query word, then round again
_LONGEST_SHOWN = 20_000  # characters of a whole text


def hits_html(query: str, hits: Iterable[FindHit]) -> str:
    """A page with each hit's passage, and the words that each word of the query met in its text.

    Returns
    -------
    str
        One HTML file's text, which needs no network.

    Examples
    --------
    >>> from otapps import DocumentIndex
    >>> "kitten" in hits_html("cat", DocumentIndex(["The kitten slept"]).find("cat"))
    True
    """
    listed = list(hits)
    if strange := [hit for hit in listed if not isinstance(hit, FindHit)]:
        raise TypeError(f"hits holds a {type(strange[0]).__name__}. Pass what find returned.")
    sources = sorted(
        {m.source for hit in listed for m in hit.matches}, key=lambda w: (query.find(w), w)
    )
    hues = {word: _HUES[k % len(_HUES)] for k, word in enumerate(sources)}
    cards = [
        {"hit": hit, "stretches": marked_passage(hit), "met": _meetings(hit, sources)}
        for hit in listed
    ]
    return render("hits.html", query=query, cards=cards, hues=hues, longest=_LONGEST_SHOWN)


def _meetings(hit: FindHit, sources: list[str]) -> dict[str, list[tuple[Any, ...]]]:
    """For each query word, the words that it met, with their affinities and counts, best first."""
    counts = Counter((m.source, m.target.lower(), m.affinity) for m in hit.matches)
    met: dict[str, list[tuple[Any, ...]]] = {word: [] for word in sources}
    for (source, target, affinity), count in sorted(
        counts.items(), key=lambda x: (-x[0][2], -x[1])
    ):
        met[source].append((target, affinity, count))
    return met
