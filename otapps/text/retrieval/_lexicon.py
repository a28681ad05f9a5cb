"""Query expansion: the terms that each query word matches, and the word's weight."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from otapps_core import InvertedIndex

from ..._types import Integers
from ..analysis._vocabulary import Vocabulary
from ._spelling import Speller
from ._term_vectors import TermVectors, build_term_vectors, look_up_vectors
from ._vocabulary import RetrievalRules

#: Weaker expansions cost time and change no ranking.
_MIN_AFFINITY = 1e-3
#: A vector's length counts up to this many times the median, and down to this share of it.
_MAX_NORM_RATIO = 4.0
#: How many query words' expansions are cached.
_CACHE_SIZE = 50_000


class CollectionStatistics(NamedTuple):
    """The counts that BM25 needs. They add up across the shards of a corpus."""

    n_documents: int
    total_length: int
    word_document_frequencies: Integers
    term_document_frequencies: Integers

    @classmethod
    def of(cls, index: InvertedIndex) -> "CollectionStatistics":
        """Count the documents of an inverted index."""
        return cls(len(index), int(index.arrays()["lengths"].sum()), *index.holder_counts())


class QueryTerm(NamedTuple):
    """A query word, ready to be scored."""

    #: The id of its own term, or the word itself if the corpus has no form of it.
    key: int | str
    weight: float
    #: Its affinity, from 0 to 1, to each term that it matches.
    expansions: dict[int, float]


class Lexicon:
    """All that parsing a query needs to know of a corpus."""

    def __init__(
        self,
        rules: RetrievalRules,
        vocabulary: Vocabulary,
        statistics: CollectionStatistics,
        vectors: TermVectors,
    ) -> None:
        self.rules = rules
        self.vocabulary = vocabulary
        self.statistics = statistics
        self.vectors = vectors
        self._speller = Speller(vocabulary)
        self._cache: dict[str, QueryTerm] = {}

    @classmethod
    def build(
        cls,
        rules: RetrievalRules,
        vocabulary: Vocabulary,
        statistics: CollectionStatistics,
        previous: "Lexicon | None" = None,
    ) -> "Lexicon":
        """Give each stem the vector of its commonest surface form."""
        order = np.lexsort((-statistics.word_document_frequencies, vocabulary.terms))
        first_of_stem = np.searchsorted(vocabulary.terms[order], np.arange(len(vocabulary.stems)))
        surface_forms = order[first_of_stem].astype(np.int32)
        reusable = None if previous is None else (previous.vocabulary.words, previous.vectors)
        vectors = build_term_vectors(vocabulary.words, surface_forms, rules.embeddings, reusable)
        return cls(rules, vocabulary, statistics, vectors)

    def query_terms(self, words: Sequence[str]) -> list[QueryTerm]:
        """Return each word's weight and expansions."""
        if len(self._cache) > _CACHE_SIZE:
            self._cache = {}  # not `clear`, since another thread may be reading it
        cache = self._cache
        terms = {word: self.vocabulary.term_of(word) for word in words if word not in cache}
        present = {word: term for word, term in terms.items() if term is not None}
        absent = [word for word in terms if word not in present]
        if present:
            cache.update(zip(present, self._expand_terms(list(present.values())), strict=True))
        if absent:
            cache.update(zip(absent, self._expand_absent_words(absent), strict=True))
        return [cache[word] for word in words]

    def _expand_terms(self, terms: list[int]) -> list[QueryTerm]:
        """Expand terms of the corpus: each matches itself, and a stem matches its neighbours."""
        stems = [term for term in terms if term < len(self.vocabulary.stems)]
        neighbors = self._nearest_stems(self.vectors.sketch.codes[stems], stems)
        neighbors_of_stem = dict(zip(stems, neighbors, strict=True))
        query_terms = []
        for term in terms:
            expansions = neighbors_of_stem.get(term, {}) | {term: 1.0}
            norm = self.vectors.norms.item(term) if term in neighbors_of_stem else 0
            query_terms.append(QueryTerm(term, self._weight(expansions, norm), expansions))
        return query_terms

    def _expand_absent_words(self, words: list[str]) -> list[QueryTerm]:
        """Expand words that the corpus lacks: to near stems, and to their likely corrections."""
        vectors, norms, is_known_word = look_up_vectors(words, self.rules.embeddings)
        query_terms = []
        for k, expansions in enumerate(self._nearest_stems(vectors, [-1] * len(words))):
            corrections = [] if is_known_word[k] else self._corrections(words[k])
            if corrections:
                likeliest = max(corrections, key=self.statistics.term_document_frequencies.item)
                expansions |= self._expand_terms([likeliest])[0].expansions
                expansions |= dict.fromkeys(corrections, 1.0)
                weight = self._weight(expansions, self.vectors.norms.item(likeliest))
                weight *= self.rules.scoring.corrected_weight
            else:
                weight = self._weight(expansions, norms.item(k))
            query_terms.append(QueryTerm(words[k], weight, expansions))
        return query_terms

    def _corrections(self, word: str) -> list[int]:
        """Return the stems of the content words that this may be a misspelling of."""
        if not word.isalpha() or word in self.vocabulary.stop_words:
            return []
        terms = self.vocabulary.terms[self._speller.nearest(word)].tolist()
        return [term for term in terms if term < len(self.vocabulary.stems)]

    def _nearest_stems(self, vectors: Any, own_stems: list[int]) -> list[dict[int, float]]:
        """Return each vector's affinity to its nearest stems, other than its own.

        Affinity rises as a square, from 0 at the first stem that is left out, to 1 at cosine 1.
        """
        scoring = self.rules.scoring
        all_stems, all_cosines = self.vectors.sketch.nearest(vectors, scoring.n_expansions + 2)
        rows = zip(own_stems, all_stems.tolist(), all_cosines.tolist(), strict=True)
        all_expansions = []
        for own_stem, stems, cosines in rows:
            dropped = stems.index(own_stem) if own_stem in stems else -1
            del stems[dropped]
            del cosines[dropped]
            floor = max(scoring.min_cosine, cosines[-1])
            expansions = {}
            for stem, cosine in zip(stems, cosines, strict=True):
                affinity = ((cosine - floor) / (1 - floor)) ** 2 if cosine > floor else 0
                if affinity >= _MIN_AFFINITY:
                    expansions[stem] = affinity
            all_expansions.append(expansions)
        return all_expansions

    def _weight(self, expansions: dict[int, float], norm: float) -> float:
        """Return BM25's IDF, scaled by the length of the word's vector, or not if that is 0.

        A document that has an expansion counts towards the document frequency by its affinity.
        """
        n_documents = self.statistics.n_documents
        frequency_of = self.statistics.term_document_frequencies.item
        share_without = 1.0
        for term, affinity in expansions.items():
            share_without *= 1 - affinity * frequency_of(term) / n_documents
        idf = math.log((n_documents + 1) / (n_documents * (1 - share_without) + 0.5))
        if not norm:
            return idf
        ratio = min(max(norm / self._median_norm, 1 / _MAX_NORM_RATIO), _MAX_NORM_RATIO)
        return idf * ratio**self.rules.scoring.norm_power

    @cached_property
    def _median_norm(self) -> float:
        """The median length of the stems' vectors."""
        norms = np.sort(self.vectors.norms[self.vectors.norms > 0])
        return norms.item(len(norms) // 2) if len(norms) else 1.0
