"""A cost that is true between near points and constant between all others."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._pool import run_tasks, split
from .._types import Floats, Integers, Integers32, Reals
from .._validation import real_array, require_finite
from ..checks import require_count
from ..kernels.clouds._ground import CloudArrays, squared_norms
from ..kernels.clouds._neighbours import nearest_points
from ..kernels.costs._sparse import sparse_product
from ..pickling import State
from ._base import Cost, ImplicitCost
from ._kernels import Kernel, safe_log, shifted_exp, trusted_log


class NeighborCost(ImplicitCost):
    """Squared distance from each point to its nearest few, and `far` to every other.

    Its kernel is a sparse matrix plus a constant, so a product takes time linear in the points.

    Parameters
    ----------
    points : array of shape (n, d)
        The same on both sides.
    n_neighbors : int
        Counting the point itself.

    Attributes
    ----------
    far : float
        The mean squared distance between two different points. No cost is higher.

    Examples
    --------
    >>> NeighborCost([[0], [1], [5]], n_neighbors=2).far
    14.0
    """

    def __init__(
        self, points: ArrayLike, n_neighbors: int = 16, *, n_jobs: int | None = None
    ) -> None:
        from scipy.sparse import csr_array

        given = real_array(points, "points", 2)
        require_finite(given, "points")
        if not given.size:
            raise ValueError(f"points has shape {given.shape}. Give at least one point.")
        n, k = len(given), min(require_count(n_neighbors, "n_neighbors"), len(given))
        self.n_neighbors = k
        centred = given - given.mean(axis=0, dtype=np.float64)
        self.shape, self.far = (n, n), float(2 * (centred**2).sum() / max(n - 1, 1))

        table = np.ascontiguousarray(centred / (self.far**0.5 or 1), np.float32)
        nothing = np.zeros(1, np.int64), np.zeros(0, np.int32), np.zeros(0)
        arrays = CloudArrays(table, squared_norms(table), *nothing, 1.0, False)
        nearest, rough = np.zeros((n, k), np.int32), np.empty((n, k), np.float32)
        run_tasks(
            lambda p: nearest_points(arrays, p.start, nearest[p], rough[p]), split(n, 192), n_jobs
        )
        costs = np.column_stack([((centred - centred[j]) ** 2).sum(axis=1) for j in nearest.T])
        savings = np.maximum(self.far - costs, 0).ravel()
        self._savings = csr_array((savings, nearest.ravel(), np.arange(n + 1) * k), self.shape)

    def __repr__(self) -> str:
        return f"NeighborCost({self.shape[0]} points, n_neighbors={self.n_neighbors})"

    def _for_solvers(self) -> Cost:
        return _NeighborMatrix(self)

    def _to_state(self, attributes: State) -> State:
        savings = attributes.pop("_savings")
        return attributes | {"savings": (savings.data, savings.indices, savings.indptr)}

    def _from_state(self, state: State) -> State:
        from scipy.sparse import csr_array

        self._savings = csr_array(state.pop("savings"), state["shape"])
        return state


class _NeighborMatrix(Cost):
    def block(self, rows: slice | Integers, columns: slice | Integers) -> Floats:
        return self.source.far - self.source._savings[rows][:, columns].toarray()

    def kernel(self, reg: float, always_log: bool, n_jobs: int | None) -> Kernel:
        return super().kernel(reg, True, n_jobs) if always_log else NeighborKernel(self.source, reg)


class NeighborKernel(Kernel):
    def __init__(self, cost: NeighborCost, reg: float) -> None:
        self._cost, self._reg = cost, reg
        self.constant = float(np.exp(-cost.far / reg))
        excess = cost._savings.copy()
        excess.data = np.maximum(np.exp((excess.data - cost.far) / reg) - self.constant, 0)
        self.sides = [_in_fours(excess), _in_fours(excess.T.tocsr())]

    @cached_property
    def by_degree(self) -> tuple[Integers, Integers, list[tuple[Integers, Integers32, Floats]]]:
        """An order of the points, its inverse, and `sides` in that order.

        The transpose's rows then come in runs of one length, whose loops the processor can predict.
        """
        from scipy.sparse import csr_array

        order = np.argsort(np.diff(self.sides[1][0]), kind="stable")
        places, sides = np.argsort(order), []
        for starts, columns, values in self.sides:
            rows = csr_array((values, places[columns], starts), self._cost.shape)[order]
            sides.append(_in_fours(rows))
        return order, places, sides

    def product(self, x: Reals, transpose: bool) -> Reals:
        starts, columns, values = self.sides[transpose]
        out, constants = np.empty(x.shape, x.dtype), self.constant * x.sum(axis=1)
        values = values.astype(x.dtype, copy=False)
        sparse_product(starts, columns, values, constants, np.ascontiguousarray(x), out)
        return out

    def log_product(self, y: Floats, transpose: bool) -> Floats:
        x, maxima = shifted_exp(y)
        out = trusted_log(self.product(x, transpose), maxima)
        if not np.isnan(out).any():
            return out
        # The same sum term by term: the constant's share, and then each stored entry's.
        savings = self._cost._savings.T.tocsr() if transpose else self._cost._savings
        gain = savings.data / self._reg
        rows = np.repeat(np.arange(y.shape[1]), np.diff(savings.indptr))
        out[:] = np.log(x.sum(axis=1, keepdims=True)) + maxima
        log_excess = gain + safe_log(-np.expm1(-gain))
        for target, source in zip(out, y, strict=True):
            np.logaddexp.at(target, rows, source[savings.indices] + log_excess)
        return out - self._cost.far / self._reg


def _in_fours(matrix: Any) -> tuple[Integers, Integers32, Floats]:
    """CSR arrays, with zeros added so that each row has a multiple of four entries."""
    sizes = np.diff(matrix.indptr)
    starts = np.concatenate([[0], np.cumsum(-(-sizes // 4) * 4, dtype=np.int64)])
    places = np.arange(len(matrix.data)) + np.repeat(starts[:-1] - matrix.indptr[:-1], sizes)
    columns, values = np.zeros(starts[-1], np.int32), np.zeros(starts[-1])
    columns[places], values[places] = matrix.indices, matrix.data
    return starts, columns, values
