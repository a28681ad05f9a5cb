"""Unbalanced entropic transport, which may create and destroy mass."""

import math
import numbers
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._types import Floats
from ..._validation import marginals
from ...costs._convert import CostLike, as_cost
from ...costs._cost import Cost
from ...costs._gibbs_kernel import safe_log
from .._plans import Plan, SparsePlan
from .._transport import Transport
from ._dispatch import Marginals, solve_balanced, solve_duals
from ._relaxation import BALANCED, Relaxation, soft_mean, tilt
from ._settings import MAX_ITER, EntropicSettings, check_settings, infeasible_error
from ._sinkhorn import paired_marginals
from ._solution import DualSolution

Rho: TypeAlias = float | tuple[float, float]
#: A point keeps exp(−potential / rho) of its weight. At this ratio, that is 0 in float64.
_CUT_OFF_POTENTIAL_OVER_RHO = 750


def unbalanced(
    a: ArrayLike | None,
    b: ArrayLike | None,
    cost: CostLike,
    reg: float,
    rho: Rho,
    *,
    method: str = "auto",
    tol: float = 1e-6,
    max_iter: int = MAX_ITER,
    memory: float | None = None,
    n_jobs: int | None = None,
) -> Transport:
    """Solve the unbalanced entropic transport problem, in which mass may change at a price.

    With KL(p | q) = Σ p log(p / q) − p + q, the problem is:

        minimise    ⟨P, C⟩ + reg · KL(P | a⊗b) + rho · KL(P 1 | a) + rho · KL(Pᵀ 1 | b)
        subject to  P ≥ 0

    The plan is ``a⊗b · exp((f + g − C) / reg)``, and its row sums are ``a · exp(−f / rho)``. So no
    constant may be moved from one of these potentials to the other.

    Parameters
    ----------
    a : array-like of shape (n,), or None
        The weights of the rows, which are not negative. None is uniform, with a total of 1.
    b : array-like of shape (m,), or None
        The same for the columns. The two totals may differ.
    cost : array-like or sparse array of shape (n, m), PointCost, GridCost or NeighborCost
        The cost C. An infinite entry, or one missing from a sparse array, forbids that move.
    reg : float
        The weight of the entropy, in the cost's units.
    rho : float or (float, float)
        The weight of the penalties on the marginals, or one for each side. It is in the cost's
        units: little mass moves where the cost is many times `rho`. With inf, a side's weights hold
        exactly.
    method : {"auto", "scaling", "log"}, default="auto"
        How the kernel is held, as for `sinkhorn`.
    tol : float, default=1e-6
        The largest L1 gap to accept between the plan's marginals and those that the potentials call
        for, as a share of the plan's mass.
    max_iter : int, default=10000
        The most iterations to run.
    memory : float, optional
        The most bytes for a stored kernel, as for `sinkhorn`.
    n_jobs : int, optional
        The number of threads; by default, one for each CPU. Results do not depend on it.

    Returns
    -------
    Transport
        The solution. Its `value` includes all three penalties, and its `transport_cost` none.

    Raises
    ------
    ValueError
        If an input is invalid, or if infinite costs cut off a weight that must hold exactly.
    OverflowError
        If negative costs pay for more mass than a float can hold.

    Warns
    -----
    ConvergenceWarning
        If `tol` is not met within `max_iter`. The result then has ``converged=False``.

    References
    ----------
    - Chizat, Peyré, Schmitzer and Vialard (2018). Scaling algorithms for unbalanced optimal
      transport problems.
    - Séjourné, Vialard and Peyré (2022). Faster unbalanced optimal transport: translation invariant
      Sinkhorn and 1-D Frank-Wolfe.

    Examples
    --------
    >>> unbalanced([1, 1], [1], [[0], [9]], reg=0.01, rho=0.5).plan.round(3)
    array([[1.],
           [0.]])
    """
    cost = as_cost(cost, sparse=True)
    relaxation = check_rho(rho)
    settings = check_settings(cost, reg, method, tol, max_iter, n_jobs, memory, relaxation)
    pair = marginals(a, b, cost.shape, relaxation == BALANCED)
    return _solve_unbalanced([pair], cost, settings)[0]


