"""The network simplex on a list of arcs."""

import functools
import math
import sys
from collections.abc import Callable

import numpy as np

from ..._pool import run_tasks, split
from ..._types import Floats
from ...kernels.exact._northwest_corner import greedy_flows
from ...kernels.exact._partition import TreePartition
from ...kernels.exact._sparse_simplex import SparseSimplex
from ._arcs import Arcs, concatenate, northwest_plan
from ._dummy_nodes import DummyNodes
from ._solution import Solution, drop_forbidden_arcs, prohibitive_cost

#: Called with the share of some work that is done.
Report = Callable[[float], None]
#: The nodes in the first subtrees, and how that grows. Small ones pivot faster and see fewer arcs.
_FIRST_SUBTREE = 256
_SUBTREE_GROWTH = 4
#: About how many nodes' subtrees a thread takes at a time.
_NODES_PER_TASK = 1024


def solve_sparse(
    a: Floats, b: Floats, arcs: Arcs, dummies: DummyNodes, n_jobs: int | None, report: Report
) -> Solution:
    """Solve a problem in which only these arcs, with their costs, may be used."""
    arcs = concatenate(arcs, dummies.arcs(len(a), len(b)))
    a, b = dummies.append_to(a, b)
    b = b * (a.sum() / b.sum())
    prohibitive, scale = prohibitive_cost(arcs.values, len(a), len(b))
    costs = arcs.values * scale
    arcs = arcs._replace(values=costs)

    reduced = _reduce_rows_and_columns(arcs, len(a), len(b))
    simplex = start_simplex(a, b, _greedy_plan(a, b, reduced), reduced)
    # The first tree may need forbidden arcs. Of two arcs with the same ends, the first one stays.
    tree_rows, tree_columns, _ = simplex.basis()
    arcs = concatenate(arcs, Arcs(tree_rows, tree_columns, np.full(len(tree_rows), prohibitive)))
    simplex.add_arcs(*arcs, sys.maxsize)
    optimize_by_subtrees(simplex, len(a) + len(b), n_jobs, report)

    smallest_gain = -float(costs[costs < 0].max(initial=-np.inf))
    solution = read_solution(simplex, a.sum(), smallest_gain)
    plan_costs = _costs_of_plan(solution, arcs, len(b))
    return drop_forbidden_arcs(solution, a, b, plan_costs, prohibitive).scaled(1 / scale)


def _reduce_rows_and_columns(arcs: Arcs, n: int, m: int) -> Arcs:
    """Subtract each row's lowest cost from its arcs, and then each column's."""
    costs = arcs.values
    for nodes, n_nodes in ((arcs.rows, n), (arcs.columns, m)):
        minima = np.full(n_nodes, np.inf)
        np.minimum.at(minima, nodes, costs)
        costs = costs - minima[nodes]
    return arcs._replace(values=costs)


def _greedy_plan(a: Floats, b: Floats, arcs: Arcs) -> Arcs:
    """Fill the arcs from the cheapest up, and send the mass that is left by forbidden ones."""
    rows, columns, _ = arcs.take(np.argsort(arcs.values, kind="stable"))
    supply_left = a.copy()
    demand_left = b.copy()
    plan = Arcs(rows, columns, greedy_flows(supply_left, demand_left, rows, columns))
    rows_left = np.flatnonzero(supply_left)
    columns_left = np.flatnonzero(demand_left)
    i, j, flows = northwest_plan(supply_left[rows_left], demand_left[columns_left])
    return concatenate(plan.positive(), Arcs(rows_left[i], columns_left[j], flows).positive())


def _costs_of_plan(solution: Solution, arcs: Arcs, m: int) -> Floats:
    """Look up each of a plan's arcs in a list, and return the cost of its first entry."""
    keys, first_entries = np.unique(arcs.rows * m + arcs.columns, return_index=True)
    return arcs.values[first_entries[np.searchsorted(keys, solution.rows * m + solution.columns)]]


def start_simplex(a: Floats, b: Floats, plan: Arcs, candidates: Arcs) -> SparseSimplex:
    """Start from a plan with no cycle, joined into a tree by candidates of low reduced cost."""
    # A column gets no flow if its weight was lost in the rounding of the others.
    unserved = np.flatnonzero(np.bincount(plan.columns, minlength=len(b)) == 0)
    if len(unserved):
        cheapest_row = np.full(len(b), a.argmax())
        dearest_first = candidates.take(np.argsort(-candidates.values, kind="stable"))
        cheapest_row[dearest_first.columns] = dearest_first.rows
        plan = concatenate(plan, Arcs(cheapest_row[unserved], unserved, b[unserved]))
    simplex = SparseSimplex(np.concatenate([a, b]), len(a))
    simplex.start(*plan, *candidates)
    return simplex


def optimize_by_subtrees(
    simplex: SparseSimplex, n_nodes: int, n_jobs: int | None, report: Report
) -> None:
    """Pivot within ever larger subtrees of the basis, on threads, and then within all of it."""
    size = _FIRST_SUBTREE
    while size <= n_nodes:
        if 2 * size > n_nodes:
            size = n_nodes
        simplex.rebase()
        subtrees = TreePartition(simplex, size)
        tasks = split(subtrees.count, 1 + _NODES_PER_TASK // size)
        run_tasks(functools.partial(_improve, subtrees), tasks, n_jobs)
        subtrees.join()
        report(math.sqrt(size / n_nodes))
        size *= _SUBTREE_GROWTH
    simplex.optimize()


def _improve(subtrees: TreePartition, part: slice) -> None:
    """Pivot within each of a range of subtrees."""
    subtrees.improve(part.start, part.stop)


def read_solution(simplex: SparseSimplex, mass: float, smallest_gain: float) -> Solution:
    """Return an optimal simplex's plan and potentials.

    The gap is relative to the plan's mean absolute cost. If that is 0, it is relative to
    `smallest_gain`, the size of the negative cost that is nearest to 0.
    """
    cost_scale = simplex.magnitude / float(mass) or smallest_gain
    gap = 1e-14 + simplex.tolerance / cost_scale
    plan = Arcs(*simplex.basis()).positive()
    f, g = simplex.potentials()
    return Solution(simplex.value, gap, simplex.pivots, *plan, f[:, 0].copy(), g[:, 0].copy())
