"""Choosing an exact method, and handling the points of zero weight for all of them."""

import math

import numpy as np

from ..._machine import memory_limit
from ..._types import ALL, Floats, Integers, Progress
from ...checks import count_threads, require_memory
from ...costs._cost import Cost, Geometry, Selection
from ...costs._sparse import SparseCost
from ...kernels.exact._assignment import is_positive
from . import _few_columns
from ._arcs import Arcs
from ._dense import BYTES_PER_ENTRY, solve_dense, solve_lopsided_block
from ._dummy_nodes import DummyNodes
from ._grid import solve_cityblock_grid, suits_neighbor_graph
from ._line import solve_line
from ._multiscale import BYTES_PER_POINT, solve_multiscale
from ._network import Report
from ._pricing import MAX_TREE_DIMENSION, c_transform
from ._solution import CERTIFIED_GAP, Solution
from ._sparse import solve_sparse

#: Up to so many pairs the matrix is quicker: on a line, in a few dimensions, and in many.
#: ``python -m benchmarks.tuning.exact`` times both.
DENSE_UP_TO = 60**2, 1100**2, 3000**2
#: From this dimension on, each pricing pass costs as much as the simplex, so the matrix is kept for
#: this many times more pairs, which is about 2 GB.
_EMBEDDING_DIMENSION = 48
_EMBEDDING_FACTOR = 14
#: Many points against a few take the matrix if it needs no more than this, or than linear memory.
_FEW_BYTES = 1 << 31
#: The total that a progress callback is given.
_PROGRESS_TOTAL = 1000


def solve_exactly(
    a: Floats,
    b: Floats,
    cost: Cost,
    dummies: DummyNodes,
    n_jobs: int | None,
    progress: Progress | None,
    memory: float = math.inf,
) -> Solution:
    """Solve with the method that suits the cost. `memory` only sways that choice.

    The plan is numbered as the cost is, with the dummy row and column after the others. The
    potentials are those of the positive weights.
    """
    if n_jobs is not None:
        count_threads(n_jobs)  # rejects a bad value, even if no thread is needed
    rows = support(a)
    columns = support(b)
    supply = a[rows]
    demand = b[columns]

    def report(share: float) -> None:
        if progress is not None:
            progress(min(int(_PROGRESS_TOTAL * share), _PROGRESS_TOTAL - 1), _PROGRESS_TOTAL)

    solution: Solution | None = None
    if suits_neighbor_graph(cost, len(supply), len(demand)) and not dummies.exist:
        solution = solve_cityblock_grid(a, b, cost, report)
    if isinstance(cost, SparseCost):
        arcs = Arcs(*cost.arcs(rows, columns))
        solution = solve_sparse(supply, demand, arcs, dummies, n_jobs, report)
    elif solution is None:
        solution = _solve_geometric(
            supply, demand, cost, rows, columns, dummies, n_jobs, report, memory
        )
    if solution is None or solution.gap > CERTIFIED_GAP:  # only the matrix has unlimited precision
        solution = solve_dense(supply, demand, cost, rows, columns, dummies)
    if not math.isfinite(solution.value):
        raise OverflowError("The total cost overflows float64. Scale the cost or the weights down.")
    if not isinstance(rows, slice):
        solution = solution._replace(rows=np.append(rows, len(a))[solution.rows])
    if not isinstance(columns, slice):
        solution = solution._replace(columns=np.append(columns, len(b))[solution.columns])
    if progress is not None:
        progress(_PROGRESS_TOTAL, _PROGRESS_TOTAL)
    return solution


