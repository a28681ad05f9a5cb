"""Inexact gradients of many transport costs that change slowly, for minimising a loss of them."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..._pool import single_threaded_blas
from ..._types import Floats, Integers, Seed
from ..._validation import real_array, simplex_rows
from ...checks import require_count, require_positive
from ...costs._convert import CostLike, as_cost
from ...costs._gibbs_kernel import safe_log
from ...pickling import State, Versioned
from ._chains import Chains


@dataclass(frozen=True, eq=False)
class LossEstimate(Versioned):
    """An oracle's answer, with a row for each problem.

    Attributes
    ----------
    values : array of shape (k,)
        Estimates of the transport costs. They are not bounds.
    grad_a, grad_b : array of shape (k, n) and (k, m)
        Their gradients, up to a constant in each row. Empty bins have them too.
    n_sweeps : array of shape (k,)
        How many each problem took.

    Examples
    --------
    >>> GibbsOracle([[1]], [[2.0]], random_state=0)([1], temperature=1e-4).values.round(2)
    array([2.])
    """

    values: Floats
    grad_a: Floats = field(repr=False)
    grad_b: Floats = field(repr=False)
    n_sweeps: Integers = field(repr=False)


class _Oracle:
    """What both oracles hold: a cost, and the target histogram of each problem."""

    def __init__(self, b: ArrayLike, cost: CostLike, n_jobs: int | None) -> None:
        self._cost = as_cost(cost)
        self.n_jobs = n_jobs
        self._b = simplex_rows(b, "b", self._cost.shape[1], "column of the cost")

    def _marginals(self, a: ArrayLike, b: ArrayLike | None) -> tuple[Floats, Floats]:
        """Return each problem's source and target. A `b` replaces the targets from now on."""
        sources = self._one_row_per_problem(a, "a", 0)
        if b is not None:
            self._b = self._one_row_per_problem(b, "b", 1)
        return sources, self._b

    def _one_row_per_problem(self, values: ArrayLike, name: str, axis: int) -> Floats:
        """Validate histograms along an axis of the cost, and repeat a single one."""
        what = ("row", "column")[axis] + " of the cost"
        rows = simplex_rows(np.atleast_2d(values), name, self._cost.shape[axis], what)
        n_problems = len(self._b)
        if len(rows) not in (1, n_problems):
            raise ValueError(f"{name} has {len(rows)} rows, for {n_problems} problems.")
        return rows if len(rows) == n_problems else rows.repeat(n_problems, axis=0)


def _estimate(a: Floats, b: Floats, f: Floats, g: Floats, n_sweeps: Integers) -> LossEstimate:
    """Return the dual values ⟨a, f⟩ + ⟨b, g⟩, with the potentials as their gradients."""
    values = np.einsum("ki,ki->k", a, f) + np.einsum("kj,kj->k", b, g)
    return LossEstimate(values, f, g, n_sweeps)


