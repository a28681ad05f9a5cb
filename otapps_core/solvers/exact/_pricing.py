"""Pricing: each point's arcs of least reduced cost, in memory that is linear in the points.

A potential here is in double-double precision: a column of sums, and one of their rounding errors.
"""

import numpy as np

from ..._pool import run_tasks, single_threaded_blas, split
from ..._types import Floats, Integers, Integers32
from ...costs._cost import Geometry
from ...kernels.exact._cheapest import cheapest_in_block
from ...kernels.exact._kd_tree import METRICS, KDTree, distances, kd_order

#: In more dimensions than this, a k-d tree prunes too little, and blocks of costs are quicker.
MAX_TREE_DIMENSION = 5
#: The rows that a thread looks up in the k-d tree at a time.
_TREE_ROWS = 512
#: The shape of a block of costs, which should stay in cache.
_BLOCK_ROWS = 128
_BLOCK_COLUMNS = 1024


def cheapest_arcs(
    points: Geometry, f: Floats, g: Floats, k: int, limit: float, n_jobs: int | None
) -> tuple[Integers32, Floats]:
    """Return, for each x, the columns of its `k` least reduced costs below `limit`, and the costs.

    A place that is left empty has the column -1. The search is quick if y is in `kd_order`.
    """
    x = points.x
    columns = np.full((len(x), k), -1, np.int32)
    values = np.full((len(x), k), limit)

    def search(index: KDTree | _BlockScan, rows_per_task: int) -> None:
        run_tasks(
            lambda rows: index.cheapest(x[rows], f[rows], columns[rows], values[rows]),
            split(len(x), rows_per_task),
            n_jobs,
        )

    if x.shape[1] <= MAX_TREE_DIMENSION:
        search(KDTree(points.y, g, METRICS[points.metric], strict=limit < np.inf), _TREE_ROWS)
    else:
        with single_threaded_blas():
            search(_BlockScan(points, g), _BLOCK_ROWS)
    return columns, values


def c_transform(points: Geometry, g: Floats, n_jobs: int | None) -> Floats:
    """Return each x's minimum of cost − g, where g is a plain vector and y is in any order."""
    order = kd_order(points.y)
    zeros = np.zeros((len(points.x), 2))
    ordered_g = as_double_double(g[order] / points.factor)
    ordered_points = points._replace(y=points.y[order])
    columns, _ = cheapest_arcs(ordered_points, zeros, ordered_g, 1, np.inf, n_jobs)
    best = columns[:, 0].astype(np.int64)
    costs = costs_between(points, np.arange(len(best)), order[best])
    return points.factor * (costs - ordered_g[best, 0])


def costs_between(points: Geometry, rows: Integers, columns: Integers) -> Floats:
    """Return the distance from ``x[rows[k]]`` to ``y[columns[k]]`` for each k."""
    return distances(points.x, rows, points.y, columns, METRICS[points.metric])


def as_double_double(potential: Floats) -> Floats:
    """Give a plain potential a second column, of rounding errors that are 0."""
    return np.column_stack([potential, np.zeros(len(potential))])


class _BlockScan:
    """Prices every arc: matrix products bound the costs from below, and the best are recomputed."""

    def __init__(self, points: Geometry, g: Floats) -> None:
        self._points = points
        self._g = g
        self._center = points.y.mean(axis=0)
        y, squared_lengths = self._centered(points.y)
        self._right_factor = np.column_stack([-2 * y, np.ones(len(y)), squared_lengths])

    def cheapest(self, x: Floats, f: Floats, columns: Integers32, values: Floats) -> None:
        """Fill each x's shortlist of `columns` and reduced costs. `values` starts at the limit."""
        limit = values[0, 0]
        use_bounds = self._points.metric != "cityblock"
        self._scan(x, f, columns, values, use_bounds)
        # If a shortlist is full of negative bounds, an arc that was left off may be negative too.
        was_full = values[:, -1] < min(limit, 0)
        self._recompute(x, f, columns, values, limit)
        unsure = was_full & (values[:, 0] >= min(limit, 0))
        if use_bounds and unsure.any():
            new_columns = np.full_like(columns[unsure], -1)
            new_values = np.full_like(values[unsure], limit)
            self._scan(x[unsure], f[unsure], new_columns, new_values, use_bounds=False)
            self._recompute(x[unsure], f[unsure], new_columns, new_values, limit)
            columns[unsure] = new_columns
            values[unsure] = new_values

    def _centered(self, points: Floats) -> tuple[Floats, Floats]:
        """Return centred points and their squared lengths, less what a product can round away."""
        centered = points - self._center
        rounding = 5e-16 * (centered.shape[1] + 8)
        return centered, np.einsum("ij,ij->i", centered, centered) * (1 - rounding)

    def _scan(
        self, x: Floats, f: Floats, columns: Integers32, values: Floats, use_bounds: bool
    ) -> None:
        """Update the shortlists from every column's cost, or from a lower bound on it."""
        _, y, metric, _ = self._points
        left_factor = np.column_stack([*self._centered(x), np.ones(len(x))])
        for part in split(len(y), _BLOCK_COLUMNS):
            if use_bounds:
                block = left_factor @ self._right_factor[part].T
                if metric == "euclidean":
                    np.sqrt(np.maximum(block, 0, out=block), out=block)
            else:
                from scipy.spatial.distance import cdist

                block = cdist(x, y[part], metric)
            cheapest_in_block(block, f, self._g[part], part.start, columns, values)

    def _recompute(
        self, x: Floats, f: Floats, columns: Integers32, values: Floats, limit: float
    ) -> None:
        """Put the true reduced costs in the shortlists, as the simplex will see them, and sort."""
        i, places = np.divmod(np.flatnonzero(columns >= 0), columns.shape[1])
        j = columns[i, places].astype(np.int64)
        costs = costs_between(self._points._replace(x=x), i, j)
        duals = f[i] + self._g[j]
        values[i, places] = np.minimum(costs - duals[:, 0] - duals[:, 1] + 4e-15 * costs, limit)
        order = np.argsort(values, axis=1, kind="stable")
        columns[:] = np.take_along_axis(columns, order, 1)
        values[:] = np.take_along_axis(values, order, 1)
        columns[values >= limit] = -1
