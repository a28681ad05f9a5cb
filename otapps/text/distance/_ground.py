"""The ground cost between words, and the context: the same cost between texts' mean vectors."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from otapps_core import Clouds

from ...io._archive import expect
from ..encoding._bags import Bags
from ..encoding._encoding import scale_to_unit


class Context(NamedTuple):
    """How much two texts' mean vectors count, and the cost between those."""

    share: float = 0.0
    cost: float = 0.0

    def blend(self, work: float) -> float:
        """The distance, given the cost of moving the words."""
        return (1 - self.share) * work + self.share * self.cost


@dataclass(frozen=True)
class GroundCost:
    metric: str
    with_context: bool
    unit_means: bool
    #: The context's share at any length, and a factor on its cost. `PhraseDistance` sets these.
    fixed_share: float | None = None
    scale: float = 1.0

    def add_means(self, bags: Bags) -> Bags:
        if not self.with_context or bags.means is not None:
            return bags
        clouds = self.clouds(bags)
        means = clouds.means(n_jobs=1)
        if self.unit_means:
            scale_to_unit(means)
        bags = replace(bags, means=means)
        bags.cache[self] = clouds.with_context(means, self.share(bags.sizes))
        return bags

    def clouds(self, bags: Bags) -> Clouds:
        if self not in bags.cache:
            rows = bags.weights, bags.members, bags.starts
            used = self.with_context and bags.means is not None
            context: Any = (bags.means, self.share(bags.sizes)) if used else None
            bags.cache[self] = Clouds(bags.vectors, rows, metric=self.metric, context=context)
        return bags.cache[self]

    def context(self, left: Bags, i: int, right: Bags, j: int) -> Context:
        if not self.with_context or left.means is None or right.means is None:
            return Context()
        gap = math.dist(left.means[i].tolist(), right.means[j].tolist())
        return Context(
            float(self.share(min(left.sizes[i], right.sizes[j]))), self.scale * self.cost(gap)
        )

    def cost(self, gap: float) -> float:
        """Between two vectors that are `gap` apart."""
        return gap**2 / 2 if self.metric == "cosine" else gap

    def validate(self, bags: Bags) -> None:
        expect((bags.means is not None) == self.with_context, "means")
        self.clouds(bags)

    def share(self, n_words: Any) -> Any:
        """The fewer words a text has, the more their matches owe to chance, and its mean counts."""
        if self.fixed_share is not None:
            return np.full(np.shape(n_words), self.fixed_share)
        return np.minimum(0.5, 4 / (4 + n_words))
