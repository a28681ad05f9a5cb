"""min over plans P of max over costs K in a base polytope of ⟨P, K⟩, by mirror methods.

The plan takes entropic steps, P ∝ exp(-Σ step · K), and the cost takes projected ones. Now and
then the duality gap is checked. Any plan bounds the value from above by its Lovász extension, and
any K bounds it from below by its exact transport cost, so the gap holds however roughly the steps
were taken.

That gap has two parts: how far the plan is from the best response to K, and K from the best
response to the plan. The plan's step grows when the first is the larger, and shrinks when the
second is; K's step is its inverse.
"""

cimport cython
from libc.math cimport INFINITY, fabs, log, sqrt
from libc.string cimport memcpy

from ._coupling cimport Coupling
from .._cpu cimport simd
from ..submodular._polytope cimport Polytope
from ..exact._simplex cimport Simplex

import numpy as np


cdef enum Method:
    MIRROR_PROX, SADDLE_DESCENT, MIRROR_DESCENT

METHODS = ("mirror_prox", "saddle_descent", "mirror_descent")

# The next three are by method. Longer steps go further, until the iterates oscillate.
cdef double[3] STEP_PRODUCT = [0.95, 0.6, 0]  # the plan's step times the cost's
cdef double[3] PLAN_GAP_WEIGHT = [1, 0.2, 0.1]  # discounts the plan's part, which noise inflates
cdef double[3] MAX_STEP_RATIO = [2, 2, 1.3]  # at one check: more adapts sooner, but overshoots

cdef double FIRST_STEP = 0.3  # over the value's size: more leaves the start sooner, but overshoots
cdef double LEAST_SIZE = 1e-3  # that size's floor, as a share of the gap: bounds a step near 0
cdef double PROJECTION_TOL = 0.03  # as a share of the gap: less takes more sweeps, but fewer steps
cdef double OUTLIER_RATIO = 30  # of cost range to value, past which projections must be tighter
cdef double ROUNDING_TOL = 0.2  # the share of the gap that rounding may add: less takes more sweeps
cdef double LEAST_MASS = 1e-50  # keeps the log of a share of the mass finite
cdef double TINY = 1e-300  # keeps a divisor above 0

cdef enum:
    AVERAGING_POWER = 3  # iterate t weighs about t to this power: more forgets sooner, with noise
    CHECK_INTERVAL = 4  # the fewest iterations between checks of the gap, each an exact solve
    CHECK_DIVISOR = 5  # or the count so far over this: more stops sooner, but checks more often
    CLAMP_INTERVAL = 4  # iterations between clamps: more saves passes, but lets flows shrink more
    # A projection's sweeps: few while the plan moves fast, and more once their error matters.
    MIN_SWEEPS = 8
    MAX_SWEEPS = 200
    ITERATIONS_PER_EXTRA_SWEEP = 10


cdef inline void mix(double* mean, const double* x, Py_ssize_t n, double share) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(n):
        mean[k] += share * (x[k] - mean[k])


