"""Stochastic average gradient on the semi-dual, with one stored gradient for each mini-batch.

The unknown is y, the log of the columns' scaling. A batch's gradient is told by the mass that its
rows send to each column, and the whole gradient is b less the sum of those.
"""

cimport cython
from libc.math cimport fabs

from .._cpu cimport simd
from .._support cimport spend

import numpy as np


@cython.final
cdef class GradientTable:
    """The last gradient of each batch, for the target weights b (m,), which are only read."""

    cdef const double[::1] b
    cdef double[:, ::1] stored
    cdef double[::1] total, fresh, v
    cdef Py_ssize_t spent

    def __init__(self, const double[::1] b, Py_ssize_t n_batches):
        self.b, self.stored = b, np.zeros((n_batches, b.shape[0]))
        self.total, self.fresh, self.v = np.zeros((3, b.shape[0]))

    def update(self, Py_ssize_t batch, const double[::1] sent, double[::1] y, double step):
        """Replace one batch's gradient, and move y. A pass is worth `step` Sinkhorn steps.

        In: sent (m,). In/out: y (m,).
        """
        with nogil:
            self._update(batch, &sent[0], &y[0], step)

    def sweep(self, const float[:, ::1] kernel, const double[::1] absorbed, const double[::1] a,
              Py_ssize_t batch_size, double[::1] y, double step):
        """`update` every batch in turn, from a kernel that was made with y = `absorbed`.

        In: kernel (n, m), absorbed (m,), a (n,). In/out: y (m,).
        """
        cdef Py_ssize_t n = kernel.shape[0], m = kernel.shape[1], batch, first, j
        cdef double[::1] sums = np.empty(batch_size)
        cdef double top
        with nogil:
            for batch in range(self.stored.shape[0]):
                first = batch * batch_size
                simd.exp_row(&absorbed[0], &y[0], m, 1, -345, &self.v[0], &top)
                self.fresh[:] = 0
                simd.fused_sweep(&kernel[first, 0], 1, min(batch_size, n - first), m, &a[first], 0,
                                 &self.v[0], &sums[0], &self.fresh[0])
                for j in range(m):
                    self.fresh[j] *= self.v[j]
                self._update(batch, &self.fresh[0], &y[0], step)
                spend(&self.spent, batch_size * m)

    def error(self):
        """Return the stored gradient's L1 norm, which is exact after a pass with a step of 0."""
        cdef Py_ssize_t m = self.b.shape[0], k
        cdef double error = 0
        self.total[:] = 0  # summed afresh, which clears the rounding of many updates
        for k in range(self.stored.shape[0]):
            simd.axpy(&self.stored[k, 0], m, 1, &self.total[0])
        for k in range(m):
            error += fabs(self.total[k] - self.b[k])
        return error

    cdef int _update(self, Py_ssize_t batch, const double* sent, double* y, double step) \
            except -1 nogil:
        """The gradient is divided by the mean of b and the total, which bounds every move."""
        cdef double* total = &self.total[0]
        cdef double* stored = &self.stored[batch, 0]
        cdef const double* b = &self.b[0]
        cdef double rate = 2 * step / self.stored.shape[0]
        cdef Py_ssize_t j
        for j in range(self.b.shape[0]):
            total[j] = max(total[j] + (sent[j] - stored[j]), 0)
            stored[j] = sent[j]
        for j in range(self.b.shape[0]):
            y[j] += rate * (b[j] - total[j]) / (b[j] + total[j])
        return 0
