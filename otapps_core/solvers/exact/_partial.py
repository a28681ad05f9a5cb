"""Exact transport that may leave mass behind."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from ..._types import Progress
from ..._validation import MASS_TOLERANCE, marginals
from ...checks import require_amount
from ...costs._cost import Cost
from ...costs._convert import CostLike
from ...costs._convert import as_cost
from ...costs._sparse import SparseCost
from .._batch import solve_each
from .._plans import SparsePlan
from .._transport import Transport
from ._exact import Problem
from ._methods import extend_potentials, solve_exactly
from ._problem import Border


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
    a, b, cost, n_jobs, progress
        As for `exact`, but the totals may differ. None is uniform, with a total of 1.
    mass : float, optional
        How much must move. The default is the smaller total.
    penalty : float, optional
        Instead, `value` gains this for each unit that stays, on either side. So no route that costs
        more than twice this is used.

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
    border = _border(math.fsum(a), math.fsum(b), cost, mass, penalty)
    found = solve_exactly(a, b, cost, border, n_jobs, progress)
    real = (found.rows < len(a)) & (found.columns < len(b))
    i, j, flows = found.rows[real], found.columns[real], found.flows[real]
    f, g = found.f[: np.count_nonzero(a)], found.g[: np.count_nonzero(b)]
    top_f = border.edge - found.g[-1] if border.demand else f.max()
    top_g = border.edge - found.f[-1] if border.supply else g.max()
    shift, price = (top_g - top_f) / 2, (top_f + top_g) / 2
    return Transport(
        value=found.value,
        transport_cost=found.value if penalty is None else float(flows @ cost.entries(i, j)),
        potentials=extend_potentials(cost, a, b, f + shift, g - shift, price),
        converged=True,
        n_iter=found.pivots,
        residual=found.gap,
        solver="partial",
        _source=SparsePlan(cost.shape, i, j, flows),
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


def _border(
    supply: float, demand: float, cost: Cost, mass: float | None, penalty: float | None
) -> Border:
    smaller = min(supply, demand)
    if penalty is not None:
        if mass is not None:
            raise ValueError(
                f"mass={mass!r} and penalty={penalty!r} both say how much moves. Give one."
            )
        # More than can stay, so that the corner is always in use, and prices the two alike.
        return Border(demand + smaller, supply + smaller, require_amount(penalty, "penalty"))
    moved = smaller if mass is None else require_amount(mass, "mass")
    if moved > smaller * (1 + MASS_TOLERANCE):
        raise ValueError(f"mass={mass!r} is more than the smaller total, {smaller:.9g}. Lower it.")
    moved = min(moved, smaller)
    # A unit in the corner moves one more real unit, which cannot save more than the lowest cost.
    corner = cost.typical_excess() - 2 * _lowest(cost) if moved < smaller else 0.0
    rests = (total - moved if total - moved > 1e-15 * total else 0.0 for total in (demand, supply))
    return Border(*rests, corner=corner)  # type: ignore[misc]


def _lowest(cost: Cost) -> float:
    """At most 0 and every cost."""
    cost.check()
    values = cost.source.data if isinstance(cost, SparseCost) else cost.source
    return float(values.min(initial=0)) if isinstance(values, np.ndarray) else 0.0
