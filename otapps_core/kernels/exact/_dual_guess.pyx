"""Guesses at the dual potentials of a sparse problem. Any guess is valid, and a good one is quick.

A row's arcs are those from starts[i] to starts[i + 1]. A column's price is minus its potential.
"""

from libc.math cimport INFINITY, exp, log, sqrt
from libc.stdint cimport int32_t, int64_t

from .._support cimport spend

import numpy as np


def auction(const int64_t[::1] starts, const int64_t[::1] columns, const double[::1] costs,
            double[::1] prices, double epsilon, double largest_bid, Py_ssize_t max_bids):
    """Run one phase of Bertsekas's auction on a square assignment. Return whether it finished.

    Each row then holds a column within `epsilon` of its best. No row may be without arcs.
    In: starts (n + 1,), columns and costs (arcs,). In/out: prices (n,).
    """
    cdef Py_ssize_t n = prices.shape[0], n_waiting = n, n_bids = 0, spent = 0
    cdef Py_ssize_t turn, n_outbid, row, k, best
    cdef int32_t[::1] owner = np.full(n, -1, np.int32), waiting = np.arange(n, dtype=np.int32)
    cdef double least, second, total
    with nogil:
        while n_waiting and n_bids < max_bids:
            n_outbid = 0
            for turn in range(n_waiting):
                row = waiting[turn]
                least = second = INFINITY
                best = starts[row]
                for k in range(starts[row], starts[row + 1]):
                    total = costs[k] + prices[columns[k]]
                    second = min(second, max(least, total))
                    best = k if total < least else best
                    least = min(least, total)
                best = columns[best]
                prices[best] += min(second - least, largest_bid) + epsilon
                waiting[n_outbid] = owner[best]
                n_outbid += owner[best] >= 0
                owner[best] = row
                spend(&spent, 50 + 4 * (starts[row + 1] - starts[row]))
            n_bids += n_waiting
            n_waiting = n_outbid
    return n_waiting == 0


cdef inline double rescaled(double scaling, double ratio) noexcept nogil:
    """Return a Sinkhorn scaling after one and a half steps towards `scaling * ratio`."""
    ratio *= sqrt(min(max(ratio, 0.25), 4))
    return min(max(scaling * ratio, 1e-10), 1e10)


def sinkhorn_sweeps(const int64_t[::1] starts, const int64_t[::1] columns, const double[::1] costs,
                    const double[::1] a, const double[::1] b, double[::1] prices, double reg,
                    Py_ssize_t n_sweeps):
    """Improve the prices by over-relaxed Sinkhorn iterations.

    In: starts (n + 1,), columns and costs (arcs,), a (n,), b (m,). In/out: prices (m,).
    """
    cdef Py_ssize_t n = a.shape[0], m = b.shape[0], spent = 0, sweep, row, j, k
    cdef double[::1] minima = row_minima(starts, columns, costs, prices)
    cdef double[::1] kernel = np.empty(costs.shape[0]), u = np.ones(n), v = np.ones(m)
    cdef double[::1] column_sums = np.empty(m)
    cdef double total, scaling
    with nogil:
        for row in range(n):
            for k in range(starts[row], starts[row + 1]):
                kernel[k] = exp(max((minima[row] - (costs[k] + prices[columns[k]])) / reg, -100))
        for sweep in range(n_sweeps):
            for j in range(m):
                column_sums[j] = 1e-100
            for row in range(n):
                total = 1e-100
                for k in range(starts[row], starts[row + 1]):
                    total += kernel[k] * v[columns[k]]
                scaling = a[row] / total
                u[row] = rescaled(u[row], scaling / u[row]) if sweep else max(scaling, 1e-10)
                scaling = u[row]
                for k in range(starts[row], starts[row + 1]):
                    column_sums[columns[k]] += kernel[k] * scaling
            for j in range(m):
                v[j] = rescaled(v[j], b[j] / (column_sums[j] * v[j]))
            spend(&spent, 6 * costs.shape[0])
        for j in range(m):
            prices[j] -= reg * log(v[j])


def column_prices(const int64_t[::1] starts, const int64_t[::1] columns, const double[::1] costs,
                  Py_ssize_t m):
    """Return the prices at which each column is the cheapest of some row, or 0 if it has no arc.

    In: starts (n + 1,), columns and costs (arcs,).
    """
    cdef double[::1] minima = row_minima(starts, columns, costs, np.zeros(m))
    result = np.full(m, -np.inf)
    cdef double[::1] prices = result
    cdef Py_ssize_t row, k
    for row in range(minima.shape[0]):
        for k in range(starts[row], starts[row + 1]):
            prices[columns[k]] = max(prices[columns[k]], minima[row] - costs[k])
    for k in range(m):
        prices[k] = prices[k] if prices[k] > -INFINITY else 0
    return result


def row_minima(const int64_t[::1] starts, const int64_t[::1] columns, const double[::1] costs,
               const double[::1] prices):
    """Return each row's least cost plus price, or 0 if it has no arc.

    In: starts (n + 1,), columns and costs (arcs,), prices (m,).
    """
    result = np.zeros(starts.shape[0] - 1)
    cdef double[::1] minima = result
    cdef Py_ssize_t row, k
    cdef double least
    for row in range(minima.shape[0]):
        least = INFINITY
        for k in range(starts[row], starts[row + 1]):
            least = min(least, costs[k] + prices[columns[k]])
        minima[row] = least if least < INFINITY else 0
    return result
