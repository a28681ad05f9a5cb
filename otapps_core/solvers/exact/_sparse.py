"""The network simplex on a list of routes."""

import math
import sys
from collections.abc import Callable

import numpy as np

from ..._pool import run_tasks, split
from ..._types import Floats, Integers
from ...kernels.exact._northwest_corner import greedy_flows, northwest_corner
from ...kernels.exact._partition import TreePartition
from ...kernels.exact._simplex import COST_LIMIT
from ...kernels.exact._sparse_simplex import SparseSimplex
from ._problem import Border, Solution, prohibitive_cost, without_forbidden

#: Rows and columns, with a flow or a cost for each pair.
Routes = tuple[Integers, Integers, Floats]
#: Called with the share of some work that is done.
Report = Callable[[float], None]
#: The nodes in the first pieces of the tree, and their growth. Smaller pivot faster, and see less.
_FIRST_PIECE, _GROWTH = 256, 4
_TASK_NODES = 1024


def solve_sparse(
    a: Floats,
    b: Floats,
    routes: Routes,
    border: Border,
    n_jobs: int | None,
    report: Report,
) -> Solution:
    i, j, costs = joined(routes, border.routes(len(a), len(b)))
    a, b = border.weights(a, b)
    b = b * (a.sum() / b.sum())
    prohibitive, scale = prohibitive_cost(costs, len(a), len(b), COST_LIMIT)
    slack = costs = costs * scale
    for ends, size in ((i, len(a)), (j, len(b))):
        np.minimum.at(least := np.full(size, np.inf), ends, slack)
        slack = slack - least[ends]
    simplex = started(a, b, _greedy(a, b, i, j, np.argsort(slack, kind="stable")), (i, j, slack))
    rows, columns, _ = simplex.basis()  # of repeated routes, the first stays
    every = joined((i, j, costs), (rows, columns, np.full(len(rows), prohibitive)))
    simplex.add_arcs(*every, sys.maxsize)
    optimise_in_pieces(simplex, len(a) + len(b), n_jobs, report)
    solution = solution_of(simplex, a.sum(), -float(costs[costs < 0].max(initial=-np.inf)))
    keys, first = np.unique(every[0] * len(b) + every[1], return_index=True)
    paid = every[2][first[np.searchsorted(keys, solution.rows * len(b) + solution.columns)]]
    return without_forbidden(solution, a, b, paid, prohibitive).scaled(1 / scale)


def joined(*parts: Routes) -> Routes:
    rows, columns, numbers = (np.concatenate(side) for side in zip(*parts, strict=True))
    return rows, columns, numbers


def positive(rows: Integers, columns: Integers, flows: Floats) -> Routes:
    used = flows > 0
    return rows[used], columns[used], flows[used]


def started(a: Floats, b: Floats, plan: Routes, links: Routes) -> SparseSimplex:
    """From a plan with no cycle, and the reduced costs of routes that may join its components."""
    if len(missed := np.flatnonzero(np.bincount(plan[1], minlength=len(b)) == 0)):
        senders = np.full(len(b), a.argmax())  # their weights were lost in the others' rounding
        order = np.argsort(-links[2], kind="stable")
        senders[links[1][order]] = links[0][order]
        plan = joined(plan, (senders[missed], missed, b[missed]))
    simplex = SparseSimplex(np.concatenate([a, b]), len(a))
    simplex.start(*plan, *links)
    return simplex


def optimise_in_pieces(
    simplex: SparseSimplex, n_nodes: int, n_jobs: int | None, report: Report
) -> None:
    """Ever larger pieces of the tree, on threads; and then the whole."""
    size = _FIRST_PIECE
    while size <= n_nodes:
        size = n_nodes if 2 * size > n_nodes else size
        simplex.rebase()
        pieces = TreePartition(simplex, size)
        parts = split(pieces.count, 1 + _TASK_NODES // size)
        run_tasks(lambda part, p=pieces: p.improve(part.start, part.stop), parts, n_jobs)  # type: ignore[misc]
        pieces.join()
        report(math.sqrt(size / n_nodes))
        size *= _GROWTH
    simplex.optimize()


def solution_of(simplex: SparseSimplex, mass: float, least_gain: float) -> Solution:
    """A plan that costs nothing is judged beside `least_gain`, the negative cost nearest to 0."""
    scale, (f, g) = simplex.magnitude / float(mass) or least_gain, simplex.potentials()
    gap = 1e-14 + simplex.tolerance / scale
    plan = positive(*simplex.basis())
    return Solution(simplex.value, gap, simplex.pivots, *plan, f[:, 0].copy(), g[:, 0].copy())


def _greedy(a: Floats, b: Floats, i: Integers, j: Integers, order: Integers) -> Routes:
    """What no route can take goes by forbidden ones."""
    a, b, i, j = a.copy(), b.copy(), i[order], j[order]
    flows = greedy_flows(a, b, i, j)
    rows, columns = np.flatnonzero(a), np.flatnonzero(b)
    ends = np.array([0, len(rows)]), np.array([0, len(columns)])
    left, right, rest = northwest_corner(a[rows], ends[0], b[columns], ends[1])
    return joined(positive(i, j, flows), positive(rows[left], columns[right], rest))