def unbalanced_batch(
    a: ArrayLike | None,
    b: ArrayLike | None,
    cost: CostLike,
    reg: float,
    rho: Rho,
    *,
    method: str = "auto",
    tol: float = 1e-6,
    max_iter: int = MAX_ITER,
    n_jobs: int | None = None,
) -> list[Transport]:
    """Solve the unbalanced problem for many pairs of histograms on one cost.

    For each pair (aₖ, bₖ), the problem is that of `unbalanced`:

        minimise    ⟨P, C⟩ + reg · KL(P | aₖ⊗bₖ) + rho · KL(P 1 | aₖ) + rho · KL(Pᵀ 1 | bₖ)
        subject to  P ≥ 0

    Parameters
    ----------
    a : array-like of shape (n_pairs, n) or (n,), or None
        A histogram in each row. A single one is paired with every row of `b`. None is uniform, with
        a total of 1.
    b : array-like of shape (n_pairs, m) or (m,), or None
        The same for the cost's columns.
    cost : array-like or sparse array of shape (n, m), PointCost, GridCost or NeighborCost
        The cost C, shared by all the pairs.
    reg : float
        The weight of the entropy, in the cost's units.
    rho : float or (float, float)
        The weight of the penalties on the marginals, or one for each side, as for `unbalanced`.
    method : {"auto", "scaling", "log"}, default="auto"
        With "log", exponentials are taken on every pass. The others multiply by the kernel.
    tol : float, default=1e-6
        The tolerance for each pair, as for `unbalanced`.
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
    >>> results = unbalanced_batch([1, 0], [[1, 0], [0, 1]], [[0, 9], [9, 0]], 0.01, rho=0.5)
    >>> [result.plan.sum().round(3).item() for result in results]
    [1.0, 0.0]
    """
    cost = as_cost(cost, sparse=True)
    relaxation = check_rho(rho)
    settings = check_settings(cost, reg, method, tol, max_iter, n_jobs, relaxation=relaxation)
    pairs = paired_marginals(a, b, cost, relaxation == BALANCED)
    return _solve_unbalanced(pairs, cost, settings)


def check_rho(rho: Any) -> Relaxation:
    """Validate a user's `rho`, which is one number or one for each side."""
    is_sequence = isinstance(rho, tuple | list) or np.ndim(rho) == 1
    rhos = list(rho) if is_sequence else [rho, rho]
    if len(rhos) != 2 or not all(isinstance(x, numbers.Real) and float(x) > 0 for x in rhos):
        raise ValueError(f"rho={rho!r} must be a number above 0, or two. inf holds a side exactly.")
    return Relaxation(float(rhos[0]), float(rhos[1]))


def marginal_dual_term(potential: Floats, rho: float) -> Floats:
    """Return what a unit of weight adds to the dual objective: rho · (1 − exp(−potential / rho)).

    For an infinite `rho` this is its limit, the potential itself.
    """
    if rho == math.inf:
        return potential
    with np.errstate(over="ignore"):
        return -rho * np.expm1(-potential / rho)


class _Side(NamedTuple):
    """One marginal of an unbalanced problem."""

    weights: Floats
    rho: float
    #: Whether each point has a finite cost to some weight on the other side. None if all costs are
    #: finite.
    is_connected: NDArray[np.bool_] | None

    def movable_weights(self) -> Floats:
        """Return the weights, with 0 at the points that infinite costs cut off."""
        if self.is_connected is None:
            return self.weights
        movable = self.weights * self.is_connected
        if self.rho == math.inf and (movable != self.weights).any():
            raise infeasible_error()
        return movable

    def with_cut_off_points(self, potential: Floats) -> Floats:
        """Return the potential, raised at cut-off points so that they keep none of their weight."""
        if self.is_connected is None or self.rho == math.inf:
            return potential
        return np.where(self.is_connected, potential, _CUT_OFF_POTENTIAL_OVER_RHO * self.rho)

    def dual_value(self, potential: Floats) -> float:
        """Return this side's part of the dual objective."""
        has_weight = self.weights > 0
        return float(self.weights[has_weight] @ marginal_dual_term(potential[has_weight], self.rho))


def _solve_unbalanced(
    pairs: list[Marginals], cost: Cost, settings: EntropicSettings
) -> list[Transport]:
    """Return `unbalanced`'s result for each pair of validated weights."""
    if settings.relaxation == BALANCED:
        results = solve_balanced(pairs, cost, settings, stacklevel=4)
        return [
            _add_kl_constant(result, a, b) for (a, b), result in zip(pairs, results, strict=True)
        ]

    may_forbid = cost.may_forbid()
    problems = [_make_sides(a, b, cost, settings.relaxation, may_forbid) for a, b in pairs]
    movable = [(rows.movable_weights(), columns.movable_weights()) for rows, columns in problems]
    nonempty = [k for k, (a, _) in enumerate(movable) if a.any()]
    solutions, cost = solve_duals(
        [movable[k] for k in nonempty], cost, settings, None, stacklevel=4
    )
    solution_of = dict(zip(nonempty, solutions, strict=True))
    return [
        _to_transport(solution_of.get(k), rows, columns, cost, settings)
        for k, (rows, columns) in enumerate(problems)
    ]


