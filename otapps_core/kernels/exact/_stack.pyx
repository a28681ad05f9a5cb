"""Exact transport on small dense problems, from the checks of their input to their results."""

cimport cython
from libc.math cimport INFINITY, isfinite
from libc.stdint cimport int64_t
from libc.string cimport memset

from .._marginals cimport Marginal, gather_costs, read_marginals, row_for, scan_costs
from .._support cimport aligned
from ._simplex cimport Simplex

import numpy as np


cdef enum:
    # From this size, the general solver's augmenting paths repay its time in Python.
    MIN_ASSIGNMENT_SIDE = 64
    # Costs of a huge range need arithmetic without rounding. Past this many entries, that is slower
    # than the general solver, which caps them.
    MAX_UNROUNDED_ENTRIES = 400


@cython.final
cdef class SimplexStack:
    """Scratch for problems up to a size, for one thread at a time.

    It declines a problem that is invalid, that overflows, or whose plan uses a forbidden arc. The
    general solver then deals with it, or finds the words for the error. It also declines those for
    which that solver has a quicker method.
    """

    cdef Marginal rows, columns
    cdef Simplex simplex
    # The costs between the supports, which the simplex reads.
    cdef double[::1] matrix
    # The plan's positive entries.
    cdef int64_t[::1] arc_rows, arc_columns
    cdef double[::1] flows
    cdef Py_ssize_t n_arcs

    def __init__(self, Py_ssize_t rows, Py_ssize_t columns, Py_ssize_t entries):
        """`entries` is the most that rows x padded columns will come to."""
        self.rows = Marginal(rows)
        self.columns = Marginal(columns)
        self.simplex = Simplex(rows, columns, entries)
        self.matrix = aligned(entries, np.float64)
        self.simplex.cost = self.matrix
        self.arc_rows, self.arc_columns = np.empty((2, rows + columns), np.int64)
        self.flows = np.empty(rows + columns)

    def solve(self, const double[:, ::1] a, const double[:, ::1] b, const double[:, :, ::1] costs,
              double[:, ::1] summaries, double[:, ::1] f, double[:, ::1] g,
              double[:, :, ::1] plans):
        """Solve k problems, and return the positions of those that are declined.

        In: a (k, n) and b (k, m), or one row for all, or None for uniform; costs (k, n, m).
        Out: summaries (k, 4), which is the value twice, the relative gap and the pivots;
        f (k, n); g (k, m); plans (k, n, m).
        """
        cdef Py_ssize_t n = costs.shape[1], m = costs.shape[2], k, arc
        declined = []
        with nogil:
            for k in range(costs.shape[0]):
                if not self._solve(
                    row_for(a, k), n, row_for(b, k), m, &costs[k, 0, 0], &f[k, 0], &g[k, 0]
                ):
                    with gil:
                        declined.append(k)
                    continue
                summaries[k, 0] = summaries[k, 1] = self.simplex.value
                summaries[k, 2] = self.simplex.gap
                summaries[k, 3] = self.simplex.pivots
                memset(&plans[k, 0, 0], 0, n * m * sizeof(double))
                for arc in range(self.n_arcs):
                    plans[k, self.arc_rows[arc], self.arc_columns[arc]] = self.flows[arc]
        return declined

    def solve_one(self, const double[::1] a, const double[::1] b, const double[:, ::1] cost):
        """Solve one problem. Return (value, gap, pivots, rows, columns, flows, f, g), or None.

        In: a (n,) and b (m,), or None for uniform; cost (n, m).
        """
        cdef Py_ssize_t n = cost.shape[0], m = cost.shape[1], arc
        cdef bint is_solved
        potentials = np.empty(n + m)
        cdef double[::1] potential = potentials
        cdef const double* supply = NULL
        cdef const double* demand = NULL
        if a is not None:
            supply = &a[0]
        if b is not None:
            demand = &b[0]
        with nogil:
            is_solved = self._solve(supply, n, demand, m, &cost[0, 0], &potential[0], &potential[n])
        if not is_solved:
            return None

        ends = np.empty((2, self.n_arcs), np.int64)
        flows = np.empty(self.n_arcs)
        cdef int64_t[:, ::1] end = ends
        cdef double[::1] flow = flows
        for arc in range(self.n_arcs):
            end[0, arc] = self.arc_rows[arc]
            end[1, arc] = self.arc_columns[arc]
            flow[arc] = self.flows[arc]
        return (self.simplex.value, self.simplex.gap, self.simplex.pivots, ends[0], ends[1], flows,
                potentials[:n], potentials[n:])

    cdef bint _solve(self, const double* a, Py_ssize_t n, const double* b, Py_ssize_t m,
                     const double* cost, double* f, double* g) except -1 nogil:
        """Solve one problem, list its arcs and write its potentials. Return False to decline."""
        if not read_marginals(self.rows, a, n, self.columns, b, m, 0):
            return False
        if self._is_large_assignment() or not self._load(cost):
            return False
        if self.simplex.n * self.simplex.m <= MAX_UNROUNDED_ENTRIES:
            self.simplex.solve(INFINITY)
        elif not self.simplex.solve_in_float64():
            return False
        if not (isfinite(self.simplex.value) and self._list_arcs(cost)):
            return False
        self._write_potentials(cost, f, g)
        return True

    cdef bint _is_large_assignment(self) except -1 nogil:
        """Return whether the supports are large and equally so, and each has equal weights."""
        if not self.rows.n_support == self.columns.n_support >= MIN_ASSIGNMENT_SIDE:
            return False
        return self.rows.is_uniform() and self.columns.is_uniform()

    cdef bint _load(self, const double* cost) except -1 nogil:
        """Hand the support to the simplex. Return False if the costs are invalid or too large."""
        cdef Py_ssize_t n = self.rows.n_support, m = self.columns.n_support, k
        cdef double low, high
        cdef bint has_forbidden
        for k in range(n):
            self.simplex.mass[k] = self.rows.weights[self.rows.support[k]]
        for k in range(m):
            self.simplex.mass[n + k] = self.columns.weights[self.columns.support[k]]
        gather_costs(cost, self.rows, self.columns, &self.matrix[0], m)
        if self.rows.n_left_out or self.columns.n_left_out:  # the simplex checks only the support
            if not scan_costs(
                    cost, self.rows.size * self.columns.size, &low, &high, &has_forbidden):
                return False
        if self.simplex.load(n, m):
            return True
        if not scan_costs(&self.matrix[0], n * m, &low, &high, &has_forbidden):
            return False
        # No path of allowed arcs costs as much as this "big M".
        cdef double prohibitive = (2 * min(n, m) + 2) * (max(high, -low) or 1.0)
        for k in range(n * m):
            self.matrix[k] = min(self.matrix[k], prohibitive)
        return self.simplex.load(n, m)

    cdef bint _list_arcs(self, const double* cost) except -1 nogil:
        """List the tree's arcs that carry mass. Return False if one of them is forbidden."""
        cdef Py_ssize_t n = self.rows.n_support, count = 0, node, parent, i, j
        for node in range(n + self.columns.n_support):
            if self.simplex.shipped[node] > 0:
                parent = self.simplex.tree.parent[node]
                i = self.rows.support[min(node, parent)]
                j = self.columns.support[max(node, parent) - n]
                if cost[i * self.columns.size + j] == INFINITY:
                    return False
                self.arc_rows[count] = i
                self.arc_columns[count] = j
                self.flows[count] = self.simplex.shipped[node]
                count += 1
        self.n_arcs = count
        return True

    cdef int _write_potentials(self, const double* cost, double* f, double* g) except -1 nogil:
        """Write the potentials. A point of zero weight gets the largest that is feasible."""
        cdef Py_ssize_t n = self.rows.n_support, m = self.columns.size, i, j, k, other
        cdef double least
        for k in range(n):
            f[self.rows.support[k]] = self.simplex.tree.potential[k]
        for k in range(self.columns.n_support):
            g[self.columns.support[k]] = -self.simplex.tree.potential[n + k]
        for k in range(self.rows.n_left_out):
            i = self.rows.left_out[k]
            least = INFINITY
            for other in range(self.columns.n_support):
                j = self.columns.support[other]
                least = min(least, cost[i * m + j] - g[j])
            f[i] = least if least < INFINITY else 0
        for k in range(self.columns.n_left_out):
            j = self.columns.left_out[k]
            least = INFINITY
            for i in range(self.rows.size):
                least = min(least, cost[i * m + j] - f[i])
            g[j] = least if least < INFINITY else 0
        return 0
