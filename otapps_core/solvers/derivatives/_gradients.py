"""Reverse-mode derivatives of entropic transport, from its optimality conditions."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..._types import Floats
from ..._validation import marginals, real_array, require_finite
from ...checks import require_choice, require_memory
from ...costs._convert import CostLike, as_cost
from ...costs._gibbs_kernel import safe_log
from ...pickling import Versioned
from .._transport import Transport
from ..entropic._sinkhorn import sinkhorn


@dataclass(frozen=True, eq=False, kw_only=True)
class Gradients(Versioned):
    """A value and its gradients in the weights and in the cost.

    Attributes
    ----------
    value : float
        The quantity that was differentiated.
    a, b : array of shape (n,) and (m,)
        Its gradients in the weights. Where the mass is fixed, they are defined up to a constant,
        and each has mean 0 under its own histogram.
    transport : Transport
        The solution that they were computed from.

    Examples
    --------

    >>> sinkhorn_gradients([1, 0], [1], [[0], [2]], reg=0.1).a[1].round(6)
    np.float64(2.0)
    """

    value: float
    a: Floats
    b: Floats
    transport: Transport
    _cost: Floats | None = None
    _STORED_AS: ClassVar = {"_cost": "cost"}

    @property
    def cost(self) -> Floats:
        """The gradient in the cost, as an (n, m) array that is built on first use."""
        return self.transport.plan if self._cost is None else self._cost


def sinkhorn_gradients(
    a: ArrayLike | None,
    b: ArrayLike | None,
    cost: CostLike,
    reg: float,
    *,
    loss: str = "kl",
    **options: Any,
) -> Gradients:
    """Compute the entropic loss and its gradients, for the price of one solve.

    Parameters
    ----------
    a, b : array of shape (n,) and (m,), or None for uniform
        Non-negative weights with the same total.
    cost : array of shape (n, m), SciPy sparse array, PointCost, GridCost or NeighborCost
        As for `sinkhorn`.
    reg : float
        The weight of the entropy, in the cost's units.
    loss : {"kl", "entropy"}
        Use "kl" for `sinkhorn`'s value, or "entropy" for ⟨P, C⟩ + reg · Σ P (log P − 1), whose
        gradient is −inf at a zero weight.
    **options : dict
        Passed to `sinkhorn`.

    Returns
    -------
    Gradients
        The `value`, and its gradients in `a`, `b` and `cost`.

    References
    ----------
    - Xie (2025). Deriving the gradients of some popular optimal transport algorithms.

    Examples
    --------
    >>> sinkhorn_gradients(None, None, [[0, 1], [1, 0]], reg=0.5).cost.round(2)
    array([[0.44, 0.06],
           [0.06, 0.44]])
    """
    require_choice(loss, "loss", ("kl", "entropy"))
    cost = as_cost(cost, sparse=True)
    a, b = marginals(a, b, cost.shape)
    result = sinkhorn(a, b, cost, reg, **options)
    f, g = result.potentials
    value = result.value
    if loss == "entropy":
        f = f + reg * safe_log(a)
        g = g + reg * safe_log(b)
        value = _integral(f, a) + _integral(g, b) - reg * float(a.sum())
    return Gradients(value=value, a=_center(f, a), b=_center(g, b), transport=result)


def sinkhorn_vjp(
    a: ArrayLike | None,
    b: ArrayLike | None,
    cost: CostLike,
    reg: float,
    cotangent: ArrayLike,
    **options: Any,
) -> Gradients:
    """Compute the gradients of ⟨cotangent, P⟩, to differentiate any function of the plan P.

    It solves one linear system on the smaller side, and keeps none of the iterations.

    Parameters
    ----------
    a, b : array of shape (n,) and (m,), or None for uniform
        Non-negative weights with the same total.
    cost : array of shape (n, m), PointCost, GridCost or NeighborCost
        As for `sinkhorn`.
    reg : float
        The weight of the entropy, in the cost's units.
    cotangent : array of shape (n, m)
        The gradient of your function in the plan.
    **options : dict
        Passed to `sinkhorn`.

    Returns
    -------
    Gradients
        In `a`, `b` and `cost`.

    Examples
    --------
    >>> sinkhorn_vjp([0.5, 0.5], [1], [[0], [1]], 0.1, cotangent=[[2], [0]]).a.round(6)
    array([ 1., -1.])
    """
    cost = as_cost(cost)
    a, b = marginals(a, b, cost.shape)
    cotangent = np.asarray(real_array(cotangent, "cotangent", 2), np.float64)
    require_finite(cotangent, "cotangent")
    if cotangent.shape != cost.shape:
        raise ValueError(f"cotangent has shape {cotangent.shape}, but the plan has {cost.shape}.")
    require_memory(48 * cotangent.size, "A product with the plan", "Use sinkhorn_gradients.")
    result = sinkhorn(a, b, cost, reg, **options)
    f, g = result.potentials
    plan = result.plan
    # Built from the potentials, these are defined at a point of zero weight too.
    exponents = (f[:, None] + g - cost.dense()) / reg
    given_row = _normalize_rows(np.exp(exponents + safe_log(b)))
    given_column = _normalize_rows(np.exp(exponents.T + safe_log(a)))
    if len(b) <= len(a):
        alpha, beta = _lagrange_multipliers(given_row, given_column, cotangent)
    else:
        beta, alpha = _lagrange_multipliers(given_column, given_row, cotangent.T)
    return Gradients(
        value=float((cotangent * plan).sum()),
        a=_center(alpha, a),
        b=_center(beta, b),
        transport=result,
        _cost=plan * (alpha[:, None] + beta - cotangent) / reg,
    )


def _normalize_rows(matrix: Floats) -> Floats:
    """Scale each row to sum to 1. A row of zeros stays so."""
    return matrix / np.maximum(matrix.sum(axis=1, keepdims=True), 1e-300)


def _lagrange_multipliers(
    given_row: Floats, given_column: Floats, cotangent: Floats
) -> tuple[Floats, Floats]:
    """Return the α and β for which α[i] + β[j] fits the cotangent best, weighted by the plan.

    The plan is given as its distribution of columns in each row, and of rows in each column.
    """
    row_means = (given_row * cotangent).sum(axis=1)
    column_means = (given_column * cotangent.T).sum(axis=1)
    schur_complement = np.eye(len(given_column)) - given_column @ given_row
    right_side = column_means - given_column @ row_means
    beta = np.linalg.lstsq(schur_complement, right_side, rcond=1e-12)[0]
    return row_means - given_row @ beta, beta


def _integral(values: Floats, weights: Floats) -> float:
    """Return Σ values · weights, where a value at a zero weight may be infinite."""
    return float(values[weights > 0] @ weights[weights > 0])


def _center(gradient: Floats, weights: Floats) -> Floats:
    """Shift a gradient to a weighted mean of 0."""
    return gradient - _integral(gradient, weights) / weights.sum()
