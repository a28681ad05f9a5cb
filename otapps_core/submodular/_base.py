"""`SetCost`, the methods that every submodular cost has."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._types import Floats, Integers, Seed
from .._validation import real_array, require_finite
from .._warnings import warn_unconverged
from ..checks import require_count, require_positive
from ..kernels.submodular._polytope import Polytope
from ..pickling import Versioned


class SetCost(Versioned, ABC):
    """A submodular function F of sets of a matrix's entries. Sets are Boolean masks.

    The base polytope of F holds the matrices whose sum over each set is at most F of that set, and
    whose total is F of all entries. Public methods take and return matrices of `shape`; private
    ones take and return them flattened.
    """

    shape: tuple[int, int]
    matrix: Floats
    _READ_ONLY: ClassVar[tuple[str, ...]] = ("matrix",)

    @abstractmethod
    def _vertex(self, direction: Floats) -> Floats:
        """Return the vertex of the base polytope that is farthest in `direction`."""

    @abstractmethod
    def _project(
        self, point: Floats, tol: float, max_iter: int, rng: "np.random.Generator"
    ) -> tuple[Floats, bool]:
        """Return the projection of `point` on the base polytope, and whether it met `tol`."""

    @abstractmethod
    def _polytope(self, active_entries: Integers | None) -> Polytope:
        """Return the base polytope of F restricted to `active_entries`. None means all entries."""

    @abstractmethod
    def _negligible_value(self) -> float:
        """Return a value that is 0 but for rounding. A gap relative to less would never close."""

    def __call__(self, subset: ArrayLike) -> float:
        """Return the cost F of a set of entries.

        Parameters
        ----------
        subset : array-like of bool of shape (n, m)
            True for each entry in the set.

        Returns
        -------
        float
            F of that set.
        """
        mask = self._check_and_flatten(subset, "subset")
        if ((mask != 0) & (mask != 1)).any():
            raise ValueError("subset must be a mask of True and False. For a plan, use .lovasz.")
        # On a mask, the Lovász extension equals the set function.
        return float(self._vertex(mask) @ mask)

    def vertex(self, direction: ArrayLike) -> Floats:
        """Return the point of the base polytope that is farthest in a direction.

        This is Edmonds' greedy algorithm: each entry costs what it adds to the set of the entries
        that are larger in `direction`.

        Parameters
        ----------
        direction : array-like of shape (n, m)
            Finite numbers. Only their order matters.

        Returns
        -------
        ndarray of shape (n, m)
            The vertex that has the greatest inner product with `direction`.
        """
        return self._vertex(self._check_and_flatten(direction, "direction")).reshape(self.shape)

    def lovasz(self, plan: ArrayLike) -> float:
        """Return the Lovász extension of F at a plan, which is what `structured` minimises.

        Parameters
        ----------
        plan : array-like of shape (n, m)
            The mass on each entry.

        Returns
        -------
        float
            The greatest inner product of `plan` with a point of the base polytope.
        """
        flat_plan = self._check_and_flatten(plan, "plan")
        return float(self._vertex(flat_plan) @ flat_plan)

    def project(
        self,
        point: ArrayLike,
        *,
        tol: float = 1e-12,
        max_iter: int = 10_000,
        random_state: Seed = 0,
    ) -> Floats:
        """Return the point of the base polytope that is nearest to `point`.

        The answer is exact for groups that do not overlap. Otherwise it is found by iteration.

        Parameters
        ----------
        point : array-like of shape (n, m)
            The matrix to project.
        tol : float, default=1e-12
            The relative duality gap at which the iteration stops.
        max_iter : int, default=10_000
            The most rounds of the iteration.
        random_state : int, Generator or None, default=0
            Sets the order in which overlapping groups are visited.

        Returns
        -------
        ndarray of shape (n, m)
            The Euclidean projection.

        Warns
        -----
        ConvergenceWarning
            If `tol` was not met. The answer then lies in the polytope, but may not be the nearest.
        """
        flat_point = self._check_and_flatten(point, "point")
        rng = np.random.default_rng(random_state)
        tol = require_positive(tol, "tol")
        max_iter = require_count(max_iter, "max_iter")
        nearest, converged = self._project(flat_point, tol, max_iter, rng)
        if not converged:
            warn_unconverged(
                f"The projection did not reach tol={tol:g} in {max_iter:,} rounds. It lies in the "
                "polytope, but may not be the nearest point. Raise max_iter or tol."
            )
        return nearest.reshape(self.shape)

    def minimize(self, rewards: ArrayLike) -> tuple[NDArray[np.bool_], float]:
        """Find a set S with the least F(S) − Σ rewards[S].

        Parameters
        ----------
        rewards : array-like of shape (n, m)
            What each entry earns by being in the set.

        Returns
        -------
        subset : ndarray of bool of shape (n, m)
            True for each entry of S.
        value : float
            The least value of F(S) − Σ rewards[S].
        """
        flat_rewards = self._check_and_flatten(rewards, "rewards")
        flat_subset = self._minimize(flat_rewards)
        subset = flat_subset.reshape(self.shape)
        return subset, self(subset) - float(flat_rewards @ flat_subset)

    def _minimize(self, rewards: Floats) -> NDArray[np.bool_]:
        """Return a set S with the least F(S) − Σ rewards[S], by Fujishige's minimum-norm point.

        The entries whose reward exceeds its projection on the base polytope are such a set. The
        projection is inexact, so this tries every level set of the excess and takes the best.
        """
        excess = rewards - self.project(rewards.reshape(self.shape)).ravel()
        order = np.argsort(-excess)
        ranks = np.empty(len(order))
        ranks[order] = np.arange(len(order))
        marginal_values = self._vertex(-ranks) - rewards
        prefix_values = np.append(0, np.cumsum(marginal_values[order]))
        best_prefix_length = prefix_values.argmin()
        return ranks < best_prefix_length

    def _check_and_flatten(self, values: ArrayLike, name: str) -> Floats:
        """Return the argument `name` as flat float64, if it is finite and of the cost's shape."""
        array = real_array(values, name, 2)
        if array.shape != self.shape:
            raise ValueError(f"{name} has shape {array.shape}, but the cost has {self.shape}.")
        require_finite(array, name)
        return np.ascontiguousarray(array, np.float64).ravel()


def base_polytope(cost: SetCost, active_entries: Integers | None) -> tuple[Polytope, float]:
    """Return what a solver needs: the polytope on `active_entries`, and the value that counts as 0.

    `active_entries` are flat indices into the cost. None means all of them.
    """
    return cost._polytope(active_entries), cost._negligible_value()


def is_projection(residual: Floats, candidate: Floats, vertex: Floats, tol: float) -> bool:
    """Return whether `candidate` is a point's projection on a polytope, to a relative gap of `tol`.

    `residual` is the point minus `candidate`, and `vertex` is the farthest along it. The gap is
    that of Frank–Wolfe: it is 0 only if no move within the polytope comes nearer to the point.
    """
    duality_gap = residual @ (vertex - candidate)
    scale = max(np.linalg.norm(vertex), np.linalg.norm(candidate))
    return bool(duality_gap <= tol * scale * max(scale, np.linalg.norm(residual)))
