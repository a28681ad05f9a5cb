"""The words of a corpus, and their terms: a stem, or a stop word."""

import bisect
import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from otapps_core import InvertedIndex

from ..._types import Integers32
from ..analysis._languages import detect_language, function_words, stems
from ..analysis._token_ids import TokenIds
from ..embeddings._base import Embeddings
from ._settings import Bm25Settings


class Rules(NamedTuple):
    """What finding takes from a mover. With no `language`, it is detected."""

    embeddings: Embeddings
    language: str | None
    stop_words: frozenset[str]
    scoring: Bm25Settings = Bm25Settings()


@dataclass(frozen=True)
class Vocabulary:
    """Both lists are sorted, so nothing depends on the order of the texts.

    A word's term is a place in `stems`. The terms past its end are stop words.
    """

    language: str
    stop_words: frozenset[str]
    words: list[str]
    stems: list[str]
    terms: Integers32

    @classmethod
    def of(cls, counts: Mapping[str, int], rules: Rules) -> "Vocabulary":
        language, words = rules.language or detect_language(counts), sorted(counts)
        stop_words = function_words(language) | rules.stop_words
        stopped = np.fromiter(map(stop_words.__contains__, words), bool, len(words))
        stemmed = stems(language, list(itertools.compress(words, ~stopped)))
        distinct, terms = sorted(dict.fromkeys(stemmed)), np.empty(len(words), np.int32)
        terms[~stopped] = list(map(dict(zip(distinct, itertools.count())).__getitem__, stemmed))
        terms[stopped] = len(distinct) + np.arange(stopped.sum())
        return cls(language, stop_words, words, distinct, terms)

    @cached_property
    def numbers(self) -> dict[str, int]:
        return dict(zip(self.words, itertools.count()))

    @property
    def n_terms(self) -> int:
        return int(self.terms.max(initial=-1)) + 1

    def invert(self, stream: TokenIds, scoring: Bm25Settings) -> InvertedIndex:
        """Of texts whose words are all here."""
        counted, lead = (
            np.arange(self.n_terms) < len(self.stems),
            (scoring.lead, scoring.lead_weight),
        )
        tokens = stream.renumbered(self.numbers)
        return InvertedIndex(tokens, stream.starts, self.terms, counted, lead=lead)

    def term_of(self, word: str) -> int | None:
        """Also of a word that is not here, if another form of it is."""
        if (number := self.numbers.get(word)) is not None:
            return self.terms.item(number)
        if word in self.stop_words:
            return None
        stem = stems(self.language, [word])[0]
        at = bisect.bisect_left(self.stems, stem)
        return at if self.stems[at : at + 1] == [stem] else None
