"""The network simplex on a whole matrix."""

import numpy as np

from ..._scratch import Scratch, padded
from ..._types import Floats, Integers
from ...checks import require_memory
from ...costs._cost import Cost
from ...kernels.exact._simplex import COST_LIMIT, Simplex, should_transpose
from ._problem import Border, Solution, prohibitive_cost, without_forbidden

simplex_scratch = Scratch(Simplex, keep_below=1 << 21)


def solve_dense(
    a: Floats,
    b: Floats,
    cost: Cost,
    rows: slice | Integers,
    columns: slice | Integers,
    border: Border,
) -> Solution:
    n, m = len(a), len(b)
    if (n_bytes := 16 * n * m) > 1 << 26:
        remedy = "A PointCost or a sparse cost needs far less; or sample the points."
        require_memory(n_bytes, f"An exact {n:,} × {m:,} problem", remedy)
    matrix = cost.block(rows, columns)
    if border.supply or border.demand:
        a, b = border.weights(a, b)
        inner, matrix = matrix, np.full((len(a), len(b)), border.edge)
        matrix[:n, :m], matrix[n:, m:] = inner, border.corner
        del inner
    solution = _solve(a, b, matrix)
    if solution is None:
        cost.check()
        solution = _solve_extreme(a, b, matrix)
    return solution


def _solve(a: Floats, b: Floats, matrix: Floats) -> Solution | None:
    """None if some cost is beyond the kernel."""
    n, m = matrix.shape
    if should_transpose(n, m):
        solution = _solve(b * (a.sum() / b.sum()), a, matrix.T)
        return solution and solution.transposed()
    found = simplex_scratch.get(n, m, n * padded(m)).run(a, b, matrix.ravel())
    return found and Solution(*found)


def _solve_extreme(a: Floats, b: Floats, matrix: Floats) -> Solution:
    """Solve with costs that are infinite, or close enough to overflow."""
    forbidden = np.isinf(matrix)
    tamed = np.where(forbidden, 0, matrix)
    prohibitive, scale = prohibitive_cost(tamed, len(a), len(b), COST_LIMIT)
    tamed *= scale
    tamed[forbidden] = prohibitive
    solution = _solve(a, b, tamed)
    assert solution is not None  # every cost is now in range
    costs = tamed[solution.rows, solution.columns]
    return without_forbidden(solution, a, b, costs, prohibitive).scaled(1 / scale)
