"""How much mass each word of a document carries."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._types import Floats, Vectors
from ._bags import Bags

WEIGHTINGS = ("auto", "norm", "count", "idf")
_BLOCK = 4096  # documents weighed at a time, which bounds the temporary arrays


@dataclass(frozen=True)
class Counts:
    """Bags whose weights are still counts, with each word's vector length and rarity."""

    bags: Bags
    norms: Floats
    rarities: Vectors


@dataclass(frozen=True)
class Frequencies:
    """How many of a corpus's documents hold each word."""

    n_docs: int
    counts: dict[str, int]

    @classmethod
    def of(cls, bags: Bags) -> "Frequencies":
        counts = np.bincount(bags.members, minlength=len(bags.words))
        return cls(len(bags), dict(zip(bags.words, counts.tolist(), strict=True)))

    def idf(self, words: Sequence[str]) -> Floats:
        counts = np.array([self.counts.get(word, 0) for word in words], np.float64)
        return 1 + np.log((1 + self.n_docs) / (1 + counts))


def weigh(counts: Counts, weighting: str, frequencies: Frequencies | None) -> Bags:
    """Turn the counts into weights, in place."""
    bags, factors = counts.bags, counts.norms
    if weighting == "count" or not bags.words:
        return bags
    if weighting == "idf":
        if frequencies is None:
            raise ValueError(
                "weighting='idf' needs a corpus to count words in. Call mover.fit(docs) first, "
                "or use the default weighting."
            )
        factors = frequencies.idf(bags.words)
    for first in range(0, len(bags), _BLOCK):
        starts = bags.starts[first : first + _BLOCK + 1]
        weights, members = (
            bags.weights[starts[0] : starts[-1]],
            bags.members[starts[0] : starts[-1]],
        )
        if weighting == "auto":
            weights[:] = _auto(weights, factors[members], counts.rarities[members], starts)
        else:
            weights *= factors[members]
    return bags if factors.all() else bags.keep_words(factors > 0)


def _auto(counts: Floats, norms: Floats, rarities: Vectors, starts: NDArray[np.int64]) -> Floats:
    """In a sentence every word matters, "not" included. An article is told by its rare words.

    Between 10 and 100 distinct words, the weights go from the one regime to the other.
    """
    sizes = starts[1:] - starts[:-1]
    length = np.repeat(((sizes - 10) / 90).clip(0, 1), sizes)
    return counts**0.6 * norms**0.75 * (np.sqrt(norms) * rarities) ** length
