"""From a document to its tokens."""

import functools
import itertools
import unicodedata
from collections.abc import Container, Iterable, Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..._types import Document, Integers
from ._documents import is_spacy_text
from ._patterns import plain_parts, token_pattern, with_hyphens
from ._pieces import require_room

_WIDEST_SUBTREE = 32  # in tokens; subtrees nest, and a whole clause is no phrase

_Located: TypeAlias = tuple[str, int, int]


def fold(token: str) -> str:
    """Lower case, with ligatures and full-width forms spelled out."""
    return (token if token.isascii() else unicodedata.normalize("NFKC", token)).lower()


class Split(NamedTuple):
    """A document's tokens, in order. Those that the user has `given` must stay as they are.

    `spans` has each one's start and end in the document's text, and `phrases` the positions of the
    tokens of each noun chunk and dependency subtree. Both are there on request only.
    """

    tokens: list[str]
    given: bool
    spans: Integers | None = None
    phrases: tuple[list[int], ...] = ()


class Tokenizer:
    """Splits strings by a Unicode rule, or by spaCy's rules for `language`.

    Signs, currencies, dates, emoji and the like are tokens if `symbols` has them. The others fall
    into their letters and digits.
    """

    def __init__(self, language: str | None, symbols: Container[str] | None = None) -> None:
        self.language, self.symbols = language, symbols
        if language is not None:
            _spacy_tokenizer(language)

    def split(self, doc: Document, locate: bool = False) -> Split:
        if is_spacy_text(doc):
            return self._split_parsed(doc, locate)
        if not isinstance(doc, str):
            tokens = list(doc)
            ends = itertools.accumulate(len(token) + 1 for token in tokens)
            spans = ((end - 1 - len(t), end - 1) for t, end in zip(tokens, ends, strict=True))
            return Split(tokens, True, _as_spans(spans) if locate else None)
        require_room(doc, 10 if self.language is None else 40)
        if self.language is None and not locate:
            return Split(self.tokens(doc), False)
        text = doc if doc.isascii() else _composed(doc)
        if self.language is not None:
            parsed = _spacy_tokenizer(self.language)(text.encode(errors="replace").decode())
            split = self._split_parsed(parsed, locate)
        else:
            split = _located(list(self._scan(text)))
        if split.spans is None or text == doc:
            return split
        return split._replace(spans=_before_composing(doc, split.spans))

    def tokens(self, text: str) -> list[str]:
        """By the Unicode rule."""
        if not text.isascii():
            text = _composed(text)
        found = token_pattern(text.isascii(), self.symbols is not None).findall(text)
        if self.symbols is None or "".join(found).isalnum():
            return found
        return [token for token, _, _ in self._scan(text)]

    def _scan(self, text: str) -> Iterator[_Located]:
        for match in token_pattern(text.isascii(), self.symbols is not None).finditer(text):
            token, start = with_hyphens(match[0]), match.start()
            known = self.symbols
            if known is None or token.isalnum() or token in known or fold(token) in known:
                yield token, start, match.end()
            else:
                yield from ((m[0], start + m.start(), start + m.end()) for m in plain_parts(token))

    def _split_parsed(self, text: Any, locate: bool) -> Split:
        """The tokens of a spaCy Doc or Span that are more than punctuation or space."""
        origin, whole = text[0].idx if len(text) else 0, {}
        if self.symbols is not None:  # spaCy cuts "C#" and dates into several
            ends = {token.idx - origin + len(token) for token in text}
            whole = {s: (t, s, e) for t, s, e in self._scan(str(text)) if e in ends and _marked(t)}
        found: list[_Located] = []
        place = {}
        for token in text:
            start = token.idx - origin
            if not found or start >= found[-1][2]:
                if start not in whole and not any(map(str.isalnum, str(token))):
                    continue
                found.append(whole.get(start) or (str(token), start, start + len(token)))
            place[token.i] = len(found) - 1
        tokens = [unicodedata.normalize("NFC", token) for token, _, _ in found]
        if not locate:
            return Split(tokens, False)
        phrases = (_distinct(place[t.i] for t in part if t.i in place) for part in _phrases(text))
        return _located(found)._replace(tokens=tokens, phrases=tuple(phrases))


def _located(found: list[_Located]) -> Split:
    return Split([token for token, _, _ in found], False, _as_spans((s, e) for _, s, e in found))


def _marked(token: str) -> bool:
    """Whether it has a symbol, which the plain rule would lose."""
    return not token.isalnum() and [part[0] for part in plain_parts(token)] != [token]


def _distinct(places: Iterable[int]) -> list[int]:
    return list(dict.fromkeys(places))


def _composed(text: str) -> str:
    return unicodedata.normalize("NFC", text.replace("\xad", ""))


def _before_composing(text: str, spans: Integers) -> Integers:
    """Spans in ``_composed(text)`` as spans in `text`, by whole graphemes."""
    import regex

    graphemes = regex.findall(r"\X", text)
    before, after = (
        np.cumsum([0, *map(len, parts)]) for parts in (graphemes, map(_composed, graphemes))
    )
    starts = np.searchsorted(after, spans[:, 0], side="right") - 1
    ends = np.searchsorted(after, spans[:, 1]).clip(max=len(graphemes))
    return np.column_stack([before[starts], before[ends]])


def _as_spans(pairs: Iterator[tuple[int, int]]) -> Integers:
    return np.array(list(pairs), np.int64).reshape(-1, 2)


def _phrases(text: Any) -> Iterator[Any]:
    if text.doc.has_annotation("DEP"):
        if text.doc.vocab.get_noun_chunks is not None:
            yield from text.noun_chunks
        yield from (t.subtree for t in text if t.right_edge.i - t.left_edge.i < _WIDEST_SUBTREE)


def spacy_language(code: str) -> Any:
    from spacy.util import get_lang_class

    try:
        return get_lang_class(code)
    except (ImportError, AttributeError, TypeError, ValueError):
        raise ValueError(
            f"{code!r} is not a language that spaCy knows. Use a code such as 'en', 'de' or 'zh'."
        ) from None


@functools.cache
def _spacy_tokenizer(code: str) -> Any:
    return spacy_language(code)().tokenizer
