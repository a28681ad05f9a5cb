"""Entropic barycenters by iterated Bregman projections (Xie 2025, Algorithms 5.1 and 5.2).

Histogram s has the plan diag(uₛ) K diag(vₛ). In the paper's symbols, ψₛ = K vₛ and φₛ = Kᵀ uₛ. One
iteration sets uₛ = aₛ / ψₛ, then the barycenter b = Π φₛ^wₛ, and then vₛ = b / φₛ.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..._pool import single_threaded_blas
from ..._types import Floats, Integers
from ..._validation import simplex_rows
from ...checks import require_memory
from ...costs._convert import CostLike, as_cost
from ...costs._cost import Cost
from ...costs._gibbs_kernel import safe_log
from ...pickling import Versioned
from ._ascent import STAGE_TOL, Step, ascend, epsilon_schedule, stage_budget
from ._settings import MAX_ITER, EntropicSettings, check_settings, warn_marginal_error

#: Working memory for each bin of each histogram. Most of it is Anderson acceleration's history.
_BYTES_PER_BIN = 200


@dataclass(frozen=True, eq=False, kw_only=True)
class Barycenter(Versioned):
    """An entropic barycenter, as `barycenter` returns it.

    Attributes
    ----------
    histogram : ndarray of shape (m,), or of the grid's shape
        The barycenter, which sums to 1. It is read-only.
    converged : bool
        Whether the tolerance was met.
    n_iter : int
        The number of iterations.
    residual : float
        The largest L1 distance between the barycenter and any plan's column sums.

    Examples
    --------
    >>> barycenter([[1, 0], [0, 1]], [[0, 1], [1, 0]], reg=0.5).converged
    True
    """

    histogram: Floats = field(repr=False)
    converged: bool
    n_iter: int
    residual: float
    _READ_ONLY = ("histogram",)


def barycenter(
    histograms: ArrayLike,
    cost: CostLike,
    reg: float,
    *,
    weights: ArrayLike | None = None,
    method: str = "auto",
    tol: float = 1e-6,
    max_iter: int = MAX_ITER,
    n_jobs: int | None = None,
) -> Barycenter:
    """Compute the entropic Wasserstein barycenter of histograms on a fixed support.

    For histograms aₛ with weights wₛ, and with H the entropy, the problem over b and the Pₛ is:

        minimise    Σₛ wₛ · (⟨Pₛ, C⟩ − reg · H(Pₛ))
        subject to  Pₛ 1 = aₛ,  Pₛᵀ 1 = b,  Pₛ ≥ 0

    Parameters
    ----------
    histograms : array-like of shape (n_histograms, n)
        Each is scaled to sum to 1. On a GridCost they may have the grid's shape, and so will the
        result.
    cost : array-like of shape (n, m), PointCost, GridCost or NeighborCost
        The cost C. The barycenter lies on its m columns.
    reg : float
        The weight of the entropy, in the cost's units. With a squared distance as the cost, the
        result is blurred by about its square root.
    weights : array-like of shape (n_histograms,), optional
        They are scaled to sum to 1. The default is equal weights.
    method : {"auto", "scaling", "log"}, default="auto"
        With "log", exponentials are taken on every pass. The others multiply by the kernel.
    tol : float, default=1e-6
        The largest L1 distance to accept between the barycenter and a plan's column sums.
    max_iter : int, default=10000
        The most iterations to run.
    n_jobs : int, optional
        The number of threads; by default, one for each CPU. Results do not depend on it.

    Returns
    -------
    Barycenter
        Its `histogram` is the minimiser b.

    Raises
    ------
    ValueError
        If an input is invalid, or if infinite costs cut a point off from some histogram.

    Warns
    -----
    ConvergenceWarning
        If `tol` is not met within `max_iter`. The result then has ``converged=False``.

    References
    ----------
    - Benamou, Carlier, Cuturi, Nenna and Peyré (2015). Iterative Bregman projections for
      regularized transportation problems.

    Examples
    --------
    >>> from otapps_core import GridCost
    >>> barycenter([[1, 0, 0], [0, 0, 1]], GridCost(3), reg=0.1).histogram.round(2)
    array([0., 1., 0.])
    """
    cost = as_cost(cost)
    settings = check_settings(cost, reg, method, tol, max_iter, n_jobs)
    histograms, result_shape = _flatten_grids(histograms, cost)
    histograms, weights = check_mixture(histograms, weights, cost)
    is_used = weights > 0
    n_used = int(is_used.sum())
    n_bytes = _BYTES_PER_BIN * n_used * cost.shape[1]
    require_memory(n_bytes, f"A barycenter of {n_used:,} histograms", "Use fewer.")

    solver = _BregmanProjections(histograms[is_used], weights[is_used], cost)
    with single_threaded_blas():
        error, n_iter = solver.solve(settings)

    converged = error <= settings.tol
    if not converged:
        warn_marginal_error("The barycenter", error, settings.tol, n_iter, stacklevel=2)
    mass = solver.barycenter.sum()
    if not mass > 0:
        raise FloatingPointError("The barycenter underflowed before it converged. Raise max_iter.")
    histogram = (solver.barycenter / mass).reshape(result_shape)
    histogram.flags.writeable = False
    return Barycenter(histogram=histogram, converged=converged, n_iter=n_iter, residual=error)


def _flatten_grids(histograms: ArrayLike, cost: Cost) -> tuple[ArrayLike, tuple[int, ...]]:
    """Flatten histograms that have a GridCost's shape. Also return the barycenter's shape."""
    grid_shape = getattr(cost.source, "grid_shape", None)
    given_shape = np.shape(histograms)[1:]
    if len(given_shape) > 1 and given_shape == grid_shape:
        return np.reshape(histograms, (-1, cost.shape[0])), given_shape
    return histograms, (cost.shape[1],)


def check_mixture(
    histograms: ArrayLike, weights: ArrayLike | None, cost: Cost
) -> tuple[Floats, Floats]:
    """Validate histograms and their weights, and return them scaled to sum to 1."""
    rows = simplex_rows(histograms, "histograms", cost.shape[0], "row of the cost")
    if weights is None:
        weights = np.ones(len(rows))
    return rows, simplex_rows(np.asarray(weights)[None], "weights", len(rows), "histogram")[0]


def require_connected(log_product: Floats) -> Floats:
    """Return the log of a product with the kernel, or raise if infinite costs made an entry 0."""
    if log_product.min() == -np.inf:
        raise ValueError(
            "Infinite costs cut a point off from some histogram, which a barycenter cannot handle. "
            "Use a large finite cost instead."
        )
    return log_product


class _BregmanProjections:
    """The barycenter iteration in the log domain, with Anderson acceleration and ε-scaling.

    The iterate is log v for all the histograms, as one row. Its weighted mean over them stays 0.
    """

    def __init__(self, histograms: Floats, weights: Floats, cost: Cost) -> None:
        self._histograms = histograms
        self._log_histograms = safe_log(histograms)
        self._weights = weights
        self._cost = cost
        #: The barycenter of the latest step, not scaled to sum to 1.
        self.barycenter = np.empty(cost.shape[1])

    def solve(self, settings: EntropicSettings) -> tuple[float, int]:
        """Iterate until `barycenter` meets the tolerance. Return its error and the iterations."""
        size = len(self._weights) * len(self.barycenter)
        potentials = np.zeros((1, size))
        residual_weights = np.ones((1, size))
        n_iter = 0
        for stage_reg in epsilon_schedule(self._cost, settings.reg):
            self._kernel = self._cost.kernel(stage_reg, settings.method == "log", settings.n_jobs)
            log_v = potentials / stage_reg
            is_final_stage = stage_reg == settings.reg
            # The final stage has a rough round first, to learn the weights of the residuals.
            round_tols = [max(settings.tol, STAGE_TOL)]
            if is_final_stage and settings.tol < STAGE_TOL:
                round_tols.append(settings.tol)
            for tol in round_tols:
                is_final = is_final_stage and tol == round_tols[-1]
                budget = stage_budget(settings.max_iter - n_iter, is_final)
                if budget == 0:
                    continue
                errors, n_used = ascend(
                    self._step, log_v, residual_weights, tol, np.array([budget])
                )
                n_iter += int(n_used[0])
                residual_weights = self._residual_weights()
            potentials = stage_reg * log_v
        return float(errors[0]), n_iter

    def _residual_weights(self) -> Floats:
        """Return weights for Anderson's residuals that count each bin by the mass that it has."""
        floor = 1e-3 / len(self.barycenter)  # so that a bin which is empty so far still counts
        return np.sqrt(np.outer(self._weights, self.barycenter + floor)).reshape(1, -1)

    def _step(self, iterate: Floats, _: Integers) -> Step:
        """Take one iteration from the flattened log v, and update `barycenter`."""
        log_v = iterate.reshape(len(self._weights), -1)
        log_psi = require_connected(self._kernel.log_product(log_v, False))
        log_u = self._log_histograms - log_psi
        log_phi = require_connected(self._kernel.log_product(log_u, True))
        log_barycenter = self._weights @ log_phi
        np.exp(log_barycenter, out=self.barycenter)

        column_sums = np.exp(log_v + log_phi)
        error = np.abs(column_sums - self.barycenter).sum(axis=1).max()
        objective = -self._weights @ np.einsum("sn,sn->s", self._histograms, log_psi)
        next_log_v = log_barycenter - log_phi
        return Step(next_log_v.reshape(1, -1), np.array([objective]), np.array([error]))
