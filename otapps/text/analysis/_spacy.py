"""spaCy's tokenizers, and the tokens and phrases of a text that spaCy has parsed."""

import functools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ._patterns import LocatedToken, has_symbol

#: A dependency subtree is a phrase up to this many tokens. Subtrees nest, and a clause is too wide.
_MAX_SUBTREE_TOKENS = 32


def spacy_language(code: str) -> Any:
    """Return spaCy's class for a language, or raise ValueError if it has none."""
    from spacy.util import get_lang_class

    try:
        return get_lang_class(code)
    except (ImportError, AttributeError, TypeError, ValueError):
        raise ValueError(
            f"{code!r} is not a language that spaCy knows. Use a code such as 'en', 'de' or 'zh'."
        ) from None


@functools.cache
def spacy_tokenizer(code: str) -> Any:
    """Return spaCy's rule-based tokenizer for a language."""
    return spacy_language(code)().tokenizer


def read_spacy_tokens(
    parsed: Any, own_tokens: Iterable[LocatedToken] | None
) -> tuple[list[LocatedToken], dict[int, int]]:
    """Return the tokens of a spaCy Doc or Span that are more than punctuation or space.

    spaCy cuts "C#" and dates into several tokens. Where one of `own_tokens`, which are ours for
    the same text, has a symbol and covers whole spaCy tokens, it takes their place.

    The second result maps the index of each spaCy token that was used to a position in the first.
    """
    origin = parsed[0].idx if len(parsed) else 0
    symbol_at = {} if own_tokens is None else _symbols_by_start(parsed, origin, own_tokens)
    tokens: list[LocatedToken] = []
    positions = {}
    covered_until = 0
    for token in parsed:
        start = token.idx - origin
        if start >= covered_until:
            if start in symbol_at:
                tokens.append(symbol_at[start])
            elif any(map(str.isalnum, str(token))):
                tokens.append((str(token), start, start + len(token)))
            else:
                continue
            _, _, covered_until = tokens[-1]
        positions[token.i] = len(tokens) - 1
    return tokens, positions


def _symbols_by_start(
    parsed: Any, origin: int, own_tokens: Iterable[LocatedToken]
) -> dict[int, LocatedToken]:
    """Return those of our tokens that have a symbol and end where a spaCy token does, by start.

    `origin` is the offset of the parsed text's first character within its Doc.
    """
    spacy_ends = {token.idx - origin + len(token) for token in parsed}
    return {
        start: (token, start, end)
        for token, start, end in own_tokens
        if end in spacy_ends and has_symbol(token)
    }


def phrase_positions(parsed: Any, positions: Mapping[int, int]) -> tuple[list[int], ...]:
    """Return the positions of the tokens of each noun chunk and each small dependency subtree.

    `positions` is the second result of `read_spacy_tokens`.
    """
    phrases = []
    for phrase in _phrases(parsed):
        members = (positions[token.i] for token in phrase if token.i in positions)
        phrases.append(list(dict.fromkeys(members)))
    return tuple(phrases)


def _phrases(parsed: Any) -> Iterator[Any]:
    """Yield the noun chunks and the small subtrees of a text, if it has a dependency parse."""
    if not parsed.doc.has_annotation("DEP"):
        return
    if parsed.doc.vocab.get_noun_chunks is not None:
        yield from parsed.noun_chunks
    for token in parsed:
        if token.right_edge.i - token.left_edge.i < _MAX_SUBTREE_TOKENS:
            yield token.subtree
