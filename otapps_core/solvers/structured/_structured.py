"""Transport under a submodular cost."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..._scratch import padded
from ..._types import Floats, Integers, Progress
from ..._validation import marginals
from ..._warnings import warn_unconverged
from ...checks import require_choice, require_count, require_memory, require_positive
from ...costs._convert import as_cost
from ...kernels.structured._mirror import METHODS, MirrorSolver
from ...submodular._base import SetCost, base_polytope
from ...submodular._function_cost import SubmodularCost
from ...submodular._group_cost import GroupCost
from .._batch import solve_each
from .._plans import DensePlan
from .._transport import Transport
from ..exact._dense import simplex_scratch
from ..exact._methods import extend_potentials

_Cost: TypeAlias = GroupCost | SubmodularCost
_Problem: TypeAlias = tuple[ArrayLike | None, ArrayLike | None, _Cost]

#: The memory that a solve takes for each entry of its plan.
_BYTES_PER_ENTRY = 160
#: The share by which rounding may put the lower bound above a plan's value.
_BOUND_TOLERANCE = 1e-4


@dataclass(frozen=True, eq=False, kw_only=True)
class StructuredTransport(Transport):
    """The `Transport` that `structured` returns, with a certificate of its duality gap.

    Attributes
    ----------
    value : float
        The Lovász extension of the cost at the plan: its cost after the discounts.
    transport_cost : float
        The plan's cost with no discount.
    lower_bound : float
        No plan has a lower `value`.
    effective_cost : ndarray of shape (n, m)
        The costs after their discounts: the point of the base polytope whose exact transport cost
        is `lower_bound`.
    potentials : tuple of (ndarray of shape (n,), ndarray of shape (m,))
        The dual variables of exact transport under `effective_cost`.
    converged : bool
        Whether `residual` is within the tolerance.
    n_iter : int
        The number of iterations.
    residual : float
        The relative duality gap, (value − lower_bound) / lower_bound.
    solver : str
        Always "structured".
    reg : float
        Always 0, as there is no entropic regularisation.
    bounds : None
        Only the approximate results of `solve` have these.

    Examples
    --------
    >>> from otapps_core import GroupCost, exact
    >>> result = structured(None, None, GroupCost([[1, 2], [2, 1]], [[0, 1, 2, 3]]))
    >>> round(exact(None, None, result.effective_cost).value - result.lower_bound, 9)
    0.0
    """

    lower_bound: float
    effective_cost: Floats = field(repr=False)
    _READ_ONLY = ("potentials", "effective_cost")


def structured(
    a: ArrayLike | None,
    b: ArrayLike | None,
    cost: _Cost,
    *,
    method: str = "mirror_prox",
    tol: float = 1e-2,
    max_iter: int = 20_000,
) -> StructuredTransport:
    """Solve  min f(P)  over plans with marginals `a` and `b`, for f the cost's Lovász extension.

    The arcs of one group are cheaper together, so the plan keeps a group's points together. It
    meets its marginals to rounding, even if the solve stops early.

    Parameters
    ----------
    a : array-like of shape (n,), or None
        The source's weights. None means uniform.
    b : array-like of shape (m,), or None
        The target's weights, with the same total. None means uniform.
    cost : GroupCost or SubmodularCost
        The price of each set of arcs.
    method : {"mirror_prox", "saddle_descent", "mirror_descent"}, default="mirror_prox"
        The first needs the fewest iterations. All choose their own step sizes.
    tol : float, default=0.01
        The solve stops when the value is proven to be at most 1 + `tol` times the least.
    max_iter : int, default=20_000
        The most iterations.

    Returns
    -------
    StructuredTransport
        The plan, its `value`, and a `lower_bound` on the optimum.

    Raises
    ------
    ValueError
        If the solve shows that the cost is not submodular.

    Warns
    -----
    ConvergenceWarning
        If `tol` was not met in `max_iter` iterations. The result then has ``converged=False``.

    References
    ----------
    - Alvarez-Melis, Jaakkola and Jegelka (2018). Structured optimal transport.

    Examples
    --------
    >>> from otapps_core import GroupCost, Threshold, label_groups
    >>> costs = [[1, 1.2], [1.2, 1], [1, 1.2], [1.2, 1]]
    >>> groups = label_groups((4, 2), rows=["cat", "cat", "dog", "dog"])
    >>> result = structured(None, None, GroupCost(costs, groups, Threshold(0.5, 0)))
    >>> round(result.value, 2), result.residual <= 0.01
    (0.55, True)
    """
    result = _solve(a, b, cost, _check_options(method, tol, max_iter))
    _warn_if_unconverged([result], tol)
    return result


def structured_batch(
    problems: Iterable[_Problem],
    *,
    method: str = "mirror_prox",
    tol: float = 1e-2,
    max_iter: int = 20_000,
    n_jobs: int | None = None,
    progress: Progress | None = None,
) -> list[StructuredTransport]:
    """Solve many problems on threads, as `structured` solves one.

    Parameters
    ----------
    problems : iterable of tuple
        Each is ``(a, b, cost)``, as `structured` takes them. Their sizes may differ.
    method : {"mirror_prox", "saddle_descent", "mirror_descent"}, default="mirror_prox"
        The algorithm, as in `structured`.
    tol : float, default=0.01
        The relative duality gap at which each solve stops.
    max_iter : int, default=20_000
        The most iterations of each solve.
    n_jobs : int, default=None
        The number of threads. None uses every CPU.
    progress : callable, default=None
        Called as ``progress(done, total)``, counting chunks of problems.

    Returns
    -------
    list of StructuredTransport
        One for each problem, in order.

    Warns
    -----
    ConvergenceWarning
        Once, if any solve did not meet `tol`.

    Examples
    --------
    >>> from otapps_core import GroupCost
    >>> problems = [(None, None, GroupCost([[cost]], [])) for cost in (1, 2)]
    >>> [result.value for result in structured_batch(problems)]
    [1.0, 2.0]
    """
    solve_one = functools.partial(_solve, options=_check_options(method, tol, max_iter))
    results = solve_each(solve_one, problems, n_jobs, progress)
    _warn_if_unconverged(results, tol)
    return results


class _SolverOptions(NamedTuple):
    """The checked arguments of `structured` that say how to solve."""

    method: str
    tol: float
    max_iter: int


class _SaddlePoint(NamedTuple):
    """The kernel's answer for a total mass of 1. Its matrices are flat."""

    plan: Floats
    effective_cost: Floats
    potentials: tuple[Floats, Floats]
    value: float
    lower_bound: float
    gap: float
    n_iter: int


