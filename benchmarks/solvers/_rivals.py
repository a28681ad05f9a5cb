"""Other exact solvers, each given a problem in the form that suits it best.

Conversions are made before the clock starts, but a rival that is given points computes its own
matrix. Each solver returns the optimal value for the problem's integer weights.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import cv2
import lap
import numpy as np
import ot
import pylmcf
from ortools.graph.python import linear_sum_assignment as ortools_assignment
from ortools.graph.python import min_cost_flow
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.spatial.distance import cdist

from otapps_core import GridCost, PointCost

from ._families import Problem

Solver = Callable[[], float]
#: Costs are rounded to this many levels for the solvers that take only integers.
_COST_LEVELS = 2**32
#: Above these numbers of arcs, a rival takes seconds and is far behind the others.
_MAX_OPENCV_ARCS = 130 * 260
_MAX_NETWORK_ARCS = 500_000
_MAX_MATRIX_ARCS = 4096**2


class _Network(NamedTuple):
    """A minimum-cost flow problem without capacities. A demand is a negative supply."""

    supplies: Any
    tails: Any
    heads: Any
    costs: Any


def rivals(problem: Problem) -> dict[str, Solver]:
    """Return every rival that can take this problem, by name."""
    a, b, cost = problem
    is_assignment = a.max() == b.max() == 1
    if sparse.issparse(cost):
        solvers = {"POT": partial(_pot, a, b, _constant(sparse.coo_matrix(cost)))}
        if is_assignment:
            solvers |= _sparse_assignment_rivals(cost)
        return solvers | _network_rivals(_bipartite(a, b, cost.tocoo()), is_assignment)

    solvers = {}
    n_arcs = len(a) * len(b)
    if n_arcs <= _MAX_MATRIX_ARCS:
        matrix = _matrix_maker(cost)
        solvers["POT"] = partial(_pot, a, b, matrix)
        if is_assignment:
            solvers["SciPy"] = partial(_scipy, matrix)
            solvers["lap"] = partial(_lap, matrix)
    if isinstance(cost, GridCost) and cost.metric == "cityblock":
        return solvers | _network_rivals(_four_neighbors(a, b, cost.grid_shape), False)
    if a.sum() == b.sum() and not isinstance(cost, PointCost):
        if n_arcs <= _MAX_OPENCV_ARCS:
            solvers["OpenCV"] = _opencv(a, b, matrix())
        if n_arcs <= _MAX_NETWORK_ARCS:
            indices = np.indices(cost.shape).reshape(2, -1)
            entries = sparse.coo_array((matrix().ravel(), tuple(indices)))
            solvers |= _network_rivals(_bipartite(a, b, entries), is_assignment)
    return solvers


def _constant(value: Any) -> Callable[[], Any]:
    """Return a function that returns this value."""
    return lambda: value


def _matrix_maker(cost: Any) -> Callable[[], Any]:
    """Return a function that gives the cost's matrix. Only points need any work."""
    if isinstance(cost, PointCost):
        if cost.metric == "cityblock":  # `ot.dist` is several times slower
            return partial(cdist, cost.x, cost.y, cost.metric)
        return partial(ot.dist, cost.x, cost.y, cost.metric)
    if isinstance(cost, GridCost):
        cells = np.indices(cost.grid_shape).reshape(2, -1).T
        return _constant(cdist(cells, cells, cost.metric))
    return _constant(cost)


def _pot(a: Any, b: Any, matrix: Callable[[], Any]) -> float:
    """Solve with POT's network simplex. One free row or column takes the mass that stays."""
    costs = matrix()
    surplus = a.sum() - b.sum()
    if surplus > 0:
        b = np.append(b, surplus)
        costs = np.pad(costs, ((0, 0), (0, 1)))
    elif surplus < 0:
        a = np.append(a, -surplus)
        costs = np.pad(costs, ((0, 1), (0, 0)))
    return float(ot.emd2(a.astype(float), b.astype(float), costs, numItermax=10**9))


