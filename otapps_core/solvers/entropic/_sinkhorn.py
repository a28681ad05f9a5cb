"""Entropic transport: the public functions and the checks on their inputs."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._types import Floats
from ..._validation import marginals, real_array, require_finite, unchecked_weights
from ...checks import count_threads
from ...costs._convert import CostLike, as_cost
from ...costs._cost import Cost
from ...costs._grid import GridCost
from ...costs._points import PointCost
from .._transport import Transport
from ._dispatch import Marginals, solve_balanced
from ._settings import MAX_ITER, check_options, check_settings, warn_marginal_error
from ._small import solve_small, suits_kernel


def sinkhorn(
    a: ArrayLike | None,
    b: ArrayLike | None,
    cost: CostLike,
    reg: float,
    *,
    method: str = "auto",
    tol: float = 1e-6,
    max_iter: int = MAX_ITER,
    init: Transport | tuple[ArrayLike, ArrayLike] | None = None,
    memory: float | None = None,
    n_jobs: int | None = None,
) -> Transport:
    """Solve the entropic transport problem by Sinkhorn's algorithm.

    The problem is:

        minimise    ⟨P, C⟩ + reg · Σ P log(P / a⊗b)
        subject to  P 1 = a,  Pᵀ 1 = b,  P ≥ 0

    The plan is ``a⊗b · exp((f + g − C) / reg)``, for the result's potentials (f, g).

    Parameters
    ----------
    a : array-like of shape (n,), or None
        The weights of the rows, which are not negative. None is uniform.
    b : array-like of shape (m,), or None
        The weights of the columns, with the same total. None is uniform.
    cost : array-like or sparse array of shape (n, m), PointCost, GridCost or NeighborCost
        The cost C. An infinite entry, or one missing from a sparse array, forbids that move. A
        large PointCost is computed in blocks, and a GridCost axis by axis.
    reg : float
        The weight of the entropy, in the cost's units: the kernel is exp(−C / reg).
    method : {"auto", "scaling", "log"}, default="auto"
        With "scaling" the kernel is stored in float64, and "log" takes exponentials on every pass.
        "auto" is "scaling", in float32 where `tol` allows. All are stable at any `reg`.
    tol : float, default=1e-6
        The largest L1 error of the marginals to accept, as a share of the mass.
    max_iter : int, default=10000
        The most iterations to run.
    init : Transport or (f, g), optional
        The solution or the potentials of a similar problem, to start from.
    memory : float, optional
        The kernel is stored only if it fits in this many bytes. By default a matrix's always is,
        and a computed cost's is up to 256 MB.
    n_jobs : int, optional
        The number of threads; by default, one for each CPU. Results do not depend on it.

    Returns
    -------
    Transport
        The solution. Its `value` includes the entropy, and its `transport_cost` does not.

    Raises
    ------
    ValueError
        If an input is invalid, or if infinite costs leave some mass with nowhere to go.

    Warns
    -----
    ConvergenceWarning
        If `tol` is not met within `max_iter`. The result then has ``converged=False``.

    References
    ----------
    - Cuturi (2013). Sinkhorn distances: lightspeed computation of optimal transport.

    Examples
    --------
    >>> sinkhorn(None, None, [[0, 1], [1, 0]], reg=0.5).plan.round(3)
    array([[0.44, 0.06],
           [0.06, 0.44]])
    """
    cost = as_cost(cost, sparse=True)
    n, m = cost.shape
    # A small problem runs on this thread, and counting the CPUs would be a share of its time.
    settings = check_options(reg, method, tol, max_iter, 1 if n_jobs is None else n_jobs, memory)
    initial_g = None if init is None else _check_warm_start(init, m)[None]
    if suits_kernel(cost, settings):
        a = unchecked_weights(a, "a", n, "rows")
        b = unchecked_weights(b, "b", m, "columns")
        result = solve_small(a, b, cost, settings, initial_g)
        if result is not None:
            if not result.converged:
                warn_marginal_error("Sinkhorn", result.residual, settings.tol, result.n_iter, 2)
            return result
    settings = settings._replace(n_jobs=count_threads(n_jobs), must_check_cost=True)
    return solve_balanced([marginals(a, b, cost.shape)], cost, settings, initial_g)[0]


def sinkhorn_batch(
    a: ArrayLike | None,
    b: ArrayLike | None,
    cost: CostLike,
    reg: float,
    *,
    method: str = "auto",
    tol: float = 1e-6,
    max_iter: int = MAX_ITER,
    n_jobs: int | None = None,
) -> list[Transport]:
    """Solve the entropic transport problem for many pairs of histograms on one cost.

    For each pair (aₖ, bₖ), the problem is that of `sinkhorn`:

        minimise    ⟨P, C⟩ + reg · Σ P log(P / aₖ⊗bₖ)
        subject to  P 1 = aₖ,  Pᵀ 1 = bₖ,  P ≥ 0

    The problems share each product with the kernel.

    Parameters
    ----------
    a : array-like of shape (n_pairs, n) or (n,), or None
        A histogram in each row. A single one is paired with every row of `b`. None is uniform.
    b : array-like of shape (n_pairs, m) or (m,), or None
        The same for the cost's columns. The two histograms of a pair have the same total.
    cost : array-like or sparse array of shape (n, m), PointCost, GridCost or NeighborCost
        The cost C, shared by all the pairs.
    reg : float
        The weight of the entropy, in the cost's units.
    method : {"auto", "scaling", "log"}, default="auto"
        With "log", exponentials are taken on every pass. The others multiply by the kernel.
    tol : float, default=1e-6
        The largest L1 error of each pair's marginals to accept, as a share of its mass.
    max_iter : int, default=10000
        The most iterations to run for each pair.
    n_jobs : int, optional
        The number of threads; by default, one for each CPU. Results do not depend on it.

    Returns
    -------
    list of Transport
        The solution for each pair.

    Warns
    -----
    ConvergenceWarning
        If some pair does not meet `tol`. Its result then has ``converged=False``.

    Examples
    --------
    >>> results = sinkhorn_batch([1, 0], [[1, 0], [0, 1]], [[0, 3], [3, 0]], reg=0.5)
    >>> [round(result.value, 6) for result in results]
    [0.0, 3.0]
    """
    cost = as_cost(cost, sparse=True)
    settings = check_settings(cost, reg, method, tol, max_iter, n_jobs)
    return solve_balanced(paired_marginals(a, b, cost), cost, settings)


def sinkhorn_divergence(
    a: ArrayLike | None, b: ArrayLike | None, cost: CostLike, reg: float, **options: Any
) -> float:
    """Compute the Sinkhorn divergence, the debiased value of entropic transport.

    With S the value of `sinkhorn`, the divergence is:

        S(a, b) − ½ S(a, a) − ½ S(b, b)

    Unlike S, it is 0 from a histogram to itself.

    Parameters
    ----------
    a : array-like of shape (n,), or None
        The weights of the rows. None is uniform.
    b : array-like of shape (m,), or None
        The weights of the columns, with the same total. None is uniform.
    cost : PointCost, GridCost or array-like of shape (n, n)
        The costs within each side are needed too. So a matrix must be symmetric, between the points
        of one set.
    reg : float
        The weight of the entropy, in the cost's units.
    **options : dict
        Passed to `sinkhorn` for each of the three problems.

    Returns
    -------
    float
        The divergence, in the cost's units.

    Raises
    ------
    ValueError
        If `cost` is a matrix that is not symmetric.

    References
    ----------
    - Feydy et al. (2019). Interpolating between optimal transport and MMD using Sinkhorn
      divergences.

    Examples
    --------
    >>> round(sinkhorn_divergence(None, None, PointCost([0, 1], [2, 3]), reg=0.5), 5)
    4.0
    """
    cost = as_cost(cost)
    a, b = marginals(a, b, cost.shape)
    cost_within_a, cost_within_b = _costs_within_sides(cost)
    across = sinkhorn(a, b, cost, reg, **options).value
    within_a = sinkhorn(a, a, cost_within_a, reg, **options).value
    within_b = sinkhorn(b, b, cost_within_b, reg, **options).value
    return across - (within_a + within_b) / 2


def _costs_within_sides(cost: Cost) -> tuple[CostLike, CostLike]:
    """Return the cost among the rows' points, and the cost among the columns' points."""
    source = cost.source
    if isinstance(source, PointCost):
        within_rows = PointCost(source.x, source.x, source.metric)
        within_columns = PointCost(source.y, source.y, source.metric)
        return within_rows, within_columns
    if not isinstance(source, GridCost):
        matrix = cost.dense()
        n, m = cost.shape
        if n != m or not np.allclose(matrix, matrix.T, rtol=1e-6, atol=0):
            raise ValueError(
                "The divergence needs the costs within each side, and this matrix is not "
                "symmetric. For two sets of points, use PointCost(x, y)."
            )
    return cost, cost


def paired_marginals(a: Any, b: Any, cost: Cost, balanced: bool = True) -> list[Marginals]:
    """Pair up the rows of `a` and `b`, and validate each pair.

    A single histogram on either side is paired with every row of the other.
    """
    a_rows = _histogram_rows(a)
    b_rows = _histogram_rows(b)
    if len(a_rows) == 1:
        a_rows *= len(b_rows)
    elif len(b_rows) == 1:
        b_rows *= len(a_rows)
    if len(a_rows) != len(b_rows):
        raise ValueError(
            f"a has {len(a_rows)} rows but b has {len(b_rows)}. Give as many, or one histogram."
        )
    pairs = []
    for k, (a_row, b_row) in enumerate(zip(a_rows, b_rows, strict=True)):
        try:
            pairs.append(marginals(a_row, b_row, cost.shape, balanced))
        except ValueError as error:
            raise ValueError(f"Pair {k}: {error}") from None
    return pairs


def _histogram_rows(histograms: Any) -> list[Any]:
    """Return the rows of a 2-D input, or else a list of the one histogram, which may be None."""
    if histograms is not None and np.ndim(histograms) == 2:
        return list(histograms)
    return [histograms]


def _check_warm_start(init: Transport | tuple[ArrayLike, ArrayLike], n_columns: int) -> Floats:
    """Return a validated copy of the column potential g in `sinkhorn`'s `init`."""
    potentials = init.potentials if isinstance(init, Transport) else init
    if not isinstance(potentials, tuple | list) or len(potentials) != 2:
        raise TypeError("init must be an earlier result, or its potentials (f, g).")
    g = np.array(real_array(potentials[1], "init's g", 1), np.float64)
    if len(g) != n_columns:
        raise ValueError(f"init's g has {len(g)} entries but the cost has {n_columns} columns.")
    require_finite(g, "init's g")
    return g
