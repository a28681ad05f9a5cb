"""Transport between two distributions, by kernel SGD (Genevay et al., Algorithm 3)."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..._pool import single_threaded_blas
from ..._types import ALL, Floats, Seed
from ..._warnings import ConvergenceWarning, warn_unconverged
from ...checks import require_choice, require_count, require_positive
from ...costs._convert import as_cost
from ...costs._points import PointCost
from ...pickling import State, Versioned
from ..entropic._sinkhorn import sinkhorn
from ._rkhs import (
    FourierPotential,
    KernelPotential,
    Potential,
    choose_bandwidth,
    from_state,
    to_state,
)
from ._samplers import Sampler

_Function: TypeAlias = Callable[[ArrayLike], Floats]
_BATCH, _PILOT, _CHECKED = 250, 500, 1000
_GRADIENT_CLIP = 3  # bounds a step, in place of Algorithm 3's projection on a ball
_SAMPLES = {"kernel": 10_000, "fourier": 200_000}


@dataclass(frozen=True, eq=False, kw_only=True)
class ContinuousTransport(Versioned):
    """The solution between two distributions.

    The plan's density against their product is ``exp((u(x) + v(y) − cost(x, y)) / reg)``.

    Attributes
    ----------
    value, standard_error : float
        The objective as `sinkhorn` defines it, estimated on fresh samples.
    potentials : (u, v)
        Functions from rows of points to values. They are good where the distributions have mass.
    residual : float
        The L1 error of the plan's marginals.
    converged : bool
        Whether the tolerance was met.
    history : dict
        The potentials after some numbers of samples.

    Examples
    --------
    >>> from scipy.stats import norm
    >>> u, v = continuous(norm(0), norm(3), 1.0, n_samples=2000, random_state=0).potentials
    >>> round(float(u([0])[0] - u([1])[0]))
    6
    """

    value: float
    standard_error: float
    residual: float
    converged: bool
    reg: float
    potentials: tuple[_Function, _Function] = field(repr=False)
    history: dict[int, tuple[_Function, _Function]] = field(repr=False)

    def _to_state(self, attributes: State) -> State:
        return _convert_potentials(attributes, to_state)

    def _from_state(self, state: State) -> State:
        return _convert_potentials(state, from_state)


def _convert_potentials(state: State, convert: Callable[[Any], Any]) -> State:
    history = {n: tuple(map(convert, pair)) for n, pair in state["history"].items()}
    return state | {"potentials": tuple(map(convert, state["potentials"])), "history": history}


def continuous(
    source: Any,
    target: Any,
    reg: float,
    *,
    method: str = "kernel",
    metric: str = "sqeuclidean",
    n_samples: int | None = None,
    n_features: int = 256,
    bandwidth: float | None = None,
    tol: float = 0.1,
    random_state: Seed = None,
) -> ContinuousTransport:
    """Entropic transport between two distributions that you can sample.

    Parameters
    ----------
    source, target : callable or SciPy distribution
        ``source(n, rng)`` or ``source(n)`` returns n points as rows.
    reg : float
        As for `sinkhorn`. The smaller it is beside the costs, the more samples are needed.
    method : {"kernel", "fourier"}
        "kernel" takes time quadratic in the samples, and "fourier" linear.
    metric : str
        As for `PointCost`.
    n_samples : int, optional
        From each side: 10,000 for "kernel" and 200,000 for "fourier" by default.
    n_features : int
        For "fourier".
    bandwidth : float, optional
        σ in exp(−|x − x'|² / σ²). By default, each side's is chosen by cross-validation.
    tol : float
        If `residual` ends above it, `converged` is False and a `ConvergenceWarning` says so.
    random_state : int, Generator or None
        A seed makes the result repeat.

    Returns
    -------
    ContinuousTransport
        An estimate of the `value`, and the dual `potentials` as functions.

    References
    ----------
    - Genevay, Cuturi, Peyré and Bach (2016). Stochastic optimization for large-scale optimal
      transport.

    Examples
    --------
    >>> from scipy.stats import norm
    >>> result = continuous(norm(0), norm(3), 1.0, n_samples=2000, random_state=0)
    >>> round(result.value)
    10
    """
    require_choice(method, "method", _SAMPLES)
    reg, tol = require_positive(reg, "reg"), require_positive(tol, "tol")
    rng = np.random.default_rng(random_state)
    n_samples = _SAMPLES[method] if n_samples is None else require_count(n_samples, "n_samples")
    bandwidth = None if bandwidth is None else require_positive(bandwidth, "bandwidth")
    draws = Sampler(source, "source", rng), Sampler(target, "target", rng)

    def start(points: Floats, values: Floats) -> Potential:
        width = bandwidth or choose_bandwidth(points, values)
        potential: Potential = KernelPotential(points, width)
        if method == "fourier":
            potential = FourierPotential(
                points, width, require_count(n_features, "n_features"), rng
            )
        potential._start(points, values)
        return potential

    def densities(u: _Function, v: _Function, n: int) -> tuple[Floats, Floats, Floats, Floats]:
        """Fresh points, u + v at each pair of one rank, and the plan's density at every pair."""
        x, y = (draw(n) for draw in draws)
        f, g = u(x), v(y)
        costs = as_cost(PointCost(x, y, metric)).fast_block(ALL, ALL)
        return x, y, f + g, np.exp(((f[:, None] + g - costs) / reg).clip(-100, 100))

    with single_threaded_blas():
        x, y = (draw(_PILOT) for draw in draws)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            pilot = sinkhorn(
                None, None, PointCost(x, y, metric), reg, tol=1e-3, max_iter=500, n_jobs=1
            )
        u, v = map(start, (x, y), pilot.potentials)
        history: dict[int, tuple[_Function, _Function]] = {}
        n_steps = -(-n_samples // _BATCH)
        for k in range(1, n_steps + 1):
            x, y, _, density = densities(u, v, _BATCH)
            for potential, points, axis in ((u, x, 1), (v, y, 0)):
                gradient = np.maximum(1 - density.mean(axis=axis), -_GRADIENT_CLIP)
                potential._step(points, reg / _BATCH / (1 + k / 100) ** 0.5 * gradient, 2 / (k + 1))
            if k & (k - 1) == 0 or k == n_steps:
                history[k * _BATCH] = u._averaged(), v._averaged()
        found = history[n_steps * _BATCH]
        scores = [
            _score(*densities(*found, _CHECKED)[2:], reg)
            for _ in range(int(np.clip(n_samples // 2000, 10, 50)))
        ]
    values, errors = np.transpose(scores)
    residual = max(float(errors.mean()), 0.0)
    if not residual <= tol:
        warn_unconverged(
            f"After {n_samples:,} samples the marginals are off by {residual:.2g}, above "
            f"tol={tol:g}. Raise n_samples or reg."
        )
    return ContinuousTransport(
        value=float(values.mean()),
        standard_error=float(values.std(ddof=1) / np.sqrt(len(values))),
        residual=residual,
        converged=residual <= tol,
        reg=reg,
        potentials=found,
        history=history,
    )


def _score(sums: Floats, density: Floats, reg: float) -> tuple[float, float]:
    """The semi-dual value, which one wild tail cannot swamp, and the marginals' L1 error.

    One half of the sample gives each error's sign and the other its size, so that noise cancels.
    """
    error = 0.0
    for matrix in (density, density.T):
        first, second = (
            np.minimum(half.mean(axis=1) - 1, 10) for half in np.array_split(matrix, 2, 1)
        )
        error += float((np.sign(first) * second).mean()) / 2
    return float(sums.mean() - reg * np.log(density.mean(axis=1)).mean()), error
