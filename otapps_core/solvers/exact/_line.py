"""Points on a line, where a convex cost makes the sorted plan optimal."""

import numpy as np

from ..._pool import run_tasks
from ..._types import Floats, Integers
from ...costs._cost import Geometry
from ...kernels.exact._northwest_corner import price_sorted_plan
from ._arcs import northwest_plan
from ._solution import Solution

#: With more points than this, the two sides are sorted on two threads.
_MAX_SERIAL_POINTS = 20_000


def solve_line(a: Floats, b: Floats, points: Geometry, n_jobs: int | None) -> Solution:
    """Sort both sides, and match them in order by the north-west corner rule."""
    threads = n_jobs if len(a) + len(b) > _MAX_SERIAL_POINTS else 1
    mass_ratio = a.sum() / b.sum()
    if mass_ratio != 1:
        b = b * mass_ratio
    sides = [(points.x[:, 0], a), (points.y[:, 0], b)]
    left, right = run_tasks(lambda side: _sort_points(*side), sides, threads)
    x_order, x, a = left
    y_order, y, b = right
    rows, columns, flows = northwest_plan(a, b)
    is_squared = points.metric == "sqeuclidean"
    # This also drops the arcs of zero flow, and renumbers the rest as the points were given.
    n_arcs, value, f, g = price_sorted_plan(
        x, x_order, y, y_order, is_squared, rows, columns, flows
    )
    return Solution(value, 0.0, 0, rows[:n_arcs], columns[:n_arcs], flows[:n_arcs], f, g)


def _sort_points(x: Floats, weights: Floats) -> tuple[Integers, Floats, Floats]:
    """Return the order that sorts `x`, and `x` and its weights in that order."""
    # `sort` is far quicker than `argsort`, so each number carries its index in its last bits.
    index_bits = (1 << len(x).bit_length()) - 1
    order = x.view(np.int64) & ~index_bits
    order |= np.arange(len(x))
    order.view(np.float64).sort()
    order &= index_bits
    x = x[order]
    if (x[1:] < x[:-1]).any():  # some numbers differ only in those bits
        leading_bits = x.view(np.int64) & ~index_bits
        tied = np.flatnonzero(leading_bits[1:] == leading_bits[:-1])
        tied = np.union1d(tied, tied + 1)
        tied_in_order = tied[np.argsort(x[tied])]
        order[tied] = order[tied_in_order]
        x[tied] = x[tied_in_order]
    is_uniform = weights.min() == weights.max()
    return order, x, weights if is_uniform else weights[order]
