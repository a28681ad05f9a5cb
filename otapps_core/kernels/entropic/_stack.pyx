"""Entropic transport on small dense problems, from the checks of their input to their results.

Each problem goes through ε-scaling. In each stage Sinkhorn steps come first, and Newton's method
takes over once they have cost as much as it would. If the last stage stalls even so, the stages
are run again by path following: each is solved to the full tolerance, and the next one starts from
a linear extrapolation in reg.
"""

cimport cython
from libc.math cimport INFINITY, isfinite, log
from libc.string cimport memset

from .._cpu cimport simd
from .._marginals cimport Marginal, gather_costs, read_marginals, row_for, scan_costs
from ._semi_dual cimport SemiDual

import numpy as np


cdef enum:
    MAX_STAGES = 24
    # Each stage's reg is this many times the next one's. More means fewer stages but worse starts.
    STAGE_RATIO = 4
    # Sinkhorn needs no warm start once reg is at least the range of the costs divided by this.
    EASY_COST_TO_REG_RATIO = 400
    # Past this ratio Newton's method is usually needed, so a problem too wide for it is declined.
    STIFF_COST_TO_REG_RATIO = 5000
    # Newton steps before Sinkhorn gets another turn.
    NEWTON_TURN = 50
    # Sinkhorn steps before each turn of Newton's method, in path following.
    SHORT_TURN = 10
    # Path following starts afresh, so it is tried only with this many iterations in hand.
    PATH_FOLLOWING_BUDGET = 1000

# The marginal error at which a stage of ε-scaling hands over to the next.
cdef double STAGE_TOL = 1e-2
# Weights below rounding change no marginal, and get their potentials afterwards.
cdef double NEGLIGIBLE_WEIGHT = 1e-18
# Terms this far below the largest, in log units, are left out of a log-sum-exp.
cdef double LOWEST = -345


