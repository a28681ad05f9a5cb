"""Forward-mode Jacobians of the plain iterations, as Xie 2025 derives them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._types import Floats
from ...checks import require_count, require_memory
from ...costs._convert import CostLike, as_cost
from ...costs._cost import Cost
from ...costs._gibbs_kernel import safe_log
from ...kernels.derivatives._jacobians import barycenter_forward, sinkhorn_forward
from ...pickling import Versioned
from ..entropic._barycenter import check_mixture
from ..entropic._settings import MAX_ITER, check_settings, warn_marginal_error
from ..entropic._sinkhorn import paired_marginals

#: With costs of more than this many times reg, the scaling form could underflow unnoticed.
_MAX_SCALED_COST = 200


@dataclass(frozen=True, eq=False, kw_only=True)
class SinkhornJacobian(Versioned):
    """Sinkhorn's last iterate and its derivatives in a. A batch adds a first axis to each.

    Attributes
    ----------
    plan : (n, m)
        At the last iterate.
    f, g : (n,), (m,)
        Potentials. Xie's scalings are u = a · exp(f / reg) and v = b · exp(g / reg).
    df_da, dg_da : (n, n), (m, n)
        The Jacobians of the potentials.
    loss, gradient : float, (n,)
        Xie's loss ⟨P, C⟩ + reg · Σ P (log P − 1), and its gradient in a.
    n_iter, residual
        Iterations, and the L1 error of the plan's row sums.

    Examples
    --------
    >>> sinkhorn_jacobian(None, None, np.ones((2, 3)), reg=1).dg_da.shape
    (3, 2)
    """

    plan: Floats
    f: Floats
    g: Floats
    df_da: Floats
    dg_da: Floats
    loss: Any
    gradient: Floats
    n_iter: Any
    residual: Any


@dataclass(frozen=True, eq=False, kw_only=True)
class BarycenterJacobian(Versioned):
    """The barycenter's last iterate, not rescaled, and its derivatives.

    The derivatives are taken at inputs that are scaled to sum to 1.

    Attributes
    ----------
    histogram : array of shape (m,)
        The last iterate.
    d_histograms : array of shape (m, k, n)
        Entry [j, s, i] is the derivative of bin j in entry i of histogram s.
    d_weights : array of shape (m, k)
        Entry [j, s] is the derivative of bin j in weight s.
    n_iter : int
        The iterations that were run.
    residual : float
        The L1 error of the plans' marginals.

    Examples
    --------

    >>> barycenter_jacobian(np.eye(2), np.ones((2, 3)), reg=1).d_histograms.shape
    (3, 2, 2)
    """

    histogram: Floats
    d_histograms: Floats
    d_weights: Floats
    n_iter: int
    residual: float


def sinkhorn_jacobian(
    a: ArrayLike | None,
    b: ArrayLike | None,
    cost: CostLike,
    reg: float,
    *,
    method: str = "auto",
    tol: float = 1e-9,
    n_iter: int | None = None,
) -> SinkhornJacobian:
    """Run plain Sinkhorn from v = 1, and carry its Jacobian in a (Algorithms 4.1 to 4.3).

    For the Jacobian in b, swap the sides. To train, use `sinkhorn_gradients` or `sinkhorn_vjp`.

    Parameters
    ----------
    a, b : array of shape (n,) and (m,), or None for uniform
        Non-negative weights with the same total. Rows of histograms are paired as in
        `sinkhorn_batch`. A batch's Jacobian is block diagonal, and only its blocks are kept.
    cost : array of shape (n, m), PointCost, GridCost or NeighborCost
        The cost from each row to each column.
    reg : float
        The weight of the entropy, in the cost's units.
    method : str
        As for `sinkhorn`. With "log", the iteration always runs in the log domain.
    tol : float
        The L1 error of the row sums at which it stops.
    n_iter : int, optional
        Run exactly so many iterations instead.

    Returns
    -------
    SinkhornJacobian
        The potentials, with their derivatives in `a`.

    References
    ----------
    - Xie (2025). Deriving the gradients of some popular optimal transport algorithms.

    Examples
    --------
    >>> sinkhorn_jacobian([0.3, 0.7], None, [[0, 1], [1, 0]], reg=1, n_iter=5).gradient.shape
    (2,)
    """
    cost = as_cost(cost)
    pairs = paired_marginals(a, b, cost)
    n, m = cost.shape
    n_bytes = 8 * (2 * len(pairs) * n * (n + 2 * m) + n * (2 * n + 8 * m))
    require_memory(n_bytes, f"A {n + m:,} × {n:,} Jacobian", "Use sinkhorn_vjp, in reverse mode.")
    iteration = _ForwardIteration(cost, reg, method, tol, n_iter)
    results = []
    for source, target in pairs:
        iterate = iteration.run(sinkhorn_forward, source, target)
        results.append(_sinkhorn_fields(source, target, iteration.scaled_cost, reg, iterate))
    if not results:
        raise ValueError("There are no histograms. Give at least one row on each side.")
    if max(np.ndim(x) for x in (a, b)) < 2:  # type: ignore[arg-type]
        return SinkhornJacobian(**results[0])
    stacked = {name: np.array([result[name] for result in results]) for name in results[0]}
    return SinkhornJacobian(**stacked)


def _sinkhorn_fields(
    a: Floats, b: Floats, scaled_cost: Floats, reg: float, iterate: tuple[Any, ...]
) -> dict[str, Any]:
    """Return the fields of a `SinkhornJacobian`, from the kernel's potentials in units of reg."""
    f, g, df_da, dg_da, n_iter, residual = iterate
    log_u = f + safe_log(a)
    log_v = g + safe_log(b)
    plan_per_mass = np.exp(np.minimum(f[:, None] + log_v - scaled_cost, 700))
    plan = a[:, None] * plan_per_mass
    # The loss changes by reg · Σ P (log u + log v) (da / a + df + dg).
    with np.errstate(invalid="ignore", over="ignore"):
        terms_per_mass = reg * plan_per_mass * (log_u[:, None] + log_v)
    terms_per_mass = np.where(plan_per_mass > 0, terms_per_mass, 0)
    terms = a[:, None] * np.where(a[:, None] > 0, terms_per_mass, 0)
    gradient = terms_per_mass.sum(axis=1) + terms.sum(axis=1) @ df_da + terms.sum(axis=0) @ dg_da
    return {
        "plan": plan,
        "f": reg * f,
        "g": reg * g,
        "df_da": reg * df_da,
        "dg_da": reg * dg_da,
        "loss": float(terms.sum() - reg * plan.sum()),
        "gradient": gradient,
        "n_iter": n_iter,
        "residual": residual,
    }


