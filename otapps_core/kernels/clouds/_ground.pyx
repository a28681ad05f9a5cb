"""Ground costs from a few points to many, as float32 dot products.

The points of one cloud are packed once, and the other side's are read where they lie. Nothing is
gathered, and a pair of points gets the same cost in every search, batch and thread.
"""

cimport cython
from libc.math cimport sqrt, sqrtf
from libc.stdint cimport int32_t
from libc.string cimport memcpy

from .._cpu cimport FAR, MAX_CODE_PAIRS, PAD, padded, simd
from .._support cimport add_exactly, aligned, spend

import numpy as np


cdef enum:
    BLOCK = 48  # rows whose products are still in cache when they are turned into costs
    MIN_ROUNDED_DIMENSIONS = 48  # with fewer, products are too cheap to be worth rounding


def squared_norms(const float[:, ::1] points):
    """In: points (n, d)."""
    result = np.empty(points.shape[0], np.float32)
    cdef float[::1] out = result
    cdef const float[::1] origin = np.zeros(points.shape[1], np.float32)
    cdef Py_ssize_t i
    with nogil:
        for i in range(points.shape[0]):
            out[i] = simd.squared_distance(&points[i, 0], &origin[0], points.shape[1])
    return result


@cython.final
cdef class CloudArrays:
    """Cloud i has `weights` on the points `members`, both in starts[i]:starts[i + 1].

    The cost is factor * |x - y|^2, or the root of that.
    In: points (n, d), norms (n,), starts (clouds + 1,), members and weights (nnz,).
    """

    def __init__(self, points, norms, starts, members, weights, float factor, bint root):
        cdef Py_ssize_t i, k
        cdef double total, error
        self.points, self.norms, self.factor, self.root = points, norms, factor, root
        self.starts, self.members, self.weights = starts, members, weights
        self.totals = np.empty(len(starts) - 1)
        with nogil:
            for i in range(self.totals.shape[0]):
                total = error = 0
                for k in range(self.starts[i], self.starts[i + 1]):
                    add_exactly(&total, &error, self.weights[k])
                self.totals[i] = total + error

    def set_context(self, context, shares):
        """In: context (clouds, any width), shares (clouds,)."""
        self.context, self.shares, self.has_context = context, shares, True

    def means(self, Py_ssize_t start, float[:, ::1] out):
        """Out: out (rows, d). Row r is the weighted mean of cloud start + r, or 0 if empty."""
        cdef Py_ssize_t dim = out.shape[1], spent = 0, i, k
        cdef double[::1] total = aligned(dim, np.float64)
        with nogil:
            for i in range(start, start + out.shape[0]):
                total[:] = 0
                for k in range(self.starts[i], self.starts[i + 1]):
                    simd.add_scaled(
                        &self.points[self.members[k], 0], dim, self.weights[k] / self.totals[i],
                        &total[0])
                simd.narrow(&total[0], dim, 1, &out[i - start, 0])
                spend(&spent, dim * (self.starts[i + 1] - self.starts[i]))


cdef int blend(CloudArrays left, Py_ssize_t i, CloudArrays right, Py_ssize_t j, Blend* out) \
        except -1 nogil:
    out.keep, out.offset = 1, 0
    if not left.has_context:
        return 0
    cdef double share = max(left.shares[i], right.shares[j])
    cdef double cost = left.factor * simd.squared_distance(
        &left.context[i, 0], &right.context[j, 0], left.context.shape[1])
    out.keep, out.offset = 1 - share, share * (sqrt(cost) if left.root else cost)
    return 0


