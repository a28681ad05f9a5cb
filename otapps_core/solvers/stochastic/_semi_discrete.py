"""Transport from a distribution to points, by averaged SGD (Genevay et al., Algorithm 2)."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..._pool import single_threaded_blas, split
from ..._types import ALL, Floats, Integers, Seed
from ..._validation import marginals
from ..._warnings import ConvergenceWarning, warn_unconverged
from ...checks import require_count, require_positive
from ...costs._convert import as_cost
from ...costs._gibbs_kernel import safe_log
from ...costs._points import PointCost
from ...kernels.entropic._sinkhorn import absorb, log_sweep
from ...pickling import State, Versioned
from ..entropic._sinkhorn import sinkhorn
from ..exact._exact import exact
from ._samplers import Sampler, as_points

#: The samples in one step. More mean less noise, and fewer steps.
_BATCH_SIZE = 256
#: How many batches are drawn in one call of the user's sampler.
_BATCHES_PER_DRAW = 16


@dataclass(frozen=True, eq=False, kw_only=True)
class SemiDiscreteTransport(Versioned):
    """A map from anywhere to the target points.

    Attributes
    ----------
    value, standard_error : float
        The objective, as `exact` or `sinkhorn` defines it, estimated on fresh samples.
    transport_cost : float
        The value without the entropy.
    potential : array of shape (m,)
        The targets', with a mean of 0 under their weights.
    residual : float
        The L1 error of the shares that the targets get, less what sampling alone would show.
    converged : bool
        Whether the tolerance was met.
    reg : float
        The entropic regularisation, or 0.
    history : dict
        The averaged potential after some numbers of samples.

    Examples
    --------
    >>> result = semi_discrete(lambda n, rng: rng.random(n), [0, 1], [0.2, 0.8], random_state=0)
    >>> result.assign([0.1, 0.3]).tolist()
    [0, 1]
    """

    value: float
    standard_error: float
    transport_cost: float
    residual: float
    converged: bool
    reg: float
    potential: Floats = field(repr=False)
    history: dict[int, Floats] = field(repr=False)
    _targets: "_Targets" = field(repr=False)
    _STORED_AS: ClassVar = {"_targets": "targets"}
    _READ_ONLY = ("potential",)

    def assign(self, x: ArrayLike) -> Integers:
        """Find the target that each point goes to, or with `reg`, the one that gets most of it.

        Parameters
        ----------
        x : array of shape (n, d)
            Any points.

        Returns
        -------
        array of shape (n,)
            The index of each point's target.
        """
        # Without reg, a tiny one keeps a target of zero weight from being chosen.
        offsets = self.potential + (self.reg or 1e-300) * self._targets.log_b
        nearest = [(costs - offsets).argmin(axis=1) for costs in self._targets.cost_blocks(x)]
        return np.concatenate([np.empty(0, np.int64), *nearest])

    def probabilities(self, x: ArrayLike) -> Floats:
        """Compute the share of each point that each target gets.

        Parameters
        ----------
        x : array of shape (n, d)
            Any points.

        Returns
        -------
        array of shape (n, m)
            Rows that sum to 1.
        """
        targets = self._targets
        blocks = [targets.assignments(costs, self.potential)[0] for costs in targets.cost_blocks(x)]
        return np.vstack([np.empty((0, len(self.potential))), *blocks])

    def _to_state(self, attributes: State) -> State:
        return attributes | {"targets": vars(self._targets)}

    def _from_state(self, state: State) -> State:
        return state | {"targets": _Targets(**state["targets"])}


@dataclass(frozen=True, eq=False)
class _Targets:
    """The discrete side: points `y` with weights `b`. Pickles store these fields by name."""

    y: Floats
    b: Floats
    log_b: Floats
    metric: str
    reg: float

    def costs(self, x: Floats) -> Floats:
        """Return the cost from each point to each target."""
        return np.ascontiguousarray(as_cost(PointCost(x, self.y, self.metric)).fast_block(ALL, ALL))

    def cost_blocks(self, x: ArrayLike) -> Iterator[Floats]:
        """Validate a user's points, and return their costs a block of rows at a time."""
        points = as_points(x, "x", self.y.shape[1])
        parts = split(len(points), 1 + (1 << 20) // len(self.y))
        return (self.costs(points[part]) for part in parts)

    def assignments(self, costs: Floats, potential: Floats) -> tuple[Floats, Floats]:
        """Return each point's distribution over the targets, and the potential's c-transform."""
        assignments = np.zeros(costs.shape)
        if not self.reg:
            reduced_costs = self._reduced_costs(costs, potential)
            best = (np.arange(len(costs)), reduced_costs.argmin(axis=1))
            assignments[best] = 1
            return assignments, reduced_costs[best]
        maxima = np.empty(len(costs))
        absorb(costs, potential / self.reg + self.log_b, 1 / self.reg, assignments, maxima)
        totals = assignments.sum(axis=1)
        return assignments / totals[:, None], -self.reg * (maxima + np.log(totals))

    def marginal(self, costs: Floats, potential: Floats) -> Floats:
        """Return the mean of the points' `assignments`, without forming them."""
        n = len(costs)
        if not self.reg:
            best = self._reduced_costs(costs, potential).argmin(axis=1)
            return np.bincount(best, minlength=len(self.b)) / n
        log_v = potential / self.reg + self.log_b
        return log_sweep(costs, np.full(n, 1 / n), log_v, 1 / self.reg, np.empty(n))[0]

    def _reduced_costs(self, costs: Floats, potential: Floats) -> Floats:
        """Return cost − potential, which is infinite for a target of zero weight."""
        return costs - np.where(self.b > 0, potential, -np.inf)


def semi_discrete(
    sampler: Any,
    y: ArrayLike,
    b: ArrayLike | None = None,
    reg: float = 0.0,
    *,
    metric: str = "sqeuclidean",
    n_samples: int = 500_000,
    tol: float = 0.05,
    random_state: Seed = None,
) -> SemiDiscreteTransport:
    """Transport a distribution that you can sample onto the points `y`, with weights `b`.

    Parameters
    ----------
    sampler : callable or SciPy distribution
        ``sampler(n, rng)`` or ``sampler(n)`` returns n points as rows.
    y : array of shape (m, d)
        The target points.
    b : array of shape (m,), optional
        It is scaled to sum to 1.
    reg : float
        0 for exact transport, or as for `sinkhorn`.
    metric : str
        As for `PointCost`.
    n_samples : int
        For the descent. The error falls as its square root.
    tol : float
        If `residual` ends above it, `converged` is False and a `ConvergenceWarning` says so.
    random_state : int, Generator or None
        Seeds the `rng` that the sampler is given.

    Returns
    -------
    SemiDiscreteTransport
        An estimate of the `value`, and a rule that assigns new points.

    References
    ----------
    - Genevay, Cuturi, Peyré and Bach (2016). Stochastic optimization for large-scale optimal
      transport.

    Examples
    --------
    >>> round(semi_discrete(lambda n, rng: rng.random(n), [0.25, 0.75], random_state=0).value, 3)
    0.021
    """
    reg = 0.0 if reg == 0 else require_positive(reg, "reg")
    y = PointCost(y, y, metric).y
    _, b = marginals(None, b, (1, len(y)))
    b = b / b.sum()
    targets = _Targets(y, b, safe_log(b), metric, reg)
    n_steps = math.ceil(require_count(n_samples, "n_samples") / _BATCH_SIZE)
    tol = require_positive(tol, "tol")
    draw = Sampler(sampler, "sampler", np.random.default_rng(random_state), y.shape[1])
    with single_threaded_blas():
        history = _ascend(targets, draw, n_steps)
        potential = history[max(history)]
        test_points = draw(max(20_000, n_samples // 5))
        value, standard_error, transport_cost, residual = _evaluate(targets, potential, test_points)
    if not residual <= tol:
        warn_unconverged(
            f"After {n_samples:,} samples the targets' shares are off by {residual:.2g}, above "
            f"tol={tol:g}. Raise n_samples; or, if targets tie in cost, as duplicates do, reg."
        )
    potential.flags.writeable = False
    return SemiDiscreteTransport(
        value=value,
        standard_error=standard_error,
        transport_cost=transport_cost,
        residual=residual,
        converged=residual <= tol,
        reg=reg,
        potential=potential,
        history=history,
        _targets=targets,
    )


def _ascend(targets: _Targets, draw: Sampler, n_steps: int) -> dict[int, Floats]:
    """Run averaged SGD, and return the potential by the number of samples, at powers of 2."""
    potential, step_sizes = _solve_pilot(targets, draw)
    mean = potential.copy()
    history = {}
    for step in range(1, n_steps + 1):
        batch = (step - 1) % _BATCHES_PER_DRAW
        if batch == 0:
            points = draw(_BATCHES_PER_DRAW * _BATCH_SIZE)
        costs = targets.costs(points[batch * _BATCH_SIZE : (batch + 1) * _BATCH_SIZE])
        gradient = targets.b - targets.marginal(costs, potential)
        potential += step_sizes / np.sqrt(step) * gradient
        mean += (potential - mean) * 2 / (step + 1)  # later iterates weigh more
        if step.bit_count() == 1 or step == n_steps:
            history[step * _BATCH_SIZE] = mean - targets.b @ mean
    return history


def _solve_pilot(targets: _Targets, draw: Sampler) -> tuple[Floats, Floats]:
    """Return a first potential from a small discrete problem, and each target's first step size.

    A potential must change by about the gap between a point's best two targets to win it over.
    """
    m = len(targets.b)
    n_points = int(np.clip((1 << 22) // m, 64, max(2000, 40 * m)))
    costs = targets.costs(draw(n_points))
    potential = exact(None, targets.b, costs).potentials[1].copy()
    reduced_costs = costs - potential
    best = reduced_costs.argmin(axis=1)
    gaps = np.ptp(np.partition(reduced_costs, min(1, m - 1))[:, :2], axis=1)
    median_gap = float(np.median(gaps))
    mean_gaps = (np.bincount(best, gaps, m) + median_gap) / (np.bincount(best, minlength=m) + 1)
    if targets.reg > median_gap:
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            rough = sinkhorn(None, targets.b, costs, targets.reg, tol=1e-3, max_iter=200, n_jobs=1)
        potential = rough.potentials[1].copy()
    useful_change = 2 * (mean_gaps + targets.reg + 1e-9 * costs.mean())
    return potential, useful_change / np.maximum(targets.b, 1 / _BATCH_SIZE)


def _evaluate(
    targets: _Targets, potential: Floats, points: Floats
) -> tuple[float, float, float, float]:
    """Estimate the value, its standard error, the transport cost and the marginal's L1 error."""
    c_transforms = []
    sums = np.zeros(len(potential))
    sums_of_squares = np.zeros(len(potential))
    total_cost = 0.0
    for costs in targets.cost_blocks(points):
        assignments, c_transform = targets.assignments(costs, potential)
        c_transforms.append(c_transform)
        sums += assignments.sum(axis=0)
        sums_of_squares += (assignments**2).sum(axis=0)
        total_cost += float(np.einsum("ij,ij->", assignments, costs))
    n = len(points)
    values = np.concatenate(c_transforms)
    marginal = sums / n
    # Sampling alone gives this expected L1 error, which is taken off in quadrature.
    noise = np.sqrt((sums_of_squares / n - marginal**2).clip(0) / n * 2 / np.pi).sum()
    residual = np.sqrt(max(np.abs(marginal - targets.b).sum() ** 2 - noise**2, 0))
    return float(values.mean()), float(values.std() / np.sqrt(n)), total_cost / n, float(residual)