@cython.final
cdef class SinkhornStack:
    """Scratch for problems up to a size, for one thread at a time."""

    cdef Marginal rows, columns
    cdef SemiDual dual
    cdef double reg, tol, cost_range
    cdef Py_ssize_t max_iter, n_iter
    # On the support: the potential g, and what it was one stage earlier.
    cdef double[::1] potential, earlier_potential
    # Over all of one side's points.
    cdef double[::1] log_scaling, line_costs, terms

    def __init__(self, Py_ssize_t rows, Py_ssize_t columns, Py_ssize_t entries):
        """`entries` is the most that rows x padded columns will come to."""
        self.rows = Marginal(rows)
        self.columns = Marginal(columns)
        self.dual = SemiDual(rows, columns, entries)
        self.potential, self.earlier_potential = np.empty((2, columns))
        self.log_scaling, self.line_costs, self.terms = np.empty((3, max(rows, columns)))

    def solve(self, const double[:, ::1] a, const double[:, ::1] b, const double[:, :, ::1] costs,
              double reg, double tol, Py_ssize_t max_iter, const double[:, ::1] initial_g,
              double[:, ::1] summaries, double[:, ::1] f, double[:, ::1] g,
              double[:, :, ::1] plans):
        """Solve k problems, and return the positions of those that are left to the general solver.

        Those are the invalid, the infeasible and the overflowing ones, and slow ones that are too
        wide for Newton's method. An input with one row serves every problem.

        In: a (k, n) and b (k, m), or None for uniform; costs (k, n, m); initial_g (k, m) or None.
        Out: summaries (k, 4), which is the value, the transport cost, the marginal error and the
        iterations; f (k, n); g (k, m); plans (k, n, m) or None.
        """
        cdef Py_ssize_t n = costs.shape[1], m = costs.shape[2], k
        cdef const double* cost
        declined = []
        self.reg = reg
        self.tol = tol
        self.max_iter = max_iter
        with nogil:
            for k in range(summaries.shape[0]):
                cost = &costs[k % costs.shape[0], 0, 0]
                if not (
                    read_marginals(self.rows, row_for(a, k), n, self.columns, row_for(b, k), m,
                                   NEGLIGIBLE_WEIGHT)
                    and self._load(cost)
                    and self._converge(row_for(initial_g, k))
                    and self._report(cost, &summaries[k, 0], &f[k, 0], &g[k, 0],
                                     NULL if plans is None else &plans[k, 0, 0])
                ):
                    with gil:
                        declined.append(k)
        return declined

    cdef bint _load(self, const double* cost) except -1 nogil:
        """Hand the support to the semi-dual. Return False if the costs are invalid or cut it."""
        cdef Py_ssize_t k
        cdef double low, high
        cdef bint has_forbidden
        if not scan_costs(cost, self.rows.size * self.columns.size, &low, &high, &has_forbidden):
            return False
        self.cost_range = high - low
        for k in range(self.rows.n_support):
            self.dual.a[k] = self.rows.weights[self.rows.support[k]] / self.rows.total
        for k in range(self.columns.n_support):
            self.dual.b[k] = self.columns.weights[self.columns.support[k]] / self.columns.total
        self.dual.reset(self.rows.n_support, self.columns.n_support)
        gather_costs(cost, self.rows, self.columns, &self.dual.cost[0], self.dual.width)
        return not has_forbidden or self._is_every_point_connected()

    cdef bint _is_every_point_connected(self) except -1 nogil:
        """Return whether each row and each column of the support has a finite cost."""
        cdef Py_ssize_t i, j
        cdef double cost, row_minimum
        for j in range(self.dual.m):
            self.terms[j] = INFINITY
        for i in range(self.dual.n):
            row_minimum = INFINITY
            for j in range(self.dual.m):
                cost = self.dual.cost[i * self.dual.width + j]
                row_minimum = min(row_minimum, cost)
                self.terms[j] = min(self.terms[j], cost)
            if row_minimum == INFINITY:
                return False
        for j in range(self.dual.m):
            if self.terms[j] == INFINITY:
                return False
        return True

    cdef bint _converge(self, const double* initial_g) except -1 nogil:
        """Iterate to the tolerance or to `max_iter`. Return False to decline the problem."""
        cdef Py_ssize_t j
        if not self.dual.fits_newton() and self.cost_range > STIFF_COST_TO_REG_RATIO * self.reg:
            return False
        self.n_iter = 0
        if initial_g == NULL:
            self._scale_epsilon(False)
        else:
            for j in range(self.dual.m):
                self.potential[j] = initial_g[self.columns.support[j]]
        self._start_stage(self.reg)
        self._take_turns(self.tol, self.max_iter, self._sinkhorn_turn())
        if self._is_over(self.tol, self.max_iter):
            return isfinite(self.dual.error)
        if not self.dual.fits_newton():
            return False
        if self.max_iter - self.n_iter >= PATH_FOLLOWING_BUDGET:
            self._scale_epsilon(True)
            self._start_stage(self.reg)
            self._take_turns(self.tol, self.max_iter, SHORT_TURN)
        while not self._is_over(self.tol, self.max_iter):
            self._take_turns(self.tol, self.max_iter, self._sinkhorn_turn())
        return isfinite(self.dual.error)

    cdef int _scale_epsilon(self, bint follow_path) except -1 nogil:
        """Run the stages before the last, and leave the last one's start in `potential`."""
        cdef Py_ssize_t n_stages = 0, stage, limit, j
        cdef double reg = self.reg
        cdef double tol = self.tol if follow_path else max(self.tol, STAGE_TOL)
        cdef Py_ssize_t turn = SHORT_TURN if follow_path else self._sinkhorn_turn()
        while reg * EASY_COST_TO_REG_RATIO < self.cost_range and n_stages + 1 < MAX_STAGES:
            reg *= STAGE_RATIO
            n_stages += 1
        for j in range(self.dual.m):
            self.potential[j] = 0
        for stage in range(n_stages):
            limit = self.n_iter + (self.max_iter - self.n_iter) // 4
            if limit == self.n_iter:
                break
            self._start_stage(reg)
            self._take_turns(tol, limit, turn)
            while not follow_path and not self._is_over(tol, limit):
                self._take_turns(tol, limit, turn)
            self._end_stage(reg, follow_path and stage > 0)
            reg /= STAGE_RATIO
        return 0

    cdef int _start_stage(self, double reg) except -1 nogil:
        """Set the semi-dual's reg, and its iterate from `potential`."""
        cdef Py_ssize_t j
        cdef double mean = simd.dot(&self.dual.b[0], &self.potential[0], self.dual.m)
        for j in range(self.dual.m):
            self.dual.log_v[j] = (self.potential[j] - mean) / reg + self.dual.log_b[j]
        return self.dual.set_reg(reg)

    cdef int _end_stage(self, double reg, bint extrapolate) except -1 nogil:
        """Set `potential` from the iterate, or to where the last two stages point."""
        cdef Py_ssize_t j
        cdef double reached
        for j in range(self.dual.m):
            reached = reg * (self.dual.log_v[j] - self.dual.log_b[j])
            self.potential[j] = reached
            if extrapolate:
                self.potential[j] += (reached - self.earlier_potential[j]) / <double>STAGE_RATIO
            self.earlier_potential[j] = reached
        return 0

    cdef Py_ssize_t _sinkhorn_turn(self) noexcept nogil:
        """Return how many Sinkhorn steps cost about as much as finishing by Newton's method."""
        if not self.dual.fits_newton():
            return 200 + self.dual.m // 4
        return 10 + self.dual.m // 2 + self.dual.m * self.dual.m // (4 * self.dual.n + 32)

    cdef int _take_turns(self, double tol, Py_ssize_t limit, Py_ssize_t turn) except -1 nogil:
        """Take `turn` Sinkhorn steps and then Newton steps, while `n_iter` is below `limit`."""
        self.n_iter += self.dual.sinkhorn(tol, min(turn, limit - self.n_iter))
        if self.dual.fits_newton():
            self.n_iter += self.dual.newton(tol, min(NEWTON_TURN, limit - self.n_iter))
        return 0

    cdef bint _is_over(self, double tol, Py_ssize_t limit) noexcept nogil:
        """Return whether the error is within `tol` or NaN, or `n_iter` has reached `limit`."""
        return not self.dual.error > tol or self.n_iter >= limit

    cdef bint _report(self, const double* cost, double* summary, double* f, double* g,
                      double* plan) except -1 nogil:
        """Write one problem's results, for its own total mass. Return whether they are finite."""
        cdef Py_ssize_t n = self.rows.size, m = self.columns.size, k
        cdef double mass = self.rows.total
        for k in range(self.dual.n):
            f[self.rows.support[k]] = -self.reg * self.dual.log_kv[k]
            self.terms[k] = self.dual.a[k] / self.dual.kv[k]
        for k in range(self.dual.m):
            g[self.columns.support[k]] = self.reg * (self.dual.log_v[k] - self.dual.log_b[k])
        cdef double transport_cost = simd.kernel_to_plan(
            &self.dual.kernel[0], &self.dual.cost[0], self.dual.n, self.dual.width, &self.terms[0],
            &self.dual.v[0])
        if plan != NULL:
            self._write_plan(plan)
        if self.rows.n_left_out:
            self._extend_to_rows(cost, f, plan)
        if self.columns.n_left_out:
            self._extend_to_columns(cost, f, g, plan)

        cdef double shift = self.reg * log(mass)
        for k in range(n):
            f[k] -= shift
        # The error of the dual value is of second order in that of the marginals.
        summary[0] = (simd.dot(&self.rows.weights[0], f, n)
                      + simd.dot(&self.columns.weights[0], g, m) * (mass / self.columns.total))
        summary[1] = mass * transport_cost
        summary[2] = self.dual.error
        summary[3] = self.n_iter
        return isfinite(summary[0]) and isfinite(summary[1])

    cdef int _write_plan(self, double* plan) except -1 nogil:
        """Copy the support's plan, which the kernel has become, into the whole one."""
        cdef Py_ssize_t m = self.columns.size, i, j
        cdef double mass = self.rows.total
        cdef double* row
        cdef const double* flows
        if self.rows.n_left_out or self.columns.n_left_out:
            memset(plan, 0, self.rows.size * m * sizeof(double))
        for i in range(self.dual.n):
            row = plan + self.rows.support[i] * m
            flows = &self.dual.kernel[i * self.dual.width]
            if self.columns.n_left_out:
                for j in range(self.dual.m):
                    row[self.columns.support[j]] = mass * flows[j]
            else:
                for j in range(m):
                    row[j] = mass * flows[j]
        return 0

    cdef int _extend_to_rows(self, const double* cost, double* f, double* plan) except -1 nogil:
        """Give the rows outside the support their potentials, by a soft c-transform, and flows."""
        cdef Py_ssize_t m = self.columns.size, i, k
        cdef double total, top
        for k in range(m):
            self.log_scaling[k] = -INFINITY
        for k in range(self.dual.m):
            self.log_scaling[self.columns.support[k]] = self.dual.log_v[k]
        for k in range(self.rows.n_left_out):
            i = self.rows.left_out[k]
            total = simd.exp_row(
                cost + i * m, &self.log_scaling[0], m, self.dual.rate, LOWEST, &self.terms[0], &top)
            f[i] = -self.reg * (top + log(total)) if total > 0 else 0
            if plan != NULL and total > 0 and self.rows.weights[i] > 0:
                simd.axpy(&self.terms[0], m, self.rows.weights[i] / total, plan + i * m)
        return 0

    cdef int _extend_to_columns(self, const double* cost, const double* f, double* g,
                                double* plan) except -1 nogil:
        """Do the same for the columns outside the support, from every row that has weight."""
        cdef Py_ssize_t n = self.rows.size, m = self.columns.size, i, j, k
        cdef double total, top
        for i in range(n):
            self.log_scaling[i] = -INFINITY
            if self.rows.weights[i] > 0:
                self.log_scaling[i] = f[i] / self.reg + log(self.rows.weights[i] / self.rows.total)
        for k in range(self.columns.n_left_out):
            j = self.columns.left_out[k]
            for i in range(n):
                self.line_costs[i] = cost[i * m + j]
            total = simd.exp_row(&self.line_costs[0], &self.log_scaling[0], n, self.dual.rate,
                                 LOWEST, &self.terms[0], &top)
            g[j] = -self.reg * (top + log(total)) if total > 0 else 0
            if plan != NULL and total > 0 and self.columns.weights[j] > 0:
                for i in range(n):
                    plan[i * m + j] = self.terms[i] / total * self.columns.weights[j]
        return 0
