"""Balanced transport: exact where a pair fits in memory, and else regularised."""

from typing import Any

import numpy as np

from otapps_core import ApproximationWarning, PointCost, exact, sinkhorn

from ..._messages import warn
from ..._types import Floats, Integers
from ..encoding._bags import Bags
from ..encoding._encoding import Encoding
from ._explanation import Flow
from ._ground import GroundCost
from ._protocol import Distance, Pairs, Ranking, RunOptions

_SHARPNESS = 100  # the typical cost over reg, as in Genevay et al.
_MEMORY = 1 << 30


class BalancedDistance(Distance):
    """Texts with over `limit` pairs of points are not solved exactly, unless in a search."""

    def __init__(self, ground: GroundCost, limit: float) -> None:
        self.ground, self.limit, self.reads_order = ground, limit, False

    def prepare(self, encoding: Encoding) -> Bags:
        return self.ground.add_means(encoding.bags)

    def validate(self, bags: Bags) -> None:
        self.ground.validate(bags)

    def distances(
        self, left: Bags, i: Integers, right: Bags, j: Integers, run: RunOptions
    ) -> Floats:
        source, target = map(self.ground.clouds, (left, right))
        if not (long := left.sizes[i] * right.sizes[j] > self.limit).any():
            return source.distances(i, j, target, **run._asdict())
        out = np.empty(len(i))
        out[~long] = source.distances(i[~long], j[~long], target, n_jobs=run.n_jobs)
        self.announce(left, right)
        for done, k in enumerate(np.flatnonzero(long), int((~long).sum()) + 1):
            pair = left, i[k], right, j[k]
            out[k] = self.ground.context(*pair).blend(self._regularised(*pair, run.n_jobs))
            run.report(done, len(out))
        return out

    def pairwise(self, left: Bags, right: Bags | None, run: RunOptions) -> Floats:
        if not self._all_exact(left, right):
            return super().pairwise(left, right, run)
        target = None if right is None else self.ground.clouds(right)
        return self.ground.clouds(left).pairwise(target, **run._asdict())

    def nearest(
        self, queries: Bags, docs: Bags, k: int | None, radius: float, run: RunOptions
    ) -> list[Ranking]:
        source, target = map(self.ground.clouds, (queries, docs))
        return target.nearest(source, k, radius=radius, **run._asdict())

    def close_pairs(self, docs: Bags, radius: float, run: RunOptions) -> Pairs:
        return self.ground.clouds(docs).close_pairs(radius, **run._asdict())

    def plan(self, left: Bags, i: int, right: Bags, j: int) -> tuple[float, Floats, Floats]:
        """The value, the plan and the costs."""
        a, b, costs = self.ground.clouds(left).problem(i, j, self.ground.clouds(right))
        result = exact(a, b, costs)
        return result.value, result.plan, costs

    def flows(self, left: Bags, i: int, right: Bags, j: int) -> tuple[float, list[Flow]]:
        value, plan, costs = self.plan(left, i, right, j)
        sources, targets = left.words_of(i), right.words_of(j)
        return value, [
            Flow(sources[p], targets[q], float(plan[p, q]), float(costs[p, q]))
            for p, q in np.argwhere(plan)
        ]

    def announce(self, left: Bags, right: Bags | None = None) -> None:
        if not self._all_exact(left, right):
            warn(
                f"Texts with over {self.limit:,.0f} pairs of distinct words get a regularised "
                "distance, a little above the exact one. Raise exact_limit (--exact-limit) to "
                "avoid that, at 20 bytes a pair.",
                ApproximationWarning,
            )

    def describe(self) -> dict[str, Any]:
        ground = self.ground
        return {"metric": ground.metric, "context": ground.with_context, "exact_limit": self.limit}

    def _all_exact(self, left: Bags, right: Bags | None) -> bool:
        longest = (
            np.sort(left.sizes)[-2:]
            if right is None
            else [bags.sizes.max(initial=0) for bags in (left, right)]
        )
        return len(longest) < 2 or int(longest[0]) * int(longest[1]) <= self.limit

    def _regularised(self, left: Bags, i: int, right: Bags, j: int, n_jobs: int | None) -> float:
        """The cost of the entropic plan, with costs made a block at a time."""
        sides = []
        for bags, k in ((left, i), (right, j)):
            order = bags.starts[k] + np.argsort(bags.words_of(k))
            weights = bags.weights[order]
            sides.append((bags.vectors[bags.members[order]], weights / weights.sum()))
        sides.sort(key=lambda side: (len(side[1]), side[1].tobytes()), reverse=True)  # symmetry
        (x, a), (y, b) = sides
        if np.array_equal(x, y) and np.array_equal(a, b):
            return 0.0
        some = x[:: 1 + len(x) // 64, None] - y[:: 1 + len(y) // 64]
        reg = self.ground.cost(float(np.median(np.linalg.norm(some, axis=2)))) / _SHARPNESS or 1.0
        cost = PointCost(x, y, self.ground.metric)
        return sinkhorn(a, b, cost, reg, tol=2e-3, memory=_MEMORY, n_jobs=n_jobs).transport_cost
