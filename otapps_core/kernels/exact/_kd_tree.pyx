"""A k-d tree with no pointers, and pricing through it.

Of n points in order, cell k at depth t holds those from k * n >> t up to the next cell's first. It
is node 2^t + k. Over each cell the potential lies below a plane, so a row can rule a cell out
however steep the potential is, as it is when mass moves far.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int32_t, int64_t, uint64_t

from ._cheapest cimport Shortlist, offer, reduced_cost
from .._support cimport spend

import numpy as np


cdef enum:
    LEAF = 12  # the most points in a leaf. More means fewer bounds, and more costs
    SQUARED = 0
    EUCLIDEAN = 1
    CITYBLOCK = 2

METRICS = {"sqeuclidean": SQUARED, "euclidean": EUCLIDEAN, "cityblock": CITYBLOCK}


def kd_order(const double[:, ::1] points):
    """Return the k-d order, in which each cell is halved across its axis of most variance.

    In: points (n, d).
    """
    cdef Py_ssize_t n = points.shape[0], dim = points.shape[1], depth = 0, spent = 0
    result = np.arange(n, dtype=np.int64)
    cdef int64_t[::1] order = result
    cdef double[::1] keys = np.empty(n), sums = np.empty(dim), squares = np.empty(dim)
    cdef Py_ssize_t cell, start, stop, k, c, axis
    cdef double gap
    with nogil:
        while <Py_ssize_t>1 << depth < n:
            for cell in range(<Py_ssize_t>1 << depth):
                start, stop, axis = cell * n >> depth, (cell + 1) * n >> depth, 0
                if stop - start < 2:
                    continue
                for c in range(dim):
                    sums[c] = squares[c] = 0
                for k in range(start + 1, stop):
                    for c in range(dim):
                        gap = points[order[k], c] - points[order[start], c]
                        sums[c] += gap
                        squares[c] += gap * gap
                for c in range(dim):
                    squares[c] -= sums[c] * sums[c] / (stop - start)
                    axis = c if squares[c] > squares[axis] else axis
                for k in range(start, stop):
                    keys[k] = points[order[k], axis]
                select(keys, order, start, stop - 1, (2 * cell + 1) * n >> (depth + 1))
                spend(&spent, (stop - start) * (dim + 20))
            depth += 1
    return result


cdef int select(double[::1] keys, int64_t[::1] order, Py_ssize_t first, Py_ssize_t last,
                Py_ssize_t middle) except -1 nogil:
    """Hoare's selection: no key before `middle` is above one from there on."""
    cdef uint64_t state = first + 1
    cdef Py_ssize_t i, j
    cdef double pivot
    while first < last:
        state = state * 6364136223846793005ULL + 1442695040888963407ULL
        pivot = keys[first + <Py_ssize_t>((state >> 32) * <uint64_t>(last - first + 1) >> 32)]
        i, j = first, last
        while i <= j:
            while keys[i] < pivot:
                i += 1
            while keys[j] > pivot:
                j -= 1
            if i <= j:
                keys[i], keys[j], order[i], order[j] = keys[j], keys[i], order[j], order[i]
                i, j = i + 1, j - 1
        if middle <= j:
            last = j
        elif middle >= i:
            first = i
        else:
            break
    return 0


cdef inline double distance(const double* x, const double* y, Py_ssize_t dim, int metric) \
        noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t c
    if metric == CITYBLOCK:
        for c in range(dim):
            total += fabs(x[c] - y[c])
        return total
    for c in range(dim):
        total += (x[c] - y[c]) * (x[c] - y[c])
    return sqrt(total) if metric == EUCLIDEAN else total


def distances(const double[:, ::1] x, const int64_t[::1] rows, const double[:, ::1] y,
              const int64_t[::1] columns, int metric):
    """Return the distance from x[rows[k]] to y[columns[k]], for each k.

    In: x (n, d), y (m, d), rows and columns (pairs,).
    """
    result = np.empty(rows.shape[0])
    cdef double[::1] out = result
    cdef Py_ssize_t k
    with nogil:
        for k in range(rows.shape[0]):
            out[k] = distance(&x[rows[k], 0], &y[columns[k], 0], x.shape[1], metric)
    return result


