"""Transport from a distribution to points, by averaged SGD (Genevay et al., Algorithm 2)."""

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

_BATCH = 256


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
        """The target that each point goes to; with `reg`, the one that gets most of it."""
        logits = self.potential + (self.reg or 1e-300) * self._targets.log_b
        blocks = self._targets.blocks(x)
        return np.concatenate(
            [np.empty(0, np.int64), *((c - logits).argmin(axis=1) for c in blocks)]
        )

    def probabilities(self, x: ArrayLike) -> Floats:
        """For each point, the share of it that each target gets."""
        blocks = (self._targets.shares(c, self.potential)[0] for c in self._targets.blocks(x))
        return np.vstack([np.empty((0, len(self.potential))), *blocks])

    def _to_state(self, attributes: State) -> State:
        return attributes | {"targets": vars(self._targets)}

    def _from_state(self, state: State) -> State:
        return state | {"targets": _Targets(**state["targets"])}


@dataclass(frozen=True, eq=False)
class _Targets:
    y: Floats
    b: Floats
    log_b: Floats
    metric: str
    reg: float

    def costs(self, x: Floats) -> Floats:
        return np.ascontiguousarray(as_cost(PointCost(x, self.y, self.metric)).fast_block(ALL, ALL))

    def blocks(self, x: ArrayLike) -> Iterator[Floats]:
        points = as_points(x, "x", self.y.shape[1])
        return (
            self.costs(points[part]) for part in split(len(points), 1 + (1 << 20) // len(self.y))
        )

    def shares(self, costs: Floats, potential: Floats) -> tuple[Floats, Floats]:
        """How each point is shared out, and its own potential."""
        shares, maxima = np.zeros(costs.shape), np.empty(len(costs))
        if not self.reg:
            slack = costs - np.where(self.b > 0, potential, -np.inf)
            best = np.arange(len(costs)), slack.argmin(axis=1)
            shares[best] = 1
            return shares, slack[best]
        absorb(costs, potential / self.reg + self.log_b, 1 / self.reg, shares, maxima)
        totals = shares.sum(axis=1)
        return shares / totals[:, None], -self.reg * (maxima + np.log(totals))

    def received(self, costs: Floats, potential: Floats) -> Floats:
        """The mean of `shares`, without forming them."""
        n = len(costs)
        if not self.reg:
            best = (costs - np.where(self.b > 0, potential, -np.inf)).argmin(axis=1)
            return np.bincount(best, minlength=len(self.b)) / n
        y = potential / self.reg + self.log_b
        return log_sweep(costs, np.full(n, 1 / n), y, 1 / self.reg, np.empty(n))[0]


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
    reg, y = 0.0 if reg == 0 else require_positive(reg, "reg"), PointCost(y, y, metric).y
    weights = marginals(None, b, (1, len(y)))[1]
    weights = weights / weights.sum()
    targets = _Targets(y, weights, safe_log(weights), metric, reg)
    n_steps, tol = -(-require_count(n_samples, "n_samples") // _BATCH), require_positive(tol, "tol")
    draw = Sampler(sampler, "sampler", np.random.default_rng(random_state), targets.y.shape[1])
    history = {}
    with single_threaded_blas():
        potential, steps = _pilot(targets, draw)
        mean = potential.copy()
        for k in range(1, n_steps + 1):
            if k % 16 == 1:
                points = draw(16 * _BATCH)
            costs = targets.costs(points[(k - 1) % 16 * _BATCH :][:_BATCH])
            potential += steps / np.sqrt(k) * (weights - targets.received(costs, potential))
            mean += (potential - mean) * 2 / (k + 1)  # later iterates weigh more
            if k & (k - 1) == 0 or k == n_steps:
                history[k * _BATCH] = mean - weights @ mean
        mean = history[n_steps * _BATCH]
        value, error, transport_cost, residual = _score(
            targets, mean, draw(max(20_000, n_samples // 5))
        )
    if not residual <= tol:
        warn_unconverged(
            f"After {n_samples:,} samples the targets' shares are off by {residual:.2g}, above "
            f"tol={tol:g}. Raise n_samples; or, if targets tie in cost, as duplicates do, reg."
        )
    mean.flags.writeable = False
    return SemiDiscreteTransport(
        value=value,
        standard_error=error,
        transport_cost=transport_cost,
        residual=residual,
        converged=residual <= tol,
        reg=targets.reg,
        potential=mean,
        history=history,
        _targets=targets,
    )


def _pilot(targets: _Targets, draw: Sampler) -> tuple[Floats, Floats]:
    """A start from a small discrete problem, and each target's first step.

    A potential must change by about the gap between a point's best two targets to win it over.
    """
    m, weights = len(targets.b), targets.b
    costs = targets.costs(draw(int(np.clip((1 << 22) // m, 64, max(2000, 40 * m)))))
    potential = exact(None, weights, costs).potentials[1].copy()
    slack = costs - potential
    best, gaps = slack.argmin(axis=1), np.ptp(np.partition(slack, min(1, m - 1))[:, :2], axis=1)
    gap = float(np.median(gaps))
    own_gaps = (np.bincount(best, gaps, m) + gap) / (np.bincount(best, minlength=m) + 1)
    if targets.reg > gap:
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            rough = sinkhorn(None, weights, costs, targets.reg, tol=1e-3, max_iter=200, n_jobs=1)
        potential = rough.potentials[1].copy()
    reach = 2 * (own_gaps + targets.reg + 1e-9 * costs.mean())
    return potential, reach / np.maximum(weights, 1 / _BATCH)


def _score(
    targets: _Targets, potential: Floats, points: Floats
) -> tuple[float, float, float, float]:
    own, received, squares, work = [], 0 * potential, 0 * potential, 0.0
    for costs in targets.blocks(points):
        shares, part = targets.shares(costs, potential)
        own.append(part)
        received, squares = received + shares.sum(axis=0), squares + (shares**2).sum(axis=0)
        work += float(np.einsum("ij,ij->", shares, costs))
    n, values = len(points), np.concatenate(own)
    noise = np.sqrt((squares / n - (received / n) ** 2).clip(0) / n * 2 / np.pi).sum()
    residual = np.sqrt(max(np.abs(received / n - targets.b).sum() ** 2 - noise**2, 0))
    return float(values.mean()), float(values.std() / np.sqrt(n)), work / n, float(residual)
