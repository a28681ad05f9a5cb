"""One side's points as a hierarchy of clusters, from a single one down to the points themselves."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._types import Floats, Integers
from ...kernels.exact._kd_tree import kd_order
from ...kernels.exact._northwest_corner import northwest_corner
from ._arcs import Arcs


class Level(NamedTuple):
    """The clusters at one depth. Cluster k is the distinct points from starts[k] to starts[k + 1].

    A dummy node comes last in `masses` and `starts`, and has no row in `points`.
    """

    points: Floats
    masses: Floats
    starts: Integers


class PointHierarchy:
    """Weighted points in k-d tree order, so that each cell of the tree is a range of them.

    Equal points are merged, which leaves the problem the same. Their ties would slow the pricing.
    """

    def __init__(self, points: Floats, weights: Floats) -> None:
        distinct, distinct_of_point = _distinct_points(points)
        tree_order = kd_order(points[distinct])
        dummy_node = np.arange(len(weights) - len(points)) + len(distinct)
        self.size = len(distinct)
        self.depth = (self.size - 1).bit_length()
        self._points = points[distinct[tree_order]]
        self._weights = weights
        #: For each given point, the merged point that stands for it.
        self._merged_of_point = np.append(np.argsort(tree_order)[distinct_of_point], dummy_node)
        #: The given points, grouped by their merged point, and where each group starts.
        self._members = np.argsort(self._merged_of_point, kind="stable")
        self._member_starts = np.append(0, np.bincount(self._merged_of_point).cumsum())
        self._masses = np.add.reduceat(weights[self._members], self._member_starts[:-1])

    def level(self, depth: int) -> Level:
        """Return the cells of the k-d tree at this depth, each at its centre of mass."""
        n = self.size
        masses = self._masses
        if depth >= self.depth:
            return Level(self._points, masses, np.arange(len(masses) + 1))
        starts = np.arange(1 << depth) * n >> depth
        relative_masses = np.maximum(masses[:n] / masses[:n].max(), 1e-100)
        centers = np.add.reduceat(self._points * relative_masses[:, None], starts)
        centers /= np.add.reduceat(relative_masses, starts)[:, None]
        starts = np.append(starts, np.arange(n, len(masses) + 1))
        return Level(centers, np.add.reduceat(masses, starts[:-1]), starts)

    def unmerge(self, plan: Arcs, potential: Floats) -> tuple[Arcs, Floats]:
        """Map a plan's rows, and their potential, back to the points as they were given."""
        if len(self._masses) < len(self._weights):
            by_row = plan.take(np.argsort(plan.rows, kind="stable"))
            plan = _split_rows(by_row, self._weights[self._members], self._member_starts)
        return plan._replace(rows=self._members[plan.rows]), potential[self._merged_of_point]


def _distinct_points(points: Floats) -> tuple[Integers, Integers]:
    """Return the index of one copy of each point, and each point's position among those."""
    # Equal points have equal projections, so sorting by one brings them together.
    direction = np.sqrt(np.pi + np.arange(points.shape[1]))
    order = np.argsort(np.einsum("ij,j->i", points, direction))
    starts_a_run = np.append(True, (points[order[1:]] != points[order[:-1]]).any(axis=1))
    representatives = order[starts_a_run]
    distinct = np.sort(representatives)
    positions = np.empty(len(points), np.int64)
    positions[order] = np.searchsorted(distinct, representatives)[starts_a_run.cumsum() - 1]
    return distinct, positions


def refine_rows(
    plan: Arcs, coarse: Level, fine: Level, fine_costs: Callable[[Integers, Integers], Floats]
) -> Arcs:
    """Divide each coarse row's flows between its two children, at the least cost."""
    if len(fine.masses) == len(coarse.masses):
        return plan
    child_starts = np.searchsorted(fine.starts, coarse.starts)
    first_child_costs = fine_costs(child_starts[plan.rows], plan.columns)
    last_child_costs = fine_costs(child_starts[plan.rows + 1] - 1, plan.columns)
    order = np.lexsort((first_child_costs - last_child_costs, plan.rows))
    return _split_rows(plan.take(order), fine.masses, child_starts)


def _split_rows(plan: Arcs, masses: Floats, starts: Integers) -> Arcs:
    """Replace row k by the rows from starts[k] to starts[k + 1], which have these masses.

    The plan is sorted by row. The north-west corner rule deals out its flows, so no cycle forms.
    """
    arc_starts = np.searchsorted(plan.rows, np.arange(len(starts)))
    arcs, new_rows, flows = northwest_corner(plan.values, arc_starts, masses, starts)
    return Arcs(new_rows, plan.columns[arcs], flows).positive()
