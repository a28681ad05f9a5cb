"""Exact transport by the network simplex."""

from collections.abc import Iterable
from typing import TypeAlias

from numpy.typing import ArrayLike

from ..._types import Floats, Progress
from ..._validation import marginals
from ...checks import count_threads
from ...costs._convert import CostLike, as_cost
from ...costs._cost import Cost
from .._batch import solve_each
from .._plans import SparsePlan
from .._transport import Transport
from ._assignment import solve_plain_assignment
from ._dummy_nodes import NO_DUMMY_NODES
from ._methods import extend_potentials, solve_exactly
from ._small import solve_small
from ._solution import Solution

Problem: TypeAlias = tuple[ArrayLike | None, ArrayLike | None, CostLike]


def exact(
    a: ArrayLike | None,
    b: ArrayLike | None,
    cost: CostLike,
    *,
    n_jobs: int | None = None,
    progress: Progress | None = None,
) -> Transport:
    """Solve  min ⟨P, C⟩  over P ≥ 0 with row sums `a` and column sums `b`.

    There is no iteration limit: the result is optimal to a relative 1e-10, or this raises.

    Parameters
    ----------
    a, b : array of shape (n,) and (m,), or None for uniform
        Non-negative weights with the same total, which need not be 1. If the totals differ by
        rounding (a relative 1e-5 at most), `b` is scaled to match `a`.
    cost : array of shape (n, m), SciPy sparse array, PointCost or GridCost
        Any real numbers. +inf forbids an arc, and so does an entry that a sparse array does not
        store. With a large PointCost or GridCost, memory is linear in the points.
    n_jobs : int, optional
        Threads, for a large problem that is not a matrix. Results do not depend on it.
    progress : callable, optional
        Called as ``progress(done, total)``, with an estimate of the work.

    Returns
    -------
    Transport
        The plan, its `value`, and the dual `potentials`.

    Raises
    ------
    ValueError
        For bad input, or if every plan needs a forbidden arc.
    MemoryError
        At once, if it would not fit. A matrix needs 16 bytes for each pair of non-zero weights.

    References
    ----------
    - Peyré and Cuturi (2019). Computational optimal transport.
    - Schmitzer (2016). A sparse multiscale algorithm for dense optimal transport.

    Examples
    --------
    >>> result = exact([0.5, 0.5], [0.25, 0.75], [[0, 1], [1, 0]])
    >>> result.value
    0.25
    >>> result.plan
    array([[0.25, 0.25],
           [0.  , 0.5 ]])
    """
    cost = as_cost(cost, sparse=True)
    if n_jobs is not None:
        count_threads(n_jobs)  # rejects a bad value, even if no thread is needed
    if progress is None:
        assignment = solve_plain_assignment(a, b, cost)
        if assignment is not None:
            return _with_potentials(assignment, (assignment.f, assignment.g), cost)
        result = solve_small(a, b, cost)
        if result is not None:
            return result
    a, b = marginals(a, b, cost.shape)
    solution = solve_exactly(a, b, cost, NO_DUMMY_NODES, n_jobs, progress)
    return as_transport(solution, a, b, cost)


def as_transport(solution: Solution, a: Floats, b: Floats, cost: Cost) -> Transport:
    """Return the public result for the solution of a balanced problem."""
    return _with_potentials(solution, extend_potentials(cost, a, b, solution.f, solution.g), cost)


def _with_potentials(
    solution: Solution, potentials: tuple[Floats, Floats], cost: Cost
) -> Transport:
    """Return the public result for a solution, given the potentials of all the points."""
    return Transport(
        value=solution.value,
        transport_cost=solution.value,
        potentials=potentials,
        converged=True,
        n_iter=solution.pivots,
        residual=solution.gap,
        solver="exact",
        _source=SparsePlan(cost.shape, solution.rows, solution.columns, solution.flows),
    )


def exact_batch(
    problems: Iterable[Problem], *, n_jobs: int | None = None, progress: Progress | None = None
) -> list[Transport]:
    """Solve many ``(a, b, cost)`` problems of any sizes on threads, as `exact` solves one.

    Parameters
    ----------
    problems : iterable of (a, b, cost)
        The arguments of `exact` for each problem. An error names the problem that caused it.
    n_jobs : int, optional
        Threads. The default is every CPU.
    progress : callable, optional
        Called as ``progress(done, total)`` as work ends.

    Returns
    -------
    list of Transport
        One for each problem, in order.

    Examples
    --------
    >>> problems = [(None, None, [[1, 2], [3, 1]]), ([1], [0.5, 0.5], [[2, 4]])]
    >>> [result.value for result in exact_batch(problems)]
    [1.0, 3.0]
    """
    return solve_each(lambda *problem: exact(*problem, n_jobs=1), problems, n_jobs, progress)
