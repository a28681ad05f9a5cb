"""A costly measure, which searches only what a cheap one proposes."""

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
    """Distances are `measure`'s. A search takes `shortlist` candidates, or twice k if more."""

    def __init__(self, measure: PairDistance, candidates: Distance, shortlist: int) -> None:
        self._measure, self._candidates = measure, candidates
        self._shortlist = require_count(shortlist, "shortlist")
        self.ground, self.reads_order = measure.ground, measure.reads_order

    def prepare(self, encoding: Encoding) -> Bags:
        return self._measure.prepare(encoding)

    def validate(self, bags: Bags) -> None:
        self._measure.validate(bags)

    def distances(
        self, left: Bags, i: Integers, right: Bags, j: Integers, run: RunOptions
    ) -> Floats:
        return self._measure.distances(left, i, right, j, run)

    def flows(self, left: Bags, i: int, right: Bags, j: int) -> tuple[float, list[Flow]]:
        return self._measure.flows(left, i, right, j)

    def nearest(
        self, queries: Bags, docs: Bags, k: int | None, radius: float, run: RunOptions
    ) -> list[Ranking]:
        if radius != math.inf:
            require_amount(radius, "radius")
        length = None if k is None else max(self._shortlist, 2 * require_count(k, "k", 0))
        quietly, found = RunOptions(run.n_jobs), []
        proposed = self._candidates.nearest(queries, docs, length, math.inf, quietly)
        for i, (j, _) in enumerate(proposed):
            values = self.distances(queries, np.full(len(j), i), docs, j, quietly)
            order = np.lexsort((j, values))[: (values <= radius).sum()][:k]
            found.append((j[order], values[order]))
            run.report(i + 1, len(queries))
        return found

    def close_pairs(self, docs: Bags, radius: float, run: RunOptions) -> Pairs:
        i, j, _ = self._candidates.close_pairs(docs, radius, run)
        values = self.distances(docs, i, docs, j, RunOptions(run.n_jobs))
        order = np.lexsort((j, i, values))[: (values <= radius).sum()]
        return i[order], j[order], values[order]

    def describe(self) -> dict[str, Any]:
        described = self._candidates.describe() | self._measure.describe()
        return described | {"shortlist": self._shortlist}
