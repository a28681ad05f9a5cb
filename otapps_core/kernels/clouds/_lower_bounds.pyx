"""Lower bounds on the distance from one cloud to each of many, from a table of bytes.

The table has a row for each of the target's points and a column for each of the query's. An entry
is that cost less the row's minimum, rounded down to one of 256 levels. Lower costs give a lower
distance, so every bound taken from the table holds for the true costs, and at a byte an entry the
rows of common points stay in cache. For the same reason, the costs may themselves be lower bounds
from 16-bit arithmetic.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t

from .._cpu cimport BYTE_PAD, PAD, padded, simd
from ..exact._duals cimport ApproximateDuals
from ._ground cimport Blend, CloudArrays, Query, blend
from .._support cimport aligned, spend

import numpy as np


cdef enum:
    BLOCK = 48

# Bounds give up this share of their size, and of the table's range, to cover float32 rounding.
cdef double MARGIN = 5e-5


def table_stride(Py_ssize_t columns):
    return padded(columns, BYTE_PAD)


@cython.final
cdef class LowerBounds:
    """One query against one target. Threads may `fill` disjoint rows, then take bounds."""

    cdef CloudArrays target
    cdef Query query
    cdef double[::1] mass
    cdef float[::1] rough_mass, base
    cdef uint8_t[::1] table, lift
    cdef Py_ssize_t cloud, stride
    cdef double step, rebate  # `rebate` is the mean of the levels that `shift` has added

    def __init__(self, CloudArrays source, Py_ssize_t i, CloudArrays target, uint8_t[::1] table):
        """Cloud i must not be empty. Out: table (points * table_stride,), as scratch."""
        cdef Py_ssize_t start = source.starts[i], m = source.starts[i + 1] - start, j
        cdef Py_ssize_t n_points = target.points.shape[0]
        self.target, self.table, self.stride = target, table, padded(m, BYTE_PAD)
        self.cloud, self.query = i, Query(m, source.points.shape[1])
        self.query.source = source
        self.query.pack(&source.members[start], m)
        self.query.round_points()
        self.mass, self.rough_mass = np.empty(m), np.zeros(self.query.width, np.float32)
        for j in range(m):
            self.mass[j] = source.weights[start + j] / source.totals[i]
            self.rough_mass[j] = self.mass[j]
        self.base, self.lift = np.empty(n_points, np.float32), np.empty(n_points, np.uint8)

        # Any step is valid, since clipping lowers a cost too. A sample shows a tight one.
        cdef int32_t[::1] sample = (np.arange(PAD) * n_points // PAD).astype(np.int32)
        cdef float[:, ::1] costs = np.empty((PAD, self.query.width), np.float32)
        self.query.costs(target, &sample[0], PAD, &costs[0, 0], NULL)
        self.step = max(float(np.asarray(costs)[:, :m].max()) / 255, 1e-30)

    def fill(self, Py_ssize_t start, Py_ssize_t stop):
        cdef Py_ssize_t width = self.query.width, spent = 0, point, row
        cdef int32_t[::1] which = np.arange(start, stop, dtype=np.int32)
        cdef float[::1] costs = aligned(BLOCK * width, np.float32)
        cdef float rate = 1 / self.step
        with nogil:
            for point in range(start, stop):
                row = (point - start) % BLOCK
                if row == 0:
                    self.query.costs(
                        self.target, &which[point - start], min(BLOCK, stop - point), &costs[0],
                        NULL)
                    spend(&spent, 16 * BLOCK * width)
                self.base[point] = simd.quantise(
                    &costs[row * width], width, rate, &self.table[point * self.stride])
                self.lift[point] = <uint8_t>min(self.base[point] * rate, 255)

    def shift(self, const double[::1] potentials):
        """Add a constant to each column, which adds a known constant to every distance.

        With the potentials that suit some near clouds, the relaxed bound of the others tightens,
        and their Sinkhorn steps have less far to go. In: potentials (the query's points,).
        """
        cdef uint8_t[::1] levels = np.full(self.stride, 255, np.uint8)
        cdef double lowest = np.min(potentials)
        cdef Py_ssize_t j, point
        cdef int rise
        for j in range(self.query.m):
            levels[j] = <uint8_t>min(potentials[j] - lowest + 0.5, 192)
            self.rebate += self.mass[j] * levels[j]
        with nogil:
            for point in range(self.base.shape[0]):
                rise = simd.shift_bytes(&self.table[point * self.stride], &levels[0], self.stride)
                self.base[point] += rise * self.step
                self.lift[point] = min(self.lift[point] + rise, 255)

    def relaxed_bounds(self, const int64_t[::1] clouds):
        """Bound each distance by the better of two relaxations, in one pass over its rows.

        Either every query point goes to its nearest point of the cloud; or the cloud's points go
        to their nearest in the query, and then the query's pay the least that is left.
        In: clouds (k,).
        """
        result = np.empty(clouds.shape[0])
        cdef double[::1] out = result
        cdef uint8_t[::1] plain = aligned(self.stride, np.uint8)
        cdef uint8_t[::1] lifted = aligned(self.stride, np.uint8)
        cdef Py_ssize_t width = self.query.width, spent = 0, k, start, n
        cdef Blend mix
        with nogil:
            for k in range(clouds.shape[0]):
                start = self.target.starts[clouds[k]]
                n = self.target.starts[clouds[k] + 1] - start
                if n == 0:
                    out[k] = INFINITY
                    continue
                simd.byte_minima(
                    &self.table[0], self.stride, &self.lift[0], &self.target.members[start], n,
                    &plain[0], &lifted[0])
                blend(self.query.source, self.cloud, self.target, clouds[k], &mix)
                out[k] = self._to_distance(mix, max(
                    simd.byte_dot(&lifted[0], &self.rough_mass[0], width),
                    simd.byte_dot(&plain[0], &self.rough_mass[0], width)
                    + self._mean_base(clouds[k])))
                spend(&spent, n * width // 8)
        return result

    def sinkhorn_bounds(self, const int64_t[::1] clouds, double cutoff, ApproximateDuals duals):
        """Bound the distances to non-empty clouds by Sinkhorn steps, stopping at `cutoff`.

        In: clouds (k,). Also returns the query's potentials, in levels, summed over these clouds.
        """
        result, summed = np.empty(clouds.shape[0]), np.zeros(self.query.m)
        cdef double[::1] out = result, potentials = summed
        cdef double[::1] mass = np.empty(duals.u.shape[0])
        cdef Py_ssize_t width = self.query.width, k, j, row, start, n
        cdef double base, enough
        cdef Blend mix
        with nogil:
            for k in range(clouds.shape[0]):
                start = self.target.starts[clouds[k]]
                n = self.target.starts[clouds[k] + 1] - start
                for row in range(n):
                    mass[row] = self.target.weights[start + row] / self.target.totals[clouds[k]]
                duals.reset(&mass[0], n, &self.mass[0], self.query.m)
                for row in range(n):
                    simd.widen_bytes(
                        &self.table[self.target.members[start + row] * self.stride], width,
                        &duals.cost[row * width])
                    duals.pad_row(row)
                base = self._mean_base(clouds[k])
                blend(self.query.source, self.cloud, self.target, clouds[k], &mix)
                enough = (cutoff - mix.offset) / mix.keep / self.step
                enough = (enough + self.rebate + 256 * MARGIN) / (1 - MARGIN) - base
                out[k] = self._to_distance(
                    mix, base + duals.ascend(&mass[0], &self.mass[0], enough))
                for j in range(self.query.m):
                    potentials[j] += duals.v[j]
        return result, summed

    cdef double _mean_base(self, Py_ssize_t cloud) except? -1 nogil:
        """Return what the cloud pays to reach its nearest query points, in levels."""
        cdef Py_ssize_t k
        cdef double total = 0
        for k in range(self.target.starts[cloud], self.target.starts[cloud + 1]):
            total += self.target.weights[k] * self.base[self.target.members[k]]
        return total / self.target.totals[cloud] / self.step

    cdef inline double _to_distance(self, Blend mix, double levels) noexcept nogil:
        levels = max(levels * (1 - MARGIN) - 255 * MARGIN - self.rebate, 0)
        return mix.offset + mix.keep * levels * self.step