def barycenter_jacobian(
    histograms: ArrayLike,
    cost: CostLike,
    reg: float,
    *,
    weights: ArrayLike | None = None,
    method: str = "auto",
    tol: float = 1e-9,
    n_iter: int | None = None,
) -> BarycenterJacobian:
    """Run the plain barycenter iteration, and carry its Jacobians (Algorithms 6.1 and 6.2).

    Memory grows with the square of histograms × bins. To train, use `UnrolledBarycenter`.

    Parameters
    ----------
    histograms : array of shape (k, n)
        One histogram a row.
    cost : array of shape (n, m), PointCost, GridCost or NeighborCost
        From the histograms' bins to the barycenter's.
    reg : float
        The weight of the entropy, in the cost's units.
    weights : array of shape (k,), optional
        The weight of each histogram. They are equal by default.
    method : str
        As for `sinkhorn`. With "log", the iteration always runs in the log domain.
    tol : float
        The L1 error of the marginals at which it stops.
    n_iter : int, optional
        Run exactly so many iterations instead.

    Returns
    -------
    BarycenterJacobian
        The barycenter, with its derivatives in the histograms and in the weights.

    References
    ----------
    - Xie (2025). Deriving the gradients of some popular optimal transport algorithms.

    Examples
    --------
    >>> barycenter_jacobian(np.eye(2), [[0, 1], [1, 0]], reg=1, n_iter=3).d_weights.shape
    (2, 2)
    """
    cost = as_cost(cost)
    atoms, weights = check_mixture(histograms, weights, cost)
    n, m = cost.shape
    k = len(weights)
    n_bytes = 8 * ((k + 4) * max(n, m) * k * (n + 1) + 8 * n * m)
    what = f"A {k * m:,} × {k * n:,} Jacobian"
    require_memory(n_bytes, what, "Use UnrolledBarycenter.vjp, in reverse mode.")
    iteration = _ForwardIteration(cost, reg, method, tol, n_iter)
    log_b, d_log_b, n_done, residual = iteration.run(barycenter_forward, atoms, weights)
    jacobian = np.exp(log_b)[:, None] * d_log_b
    return BarycenterJacobian(
        histogram=np.exp(log_b),
        d_histograms=jacobian[:, : atoms.size].reshape(m, *atoms.shape),
        d_weights=jacobian[:, atoms.size :],
        n_iter=n_done,
        residual=residual,
    )


class _ForwardIteration:
    """Runs a forward-mode kernel to `tol`, or for exactly `n_iter` iterations."""

    def __init__(self, cost: Cost, reg: float, method: str, tol: float, n_iter: int | None) -> None:
        self._stops_at_tol = n_iter is None
        self._max_iter = MAX_ITER if n_iter is None else require_count(n_iter, "n_iter")
        reg, method, self._tol, *_ = check_settings(cost, reg, method, tol, self._max_iter, 1)
        self.scaled_cost = cost.dense() / reg
        self._needs_logs = method == "log" or np.abs(self.scaled_cost).max() > _MAX_SCALED_COST

    def run(self, kernel: Callable[..., Any], *inputs: Floats) -> Any:
        """Return the kernel's results, from the log domain if the scaling form underflows.

        The last of them is the marginal error. This warns if it should have met `tol` and did not.
        """
        tol = self._tol if self._stops_at_tol else -math.inf
        for in_logs in (True,) if self._needs_logs else (False, True):
            try:
                with np.errstate(over="ignore"):
                    results = kernel(*inputs, self.scaled_cost, in_logs, self._max_iter, tol)
            except FloatingPointError:
                continue
            if self._stops_at_tol and not results[-1] <= tol:
                warn_marginal_error("The iteration", results[-1], tol, self._max_iter, stacklevel=3)
            return results
        raise ValueError("Infinite costs cut a point off from the other side. Make them finite.")
