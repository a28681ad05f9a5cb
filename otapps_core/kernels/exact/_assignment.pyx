"""The assignment problem on a matrix, by shortest augmenting paths (Jonker and Volgenant 1987).

Every row gets a column of its own. A column has a price, and a row always holds a column of least
cost plus price. A search only raises prices, and never a free column's. So with more columns than
rows the free ones stay the cheapest, as optimality requires.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t
from libc.stdlib cimport calloc, free

from .._cpu cimport simd
from .._support cimport add_exactly, spend

import numpy as np


cdef enum:
    # The conflicts between rows that are examined for signs of geometry, how many of them must show
    # it, and the fewest rows at which the simplex is then the quicker method.
    PROBES = 36
    GEOMETRIC_PROBES = 4
    MIN_GEOMETRIC_ROWS = 180

# Sums along a path must not overflow.
cdef double LARGEST_COST = 1e290


def is_constant(const double[::1] weights):
    """Return whether all the weights are finite and equal."""
    cdef double low, high
    return simd.finite_range(&weights[0], weights.shape[0], &low, &high) != 0 and low == high


def is_positive(const double[::1] weights):
    """Return whether all the weights are positive, in a fraction of the time of a NumPy call."""
    cdef double low, high
    simd.finite_range(&weights[0], weights.shape[0], &low, &high)
    return low > 0


def assign(const double[:, ::1] cost, double weight, double scans_per_row):
    """Return (value, gap, augmentations, rows, columns, flows, f, g), or None for the simplex.

    That is for an invalid or infeasible cost, and for one that looks like needing more than
    `scans_per_row` passes over the matrix. Free columns go to a dummy row n, whose arcs cost 0.
    In: cost (n, m), with n <= m.
    """
    cdef AugmentingPaths paths = AugmentingPaths(cost)
    cdef Py_ssize_t n = paths.n, m = paths.m, j
    cdef bint is_solved
    with nogil:
        is_solved = paths.solve(scans_per_row)
    if not is_solved:
        return None
    arcs = np.empty((2, m), np.int64)
    numbers = np.empty((3, m))
    cdef int64_t[:, ::1] arc = arcs
    cdef double[:, ::1] number = numbers
    for j in range(m):
        arc[0, j] = paths.row_of[j] if paths.taken[j] else n
        arc[1, j] = j
        number[0, j] = weight
        number[1, j] = paths.f[j]
        number[2, j] = 0 - paths.prices[j]
    return (
        weight * paths.value, paths.gap, paths.n_augmentations, arcs[0], arcs[1], numbers[0],
        numbers[1, :min(n + 1, m)], numbers[2],
    )


@cython.final
cdef class AugmentingPaths:
    """A partial assignment with its dual potentials, and the scratch of Dijkstra's algorithm."""

    cdef const double[:, ::1] cost
    cdef Py_ssize_t n, m, n_free, n_scans, n_augmentations, cursor, spent
    cdef double value, gap
    # By row: its potential, its column or -1, and whether its potential has been changed.
    cdef double* f
    cdef int64_t* column_of
    cdef int64_t* is_changed
    # By column. `taken` is inf for a column that has a row, and 0 for a free one.
    cdef double* prices
    cdef double* taken
    cdef int64_t* row_of
    # By column, during a search. Both are inf once the column is settled.
    cdef double* distances
    cdef double* open_prices
    cdef double* zeros
    # By step of a search: the row that it scanned, its distance, and what it added to the costs.
    cdef int64_t* scanned_rows
    cdef double* reached_at
    cdef double* shifts

    def __init__(self, const double[:, ::1] cost):
        self.cost = cost
        self.n = cost.shape[0]
        self.m = cost.shape[1]
        cdef Py_ssize_t m = self.m
        self.f = <double*>calloc(8 * m, sizeof(double))
        self.column_of = <int64_t*>calloc(4 * m, sizeof(int64_t))
        if self.f == NULL or self.column_of == NULL:
            raise MemoryError(f"There is no room to assign {m:,} columns.")
        self.prices = self.f + m
        self.taken = self.f + 2 * m
        self.distances = self.f + 3 * m
        self.open_prices = self.f + 4 * m
        self.zeros = self.f + 5 * m
        self.reached_at = self.f + 6 * m
        self.shifts = self.f + 7 * m
        self.is_changed = self.column_of + m
        self.row_of = self.column_of + 2 * m
        self.scanned_rows = self.column_of + 3 * m

    def __dealloc__(self):
        free(self.f)
        free(self.column_of)

    cdef bint solve(self, double scans_per_row) except -1 nogil:
        """Assign every row. Return False on giving up."""
        cdef Py_ssize_t i, n_searches
        if not self._reduce_rows():
            return False
        if self.n == self.m and 4 * self.n_free > self.n and not self._reduce_columns():
            return False
        n_searches = self.n_free
        for i in range(self.n):
            if self.column_of[i] >= 0:
                continue
            if not self._augment(i):
                return False
            # Searches lengthen as columns run out, so the allowance is mostly for the last ones.
            if self.n_scans > self.n * self._allowance(scans_per_row, n_searches):
                return False
        self._certify()
        return True

    cdef double _allowance(self, double scans_per_row, Py_ssize_t n_searches) noexcept nogil:
        """Return the scans for each row that may have been made by now."""
        cdef double done = <double>self.n_augmentations / n_searches
        return scans_per_row * (0.03 + done * done * done)

    cdef inline void _match(self, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
        """Give a column to a row."""
        self.column_of[row] = column
        self.row_of[column] = row
        self.taken[column] = INFINITY

    cdef bint _reduce_rows(self) except -1 nogil:
        """Give each row a cheapest column if one is free. Return False on giving up."""
        cdef Py_ssize_t i, j
        cdef double low, high
        for i in range(self.n):
            if not simd.finite_range(&self.cost[i, 0], self.m, &low, &high):
                low = INFINITY
                high = 0
                for j in range(self.m):
                    if not self.cost[i, j] > -INFINITY:
                        return False
                    low = min(low, self.cost[i, j])
                    high = max(high, self.cost[i, j] if self.cost[i, j] < INFINITY else 0)
            if max(high, fabs(low)) > LARGEST_COST:
                return False
            self.f[i] = low
            self.column_of[i] = -1
            j = simd.find_sum(&self.cost[i, 0], self.taken, self.m, low)
            if j < self.m:
                self._match(i, j)
            else:
                self.n_free += 1
                if self.n_free == PROBES and self._is_geometric(i + 1):
                    return False
            spend(&self.spent, 2 * self.m)
        return True

    cdef bint _is_geometric(self, Py_ssize_t n_seen) except -1 nogil:
        """Return whether the first rows look like a square problem between two clouds of points.

        There, many rows want the same column, or those that do also agree on their second choice.
        The last paths then run through most of the matrix.
        """
        cdef Py_ssize_t n_agreeing = 0, i, j
        if self.n < self.m or self.n < MIN_GEOMETRIC_ROWS:
            return False
        # Independent rows would have made about n_seen² / 2n conflicts.
        cdef double excess_conflicts = 2.0 * PROBES * self.n / (n_seen * n_seen)
        if excess_conflicts < 0.4:  # most rows have a column of their own
            return False
        if excess_conflicts > 6:
            return True
        for i in range(n_seen):
            if self.column_of[i] < 0:
                j = self._cheapest(i)
                self.open_prices[j] = INFINITY
                n_agreeing += self._cheapest(i) == self._cheapest(self.row_of[j])
                self.open_prices[j] = 0
        return n_agreeing >= GEOMETRIC_PROBES

    cdef Py_ssize_t _cheapest(self, Py_ssize_t row) except -1 nogil:
        """Return a row's first column of least cost plus open price."""
        cdef double least = simd.min_sum(&self.cost[row, 0], self.open_prices, self.m)
        return simd.find_sum(&self.cost[row, 0], self.open_prices, self.m, least)

    cdef bint _reduce_columns(self) except -1 nogil:
        """Lower each column's price until it is the cheapest of some row.

        Only a square problem allows this. Return False if a column has no finite cost.
        """
        cdef Py_ssize_t i, j
        cdef double unused
        for j in range(self.m):
            self.distances[j] = INFINITY
        for i in range(self.n):
            simd.relax_row(&self.cost[i, 0], self.zeros, -self.f[i], self.zeros, self.m,
                           self.distances, &unused)
            spend(&self.spent, 2 * self.m)
        for j in range(self.m):
            if self.distances[j] == INFINITY:
                return False
            self.prices[j] = -self.distances[j]
            self.open_prices[j] = self.prices[j]
        for i in range(self.n):
            self.is_changed[i] = True
        return True

    cdef bint _augment(self, Py_ssize_t start) except -1 nogil:
        """Assign a free row along a shortest path. Return False if no free column is in reach."""
        cdef Py_ssize_t row = start, n_steps = 0, column
        cdef double nearest = 0, nearest_free
        for column in range(self.m):
            self.distances[column] = INFINITY
        while True:
            self.scanned_rows[n_steps] = row
            self.reached_at[n_steps] = nearest
            self.shifts[n_steps] = nearest - self.f[row]
            nearest = simd.relax_row(&self.cost[row, 0], self.open_prices, self.shifts[n_steps],
                                     self.taken, self.m, self.distances, &nearest_free)
            n_steps += 1
            spend(&self.spent, 2 * self.m)
            if nearest == INFINITY:
                return False
            if nearest_free <= nearest:  # among ties, a free column ends the search
                break
            column = self._next_column_at(nearest)
            self.distances[column] = INFINITY
            self.open_prices[column] = INFINITY
            row = self.row_of[column]
        column = simd.find_sum(self.distances, self.taken, self.m, nearest)
        self._flip_path(column, n_steps)
        self._update_potentials(nearest, n_steps)
        self.n_scans += n_steps
        self.n_augmentations += 1
        return True

    cdef inline Py_ssize_t _next_column_at(self, double distance) noexcept nogil:
        """Return an open column at the least distance, the first after the last one returned.

        Among ties, a fixed order would lead every search into the same dead ends.
        """
        cdef Py_ssize_t start = self.cursor
        self.cursor += simd.find_sum(self.distances + start, self.zeros, self.m - start, distance)
        if self.cursor == self.m:
            self.cursor = simd.find_sum(self.distances, self.zeros, start, distance)
        return self.cursor

    cdef int _flip_path(self, Py_ssize_t column, Py_ssize_t n_steps) except -1 nogil:
        """Walk back from a free column to the search's first row, and rematch along the way.

        A column's predecessor is found again here, which spares the scans from recording it. It is
        the row, of those scanned before the column was settled, that came closest.
        """
        cdef Py_ssize_t step, best_step, row, released
        cdef double distance, least
        while column >= 0:
            least = INFINITY
            best_step = 0
            for step in range(n_steps):
                distance = self.cost[self.scanned_rows[step], column] + self.prices[column]
                distance += self.shifts[step]
                if distance < least:
                    least = distance
                    best_step = step
            row = self.scanned_rows[best_step]
            released = self.column_of[row]
            self._match(row, column)
            column = released
            n_steps = best_step
        return 0

    cdef void _update_potentials(self, double length, Py_ssize_t n_steps) noexcept nogil:
        """Raise each scanned row's potential, and its column's price to keep the two tight."""
        cdef Py_ssize_t step, row, column
        for step in range(n_steps):
            row = self.scanned_rows[step]
            column = self.column_of[row]
            self.f[row] += length - self.reached_at[step]
            self.prices[column] = max(self.prices[column], self.f[row] - self.cost[row, column])
            self.open_prices[column] = self.prices[column]
            self.is_changed[row] = True

    cdef int _certify(self) except -1 nogil:
        """Set the value, and bound the relative duality gap by pricing the changed rows again."""
        cdef Py_ssize_t i
        cdef double cost, price, error = 0, magnitude = 0, excess = 0
        for i in range(self.n):
            cost = self.cost[i, self.column_of[i]]
            add_exactly(&self.value, &error, cost)
            magnitude += fabs(cost)
            if self.is_changed[i]:
                price = self.prices[self.column_of[i]]
                self.f[i] = simd.min_sum(&self.cost[i, 0], self.prices, self.m)
                excess += cost + price - self.f[i] + 2 * DBL_EPSILON * fabs(self.f[i])
                spend(&self.spent, self.m)
        self.value += error
        self.gap = excess / magnitude if excess else 0
        return 0
