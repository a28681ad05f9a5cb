"""Ascent on the entropic semi-dual of a small matrix, at one reg, by Sinkhorn or Newton steps.

The plan is diag(u) K diag(v), with u = a / (K v), so only log v is iterated. The kernel is stored
with an earlier log v absorbed into it, which keeps it in range at any reg (Schmitzer 2019).
"""

cimport cython
from libc.math cimport INFINITY, exp, fabs, log, sqrt
from libc.string cimport memcpy, memset

from .._cpu cimport DOUBLE_PAD, padded, simd
from .._support cimport aligned, spend
from ._anderson cimport Anderson

import numpy as np


cdef enum:
    # With more columns, Newton's method needs the matrix products of a BLAS.
    MAX_NEWTON_COLUMNS = 512
    MAX_HALVINGS = 40
    # Up to this many entries, a pass over the kernel takes less time than an accelerated step.
    TINY_ENTRIES = 1024

# Entries this far below their row's largest, in log units, become 0 instead of subnormal.
cdef double LOWEST = -345
# The kernel is rebuilt when log v is this far from the absorbed one, before those zeros matter.
cdef double MAX_DRIFT = 50
cdef double MAX_SCALING = exp(MAX_DRIFT)
# A smaller column sum may have lost terms to those zeros.
cdef double UNDERFLOW = 1e-80
# Plain steps go on while each multiplies the error by at most this: on a tiny matrix, on another.
cdef double TINY_CONTRACTION = 0.6
cdef double CONTRACTION = 0.25
# The relative rounding error of the objective. A smaller decrease is not taken for a bad step.
cdef double OBJECTIVE_NOISE = 1e-14
# Smaller shares are dropped from the Hessian, which makes it sparse at a small reg.
cdef double NEGLIGIBLE_SHARE = 1e-20
# Armijo's rule: a step must gain this share of what the gradient promises.
cdef double SUFFICIENT_INCREASE = 0.1
# Levenberg-Marquardt damping. A column's potential moves by about 1 / damping at most.
cdef double FIRST_DAMPING = 1e-3
cdef double LEAST_DAMPING = 1e-7


