"""Chooses how to run Sinkhorn: fused passes for one problem, or kernel products for many."""

from typing import TypeAlias

import numpy as np

from ..._memory import guarded_memory
from ..._pool import single_threaded_blas
from ..._types import Floats
from ...costs._cost import Cost
from ...costs._dense import DenseCost
from ...costs._grid import GridCost
from ...costs._neighbors import NeighborCost
from ...costs._sparse import SparseCost
from .._transport import Transport
from ._batched import solve_batched
from ._settings import EntropicSettings, warn_marginal_error
from ._single import kernel_dtype, solve_single
from ._small import solve_small_pairs, suits_kernel
from ._solution import DualSolution

#: The weights (a, b) of one problem.
Marginals: TypeAlias = tuple[Floats, Floats]
#: Above this many entries in the support, a grid's or a sparse cost's own kernel product beats a
#: pass over every entry.
_STRUCTURED_PRODUCT_ABOVE = 1 << 16


def solve_duals(
    pairs: list[Marginals],
    cost: Cost,
    settings: EntropicSettings,
    initial_g: Floats | None,
    stacklevel: int,
) -> tuple[list[DualSolution], Cost]:
    """Solve for each pair of weights, scaled to sum to 1, and warn if one did not converge.

    `initial_g` has a row for each pair. Also returns the cost in a form that plans may keep, safe
    from the user's later changes to a matrix.
    """
    if not pairs:
        return [], cost
    a = np.array([source / source.sum() for source, _ in pairs])
    b = np.array([target / target.sum() for _, target in pairs])
    n, m = cost.shape
    remedy = "Use fewer points."
    if isinstance(cost, DenseCost):
        remedy = "A PointCost or a sparse cost needs far less than a matrix; or use fewer points."
    n_bytes = _least_bytes(a, b, cost, settings)
    with guarded_memory(n_bytes, f"An entropic {n:,} × {m:,} problem", remedy):
        solutions, cost = _solve_normalized(a, b, cost, settings, initial_g)

    worst = max(solutions, key=lambda solution: solution.error)
    if not worst.error <= settings.tol:
        warn_marginal_error("Sinkhorn", worst.error, settings.tol, worst.n_iter, stacklevel)
    return solutions, cost


def _least_bytes(a: Floats, b: Floats, cost: Cost, settings: EntropicSettings) -> int:
    """Return the least memory that a matrix and its solve need together. Other costs give 0."""
    if not isinstance(cost, DenseCost):
        return 0
    matrix = cost.source
    held = matrix.nbytes if matrix.flags.owndata else 0  # a view may be of a file, or broadcast
    dtype = kernel_dtype(settings)
    if dtype is None or settings.memory is not None:
        kernel = 0
    elif len(a) > 1:
        kernel = 8 * matrix.size
    else:
        kernel = np.dtype(dtype).itemsize * int(np.count_nonzero(a)) * int(np.count_nonzero(b))
    if not matrix.flags.c_contiguous:  # it is copied first
        return held + matrix.nbytes + kernel
    if len(a) == 1 and dtype is np.float32:  # the kernel may stand for the plan
        return held + kernel
    return held + max(kernel, matrix.nbytes)  # it is copied last, for the plan


def _solve_normalized(
    a: Floats, b: Floats, cost: Cost, settings: EntropicSettings, initial_g: Floats | None
) -> tuple[list[DualSolution], Cost]:
    """Do the work of `solve_duals`, on rows of weights that sum to 1."""
    is_copied = isinstance(cost, DenseCost) and not cost.source.flags.c_contiguous
    if is_copied:
        cost = cost.snapshot()

    with single_threaded_blas():
        if len(a) > 1 and suits_kernel(cost, settings, len(a)):
            solutions = [
                solution or solve_single(a[k], b[k], cost, settings, None)
                for k, solution in enumerate(solve_small_pairs(a, b, cost, settings))
            ]
        elif len(a) > 1 or _prefers_kernel_products(a[0], b[0], cost):
            if settings.must_check_cost:
                cost.check()
            solutions = solve_batched(a, b, cost, settings, initial_g)
        else:
            start = None if initial_g is None else initial_g[0]
            solutions = [solve_single(a[0], b[0], cost, settings, start)]

    plans_read_cost = any(solution.stored_scaling is None for solution in solutions)
    if plans_read_cost and not is_copied:
        cost = cost.snapshot()
    return solutions, cost


def solve_balanced(
    pairs: list[Marginals],
    cost: Cost,
    settings: EntropicSettings,
    initial_g: Floats | None = None,
    stacklevel: int = 3,
) -> list[Transport]:
    """Return `sinkhorn`'s result for each pair. `stacklevel` counts from this function."""
    solutions, cost = solve_duals(pairs, cost, settings, initial_g, stacklevel + 1)
    return [
        solution.to_transport(a, b, cost, settings, "sinkhorn")
        for (a, b), solution in zip(pairs, solutions, strict=True)
    ]


def _prefers_kernel_products(a: Floats, b: Floats, cost: Cost) -> bool:
    """Return whether even one problem is best solved by its cost's own kernel product."""
    if not (isinstance(cost.source, GridCost | NeighborCost) or isinstance(cost, SparseCost)):
        return False
    return bool(np.count_nonzero(a) * np.count_nonzero(b) > _STRUCTURED_PRODUCT_ABOVE)