@cython.final
cdef class KDTree:
    """A k-d tree over points in `kd_order`, each with a dual potential. Threads may share it."""

    cdef const double[:, ::1] points, g
    # For each node: its lowest corner, its widths, the plane's slopes, and its height at that
    # corner. -g is on or above the plane.
    cdef double[:, ::1] nodes
    cdef Py_ssize_t n, dim, depth
    cdef int metric
    cdef double margin

    def __init__(
        self, const double[:, ::1] points, const double[:, ::1] g, int metric, bint strict
    ):
        """In: points (m, d), g (m, 2). Unless `strict`, it skips what only rounding makes better.

        That spares it the many ties of a cost that is a distance.
        """
        self.margin = (8 + 2 * points.shape[1]) * DBL_EPSILON * (1 if strict else -2)
        self.points, self.g, self.metric = points, g, metric
        self.n, self.dim, self.depth = points.shape[0], points.shape[1], 0
        while self.n > <Py_ssize_t>LEAF << self.depth:
            self.depth += 1
        self.nodes = np.zeros((<Py_ssize_t>2 << self.depth, 3 * self.dim + 1))
        cdef double[::1] residual = np.empty(self.n)
        cdef Py_ssize_t depth, cell
        with nogil:
            for depth in range(1, self.depth + 1):
                for cell in range(<Py_ssize_t>1 << depth):
                    self._fit(&self.nodes[(<Py_ssize_t>1 << depth) + cell, 0], residual,
                              cell * self.n >> depth, (cell + 1) * self.n >> depth)

    cdef int _fit(self, double* node, double[::1] residual, Py_ssize_t start, Py_ssize_t stop) \
            except -1 nogil:
        """Fit a cell's plane by least squares, axis by axis. Any slopes would be valid."""
        cdef Py_ssize_t dim = self.dim, k, c
        cdef double low, high, mean, gap, covariance, square, slope, size = 0, least = INFINITY
        for k in range(start, stop):
            residual[k] = self.g[start, 0] - self.g[k, 0]
            size = max(size, fabs(self.g[k, 0]))
        for c in range(dim):
            low, high, mean, covariance, square = INFINITY, -INFINITY, 0, 0, 0
            for k in range(start, stop):
                low, high = min(low, self.points[k, c]), max(high, self.points[k, c])
                mean += self.points[k, c] - self.points[start, c]
            mean /= stop - start
            for k in range(start, stop):
                gap = self.points[k, c] - self.points[start, c] - mean
                covariance += gap * residual[k]
                square += gap * gap
            slope = covariance / square
            if not fabs(slope) < 1e150:
                slope = 0
            for k in range(start, stop):
                residual[k] -= slope * (self.points[k, c] - low)
            node[c], node[dim + c], node[2 * dim + c] = low, high - low, slope
            size += fabs(slope) * (high - low)
        for k in range(start, stop):
            least = min(least, residual[k])
        node[3 * dim] = least - self.g[start, 0] - self.margin * size
        return 0

    cdef inline double _bound(self, const double* x, Py_ssize_t number, Py_ssize_t dim) \
            noexcept nogil:
        """Return a lower bound on cost - g over a cell."""
        cdef const double* node = &self.nodes[number, 0]
        cdef double cost = 0, rise = 0, length = 0, at, width, slope, step
        cdef Py_ssize_t c
        if self.metric == EUCLIDEAN:  # a distance is above its tangent at the cell's centre
            for c in range(dim):
                at = node[c] - x[c] + node[dim + c] / 2
                length += at * at
            length = 1 / sqrt(length) if length > 1e-290 else 0
        for c in range(dim):
            at, width, slope = x[c] - node[c], node[dim + c], node[2 * dim + c]
            if self.metric == SQUARED:
                step = min(max(at - slope / 2, 0), width)
                cost += (at - step) * (at - step)
            elif self.metric == CITYBLOCK:
                step = 0 if slope > 1 else width if slope < -1 else min(max(at, 0), width)
                cost += fabs(at - step)
            else:
                step = 0 if (width / 2 - at) * length + slope > 0 else width
                cost += (width / 2 - at) * length * (step - at)
            rise += slope * step
        return cost - self.margin * fabs(cost) + rise + node[3 * dim]

    cdef inline int _search(self, const double* x, const double* f, Shortlist* best,
                            Py_ssize_t dim) except -1 nogil:
        """Search depth first, the child with the lower bound first. Returns the leaves read."""
        cdef Py_ssize_t[64] waiting
        cdef double[64] bounds
        cdef Py_ssize_t first_leaf = <Py_ssize_t>1 << self.depth, n_waiting = 0, node = 1, j
        cdef double near, far, shift = f[0] + self.margin * fabs(f[0])
        cdef int leaves = 0
        while True:
            if node < first_leaf:
                near, far = self._bound(x, 2 * node, dim), self._bound(x, 2 * node + 1, dim)
                node = 2 * node + (far < near)
                waiting[n_waiting], bounds[n_waiting] = node ^ 1, max(near, far) - shift
                n_waiting += 1
                if min(near, far) - shift < best.limit:
                    continue
            else:
                node -= first_leaf
                leaves += 1
                for j in range(node * self.n >> self.depth, (node + 1) * self.n >> self.depth):
                    near = distance(x, &self.points[j, 0], dim, self.metric)
                    offer(best, reduced_cost(near, f, &self.g[j, 0]), j)
            while n_waiting and bounds[n_waiting - 1] >= best.limit:
                n_waiting -= 1
            if not n_waiting:
                return leaves
            n_waiting -= 1
            node = waiting[n_waiting]

    def cheapest(self, const double[:, ::1] x, const double[:, ::1] f, int32_t[:, ::1] columns,
                 double[:, ::1] values):
        """Enter the least reduced costs from each point of x in its shortlist.

        In: x (n, d), f (n, 2). In/out: columns and values (n, k), least first.
        """
        cdef Py_ssize_t k = columns.shape[1], spent = 0, i, leaves
        cdef Shortlist best
        with nogil:
            for i in range(x.shape[0]):
                best = Shortlist(&values[i, 0], &columns[i, 0], k, values[i, k - 1])
                if self.dim == 2:  # a constant, for the compiler to unroll
                    leaves = self._search(&x[i, 0], &f[i, 0], &best, 2)
                else:
                    leaves = self._search(&x[i, 0], &f[i, 0], &best, self.dim)
                spend(&spent, 1000 + 200 * leaves)
