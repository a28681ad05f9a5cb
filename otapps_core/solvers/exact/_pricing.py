"""Each point's cheapest routes under some potentials, in memory linear in the points.

A potential here is two columns: a sum, and what that rounded away.
"""

import numpy as np

from ..._pool import run_tasks, single_threaded_blas, split
from ..._types import Floats, Integers, Integers32
from ...costs._cost import Geometry
from ...kernels.exact._cheapest import cheapest_in_block
from ...kernels.exact._kd_tree import METRICS, KDTree, distances, kd_order

#: In more dimensions than this, boxes rule out too little, and blocks of costs are quicker.
MOST_BOXED = 5
_BOX_ROWS, _BLOCK_ROWS, _BLOCK_COLUMNS = 512, 128, 1024  # to a task; a block then stays in cache


def cheapest(
    points: Geometry, f: Floats, g: Floats, k: int, limit: float, n_jobs: int | None
) -> tuple[Integers32, Floats]:
    """For each x, the columns of its `k` least reduced costs below `limit`, or -1; and those costs.

    It is quick if y is in `kd_order`.
    """
    x, y, metric, _ = points
    columns, values = np.full((len(x), k), -1, np.int32), np.full((len(x), k), limit)
    if x.shape[1] <= MOST_BOXED:
        boxes = KDTree(y, g, METRICS[metric], strict=limit < np.inf)
        parts = split(len(x), _BOX_ROWS)
        run_tasks(lambda p: boxes.cheapest(x[p], f[p], columns[p], values[p]), parts, n_jobs)
    else:
        blocks, parts = _Blocks(points, g), split(len(x), _BLOCK_ROWS)
        with single_threaded_blas():
            run_tasks(lambda p: blocks.cheapest(x[p], f[p], columns[p], values[p]), parts, n_jobs)
    return columns, values


def c_transform(points: Geometry, g: Floats, n_jobs: int | None) -> Floats:
    """For each x, the least of cost − g, where g is a plain vector and y is in any order."""
    order = kd_order(points.y)
    f, g = np.zeros((len(points.x), 2)), as_pairs(g[order] / points.factor)
    found = cheapest(points._replace(y=points.y[order]), f, g, 1, np.inf, n_jobs)[0]
    rows, best = np.arange(len(f)), found[:, 0].astype(np.int64)
    return points.factor * (costs_between(points, rows, order[best]) - g[best, 0])


def costs_between(points: Geometry, rows: Integers, columns: Integers) -> Floats:
    return distances(points.x, rows, points.y, columns, METRICS[points.metric])


def as_pairs(potential: Floats) -> Floats:
    return np.column_stack([potential, np.zeros(len(potential))])


class _Blocks:
    """Matrix products give lower bounds on the costs, and those that look best are then checked."""

    def __init__(self, points: Geometry, g: Floats) -> None:
        self._points, self._g, self._centre = points, g, points.y.mean(axis=0)
        y, lengths = self._centred(points.y)
        self._right = np.column_stack([-2 * y, np.ones(len(y)), lengths])

    def _centred(self, z: Floats) -> tuple[Floats, Floats]:
        """And their squared lengths, less more than a product can round away."""
        z = z - self._centre
        return z, np.einsum("ij,ij->i", z, z) * (1 - 5e-16 * (z.shape[1] + 8))

    def cheapest(self, x: Floats, f: Floats, columns: Integers32, values: Floats) -> None:
        limit, rough = values[0, 0], self._points.metric != "cityblock"
        self._scan(x, f, columns, values, rough)
        crowded = values[:, -1] < min(limit, 0)  # so a route that was left off may be negative
        self._check(x, f, columns, values, limit)
        if rough and (unsure := crowded & (values[:, 0] >= min(limit, 0))).any():
            found = np.full_like(columns[unsure], -1), np.full_like(values[unsure], limit)
            self._scan(x[unsure], f[unsure], *found, rough=False)
            self._check(x[unsure], f[unsure], *found, limit)
            columns[unsure], values[unsure] = found

    def _scan(self, x: Floats, f: Floats, columns: Integers32, values: Floats, rough: bool) -> None:
        _, y, metric, _ = self._points
        left = np.column_stack([*self._centred(x), np.ones(len(x))])
        for part in split(len(y), _BLOCK_COLUMNS):
            if rough:
                block = left @ self._right[part].T
                if metric == "euclidean":
                    np.sqrt(np.maximum(block, 0, out=block), out=block)
            else:
                from scipy.spatial.distance import cdist

                block = cdist(x, y[part], metric)
            cheapest_in_block(block, f, self._g[part], part.start, columns, values)

    def _check(
        self, x: Floats, f: Floats, columns: Integers32, values: Floats, limit: float
    ) -> None:
        """Put the true reduced costs in the shortlists, as the simplex will see them."""
        i, place = np.divmod(np.flatnonzero(columns >= 0), columns.shape[1])
        j = columns[i, place].astype(np.int64)
        costs, shift = costs_between(self._points._replace(x=x), i, j), f[i] + self._g[j]
        values[i, place] = np.minimum(costs - shift[:, 0] - shift[:, 1] + 4e-15 * costs, limit)
        order = np.argsort(values, axis=1, kind="stable")
        columns[:], values[:] = (np.take_along_axis(z, order, 1) for z in (columns, values))
        columns[values >= limit] = -1
