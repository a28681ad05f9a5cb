"""The transport polytope, as the mirror methods need it: a KL projection, and a rounding."""

cimport cython
from libc.math cimport INFINITY, fabs, log

from .._cpu cimport simd
from .._support cimport spend

import numpy as np


cdef double LOWEST = -200  # in log units below its row's largest, an entry becomes 0
cdef double TINY = 1e-280  # added to a sum that is divided by


@cython.final
cdef class Coupling:
    """The plans between two vectors of positive weights, each of which sums to 1."""

    def __init__(self, const double[::1] a, const double[::1] b):
        self.a, self.b, self.n, self.m = a, b, a.shape[0], b.shape[0]
        self.u, self.maxima = np.empty((2, self.n))
        self.v, self.sums = np.empty((2, self.m))

    cdef int project(self, const double* exponent, double* y, double tol, Py_ssize_t sweeps,
                     double* plan) except -1 nogil:
        """Scale exp(-exponent) towards the marginals, from and into the log column scaling `y`."""
        cdef Py_ssize_t n = self.n, m = self.m, i, j, _
        cdef double lift
        cdef bint lost = True
        for _ in range(2):
            for j in range(m):
                self.sums[j] = 0
            for i in range(n):
                simd.exp_row(exponent + i * m, y, m, 1, LOWEST, plan + i * m, &self.maxima[i])
                simd.axpy(plan + i * m, m, 1, &self.sums[0])
            lost = False
            for j in range(m):
                if self.sums[j] < 1e-40:  # a column that is about to underflow: a c-transform
                    lost, lift = True, INFINITY
                    for i in range(n):
                        lift = min(lift, exponent[i * m + j] + self.maxima[i])
                    y[j] = lift
            if not lost:
                break
        self._scale(plan, tol, sweeps)
        for j in range(m):
            y[j] += log(self.v[j])
        return spend(&self.spent, 8 * n * m)

    cdef int clamp(self, double* exponent, const double* y, double share) except -1 nogil:
        """Raise the last projection's entries to `share` times the product of their weights.

        An entry that shrank without limit would take as long to recover once its arc turned cheap.
        """
        cdef Py_ssize_t m = self.m, i, j
        cdef double level
        for j in range(m):
            self.sums[j] = y[j] - log(self.b[j] * share)
        for i in range(self.n):
            level = self.maxima[i] + log(self.u[i])
            for j in range(m):
                exponent[i * m + j] = min(exponent[i * m + j] + level, self.sums[j])
        return 0

    cdef double _scale(self, double* plan, double tol, Py_ssize_t sweeps) except? -1 nogil:
        """Run Sinkhorn in place, ending on the rows, and return the column sums' error."""
        cdef Py_ssize_t n = self.n, m = self.m, sweep, i, j
        cdef double error = 0, factor
        for j in range(m):
            self.v[j] = 1
        for sweep in range(sweeps):
            for j in range(m):
                self.sums[j] = 0
            simd.fused_sweep(plan, 0, n, m, &self.a[0], 0, &self.v[0], &self.u[0], &self.sums[0])
            spend(&self.spent, n * m)
            error = 0
            for j in range(m):
                error += fabs(self.v[j] * self.sums[j] - self.b[j])
            if error <= tol or sweep == sweeps - 1:
                break
            for j in range(m):
                self.v[j] = min(max(self.b[j] / (self.sums[j] + TINY), 1e-100), 1e100)
        for i in range(n):
            factor = self.a[i] / self.u[i]
            for j in range(m):
                plan[i * m + j] *= factor * self.v[j]
        return error

    cdef int round_plan(self, double* plan, double tol) except -1 nogil:
        """Make the marginals exact: scale to within `tol`, trim, then spread what is missing.

        This is the rounding of Altschuler, Weed and Rigollet (2017).
        """
        cdef Py_ssize_t n = self.n, m = self.m, i, j
        cdef double missing = 0, total
        self._scale(plan, tol, 100)
        for j in range(m):
            total = self.v[j] * self.sums[j]
            self.v[j] = self.b[j] / total if total > self.b[j] else 1
            self.sums[j] = max(self.b[j] - total, 0)
            missing += self.sums[j]
        for i in range(n):
            total = max(self.a[i] - simd.dot(plan + i * m, &self.v[0], m), 0) / (missing + TINY)
            total = min(total, 1)
            for j in range(m):
                plan[i * m + j] = plan[i * m + j] * self.v[j] + total * self.sums[j]
        return 0
