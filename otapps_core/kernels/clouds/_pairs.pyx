"""Exact distances between pairs of clouds."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t

from .._cpu cimport PAD, padded, simd
from ._ground cimport Blend, CloudArrays, Query, blend
from ..exact._simplex cimport Simplex, should_transpose
from .._support cimport aligned, spend

import numpy as np


cdef enum:
    PREFETCH_ROWS = 3  # how far ahead the table is fetched, since it does not fit in cache


def pair_sizes(CloudArrays left, const int64_t[::1] i, CloudArrays right, const int64_t[::1] j):
    """Measure the cost matrices of some pairs of clouds. In: i and j (pairs,).

    Returns the size of the longest cloud, the most padded entries in one matrix, that matrix's n
    and m, and the mean number of entries.
    """
    cdef Py_ssize_t k, n, m, longest = 1, entries = 1, largest_n = 0, largest_m = 0
    cdef double total = 0
    for k in range(i.shape[0]):
        n = left.starts[i[k] + 1] - left.starts[i[k]]
        m = right.starts[j[k] + 1] - right.starts[j[k]]
        longest, total = max(longest, n, m), total + n * m
        if padded(n, PAD) * padded(m, PAD) > entries:
            entries, largest_n, largest_m = padded(n, PAD) * padded(m, PAD), n, m
    return longest, entries, largest_n, largest_m, total / i.shape[0]


@cython.final
cdef class PairSolver:
    """Scratch for one thread.

    While the left cloud stays the same, the costs from it to each point met on the right are kept
    in `table`. Clouds that share most of their points then share most of that arithmetic.
    """

    cdef Simplex simplex
    cdef Query query
    cdef double[::1] matrix, row_mass, column_mass
    cdef int32_t[::1] row_slot, column
    cdef float[::1] table
    cdef int32_t[::1] slot_of_point, point_in_slot, twin
    cdef Py_ssize_t n_slots

    def __init__(self, Py_ssize_t longest, Py_ssize_t entries, Py_ssize_t table_size,
                 Py_ssize_t n_points, Py_ssize_t dim):
        """`entries`, and so `table_size`, must cover the product of a pair's padded lengths."""
        self.simplex, self.query = Simplex(longest, longest, entries), Query(longest, dim)
        self.matrix = aligned(entries, np.float64)
        self.simplex.cost = self.matrix
        self.row_mass, self.column_mass = aligned(longest, np.float64), aligned(longest, np.float64)
        self.row_slot, self.column = aligned(longest, np.int32), aligned(longest, np.int32)
        self.table = aligned(table_size, np.float32)
        self.slot_of_point = np.full(n_points, -1, np.int32)
        self.point_in_slot, self.twin = aligned(n_points, np.int32), aligned(n_points, np.int32)

    def distances(self, CloudArrays left, const int64_t[::1] i, CloudArrays right,
                  const int64_t[::1] j, double cutoff, const float[:, ::1] known=None):
        """Compute the distance from cloud i[k] to cloud j[k], for each k.

        It is inf if either cloud is empty, and may be inf if it exceeds `cutoff`.

        In: i and j (pairs,); known (points, points), every cost, if both sides are one set.
        """
        result = np.full(i.shape[0], np.inf)
        cdef double[::1] out = result
        cdef Py_ssize_t k, start, m, packed = -1
        cdef Blend mix
        self.query.source = left
        try:
            with nogil:
                for k in range(i.shape[0]):
                    start = left.starts[i[k]]
                    m = left.starts[i[k] + 1] - start
                    if m == 0 or right.starts[j[k]] == right.starts[j[k] + 1]:
                        continue
                    blend(left, i[k], right, j[k], &mix)
                    if mix.offset > cutoff:
                        continue
                    if i[k] != packed:
                        packed = i[k]
                        self.query.pack(&left.members[start], m)
                        self._forget()
                        if known is not None:
                            self._recall(known)
                    self._fetch(right, j[k])
                    out[k] = mix.offset + mix.keep * self._distance(
                        left, i[k], right, j[k], (cutoff * (1 + 1e-12) - mix.offset) / mix.keep)
        finally:
            self.query.source = None  # scratch outlives the call; the user's arrays should not
        return result

    cdef int _forget(self) except -1 nogil:
        cdef Py_ssize_t slot
        for slot in range(self.n_slots):
            self.slot_of_point[self.point_in_slot[slot]] = -1
        self.n_slots = 0
        return 0

    cdef int _recall(self, const float[:, ::1] known) except -1 nogil:
        """Fill the whole table by transposing the left cloud's rows, if there is room."""
        cdef Py_ssize_t n = known.shape[0], width = self.query.width, first = 0, point, c
        cdef const float* rows[PAD]
        if n * width > self.table.shape[0]:
            return 0
        for point in range(n):
            self.slot_of_point[point] = self.point_in_slot[point] = point
            self.twin[point] = -1
        self.n_slots = n
        while first < width:
            for c in range(PAD):
                rows[c] = &known[self.query.members[min(first + c, self.query.m - 1)], 0]
            simd.interleave(rows, n, width, &self.table[first])
            for c in range(min(PAD, self.query.m - first)):
                mark_zeros(rows[c], n, first + c, &self.twin[0])
            first += PAD
        return spend(&self.simplex.spent, n * width)

    cdef int _fetch(self, CloudArrays right, Py_ssize_t j) except -1 nogil:
        """Give every point of cloud j a row in the table, and list those in `row_slot`."""
        cdef Py_ssize_t start = right.starts[j], n = right.starts[j + 1] - start, k, point
        cdef Py_ssize_t width = self.query.width
        if min(self.n_slots + n, right.points.shape[0]) * width > self.table.shape[0]:
            self._forget()
        cdef Py_ssize_t first = self.n_slots
        for k in range(n):
            point = right.members[start + k]
            if self.slot_of_point[point] < 0:
                self.slot_of_point[point], self.point_in_slot[self.n_slots] = self.n_slots, point
                self.n_slots += 1
            self.row_slot[k] = self.slot_of_point[point]
        if self.n_slots > first:
            self.query.costs(
                right, &self.point_in_slot[first], self.n_slots - first,
                &self.table[first * width], &self.twin[first])
        return spend(&self.simplex.spent, 16 * (n + 8) * width)

    cdef double _distance(
        self, CloudArrays left, Py_ssize_t i, CloudArrays right, Py_ssize_t j, double cutoff
    ) except? -1 nogil:
        cdef Py_ssize_t n = right.starts[j + 1] - right.starts[j], m = self.query.m, k
        for k in range(n):
            self.row_mass[k] = right.weights[right.starts[j] + k] / right.totals[j]
        for k in range(m):
            self.column_mass[k] = left.weights[left.starts[i] + k] / left.totals[i]
            self.column[k] = k
        if right.root:
            self._cancel(n)
        n = keep_positive(&self.row_mass[0], &self.row_slot[0], n)
        m = keep_positive(&self.column_mass[0], &self.column[0], m)
        if n == 0 or m == 0:
            return 0
        self._load(n, m)
        return self.simplex.value if self.simplex.solve(cutoff) else INFINITY

    cdef int _cancel(self, Py_ssize_t n) except -1 nogil:
        """Leave shared mass where it is, which the triangle inequality makes optimal."""
        cdef Py_ssize_t k, twin
        cdef double excess
        for k in range(n):
            twin = self.twin[self.row_slot[k]]
            if twin >= 0:
                excess = self.row_mass[k] - self.column_mass[twin]
                if fabs(excess) <= 2 * DBL_EPSILON * self.row_mass[k]:
                    excess = 0
                self.row_mass[k], self.column_mass[twin] = max(excess, 0), max(-excess, 0)
        return 0

    cdef int _load(self, Py_ssize_t n, Py_ssize_t m) except -1 nogil:
        cdef bint flip = should_transpose(n, m)
        cdef Py_ssize_t r, c, row, ahead
        for r in range(n):
            self.simplex.mass[m + r if flip else r] = self.row_mass[r]
            row = self.row_slot[r] * self.query.width
            if flip:
                for c in range(m):
                    self.matrix[c * n + r] = self.table[row + self.column[c]]
            else:
                ahead = self.row_slot[min(r + PREFETCH_ROWS, n - 1)] * self.query.width
                simd.gather_floats(
                    &self.table[row], &self.column[0], m, &self.table[ahead], &self.matrix[r * m])
        for c in range(m):
            self.simplex.mass[c if flip else n + c] = self.column_mass[c]
        if not self.simplex.load(m if flip else n, n if flip else m):
            with gil:
                raise ValueError("A point is no longer finite: it changed after it was checked.")
        return 0


cdef void mark_zeros(const float* costs, Py_ssize_t n, int32_t label, int32_t* labels) \
        noexcept nogil:
    """Set labels[k] to `label` wherever costs[k] is 0. That is rare, so blocks are tested."""
    cdef Py_ssize_t first = 0, k
    cdef int n_zeros
    while first < n:
        n_zeros = 0
        for k in range(first, min(first + 256, n)):
            n_zeros += costs[k] == 0
        if n_zeros:
            for k in range(first, min(first + 256, n)):
                if costs[k] == 0:
                    labels[k] = label
        first += 256


cdef Py_ssize_t keep_positive(double* mass, int32_t* label, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t k, kept = 0
    for k in range(n):
        mass[kept], label[kept] = mass[k], label[k]
        kept += mass[kept] > 0
    return kept