@cython.final
cdef class SemiDual:
    """Scratch for problems up to a size, for one thread at a time."""

    def __init__(self, Py_ssize_t rows, Py_ssize_t columns, Py_ssize_t entries):
        """`entries` is the most that rows x padded columns will come to."""
        cdef Py_ssize_t height = padded(rows, DOUBLE_PAD), width = padded(columns, DOUBLE_PAD)
        cdef Py_ssize_t newton_width = min(width, MAX_NEWTON_COLUMNS)
        self.cost = aligned(entries, np.float64)
        self.kernel = aligned(entries, np.float64)
        self.links = aligned(newton_width * newton_width, np.float64)
        self.a, self.row_maxima, self.kv, self.log_kv = (
            aligned(4 * height, np.float64).reshape(4, height))
        (self.b, self.log_b, self.root_b, self.log_v, self.absorbed, self.v, self.column_sums,
         self.image, self.start, self.direction, self.grounding, self.shares) = (
            aligned(12 * width, np.float64).reshape(12, width))
        self.anderson = Anderson(self.root_b)

    cdef int reset(self, Py_ssize_t n, Py_ssize_t m) except -1 nogil:
        """Start a problem whose weights are now in `a` and `b`. The caller then fills `cost`."""
        cdef Py_ssize_t k
        self.n = n
        self.m = m
        self.width = padded(m, DOUBLE_PAD)
        for k in range(n, padded(n, DOUBLE_PAD)):
            self.kv[k] = 1
        for k in range(m, self.width):
            self.b[k] = 1
            self.log_v[k] = 0
        simd.logarithms(&self.b[0], self.width, &self.log_b[0])
        return 0

    cdef int set_reg(self, double reg) except -1 nogil:
        """Change the regularisation, which makes the stored kernel stale."""
        self.rate = 1 / reg
        self.is_absorbed = False
        return 0

    cdef bint fits_newton(self) noexcept nogil:
        """Return whether `newton` may be called."""
        return self.m <= MAX_NEWTON_COLUMNS

    cdef int measure(self) except -1 nogil:
        """Find the plan's column sums, their L1 error and the objective, at `log_v`."""
        self._set_scaling()
        self._sweep()
        return self._compute_objective()

    cdef int _set_scaling(self) except -1 nogil:
        """Set `v` from `log_v`, or absorb that into the kernel if it has drifted too far."""
        cdef Py_ssize_t j
        cdef bint is_near = self.is_absorbed
        if self.is_absorbed:
            for j in range(self.width):
                self.v[j] = self.log_v[j] - self.absorbed[j]
                is_near &= fabs(self.v[j]) <= MAX_DRIFT
        if is_near:
            simd.exponentials(&self.v[0], self.width, &self.v[0])
            return 0
        simd.gibbs_kernel(&self.cost[0], self.n, self.width, &self.log_v[0], self.rate, LOWEST,
                          &self.kernel[0], &self.row_maxima[0])
        for j in range(self.width):
            self.absorbed[j] = self.log_v[j]
            self.v[j] = 1
        self.is_absorbed = True
        return spend(&self.spent, 4 * self.n * self.width)

    cdef int _sweep(self) except -1 nogil:
        """Compute `kv`, the column sums and their error, in one pass over the kernel."""
        cdef Py_ssize_t j
        cdef double error = 0
        memset(&self.column_sums[0], 0, self.width * sizeof(double))
        simd.fused_sweep(&self.kernel[0], False, self.n, self.width, &self.a[0], 0, &self.v[0],
                         &self.kv[0], &self.column_sums[0])
        for j in range(self.m):
            self.column_sums[j] *= self.v[j]
            error += fabs(self.column_sums[j] - self.b[j])
        self.error = error
        return spend(&self.spent, self.n * self.width + 500)

    cdef int _compute_objective(self) except -1 nogil:
        """Compute log(K v), for the true kernel, and the semi-dual's value."""
        cdef Py_ssize_t i
        simd.logarithms(&self.kv[0], padded(self.n, DOUBLE_PAD), &self.log_kv[0])
        for i in range(self.n):
            self.log_kv[i] += self.row_maxima[i]
        self.objective = (simd.dot(&self.b[0], &self.log_v[0], self.m)
                          - simd.dot(&self.a[0], &self.log_kv[0], self.n))
        return 0

    cdef Py_ssize_t sinkhorn(self, double tol, Py_ssize_t budget) except -1 nogil:
        """Iterate to an error of `tol`, and return the iterations: from 1 to `budget`.

        The iterate is left measured. An error of NaN, from an overflow, ends the iteration.
        """
        cdef Py_ssize_t n_iter = self._scale_plainly(tol, budget), j
        if not self.error > tol:
            return n_iter
        for j in range(self.m):
            self.root_b[j] = sqrt(self.b[j])
        self.anderson.restart(self.m)
        while self.error > tol and n_iter < budget:
            self._compute_image()
            self.anderson.move(&self.log_v[0], &self.image[0], self.objective,
                               OBJECTIVE_NOISE * (1 + fabs(self.objective)))
            self.measure()
            n_iter += 1
        return n_iter

    cdef Py_ssize_t _scale_plainly(self, double tol, Py_ssize_t budget) except -1 nogil:
        """Take steps on `v` itself, with no logarithms, for as long as the error falls quickly."""
        cdef Py_ssize_t n_iter = 1, j
        cdef double previous_error = INFINITY, scaling
        cdef double contraction = CONTRACTION
        cdef bint is_in_range = True
        if self.n * self.m <= TINY_ENTRIES:
            contraction = TINY_CONTRACTION
        self._set_scaling()
        self._sweep()
        while tol < self.error <= contraction * previous_error and n_iter < budget:
            for j in range(self.m):
                self.image[j] = self.v[j] * self.b[j] / self.column_sums[j]
            for j in range(self.m):
                scaling = self.image[j]
                is_in_range &= (scaling <= MAX_SCALING) & (scaling * MAX_SCALING >= 1)
            if not is_in_range:
                break
            memcpy(&self.v[0], &self.image[0], self.m * sizeof(double))
            previous_error = self.error
            self._sweep()
            n_iter += 1
        if n_iter > 1:
            simd.logarithms(&self.v[0], self.width, &self.image[0])
            for j in range(self.m):
                self.log_v[j] = self.absorbed[j] + self.image[j]
        self._compute_objective()
        return n_iter

    cdef int _compute_image(self) except -1 nogil:
        """Set `image` to the log v after a plain step, which makes the column sums right."""
        cdef Py_ssize_t j
        for j in range(self.width):
            self.image[j] = max(self.column_sums[j], UNDERFLOW)
        simd.logarithms(&self.image[0], self.width, &self.image[0])
        for j in range(self.m):
            if self.column_sums[j] < UNDERFLOW:
                self.image[j] = self._log_column_sum(j)
            self.image[j] = self.log_v[j] + self.log_b[j] - self.image[j]
        return 0

    cdef double _log_column_sum(self, Py_ssize_t column) except? -1 nogil:
        """Return the log of one of the plan's column sums, by a log-sum-exp over the costs."""
        cdef Py_ssize_t i
        cdef double top = -INFINITY, total = 0
        for i in range(self.n):
            top = max(top, -self.rate * self.cost[i * self.width + column] - self.log_kv[i])
        for i in range(self.n):
            total += self.a[i] * exp(
                max(-self.rate * self.cost[i * self.width + column] - self.log_kv[i] - top, LOWEST))
        return self.log_v[column] + top + log(total)

    cdef Py_ssize_t newton(self, double tol, Py_ssize_t budget) except -1 nogil:
        """Take damped Newton steps from a measured iterate, and return how many."""
        cdef Py_ssize_t n_steps = 0
        cdef double damping = FIRST_DAMPING, step_size
        while self.error > tol and n_steps < budget:
            n_steps += 1
            self._link_columns()
            self._find_direction(damping)
            step_size = self._line_search()
            if step_size == 0:
                break
            if step_size == 1:
                damping = max(damping / 4, LEAST_DAMPING)
            else:
                damping = min(damping / step_size, 1)
        return n_steps

    cdef int _link_columns(self) except -1 nogil:
        """Fill the upper triangle of `links` with P^T diag(1 / a) P.

        Minus the Hessian is the Laplacian of the graph on the columns that has these weights.
        """
        cdef Py_ssize_t width = self.width, i, j, first
        cdef double share, scale
        memset(&self.links[0], 0, self.m * width * sizeof(double))
        for i in range(self.n):
            scale = 1 / self.kv[i]
            for j in range(width):
                share = self.kernel[i * width + j] * self.v[j] * scale
                self.shares[j] = share if share > NEGLIGIBLE_SHARE else 0
            for j in range(self.m):
                if self.shares[j] > 0:
                    first = j - j % DOUBLE_PAD
                    simd.axpy(&self.shares[first], width - first, self.a[i] * self.shares[j],
                              &self.links[j * width + first])
            spend(&self.spent, width * width // 4)
        return 0

    cdef int _find_direction(self, double damping) except -1 nogil:
        """Solve (Laplacian + damping) direction = gradient, which overwrites `links`.

        Each pivot is summed from its row's links (Grassmann, Taksar and Heyman 1985). Nothing is
        subtracted, so the elimination stays accurate however weak the links are.
        """
        cdef Py_ssize_t width = self.width, m = self.m, j, k, first
        cdef double pivot, factor
        for j in range(m):
            self.direction[j] = self.b[j] - self.column_sums[j]
            self.grounding[j] = (damping * (fabs(self.direction[j]) + self.error * self.b[j])
                                 + OBJECTIVE_NOISE * self.b[j])
        for k in range(m):
            pivot = self.grounding[k]
            for j in range(k + 1, m):
                pivot += self.links[k * width + j]
            self.shares[k] = pivot
            for j in range(k + 1, m):
                if self.links[k * width + j] > NEGLIGIBLE_SHARE * pivot:
                    factor = self.links[k * width + j] / pivot
                    first = j - j % DOUBLE_PAD
                    simd.axpy(&self.links[k * width + first], width - first, factor,
                              &self.links[j * width + first])
                    self.grounding[j] += factor * self.grounding[k]
                    self.direction[j] += factor * self.direction[k]
        for k in range(m - 1, -1, -1):
            if k + 1 < m:
                self.direction[k] += simd.dot(
                    &self.links[k * width + k + 1], &self.direction[k + 1], m - k - 1)
            self.direction[k] /= self.shares[k]
        return spend(&self.spent, m * m * m // 8)

    cdef double _line_search(self) except -1 nogil:
        """Halve the step until Armijo's rule holds, and return it. With 0, nothing has moved."""
        cdef Py_ssize_t j, _
        cdef double slope = 0, largest = 0, step_size = 1
        for j in range(self.m):
            self.start[j] = self.log_v[j]
            slope += (self.b[j] - self.column_sums[j]) * self.direction[j]
            largest = max(largest, fabs(self.log_v[j]))
        cdef double baseline = self.objective - OBJECTIVE_NOISE * (1 + largest)
        for _ in range(MAX_HALVINGS):
            for j in range(self.m):
                self.log_v[j] = self.start[j] + step_size * self.direction[j]
            self.measure()
            if self.objective >= baseline + SUFFICIENT_INCREASE * step_size * slope:
                return step_size
            step_size /= 2
        memcpy(&self.log_v[0], &self.start[0], self.m * sizeof(double))
        self.measure()
        return 0
