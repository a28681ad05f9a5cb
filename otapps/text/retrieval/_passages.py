"""Where in a text a query matches, and the passage to show for it."""

from collections import defaultdict
from typing import NamedTuple

from ..analysis._patterns import LocatedToken
from ..analysis._sentences import sentence_breaks
from ..analysis._tokenizer import SEARCH_TOKENIZER
from ..analysis._vocabulary import Vocabulary
from ._hits import WordMatch
from ._query import Query

#: A text of up to so many characters is its own passage.
_SHORT_TEXT = 240
#: How many characters a passage may grow on each side, to reach the end of a sentence.
_MAX_GROWTH = 120


class _Match(NamedTuple):
    """A token of the text that one of the query's terms matches."""

    token: LocatedToken
    #: How many content words and matched tokens come before it.
    position: int
    query_term: int
    affinity: float


def locate(
    vocabulary: Vocabulary, query: Query, fallback_offset: int, text: str
) -> tuple[tuple[int, int], tuple[WordMatch, ...]]:
    """Return the span of a text's best passage, and all of the query's matches in the text."""
    # Only a text that was indexed under another version of Unicode has words that are not there.
    tokens = [token for token in SEARCH_TOKENIZER.scan(text) if token[0] in vocabulary.word_ids]
    word_ids = [vocabulary.word_ids[word] for word, _, _ in tokens]
    matches = _find_matches(vocabulary, query, tokens, word_ids)
    start, end = _first_phrase(query, tokens, word_ids) or _densest_window(query, matches)
    if not matches and end == 0:
        start = min(fallback_offset, len(text))
        end = min(fallback_offset + _MAX_GROWTH, len(text))
    word_matches = tuple(
        WordMatch(query.typed_words[query_term], text[first:last], affinity, (first, last))
        for (_, first, last), _, query_term, affinity in matches
    )
    return _widen_to_sentences(text, start, end), word_matches


def _find_matches(
    vocabulary: Vocabulary, query: Query, tokens: list[LocatedToken], word_ids: list[int]
) -> list[_Match]:
    """List each token once for each query term that expands to it."""
    matched_by = defaultdict(list)
    for query_term, (_, expansions) in enumerate(query.terms):
        for term, affinity in expansions.items():
            matched_by[term].append((query_term, affinity))
    matches: list[_Match] = []
    position = 0
    for token, term in zip(tokens, vocabulary.terms[word_ids].tolist(), strict=True):
        if term in matched_by:
            matches += (_Match(token, position, *match) for match in matched_by[term])
        if term in matched_by or term < len(vocabulary.stems):
            position += 1
    return matches


def _first_phrase(
    query: Query, tokens: list[LocatedToken], word_ids: list[int]
) -> tuple[int, int] | None:
    """Return the span of the first of the query's phrases that the text has, if any."""
    for phrase in query.phrases:
        for start, word_id in enumerate(word_ids):
            if word_id == phrase[0] and word_ids[start : start + len(phrase)] == phrase:
                return _span_of(tokens[start : start + len(phrase)])
    return None


def _densest_window(query: Query, matches: list[_Match]) -> tuple[int, int]:
    """Return the span of the matches that score most in half a passage, which is a few lines."""
    _, width, k1 = query.passage
    frequencies = [0.0] * len(query.terms)

    def count(match: _Match, sign: int) -> float:
        """Add a match to the window or take it out, and return the change in score."""
        before = frequencies[match.query_term]
        after = before + sign * match.affinity
        frequencies[match.query_term] = after
        weight, _ = query.terms[match.query_term]
        return weight * (after / (after + k1) - before / (before + k1))

    first = 0
    score = 0.0
    best_score = 0.0
    best_window = slice(0, 0)
    for last, match in enumerate(matches):
        score += count(match, 1)
        while match.position - matches[first].position >= width:
            score += count(matches[first], -1)
            first += 1
        if score > best_score * (1 + 1e-6):
            best_score = score
            best_window = slice(first, last + 1)
    return _span_of([match.token for match in matches[best_window]])


def _span_of(tokens: list[LocatedToken]) -> tuple[int, int]:
    """Return the span that covers some tokens, or (0, 0) for none."""
    start = min((start for _, start, _ in tokens), default=0)
    end = max((end for _, _, end in tokens), default=0)
    return start, end


def _widen_to_sentences(text: str, start: int, end: int) -> tuple[int, int]:
    """Widen a span to whole sentences if their ends are near, and else by some words."""
    if len(text) <= _SHORT_TEXT:
        return 0, len(text)
    low = max(start - _MAX_GROWTH, 0)
    breaks_before = list(sentence_breaks(text, low, start, skip_space=True))
    if breaks_before:
        low = breaks_before[-1]
    elif low > 0:
        space = text.find(" ", start - _MAX_GROWTH // 2, start)
        low = space + 1 if space >= 0 else start - _MAX_GROWTH // 4
    high = min(end + _MAX_GROWTH, len(text))
    break_after = next(sentence_breaks(text, end, high + 1, skip_space=True), 0)
    if break_after:
        high = break_after
    elif high < len(text):
        space = text.rfind(" ", end, end + _MAX_GROWTH // 2)
        high = space if space >= 0 else end + _MAX_GROWTH // 4
    return low, low + len(text[low:high].rstrip())
