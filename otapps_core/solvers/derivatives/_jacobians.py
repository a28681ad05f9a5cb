"""Forward-mode Jacobians of the plain iterations, as Xie 2025 derives them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._types import Floats
from ...checks import require_count, require_memory
from ...costs._cost import Cost
from ...costs._convert import CostLike
from ...costs._convert import as_cost
from ...costs._gibbs_kernel import safe_log
from ...kernels.derivatives._jacobians import barycenter_forward, sinkhorn_forward
from ...pickling import Versioned
from ..entropic._barycenter import check_mixture
from ..entropic._settings import MAX_ITER, check_settings, warn_marginal_error
from ..entropic._sinkhorn import paired_marginals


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

    `d_histograms[j, s, i]` is the derivative of bin j in entry i of histogram s, and
    `d_weights[j, s]` that in weight s. Both are taken at inputs scaled to sum to 1.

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

    It runs to `tol`, or for exactly `n_iter` iterations. Rows of histograms are paired as in
    `sinkhorn_batch`; the batch's Jacobian is block diagonal, and only its blocks are kept. For
    the Jacobian in b, swap the sides. To train, use `sinkhorn_gradients` or `sinkhorn_vjp`.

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
    pairs, (n, m) = paired_marginals(a, b, cost), cost.shape
    size = 8 * (2 * len(pairs) * n * (n + 2 * m) + n * (2 * n + 8 * m))
    require_memory(size, f"A {n + m:,} × {n:,} Jacobian", "Use sinkhorn_vjp, in reverse mode.")
    run, scaled = _runner(cost, reg, method, tol, n_iter)
    results = []
    for source, target in pairs:
        f, g, df, dg, steps, error = run(sinkhorn_forward, source, target)
        x, y = f + safe_log(source), g + safe_log(target)
        # The loss changes by reg · Σ P (x + y) (dx + dy), with dx = da / a + df and dy = dg.
        per_mass = np.exp(np.minimum(f[:, None] + y - scaled, 700))
        with np.errstate(invalid="ignore", over="ignore"):
            terms = np.where(per_mass > 0, reg * per_mass * (x[:, None] + y), 0)
        weighted = source[:, None] * np.where(source[:, None] > 0, terms, 0)
        plan = source[:, None] * per_mass
        results.append(
            {
                "plan": plan,
                "f": reg * f,
                "g": reg * g,
                "df_da": reg * df,
                "dg_da": reg * dg,
                "loss": float(weighted.sum() - reg * plan.sum()),
                "gradient": terms.sum(axis=1)
                + weighted.sum(axis=1) @ df
                + weighted.sum(axis=0) @ dg,
                "n_iter": steps,
                "residual": error,
            }
        )
    if not results:
        raise ValueError("There are no histograms. Give at least one row on each side.")
    if max(np.ndim(x) for x in (a, b)) < 2:  # type: ignore[arg-type]
        return SinkhornJacobian(**results[0])
    return SinkhornJacobian(**{key: np.array([r[key] for r in results]) for key in results[0]})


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

    It runs to `tol`, or for exactly `n_iter` iterations. Memory grows with the square of
    histograms × bins; to train, use `UnrolledBarycenter`.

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
    (atoms, w), (n, m) = check_mixture(histograms, weights, cost), cost.shape
    size = 8 * ((len(w) + 4) * max(n, m) * len(w) * (n + 1) + 8 * n * m)
    what = f"A {len(w) * m:,} × {len(w) * n:,} Jacobian"
    require_memory(size, what, "Use UnrolledBarycenter.vjp, in reverse mode.")
    run, _ = _runner(cost, reg, method, tol, n_iter)
    log_b, d_log_b, steps, error = run(barycenter_forward, atoms, w)
    jacobian = np.exp(log_b)[:, None] * d_log_b
    return BarycenterJacobian(
        histogram=np.exp(log_b),
        d_histograms=jacobian[:, : atoms.size].reshape(m, *atoms.shape),
        d_weights=jacobian[:, atoms.size :],
        n_iter=steps,
        residual=error,
    )


def _runner(
    cost: Cost, reg: float, method: str, tol: float, n_iter: int | None
) -> tuple[Callable[..., Any], Floats]:
    """Check the settings. The runner falls back on the log form, and warns if it stops early."""
    steps = MAX_ITER if n_iter is None else require_count(n_iter, "n_iter")
    reg, method, tol, *_ = check_settings(cost, reg, method, tol, steps, 1)
    scaled = cost.dense() / reg
    # Past this range, a product of kernel entries and scalings could underflow unnoticed.
    in_logs = method == "log" or np.abs(scaled).max() > 200

    def run(forward: Callable[..., Any], *inputs: Floats) -> Any:
        for log_form in (True,) if in_logs else (False, True):
            try:
                with np.errstate(over="ignore"):
                    result = forward(
                        *inputs, scaled, log_form, steps, tol if n_iter is None else -math.inf
                    )
            except FloatingPointError:
                continue
            if n_iter is None and not result[-1] <= tol:
                warn_marginal_error("The iteration", result[-1], tol, steps, stacklevel=3)
            return result
        raise ValueError("Infinite costs cut a point off from the other side. Make them finite.")

    return run, scaled