def _solve_geometric(
    a: Floats,
    b: Floats,
    cost: Cost,
    rows: Selection,
    columns: Selection,
    dummies: DummyNodes,
    n_jobs: int | None,
    report: Report,
    memory: float,
) -> Solution | None:
    """Solve from the cost's points. Return None if it has none, or if the matrix is quicker."""
    n = len(a)
    m = len(b)
    max_entries = memory / BYTES_PER_ENTRY
    if n * m <= min(DENSE_UP_TO[0], max_entries):
        return None
    no_points = cost.geometry(slice(0), slice(0))
    if no_points is None:
        return None
    dimension = no_points.x.shape[1]
    if dimension == 1 and not dummies.exist:
        return solve_line(a, b, _points_of(cost, rows, columns), n_jobs).scaled(no_points.factor)
    if dimension == 0 or n * m <= min(_dense_up_to(dimension, n * m), max_entries):
        return None
    few_bytes = _few_columns.BYTES_PER_ENTRY * n * m
    has_room = few_bytes <= max(linear_bytes(cost, n, m), min(memory, _FEW_BYTES))
    if has_room and _few_columns.fits(n, m):
        solution = solve_lopsided_block(a, b, cost, rows, columns, dummies)
        if solution is not None:
            return solution
    what = f"An exact {n:,} × {m:,} problem"
    require_memory(linear_bytes(cost, n, m) / 2, what, "Sample or cluster the points first.")
    points = _points_of(cost, rows, columns)
    solution = solve_multiscale(a, b, points, dummies.in_units_of(points.factor), n_jobs, report)
    return solution.scaled(points.factor)


def _points_of(cost: Cost, rows: Selection, columns: Selection) -> Geometry:
    """Return the points of a cost that is known to have them."""
    points = cost.geometry(rows, columns)
    assert points is not None
    return points


def _dense_up_to(dimension: int, n_pairs: int) -> float:
    """Return the most pairs of points in this dimension for which the matrix is the best method."""
    if dimension <= MAX_TREE_DIMENSION:
        return DENSE_UP_TO[1]
    if dimension < _EMBEDDING_DIMENSION or n_pairs <= DENSE_UP_TO[2]:
        return DENSE_UP_TO[2]
    has_room = BYTES_PER_ENTRY * n_pairs <= memory_limit() / 4
    return DENSE_UP_TO[2] * (_EMBEDDING_FACTOR if has_room else 1)


def linear_bytes(cost: Cost, n: int, m: int) -> float:
    """Return the most memory that a balanced problem needs without a matrix, or inf."""
    if isinstance(cost, SparseCost):
        return 200 * (cost.source.nnz + n + m)
    no_points = cost.geometry(slice(0), slice(0))
    if no_points is None:
        return math.inf
    dimension = no_points.x.shape[1]
    return (n + m) * (100 if dimension == 1 else BYTES_PER_POINT + 40 * dimension)


def support(weights: Floats) -> Selection:
    """Return the indices of the positive weights, as a slice if that is all of them."""
    return ALL if is_positive(weights) else np.flatnonzero(weights)


def extend_potentials(
    cost: Cost, a: Floats, b: Floats, f: Floats, g: Floats, ceiling: float = math.inf
) -> tuple[Floats, Floats]:
    """Give each point of zero weight the largest potential that keeps the dual feasible."""
    if len(f) == len(a) and len(g) == len(b):
        return f, g

    def largest_feasible(
        points: Integers, others: Selection, potential: Floats, transpose: bool
    ) -> Floats:
        values = np.minimum(_c_transform(cost, points, others, potential, transpose), ceiling)
        return np.where(values < math.inf, values, 0)

    all_f = np.zeros(len(a))
    all_f[a > 0] = f
    all_f[a == 0] = largest_feasible(np.flatnonzero(a == 0), support(b), g, False)
    all_g = np.zeros(len(b))
    all_g[b > 0] = g
    all_g[b == 0] = largest_feasible(np.flatnonzero(b == 0), ALL, all_f, True)
    return all_f, all_g


def _c_transform(
    cost: Cost, points: Integers, others: Selection, potential: Floats, transpose: bool
) -> Floats:
    """Return `cost.partial_c_transform`, by a k-d tree where that is quicker."""
    if len(points) * len(potential) > DENSE_UP_TO[1]:
        geometry = cost.geometry(others, points) if transpose else cost.geometry(points, others)
        if geometry is not None and 0 < geometry.x.shape[1] <= MAX_TREE_DIMENSION:
            return c_transform(geometry.transposed() if transpose else geometry, potential, 1)
    values = cost.partial_c_transform(points, others, potential, transpose)
    if not (values > -math.inf).all():
        cost.check()
    return values