@cython.final
cdef class MirrorSolver:
    """One problem, with positive weights that sum to 1. Costs within `floor` of 0 count as 0."""

    cdef Polytope polytope
    cdef Coupling coupling
    cdef Simplex simplex
    cdef Py_ssize_t n, m, size
    cdef double step, tol, floor, largest
    # Matrices, flat. `exponent` is the sum of the steps so far, and `half` the half step's plan.
    cdef double[::1] plan, half, cost, exponent, work, mean_plan, mean_cost, best_plan, best_cost
    cdef double[::1] point, half_point
    # The log column scaling, and how fast it has been changing for each unit of step.
    cdef double[::1] y, half_y, drift, potentials
    cdef readonly double lower, upper
    cdef readonly Py_ssize_t n_iter

    def __init__(self, Polytope polytope, Simplex simplex, a, b, double floor):
        """In: a (n,), b (m,)."""
        self.polytope, self.simplex, self.coupling = polytope, simplex, Coupling(a, b)
        self.n, self.m, self.size, self.floor = len(a), len(b), len(a) * len(b), floor
        (self.plan, self.half, self.cost, self.exponent, self.work, self.mean_plan,
         self.mean_cost) = np.zeros((7, self.size))
        self.best_plan, self.best_cost = np.zeros(self.size), np.zeros(self.size)
        self.point, self.half_point = np.empty((2, polytope.size + 1))
        self.y, self.half_y, self.drift = np.empty((3, self.m))
        self.potentials = np.zeros(self.n + self.m)
        self.lower, self.upper = -INFINITY, INFINITY

    def solve(self, str method, double tol, Py_ssize_t max_iter):
        """Return the best plan, and the best cost with its potentials, all flat."""
        cdef Method chosen = METHODS.index(method)
        cdef Py_ssize_t check_at = CHECK_INTERVAL
        self.tol, self.simplex.cost = tol, self.work
        try:
            with nogil:
                self._start()
                while self._gap() > tol and self.n_iter < max_iter:
                    self.n_iter += 1
                    self._iterate(chosen)
                    if self.n_iter == check_at or self.n_iter == max_iter:
                        self._check_gap(chosen)
                        check_at += max(CHECK_INTERVAL, self.n_iter // CHECK_DIVISOR)
        finally:
            self.simplex.cost = None
        return self.best_plan.base, self.best_cost.base, self.potentials.base

    @property
    def gap(self):
        return self._gap()

    cdef double _gap(self) noexcept nogil:
        if self.upper <= self.lower:
            return 0
        cdef double least = max(self.lower, -self.upper, self.floor)
        return (self.upper - self.lower) / least if least > 0 else INFINITY

    cdef double _critical_mass(self) noexcept nogil:
        """Return the share of the mass that, on the costliest arc, would double the value."""
        return min(max(fabs(self.upper), self.floor) / self.largest, 1) + LEAST_MASS

    cdef int _start(self) except -1 nogil:
        """Start from the exact plan for a central cost, which solves a linear or free problem."""
        cdef Py_ssize_t n = self.n, m = self.m, i, j, node, parent
        self.polytope.centre(&self.point[0])
        self.polytope.costs(&self.point[0], &self.cost[0])
        self._bound_below(&self.cost[0])
        for node in range(n + m):
            parent = self.simplex.tree.parent[node]
            if self.simplex.shipped[node] > 0:
                self.half[min(node, parent) * m + max(node, parent) - n] = (
                    self.simplex.shipped[node])
        self._bound_above(&self.half[0])
        self.largest = max(self.simplex.high - self.simplex.low, self.upper - self.lower)
        self.step = FIRST_STEP / max(
            fabs(self.lower), sqrt(fabs(self.lower)) * sqrt(fabs(self.upper)),
            LEAST_SIZE * (self.upper - self.lower), TINY)
        for j in range(m):
            self.y[j], self.drift[j] = log(self.coupling.b[j]), self.potentials[n + j]
        for i in range(n):
            for j in range(m):
                self.plan[i * m + j] = self.coupling.a[i] * self.coupling.b[j]
        return 0

    cdef int _iterate(self, Method method) except -1 nogil:
        cdef Py_ssize_t size = self.size, j
        cdef double step = self.step, ascent = STEP_PRODUCT[<int>method] / step
        cdef double share = (<double>AVERAGING_POWER + 1) / (self.n_iter + AVERAGING_POWER)
        cdef double tol = PROJECTION_TOL * max(min(self._gap(), 1), self.tol)
        cdef Py_ssize_t sweeps = min(
            MIN_SWEEPS + self.n_iter // ITERATIONS_PER_EXTRA_SWEEP, MAX_SWEEPS)
        cdef double* opposed = &self.plan[0]
        tol *= min(OUTLIER_RATIO * self._critical_mass(), 1)
        for j in range(self.m):
            self.half_y[j] = self.y[j] + step * self.drift[j]

        if method == MIRROR_DESCENT:
            self.polytope.vertex(opposed, &self.point[0])
            self.polytope.costs(&self.point[0], &self.cost[0])
        else:
            self.polytope.scale_steps(opposed)
            if method == MIRROR_PROX:
                memcpy(&self.work[0], &self.exponent[0], size * sizeof(double))
                simd.axpy(&self.cost[0], size, step, &self.work[0])
                self.coupling.project(&self.work[0], &self.half_y[0], tol, sweeps, &self.half[0])
                self.polytope.ascend(&self.point[0], opposed, ascent, &self.half_point[0])
                self.polytope.costs(&self.half_point[0], &self.cost[0])
                opposed = &self.half[0]
            self.polytope.ascend(&self.point[0], opposed, ascent, &self.point[0])
            if method == SADDLE_DESCENT:  # the players take turns: moving at once spirals out
                self.polytope.costs(&self.point[0], &self.cost[0])
        mix(&self.mean_plan[0], opposed, size, share)
        mix(&self.mean_cost[0], &self.cost[0], size, share)

        simd.axpy(&self.cost[0], size, step, &self.exponent[0])
        self.coupling.project(&self.exponent[0], &self.half_y[0], tol, sweeps, &self.plan[0])
        for j in range(self.m):
            self.drift[j], self.y[j] = (self.half_y[j] - self.y[j]) / step, self.half_y[j]
        if self.n_iter % CLAMP_INTERVAL == 0:
            self.coupling.clamp(&self.exponent[0], &self.y[0], self.tol * self._critical_mass())
        if method == MIRROR_PROX:
            self.polytope.costs(&self.point[0], &self.cost[0])
        return 0

    cdef int _check_gap(self, Method method) except -1 nogil:
        """Bound the value by the averages, and by mirror prox's last point; balance the steps."""
        cdef double below = self._bound_below(&self.mean_cost[0])
        cdef double above = self._try_plan(&self.mean_plan[0])
        cdef double between = simd.dot(&self.work[0], &self.mean_cost[0], self.size)
        cdef double balance = max(between - below, TINY) / max(above - between, TINY)
        cdef double limit = MAX_STEP_RATIO[<int>method]
        self.step *= min(max(sqrt(balance * PLAN_GAP_WEIGHT[<int>method]), 1 / limit), limit)
        if method == MIRROR_PROX and self._gap() > self.tol:
            self._try_plan(&self.plan[0])
            if self._gap() > self.tol:
                self._bound_below(&self.cost[0])
        return 0

    cdef double _try_plan(self, const double* plan) except? -1 nogil:
        memcpy(&self.work[0], plan, self.size * sizeof(double))
        cdef double slack = max(self.tol * fabs(self.upper), self.upper - self.lower)
        self.coupling.round_plan(&self.work[0], ROUNDING_TOL * slack / self.largest)
        return self._bound_above(&self.work[0])

    cdef double _bound_above(self, const double* plan) except? -1 nogil:
        cdef double value = self.polytope.vertex(plan, &self.half_point[0])
        if value < self.upper:
            self.upper = value
            memcpy(&self.best_plan[0], plan, self.size * sizeof(double))
        return value

    cdef double _bound_below(self, const double* cost) except? -1 nogil:
        cdef Py_ssize_t n = self.n, m = self.m, k
        memcpy(&self.work[0], cost, self.size * sizeof(double))
        memcpy(&self.simplex.mass[0], &self.coupling.a[0], n * sizeof(double))
        memcpy(&self.simplex.mass[n], &self.coupling.b[0], m * sizeof(double))
        if not self.simplex.load(n, m):
            with gil:
                raise OverflowError("The costs overflow float64. Scale them down.")
        self.simplex.solve(INFINITY)
        cdef double value = self.simplex.value - self.simplex.gap * self.simplex.magnitude
        if value > self.lower:
            self.lower = value
            memcpy(&self.best_cost[0], cost, self.size * sizeof(double))
            for k in range(n + m):
                self.potentials[k] = self.simplex.tree.potential[k] * (1 if k < n else -1)
        return value
