"""Sinkhorn's passes over a block of rows. `y` is the log of the column scaling, `rate` 1 / reg."""

from cython cimport floating
from libc.math cimport INFINITY, log

from .._cpu cimport simd
from .._support cimport spend

import numpy as np


# Entries this far below their row's largest, in log units, become 0 instead of subnormal.
cdef double LOWEST = -345
cdef double LOWEST_SINGLE = -80


def absorb(const double[:, ::1] cost, const double[::1] y, double rate, floating[:, ::1] kernel,
           double[::1] maxima):
    """Set kernel = exp(y - rate * cost - maxima), so that each row's largest entry is 1.

    In: cost (n, m), y (m,). Out: kernel (n, m), maxima (n,).
    """
    cdef Py_ssize_t m = cost.shape[1], spent = 0, i
    cdef double[::1] row = np.empty(m)
    with nogil:
        for i in range(cost.shape[0]):
            if floating is float:
                simd.exp_row(&cost[i, 0], &y[0], m, rate, LOWEST_SINGLE, &row[0], &maxima[i])
                simd.narrow(&row[0], m, 1, &kernel[i, 0])
            else:
                simd.exp_row(&cost[i, 0], &y[0], m, rate, LOWEST, &kernel[i, 0], &maxima[i])
            spend(&spent, 4 * m)


def absorb_roughly(const double[:, ::1] cost, const double[::1] y, double rate,
                   float[:, ::1] kernel, double[::1] maxima):
    """Run `absorb` in float32, which leaves an entry exp(-z) off by a relative z * 6e-8."""
    cdef Py_ssize_t i
    with nogil:
        for i in range(cost.shape[0]):
            maxima[i] = simd.exp_row_single(&cost[i, 0], &y[0], cost.shape[1], rate, &kernel[i, 0])


def plan_cost(const float[:, ::1] kernel, const double[:, ::1] cost, const double[::1] u,
              const double[::1] v):
    """Return <diag(u) K diag(v), cost>. In: kernel and cost (n, m), u (n,), v (m,)."""
    cdef Py_ssize_t m = cost.shape[1], i, j
    cdef double total = 0, work
    with nogil:
        for i in range(cost.shape[0]):
            work = simd.kernel_cost(&kernel[i, 0], &cost[i, 0], &v[0], m)
            if work != work:  # a forbidden arc: 0 times inf
                work = 0
                for j in range(m):
                    work += kernel[i, j] * v[j] * cost[i, j] if kernel[i, j] else 0
            total += u[i] * work
    return total


def scale_kernel(const float[:, ::1] kernel, const double[::1] u, const double[::1] v,
                 double[:, ::1] plan):
    """Set plan = diag(u) K diag(v). In: kernel (n, m), u (n,), v (m,). Out: plan (n, m)."""
    cdef Py_ssize_t i, j
    cdef double factor
    with nogil:
        for i in range(kernel.shape[0]):
            factor = u[i]
            for j in range(kernel.shape[1]):
                plan[i, j] = kernel[i, j] * v[j] * factor


def scaling_sweep(const floating[:, ::1] kernel, const double[::1] a, const double[::1] v,
                  double[::1] sums, double power=0):
    """Run one Sinkhorn iteration: set sums = K v, and return K^T (a sums^power / sums).

    In: kernel (n, m), a (n,), v (m,). Out: sums (n,).
    """
    result = np.zeros(kernel.shape[1])
    cdef double[::1] out = result
    with nogil:
        simd.fused_sweep(&kernel[0, 0], floating is float, kernel.shape[0], kernel.shape[1], &a[0],
                         power, &v[0], &sums[0], &out[0])
    return result


def log_sweep(const double[:, ::1] cost, const double[::1] a, const double[::1] y, double rate,
              double[::1] log_sums, bint with_cost=False):
    """Run one Sinkhorn iteration in the log domain, at one exponential an entry.

    In: cost (n, m), a (n,), y (m,). Out: log_sums (n,), which is log(K exp(y)).
    Returns the column sums of the plan whose row sums are `a`, and that plan's cost if asked.
    """
    cdef Py_ssize_t m = cost.shape[1], spent = 0, i, j
    result = np.zeros(m)
    cdef double[::1] out = result, row = np.empty(m)
    cdef double total, top, work, transport_cost = 0
    with nogil:
        for i in range(cost.shape[0]):
            total = simd.exp_row(&cost[i, 0], &y[0], m, rate, LOWEST, &row[0], &top)
            log_sums[i] = top + log(total)
            if total == 0:
                continue
            simd.axpy(&row[0], m, a[i] / total, &out[0])
            if with_cost:
                work = simd.dot(&row[0], &cost[i, 0], m)
                if work != work:  # a forbidden arc: 0 times inf
                    work = 0
                    for j in range(m):
                        work += row[j] * cost[i, j] if cost[i, j] < INFINITY else 0
                transport_cost += work * a[i] / total
            spend(&spent, 4 * m)
    return result, transport_cost


def fill_logsumexp(const double[:, ::1] cost, const double[:, ::1] y, double rate,
                   double[:, :] out):
    """Wherever out[s, i] is NaN, set it to log(sum_j exp(y[s, j] - rate * cost[i, j])).

    In: cost (n, m), y (k, m). In/out: out (k, n).
    """
    cdef Py_ssize_t m = cost.shape[1], spent = 0, s, i
    cdef double[::1] row = np.empty(m)
    cdef double total, top
    with nogil:
        for s in range(y.shape[0]):
            for i in range(cost.shape[0]):
                if out[s, i] != out[s, i]:
                    total = simd.exp_row(&cost[i, 0], &y[s, 0], m, rate, -60, &row[0], &top)
                    out[s, i] = top + log(total)
                    spend(&spent, 4 * m)
