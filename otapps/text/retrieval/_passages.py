"""Where in a text a query is met, and the passage to show for it."""

from collections import defaultdict
from typing import NamedTuple

from ..analysis._patterns import LocatedToken as Word
from ..analysis._sentences import sentence_breaks
from ..analysis._tokenizer import SEARCH_TOKENIZER
from ._hits import WordMatch
from ._query import Query
from ._vocabulary import Vocabulary

_WHOLE = 240  # characters; a text up to this long is its own passage
_REACH = 120  # how far a passage grows on each side to reach the end of a sentence


class _Meeting(NamedTuple):
    word: Word
    place: int  # among the words that take up room
    source: int
    affinity: float


def locate(
    vocabulary: Vocabulary, query: Query, offset: int, text: str
) -> tuple[tuple[int, int], tuple[WordMatch, ...]]:
    # Only a text that was read by another version of Unicode has words that are not there.
    words = [word for word in SEARCH_TOKENIZER.scan(text) if word[0] in vocabulary.word_ids]
    numbers = [vocabulary.word_ids[form] for form, _, _ in words]
    routes = defaultdict(list)
    for source, (_, affinities) in enumerate(query.sources):
        for term, affinity in affinities.items():
            routes[term].append((source, affinity))
    meetings: list[_Meeting] = []
    place = 0
    for word, term in zip(words, vocabulary.terms[numbers].tolist(), strict=True):
        if term in routes:
            meetings += (_Meeting(word, place, *route) for route in routes[term])
        place += term in routes or term < len(vocabulary.stems)
    core = _phrase(query, numbers, words) or _densest(query, meetings)
    if not meetings and not core[1]:
        core = min(offset, len(text)), min(offset + _REACH, len(text))
    matches = tuple(
        WordMatch(query.labels[source], text[start:end], affinity, (start, end))
        for (_, start, end), _, source, affinity in meetings
    )
    return _sentences(text, *core), matches


def _phrase(query: Query, numbers: list[int], words: list[Word]) -> tuple[int, int] | None:
    for phrase in query.phrases:
        for at, number in enumerate(numbers):
            if number == phrase[0] and numbers[at : at + len(phrase)] == phrase:
                return _extent(words[at : at + len(phrase)])
    return None


def _densest(query: Query, meetings: list[_Meeting]) -> tuple[int, int]:
    """The matches that earn most within half of a scored passage, which fits on a few lines."""
    _, width, half = query.passage
    collected = [0.0] * len(query.sources)

    def change(meeting: _Meeting, sign: int) -> float:
        before = collected[meeting.source]
        after = collected[meeting.source] = before + sign * meeting.affinity
        return query.sources[meeting.source][0] * (
            after / (after + half) - before / (before + half)
        )

    first, earned, most, best = 0, 0.0, 0.0, slice(0, 0)
    for last, meeting in enumerate(meetings):
        earned += change(meeting, 1)
        while meeting.place - meetings[first].place >= width:
            earned, first = earned + change(meetings[first], -1), first + 1
        if earned > most * (1 + 1e-6):
            most, best = earned, slice(first, last + 1)
    return _extent([meeting.word for meeting in meetings[best]])


def _extent(words: list[Word]) -> tuple[int, int]:
    return min((w[1] for w in words), default=0), max((w[2] for w in words), default=0)


def _sentences(text: str, start: int, end: int) -> tuple[int, int]:
    """Widened to whole sentences if their ends are near, and else by some words."""
    if len(text) <= _WHOLE:
        return 0, len(text)
    low, high = max(start - _REACH, 0), min(end + _REACH, len(text))
    if breaks := list(sentence_breaks(text, low, start, skip_space=True)):
        low = breaks[-1]
    elif low:
        low = text.find(" ", start - _REACH // 2, start) + 1 or start - _REACH // 4
    if found := next(sentence_breaks(text, end, high + 1, skip_space=True), 0):
        high = found
    elif high < len(text):
        space = text.rfind(" ", end, end + _REACH // 2)
        high = space if space >= 0 else end + _REACH // 4
    return low, low + len(text[low:high].rstrip())