@cython.final
cdef class Query:
    """Up to `columns` points of `source`, laid out to be the columns of a cost matrix."""

    def __init__(self, Py_ssize_t columns, Py_ssize_t dim):
        self.members = aligned(columns, np.int32)
        self.norms = aligned(padded(columns, PAD), np.float32)
        self.panels = aligned(padded(columns, PAD) * dim, np.float32)

    cdef int pack(self, const int32_t* members, Py_ssize_t m) except -1 nogil:
        cdef Py_ssize_t dim = self.source.points.shape[1], j, k, at
        self.m, self.width = m, padded(m, PAD)
        self.is_rounded = False
        for k in range((self.width - PAD) * dim, self.width * dim):
            self.panels[k] = 0
        for j in range(m, self.width):
            self.norms[j] = FAR
        for j in range(m):
            self.members[j], self.norms[j] = members[j], self.source.norms[members[j]]
            at = j // PAD * dim * PAD + j % PAD
            for k in range(dim):
                self.panels[at + k * PAD] = self.source.points[members[j], k]
        return 0

    cdef int round_points(self) except -1:
        """Let `costs` give close lower bounds until the next `pack`, if those are quicker."""
        cdef Py_ssize_t dim = self.source.points.shape[1], pairs = padded(dim, 2 * PAD) // 2, j, k
        if simd.dot_bounds == NULL or not MIN_ROUNDED_DIMENSIONS <= dim <= 2 * MAX_CODE_PAIRS:
            return 0
        cdef int32_t[::1] point = np.zeros(pairs, np.int32)
        self.codes = aligned(self.width * pairs, np.int32)
        self.codes[:] = 0
        self.units = np.zeros(self.width, np.float32)
        for j in range(self.m):
            self.units[j] = simd.encode_point(
                &self.source.points[self.members[j], 0], dim, self.norms[j], &point[0])
            for k in range(pairs):
                self.codes[(j // PAD * pairs + k) * PAD + j % PAD] = point[k]
        self.is_rounded = True
        return 0

    cdef int costs(
        self, CloudArrays target, const int32_t* which, Py_ssize_t rows, float* out, int32_t* twins
    ) except -1 nogil:
        """Write a row of `width` costs for each of the target's points `which`.

        `twins`, unless NULL, gets for each row a column of cost 0, or -1.
        """
        cdef Py_ssize_t dim = target.points.shape[1], spent = 0, i, j
        cdef float cost
        cdef float* row
        for i in range(rows):
            row = out + i * self.width
            if i % BLOCK == 0:
                if self.is_rounded:
                    simd.dot_bounds(
                        &target.points[0, 0], &target.norms[0], which + i, min(BLOCK, rows - i),
                        dim, &self.codes[0], &self.units[0], self.width, row)
                else:
                    simd.dot_products(
                        &target.points[0, 0], which + i, min(BLOCK, rows - i), dim,
                        &self.panels[0], self.width, row)
                spend(&spent, BLOCK * self.width * dim // 16)
            if twins:
                twins[i] = -1
            if not simd.dots_to_costs(
                row, self.width, target.norms[which[i]], &self.norms[0], target.factor, target.root
            ):
                continue
            for j in range(self.m):
                if row[j] < 0:  # too close for dot products; equal points cost exactly 0
                    cost = target.factor * simd.squared_distance(
                        &target.points[which[i], 0], &self.source.points[self.members[j], 0], dim)
                    row[j] = sqrtf(cost) if target.root else cost
                    if twins and cost == 0:
                        twins[i] = j
        return 0


def cost_matrix(CloudArrays source, const int32_t[::1] columns, CloudArrays target,
                const int32_t[::1] rows):
    """The (n, m) costs between non-empty lists of points. In: columns (m,), rows (n,)."""
    cdef Query query = Query(columns.shape[0], source.points.shape[1])
    result = np.empty((rows.shape[0], padded(columns.shape[0], PAD)), np.float32)
    cdef float[:, ::1] out = result
    query.source = source
    with nogil:
        query.pack(&columns[0], columns.shape[0])
        query.costs(target, &rows[0], rows.shape[0], &out[0, 0], NULL)
    return result[:, :columns.shape[0]]


def fill_symmetric(CloudArrays clouds, Py_ssize_t start, Py_ssize_t stop, float[:, ::1] known):
    """The costs between the points start:stop and those from `start` on, in both directions.

    Out: known (points, points). Threads may fill different stretches.
    """
    cdef Query query = Query(stop - start, clouds.points.shape[1])
    cdef const int32_t[::1] which = np.arange(known.shape[0], dtype=np.int32)
    cdef float[::1] costs = aligned(BLOCK * padded(stop - start, PAD), np.float32)
    cdef Py_ssize_t first = start, rows, i
    query.source = clouds
    with nogil:
        query.pack(&which[start], stop - start)
        while first < known.shape[0]:
            rows = min(BLOCK, known.shape[0] - first)
            query.costs(clouds, &which[first], rows, &costs[0], NULL)
            for i in range(rows):
                memcpy(&known[first + i, start], &costs[i * query.width], query.m * sizeof(float))
            simd.transpose(
                &costs[0], query.width, &known[start, first], known.shape[1], rows, query.m, True)
            first += rows
