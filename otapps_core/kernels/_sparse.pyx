"""Products with a kernel that is sparse plus a constant."""

from cython cimport floating
from libc.stdint cimport int32_t, int64_t

from ._cpu cimport simd
from ._support cimport aligned, spend

import numpy as np


def sparse_product(const int64_t[::1] starts, const int32_t[::1] columns,
                   const floating[::1] values, const floating[::1] constants,
                   const floating[:, ::1] x, floating[:, ::1] out):
    """out[s] = A x[s] + constants[s], for a square CSR matrix A."""
    # A cache line's worth of rows is transposed, so that each entry of A is one vector product.
    cdef Py_ssize_t width = 16 if floating is float else 8, n = x.shape[1], spent = 0
    cdef Py_ssize_t first = 0, rows, i, r
    cdef floating[::1] source = aligned(n * width, np.float32 if floating is float else np.float64)
    cdef floating[::1] target = aligned(n * width, np.float32 if floating is float else np.float64)
    source[:] = 0
    with nogil:
        while first < x.shape[0]:
            rows = min(width, x.shape[0] - first)
            target[:] = 0
            for i in range(n):
                for r in range(rows):
                    source[i * width + r] = x[first + r, i]
            simd.sparse_product(
                &starts[0], &columns[0], &values[0], floating is float, n, &source[0], &target[0])
            for r in range(rows):
                for i in range(n):
                    out[first + r, i] = target[i * width + r] + constants[first + r]
            first += width
            spend(&spent, 8 * n * width)
