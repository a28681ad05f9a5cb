"""Entropic transport on a stack of problems of one shape."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..._types import Floats
from ..._warnings import warn_unconverged
from ...costs._cost import Cost
from .._stack import Outputs, Problems, TransportStack, check_stack, solve_stack
from .._transport import Transport
from ._settings import MAX_ITER, check_options
from ._single import solve_single
from ._small import is_small, small_kernel
from ._solution import is_entropy_negligible


def sinkhorn_stack(
    a: ArrayLike | None,
    b: ArrayLike | None,
    costs: ArrayLike,
    reg: float,
    *,
    tol: float = 1e-6,
    n_jobs: int | None = None,
) -> TransportStack:
    """Solve many entropic transport problems of one shape, each with its own cost matrix.

    For each k, the problem is that of `sinkhorn`:

        minimise    ⟨P, Cₖ⟩ + reg · Σ P log(P / aₖ⊗bₖ)
        subject to  P 1 = aₖ,  Pᵀ 1 = bₖ,  P ≥ 0

    Small problems are checked and solved in compiled code, with no Python between them. Each one
    stops when it has converged, and is stable at any `reg`.

    Parameters
    ----------
    a : array-like of shape (batch, n) or (n,), or None
        The weights of the rows: for each problem, or the same for all. None is uniform. Zeros are
        allowed, so smaller problems can be padded to the stack's shape.
    b : array-like of shape (batch, m) or (m,), or None
        The same for the columns. The two sides of a problem have the same total.
    costs : array-like of shape (batch, n, m)
        A matrix for each problem. +inf forbids an arc.
    reg : float
        The weight of the entropy, in the costs' units: the kernel is exp(−C / reg).
    tol : float, default=1e-6
        The largest L1 error of each problem's marginals to accept, as a share of its mass.
    n_jobs : int, optional
        The number of threads; by default, one for each CPU. Results do not depend on it.

    Returns
    -------
    TransportStack
        The solutions, with a row for each problem. Their `values` include the entropy, and their
        `transport_costs` do not.

    Raises
    ------
    ValueError
        For bad input, or if infinite costs cut a point off from the whole of the other side. The
        message names the first such problem.
    MemoryError
        At once, if the plans would not fit.

    Warns
    -----
    ConvergenceWarning
        If some problem does not meet `tol` in 10,000 iterations. Its entry of `converged` is False.

    See Also
    --------
    sinkhorn_batch : For many pairs of weights on one cost.

    Examples
    --------
    >>> result = sinkhorn_stack(None, None, [[[0, 1], [1, 0]], [[0, 0], [0, 0]]], reg=0.5)
    >>> result.plans[:, 0].round(3)
    array([[0.44, 0.06],
           [0.25, 0.25]])
    >>> result.converged
    array([ True,  True])
    """
    problems = check_stack(a, b, costs)
    settings = check_options(reg, "auto", tol, MAX_ITER, n_jobs=1)
    _, n, m = problems.costs.shape

    def run_kernel(chunk: Problems, outputs: Outputs) -> list[int]:
        return small_kernel(n, m).solve(
            chunk.a, chunk.b, chunk.costs, settings.reg, settings.tol, MAX_ITER, None, *outputs
        )

    def solve_one(a: Floats, b: Floats, cost: Cost) -> Transport:
        solution = solve_single(a / a.sum(), b / b.sum(), cost, settings, None)
        return solution.to_transport(a, b, cost, settings, "sinkhorn")

    kernel = run_kernel if is_small(n, m) else None
    result = solve_stack(problems, kernel, solve_one, settings.tol, n_jobs)
    if not result.converged.all():
        _warn_of_unconverged(result, settings.tol)
    return _drop_negligible_entropy(result, problems.a, settings.reg)


def _drop_negligible_entropy(stack: TransportStack, a: Floats | None, reg: float) -> TransportStack:
    """Take the transport cost as the value wherever the two differ only by rounding."""
    masses = 1.0 if a is None else a.sum(axis=1)
    is_negligible = is_entropy_negligible(stack.values, stack.transport_costs, reg, masses)
    return replace(stack, values=np.where(is_negligible, stack.transport_costs, stack.values))


def _warn_of_unconverged(result: TransportStack, tol: float) -> None:
    """Warn `sinkhorn_stack`'s caller of how many problems did not converge, and name the first."""
    unconverged = np.flatnonzero(~result.converged)
    first = unconverged[0]
    warn_unconverged(
        f"Sinkhorn did not converge on {len(unconverged):,} of {len(result.converged):,} problems; "
        f"see .converged. Problem {first} stopped with a marginal error of "
        f"{result.residuals[first]:.2g}, above tol={tol:g}. Raise reg or tol; infinite costs may "
        "leave no plan.",
        stacklevel=3,
    )
