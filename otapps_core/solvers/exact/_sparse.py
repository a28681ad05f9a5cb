"""The network simplex on a list of arcs."""

import functools
import math
import sys

import numpy as np

from ..._pool import run_tasks, split
from ..._types import Floats
from ..._validation import MASS_TOLERANCE
from ...kernels.exact._network import NetworkSimplex
from ...kernels.exact._partition import TreePartition
from ...kernels.exact._sparse_simplex import SparseSimplex
from ._arcs import Arcs, concatenate, northwest_plan
from ._dual_guess import guess_duals
from ._dummy_nodes import DummyNodes
from ._network import Report, widen_until_feasible
from ._solution import (
    CERTIFIED_GAP,
    Solution,
    drop_forbidden_arcs,
    infeasible,
    prohibitive_cost,
    relative_gap,
)

#: The nodes in the first subtrees, and how that grows. Small ones pivot faster and see fewer arcs.
_FIRST_SUBTREE = 256
_SUBTREE_GROWTH = 4
#: About how many nodes' subtrees a thread takes at a time.
_NODES_PER_TASK = 1024


def solve_sparse(
    a: Floats, b: Floats, arcs: Arcs, dummies: DummyNodes, n_jobs: int | None, report: Report
) -> Solution:
    """Solve a problem in which only these arcs, sorted by row and with their costs, may be used."""
    if dummies.exist:
        arcs = concatenate(arcs, dummies.arcs(len(a), len(b)))
        arcs = arcs.take(np.argsort(arcs.rows, kind="stable"))
        a, b = dummies.append_to(a, b)
    b = b * (a.sum() / b.sum())
    prohibitive, scale = prohibitive_cost(arcs.values, len(a), len(b))
    arcs = arcs._replace(values=arcs.values * scale)

    guess = guess_duals(a, b, arcs)
    supply = np.concatenate([a, -b])
    network = NetworkSimplex(supply, np.abs(supply), arcs.rows, len(a) + arcs.columns, arcs.values)
    max_width = prohibitive + np.abs(guess.potentials).max()
    widen_until_feasible(network, *guess, max_width, report)
    if network.stranded > 2 * MASS_TOLERANCE * a.sum():
        raise infeasible(network.stranded / 2)  # both its source and its target are stranded
    solution, stranded = _read_network(network, a, arcs)
    if network.stranded or solution.gap > CERTIFIED_GAP:
        solution = _refine(a, b, arcs, solution, stranded, prohibitive, n_jobs)
    return solution.scaled(1 / scale)


def _read_network(network: NetworkSimplex, a: Floats, arcs: Arcs) -> tuple[Solution, Floats]:
    """Return the network's solution, and the mass that it leaves stranded at each node."""
    _, _, tree_arcs, flows = network.tree()
    is_real = tree_arcs < len(arcs.rows)
    is_used = is_real & (flows > 0)
    rows, columns, costs = arcs.take(tree_arcs[is_used])
    terms = flows[is_used] * costs
    magnitude = float(np.abs(terms).sum())
    is_free = magnitude == 0 and arcs.values.min(initial=0) >= 0
    gap = 0.0 if is_free else relative_gap(network.violation() * float(a.sum()), magnitude)
    potentials = np.zeros(len(flows)) if is_free else network.potentials()
    f = potentials[: len(a)]
    g = 0 - potentials[len(a) :]
    value = float(terms.sum())
    solution = Solution(value, gap, network.pivots, rows, columns, flows[is_used], f, g)
    return solution, np.where(is_real, 0, flows)


def _refine(
    a: Floats,
    b: Floats,
    arcs: Arcs,
    rough: Solution,
    stranded: Floats,
    prohibitive: float,
    n_jobs: int | None,
) -> Solution:
    """Finish a solution in double-double precision, with its stranded mass on forbidden arcs."""
    rows_left = np.flatnonzero(stranded[: len(a)])
    columns_left = np.flatnonzero(stranded[len(a) :])
    i, j, flows = northwest_plan(stranded[rows_left], stranded[len(a) + columns_left])
    forbidden = Arcs(rows_left[i], columns_left[j], flows).positive()
    plan = concatenate(Arcs(rough.rows, rough.columns, rough.flows), forbidden)
    slacks = arcs.values - rough.f[arcs.rows] - rough.g[arcs.columns]
    simplex = start_simplex(a, b, plan, arcs._replace(values=slacks))
    smallest_gain = -float(arcs.values[arcs.values < 0].max(initial=-np.inf))

    # The first tree may need forbidden arcs. Of two arcs with the same ends, the first one stays.
    tree_rows, tree_columns, _ = simplex.basis()
    arcs = concatenate(arcs, Arcs(tree_rows, tree_columns, np.full(len(tree_rows), prohibitive)))
    simplex.add_arcs(*arcs, sys.maxsize)
    optimize_by_subtrees(simplex, len(a) + len(b), n_jobs, lambda _: None)

    solution = read_solution(simplex, a.sum(), smallest_gain)
    solution = solution._replace(pivots=rough.pivots + solution.pivots)
    return drop_forbidden_arcs(solution, a, b, _costs_of_plan(solution, arcs, len(b)), prohibitive)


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
