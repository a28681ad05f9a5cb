"""Balanced transport: exact where a pair fits in memory, and else regularised."""

from typing import Any

import numpy as np

from otapps_core import ApproximationWarning, PointCost, exact, sinkhorn

from ..._messages import warn
from ..._types import Floats, Integers, Vectors
from ..encoding._bags import Bags
from ..encoding._encoding import Encoding
from ._explanation import Flow
from ._ground_cost import GroundCost
from ._protocol import Distance, Pairs, Ranking, RunOptions

#: The median cost over Sinkhorn's `reg`, as in Genevay et al. Higher is nearer exact, and slower.
_COST_OVER_REG = 100
#: The median cost is estimated from up to this many points of each text.
_SAMPLE_SIZE = 64
#: Sinkhorn's tolerance on the marginals, and the bytes that it may use for costs.
_SINKHORN_TOL = 2e-3
_SINKHORN_MEMORY = 1 << 30


class BalancedDistance(Distance):
    """Word mover's distance. Outside a search, it is regularised past `exact_limit` point pairs."""

    needs_tokens = False

    def __init__(self, ground: GroundCost, exact_limit: float) -> None:
        self.ground = ground
        self._exact_limit = exact_limit

    def prepare(self, encoding: Encoding) -> Bags:
        return self.ground.add_means(encoding.bags)

    def validate(self, bags: Bags) -> None:
        self.ground.validate(bags)

    def distances(
        self, left: Bags, i: Integers, right: Bags, j: Integers, run: RunOptions
    ) -> Floats:
        source = self.ground.clouds(left)
        target = self.ground.clouds(right)
        is_large = left.sizes[i] * right.sizes[j] > self._exact_limit
        if not is_large.any():
            return source.distances(i, j, target, n_jobs=run.n_jobs, progress=run.progress)
        is_exact = ~is_large
        out = np.empty(len(i))
        out[is_exact] = source.distances(i[is_exact], j[is_exact], target, n_jobs=run.n_jobs)
        self.warn_if_approximate(left, right)
        for n_done, k in enumerate(np.flatnonzero(is_large), int(is_exact.sum()) + 1):
            transport_cost = self._regularized_cost(left, i[k], right, j[k], run.n_jobs)
            out[k] = self.ground.context(left, i[k], right, j[k]).blend(transport_cost)
            run.report(n_done, len(out))
        return out

    def pairwise(self, left: Bags, right: Bags | None, run: RunOptions) -> Floats:
        if not self._is_always_exact(left, right):
            return super().pairwise(left, right, run)
        target = None if right is None else self.ground.clouds(right)
        return self.ground.clouds(left).pairwise(target, n_jobs=run.n_jobs, progress=run.progress)

    def nearest(
        self, queries: Bags, docs: Bags, k: int | None, radius: float, run: RunOptions
    ) -> list[Ranking]:
        source = self.ground.clouds(queries)
        target = self.ground.clouds(docs)
        return target.nearest(source, k, radius=radius, n_jobs=run.n_jobs, progress=run.progress)

    def close_pairs(self, docs: Bags, radius: float, run: RunOptions) -> Pairs:
        clouds = self.ground.clouds(docs)
        return clouds.close_pairs(radius, n_jobs=run.n_jobs, progress=run.progress)

    def solve(self, left: Bags, i: int, right: Bags, j: int) -> tuple[float, Floats, Floats]:
        """Solve one pair exactly, and return the transport cost, the plan and the cost matrix."""
        a, b, costs = self.ground.clouds(left).problem(i, j, self.ground.clouds(right))
        result = exact(a, b, costs)
        return result.value, result.plan, costs

    def flows(self, left: Bags, i: int, right: Bags, j: int) -> tuple[float, list[Flow]]:
        transport_cost, plan, costs = self.solve(left, i, right, j)
        sources = left.words_of(i)
        targets = right.words_of(j)
        flows = [
            Flow(sources[row], targets[column], float(plan[row, column]), float(costs[row, column]))
            for row, column in np.argwhere(plan)
        ]
        return transport_cost, flows

    def warn_if_approximate(self, left: Bags, right: Bags | None = None) -> None:
        if not self._is_always_exact(left, right):
            warn(
                f"Texts with over {self._exact_limit:,.0f} pairs of distinct words get a "
                "regularised distance, a little above the exact one. Raise exact_limit "
                "(--exact-limit) to avoid that, at 20 bytes a pair.",
                ApproximationWarning,
            )

    def describe(self) -> dict[str, Any]:
        return {
            "metric": self.ground.metric,
            "context": self.ground.with_context,
            "exact_limit": self._exact_limit,
        }

    def _is_always_exact(self, left: Bags, right: Bags | None) -> bool:
        """Return whether even the largest pair, within `left` if there is no `right`, is exact."""
        if right is not None:
            n_rows = left.sizes.max(initial=0)
            n_columns = right.sizes.max(initial=0)
        elif len(left) >= 2:
            n_rows, n_columns = np.sort(left.sizes)[-2:]
        else:
            return True
        return int(n_rows) * int(n_columns) <= self._exact_limit

    def _regularized_cost(
        self, left: Bags, i: int, right: Bags, j: int, n_jobs: int | None
    ) -> float:
        """Return the transport cost of Sinkhorn's plan, with costs made a block at a time."""
        x, a = _points_by_word(left, i)
        y, b = _points_by_word(right, j)
        if (len(a), a.tobytes()) < (len(b), b.tobytes()):  # one order, so that it is symmetric
            x, y = y, x
            a, b = b, a
        if np.array_equal(x, y) and np.array_equal(a, b):
            return 0.0
        median_cost = self.ground.from_euclidean(_median_distance(x, y))
        reg = median_cost / _COST_OVER_REG or 1.0
        cost = PointCost(x, y, self.ground.metric)
        result = sinkhorn(
            a, b, cost, reg, tol=_SINKHORN_TOL, memory=_SINKHORN_MEMORY, n_jobs=n_jobs
        )
        return result.transport_cost


def _points_by_word(bags: Bags, i: int) -> tuple[Vectors, Floats]:
    """Return a document's vectors and their masses, which sum to 1, sorted by word."""
    entries = bags.starts[i] + np.argsort(bags.words_of(i))
    weights = bags.weights[entries]
    return bags.vectors[bags.members[entries]], weights / weights.sum()


def _median_distance(x: Vectors, y: Vectors) -> float:
    """Estimate the median Euclidean distance between two sets of points, from a sample of each."""
    x_sample = x[:: 1 + len(x) // _SAMPLE_SIZE]
    y_sample = y[:: 1 + len(y) // _SAMPLE_SIZE]
    return float(np.median(np.linalg.norm(x_sample[:, None] - y_sample, axis=2)))
