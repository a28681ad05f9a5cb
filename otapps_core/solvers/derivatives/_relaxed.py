"""Gradients of the losses that may leave mass behind."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._validation import marginals
from ...costs._convert import CostLike, as_cost
from ..entropic._unbalanced import Rho, check_rho, marginal_dual_term, unbalanced
from ..exact._partial import partial
from ._gradients import Gradients


def partial_gradients(
    a: ArrayLike | None,
    b: ArrayLike | None,
    cost: CostLike,
    *,
    mass: float | None = None,
    penalty: float | None = None,
    **options: Any,
) -> Gradients:
    """Compute `partial`'s value and its gradients, for the price of one solve.

    The value is piecewise linear, so at a kink these are one of its subgradients.

    Parameters
    ----------
    a, b : array of shape (n,) and (m,), or None for uniform
        Non-negative weights, whose totals may differ.
    cost : array of shape (n, m), SciPy sparse array, PointCost or GridCost
        As for `exact`.
    mass : float, optional
        How much must move. By default it is the smaller total, and changes with it.
    penalty : float, optional
        Instead, the price of each unit that stays, on either side.
    **options : dict
        Passed to `partial`.

    Returns
    -------
    Gradients
        The `value`, and its gradients in `a`, `b` and `cost`.

    Examples
    --------
    >>> partial_gradients([1, 1], [1.5], [[1], [5]], mass=1.25).a
    array([-4.,  0.])
    """
    cost = as_cost(cost, sparse=True)
    a, b = marginals(a, b, cost.shape, balanced=False)
    result = partial(a, b, cost, mass=mass, penalty=penalty, **options)
    f, g = result.potentials
    if penalty is None:
        price = max(f.max(), g.max())
        # The side whose total sets the mass also pays for moving one more unit.
        a_sets_mass = mass is None and a.sum() <= b.sum()
        b_sets_mass = mass is None and not a_sets_mass
        f = f + price if a_sets_mass else f - price
        g = g + price if b_sets_mass else g - price
    return Gradients(value=result.value, a=f, b=g, transport=result)


def unbalanced_gradients(
    a: ArrayLike | None, b: ArrayLike | None, cost: CostLike, reg: float, rho: Rho, **options: Any
) -> Gradients:
    """Compute `unbalanced`'s value and its gradients, for the price of one solve.

    Parameters
    ----------
    a, b : array of shape (n,) and (m,), or None for uniform
        Non-negative weights, whose totals may differ.
    cost : array of shape (n, m), SciPy sparse array, PointCost, GridCost or NeighborCost
        As for `unbalanced`.
    reg : float
        The weight of the entropy, in the cost's units.
    rho : float or (float, float)
        The weight of the penalty on the marginals, or one for each side.
    **options : dict
        Passed to `unbalanced`.

    Returns
    -------
    Gradients
        The `value`, and its gradients in `a`, `b` and `cost`.

    Examples
    --------
    >>> unbalanced_gradients([1], [1], [[100]], reg=0.1, rho=1).a.round(6)
    array([1.1])
    """
    cost = as_cost(cost, sparse=True)
    a, b = marginals(a, b, cost.shape, balanced=False)
    result = unbalanced(a, b, cost, reg, rho, **options)
    f, g = result.potentials
    rho_a, rho_b = check_rho(rho)
    return Gradients(
        value=result.value,
        a=marginal_dual_term(f, rho_a) + reg * (b.sum() - np.exp(-f / rho_a)),
        b=marginal_dual_term(g, rho_b) + reg * (a.sum() - np.exp(-g / rho_b)),
        transport=result,
    )