def _scipy(matrix: Callable[[], Any]) -> float:
    """Solve with SciPy's shortest augmenting paths."""
    costs = matrix()
    return float(costs[linear_sum_assignment(costs)].sum())


def _lap(matrix: Callable[[], Any]) -> float:
    """Solve with lap's Jonker-Volgenant algorithm."""
    costs = matrix()
    return float(lap.lapjv(costs, extend_cost=costs.shape[0] != costs.shape[1])[0])


def _sparse_assignment_rivals(cost: Any) -> dict[str, Solver]:
    """Return the solvers of SciPy and lap for a sparse assignment."""
    return {
        "SciPy": lambda: float(cost[min_weight_full_bipartite_matching(cost)].sum()),
        "lap": lambda: float(lap.lapmod(cost.shape[0], cost.data, cost.indptr, cost.indices)[0]),
    }


def _opencv(a: Any, b: Any, matrix: Any) -> Solver:
    """Return OpenCV's solver, which works in float32."""
    first, second, costs = (array.astype(np.float32) for array in (a[:, None], b[:, None], matrix))
    total = float(a.sum())
    return lambda: total * cv2.EMD(first, second, cv2.DIST_USER, costs)[0]


def _bipartite(a: Any, b: Any, entries: Any) -> _Network:
    """Return the network with an arc for each entry of a COO array."""
    return _Network(np.append(a, -b), entries.row, len(a) + entries.col, entries.data)


def _four_neighbors(a: Any, b: Any, shape: tuple[int, ...]) -> _Network:
    """Return the network that joins each pixel to its four neighbours."""
    cells = np.arange(len(a)).reshape(shape)
    first = np.append(cells[:-1], cells[:, :-1])
    second = np.append(cells[1:], cells[:, 1:])
    tails = np.append(first, second)
    heads = np.append(second, first)
    order = np.lexsort((heads, tails))
    return _Network(a - b, tails[order], heads[order], np.ones(len(tails)))


def _network_rivals(network: _Network, is_assignment: bool) -> dict[str, Solver]:
    """Return the solvers of pylmcf and OR-Tools, which take integer costs."""
    supplies = network.supplies.astype(np.int64)
    tails = network.tails.astype(np.int32)
    heads = network.heads.astype(np.int32)
    largest = network.costs.max()
    is_whole = largest < _COST_LEVELS and (network.costs % 1 == 0).all()
    # OR-Tools multiplies the costs by the square of the nodes, which must not overflow.
    unit = 1 if is_whole else largest / min(_COST_LEVELS, 2**61 / len(supplies) ** 2)
    levels = np.rint(network.costs / unit).astype(np.int64)
    capacities = np.full(len(tails), supplies[supplies > 0].sum())
    # A simplex is quickest if no capacity binds, and push-relabel if they are tight.
    is_bipartite = tails.max() < heads.min()
    tight = np.minimum(supplies[tails], -supplies[heads]) if is_bipartite else capacities

    def with_pylmcf() -> float:
        graph = pylmcf.Graph(len(supplies), tails, heads)
        graph.set_node_supply(supplies)
        graph.set_edge_costs(levels)
        graph.set_edge_capacities(capacities)
        graph.solve()
        return float(graph.result() @ network.costs)

    def with_ortools() -> float:
        solver = min_cost_flow.SimpleMinCostFlow()
        arcs = solver.add_arcs_with_capacity_and_unit_cost(tails, heads, tight, levels)
        solver.set_nodes_supplies(np.arange(len(supplies)), supplies)
        solver.solve()
        return float(solver.flows(arcs) @ network.costs)

    def with_ortools_assignment() -> float:
        solver = ortools_assignment.SimpleLinearSumAssignment()
        solver.add_arcs_with_cost(tails, heads - len(supplies) // 2, levels)
        solver.solve()
        return solver.optimal_cost() * unit

    return {
        "pylmcf": with_pylmcf,
        "OR-Tools": with_ortools_assignment if is_assignment else with_ortools,
    }
