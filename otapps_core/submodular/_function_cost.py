"""`SubmodularCost`, a submodular cost that the user writes as a function."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from .._types import Floats, Integers
from ..kernels.submodular._polytope import CallbackPolytope
from ._base import SetCost
from ._validation import check_shape
from ._wolfe import WolfeProjector

#: The random chains on which submodularity is tested. Each takes up to 2 · n · m calls.
_N_TEST_CHAINS = 8
#: The violation that is put down to rounding, as a share of a chain's gains. It admits float32.
_SUBMODULARITY_TOLERANCE = 2e-6
#: Wolfe's major cycles for a solve's starting point, and for each of its steps. More are nearer the
#: true projection and take more calls; an unfinished projection is still feasible.
_CYCLES_AT_START = 30
_CYCLES_PER_STEP = 3


class SubmodularCost(SetCost):
    """Any submodular function of the arcs that a plan uses. It has `GroupCost`'s methods.

    An arc is an entry of the plan: one source point with one target point. A vertex takes n · m
    calls of `function`, and a solve hundreds of vertices, so this suits matrices of a few hundred
    entries. Submodularity is tested on random chains of sets, which can refute it but not prove it;
    the certified gap relies on it.

    Parameters
    ----------
    function : callable
        Maps a Boolean mask of `shape` to a number, and the empty set to 0.
    shape : tuple of (int, int)
        The shape (n, m) of the plans, and of the masks that the function takes.

    Attributes
    ----------
    matrix : ndarray of shape (n, m)
        What each arc costs alone. It is read-only.

    Examples
    --------
    >>> import numpy as np
    >>> costs = np.array([[1.0, 3.0], [4.0, 8.0]])
    >>> cost = SubmodularCost(lambda used: np.sqrt(costs[used].sum()), costs.shape)
    >>> cost.lovasz([[0.5, 0], [0, 0.5]])
    1.5
    """

    def __init__(
        self, function: Callable[[NDArray[np.bool_]], float], shape: Sequence[int]
    ) -> None:
        if not callable(function):
            raise TypeError(f"function={function!r:.40} cannot be called. Pass a function first.")
        self.function = function
        self.shape = check_shape(shape)
        n_entries = math.prod(self.shape)

        empty_value = self._value(np.zeros(n_entries, bool))
        if empty_value != 0:
            raise ValueError(
                f"function is {empty_value:g} on the empty set. It must be 0: subtract that."
            )
        entries = np.arange(n_entries)
        singleton_values = [self._value(entries == entry) for entry in entries]
        self.matrix = np.array(singleton_values).reshape(self.shape)
        self.matrix.flags.writeable = False
        self._check_diminishing_returns()

    def __repr__(self) -> str:
        return f"SubmodularCost({self.function!r}, {self.shape})"

    def _value(self, mask: NDArray[np.bool_]) -> float:
        """Return the user's function of a flat mask. It gets a copy, which it may keep or alter."""
        value = float(self.function(mask.reshape(self.shape).copy()))
        if not math.isfinite(value):
            raise ValueError(f"function returned {value} for a set of {mask.sum()} entries.")
        return value

    def _marginal_gains(self, order: Integers) -> Floats:
        """Return what each entry of `order` adds to the set of those before it."""
        mask = np.zeros(math.prod(self.shape), bool)
        prefix_values = np.zeros(len(order) + 1)
        for prefix_length, entry in enumerate(order.tolist(), 1):
            mask[entry] = True
            prefix_values[prefix_length] = self._value(mask)
        return np.diff(prefix_values)

    def _check_diminishing_returns(self) -> None:
        """Raise ValueError if random chains of sets show that the function is not submodular.

        An entry must add no more to the entries before it than it adds to a random subset of them,
        or to the empty set.
        """
        rng = np.random.default_rng(0)
        singleton_values = self.matrix.ravel()
        for _ in range(_N_TEST_CHAINS):
            order = rng.permutation(len(singleton_values))
            in_subset = rng.random(len(order)) < rng.uniform(0.3, 0.9)
            gains = self._marginal_gains(order)
            gains_in_subset = self._marginal_gains(order[in_subset])
            allowed_gains = singleton_values[order]
            allowed_gains[in_subset] = np.minimum(allowed_gains[in_subset], gains_in_subset)

            excess = gains - allowed_gains
            if excess.max() > _SUBMODULARITY_TOLERANCE * np.abs(gains).sum():
                position = divmod(int(order[excess.argmax()]), self.shape[1])
                raise ValueError(
                    f"function is not submodular: the entry {position} adds {excess.max():.3g} "
                    "more to a set than to a subset of it. Returns must diminish."
                )

    def _negligible_value(self) -> float:
        """Return a value that is 0 but for rounding, beside the cost of the dearest entry."""
        return 1e-9 * float(np.abs(self.matrix).max())

    def _vertex(self, direction: Floats, active_entries: Integers | None = None) -> Floats:
        """Return the vertex of the base polytope farthest in `direction`, by the greedy algorithm.

        With `active_entries`, both `direction` and the vertex hold those entries only.
        """
        order = np.argsort(-direction, kind="stable")
        entries = order if active_entries is None else active_entries[order]
        vertex = np.empty(len(direction))
        vertex[order] = self._marginal_gains(entries)
        return vertex

    def _project(
        self, point: Floats, tol: float, max_iter: int, rng: "np.random.Generator"
    ) -> tuple[Floats, bool]:
        """Project `point` on the base polytope by Wolfe's algorithm. Say whether it met `tol`."""
        projector = WolfeProjector(self._vertex, first_vertex=self._vertex(point))
        return projector.project(point, tol, max_iter)

    def _polytope(self, active_entries: Integers | None) -> CallbackPolytope:
        """Return the base polytope on `active_entries`, as callbacks for the compiled solver."""

        def find_vertex(direction: Floats) -> Floats:
            return self._vertex(direction, active_entries)

        singleton_values = self.matrix.ravel()
        if active_entries is not None:
            singleton_values = singleton_values[active_entries]
        projector = WolfeProjector(find_vertex, first_vertex=find_vertex(-singleton_values))

        def project(point: Floats) -> Floats:
            nearest, _ = projector.project(point, tol=1e-12, max_cycles=_CYCLES_PER_STEP)
            return nearest

        # A solve starts from the point of the polytope that is nearest to the undiscounted costs.
        start, _ = projector.project(singleton_values, tol=1e-6, max_cycles=_CYCLES_AT_START)
        return CallbackPolytope(start, find_vertex, project)
