"""The page of the hits of `find`, which shows the words that matched each word of the query."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from ..text.retrieval._hits import FindHit, marked_passage
from ._pages import render

#: One hue for each word of the query, in degrees. A longer query uses them again.
_HUES = (48, 195, 130, 330, 265, 20, 165, 295)
#: How many characters of each hit's whole text the page holds. More makes a larger file.
_MAX_TEXT_LENGTH = 20_000


class _MatchedWord(NamedTuple):
    """A word of a document that matched a word of the query, with how well and how often."""

    word: str
    affinity: float
    n_occurrences: int


def hits_html(query: str, hits: Iterable[FindHit]) -> str:
    """Return a page with each hit's passage, and the words that matched each word of the query.

    Parameters
    ----------
    query : str
        The query that found the hits. It is the page's heading.
    hits : iterable of FindHit
        What `DocumentIndex.find` returned.

    Returns
    -------
    str
        One HTML file's text, which needs no network.

    Raises
    ------
    TypeError
        If a hit is not a `FindHit`, as those of `DocumentIndex.search` are not.

    Examples
    --------
    >>> from otapps import DocumentIndex
    >>> "kitten" in hits_html("cat", DocumentIndex(["The kitten slept"]).find("cat"))
    True
    """
    hits = list(hits)
    for hit in hits:
        if not isinstance(hit, FindHit):
            raise TypeError(f"hits holds a {type(hit).__name__}. Pass what find returned.")
    distinct_words = {match.source for hit in hits for match in hit.matches}
    query_words = sorted(distinct_words, key=lambda word: (query.find(word), word))
    hues = {word: _HUES[number % len(_HUES)] for number, word in enumerate(query_words)}
    cards = [
        {"hit": hit, "segments": marked_passage(hit), "matched": _matched_words(hit, query_words)}
        for hit in hits
    ]
    return render("hits.html", query=query, cards=cards, hues=hues, max_length=_MAX_TEXT_LENGTH)


def _matched_words(hit: FindHit, query_words: list[str]) -> dict[str, list[_MatchedWord]]:
    """Return the hit's words that matched each query word, by affinity and then by frequency."""
    counts = Counter((match.source, match.target.lower(), match.affinity) for match in hit.matches)
    matched: dict[str, list[_MatchedWord]] = {word: [] for word in query_words}
    for (query_word, word, affinity), n_occurrences in counts.items():
        matched[query_word].append(_MatchedWord(word, affinity, n_occurrences))
    for words in matched.values():
        words.sort(key=lambda word: (-word.affinity, -word.n_occurrences))
    return matched
