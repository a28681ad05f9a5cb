"""The words of a corpus, and their terms: a stem, or a stop word."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from otapps_core import InvertedIndex

from ..analysis import _vocabulary
from ..analysis._languages import detect_language, function_words
from ..analysis._token_ids import TokenIds
from ..embeddings._base import Embeddings
from ._settings import Bm25Settings


class Rules(NamedTuple):
    """What finding takes from a mover. With no `language`, it is detected."""

    embeddings: Embeddings
    language: str | None
    stop_words: frozenset[str]
    scoring: Bm25Settings = Bm25Settings()


class Vocabulary(_vocabulary.Vocabulary):
    """A vocabulary whose words are sorted, so that nothing depends on the order of the texts."""

    @classmethod
    def of(cls, counts: Mapping[str, int], rules: Rules) -> "Vocabulary":
        language = rules.language or detect_language(counts)
        return cls.from_words(sorted(counts), language, function_words(language) | rules.stop_words)

    def invert(self, stream: TokenIds, scoring: Bm25Settings) -> InvertedIndex:
        counted = np.arange(self.n_terms) < len(self.stems)
        lead = (scoring.lead, scoring.lead_weight)
        tokens = stream.renumbered(self.word_ids)
        return InvertedIndex(tokens, stream.starts, self.terms, counted, lead=lead)
