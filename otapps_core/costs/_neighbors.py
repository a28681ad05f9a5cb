"""A cost that is the squared distance between near points, and constant between all others."""

from functools import cached_property
from typing import Any, NamedTuple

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
from ._cost import Cost, ImplicitCost, Selection
from ._gibbs_kernel import Kernel, safe_log, shifted_exp, trusted_log

#: How many points' neighbours a thread finds at a time.
_POINTS_PER_TASK = 192


class NeighborCost(ImplicitCost):
    """Squared distance from each point to its nearest few, and `far` to every other.

    Its kernel is a sparse matrix plus a constant, so a product takes time linear in the points.

    Parameters
    ----------
    points : array of shape (n, d)
        The support of both distributions.
    n_neighbors : int
        How many points are near each one, counting the point itself.
    n_jobs : int, optional
        Threads for the neighbour search. The default is every CPU.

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

        points = real_array(points, "points", 2)
        require_finite(points, "points")
        if not points.size:
            raise ValueError(f"points has shape {points.shape}. Give at least one point.")
        n = len(points)
        centered = points - points.mean(axis=0, dtype=np.float64)
        self.n_neighbors = min(require_count(n_neighbors, "n_neighbors"), n)
        self.shape = (n, n)
        self.far = float(2 * (centered**2).sum() / max(n - 1, 1))

        neighbors = _nearest_neighbors(centered / (self.far**0.5 or 1), self.n_neighbors, n_jobs)
        costs = np.column_stack([((centered - centered[j]) ** 2).sum(axis=1) for j in neighbors.T])
        savings = np.maximum(self.far - costs, 0).ravel()
        row_starts = np.arange(n + 1) * self.n_neighbors
        #: How far each cost is below `far`, which makes the cost sparse.
        self._savings = csr_array((savings, neighbors.ravel(), row_starts), self.shape)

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


def _nearest_neighbors(points: Floats, k: int, n_jobs: int | None) -> Integers32:
    """Return the indices of each point's `k` nearest points, found in float32."""
    table = np.ascontiguousarray(points, np.float32)
    no_clouds = np.zeros(1, np.int64), np.zeros(0, np.int32), np.zeros(0)
    arrays = CloudArrays(table, squared_norms(table), *no_clouds, 1.0, False)
    neighbors = np.zeros((len(points), k), np.int32)
    distances = np.empty((len(points), k), np.float32)

    def search(part: slice) -> None:
        nearest_points(arrays, part.start, neighbors[part], distances[part])

    run_tasks(search, split(len(points), _POINTS_PER_TASK), n_jobs)
    return neighbors


class _NeighborMatrix(Cost):
    """A `NeighborCost` as solvers read it."""

    def block(self, rows: Selection, columns: Selection) -> Floats:
        return self.source.far - self.source._savings[rows][:, columns].toarray()

    def kernel(self, reg: float, always_log: bool, n_jobs: int | None) -> Kernel:
        if always_log:
            return super().kernel(reg, True, n_jobs)
        return NeighborKernel(self.source, reg)


class PaddedRows(NamedTuple):
    """A CSR matrix with zeros added, so that each row has a multiple of four entries."""

    starts: Integers
    columns: Integers32
    values: Floats


class NeighborKernel(Kernel):
    """The Gibbs kernel of a `NeighborCost`: a constant plus a sparse matrix."""

    def __init__(self, cost: NeighborCost, reg: float) -> None:
        self._cost = cost
        self._reg = reg
        self.constant = float(np.exp(-cost.far / reg))
        excess = cost._savings.copy()
        excess.data = np.maximum(np.exp((excess.data - cost.far) / reg) - self.constant, 0)
        #: The sparse part of K, and that of Kᵀ.
        self._sparse_parts = [_pad_rows(excess), _pad_rows(excess.T.tocsr())]

    @cached_property
    def by_degree(self) -> tuple[Integers, Integers, list[PaddedRows]]:
        """The points sorted by in-degree, the inverse order, and both sparse parts so ordered.

        The transpose's rows then come in runs of one length, whose loops the processor can predict.
        """
        from scipy.sparse import csr_array

        order = np.argsort(np.diff(self._sparse_parts[1].starts), kind="stable")
        inverse_order = np.argsort(order)
        reordered = []
        for starts, columns, values in self._sparse_parts:
            matrix = csr_array((values, inverse_order[columns], starts), self._cost.shape)
            reordered.append(_pad_rows(matrix[order]))
        return order, inverse_order, reordered

    def product(self, x: Reals, transpose: bool) -> Reals:
        starts, columns, values = self._sparse_parts[transpose]
        values = values.astype(x.dtype, copy=False)
        constant_terms = self.constant * x.sum(axis=1)
        out = np.empty(x.shape, x.dtype)
        sparse_product(starts, columns, values, constant_terms, np.ascontiguousarray(x), out)
        return out

    def log_product(self, y: Floats, transpose: bool) -> Floats:
        x, maxima = shifted_exp(y)
        out = trusted_log(self.product(x, transpose), maxima)
        if not np.isnan(out).any():
            return out
        # It underflowed, so sum in the log domain: the constant's term, then each stored entry's.
        savings = self._cost._savings.T.tocsr() if transpose else self._cost._savings
        exponents = savings.data / self._reg
        log_excess = exponents + safe_log(-np.expm1(-exponents))
        rows = np.repeat(np.arange(y.shape[1]), np.diff(savings.indptr))
        out[:] = np.log(x.sum(axis=1, keepdims=True)) + maxima
        for log_sums, log_vector in zip(out, y, strict=True):
            np.logaddexp.at(log_sums, rows, log_vector[savings.indices] + log_excess)
        return out - self._cost.far / self._reg


def _pad_rows(matrix: Any) -> PaddedRows:
    """Pad each row of a CSR matrix to a multiple of four entries, for the unrolled kernel."""
    sizes = np.diff(matrix.indptr)
    padded_sizes = (sizes + 3) // 4 * 4
    starts = np.concatenate([[0], np.cumsum(padded_sizes, dtype=np.int64)])
    positions = np.arange(len(matrix.data)) + np.repeat(starts[:-1] - matrix.indptr[:-1], sizes)
    padded = PaddedRows(starts, np.zeros(starts[-1], np.int32), np.zeros(starts[-1]))
    padded.columns[positions] = matrix.indices
    padded.values[positions] = matrix.data
    return padded
