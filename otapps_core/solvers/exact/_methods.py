"""Choosing an exact method, and what all of them need for the points of zero weight."""

import math

import numpy as np

from ...checks import count_threads
from ..._types import ALL, Floats, Integers, Progress
from ...checks import require_memory
from ...costs._cost import Cost
from ...costs._cost import Geometry
from ...costs._sparse import SparseCost
from ._dense import solve_dense
from ._line import solve_line
from ._multiscale import BYTES_A_POINT, solve_points
from ._pricing import MOST_BOXED, c_transform
from ._problem import CERTIFIED_GAP, Border, Solution
from ._sparse import solve_sparse

#: Up to so many pairs the matrix is quicker: on a line, in a few dimensions, and in many.
#: ``python -m benchmarks.exact_tuning`` times both.
DENSE_UP_TO = 60**2, 1100**2, 3000**2
_STEPS = 1000  # of progress


def solve_exactly(
    a: Floats,
    b: Floats,
    cost: Cost,
    border: Border,
    n_jobs: int | None,
    progress: Progress | None,
    memory: float = math.inf,
) -> Solution:
    """The plan is numbered as the cost is, with the border's row and column after the others.

    The potentials are those of the positive weights. `memory` only sways the choice of a method.
    """
    if n_jobs is not None:
        count_threads(n_jobs)
    rows, columns = support(a), support(b)
    supply, demand = a[rows], b[columns]
    n, m, solution = len(supply), len(demand), None

    def report(share: float) -> None:
        if progress is not None:
            progress(min(int(_STEPS * share), _STEPS - 1), _STEPS)

    if isinstance(cost, SparseCost):
        solution = solve_sparse(supply, demand, cost.arcs(rows, columns), border, n_jobs, report)
    elif n * m > min(DENSE_UP_TO[0], memory / 16) and (points := cost.geometry(rows, columns)):
        dim = points.x.shape[1]
        if dim == 1 and not (border.supply or border.demand):
            solution = solve_line(supply, demand, points, n_jobs).scaled(points.factor)
        elif dim and n * m > min(DENSE_UP_TO[1 + (dim > MOST_BOXED)], memory / 16):
            what = f"An exact {n:,} × {m:,} problem"
            require_memory(
                linear_bytes(cost, n, m) / 2, what, "Sample or cluster the points first."
            )
            edge, corner = border.edge / points.factor, border.corner / points.factor
            inner = border._replace(edge=edge, corner=corner)
            solution = solve_points(supply, demand, points, inner, n_jobs, report)
            solution = solution.scaled(points.factor)
    if solution is None or solution.gap > CERTIFIED_GAP:  # only the matrix has unlimited precision
        solution = solve_dense(supply, demand, cost, rows, columns, border)
    if not math.isfinite(solution.value):
        raise OverflowError("The total cost overflows float64. Scale the cost or the weights down.")
    if not isinstance(rows, slice):
        solution = solution._replace(rows=np.append(rows, len(a))[solution.rows])
    if not isinstance(columns, slice):
        solution = solution._replace(columns=np.append(columns, len(b))[solution.columns])
    if progress is not None:
        progress(_STEPS, _STEPS)
    return solution


def linear_bytes(cost: Cost, n: int, m: int) -> float:
    """The most that a balanced problem needs without a matrix; inf if it needs one."""
    if isinstance(cost, SparseCost):
        return 200 * (cost.source.nnz + n + m)
    if (points := cost.geometry(slice(0), slice(0))) is None:
        return math.inf
    return (n + m) * (100 if (dim := points.x.shape[1]) == 1 else BYTES_A_POINT + 40 * dim)


def support(weights: Floats) -> slice | Integers:
    return ALL if weights.min() > 0 else np.flatnonzero(weights)


def extend_potentials(
    cost: Cost, a: Floats, b: Floats, f: Floats, g: Floats, ceiling: float = math.inf
) -> tuple[Floats, Floats]:
    """Give each point of zero weight the largest potential that keeps the dual feasible."""
    if len(f) == len(a) and len(g) == len(b):
        return f, g
    all_f, all_g = np.zeros(len(a)), np.zeros(len(b))
    all_f[a > 0], all_g[b > 0] = f, g

    def lowest(which: Integers, others: slice | Integers, known: Floats, transpose: bool) -> Floats:
        ends = (others, which) if transpose else (which, others)
        large = len(which) * len(known) > DENSE_UP_TO[1]
        if large and (points := cost.geometry(*ends)) and 0 < points.x.shape[1] <= MOST_BOXED:
            flipped = Geometry(points.y, points.x, *points[2:])
            least = c_transform(flipped if transpose else points, known, 1)
        elif not ((least := cost.partial_c_transform(which, others, known, transpose)) > -math.inf).all():
            cost.check()
        least = np.minimum(least, ceiling)
        return np.where(least < math.inf, least, 0)

    all_f[a == 0] = lowest(np.flatnonzero(a == 0), support(b), g, False)
    all_g[b == 0] = lowest(np.flatnonzero(b == 0), ALL, all_f, True)
    return all_f, all_g
