"""Exact transport that may leave mass behind."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from ..._types import Progress
from ..._validation import MASS_TOLERANCE, marginals
from ...checks import require_amount
from ...costs._convert import CostLike, as_cost
from ...costs._cost import Cost
from ...costs._sparse import SparseCost
from .._batch import solve_each
from .._plans import SparsePlan
from .._transport import Transport
from ._dummy_nodes import DummyNodes
from ._exact import Problem
from ._methods import extend_potentials, solve_exactly


def partial(
    a: ArrayLike | None,
    b: ArrayLike | None,
    cost: CostLike,
    *,
    mass: float | None = None,
    penalty: float | None = None,
    n_jobs: int | None = None,
    progress: Progress | None = None,
) -> Transport:
    """Solve  min ⟨P, C⟩  exactly, over P ≥ 0 with row sums at most `a` and column sums at most `b`.

    The potentials have f + g ≤ C, with equality on the plan. Neither exceeds the penalty, and both
    equal it where mass stays. With `mass`, their largest is a penalty that would give this plan.

    Parameters
    ----------
    a, b : array of shape (n,) and (m,), or None
        Non-negative weights, whose totals may differ. None is uniform, with a total of 1.
    cost : array of shape (n, m), SciPy sparse array, PointCost or GridCost
        As for `exact`.
    mass : float, optional
        How much must move. The default is the smaller total.
    penalty : float, optional
        Instead, `value` gains this for each unit that stays, on either side. So no arc that costs
        more than twice this is used.
    n_jobs : int, optional
        Threads, for a large problem that is not a matrix. Results do not depend on it.
    progress : callable, optional
        Called as ``progress(done, total)``, with an estimate of the work.

    Returns
    -------
    Transport
        The plan, its `value`, and the dual `potentials`.

    References
    ----------
    - Caffarelli and McCann (2010). Free boundaries in optimal transport and Monge-Ampère obstacle
      problems.

    Examples
    --------
    >>> partial([1, 1], [1, 1], [[1, 5], [5, 9]], mass=1).value
    1.0
    >>> result = partial([1, 1], [1, 1], [[1, 5], [5, 9]], penalty=2)
    >>> result.transport_cost, result.value
    (1.0, 5.0)
    """
    cost = as_cost(cost, sparse=True)
    a, b = marginals(a, b, cost.shape, balanced=False)
    dummies = _dummy_nodes(math.fsum(a.data), math.fsum(b.data), cost, mass, penalty)
    solution = solve_exactly(a, b, cost, dummies, n_jobs, progress)
    is_real = (solution.rows < len(a)) & (solution.columns < len(b))
    rows = solution.rows[is_real]
    columns = solution.columns[is_real]
    flows = solution.flows[is_real]
    transport_cost = solution.value
    if penalty is not None:
        transport_cost = float(flows @ cost.entries(rows, columns))

    # Shift the potentials until both have the same upper limit: the price of leaving mass behind.
    f = solution.f[: np.count_nonzero(a)]
    g = solution.g[: np.count_nonzero(b)]
    f_limit = dummies.penalty - solution.g[-1] if dummies.demand else f.max()
    g_limit = dummies.penalty - solution.f[-1] if dummies.supply else g.max()
    shift = (g_limit - f_limit) / 2
    price = (f_limit + g_limit) / 2
    return Transport(
        value=solution.value,
        transport_cost=transport_cost,
        potentials=extend_potentials(cost, a, b, f + shift, g - shift, price),
        converged=True,
        n_iter=solution.pivots,
        residual=solution.gap,
        solver="partial",
        _source=SparsePlan(cost.shape, rows, columns, flows),
    )


def partial_batch(
    problems: Iterable[Problem],
    *,
    mass: float | None = None,
    penalty: float | None = None,
    n_jobs: int | None = None,
    progress: Progress | None = None,
) -> list[Transport]:
    """Solve many ``(a, b, cost)`` problems of any sizes on threads, as `partial` solves one.

    Parameters
    ----------
    problems : iterable of (a, b, cost)
        The weights and the cost of each problem. An error names the problem that caused it.
    mass, penalty : float, optional
        As for `partial`, and the same for every problem.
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
    >>> [result.value for result in partial_batch([([1], [1, 1], [[2, 4]]), ([3], [1], [[5]])])]
    [2.0, 5.0]
    """
    return solve_each(
        lambda *problem: partial(*problem, mass=mass, penalty=penalty, n_jobs=1),
        problems,
        n_jobs,
        progress,
    )


def _dummy_nodes(
    supply: float, demand: float, cost: Cost, mass: float | None, penalty: float | None
) -> DummyNodes:
    """Return the dummy nodes that make a balanced problem move `mass`, or charge `penalty`."""
    smaller_total = min(supply, demand)
    if penalty is not None:
        if mass is not None:
            raise ValueError(
                f"mass={mass!r} and penalty={penalty!r} both say how much moves. Give one."
            )
        # They hold more than can stay, so the arc between them is in use and ties their potentials.
        penalty = require_amount(penalty, "penalty")
        return DummyNodes(demand + smaller_total, supply + smaller_total, penalty)
    moved = smaller_total if mass is None else require_amount(mass, "mass")
    if moved > smaller_total * (1 + MASS_TOLERANCE):
        raise ValueError(
            f"mass={mass!r} is more than the smaller total, {smaller_total:.9g}. Lower it."
        )
    moved = min(moved, smaller_total)
    # A unit between the dummy nodes moves one more real unit, which saves at most the lowest cost.
    corner = cost.typical_excess() - 2 * _cost_floor(cost) if moved < smaller_total else 0.0
    return DummyNodes(_remainder(demand, moved), _remainder(supply, moved), corner=corner)


def _remainder(total: float, moved: float) -> float:
    """Return the mass that stays, or 0 if that is only rounding."""
    return total - moved if total - moved > 1e-15 * total else 0.0


def _cost_floor(cost: Cost) -> float:
    """Return the lowest cost, or 0 if none is negative."""
    cost.check()
    values = cost.source.data if isinstance(cost, SparseCost) else cost.source
    return float(values.min(initial=0)) if isinstance(values, np.ndarray) else 0.0
