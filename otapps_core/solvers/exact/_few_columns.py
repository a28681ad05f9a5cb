"""Many points against a few, in time that is nearly linear in the many.

A sample of the rows gives nearly the right prices for the columns, so that few rows have to move.
"""

import math
import sys
from collections.abc import Callable

import numpy as np

from ..._machine import memory_limit
from ..._types import Floats
from ...kernels.exact._few_columns import ColumnPaths, row_minima
from ...kernels.exact._simplex import COST_LIMIT
from ._arcs import Arcs, concatenate
from ._solution import CERTIFIED_GAP, Solution, relative_gap

#: Solves from two weights and a matrix, or returns None if the costs are out of range.
DenseSolver = Callable[[Floats, Floats, Floats], Solution | None]
#: The matrix, and the kernel's heaps.
BYTES_PER_ENTRY = 28
#: A problem that needs less is not worth asking the system how much memory there is.
_UNCHECKED_BYTES = 1 << 26
#: A search is quadratic in the short side, so the long one must be this many times longer, and
#: must have this many points. ``python -m benchmarks.tuning.exact_methods`` times the alternative.
_MIN_RATIO = 100
_MIN_LONG_SIDE = 2000
#: The rows for each one in the sample. More make the sample cheaper, and its prices rougher.
_SAMPLE_STEP = 6
#: The error of a sample's prices, as a share of their change from those of the sample before. Too
#: low a guess rebuilds the heaps, and too high a one fills them.
_HORIZON_SHARE = 0.7
#: The slack of a plan's arc, as a share of the potentials, that can be put down to rounding.
_MAX_SLACK = 1e-13
#: A problem with fewer rows than this for each column is solved without a sample.
_MIN_SAMPLED_RATIO = 20


def fits(n: int, m: int) -> bool:
    """Return whether one side is so much the shorter that this method is quickest, and has room."""
    is_lopsided = max(n, m) >= max(_MIN_LONG_SIDE, _MIN_RATIO * min(n, m))
    n_bytes = BYTES_PER_ENTRY * n * m
    return is_lopsided and (n_bytes < _UNCHECKED_BYTES or n_bytes < memory_limit() / 2)


def solve_lopsided(a: Floats, b: Floats, matrix: Floats, simplex: DenseSolver) -> Solution | None:
    """Solve, or return None if a cost is not finite or float64 cannot certify the optimum.

    `simplex` solves a small problem on a matrix.
    """
    b = b * (a.sum() / b.sum())
    if len(a) < len(b):
        solution = solve_lopsided(b, a, matrix.T, simplex)
        return None if solution is None else solution.transposed()
    if not -COST_LIMIT < matrix.min() <= matrix.max() < COST_LIMIT:
        return None
    matrix = np.ascontiguousarray(matrix)
    # A sample may send mass between far clusters that need not trade any. Its prices are then too
    # large to be precise, so the second attempt starts from none.
    for prices, horizon in (_sampled_prices(a, b, matrix), _no_prices(len(b))):
        paths = ColumnPaths(a, b, matrix, prices, horizon)
        parcels = paths.solve()
        if parcels is None:
            return None
        plan = Arcs(*parcels).positive()
        n_augmentations = paths.n_augmentations
        del paths
        solution = _certify(a, _without_cycles(plan, matrix, simplex), matrix, prices)
        if solution.gap <= CERTIFIED_GAP:
            return solution._replace(pivots=n_augmentations)
    return None


def _no_prices(m: int) -> tuple[Floats, float]:
    """Return prices of 0, which may be wrong by any amount."""
    return np.zeros(m), math.inf


def _sampled_prices(a: Floats, b: Floats, matrix: Floats) -> tuple[Floats, float]:
    """Return the columns' optimal prices for a sample of the rows, and a guess at their error."""
    n, m = matrix.shape
    if n < _MIN_SAMPLED_RATIO * m:
        return _no_prices(m)
    # A row is drawn in proportion to its weight, and for certain from this weight up.
    threshold = _SAMPLE_STEP * a.mean()
    draws = np.arange(n) * (5**0.5 - 1) / 2
    draws -= np.floor(draws)  # evenly spread over [0, 1), and with no period
    rows = np.flatnonzero(draws * threshold <= a)
    if 2 * len(rows) > n:
        return _no_prices(m)
    weights = np.maximum(a[rows], threshold)
    weights *= b.sum() / weights.sum()
    sample = matrix[rows]
    rougher_prices, horizon = _sampled_prices(weights, b, sample)
    prices = rougher_prices.copy()
    ColumnPaths(weights, b, sample, prices, horizon).solve()
    horizon = _HORIZON_SHARE * float(np.ptp(prices - rougher_prices))
    return prices - prices[b.argmax()], horizon or math.inf


def _without_cycles(plan: Arcs, matrix: Floats, simplex: DenseSolver) -> Arcs:
    """Return a plan of the same cost that is a forest. Ties may leave cycles among split rows."""
    is_split = np.bincount(plan.rows)[plan.rows] > 1
    if not is_split.any():
        return plan
    split = plan.take(is_split)
    rows, row_of_arc = np.unique(split.rows, return_inverse=True)
    columns, column_of_arc = np.unique(split.columns, return_inverse=True)
    supply = np.bincount(row_of_arc, split.values).astype(np.float64)
    demand = np.bincount(column_of_arc, split.values).astype(np.float64)
    vertex = simplex(supply, demand, matrix[np.ix_(rows, columns)])
    assert vertex is not None  # the costs have been checked
    resolved = Arcs(rows[vertex.rows], columns[vertex.columns], vertex.flows)
    return concatenate(plan.take(~is_split), resolved)


def _certify(a: Floats, plan: Arcs, matrix: Floats, prices: Floats) -> Solution:
    """Return the solution with feasible potentials, and a bound on its duality gap."""
    f = row_minima(matrix, prices)
    costs = matrix[plan.rows, plan.columns]
    slacks = costs + prices[plan.columns] - f[plan.rows]
    terms = plan.values * costs
    magnitude = float(np.abs(terms).sum())
    # Both the sums and the columns' totals are rounded.
    rounding = 8 * sys.float_info.epsilon * (np.abs(prices).max() * a.sum() + magnitude)
    gap = relative_gap((plan.values * slacks).sum() + rounding, magnitude)
    if slacks.max() > _MAX_SLACK * (np.abs(f).max() + np.abs(prices).max()):
        gap = math.inf  # a flow too small to show in the gap is on an arc that is not tight
    if magnitude == 0 and matrix.min() >= 0:
        return Solution(0.0, 0.0, 0, *plan, np.zeros(len(a)), np.zeros(len(prices)))
    return Solution(float(terms.sum()), gap, 0, *plan, f, 0 - prices)
