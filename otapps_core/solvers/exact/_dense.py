"""Solving on a whole matrix: by a method that suits its shape, or else by the network simplex."""

import numpy as np

from ..._scratch import Scratch, padded
from ..._types import Floats
from ...checks import require_memory
from ...costs._cost import Cost, Selection
from ...kernels.exact._simplex import Simplex, should_transpose
from . import _few_columns
from ._assignment import is_assignment, solve_assignment
from ._dummy_nodes import DummyNodes
from ._outliers import cost_caps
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
    if is_assignment(a, b, dummies):
        solution = solve_assignment(float(a[0]), matrix)
        if solution is not None:
            return solution
    a, b, matrix = _with_dummy_nodes(a, b, matrix, dummies)
    solution = _solve_finite(a, b, matrix)
    if solution is None:
        cost.check()
        solution = _solve_with_extreme_costs(a, b, matrix)
    return solution


def solve_lopsided_block(
    a: Floats, b: Floats, cost: Cost, rows: Selection, columns: Selection, dummies: DummyNodes
) -> Solution | None:
    """Solve many points against a few as `solve_dense` would, but never by the simplex."""
    matrix = cost.block(rows, columns)
    solution = solve_assignment(float(a[0]), matrix) if is_assignment(a, b, dummies) else None
    if solution is not None:
        return solution
    return _few_columns.solve_lopsided(*_with_dummy_nodes(a, b, matrix, dummies), _run_simplex)


def _with_dummy_nodes(
    a: Floats, b: Floats, matrix: Floats, dummies: DummyNodes
) -> tuple[Floats, Floats, Floats]:
    """Extend the weights and the matrix by the dummy row and column, if there are any."""
    if not dummies.exist:
        return a, b, matrix
    n, m = matrix.shape
    a, b = dummies.append_to(a, b)
    extended = np.full((len(a), len(b)), dummies.penalty)
    extended[:n, :m] = matrix
    extended[n:, m:] = dummies.corner
    return a, b, extended


def _solve_finite(a: Floats, b: Floats, matrix: Floats) -> Solution | None:
    """Solve, or return None if some cost is NaN or too large for the kernels.

    Costs far above the rest would take the potentials' digits, so they are capped first. A plan
    that uses no capped arc is optimal for the true costs too, and its potentials are feasible.
    """
    for cap in cost_caps(matrix):
        solution = _solve_by_shape(a, b, np.minimum(matrix, cap))
        if solution is None or matrix[solution.rows, solution.columns].max() <= cap:
            return solution
    return _solve_by_shape(a, b, matrix)


def _solve_by_shape(a: Floats, b: Floats, matrix: Floats) -> Solution | None:
    """Solve by shortest paths if the matrix is lopsided and they succeed, or by the simplex."""
    solution = None
    if _few_columns.fits(*matrix.shape):
        solution = _few_columns.solve_lopsided(a, b, matrix, _run_simplex)
    return _run_simplex(a, b, matrix) if solution is None else solution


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
    solution = _solve_finite(a, b, finite_matrix)
    assert solution is not None  # every cost is now in range
    costs = finite_matrix[solution.rows, solution.columns]
    return drop_forbidden_arcs(solution, a, b, costs, prohibitive).scaled(1 / scale)
