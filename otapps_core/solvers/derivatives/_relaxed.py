"""Gradients of the losses that may leave mass behind."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._validation import marginals
from ...costs._convert import CostLike
from ...costs._convert import as_cost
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
    """`partial`'s value and its gradients, for the price of one solve.

    The value is piecewise linear, so at a kink these are one of its subgradients. By default the
    mass that moves follows the smaller total.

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
        follows = 0 if mass is not None else 1 if a.sum() <= b.sum() else -1
        f, g = f + (price if follows > 0 else -price), g + (price if follows < 0 else -price)
    return Gradients(value=result.value, a=f, b=g, transport=result)


def unbalanced_gradients(
    a: ArrayLike | None, b: ArrayLike | None, cost: CostLike, reg: float, rho: Rho, **options: Any
) -> Gradients:
    """`unbalanced`'s value and its gradients, for the price of one solve.

    The `options` are `unbalanced`'s.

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
    result, gradients = unbalanced(a, b, cost, reg, rho, **options), []
    for potential, limit, other in zip(result.potentials, check_rho(rho), (b, a), strict=True):
        kept = np.exp(-potential / limit)
        gradients.append(marginal_dual_term(potential, limit) + reg * (other.sum() - kept))
    return Gradients(value=result.value, a=gradients[0], b=gradients[1], transport=result)
