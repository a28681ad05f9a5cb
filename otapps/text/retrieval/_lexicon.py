"""All that reading a query needs to know of a corpus: where each word may move, and its worth."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from otapps_core import InvertedIndex

from ..._types import Integers
from ._spelling import Speller
from ._vectors import TermVectors, sketch_terms, word_vectors
from ._vocabulary import Rules, Vocabulary

_LEAST_AFFINITY = 1e-3  # weaker routes cost time and change no ranking
_WIDEST_NORMS = 4.0  # a vector's length counts up to this many times the median, or down as far
_REMEMBERED = 50_000  # query words


class CollectionStatistics(NamedTuple):
    """Counts of texts, which add up across the shards of a corpus."""

    n_texts: int
    total_length: int
    word_holders: Integers
    term_holders: Integers

    @classmethod
    def of(cls, index: InvertedIndex) -> "CollectionStatistics":
        return cls(len(index), int(index.arrays()["lengths"].sum()), *index.holder_counts())


class QueryTerm(NamedTuple):
    """A query word's own term or else the word; its weight; and its affinity to each term."""

    key: int | str
    weight: float
    routes: dict[int, float]


class Lexicon:
    def __init__(
        self,
        rules: Rules,
        vocabulary: Vocabulary,
        census: CollectionStatistics,
        vectors: TermVectors,
    ) -> None:
        self.rules, self.vocabulary, self.census, self.vectors = rules, vocabulary, census, vectors
        self._speller = Speller(vocabulary)
        self._sources: dict[str, QueryTerm] = {}

    @classmethod
    def of(
        cls,
        rules: Rules,
        vocabulary: Vocabulary,
        census: CollectionStatistics,
        before: "Lexicon | None" = None,
    ) -> "Lexicon":
        order = np.lexsort((-census.word_holders, vocabulary.terms))
        firsts = np.searchsorted(vocabulary.terms[order], np.arange(len(vocabulary.stems)))
        known = None if before is None else (before.vocabulary.words, before.vectors)
        faces = order[firsts].astype(np.int32)
        vectors = sketch_terms(vocabulary.words, faces, rules.embeddings, known)
        return cls(rules, vocabulary, census, vectors)

    def sources(self, words: Sequence[str]) -> list[QueryTerm]:
        if len(known := self._sources) > _REMEMBERED:  # another thread may be reading it
            known = self._sources = {}
        terms = {word: self.vocabulary.term_of(word) for word in words if word not in known}
        if present := {word: term for word, term in terms.items() if term is not None}:
            known.update(zip(present, self._of_terms(list(present.values())), strict=True))
        if absent := [word for word in terms if word not in present]:
            known.update(zip(absent, self._of_absent(absent), strict=True))
        return [known[word] for word in words]

    def _of_terms(self, terms: list[int]) -> list[QueryTerm]:
        stems = [term for term in terms if term < len(self.vocabulary.stems)]
        near = dict(zip(stems, self._near(self.vectors.sketch.codes[stems], stems), strict=True))
        sources = []
        for term in terms:
            routes = near.get(term, {}) | {term: 1.0}
            norm = self.vectors.norms.item(term) if term in near else 0
            sources.append(QueryTerm(term, self._weight(routes, norm), routes))
        return sources

    def _of_absent(self, words: list[str]) -> list[QueryTerm]:
        """They move to near words; and to words spelt like them, unless they are known words."""
        vectors, norms, whole = word_vectors(words, self.rules.embeddings)
        sources, terms = [], self.vocabulary.terms
        for k, routes in enumerate(self._near(vectors, [-1] * len(words))):
            word, norm, trust = words[k], norms.item(k), 1.0
            spelt = word.isalpha() and not whole[k] and word not in self.vocabulary.stop_words
            alike = terms[self._speller.nearest(word)].tolist() if spelt else []
            if alike := [term for term in alike if term < len(self.vocabulary.stems)]:
                likeliest = max(alike, key=self.census.term_holders.item)
                routes |= self._of_terms([likeliest])[0].routes | dict.fromkeys(alike, 1.0)
                norm, trust = self.vectors.norms.item(likeliest), self.rules.scoring.respelt_weight
            sources.append(QueryTerm(word, trust * self._weight(routes, norm), routes))
        return sources

    def _near(self, vectors: Any, own: list[int]) -> list[dict[int, float]]:
        """Affinity rises as a square, from 0 at the first word that is left out, to 1."""
        scoring, found = self.rules.scoring, []
        rows, cosines = self.vectors.sketch.nearest(vectors, scoring.neighbours + 2)
        for itself, terms, values in zip(own, rows.tolist(), cosines.tolist(), strict=True):
            at = terms.index(itself) if itself in terms else -1
            del terms[at], values[at]
            floor, routes = max(scoring.least_cosine, values[-1]), {}
            for term, cosine in zip(terms, values, strict=True):
                affinity = ((cosine - floor) / (1 - floor)) ** 2 if cosine > floor else 0
                if affinity >= _LEAST_AFFINITY:
                    routes[term] = affinity
            found.append(routes)
        return found

    def _weight(self, routes: dict[int, float], norm: float) -> float:
        """BM25's IDF, where a text that has a near word counts as part of a holder."""
        n, holders, lacking = self.census.n_texts, self.census.term_holders.item, 1.0
        for term, affinity in routes.items():
            lacking *= 1 - affinity * holders(term) / n
        idf = math.log((n + 1) / (n * (1 - lacking) + 0.5))
        ratio = min(max(norm / self._usual_norm, 1 / _WIDEST_NORMS), _WIDEST_NORMS) if norm else 1
        return idf * ratio**self.rules.scoring.norm_power

    @cached_property
    def _usual_norm(self) -> float:
        norms = np.sort(self.vectors.norms[self.vectors.norms > 0])
        return norms.item(len(norms) // 2) if len(norms) else 1.0