def _check_options(method: str, tol: float, max_iter: int) -> _SolverOptions:
    """Return the options of a solve, if each is valid."""
    require_choice(method, "method", METHODS)
    return _SolverOptions(method, require_positive(tol, "tol"), require_count(max_iter, "max_iter"))


def _solve(
    a: ArrayLike | None, b: ArrayLike | None, cost: SetCost, options: _SolverOptions
) -> StructuredTransport:
    """Check and solve one problem. Points of no weight are left out of the solve and put back."""
    if not isinstance(cost, SetCost):
        raise TypeError(
            f"cost is a {type(cost).__name__}. Pass GroupCost(matrix, groups, concave), or use "
            "exact for a plain matrix."
        )
    source, target = marginals(a, b, cost.shape)
    total_mass = float(source.sum())
    supply = source[source > 0]
    demand = target[target > 0]
    n = len(supply)
    m = len(demand)
    require_memory(
        _BYTES_PER_ENTRY * n * m, f"A structured {n:,} × {m:,} problem", "Cluster the points first."
    )

    active_entries = None
    if (n, m) != cost.shape:
        active_entries = np.flatnonzero(np.outer(source > 0, target > 0))
    solution = _find_saddle_point(
        supply / total_mass, demand / demand.sum(), cost, active_entries, options
    )
    if active_entries is not None:
        solution = _restore_empty_points(solution, source, target, cost, active_entries)

    plan = solution.plan
    plan *= total_mass
    return StructuredTransport(
        value=total_mass * solution.value,
        transport_cost=float(np.einsum("i,i", plan, cost.matrix.ravel())),
        potentials=solution.potentials,
        converged=solution.gap <= options.tol,
        n_iter=solution.n_iter,
        residual=solution.gap,
        solver="structured",
        lower_bound=total_mass * solution.lower_bound,
        effective_cost=solution.effective_cost.reshape(cost.shape),
        _source=DensePlan(plan.reshape(cost.shape)),
    )


def _find_saddle_point(
    supply: Floats,
    demand: Floats,
    cost: SetCost,
    active_entries: Integers | None,
    options: _SolverOptions,
) -> _SaddlePoint:
    """Solve  min over plans P, max over K in the cost's base polytope, of ⟨P, K⟩.

    `supply` and `demand` are positive and sum to 1. `active_entries` are the cost's entries between
    their points, or None if that is all of them.
    """
    n = len(supply)
    m = len(demand)
    polytope, negligible_value = base_polytope(cost, active_entries)
    with simplex_scratch.borrow(n, m, n * padded(m)) as simplex:
        solver = MirrorSolver(polytope, simplex, supply, demand, negligible_value)
        plan, effective_cost, potentials = solver.solve(
            options.method, options.tol, options.max_iter
        )
    if solver.lower - solver.upper > _BOUND_TOLERANCE * abs(solver.upper) + negligible_value:
        raise ValueError(
            f"The cost is not submodular: a plan costs {solver.upper:.6g}, less than the bound of "
            f"{solver.lower:.6g} that this would prove. Its returns must diminish."
        )
    return _SaddlePoint(
        plan=plan,
        effective_cost=effective_cost,
        potentials=(potentials[:n], potentials[n:]),
        value=solver.upper,
        lower_bound=min(solver.lower, solver.upper),
        gap=solver.gap,
        n_iter=solver.n_iter,
    )


def _restore_empty_points(
    solution: _SaddlePoint, source: Floats, target: Floats, cost: SetCost, active_entries: Integers
) -> _SaddlePoint:
    """Extend a solution on `active_entries` to the points of `source` and `target` of no weight."""
    plan = np.zeros(cost.matrix.size)
    plan[active_entries] = solution.plan

    # The greedy vertex that takes the active entries first charges each of the others what it adds
    # to them. That keeps the whole matrix in the base polytope.
    is_active = np.outer(source > 0, target > 0)
    effective_cost = cost.vertex(is_active)
    effective_cost[is_active] = solution.effective_cost

    f, g = solution.potentials
    potentials = extend_potentials(as_cost(effective_cost), source, target, f, g)
    return solution._replace(
        plan=plan, effective_cost=effective_cost.ravel(), potentials=potentials
    )


def _warn_if_unconverged(results: list[StructuredTransport], tol: float) -> None:
    """Warn once, at the line that called the public function, if any result did not meet `tol`."""
    open_gaps = [result.residual for result in results if not result.converged]
    if not open_gaps:
        return
    how_many = f" in {len(open_gaps):,} of {len(results):,} problems" if len(results) > 1 else ""
    warn_unconverged(
        f"Structured transport stopped at max_iter{how_many}, with a gap of up to "
        f"{max(open_gaps):.2g}, above tol={tol:g}. Raise max_iter or tol.",
        stacklevel=3,
    )
