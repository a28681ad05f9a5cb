"""A quick guess at the potentials of a sparse problem, around which the simplex then searches."""

import math
from typing import NamedTuple

import numpy as np

from ..._types import Floats, Integers
from ...kernels.exact._dual_guess import auction, column_prices, row_minima, sinkhorn_sweeps
from ._arcs import Arcs

#: About how many arcs the typical slack is estimated from.
_SAMPLE_SIZE = 512
#: Each phase of the auction divides ε by this much. More phases leave the simplex less to do.
_AUCTION_PHASES = 7
_AUCTION_SHRINK = 5
#: A phase gives up after this many bids a row, since an infeasible auction never ends.
_BIDS_PER_ROW = 200
#: The first box's width after an auction, in typical slacks. Wider means fewer, longer solves.
_AUCTION_WIDTH = 1e-3
#: A better guess trades pivots for sweeps, and pivots are dearer in a large problem. So there are
#: this many stages of Sinkhorn, each at half the regularisation, for each doubling of the points,
#: and this many sweeps a stage for the root of their number.
_SINKHORN_STAGES = 0.4
_SINKHORN_SWEEPS = 0.1
#: The first box's width after those, as a share of the last regularisation.
_SINKHORN_WIDTH = 0.6


class DualGuess(NamedTuple):
    """Feasible potentials, f and then −g, and how far they may be from optimal ones."""

    potentials: Floats
    width: float


def guess_duals(a: Floats, b: Floats, arcs: Arcs) -> DualGuess:
    """Guess by an auction for an assignment, or else by Sinkhorn. The arcs are sorted by row."""
    starts = np.searchsorted(arcs.rows, np.arange(len(a) + 1))
    graph = (starts, arcs.columns, arcs.values)
    prices = column_prices(*graph, len(b))
    slack = _typical_slack(arcs, row_minima(*graph, prices), prices)
    is_assignment = len(a) == len(b) and a.min() == a.max() and b.min() == b.max()
    if is_assignment and np.diff(starts).all():
        prices, width = _auction_prices(graph, prices, slack)
    else:
        width = _sinkhorn_prices(graph, a, b, prices, slack)
    return DualGuess(np.concatenate([row_minima(*graph, prices), prices]), width)


def _typical_slack(arcs: Arcs, f: Floats, prices: Floats) -> float:
    """Return the median of a sample of the positive reduced costs, which sets every scale."""
    step = 1 + len(arcs.rows) // _SAMPLE_SIZE
    rows, columns, costs = arcs.take(np.arange(0, len(arcs.rows), step))
    slacks = costs + prices[columns] - f[rows]
    slacks = np.sort(slacks[slacks > 1e-12 * np.abs(costs)])
    if len(slacks):
        return float(slacks[len(slacks) // 2])
    return float(np.abs(arcs.values).max(initial=0)) or 1.0


def _auction_prices(
    graph: tuple[Integers, Integers, Floats], prices: Floats, slack: float
) -> tuple[Floats, float]:
    """Return the prices of the last phase of ε-scaling that finishes, and the first box's width."""
    epsilon = slack / 4
    for _ in range(_AUCTION_PHASES):
        raised = prices.copy()
        if not auction(*graph, raised, epsilon, 4 * slack, _BIDS_PER_ROW * len(prices)):
            return prices, max(epsilon, _AUCTION_WIDTH * slack)
        prices = raised - raised.min()  # they only ever rise, and large prices have fewer digits
        epsilon /= _AUCTION_SHRINK
    return prices, _AUCTION_WIDTH * slack


def _sinkhorn_prices(
    graph: tuple[Integers, Integers, Floats], a: Floats, b: Floats, prices: Floats, slack: float
) -> float:
    """Improve the prices in place by Sinkhorn iterations, and return the first box's width."""
    n_points = len(a) + len(b)
    n_sweeps = 1 + int(_SINKHORN_SWEEPS * math.sqrt(n_points))
    mean_weight = a.mean()
    a = a / mean_weight
    b = b / mean_weight
    reg = slack
    for _ in range(int(_SINKHORN_STAGES * math.log2(n_points))):
        reg /= 2
        sinkhorn_sweeps(*graph, a, b, prices, reg, n_sweeps)
    return _SINKHORN_WIDTH * reg
