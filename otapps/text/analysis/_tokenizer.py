"""The tokenizer of every application.

It takes three steps, and its `TokenRules` say what each does. It normalises the text, matches a
pattern, and then refines each match that is more than ASCII letters and digits.
"""

import itertools
import re
import unicodedata
from collections.abc import Container, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._types import Document, Integers
from ._documents import is_spacy_text
from ._normalization import (
    SOFT_HYPHEN,
    normalize_unicode,
    space_chinese_words,
    spans_before_nfc,
    split_graphemes,
    strip_markup,
    with_ascii_hyphens,
)
from ._normalization import fold as fold
from ._patterns import (
    UNSPACED_RUN,
    LocatedToken,
    has_symbol,
    plain_parts,
    punctuated_pattern,
    token_pattern,
)
from ._pieces import require_memory_for_text
from ._rules import MOVER_RULES, SEARCH_RULES, TokenRules
from ._spacy import phrase_positions, read_spacy_tokens, spacy_tokenizer

#: The memory that cutting a text takes, in bytes for each character.
_PATTERN_BYTES = 10
_SPACY_BYTES = 40

#: "c++" and "c#", which a search for "c" should not find.
_NAME_WITH_SIGNS = re.compile(r"[a-z](\+\+|#)")


class Split(NamedTuple):
    """A document's tokens, in order.

    Attributes
    ----------
    tokens : list of str
        The tokens.
    given : bool
        Whether the user gave the document as tokens, which must then stay as they are.
    spans : array of shape (n_tokens, 2), or None
        Each token's start and end in the document's text. It is there on request only.
    phrases : tuple of list of int
        The positions of the tokens of each noun chunk and dependency subtree, for a parsed
        document. They too are there on request only.
    """

    tokens: list[str]
    given: bool
    spans: Integers | None = None
    phrases: tuple[list[int], ...] = ()


