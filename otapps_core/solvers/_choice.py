"""Choosing a solver."""

import warnings
from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

import numpy as np
from numpy.typing import ArrayLike

from .._machine import memory_limit
from .._types import Progress
from .._validation import marginals
from .._warnings import ApproximationWarning
from ..checks import require_positive
from ..costs._convert import CostLike, as_cost
from ..costs._grid import GridCost, step_cost
from ..submodular._function_cost import SubmodularCost
from ..submodular._group_cost import GroupCost
from ._transport import Transport
from .entropic._bounds import certified_bounds
from .entropic._sinkhorn import sinkhorn
from .exact._dense import BYTES_PER_ENTRY
from .exact._dummy_nodes import NO_DUMMY_NODES
from .exact._exact import as_transport
from .exact._methods import linear_bytes, solve_exactly
from .structured._structured import structured

#: The most bytes that a matrix may take, unless the user allows more.
_MAX_MATRIX_BYTES = 2 << 30


def solve(
    a: ArrayLike | None,
    b: ArrayLike | None,
    cost: CostLike | GroupCost | SubmodularCost,
    reg: float | None = None,
    *,
    tol: float | None = None,
    memory: float | None = None,
    n_jobs: int | None = None,
    progress: Progress | None = None,
) -> Transport:
    """Solve a transport problem with whichever solver suits it. The result's `solver` says which.

    Parameters
    ----------
    a, b : array of shape (n,) and (m,), or None for uniform
        Non-negative weights with the same total.
    cost : array of shape (n, m), or any other cost
        As for `exact` or `structured`.
    reg : float, optional
        Ask for the entropic problem. Without it the answer is exact if that fits in `memory`, as it
        nearly always does for points, grids and sparse costs. If not, it is regularised, with an
        `ApproximationWarning`, and the exact value lies between the result's `bounds`.
    tol : float, optional
        For an iterative solver. The default is its own, or 1e-3 if `reg` was not asked for.
    memory : float, optional
        Bytes to work in. The default is half of what this process may use, and at most 2 GiB for
        a matrix.
    n_jobs : int, optional
        Threads; by default, every CPU.
    progress : callable, optional
        For an exact solve.

    Returns
    -------
    Transport
        Its `reg` is 0 if the answer is exact.

    Examples
    --------
    >>> solve(None, None, [[0, 1], [1, 0]]).solver, solve(None, None, [[0, 1], [1, 0]], 0.1).solver
    ('exact', 'sinkhorn')
    """
    if isinstance(cost, GroupCost | SubmodularCost):
        if reg:
            raise ValueError("A structured cost takes no reg. Leave it out.")
        return structured(a, b, cost, tol=1e-2 if tol is None else tol)
    cost = as_cost(cost, sparse=True)
    a, b = marginals(a, b, cost.shape)
    n = int(np.count_nonzero(a))
    m = int(np.count_nonzero(b))
    budget = min(memory_limit() / 2, _MAX_MATRIX_BYTES) if memory is None else memory
    budget = require_positive(budget, "memory")
    if reg is not None and reg != 0:
        # Not `sag`: accelerated Sinkhorn needs fewer passes, which cost the same.
        tol = 1e-6 if tol is None else tol
        return sinkhorn(a, b, cost, reg, tol=tol, memory=budget, n_jobs=n_jobs)

    matrix_bytes = BYTES_PER_ENTRY * n * m
    matrix_free_bytes = linear_bytes(cost, n, m)
    if reg == 0 or matrix_bytes <= budget or matrix_free_bytes <= (memory or memory_limit() / 2):
        solution = solve_exactly(a, b, cost, NO_DUMMY_NODES, n_jobs, progress, budget)
        return as_transport(solution, a, b, cost)

    reg = (
        step_cost(cost.source)
        if isinstance(cost.source, GridCost)
        else 0.01 * cost.typical_excess()
    )
    result = sinkhorn(a, b, cost, reg, tol=tol or 1e-3, memory=budget, n_jobs=n_jobs)
    lower, upper = certified_bounds(result, a, b, cost, budget)
    gigabytes = 1e-9 * min(matrix_bytes, matrix_free_bytes)
    warnings.warn(
        f"An exact {n:,} × {m:,} problem needs {gigabytes:.2g} GB, so this "
        f"one is regularised, with reg={reg:.3g}. The exact value is between "
        f"{_format_bound(lower, ROUND_FLOOR)} and {_format_bound(upper, ROUND_CEILING)}, which are "
        "its bounds. Raise memory for an exact one.",
        ApproximationWarning,
        stacklevel=2,
    )
    return replace(result, bounds=(lower, upper))


def _format_bound(bound: float, rounding: str) -> str:
    """Format a bound to six digits, rounded in the direction that keeps it a bound."""
    return f"{float(Context(6, rounding).create_decimal(bound)):g}"