class GibbsOracle(_Oracle):
    """One Gibbs chain for each row of `b`, which goes on from where the last call left it.

    Parameters
    ----------
    b : array of shape (k, m)
        Histograms. These and all later ones are scaled to sum to 1.
    cost : array of shape (n, m), PointCost or GridCost
        Shared by all the problems.
    random_state : int, Generator or None
        Each problem has its own stream, so results do not depend on `n_jobs`.
    same_stream : bool
        Give every problem the same draws, so that none depends on its place among the others.
    n_jobs : int, optional
        Threads; by default, every CPU.

    References
    ----------
    - Ye, Wang and Li (2017). A simulated annealing based inexact oracle for Wasserstein loss
      minimization.

    Examples
    --------
    >>> from otapps_core import GridCost
    >>> oracle = GibbsOracle([[0, 0, 1]], GridCost(3), random_state=0)
    >>> gradient = oracle([1, 0, 0], temperature=1e-3).grad_a
    >>> (gradient - gradient.min()).round(2)
    array([[4., 1., 0.]])
    """

    def __init__(
        self,
        b: ArrayLike,
        cost: CostLike,
        *,
        random_state: Seed = None,
        same_stream: bool = False,
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(b, cost, n_jobs)
        self._chains = Chains(self._cost, np.arange(len(self._b)) * (not same_stream), random_state)

    def __call__(
        self,
        a: ArrayLike,
        temperature: ArrayLike,
        *,
        n_sweeps: int = 8,
        until_mixed: bool = False,
        b: ArrayLike | None = None,
    ) -> LossEstimate:
        """Advance every chain, and estimate the transport costs and their gradients.

        Parameters
        ----------
        a : array of shape (n,) or (k, n)
            One source histogram, or one for each problem.
        temperature : float or array of shape (k,)
            A bin's potential wanders by the temperature over its mass. So try a fifth of the cost
            between neighbours, over the number of bins in use.
        n_sweeps : int
            How many sweeps each chain makes.
        until_mixed : bool
            Stop a chain early once its value no longer rises, and average its last five sweeps.
        b : array of shape (m,) or (k, m), optional
            New targets, which later calls keep.

        Returns
        -------
        LossEstimate
            Its gradients are U and −L, averaged over the sweeps.
        """
        temperatures = real_array(np.atleast_1d(temperature), "temperature", 1).astype(np.float64)
        has_right_length = len(temperatures) in (1, len(self._b))
        if not has_right_length or not 0 < temperatures.min() <= temperatures.max() < np.inf:
            raise ValueError(
                "temperature must be a finite number above 0, or one for each problem."
            )
        sources, targets = self._marginals(a, b)
        sweeps = self._chains.run(
            sources,
            targets,
            np.ones(require_count(n_sweeps, "n_sweeps")),
            np.resize(temperatures, len(sources)),
            n_averaged=n_sweeps,
            until_mixed=until_mixed,
            n_jobs=self.n_jobs,
        )
        self._chains.require_finite_plans(sources, targets, sweeps)
        return _estimate(sources, targets, *sweeps)


class SinkhornOracle(_Oracle, Versioned):
    """`GibbsOracle`'s entropic counterpart: a few Sinkhorn iterations from the last potentials.

    Its values tend to `sinkhorn`'s, and its gradients to that solver's potentials.

    Parameters
    ----------
    b : array of shape (k, m)
        Histograms. These and all later ones are scaled to sum to 1.
    cost : array of shape (n, m), PointCost, GridCost or NeighborCost
        Shared by all the problems.
    reg : float
        The weight of the entropy, in the cost's units.
    n_jobs : int, optional
        Threads; by default, every CPU.

    Examples
    --------

    >>> SinkhornOracle([[1, 0]], [[0, 1], [3, 0]], reg=0.5)([0, 1]).values.round(6)
    array([3.])
    """

    _STORED_AS: ClassVar = {"_b": "b", "_reg": "reg", "_f": "f"}

    def __init__(
        self, b: ArrayLike, cost: CostLike, reg: float, *, n_jobs: int | None = None
    ) -> None:
        super().__init__(b, as_cost(cost).snapshot(), n_jobs)
        self._cost.check()
        self._reg = require_positive(reg, "reg")
        self._f = np.zeros((len(self._b), self._cost.shape[0]))
        self._kernel = self._cost.kernel(self._reg, False, n_jobs)

    def _to_state(self, attributes: State) -> State:
        del attributes["_kernel"], attributes["_cost"]
        return attributes | {"cost": self._cost.source}

    def _from_state(self, state: State) -> State:
        self._cost = as_cost(state.pop("cost"))
        self._kernel = self._cost.kernel(state["reg"], False, state["n_jobs"])
        return state

    def __call__(
        self, a: ArrayLike, *, n_sweeps: int = 8, b: ArrayLike | None = None
    ) -> LossEstimate:
        """Run more iterations, and estimate the entropic costs and their gradients.

        Parameters
        ----------
        a : array of shape (n,) or (k, n)
            One source histogram, or one for each problem.
        n_sweeps : int
            How many iterations to run.
        b : array of shape (m,) or (k, m), optional
            New targets, which later calls keep.

        Returns
        -------
        LossEstimate
            Its gradients are the dual potentials.
        """
        source, target = self._marginals(a, b)
        log_a = safe_log(source)
        log_b = safe_log(target)
        f = self._f
        with single_threaded_blas():
            for _ in range(require_count(n_sweeps, "n_sweeps")):
                g = -self._kernel.log_product(f + log_a, True)
                f = -self._kernel.log_product(g.clip(max=1e300) + log_b, False).clip(-1e300)
        if max(f.max(), g.max()) >= 1e300:
            raise ValueError("A bin has no arc of finite cost to any mass. Allow more arcs.")
        self._f = f
        return _estimate(source, target, self._reg * f, self._reg * g, np.full(len(f), n_sweeps))
