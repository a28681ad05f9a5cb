"""One side's points, from a single cluster down to the points themselves."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._types import Floats, Integers
from ...kernels.exact._kd_tree import kd_order
from ...kernels.exact._northwest_corner import northwest_corner
from ._sparse import Routes, positive


class Level(NamedTuple):
    """Cluster k is the distinct points from starts[k] up to starts[k + 1].

    A border's mass comes last, and has no place in `points`.
    """

    points: Floats
    masses: Floats
    starts: Integers


class Side:
    """Equal points are merged: their ties would slow the pricing, and they are the same problem."""

    def __init__(self, points: Floats, weights: Floats) -> None:
        n, dim = points.shape
        order = np.argsort(np.einsum("ij,j->i", points, np.sqrt(np.pi + np.arange(dim))))
        first = np.append(True, (points[order[1:]] != points[order[:-1]]).any(axis=1))
        groups, distinct = np.empty(n, np.int64), np.sort(order[first])
        groups[order] = np.searchsorted(distinct, order[first])[first.cumsum() - 1]
        boxed = kd_order(points[distinct])
        border = np.arange(len(weights) - n) + len(distinct)
        self._groups = np.append(np.argsort(boxed)[groups], border)
        self._points, self._weights = points[distinct[boxed]], weights
        self._members = np.argsort(self._groups, kind="stable")
        self._starts = np.append(0, np.bincount(self._groups).cumsum())
        self._masses = np.add.reduceat(weights[self._members], self._starts[:-1])
        self.size, self.depth = len(distinct), (len(distinct) - 1).bit_length()

    def level(self, depth: int) -> Level:
        """The boxes at this depth, each at its centre of mass."""
        n, masses = self.size, self._masses
        if depth >= self.depth:
            return Level(self._points, masses, np.arange(len(masses) + 1))
        starts = np.arange(1 << depth) * n >> depth
        shares = np.maximum(masses[:n] / masses[:n].max(), 1e-100)
        centres = np.add.reduceat(self._points * shares[:, None], starts)
        centres /= np.add.reduceat(shares, starts)[:, None]
        starts = np.append(starts, np.arange(n, len(masses) + 1))
        return Level(centres, np.add.reduceat(masses, starts[:-1]), starts)

    def restore(self, plan: Routes, potential: Floats) -> tuple[Routes, Floats]:
        """A plan's rows and their potential, for the points as they were given."""
        if len(self._masses) < len(self._weights):
            order = np.argsort(plan[0], kind="stable")
            plan = _share_out(plan, order, self._weights[self._members], self._starts)
        return (self._members[plan[0]], plan[1], plan[2]), potential[self._groups]


def halved(
    plan: Routes, coarse: Level, fine: Level, costs: Callable[[Integers, Integers], Floats]
) -> Routes:
    """Give each row's flows to its two halves, at the least of the fine rows' `costs`."""
    if len(fine.masses) == len(coarse.masses):
        return plan
    (rows, columns, _), halves = plan, np.searchsorted(fine.starts, coarse.starts)
    preference = costs(halves[rows], columns) - costs(halves[rows + 1] - 1, columns)
    return _share_out(plan, np.lexsort((preference, rows)), fine.masses, halves)


def _share_out(plan: Routes, order: Integers, masses: Floats, starts: Integers) -> Routes:
    """Row k's flows, in this order, fill the masses from starts[k] on. It makes no cycle."""
    rows, columns, flows = plan[0][order], plan[1][order], plan[2][order]
    arcs, parts, flows = northwest_corner(
        flows, np.searchsorted(rows, np.arange(len(starts))), masses, starts
    )
    return positive(parts, columns[arcs], flows)
