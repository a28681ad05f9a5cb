"""Search with a costly distance, by re-ranking the candidates that a cheap one proposes."""

import math
from typing import Any

import numpy as np

from otapps_core.checks import require_amount, require_count

from ..._types import Floats, Integers
from ..encoding._bags import Bags
from ..encoding._encoding import Encoding
from ._explanation import Flow
from ._protocol import Distance, PairDistance, Pairs, Ranking, RunOptions


class RerankedDistance(Distance):
    """The distance `costly`, whose searches look only at a shortlist that `cheap` finds."""

    def __init__(self, costly: PairDistance, cheap: Distance, shortlist: int) -> None:
        self._costly = costly
        self._cheap = cheap
        self._shortlist = require_count(shortlist, "shortlist")
        self.ground = costly.ground
        self.needs_tokens = costly.needs_tokens

    def prepare(self, encoding: Encoding) -> Bags:
        return self._costly.prepare(encoding)

    def validate(self, bags: Bags) -> None:
        self._costly.validate(bags)

    def distances(
        self, left: Bags, i: Integers, right: Bags, j: Integers, run: RunOptions
    ) -> Floats:
        return self._costly.distances(left, i, right, j, run)

    def flows(self, left: Bags, i: int, right: Bags, j: int) -> tuple[float, list[Flow]]:
        return self._costly.flows(left, i, right, j)

    def nearest(
        self, queries: Bags, docs: Bags, k: int | None, radius: float, run: RunOptions
    ) -> list[Ranking]:
        if radius != math.inf:
            require_amount(radius, "radius")
        n_candidates = count_candidates(self._shortlist, k)
        quiet_run = run.without_progress()
        shortlists = self._cheap.nearest(queries, docs, n_candidates, math.inf, quiet_run)
        rankings = []
        for query, (candidates, _) in enumerate(shortlists):
            repeated_query = np.full(len(candidates), query)
            distances = self.distances(queries, repeated_query, docs, candidates, quiet_run)
            rankings.append(rank_candidates(candidates, distances, k, radius))
            run.report(query + 1, len(queries))
        return rankings

    def close_pairs(self, docs: Bags, radius: float, run: RunOptions) -> Pairs:
        i, j, _ = self._cheap.close_pairs(docs, radius, run)
        distances = self.distances(docs, i, docs, j, run.without_progress())
        return rank_pairs(i, j, distances, radius)

    def describe(self) -> dict[str, Any]:
        return self._cheap.describe() | self._costly.describe() | {"shortlist": self._shortlist}


def count_candidates(shortlist: int, k: int | None) -> int | None:
    """Return how many candidates a search for `k` documents re-ranks. None stands for all."""
    if k is None:
        return None
    return max(shortlist, 2 * require_count(k, "k", 0))


def rank_candidates(
    candidates: Integers, distances: Floats, k: int | None, radius: float
) -> Ranking:
    """Return the `k` nearest candidates within `radius`, with ties by position."""
    order = np.lexsort((candidates, distances))
    order = order[: _count_within(distances, radius)][:k]
    return candidates[order], distances[order]


def rank_pairs(i: Integers, j: Integers, distances: Floats, radius: float) -> Pairs:
    """Return the pairs within `radius`, nearest first, with ties by position."""
    order = np.lexsort((j, i, distances))
    order = order[: _count_within(distances, radius)]
    return i[order], j[order], distances[order]


def _count_within(distances: Floats, radius: float) -> int:
    """Count the finite distances that are at most `radius`."""
    return int(np.count_nonzero(np.isfinite(distances) & (distances <= radius)))
