"""Points on a line, where a convex cost makes the sorted plan optimal."""

import numpy as np

from ..._pool import run_tasks
from ..._types import Floats, Integers
from ...costs._cost import Geometry
from ...kernels.exact._northwest_corner import northwest_corner, price_sorted_plan
from ._problem import Solution

_WORTH_A_THREAD = 20_000  # points


def solve_line(a: Floats, b: Floats, points: Geometry, n_jobs: int | None) -> Solution:
    threads = n_jobs if len(a) + len(b) > _WORTH_A_THREAD else 1
    ratio = a.sum() / b.sum()
    sides = (points.x[:, 0], a), (points.y[:, 0], b if ratio == 1 else b * ratio)
    (rows, x, a), (columns, y, b) = run_tasks(_sorted, sides, threads)
    i, j, flows = northwest_corner(a, np.array([0, len(a)]), b, np.array([0, len(b)]))
    squared = points.metric == "sqeuclidean"
    used, value, f, g = price_sorted_plan(x, rows, y, columns, squared, i, j, flows)
    return Solution(value, 0.0, 0, i[:used], j[:used], flows[:used], f, g)


def _sorted(side: tuple[Floats, Floats]) -> tuple[Integers, Floats, Floats]:
    x, weights = side
    # Sorting numbers is far quicker than ranking them, so each carries its place in its last bits.
    last_bits = (1 << len(x).bit_length()) - 1
    order = x.view(np.int64) & ~last_bits
    order |= np.arange(len(x))
    order.view(np.float64).sort()
    order &= last_bits
    x = x[order]
    if (x[1:] < x[:-1]).any():  # some differ only in those bits
        leading = x.view(np.int64) & ~last_bits
        tied = np.flatnonzero(leading[1:] == leading[:-1])
        tied = np.union1d(tied, tied + 1)
        mended = tied[np.argsort(x[tied])]
        order[tied], x[tied] = order[mended], x[mended]
    return order, x, weights if weights.min() == weights.max() else weights[order]
