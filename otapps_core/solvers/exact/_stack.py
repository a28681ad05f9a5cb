"""Exact transport on a stack of problems of one shape."""

import functools
import math

from numpy.typing import ArrayLike

from .._stack import Outputs, Problems, TransportStack, check_stack, solve_stack
from ._exact import exact
from ._small import is_small, small_kernel


def exact_stack(
    a: ArrayLike | None, b: ArrayLike | None, costs: ArrayLike, *, n_jobs: int | None = None
) -> TransportStack:
    """Solve many transport problems of one shape exactly, each with its own cost matrix.

    For each k, the problem is that of `exact`:

        minimise    ⟨P, Cₖ⟩
        subject to  P 1 = aₖ,  Pᵀ 1 = bₖ,  P ≥ 0

    Small problems are checked and solved in compiled code, with no Python between them.

    Parameters
    ----------
    a : array-like of shape (batch, n) or (n,), or None
        The weights of the rows: for each problem, or the same for all. None is uniform. Zeros are
        allowed, so smaller problems can be padded to the stack's shape.
    b : array-like of shape (batch, m) or (m,), or None
        The same for the columns. The two sides of a problem have the same total.
    costs : array-like of shape (batch, n, m)
        A matrix for each problem. +inf forbids an arc.
    n_jobs : int, optional
        The number of threads; by default, one for each CPU. Results do not depend on it.

    Returns
    -------
    TransportStack
        The `values`, the `plans` and the dual `potentials`, with a row for each problem.

    Raises
    ------
    ValueError
        For bad input, or if every plan of some problem needs a forbidden arc. The message names
        the first such problem.
    MemoryError
        At once, if the plans would not fit.

    See Also
    --------
    exact_batch : For problems of different shapes, or with costs that are not matrices.

    Examples
    --------
    >>> costs = [[[0, 1], [1, 0]], [[2, 1], [1, 2]]]
    >>> result = exact_stack([0.5, 0.5], [[0.25, 0.75], [0.5, 0.5]], costs)
    >>> result.values
    array([0.25, 1.  ])
    >>> result.plans[1]
    array([[0. , 0.5],
           [0.5, 0. ]])
    """
    problems = check_stack(a, b, costs)
    _, n, m = problems.costs.shape
    run_kernel = _run_kernel if is_small(n, m) else None
    return solve_stack(problems, run_kernel, functools.partial(exact, n_jobs=1), math.inf, n_jobs)


def _run_kernel(problems: Problems, outputs: Outputs) -> list[int]:
    """Solve a chunk of a stack, and return the positions of the problems that were declined."""
    _, n, m = problems.costs.shape
    return small_kernel(n, m).solve(problems.a, problems.b, problems.costs, *outputs)
