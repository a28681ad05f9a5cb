"""The ground cost between words, and the context: the same cost between texts' mean vectors."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from otapps_core import Clouds

from ...io._archive import expect
from ..encoding._bags import Bags
from ..encoding._encoding import scale_to_unit

#: The context counts as much as this many distinct words do. More suits shorter texts.
_CONTEXT_WORDS = 4
#: In the shortest texts, the words still make up the rest of the distance.
_MAX_CONTEXT_SHARE = 0.5


class Context(NamedTuple):
    """How much two texts' mean vectors count in their distance, and the cost between those."""

    share: float = 0.0
    cost: float = 0.0

    def blend(self, transport_cost: float) -> float:
        """Return the distance, given the cost of moving the words."""
        return (1 - self.share) * transport_cost + self.share * self.cost


@dataclass(frozen=True)
class GroundCost:
    """The cost of moving between two vectors, and how the context is blended in."""

    #: "cosine" or "euclidean".
    metric: str
    with_context: bool
    #: Whether mean vectors are scaled to length 1, as the words' vectors were.
    unit_means: bool
    #: The context's share at any length, and a factor on its cost. `PhraseDistance` sets these.
    fixed_share: float | None = None
    scale: float = 1.0

    def add_means(self, bags: Bags) -> Bags:
        """Return the bags with each document's mean vector, if the context needs it."""
        if not self.with_context or bags.means is not None:
            return bags
        clouds = self.clouds(bags)
        means = clouds.means(n_jobs=1)
        if self.unit_means:
            scale_to_unit(means)
        bags = replace(bags, means=means)
        bags.cache[self] = clouds.with_context(means, self._context_share(bags.sizes))
        return bags

    def clouds(self, bags: Bags) -> Clouds:
        """Return the bags as the solvers' point clouds, which are built once and cached."""
        if self not in bags.cache:
            rows = (bags.weights, bags.members, bags.starts)
            context = None
            if self.with_context and bags.means is not None:
                context = (bags.means, self._context_share(bags.sizes))
            bags.cache[self] = Clouds(bags.vectors, rows, metric=self.metric, context=context)
        return bags.cache[self]

    def context(self, left: Bags, i: int, right: Bags, j: int) -> Context:
        """Return the context of one pair of documents. The shorter one sets its share."""
        if not self.with_context or left.means is None or right.means is None:
            return Context()
        share = self._context_share(min(left.sizes[i], right.sizes[j]))
        euclidean = math.dist(left.means[i].tolist(), right.means[j].tolist())
        return Context(float(share), self.scale * self.from_euclidean(euclidean))

    def from_euclidean(self, distance: float) -> float:
        """Return the cost between two vectors that are a Euclidean `distance` apart."""
        return distance**2 / 2 if self.metric == "cosine" else distance

    def validate(self, bags: Bags) -> None:
        """Raise ValueError unless the bags are sound, and have means only if those are used."""
        expect((bags.means is not None) == self.with_context, "means")
        self.clouds(bags)

    def _context_share(self, n_words: Any) -> Any:
        """Return the context's share for texts of so many distinct words.

        The fewer words a text has, the more their matches owe to chance, so its mean counts more.
        """
        if self.fixed_share is not None:
            return np.full(np.shape(n_words), self.fixed_share)
        return np.minimum(_MAX_CONTEXT_SHARE, _CONTEXT_WORDS / (_CONTEXT_WORDS + n_words))
