"""The Gibbs kernel K = exp(-cost / reg), as an operator on many vectors at once."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from .._pool import run_tasks, split
from .._types import ALL, Floats, Reals
from ..kernels import _cpu
from ..kernels.costs._packed import pack, packed_product
from ..kernels.entropic._sinkhorn import fill_logsumexp

#: A computed cost's kernel is stored up to this many bytes; past it, blocks are made on each pass.
STORED_LIMIT = 256 << 20
#: The entries in one of those blocks.
_BLOCK_ENTRIES = 1 << 20
#: From this many rows and columns on, a packed kernel beats BLAS with AVX-512.
_MIN_PACKED_SIDE = 1000
#: The exponential of anything lower is taken as 0, since subnormal numbers are slow.
_LOWEST_EXPONENT = -345.0
_LOWEST_FLOAT32_EXPONENT = -40.0
#: A sum above this has lost nothing to the terms that were taken as 0.
TRUSTED_SUM = 1e-125

_packing_lock = threading.Lock()


class Kernel(ABC):
    """A Gibbs kernel that multiplies each row of an array: by K, or with `transpose`, by Kᵀ."""

    @abstractmethod
    def product(self, x: Reals, transpose: bool) -> Reals:
        """Return x Kᵀ, in x's dtype and on this thread, for K scaled to a largest entry of 1."""

    @abstractmethod
    def log_product(self, y: Floats, transpose: bool) -> Floats:
        """Return log(exp(y) Kᵀ), which does not underflow at any reg."""


def safe_log(x: Floats) -> Floats:
    """Return log(x), with -inf and no warning where x is 0."""
    with np.errstate(divide="ignore"):
        return np.log(x)


def flushed_exp(x: Floats, dtype: Any = np.float64) -> Reals:
    """Return exp(x), with 0 in place of values so small that their products would be subnormal."""
    lowest = _LOWEST_EXPONENT if dtype == np.float64 else _LOWEST_FLOAT32_EXPONENT
    out = np.exp(np.maximum(x, lowest))
    if x.min() <= lowest:
        out[x <= lowest] = 0
    return out.astype(dtype, copy=False)


def shifted_exp(y: Floats) -> tuple[Reals, Floats]:
    """Return exp(y − maxima), and the maxima that make each row's largest entry 1."""
    maxima = np.maximum(y.max(axis=1, keepdims=True), -1e300)
    return flushed_exp(y - maxima), maxima


def trusted_log(sums: Reals, offset: Floats) -> Floats:
    """Return log(sums) + offset, with NaN wherever underflow may have mattered."""
    if sums.min() < TRUSTED_SUM:
        sums = np.where(sums < TRUSTED_SUM, np.nan, sums)
    return np.log(sums) + offset


class BlockKernel(Kernel):
    """The kernel of any cost, applied a block at a time.

    It uses a matrix product, and then log-sum-exp for the entries where that underflowed.
    """

    def __init__(
        self,
        cost_block: Callable[[slice, slice], Floats],
        shape: tuple[int, int],
        always_store: bool,
        reg: float,
        always_log: bool,
        n_jobs: int | None,
    ) -> None:
        n, m = shape
        self._cost_block = cost_block
        self._shape = shape
        self._inverse_reg = 1 / reg
        self._always_log = always_log
        self._n_jobs = n_jobs
        row_blocks = split(n, 1 + _BLOCK_ENTRIES // m)
        self._lowest_cost = min(cost_block(rows, ALL).min() for rows in row_blocks)
        self._is_stored = always_store or 8 * n * m <= STORED_LIMIT
        self._matrix_by_dtype: dict[Any, Reals] = {}
        self._packed_by_side_and_dtype: dict[tuple[bool, Any], Reals] = {}

    def entries(self, rows: slice, transpose: bool, dtype: Any) -> Reals:
        """Return some rows of K, or of Kᵀ, scaled so that K's largest entry is 1."""
        if not self._is_stored:
            return self._exponentiate(rows, transpose, dtype)
        if dtype not in self._matrix_by_dtype:
            self._matrix_by_dtype[dtype] = self._exponentiate(ALL, False, dtype)
        matrix = self._matrix_by_dtype[dtype]
        return matrix[:, rows].T if transpose else matrix[rows]

    def product(self, x: Reals, transpose: bool) -> Reals:
        dtype = x.dtype.type
        if not self._is_stored:
            blocks = (self.entries(rows, transpose, dtype) for rows in self._row_blocks(transpose))
            return np.hstack([x @ block.T for block in blocks])
        if min(self._shape) >= _MIN_PACKED_SIDE and _cpu.selected() == "avx512":
            padded = packed_product(np.ascontiguousarray(x), self._packed(transpose, dtype))
            return padded[:, : self._shape[transpose]]
        return x @ self.entries(ALL, transpose, dtype).T

    def log_product(self, y: Floats, transpose: bool) -> Floats:
        out = np.full((len(y), self._shape[transpose]), np.nan)
        y = np.ascontiguousarray(y)
        if not self._always_log:
            x, maxima = shifted_exp(y)

        def fill(rows: slice) -> None:
            if not self._always_log:
                sums = x @ self.entries(rows, transpose, np.float64).T
                out[:, rows] = trusted_log(sums, maxima - self._lowest_cost * self._inverse_reg)
            if np.isnan(out[:, rows]).any():
                costs = np.ascontiguousarray(self._costs(rows, transpose))
                fill_logsumexp(costs, y, self._inverse_reg, out[:, rows])

        run_tasks(fill, self._row_blocks(transpose), self._n_jobs)
        return out

    def _costs(self, rows: slice, transpose: bool) -> Floats:
        """Return some rows of the cost, or of its transpose."""
        return self._cost_block(ALL, rows).T if transpose else self._cost_block(rows, ALL)

    def _exponentiate(self, rows: slice, transpose: bool, dtype: Any) -> Reals:
        """Compute some rows of the scaled kernel from the costs."""
        exponents = (self._lowest_cost - self._costs(rows, transpose)) * self._inverse_reg
        return flushed_exp(exponents, dtype)

    def _packed(self, transpose: bool, dtype: Any) -> Reals:
        """Return the kernel in the layout of `packed_product`, building it on first use."""
        cache = self._packed_by_side_and_dtype
        with _packing_lock:
            if (transpose, dtype) not in cache:
                matrix = self._exponentiate(ALL, False, dtype)
                packed = pack(matrix)
                is_symmetric = np.array_equal(matrix, matrix.T)
                cache[True, dtype] = packed
                cache[False, dtype] = packed if is_symmetric else pack(matrix.T)
        return cache[transpose, dtype]

    def _row_blocks(self, transpose: bool) -> list[slice]:
        """Split the rows of K, or of Kᵀ, into blocks."""
        n_rows, n_columns = self._shape[::-1] if transpose else self._shape
        return split(n_rows, max(16, _BLOCK_ENTRIES // n_columns))
