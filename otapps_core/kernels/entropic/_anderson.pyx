"""Anderson acceleration of an ascent y -> T(y), guarded by its objective.

The next point is the combination of recent images T(y) whose residuals T(y) - y cancel best. If
that lowers the objective, it is dropped for the plain step, which never does.
"""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy, memset

from .._cpu cimport simd

import numpy as np


@cython.final
cdef class Anderson:
    def __init__(self, const double[::1] scale):
        """In: scale (n,), which weighs each coordinate's residual. It is read on every step."""
        self.images, self.residuals = np.empty((2, DEPTH, scale.shape[0]))
        self.scale = scale
        self.restart(scale.shape[0])

    def advance(self, double[::1] y, const double[::1] image, double objective, double noise):
        """Given T(y) and the objective at y, known to within `noise`, move y to the next point.

        In: image (n,), which is T(y). In/out: y (n,).
        """
        with nogil:
            self.move(&y[0], &image[0], objective, noise)

    cdef void restart(self, Py_ssize_t n) noexcept nogil:
        """Forget every step, and work on the first n coordinates from now on."""
        self.n = n
        self.best = -INFINITY
        self.stored = 0
        self.newest = -1

    cdef int move(self, double* y, const double* image, double objective, double noise) \
            except -1 nogil:
        """Do the work of `advance`."""
        cdef Py_ssize_t n = self.n, j, k
        cdef double[DEPTH] mix
        if self.stored > 1 and not objective >= self.best - noise:
            memcpy(y, &self.images[self.newest, 0], n * sizeof(double))
            self.stored = 0
            self.newest = -1
            return 0
        self.best = objective
        self.newest = (self.newest + 1) % DEPTH
        self.stored = min(self.stored + 1, DEPTH)
        for j in range(n):
            self.images[self.newest, j] = image[j]
            self.residuals[self.newest, j] = (image[j] - y[j]) * self.scale[j]
        for k in range(self.stored):
            self.gram[k][self.newest] = self.gram[self.newest][k] = simd.dot(
                &self.residuals[k, 0], &self.residuals[self.newest, 0], n)
        if self._combine(mix):
            memset(y, 0, n * sizeof(double))
            for k in range(self.stored):
                simd.axpy(&self.images[k, 0], n, mix[k], y)
        else:
            memcpy(y, image, n * sizeof(double))
        return 0

    cdef bint _combine(self, double* mix) noexcept nogil:
        """Minimise |residuals . mix| with sum(mix) = 1, by Cholesky. False if that fails."""
        cdef double[DEPTH][DEPTH] lower
        cdef double total = 0, entry
        cdef Py_ssize_t i, j, k
        for i in range(self.stored):
            for j in range(i + 1):
                entry = self.gram[i][j] * (1 + 1e-10 if i == j else 1)
                for k in range(j):
                    entry -= lower[i][k] * lower[j][k]
                if i == j and not entry > 0:
                    return False
                lower[i][j] = sqrt(entry) if i == j else entry / lower[j][j]
            entry = 1
            for k in range(i):
                entry -= lower[i][k] * mix[k]
            mix[i] = entry / lower[i][i]
        for i in range(self.stored - 1, -1, -1):
            for k in range(i + 1, self.stored):
                mix[i] -= lower[k][i] * mix[k]
            mix[i] /= lower[i][i]
            total += mix[i]
        for i in range(self.stored):
            mix[i] /= total
            if not fabs(mix[i]) < 1e6:
                return False
        return True
