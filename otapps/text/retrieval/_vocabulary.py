"""From a corpus's tokens to its vocabulary and its inverted index."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from otapps_core import InvertedIndex

from ..analysis._languages import detect_language, function_words
from ..analysis._token_ids import TokenIds
from ..analysis._vocabulary import Vocabulary
from ..embeddings._base import Embeddings
from ._settings import Bm25Settings


class RetrievalRules(NamedTuple):
    """What retrieval takes from a mover. With no `language`, it is detected."""

    embeddings: Embeddings
    language: str | None
    stop_words: frozenset[str]
    scoring: Bm25Settings = Bm25Settings()


def build_vocabulary(word_counts: Mapping[str, int], rules: RetrievalRules) -> Vocabulary:
    """Stem a corpus's words. They are sorted, so nothing depends on the order of the texts."""
    language = rules.language or detect_language(word_counts)
    stop_words = function_words(language) | rules.stop_words
    return Vocabulary.from_words(sorted(word_counts), language, stop_words)


def build_inverted_index(
    vocabulary: Vocabulary, token_ids: TokenIds, scoring: Bm25Settings
) -> InvertedIndex:
    """Index the documents' tokens. Only content words count towards a document's length."""
    is_content_term = np.arange(vocabulary.n_terms) < len(vocabulary.stems)
    return InvertedIndex(
        token_ids.renumbered(vocabulary.word_ids),
        token_ids.starts,
        vocabulary.terms,
        is_content_term,
        lead=(scoring.lead, scoring.lead_weight),
    )
