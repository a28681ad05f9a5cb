"""Each point's nearest points, and the sparse lower bound on cloud distances that they give."""

cimport cython
from libc.stdint cimport int32_t, int64_t

from .._cpu cimport FAR, simd
from ._ground cimport CloudArrays, Query
from .._support cimport aligned, spend

import numpy as np


cdef enum:
    BLOCK = 48


def nearest_points(CloudArrays clouds, Py_ssize_t start, int32_t[:, ::1] points,
                   float[:, ::1] costs):
    """Fill row r with the nearest points to point start + r, itself included, nearest first.

    Out: points and costs (rows, neighbours).
    """
    cdef Py_ssize_t m = points.shape[0], last = points.shape[1] - 1, n = clouds.points.shape[0]
    cdef Py_ssize_t spent = 0, point, row, rows, j, at
    cdef int32_t[::1] everyone = np.arange(n, dtype=np.int32)
    cdef Query query = Query(m, clouds.points.shape[1])
    query.source = clouds
    query.pack(&everyone[start], m)
    cdef Py_ssize_t width = query.width
    cdef float[::1] block = aligned(BLOCK * width, np.float32)
    cdef float[::1] minus_worst = np.zeros(width, np.float32)
    cdef float[BLOCK] margin
    cdef int32_t[BLOCK] unused
    cdef float cost
    costs[:, :] = FAR
    minus_worst[:m] = -FAR
    with nogil:
        for point in range(n):
            row = point % BLOCK
            if row == 0:
                rows = min(BLOCK, n - point)
                query.costs(clouds, &everyone[point], rows, &block[0], NULL)
                simd.row_minima(&block[0], rows, width, &minus_worst[0], margin, unused)
                spend(&spent, 16 * BLOCK * width)
            if margin[row] >= 0:  # on nobody's list
                continue
            for j in range(m):
                cost = block[row * width + j]
                if cost + minus_worst[j] < 0:
                    at = last
                    while at and costs[j, at - 1] > cost:
                        costs[j, at], points[j, at] = costs[j, at - 1], points[j, at - 1]
                        at -= 1
                    costs[j, at], points[j, at] = cost, point
                    minus_worst[j] = -costs[j, last]


@cython.final
cdef class Savings:
    """Finds the clouds that hold near neighbours of some points. Scratch for one thread.

    A point pays at least its last neighbour's cost to reach a cloud that holds none of its
    neighbours. A cloud that holds one saves it the difference.
    """

    cdef const int32_t[:, ::1] neighbours
    cdef const float[:, ::1] costs
    cdef const int64_t[::1] starts
    cdef const int32_t[::1] postings
    cdef double[::1] saved
    cdef int64_t[::1] last_visit, touched
    cdef int64_t visit

    def __init__(self, neighbours, costs, starts, postings, Py_ssize_t n_clouds):
        """postings[starts[p]:starts[p + 1]] are the clouds that hold point p, in rising order.

        In: neighbours and costs (n, neighbours), starts (n + 1,), postings (nnz,).
        """
        self.neighbours = neighbours
        self.costs = costs
        self.starts = starts
        self.postings = postings
        self.saved, self.touched = np.empty(n_clouds), np.empty(n_clouds, np.int64)
        self.last_visit = np.zeros(n_clouds, np.int64)

    def clouds_saving(self, const int32_t[::1] points, const double[::1] mass, double needed,
                      Py_ssize_t after):
        """Return the clouds past `after` that save at least `needed`, which is positive.

        In: points and mass (m,).
        """
        cdef Py_ssize_t last = self.costs.shape[1] - 1, count = 0, kept = 0, k, rank, at, cloud
        cdef int64_t first_visit = self.visit + 1
        cdef int32_t neighbour
        cdef double saving
        with nogil:
            for k in range(points.shape[0]):
                self.visit += 1
                for rank in range(last):
                    neighbour = self.neighbours[points[k], rank]
                    saving = mass[k] * (self.costs[points[k], last] - self.costs[points[k], rank])
                    for at in range(self.starts[neighbour + 1] - 1, self.starts[neighbour] - 1, -1):
                        cloud = self.postings[at]
                        if cloud <= after:
                            break
                        if self.last_visit[cloud] < first_visit:
                            self.saved[cloud], self.touched[count] = 0, cloud
                            count += 1
                        if self.last_visit[cloud] < self.visit:  # only the nearest one counts
                            self.saved[cloud] += saving
                            self.last_visit[cloud] = self.visit
            for k in range(count):
                self.touched[kept] = self.touched[k]
                kept += self.saved[self.touched[kept]] >= needed
        return np.sort(self.touched[:kept])