def _add_kl_constant(result: Transport, a: Floats, b: Floats) -> Transport:
    """Turn `sinkhorn`'s result into `unbalanced`'s, whose KL term also has Σ a⊗b − Σ P."""
    constant = result.reg * float(a.sum() * (b.sum() - 1))
    return replace(result, value=result.value + constant, solver="unbalanced")


def _make_sides(
    a: Floats, b: Floats, cost: Cost, relaxation: Relaxation, may_forbid: bool
) -> tuple[_Side, _Side]:
    """Return the rows and the columns of a problem. `may_forbid` says if a cost is infinite."""
    connected_rows = _is_connected(cost, b, transpose=False) if may_forbid else None
    connected_columns = _is_connected(cost, a, transpose=True) if may_forbid else None
    return _Side(a, relaxation.rho_a, connected_rows), _Side(b, relaxation.rho_b, connected_columns)


def _is_connected(cost: Cost, other_weights: Floats, transpose: bool) -> NDArray[np.bool_]:
    """Return whether each row (with `transpose`, column) has a finite cost to some weight."""
    points = np.arange(cost.shape[1] if transpose else cost.shape[0])
    others = np.flatnonzero(other_weights)
    return cost.partial_c_transform(points, others, np.zeros(len(others)), transpose) < math.inf


def _to_transport(
    solution: DualSolution | None,
    rows: _Side,
    columns: _Side,
    cost: Cost,
    settings: EntropicSettings,
) -> Transport:
    """Return the public result of one problem. `solution` is None if no mass can move."""
    plan: Plan
    if solution is None:
        f = 0 * rows.weights
        g = 0 * columns.weights
        solution = DualSolution(f, g, transport_cost=0.0, error=0.0, n_iter=0)
        mass = 0.0
        no_points = np.empty(0, np.int64)
        plan = SparsePlan(cost.shape, no_points, no_points, np.empty(0))
    else:
        b = columns.movable_weights()
        f, g, row_sums = _restore_mass(solution, rows.movable_weights(), b, settings)
        mass = float(row_sums.sum())
        plan = solution.plan(row_sums, b, cost, settings)

    f = rows.with_cut_off_points(f)
    g = columns.with_cut_off_points(g)
    value = settings.reg * (float(rows.weights.sum()) * float(columns.weights.sum()) - mass)
    value += rows.dual_value(f)
    value += columns.dual_value(g)
    if not math.isfinite(value):
        raise OverflowError(
            "The plan's mass overflows float64, since negative costs pay for creating it. "
            "Add a constant to the cost, or raise rho."
        )
    return Transport(
        value=value,
        transport_cost=mass * solution.transport_cost,
        potentials=(f, g),
        converged=bool(solution.error <= settings.tol),
        n_iter=solution.n_iter,
        residual=solution.error,
        solver="unbalanced",
        reg=settings.reg,
        _source=plan,
    )


class _ScaledSolution(NamedTuple):
    """The potentials of an unbalanced problem, and its plan's row sums at their true mass."""

    f: Floats
    g: Floats
    row_sums: Floats


def _restore_mass(
    solution: DualSolution, a: Floats, b: Floats, settings: EntropicSettings
) -> _ScaledSolution:
    """Fix the constant that the translation-invariant iteration leaves free in the potentials.

    The optimal translation is the one at which both sides' tilted marginals have the same mass.
    """
    reg = settings.reg
    row_rate, column_rate = settings.relaxation.tilt_rates(reg)
    log_mass_a = math.log(a.sum())
    log_mass_b = math.log(b.sum())
    log_kv = log_mass_b - solution.f / reg
    log_row_factors, row_mean = tilt(a / a.sum(), log_kv, row_rate)
    column_mean = soft_mean(b / b.sum(), -solution.g / reg, column_rate)

    log_mass_ratio = log_mass_b - log_mass_a + column_rate * column_mean - row_rate * row_mean
    translation = log_mass_ratio / (row_rate + column_rate)
    with np.errstate(over="ignore"):
        row_sums = np.exp(safe_log(a) + log_row_factors + row_rate * (row_mean + translation))
    f = -reg / (1 + reg / settings.relaxation.rho_a) * (log_kv + translation)
    return _ScaledSolution(f, solution.g + reg * translation, row_sums)
