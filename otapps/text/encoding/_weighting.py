"""How much mass each point of a document carries."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..._types import Floats
from ._bags import Bags
from ._encoding import Encoding

_BLOCK = 4096  # documents weighed at a time, which bounds the temporary arrays


@dataclass(frozen=True)
class DocumentFrequencies:
    """How many of a corpus's documents hold each word."""

    n_docs: int
    counts: dict[str, int]

    @classmethod
    def of(cls, bags: Bags) -> "DocumentFrequencies":
        """Count the documents that have each word."""
        frequencies = np.bincount(bags.members, minlength=len(bags.words))
        counts = dict(zip(bags.words, frequencies.tolist(), strict=True))
        if len(counts) < len(bags.words):  # a word has several points
            counts = dict(Counter(w for i in range(len(bags)) for w in set(bags.words_of(i))))
        return cls(len(bags), counts)

    def idf(self, words: Sequence[str]) -> Floats:
        """Return each word's smoothed inverse document frequency, as scikit-learn defines it."""
        counts = np.array([self.counts.get(word, 0) for word in words], np.float64)
        return 1 + np.log((1 + self.n_docs) / (1 + counts))


class Weighting(Protocol):
    """Turns an encoding's counts into masses. Only one that `needs_corpus` changes on `fit`."""

    name: str
    needs_corpus: bool = False

    def weigh(self, encoding: Encoding) -> Encoding:
        """Change the weights in place, and drop the points that get no mass."""

    def fit(self, frequencies: DocumentFrequencies) -> "Weighting":
        """Return this weighting for a corpus with these document frequencies."""
        return self

    def describe(self) -> dict[str, Any]:
        """Return its settings, as JSON holds them."""
        return {"weighting": self.name, "frequencies": None}


class Count(Weighting):
    """A word's mass is its count."""

    name = "count"

    def weigh(self, encoding: Encoding) -> Encoding:
        return encoding


class Norm(Weighting):
    """A word's mass is its count times its vector's length (Yokoi et al., 2020)."""

    name = "norm"

    def weigh(self, encoding: Encoding) -> Encoding:
        return _scale(encoding, encoding.norms)


class Idf(Weighting):
    """A word's mass is its count times its inverse document frequency."""

    name = "idf"

    def __init__(self, frequencies: DocumentFrequencies | None = None) -> None:
        self._frequencies = frequencies
        self.needs_corpus = frequencies is None

    def weigh(self, encoding: Encoding) -> Encoding:
        if self._frequencies is not None:
            return _scale(encoding, self._frequencies.idf(encoding.bags.words))
        if encoding.bags.words:
            raise ValueError(
                "weighting='idf' needs a corpus to count words in. Call mover.fit(docs) first, "
                "or use the default weighting."
            )
        return encoding

    def fit(self, frequencies: DocumentFrequencies) -> "Idf":
        return Idf(frequencies)

    def describe(self) -> dict[str, Any]:
        return super().describe() | {"frequencies": self._frequencies and vars(self._frequencies)}


class Auto(Weighting):
    """In a sentence every word matters, "not" included. An article is told by its rare words.

    Between 10 and 100 distinct words, the weights go from the one regime to the other.
    """

    name = "auto"

    def weigh(self, encoding: Encoding) -> Encoding:
        bags = encoding.bags
        for first in range(0, len(bags), _BLOCK):
            sizes = bags.sizes[first : first + _BLOCK]
            entries = slice(bags.starts[first], bags.starts[first + len(sizes)])
            points = bags.members[entries]
            norms = encoding.norms[points]
            article_factors = np.sqrt(norms) * encoding.rarities[points]
            # This is 0 in a sentence and 1 in an article.
            exponents = np.repeat(((sizes - 10) / 90).clip(0, 1), sizes)
            counts = bags.weights[entries]
            bags.weights[entries] = counts**0.6 * norms**0.75 * article_factors**exponents
        return encoding.keep(encoding.norms > 0)


WEIGHTINGS: dict[str, Weighting] = {kind.name: kind for kind in (Auto(), Norm(), Count(), Idf())}


def _scale(encoding: Encoding, factors: Floats) -> Encoding:
    """Multiply each point's weights by its factor, and drop the points whose factor is 0."""
    encoding.bags.weights[:] *= factors[encoding.bags.members]
    return encoding.keep(factors > 0)
