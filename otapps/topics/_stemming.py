"""Cutting documents into tokens by the topic model's rules, and stemming those tokens."""

import functools
from collections.abc import Collection, Iterable
from typing import NamedTuple, Self

import numpy as np

from .._types import Document, Integers, Integers32
from ..text.analysis._rules import JAPANESE_TOPIC_RULES, TOPIC_RULES
from ..text.analysis._token_ids import TokenIds
from ..text.analysis._tokenizer import Tokenizer
from ..text.analysis._vocabulary import Vocabulary

_FIRST_HIRAGANA = "\u3041"
_LAST_HIRAGANA = "\u309f"
_FIRST_IDEOGRAPH = "\u3400"


def tokenize(docs: Iterable[Document], japanese: bool) -> TokenIds:
    """Cut documents into lower-case tokens, without their markup."""
    rules = JAPANESE_TOPIC_RULES if japanese else TOPIC_RULES
    return TokenIds.from_documents(docs, Tokenizer(rules=rules))


class StemmedTokens(NamedTuple):
    """Some documents' tokens, each with its stem.

    Attributes
    ----------
    token_ids : TokenIds
        The tokens as they were written, in lower case.
    stems : list of str
        The distinct stems, by id.
    stem_ids : array of shape (n_tokens,)
        Each token's stem, or -1 for a stop word, a number or punctuation.
    """

    token_ids: TokenIds
    stems: list[str]
    stem_ids: Integers32

    @classmethod
    def from_tokens(cls, token_ids: TokenIds, language: str, stop_words: Collection[str]) -> Self:
        """Stem the tokens that are content words."""
        is_word = functools.partial(_is_word, language=language)
        vocabulary = Vocabulary.from_words(
            token_ids.words, language, frozenset(stop_words), is_word
        )
        return cls(token_ids, vocabulary.stems, vocabulary.stem_ids()[token_ids.tokens])

    @classmethod
    def from_documents(
        cls, docs: Iterable[Document], language: str, stop_words: Collection[str]
    ) -> Self:
        """Tokenize and stem documents whose language is known."""
        return cls.from_tokens(tokenize(docs, japanese=language == "ja"), language, stop_words)

    def bigrams(self) -> tuple[Integers, Integers]:
        """Find each two stems that stand side by side in one document.

        Return the first token's position, and the code ``first_id * len(stems) + second_id``.
        """
        has_stem = self.stem_ids >= 0
        starts_bigram = np.append(has_stem[:-1] & has_stem[1:], False)
        last_tokens = self.token_ids.starts[1:] - 1
        starts_bigram[last_tokens] = False
        positions = np.flatnonzero(starts_bigram)
        first_ids = self.stem_ids[positions].astype(np.int64)
        return positions, first_ids * len(self.stems) + self.stem_ids[positions + 1]


def _is_word(token: str, language: str) -> bool:
    """Return whether a token could name a subject.

    It must start with a letter, and not with hiragana, which is mostly grammar. A single character
    counts only if it is an ideograph or a Hangul syllable, and not even then in Chinese.
    """
    if not token[:1].isalpha() or _FIRST_HIRAGANA <= token[0] <= _LAST_HIRAGANA:
        return False
    return len(token) > 1 or (token >= _FIRST_IDEOGRAPH and language != "zh")
