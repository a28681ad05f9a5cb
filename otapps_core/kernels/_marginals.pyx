"""The checks of a dense problem's weights and costs, for kernels that solve many in one call.

They only say whether the input is valid. The checks in Python then find the words for an error.
"""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

from ._cpu cimport simd

import numpy as np

from .._validation import MASS_TOLERANCE


cdef double TOTALS_TOLERANCE = MASS_TOLERANCE


@cython.final
cdef class Marginal:
    """One side's weights. Scratch for up to `capacity` points."""

    def __init__(self, Py_ssize_t capacity):
        self.weights = np.empty(capacity)
        self.support = np.empty(capacity, np.int32)
        self.left_out = np.empty(capacity, np.int32)

    cdef bint read(self, const double* weights, Py_ssize_t size) except -1 nogil:
        """Copy weights in. Return whether none is negative and their sum is finite and not 0."""
        cdef Py_ssize_t k
        cdef double total = 0, least = 0
        for k in range(size):
            self.weights[k] = weights[k]
            total += weights[k]
            least = min(least, weights[k])
        self.size = size
        self.total = total
        return least >= 0 and 0 < total < INFINITY

    cdef int make_uniform(self, Py_ssize_t size, double total) except -1 nogil:
        """Share a total equally among `size` points."""
        cdef Py_ssize_t k
        for k in range(size):
            self.weights[k] = total / size
        self.size = size
        self.total = total
        return 0

    cdef int find_support(self, double negligible_share) except -1 nogil:
        """List the points with more than this share of the total, and the others."""
        cdef Py_ssize_t n_support = 0, n_left_out = 0, k
        cdef double threshold = negligible_share * self.total
        for k in range(self.size):
            if self.weights[k] > threshold:
                self.support[n_support] = k
                n_support += 1
            else:
                self.left_out[n_left_out] = k
                n_left_out += 1
        self.n_support = n_support
        self.n_left_out = n_left_out
        return 0

    cdef bint is_uniform(self) except -1 nogil:
        """Return whether every point of the support has the same weight."""
        cdef Py_ssize_t k
        for k in range(1, self.n_support):
            if self.weights[self.support[k]] != self.weights[self.support[0]]:
                return False
        return True


cdef bint read_marginals(
    Marginal rows, const double* a, Py_ssize_t n, Marginal columns, const double* b, Py_ssize_t m,
    double negligible_share
) except -1 nogil:
    """Read both sides and find their supports. Return whether they are valid and balanced.

    NULL stands for uniform weights with the other side's total, or with 1.
    """
    if a != NULL and not rows.read(a, n):
        return False
    if b != NULL and not columns.read(b, m):
        return False
    if a == NULL:
        rows.make_uniform(n, 1 if b == NULL else columns.total)
    if b == NULL:
        columns.make_uniform(m, rows.total)
    if fabs(rows.total - columns.total) > TOTALS_TOLERANCE * max(rows.total, columns.total):
        return False
    rows.find_support(negligible_share)
    columns.find_support(negligible_share)
    return rows.n_support > 0 and columns.n_support > 0


cdef bint scan_costs(const double* cost, Py_ssize_t count, double* low, double* high,
                     bint* has_forbidden) noexcept nogil:
    """Find the range of the finite costs, and whether any is +inf.

    Returns False if one is NaN or -inf, or if none is finite.
    """
    cdef Py_ssize_t k
    has_forbidden[0] = not simd.finite_range(cost, count, low, high)
    if not has_forbidden[0]:
        return True
    cdef double lowest = INFINITY, highest = -INFINITY
    for k in range(count):
        if not cost[k] > -INFINITY:
            return False
        lowest = min(lowest, cost[k])
        highest = max(highest, cost[k] if cost[k] < INFINITY else highest)
    low[0] = lowest
    high[0] = highest
    return lowest < INFINITY


cdef int gather_costs(const double* cost, Marginal rows, Marginal columns, double* out,
                      Py_ssize_t width) except -1 nogil:
    """Copy the costs between the two supports into rows of `width`, and pad them with inf."""
    cdef Py_ssize_t m = columns.n_support, i, j
    cdef const double* row
    for i in range(rows.n_support):
        row = cost + rows.support[i] * columns.size
        if columns.n_left_out:
            for j in range(m):
                out[j] = row[columns.support[j]]
        else:
            memcpy(out, row, m * sizeof(double))
        for j in range(m, width):
            out[j] = INFINITY
        out += width
    return 0
