"""A SciPy sparse array as a cost: an entry that is not stored is a forbidden arc."""

from functools import cached_property
from typing import Any

import numpy as np

from .._types import ALL, Floats, Integers, Reals
from .._validation import real_array
from ._cost import Cost, Selection
from ._dense import VALID_COST_RULE
from ._gibbs_kernel import Kernel, flushed_exp, safe_log

#: About how many entries a cost's range is estimated from.
_SAMPLE_SIZE = 4096


class SparseCost(Cost):
    """A CSR copy of the user's array, with repeated entries summed and infinite ones left out."""

    def __init__(self, matrix: Any) -> None:
        from scipy.sparse import csr_array

        if matrix.ndim != 2:
            raise ValueError(f"cost has shape {matrix.shape}. It must be 2-dimensional.")
        real_array(np.empty(0, matrix.dtype), "cost", 1)  # rejects a dtype that is not real
        if matrix.format == "csr":  # one construction is quicker than the three of a conversion
            arrays = (matrix.data.astype(np.float64), matrix.indices.copy(), matrix.indptr.copy())
            copy = csr_array(arrays, matrix.shape)
        else:
            copy = csr_array(matrix.astype(np.float64))
        copy.check_format()
        copy.sum_duplicates()
        rows, columns, costs = _stored_entries(copy)
        is_invalid = ~(costs > -np.inf)
        if is_invalid.any():
            k = is_invalid.argmax()
            raise ValueError(f"cost[{rows[k]}, {columns[k]}] is {costs[k]}. {VALID_COST_RULE}")
        finite = costs < np.inf
        if not finite.all():
            copy = csr_array((costs[finite], (rows[finite], columns[finite])), copy.shape)
        super().__init__(copy)

    def arcs(self, rows: Selection, columns: Selection) -> tuple[Integers, Integers, Floats]:
        """Return the rows, columns and costs of a block's entries, numbered within the block."""
        matrix = self.source if rows is ALL else self.source[rows]
        return _stored_entries(matrix if columns is ALL else matrix[:, columns])

    def block(self, rows: Selection, columns: Selection) -> Floats:
        submatrix = self.source[rows][:, columns]
        i, j, costs = _stored_entries(submatrix)
        block = np.full(submatrix.shape, np.inf)
        block[i, j] = costs
        return block

    def entries(self, rows: Integers, columns: Integers) -> Floats:
        i, j, costs = _stored_entries(self.source)
        n_columns = self.shape[1]
        stored_keys = i * n_columns + j
        wanted_keys = rows * n_columns + columns
        positions = np.searchsorted(stored_keys, wanted_keys)
        # A position may be one past the end, so both arrays get a sentinel.
        is_stored = np.append(stored_keys, -1)[positions] == wanted_keys
        return np.where(is_stored, np.append(costs, np.inf)[positions], np.inf)

    def partial_c_transform(
        self, points: Integers, others: Selection, potential: Floats, transpose: bool
    ) -> Floats:
        matrix = self.source.T.tocsr() if transpose else self.source
        i, j, costs = _stored_entries(matrix[points][:, others])
        minima = np.full(len(points), np.inf)
        np.minimum.at(minima, i, costs - potential[j])
        return minima

    def may_forbid(self) -> bool:
        return True

    def kernel(self, reg: float, always_log: bool, n_jobs: int | None) -> Kernel:
        return SparseKernel(self.source, reg)

    def _finite_sample(self) -> Floats:
        return self.source.data[:: 1 + self.source.nnz // _SAMPLE_SIZE]


def _stored_entries(matrix: Any) -> tuple[Integers, Integers, Floats]:
    """Return the row, the column and the value of each entry of a CSR matrix."""
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    return rows, matrix.indices.astype(np.int64), matrix.data


class SparseKernel(Kernel):
    """The Gibbs kernel of a sparse cost, in the log domain, at one exponential for each arc."""

    def __init__(self, matrix: Any, reg: float) -> None:
        self._matrix = matrix
        self._reg = reg

    @cached_property
    def _transposed(self) -> Any:
        """The cost's transpose, as a CSR matrix."""
        return self._matrix.T.tocsr()

    def product(self, x: Reals, transpose: bool) -> Reals:
        logs = self.log_product(safe_log(x.astype(np.float64)), transpose)
        return np.exp(logs + self._matrix.data.min(initial=0) / self._reg).astype(x.dtype)

    def log_product(self, y: Floats, transpose: bool) -> Floats:
        matrix = self._transposed if transpose else self._matrix
        out = np.full((len(y), matrix.shape[0]), -np.inf)
        degrees = np.diff(matrix.indptr)
        rows = np.flatnonzero(degrees)
        if not len(rows):
            return out
        row_starts = matrix.indptr[rows]
        scaled_costs = matrix.data / self._reg
        for log_sums, log_vector in zip(out, y, strict=True):
            exponents = log_vector[matrix.indices] - scaled_costs
            maxima = np.maximum.reduceat(exponents, row_starts).clip(-1e300)
            exponents -= np.repeat(maxima, degrees[rows])
            log_sums[rows] = maxima + safe_log(np.add.reduceat(flushed_exp(exponents), row_starts))
        return out

    def plan_costs(self, log_u: Floats, log_v: Floats) -> Floats:
        """Return ⟨P, C⟩ for each plan P = diag(u) K diag(v)."""
        i, j, costs = _stored_entries(self._matrix)
        totals = [
            np.exp(row_logs[i] + column_logs[j] - costs / self._reg) @ costs
            for row_logs, column_logs in zip(log_u, log_v, strict=True)
        ]
        return np.array(totals)