class Tokenizer:
    """Cuts documents into tokens.

    Parameters
    ----------
    language : str or None, default=None
        If given, `split` cuts strings by spaCy's rules for this language, and not by our pattern.
    symbols : container of str, optional
        The signs, currencies, dates, emoji and the like that stay whole, under rules that keep the
        known ones. The others fall into their letters and digits.
    rules : TokenRules, default=MOVER_RULES
        The application's choices.

    Examples
    --------
    >>> Tokenizer(symbols={"$"}).tokens("Pay $5 by 2024-03-05!")
    ['Pay', '$', '5', 'by', '2024', '03', '05']
    >>> Tokenizer(rules=SEARCH_RULES).tokens("Pay by 2024-03-05!")
    ['pay', 'by', '2024-03-05', '2024', '03', '05']
    """

    def __init__(
        self,
        language: str | None = None,
        symbols: Container[str] | None = None,
        rules: TokenRules = MOVER_RULES,
    ) -> None:
        self.language = language
        self.symbols = symbols
        self.rules = rules
        # Only a pattern that matches symbols has matches that need refining.
        self._matches_symbols = rules.symbols == "with parts" or (
            rules.symbols == "known" and symbols is not None
        )
        if language is not None:
            spacy_tokenizer(language)  # so that an unknown language is refused at once

    def split(self, doc: Document, locate: bool = False) -> Split:
        """Return the tokens of any kind of document, and with `locate` their spans and phrases.

        Rules that strip markup rewrite the text too much for its tokens to be located.
        """
        assert not (locate and self.rules.strip_markup)
        if is_spacy_text(doc):
            if self.rules.keep_spacy_tokens:
                return self._split_parsed(doc, locate)
            return self._split_text(str(doc), locate)
        if isinstance(doc, str):
            return self._split_text(doc, locate)
        return self._split_given(doc, locate)

    def tokens(self, text: str) -> list[str]:
        """Return the tokens of a string, by our pattern whatever the `language`."""
        rules = self.rules
        if rules.strip_markup:
            text = strip_markup(text)
        ascii_only = text.isascii()
        if ascii_only:
            if rules.lowercase:
                text = text.lower()
        elif rules.normal_form is None:  # then `scan` must fold the tokens one by one
            return [token for token, _, _ in self.scan(text)]
        else:
            text = self._normalize(text)
            # Normalising can leave a text all ASCII. The punctuated pattern then keeps its Unicode
            # form, since its two forms disagree on whether a few control codes are punctuation.
            ascii_only = text.isascii() and rules.symbols != "punctuation"

        matches = self._pattern(ascii_only).findall(text)
        if not self._matches_symbols or "".join(matches).isalnum():
            return matches
        return [token for token, _, _ in self.scan(text)]

    def scan(self, text: str) -> Iterator[LocatedToken]:
        """Yield each token of a string with its start and end. The string is not normalised."""
        lowercase = self.rules.lowercase
        with_parts = self.rules.symbols == "with parts"
        for match in self._pattern(text.isascii()).finditer(text):
            token = match[0]
            start, end = match.span()
            if token.isalnum() and token.isascii():
                yield (token.lower() if lowercase else token), start, end
            elif match.lastgroup == UNSPACED_RUN:
                yield from _characters_and_bigrams(token, start)
            elif with_parts:
                folded = fold(with_ascii_hyphens(token).replace(SOFT_HYPHEN, ""))
                yield folded, start, end
                if not folded.isalnum():
                    yield from _searchable_parts(token, folded, start)
            elif self.symbols is None or token.isalnum():
                yield token, start, end
            else:
                token = with_ascii_hyphens(token)
                if token in self.symbols or fold(token) in self.symbols:
                    yield token, start, end
                else:
                    yield from plain_parts(token, start)

    def _normalize(self, text: str) -> str:
        """Return a non-ASCII text as the rules want it before it is cut."""
        rules = self.rules
        if rules.normal_form is None:
            return text
        text = normalize_unicode(text, rules.normal_form)
        if rules.lowercase:
            text = text.lower()
        if rules.unspaced == "dictionary":
            text = space_chinese_words(text)
        return text

    def _pattern(self, ascii_only: bool) -> re.Pattern[str]:
        """Return the pattern that the rules call for."""
        if self.rules.symbols == "punctuation":
            return punctuated_pattern(ascii_only)
        return token_pattern(ascii_only, self._matches_symbols, self.rules.unspaced == "bigrams")

    def _split_text(self, text: str, locate: bool) -> Split:
        """Cut a string, by spaCy's rules if there is a `language` and by our pattern if not."""
        require_memory_for_text(text, _PATTERN_BYTES if self.language is None else _SPACY_BYTES)
        if self.language is None and not locate:
            return Split(self.tokens(text), given=False)

        normalized = text if text.isascii() else self._normalize(text)
        if self.language is None:
            located = list(self.scan(normalized))
            tokens = [token for token, _, _ in located]
            split = Split(tokens, given=False, spans=_span_array(located))
        else:
            without_surrogates = normalized.encode(errors="replace").decode()
            split = self._split_parsed(spacy_tokenizer(self.language)(without_surrogates), locate)
        if split.spans is None or normalized == text:
            return split
        return split._replace(spans=spans_before_nfc(text, split.spans))

    def _split_parsed(self, parsed: Any, locate: bool) -> Split:
        """Take the tokens of a spaCy Doc or Span that are more than punctuation or space."""
        own_tokens = None if self.symbols is None else self.scan(str(parsed))
        located, positions = read_spacy_tokens(parsed, own_tokens)
        tokens = [unicodedata.normalize("NFC", token) for token, _, _ in located]
        if not locate:
            return Split(tokens, given=False)
        phrases = phrase_positions(parsed, positions)
        return Split(tokens, given=False, spans=_span_array(located), phrases=phrases)

    def _split_given(self, given: Iterable[str], locate: bool) -> Split:
        """Take the user's own tokens. Their spans are in the text that joins them by spaces."""
        tokens = list(given)
        spans = _span_array(_locate_when_joined(tokens)) if locate else None
        if self.rules.lowercase:
            tokens = list(map(fold, tokens))
        return Split(tokens, given=True, spans=spans)


#: The tokenizer of `find` and of groups of duplicates.
SEARCH_TOKENIZER = Tokenizer(rules=SEARCH_RULES)


def _searchable_parts(token: str, folded: str, start: int) -> list[LocatedToken]:
    """Return the folded words and numbers within a token, so that "2024" finds "2024-03-05".

    `folded` is the token's own folded form, and `start` its offset in the text.
    """
    if SOFT_HYPHEN in token or _NAME_WITH_SIGNS.fullmatch(folded) or not has_symbol(token):
        return []
    return [(fold(part), first, end) for part, first, end in plain_parts(token, start)]


def _characters_and_bigrams(run: str, start: int) -> Iterator[LocatedToken]:
    """Yield each folded character of a run that begins at `start`, and each pair of neighbours.

    Where words have no spaces between them, any two characters may be a word.
    """
    if run.isalpha() and unicodedata.is_normalized("NFKC", run):
        characters = list(run)
        folded = characters
    else:
        characters = split_graphemes(run)
        folded = list(map(fold, characters))
    offsets = list(itertools.accumulate(map(len, characters), initial=start))
    for k, character in enumerate(folded):
        if k > 0:
            yield folded[k - 1] + character, offsets[k - 1], offsets[k + 1]
        yield character, offsets[k], offsets[k + 1]


def _locate_when_joined(tokens: Iterable[str]) -> Iterator[LocatedToken]:
    """Yield each token with its start and end in ``" ".join(tokens)``."""
    start = 0
    for token in tokens:
        yield token, start, start + len(token)
        start += len(token) + 1


def _span_array(tokens: Iterable[LocatedToken]) -> Integers:
    """Return the tokens' starts and ends, as an array of shape (n_tokens, 2)."""
    return np.array([(start, end) for _, start, end in tokens], np.int64).reshape(-1, 2)
