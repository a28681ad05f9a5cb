"""Transport between two distributions, by kernel SGD (Genevay et al., Algorithm 3)."""

import math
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
#: The samples from each side in one step, in the discrete problem that gives the start, and in
#: each estimate of the final value. Each needs a matrix of costs with that side.
_BATCH_SIZE = 250
_PILOT_SIZE = 500
_EVALUATION_SIZE = 1000
#: Bounds a step, in place of Algorithm 3's projection on a ball.
_GRADIENT_CLIP = 3
_DEFAULT_SAMPLES = {"kernel": 10_000, "fourier": 200_000}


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
    reg : float
        The entropic regularisation.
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
    """Apply `convert` to every potential in a result's state."""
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
    """Solve entropic transport between two distributions that you can sample.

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
        The σ in exp(−‖x − y‖² / σ²). By default, cross-validation chooses each side's.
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
    require_choice(method, "method", _DEFAULT_SAMPLES)
    reg = require_positive(reg, "reg")
    tol = require_positive(tol, "tol")
    if n_samples is None:
        n_samples = _DEFAULT_SAMPLES[method]
    n_samples = require_count(n_samples, "n_samples")
    if bandwidth is not None:
        bandwidth = require_positive(bandwidth, "bandwidth")
    rng = np.random.default_rng(random_state)
    problem = _SampledProblem(
        Sampler(source, "source", rng), Sampler(target, "target", rng), metric, reg
    )

    def fit_potential(points: Floats, values: Floats) -> Potential:
        width = bandwidth or choose_bandwidth(points, values)
        potential: Potential
        if method == "fourier":
            potential = FourierPotential(
                points, width, require_count(n_features, "n_features"), rng
            )
        else:
            potential = KernelPotential(points, width)
        potential._fit(points, values)
        return potential

    with single_threaded_blas():
        u, v = (fit_potential(points, values) for points, values in problem.solve_pilot())
        history = _ascend(problem, u, v, math.ceil(n_samples / _BATCH_SIZE))
        potentials = history[max(history)]
        n_evaluations = int(np.clip(n_samples // 2000, 10, 50))
        scores = [problem.evaluate(*potentials) for _ in range(n_evaluations)]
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
        potentials=potentials,
        history=history,
    )


@dataclass(frozen=True)
class _SampledProblem:
    """Entropic transport between two distributions, as seen through fresh samples."""

    source: Sampler
    target: Sampler
    metric: str
    reg: float

    def solve_pilot(self) -> list[tuple[Floats, Floats]]:
        """Solve a small discrete problem roughly, and return each side's points and potential."""
        x = self.source(_PILOT_SIZE)
        y = self.target(_PILOT_SIZE)
        cost = PointCost(x, y, self.metric)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            f, g = sinkhorn(None, None, cost, self.reg, tol=1e-3, max_iter=500, n_jobs=1).potentials
        return [(x, f), (y, g)]

    def density(self, x: Floats, y: Floats, f: Floats, g: Floats) -> Floats:
        """Return the plan's density at each pair of points, given the potentials there."""
        costs = as_cost(PointCost(x, y, self.metric)).fast_block(ALL, ALL)
        return np.exp(((f[:, None] + g - costs) / self.reg).clip(-100, 100))

    def evaluate(self, u: _Function, v: _Function) -> tuple[float, float]:
        """Estimate the semi-dual value, which no wild tail can swamp, and the marginals' L1 error.

        Half of the sample gives each error's sign and the other half its size, so noise cancels.
        """
        x = self.source(_EVALUATION_SIZE)
        y = self.target(_EVALUATION_SIZE)
        f = u(x)
        g = v(y)
        density = self.density(x, y, f, g)
        error = 0.0
        for matrix in (density, density.T):
            halves = np.array_split(matrix, 2, axis=1)
            first, second = (np.minimum(half.mean(axis=1) - 1, 10) for half in halves)
            error += float((np.sign(first) * second).mean()) / 2
        return float((f + g).mean() - self.reg * np.log(density.mean(axis=1)).mean()), error


def _ascend(
    problem: _SampledProblem, u: Potential, v: Potential, n_steps: int
) -> dict[int, tuple[_Function, _Function]]:
    """Run averaged SGD, and return the potentials by the number of samples, at powers of 2."""
    history: dict[int, tuple[_Function, _Function]] = {}
    for step in range(1, n_steps + 1):
        x = problem.source(_BATCH_SIZE)
        y = problem.target(_BATCH_SIZE)
        density = problem.density(x, y, u(x), v(y))
        step_size = problem.reg / _BATCH_SIZE / (1 + step / 100) ** 0.5
        for potential, points, axis in ((u, x, 1), (v, y, 0)):
            gradient = np.maximum(1 - density.mean(axis=axis), -_GRADIENT_CLIP)
            potential._step(points, step_size * gradient, averaging_rate=2 / (step + 1))
        if step.bit_count() == 1 or step == n_steps:
            history[step * _BATCH_SIZE] = (u._averaged(), v._averaged())
    return history
