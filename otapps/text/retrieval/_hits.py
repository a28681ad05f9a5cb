"""What `find` returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias

from otapps_core.pickling import State, Versioned

from ..._types import DocumentId


@dataclass(frozen=True)
class WordMatch(Versioned):
    """A place where a text has one of a query's words, or a word near to it.

    Attributes
    ----------
    source : str
        The query's word.
    target : str
        The text's word.
    affinity : float
        From 0 to 1. It is 1 if the two have the same stem.
    span : (int, int)
        Where `target` starts and ends in the text, in characters.

    Examples
    --------
    >>> from otapps import DocumentIndex
    >>> DocumentIndex(["Two cats slept"]).find("cat")[0].matches
    (WordMatch(source='cat', target='cats', affinity=1.0, span=(4, 8)),)
    """

    source: str
    target: str
    affinity: float
    span: tuple[int, int]


#: From a text to the span of its best passage, and its matches.
Locator: TypeAlias = Callable[[str], tuple[tuple[int, int], tuple[WordMatch, ...]]]


@dataclass(frozen=True)
class FindHit(Versioned):
    """A document that `DocumentIndex.find` found.

    Attributes
    ----------
    id : str or int
        The document's.
    score : float
        From 0 to 1, by how much of the query it meets. It gains 1 for having the query word for
        word, and 1 for each part in quotation marks.
    text : str
        The whole document.
    passage : str
        The part that meets the query best. It, `span` and `matches` are found on first use.
    span : (int, int)
        Where that starts and ends in `text`, in characters.
    matches : tuple of WordMatch
        Those in the whole text, in order.

    Examples
    --------
    >>> from otapps import DocumentIndex
    >>> hit = DocumentIndex(["Rain fell all day. " * 40 + "Then a fox came."]).find("fox")[0]
    >>> hit.passage, hit.span
    ('Then a fox came.', (760, 776))
    """

    id: DocumentId
    score: float
    text: str = field(repr=False)
    passage: str = field(repr=False, compare=False)
    span: tuple[int, int] = field(repr=False, compare=False)
    matches: tuple[WordMatch, ...] = field(repr=False, compare=False)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name not in ("passage", "span", "matches") or "_locate" not in vars(self):
                raise AttributeError(f"'FindHit' object has no attribute {name!r}")
            span, matches = self._locate(self.text)
            vars(self).update(passage=self.text[slice(*span)], span=span, matches=matches)
            return vars(self)[name]

    @property
    def page(self) -> int | None:
        """The page of the passage's first match, from 1, if the text has pages, as a PDF's does."""
        if "\f" not in self.text:
            return 1 if str(self.id).lower().endswith(".pdf") else None
        starts = (m.span[0] for m in self.matches if self.span[0] <= m.span[0] < self.span[1])
        return 1 + self.text.count("\f", 0, next(starts, self.span[0]))

    def _to_state(self, attributes: State) -> State:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}


def lazy_hit(id: DocumentId, score: float, text: str, locate: Locator) -> FindHit:
    """Make a hit that finds its passage on first use, since that takes longer than the search."""
    hit = object.__new__(FindHit)
    vars(hit).update(id=id, score=score, text=text, _locate=locate)
    return hit


def marked_passage(hit: FindHit) -> list[tuple[str, WordMatch | None]]:
    """Cut a hit's passage into stretches, each with its strongest match or with None."""
    position, passage_end = hit.span
    stretches: list[tuple[str, WordMatch | None]] = []
    for start, end, match in _merged_matches(hit):
        stretches.append((hit.text[position:start], None))
        stretches.append((hit.text[start:end], match))
        position = end
    return [*stretches, (hit.text[position:passage_end], None)]


def _merged_matches(hit: FindHit) -> list[tuple[int, int, WordMatch]]:
    """Merge the passage's overlapping matches, and return each span with its strongest match."""
    passage_start, passage_end = hit.span
    merged: list[tuple[int, int, WordMatch]] = []
    for match in sorted(hit.matches, key=lambda match: match.span):
        start, end = match.span
        if start < passage_start or end > passage_end:
            continue
        if merged and start < merged[-1][1]:
            start, previous_end, previous = merged.pop()
            end = max(end, previous_end)
            match = max(previous, match, key=lambda candidate: candidate.affinity)
        merged.append((start, end, match))
    return merged
