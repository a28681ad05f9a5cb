"""The network simplex on a whole matrix."""

import numpy as np

from ..._scratch import Scratch, padded
from ..._types import Floats
from ...checks import require_memory
from ...costs._cost import Cost, Selection
from ...kernels.exact._simplex import Simplex, should_transpose
from ._dummy_nodes import DummyNodes
from ._solution import Solution, drop_forbidden_arcs, prohibitive_cost

simplex_scratch = Scratch(Simplex, keep_below=1 << 21)
#: The matrix, and the kernel's copy of it.
BYTES_PER_ENTRY = 16
#: A problem that needs less is not worth asking the system how much memory there is.
_UNCHECKED_BYTES = 1 << 26


def solve_dense(
    a: Floats, b: Floats, cost: Cost, rows: Selection, columns: Selection, dummies: DummyNodes
) -> Solution:
    """Solve the problem between some rows and columns of a cost, whose weights are `a` and `b`."""
    n = len(a)
    m = len(b)
    n_bytes = BYTES_PER_ENTRY * n * m
    if n_bytes > _UNCHECKED_BYTES:
        remedy = "A PointCost or a sparse cost needs far less; or sample the points."
        require_memory(n_bytes, f"An exact {n:,} × {m:,} problem", remedy)
    matrix = cost.block(rows, columns)
    if dummies.exist:
        a, b = dummies.append_to(a, b)
        matrix = _with_dummy_costs(matrix, (len(a), len(b)), dummies)
    solution = _run_simplex(a, b, matrix)
    if solution is None:
        cost.check()
        solution = _solve_with_extreme_costs(a, b, matrix)
    return solution


def _with_dummy_costs(matrix: Floats, shape: tuple[int, int], dummies: DummyNodes) -> Floats:
    """Extend a matrix to `shape` with the costs of the dummy row and column."""
    n, m = matrix.shape
    extended = np.full(shape, dummies.penalty)
    extended[:n, :m] = matrix
    extended[n:, m:] = dummies.corner
    return extended


def _run_simplex(a: Floats, b: Floats, matrix: Floats) -> Solution | None:
    """Run the kernel, or return None if some cost is NaN or too large for it."""
    n, m = matrix.shape
    if should_transpose(n, m):
        solution = _run_simplex(b * (a.sum() / b.sum()), a, matrix.T)
        return None if solution is None else solution.transposed()
    fields = simplex_scratch.get(n, m, n * padded(m)).run(a, b, matrix.ravel())
    return None if fields is None else Solution(*fields)


def _solve_with_extreme_costs(a: Floats, b: Floats, matrix: Floats) -> Solution:
    """Solve with costs that are infinite, or close to overflow."""
    forbidden = np.isinf(matrix)
    finite_matrix = np.where(forbidden, 0, matrix)
    prohibitive, scale = prohibitive_cost(finite_matrix, len(a), len(b))
    finite_matrix *= scale
    finite_matrix[forbidden] = prohibitive
    solution = _run_simplex(a, b, finite_matrix)
    assert solution is not None  # every cost is now in range
    costs = finite_matrix[solution.rows, solution.columns]
    return drop_forbidden_arcs(solution, a, b, costs, prohibitive).scaled(1 / scale)
