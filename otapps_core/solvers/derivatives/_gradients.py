"""Reverse-mode derivatives of entropic transport, from its optimality conditions."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..._types import Floats
from ..._validation import marginals, real_array, require_finite
from ...checks import require_choice, require_memory
from ...costs._convert import CostLike
from ...costs._convert import as_cost
from ...costs._gibbs_kernel import safe_log
from ...pickling import Versioned
from .._transport import Transport
from ..entropic._sinkhorn import sinkhorn


@dataclass(frozen=True, eq=False, kw_only=True)
class Gradients(Versioned):
    """A `value` and its gradients in `a`, `b` and the `cost`, with the `transport` behind them.

    Where the mass is fixed, the gradients in `a` and `b` are defined up to a constant. Each then
    has mean 0 under its own histogram.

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
        """An (n, m) array, built on first use."""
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
    """The entropic loss and its gradients, for the price of one solve.

    `loss` is "kl" for `sinkhorn`'s value, or "entropy" for ⟨P, C⟩ + reg · Σ P (log P − 1), whose
    gradient is −inf at a zero weight. The `options` are `sinkhorn`'s.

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
    (f, g), value = result.potentials, result.value
    if loss == "entropy":
        f, g = f + reg * safe_log(a), g + reg * safe_log(b)
        value = _mass_sum(f, a) + _mass_sum(g, b) - reg * float(a.sum())
    return Gradients(value=value, a=_centred(f, a), b=_centred(g, b), transport=result)


def sinkhorn_vjp(
    a: ArrayLike | None,
    b: ArrayLike | None,
    cost: CostLike,
    reg: float,
    cotangent: ArrayLike,
    **options: Any,
) -> Gradients:
    """The gradients of ⟨cotangent, P⟩, to differentiate any function of the plan P.

    It solves one linear system on the smaller side, and keeps none of the iterations.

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
    weights = np.asarray(real_array(cotangent, "cotangent", 2), np.float64)
    require_finite(weights, "cotangent")
    if weights.shape != cost.shape:
        raise ValueError(f"cotangent has shape {weights.shape}, but the plan has {cost.shape}.")
    require_memory(48 * weights.size, "A product with the plan", "Use sinkhorn_gradients.")
    result = sinkhorn(a, b, cost, reg, **options)
    (f, g), plan = result.potentials, result.plan
    exponents = (f[:, None] + g - cost.dense()) / reg
    rows, columns = np.exp(exponents + safe_log(b)), np.exp(exponents.T + safe_log(a))
    if len(b) <= len(a):
        alpha, beta = _multipliers(rows, columns, weights)
    else:
        beta, alpha = _multipliers(columns, rows, weights.T)
    return Gradients(
        value=float((weights * plan).sum()),
        a=_centred(alpha, a),
        b=_centred(beta, b),
        transport=result,
        _cost=plan * (alpha[:, None] + beta - weights) / reg,
    )


def _multipliers(rows: Floats, columns: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The α and β whose sum best fits the weights under the plan, given its two conditionals."""
    rows, columns = (z / np.maximum(z.sum(axis=1, keepdims=True), 1e-300) for z in (rows, columns))
    by_row, by_column = (rows * weights).sum(axis=1), (columns * weights.T).sum(axis=1)
    system = np.eye(len(columns)) - columns @ rows
    beta = np.linalg.lstsq(system, by_column - columns @ by_row, rcond=1e-12)[0]
    return by_row - rows @ beta, beta


def _mass_sum(values: Floats, weights: Floats) -> float:
    return float(values[weights > 0] @ weights[weights > 0])


def _centred(gradient: Floats, weights: Floats) -> Floats:
    return gradient - _mass_sum(gradient, weights) / weights.sum()
