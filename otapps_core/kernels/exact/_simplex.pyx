"""The network simplex on a dense transportation problem.

A greedy start from rough potentials is followed by three rounds of pricing, each of which only
has to find what the one before could not see:

1. float32 vector minima propose one arc for each row of a block;
2. the same in float64, until a whole pass finds nothing;
3. arithmetic without rounding, only if the potentials are so large beside the objective that
   round 2 cannot certify a relative gap of 1e-10.

Flows, potentials and every decision to pivot are in float64 or better throughout.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, frexp, ldexp, sqrt
from libc.stdint cimport int32_t, int64_t

from .._cpu cimport FAR, PAD, padded, simd
from ._duals cimport ApproximateDuals
from .._support cimport add_exactly, aligned, spend
from ._tree cimport Tree
from ._accumulators cimport Accumulators

import numpy as np


cdef enum:
    MIN_BLOCK = 32
    MAX_BLOCK = 256

cdef double CERTIFIED_GAP = 1e-10
cdef double EXACT_GAP = 1e-13
# Sums along a path of the tree must not overflow.
cdef double LARGEST_COST = 1e290
COST_LIMIT = LARGEST_COST


cpdef bint should_transpose(Py_ssize_t n, Py_ssize_t m) noexcept nogil:
    """Return whether an n x m problem is so wide that its transpose is quicker to solve.

    The greedy start scans a row for each arc that it fills, which is quadratic in a wide problem.
    """
    return m > 256 and m > 4 * n


@cython.final
cdef class Simplex:
    """Scratch for problems up to a size, for one thread at a time."""

    def __init__(self, Py_ssize_t rows, Py_ssize_t columns, Py_ssize_t entries):
        """`entries` is the most that rows x padded columns will come to."""
        cdef Py_ssize_t nodes = rows + columns
        self.tree, self.duals = Tree(nodes), ApproximateDuals(rows, columns, entries)
        self.mass, self.shipped = aligned(nodes, np.float64), aligned(nodes, np.float64)
        self.carry, self.gross = aligned(nodes, np.float64), aligned(nodes, np.float64)
        self.offer = aligned(padded(columns, PAD), np.float32)
        self.waiting = aligned(rows, np.int32)
        self.minima = aligned(MAX_BLOCK, np.float32)
        self.candidate_cost = aligned(MAX_BLOCK, np.float64)
        self.candidate_row = aligned(MAX_BLOCK, np.int32)
        self.candidate_column = aligned(MAX_BLOCK, np.int32)

    def run(self, const double[::1] a, const double[::1] b, const double[::1] cost):
        """Solve for positive weights of nearly equal total and a flat cost matrix.

        In: a (n,), b (m,), cost (n * m,). Returns (value, gap, pivots, rows, columns, flows, f, g),
        or None if a cost is NaN or its magnitude is over COST_LIMIT.
        """
        cdef Py_ssize_t n = a.shape[0], m = b.shape[0], node, parent, count = 0
        cdef bint usable
        self.cost = cost
        try:
            self.mass[:n] = a
            self.mass[n:n + m] = b
            with nogil:
                usable = self.load(n, m) and self.solve(INFINITY)
        finally:
            self.cost = None
        if not usable:
            return None

        ends, numbers = np.empty(2 * (n + m), np.int64), np.empty(2 * (n + m))
        cdef int64_t[::1] end = ends
        cdef double[::1] number = numbers
        for node in range(n + m):
            parent = self.tree.parent[node]
            number[n + m + node] = self.tree.potential[node] * (1 if node < n else -1)
            if self.shipped[node] > 0:
                end[count], end[n + m + count] = min(node, parent), max(node, parent) - n
                number[count] = self.shipped[node]
                count += 1
        return (
            self.value, self.gap, self.pivots, ends[:count], ends[n + m:n + m + count],
            numbers[:count], numbers[n + m:2 * n + m], numbers[2 * n + m:],
        )

    cdef bint load(self, Py_ssize_t n, Py_ssize_t m) except -1 nogil:
        """Take the problem now in `mass` (rows, then columns) and `cost`. False if unusable."""
        cdef Py_ssize_t node, i
        cdef int exponent
        self.n, self.m = n, m
        if not simd.finite_range(&self.cost[0], n * m, &self.low, &self.high):
            return False
        if max(self.high, -self.low) > LARGEST_COST:
            return False
        frexp(max(self.high, -self.low), &exponent)
        self.scale = ldexp(1, -max(exponent, -1000))

        cdef double supply = 0, supply_error = 0, demand = 0, demand_error = 0
        for node in range(n):
            add_exactly(&supply, &supply_error, self.mass[node])
        for node in range(n, n + m):
            add_exactly(&demand, &demand_error, self.mass[node])
        cdef double ratio = (supply + supply_error) / (demand + demand_error)
        for node in range(n, n + m):
            self.mass[node] *= ratio

        self.duals.reset(&self.mass[0], n, &self.mass[n], m)
        for i in range(n):
            simd.narrow(&self.cost[i * m], m, self.scale, &self.duals.cost[i * self.duals.width])
            self.duals.pad_row(i)
            spend(&self.spent, 4 * m)
        return True

    cdef bint solve(self, double cutoff) except -1 nogil:
        """Solve the loaded problem, or return False as soon as its value must exceed `cutoff`.

        A cutoff is for total masses of at most 1.
        """
        cdef double enough = cutoff * self.scale + 1e-5  # a margin for float32
        if self.duals.ascend(&self.mass[0], &self.mass[self.n], enough) > enough:
            return False
        if not self._descend_in_float64():
            self._descend_exactly()
        return True

    cdef bint solve_in_float64(self) except -1 nogil:
        """Solve the loaded problem without round 3. Return whether the optimum is certified."""
        self.duals.ascend(&self.mass[0], &self.mass[self.n], INFINITY)
        return self._descend_in_float64()

    cdef bint _descend_in_float64(self) except -1 nogil:
        """Make the greedy start, run rounds 1 and 2, and say whether the optimum is certified."""
        self._ship_greedily()
        self._connect()
        self.pivots = 0
        self._descend(False)
        cdef Py_ssize_t before = -1
        while self.pivots != before:  # the last pass sees freshly summed potentials
            before = self.pivots
            self._descend(True)
        self._compute_flows()
        return self._certified()

    cdef inline double _arc_cost(self, Py_ssize_t node) except? -1 nogil:
        """Return a node's potential less its parent's: plus or minus the cost of their arc."""
        cdef Py_ssize_t parent = self.tree.parent[node]
        if node < self.n:
            return self.cost[node * self.m + parent - self.n]
        return -self.cost[parent * self.m + node - self.n]

    cdef Py_ssize_t _cheapest(self, Py_ssize_t row) except -1 nogil:
        """Return the open column with the least reduced cost."""
        cdef Py_ssize_t width = self.duals.width
        cdef float least
        cdef int32_t column
        simd.row_minima(&self.duals.cost[row * width], 1, width, &self.offer[0], &least, &column)
        spend(&self.spent, width)
        return column

    cdef int _ship_greedily(self) except -1 nogil:
        """Let the rows take turns to fill their cheapest open column. The arcs form a forest."""
        cdef Py_ssize_t n = self.n, n_waiting = n, n_open = self.m, k, kept, i, j
        cdef double flow
        self.tree.clear(n, self.m)
        for k in range(n + self.m):
            self.carry[k] = self.mass[k]
        for j in range(self.duals.width):
            self.offer[j] = self.duals.v[j]
        for i in range(n):
            self.waiting[i] = i
        while n_waiting and n_open:
            kept = 0
            for k in range(n_waiting):
                i = self.waiting[k]
                j = self.duals.cheapest[i]
                if self.carry[n + j] == 0:
                    j = self._cheapest(i)
                flow = min(self.carry[i], self.carry[n + j])
                self.tree.add_arc(i, n + j, flow)
                self.carry[i] -= flow
                self.carry[n + j] -= flow
                self.waiting[kept] = i
                kept += self.carry[i] > 0
                if self.carry[n + j] == 0:
                    self.offer[j] = FAR
                    n_open -= 1
                    if not n_open:
                        break
            n_waiting = kept

        # Rounding can use up one side before a tiny weight on the other has had its turn. Such
        # a column becomes a leaf here, and such a row in `_connect`.
        for j in range(self.m):
            if self.tree.first_arc[n + j] < 0:
                kept = 0
                for i in range(n):
                    if (self.cost[i * self.m + j] - self.duals.u[i] / self.scale
                            < self.cost[kept * self.m + j] - self.duals.u[kept] / self.scale):
                        kept = i
                self.tree.add_arc(kept, n + j, self.mass[n + j])
        return 0

    cdef int _connect(self) except -1 nogil:
        """Join the forest into a tree. The root absorbs rounding, so it is the heaviest row."""
        cdef Py_ssize_t n = self.n, root = -1, offered = 0, i, j, k
        for i in range(n):
            if self.tree.first_arc[i] >= 0 and (root < 0 or self.mass[i] > self.mass[root]):
                root = i
        for j in range(self.m):
            self.offer[j] = FAR
        self.tree.attach(root, -1)
        for i in range(n):
            if self.tree.parent[i] >= -1:
                continue
            for k in range(offered, self.tree.n_placed):
                j = self.tree.buffer[k] - n
                if j >= 0:
                    self.offer[j] = self.duals.v[j]
            offered = self.tree.n_placed
            self.tree.attach(i, n + self._cheapest(i))
        return self.tree.arrange()

    cdef int _refresh(self) except -1 nogil:
        """Sum the potentials down the tree again, which clears the drift of many updates."""
        cdef Py_ssize_t k, node
        cdef double potential, largest = 0
        self.tree.potential[self.tree.order[0]] = 0
        for k in range(1, self.tree.n_nodes):
            node = self.tree.order[k]
            potential = self.tree.potential[self.tree.parent[node]] + self._arc_cost(node)
            self.tree.potential[node] = potential
            largest = max(largest, fabs(potential))
        self.largest_potential = largest
        return 0

    cdef inline double _tolerance(self) noexcept nogil:
        """Return a bound on the rounding error of a reduced cost."""
        return (self.tree.n_nodes + 8) * DBL_EPSILON * self.largest_potential

    cdef int _descend(self, bint precise) except -1 nogil:
        """Price blocks of rows in turn, until every row has been seen since the last pivot."""
        cdef Py_ssize_t block = min(max(<Py_ssize_t>sqrt(self.n), MIN_BLOCK), MAX_BLOCK)
        cdef Py_ssize_t row = 0, idle = 0, refreshed = self.pivots, count, before
        self._refresh()
        while idle < self.n:
            count, before = min(block, self.n - row), self.pivots
            self._pivot_among(self._price(row, count, precise))
            idle = idle + count if self.pivots == before else 0
            row = (row + count) % self.n
            spend(&self.spent, count * self.duals.width)
            if self.pivots - refreshed > self.tree.n_nodes:
                self._refresh()
                refreshed = self.pivots
        return 0

    cdef Py_ssize_t _price(self, Py_ssize_t row, Py_ssize_t count, bint precise) except -1 nogil:
        """Make candidates of the best arcs of `count` rows. Returns how many there are."""
        cdef Py_ssize_t n = self.n, m = self.m, width = self.duals.width, n_candidates = 0, i, j
        cdef double least
        if not precise:
            simd.narrow(&self.tree.potential[n], m, self.scale, &self.offer[0])
            simd.row_minima(
                &self.duals.cost[row * width], count, width, &self.offer[0], &self.minima[0],
                &self.candidate_column[0])
        for i in range(row, row + count):
            if precise:
                least = simd.min_sum(&self.cost[i * m], &self.tree.potential[n], m)
                if least - self.tree.potential[i] >= -self._tolerance():
                    continue
                j = 0
                while self.cost[i * m + j] + self.tree.potential[n + j] > least:
                    j += 1
            else:
                j = self.candidate_column[i - row]
            self.candidate_row[n_candidates], self.candidate_column[n_candidates] = i, n + j
            self.candidate_cost[n_candidates] = self.cost[i * m + j]
            n_candidates += 1
        return n_candidates

    cdef int _pivot_among(self, Py_ssize_t count) except -1 nogil:
        """Pivot on the best candidate for as long as it is a tenth as good as the first was."""
        cdef Py_ssize_t k, kept, best, i, j
        cdef double cost, reduced, least, limit, worthwhile = 0
        while True:
            limit = least = -self._tolerance()
            kept, best = 0, -1
            for k in range(count):
                i, j, cost = self.candidate_row[k], self.candidate_column[k], self.candidate_cost[k]
                reduced = cost + self.tree.potential[j] - self.tree.potential[i]
                self.candidate_row[kept], self.candidate_column[kept] = i, j
                self.candidate_cost[kept] = cost
                best = kept if reduced < least else best
                least = min(least, reduced)
                kept += reduced < limit
            if best < 0 or least > worthwhile:
                return 0
            if worthwhile == 0:
                worthwhile = 0.1 * least
            count = kept
            self._pivot(self.candidate_row[best], self.candidate_column[best], least)

    cdef inline int _pivot(self, Py_ssize_t row, Py_ssize_t column, double reduced) except -1 nogil:
        self.tree.pivot(row, column, reduced)
        self.largest_potential = max(self.largest_potential, -reduced)
        self.pivots += 1
        if self.pivots > 1_000_000 + 100 * self.n * self.m:
            with gil:
                raise RuntimeError(
                    f"The network simplex is cycling on a {self.n} x {self.m} problem. "
                    "This is a bug in otapps: please report it with the input."
                )
        return spend(&self.spent, 1000 + self.tree.n_nodes)

    cdef int _compute_flows(self) except -1 nogil:
        """Derive the flows and the value from the tree and the weights alone."""
        cdef Py_ssize_t k, node
        cdef double cost, error = 0
        self.tree.settle(self.mass, self.shipped, self.carry, self.gross)
        self.value = self.magnitude = 0
        for k in range(self.tree.n_nodes - 1, 0, -1):
            node = self.tree.order[k]
            cost = self._arc_cost(node) * (1 if node < self.n else -1)
            add_exactly(&self.value, &error, self.shipped[node] * cost)
            self.magnitude += self.shipped[node] * fabs(cost)
        self.value += error
        return 0

    cdef bint _certified(self) noexcept nogil:
        """Set `gap`, and say whether float64 pricing has made it small enough."""
        cdef double excess = self._tolerance() * self.gross[self.tree.order[0]]
        if excess == 0 or (self.magnitude == 0 and self.low >= 0):
            self.gap = 0
        else:
            self.gap = excess / self.magnitude if self.magnitude else INFINITY
        return self.gap <= CERTIFIED_GAP

    cdef int _descend_exactly(self) except -1 with gil:
        cdef Py_ssize_t n = self.n, m = self.m, before = -1, i, j, k, node, best
        cdef double cost, reduced, least, size, limit, smallest = max(self.high, -self.low)
        with nogil:
            for k in range(n * m):
                cost = fabs(self.cost[k])
                smallest = cost if 0 < cost < smallest else smallest
        cdef Accumulators sums = Accumulators(n + m, smallest, max(self.high, -self.low))
        with nogil:
            self.tree.moved_start, self.tree.moved_stop = 1, n + m
            while self.pivots != before:
                before = self.pivots
                limit = -EXACT_GAP * self.magnitude / self.gross[self.tree.order[0]]
                for i in range(n):
                    for k in range(self.tree.moved_start, self.tree.moved_stop):
                        node = self.tree.order[k]
                        sums.assign(node, self.tree.parent[node], self._arc_cost(node))
                        self.tree.potential[node] = sums.value(node)
                    self.tree.moved_stop = 0
                    least, best = limit, -1
                    for j in range(n, n + m):
                        cost = self.cost[i * m + j - n]
                        reduced = cost + self.tree.potential[j] - self.tree.potential[i]
                        size = fabs(self.tree.potential[j]) + fabs(self.tree.potential[i])
                        if reduced - 8 * DBL_EPSILON * size < least:
                            reduced = sums.difference(j, i, cost)
                            if reduced < least:
                                least, best = reduced, j
                    if best >= 0:
                        self._pivot(i, best, least)
                    spend(&self.spent, 20 * m)
                self._compute_flows()
        self.gap = EXACT_GAP
        return 0
