"""Many rows against a few columns, by successive shortest paths (Tokuyama and Nakano 1995).

Each row's mass always lies at its columns of least cost plus price, so only the columns' totals are
wrong. Mass goes from a column with too much to one with too little along a shortest path of the
graph on the columns alone. Its arc from j to k moves the row at j that minds least going to k, and
a heap for each pair of columns finds that row.

From good prices, only the rows near a boundary ever move. So the heaps leave out every move whose
slack is beyond a horizon, and are rebuilt with a wider one if the prices change by that much.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t
from libc.stdlib cimport calloc, free, realloc

from .._cpu cimport simd
from .._support cimport add_exactly, spend

import numpy as np


cdef enum:
    # A rebuild multiplies the horizon by this much. More means fewer rebuilds, and fuller heaps.
    HORIZON_GROWTH = 3
    MAX_REBUILDS = 5  # after which there is no horizon
    # What a search returns if it finds no path.
    DONE = -1
    BEYOND_HORIZON = -2

# The part of a row's mass that lies at one column. `sibling` is the row's next parcel, or -1.
cdef struct Parcel:
    double mass
    int64_t row
    int64_t column
    int64_t sibling

# A parcel in a heap. `key` is what moving it to the heap's other column adds to its cost.
cdef struct Entry:
    double key
    int64_t parcel

cdef struct Heap:
    Entry* entries
    Py_ssize_t size
    Py_ssize_t capacity


cdef void* resized(void* block, Py_ssize_t n_bytes) except NULL nogil:
    """Reallocate a block of memory, or raise and leave it as it was."""
    block = realloc(block, n_bytes)
    if block == NULL:
        with gil:
            raise MemoryError(f"There is no room for {n_bytes:,} more bytes.")
    return block


cdef inline void sift_down(Heap* heap, Py_ssize_t at, Entry entry) noexcept nogil:
    """Put an entry at a place in a binary min-heap, or as far below as it belongs."""
    cdef Py_ssize_t child = 2 * at + 1
    while child < heap.size:
        child += child + 1 < heap.size and heap.entries[child + 1].key < heap.entries[child].key
        if entry.key <= heap.entries[child].key:
            break
        heap.entries[at] = heap.entries[child]
        at = child
        child = 2 * at + 1
    heap.entries[at] = entry


cdef inline int push(Heap* heap, Entry entry) except -1 nogil:
    """Add an entry to a heap."""
    cdef Py_ssize_t at = heap.size
    if at == heap.capacity:
        heap.entries = <Entry*>resized(heap.entries, (at + at // 2 + 8) * sizeof(Entry))
        heap.capacity = at + at // 2 + 8
    while at and heap.entries[(at - 1) // 2].key > entry.key:
        heap.entries[at] = heap.entries[(at - 1) // 2]
        at = (at - 1) // 2
    heap.entries[at] = entry
    heap.size += 1
    return 0


@cython.final
cdef class ColumnPaths:
    """A plan with the right row sums, and the prices under which it is optimal."""

    cdef const double[:, ::1] cost
    cdef const double[::1] a, b
    cdef Py_ssize_t n, m, heaviest, n_parcels, parcel_capacity, spent
    cdef Parcel* parcels  # the first n are each row's first
    cdef Heap* heaps  # m x m
    cdef double[:, ::1] lengths  # the key at the top of each heap
    # By column. Its surplus is a sum and that sum's error, and counts as 0 within the tolerance.
    cdef double[::1] prices, surplus, surplus_error, tolerance
    # By column, during a search. An open distance is inf once the column is settled.
    cdef double[::1] distances, open_distances, open_prices, zeros
    cdef int64_t[::1] previous, path_parcels
    cdef int64_t[::1] settled  # the columns, in the order in which a search settles them
    # The prices when the heaps were built, and the most slack under those that an entry has.
    cdef double[::1] base_prices
    cdef double horizon
    cdef Py_ssize_t n_rebuilds
    cdef readonly Py_ssize_t n_augmentations

    def __init__(self, const double[::1] a, const double[::1] b, const double[:, ::1] cost,
                 double[::1] prices, double horizon):
        """`horizon` is a positive guess at how far the prices will move apart, or inf.

        In: a (n,) and b (m,), of equal totals; cost (n, m), finite. In/out: prices (m,).
        """
        self.horizon = horizon
        self.a = a
        self.b = b
        self.cost = cost
        self.prices = prices
        self.n = cost.shape[0]
        self.m = cost.shape[1]
        self.heaviest = np.argmax(b)
        self.surplus = np.negative(b)
        self.tolerance = np.minimum(4 * DBL_EPSILON * np.sum(b), np.multiply(b, 1e-12))
        self.surplus_error, self.distances, self.base_prices = np.zeros((3, self.m))
        self.open_distances, self.open_prices, self.zeros = np.zeros((3, self.m))
        self.previous, self.path_parcels, self.settled = np.zeros((3, self.m), np.int64)
        self.lengths = np.empty((self.m, self.m))
        self.parcel_capacity = self.n + self.n // 8 + 8
        self.parcels = <Parcel*>resized(NULL, self.parcel_capacity * sizeof(Parcel))
        self.heaps = <Heap*>calloc(self.m * self.m, sizeof(Heap))
        if self.heaps == NULL:
            raise MemoryError(f"There is no room for {self.m * self.m:,} heaps.")

    def __dealloc__(self):
        cdef Py_ssize_t k
        if self.heaps != NULL:
            for k in range(self.m * self.m):
                free(self.heaps[k].entries)
        free(self.heaps)
        free(self.parcels)

    def solve(self):
        """Give every column its weight. Return the plan's rows, columns and flows.

        Return None if rounding leaves a surplus with no mass to move, or if it takes too many
        steps, since ties between paths could make them endless.
        """
        cdef Py_ssize_t max_augmentations = 20 * (self.n + self.m * self.m), sink = 0, k
        with nogil:
            self._place_rows()
            self._build_heaps()
            while self.n_augmentations < max_augmentations:
                sink = self._search()
                if sink == DONE or (sink == BEYOND_HORIZON and self.horizon == INFINITY):
                    break
                if sink == BEYOND_HORIZON:
                    self.n_rebuilds += 1
                    self.horizon *= HORIZON_GROWTH if self.n_rebuilds <= MAX_REBUILDS else INFINITY
                    self._build_heaps()
                else:
                    self._augment(sink)
        if sink != DONE:
            return None
        ends = np.empty((2, self.n_parcels), np.int64)
        flows = np.empty(self.n_parcels)
        cdef int64_t[:, ::1] end = ends
        cdef double[::1] flow = flows
        for k in range(self.n_parcels):
            end[0, k] = self.parcels[k].row
            end[1, k] = self.parcels[k].column
            flow[k] = self.parcels[k].mass
        return ends[0], ends[1], flows

    cdef int _place_rows(self) except -1 nogil:
        """Put each row at its cheapest column, and among ties at the one that lacks most."""
        cdef Py_ssize_t i, j, best
        cdef double least, total
        for i in range(self.n):
            least = INFINITY
            best = 0
            for j in range(self.m):
                total = self.cost[i, j] + self.prices[j]
                if total == least and self.surplus[j] < self.surplus[best]:
                    best = j
                best = j if total < least else best
                least = min(least, total)
            self.parcels[i] = Parcel(self.a[i], i, best, -1)
            add_exactly(&self.surplus[best], &self.surplus_error[best], self.a[i])
            spend(&self.spent, 20 + 4 * self.m)
        self.n_parcels = self.n
        return 0

    cdef int _build_heaps(self) except -1 nogil:
        """Empty the heaps, and enter every parcel under today's prices."""
        cdef Py_ssize_t parcel, j, k
        for j in range(self.m):
            self.base_prices[j] = self.prices[j]
            for k in range(self.m):
                self.heaps[j * self.m + k].size = 0
                self.lengths[j, k] = INFINITY
        for parcel in range(self.n_parcels):
            if self.parcels[parcel].mass > 0:
                self._enter(parcel)
            spend(&self.spent, 10 * self.m)
        return 0

    cdef inline int _enter(self, Py_ssize_t parcel) except -1 nogil:
        """Offer a parcel to every other column within the horizon."""
        cdef Py_ssize_t row = self.parcels[parcel].row, j = self.parcels[parcel].column, k
        cdef double key, limit = self.cost[row, j] + self.base_prices[j] + self.horizon
        for k in range(self.m):
            if self.cost[row, k] + self.base_prices[k] <= limit and k != j:
                key = self.cost[row, k] - self.cost[row, j]
                push(&self.heaps[j * self.m + k], Entry(key, parcel))
                self.lengths[j, k] = min(self.lengths[j, k], key)
        return 0

    cdef int _withdraw(self, Py_ssize_t parcel) except -1 nogil:
        """Pop an emptied parcel from the heaps that it tops. Others drop it when it surfaces."""
        cdef Py_ssize_t row = self.parcels[parcel].row, j = self.parcels[parcel].column, k
        cdef Heap* heap
        for k in range(self.m):
            if self.cost[row, k] - self.cost[row, j] > self.lengths[j, k]:
                continue
            heap = &self.heaps[j * self.m + k]
            while heap.size and self.parcels[heap.entries[0].parcel].mass == 0:
                heap.size -= 1
                sift_down(heap, 0, heap.entries[heap.size])
            self.lengths[j, k] = heap.entries[0].key if heap.size else INFINITY
        return 0

    cdef inline double _surplus(self, Py_ssize_t j) noexcept nogil:
        """Return how much more than its weight a column holds, or 0 if that is only rounding."""
        cdef double surplus = self.surplus[j] + self.surplus_error[j]
        return surplus if fabs(surplus) > self.tolerance[j] else 0

    cdef Py_ssize_t _search(self) except -3 nogil:
        """Find a shortest path from a surplus to a deficit, and raise the prices to make it tight.

        Return its last column, DONE or BEYOND_HORIZON. The heaviest column absorbs the rounding:
        it stands in for a surplus or a deficit if only the other kind is left.
        """
        cdef Py_ssize_t j, k, n_sources = 0, n_sinks = 0, n_settled = 0
        cdef double nearest = 0, largest_rise = 0, unused
        for j in range(self.m):
            largest_rise = max(largest_rise, self.prices[j] - self.base_prices[j])
            self.open_distances[j] = INFINITY
            self.open_prices[j] = self.prices[j]
            n_sinks += self._surplus(j) < 0
            if self._surplus(j) > 0:
                self.settled[n_sources] = j
                n_sources += 1
        if n_sources + n_sinks == (self._surplus(self.heaviest) != 0):
            return DONE
        if n_sources == 0:
            self.settled[0] = self.heaviest
            n_sources = 1
        for j in range(n_sources):
            self.open_prices[self.settled[j]] = INFINITY
        j = self.settled[0]
        while True:
            self.settled[n_settled] = j
            self.distances[j] = max(nearest, 0) if n_settled >= n_sources else 0
            self.open_distances[j] = self.open_prices[j] = INFINITY
            nearest = simd.relax_row(
                &self.lengths[j, 0], &self.open_prices[0], self.distances[j] - self.prices[j],
                &self.zeros[0], self.m, &self.open_distances[0], &unused)
            n_settled += 1
            spend(&self.spent, 50 + self.m)
            if n_settled < n_sources:
                j = self.settled[n_settled]
                continue
            if nearest + largest_rise > self.horizon or nearest == INFINITY:
                return BEYOND_HORIZON
            j = simd.find_sum(&self.open_distances[0], &self.zeros[0], self.m, nearest)
            if (self._surplus(j) < 0) if n_sinks else (j == self.heaviest):
                break
        self._trace_path(j, n_settled, n_sources)
        for k in range(n_settled):
            self.prices[self.settled[k]] += max(nearest - self.distances[self.settled[k]], 0)
        return j

    cdef void _trace_path(self, Py_ssize_t column, Py_ssize_t place, Py_ssize_t n_sources) \
            noexcept nogil:
        """Set `previous` from a column back to a source, which is among the first to be settled.

        `place` is the number of columns that were settled before this one.
        """
        cdef Py_ssize_t earlier, best, j
        cdef double distance, least
        while place >= n_sources:
            least = INFINITY
            best = 0
            for earlier in range(place):
                j = self.settled[earlier]
                distance = self.lengths[j, column] + (self.distances[j] - self.prices[j])
                best = earlier if distance < least else best
                least = min(least, distance)
            self.previous[column] = self.settled[best]
            column = self.settled[best]
            place = best
        self.previous[column] = -1

    cdef Py_ssize_t _arriving_parcel(self, Py_ssize_t column) noexcept nogil:
        """Return the parcel that the path brings to a column, and cut out any stop on its way.

        Rounding can route a row through a column where it has a tiny parcel. That would limit the
        amount and be refilled by it, over and over.
        """
        cdef Py_ssize_t stop = self.previous[column], earlier
        cdef Py_ssize_t parcel = self.heaps[stop * self.m + column].entries[0].parcel
        while self.previous[stop] >= 0:
            earlier = self.heaps[self.previous[stop] * self.m + stop].entries[0].parcel
            if self.parcels[earlier].row != self.parcels[parcel].row:
                break
            parcel = earlier
            stop = self.previous[stop]
        self.previous[column] = stop
        return parcel

    cdef int _augment(self, Py_ssize_t sink) except -1 nogil:
        """Send as much as the path to `sink` can carry."""
        cdef Py_ssize_t source = sink, k, parcel
        cdef double capacity = INFINITY, amount = INFINITY
        while self.previous[source] >= 0:
            parcel = self._arriving_parcel(source)
            self.path_parcels[source] = parcel
            capacity = min(capacity, self.parcels[parcel].mass)
            source = self.previous[source]
        if self._surplus(source) > 0:
            amount = self._surplus(source)
        if self._surplus(sink) < 0:
            amount = min(amount, -self._surplus(sink))
        # Rounding should not leave a sliver of a parcel behind.
        if capacity <= amount + min(self.tolerance[source], self.tolerance[sink]) / 2:
            amount = capacity
        add_exactly(&self.surplus[source], &self.surplus_error[source], -amount)
        add_exactly(&self.surplus[sink], &self.surplus_error[sink], amount)
        k = sink
        while k != source:
            self._move(self.path_parcels[k], k, amount)
            k = self.previous[k]
        self.n_augmentations += 1
        return 0

    cdef int _move(self, Py_ssize_t parcel, Py_ssize_t column, double amount) except -1 nogil:
        """Move some of a parcel to its row's parcel at another column."""
        cdef Py_ssize_t row = self.parcels[parcel].row, target = row
        self.parcels[parcel].mass -= amount
        if self.parcels[parcel].mass == 0:
            self._withdraw(parcel)
        while target >= 0 and self.parcels[target].column != column:
            target = self.parcels[target].sibling
        if target < 0:
            if self.n_parcels == self.parcel_capacity:
                self.parcel_capacity *= 2
                self.parcels = <Parcel*>resized(self.parcels, self.parcel_capacity * sizeof(Parcel))
            target = self.n_parcels
            self.n_parcels += 1
            self.parcels[target] = Parcel(0, row, column, self.parcels[row].sibling)
            self.parcels[row].sibling = target
        if self.parcels[target].mass == 0:
            self._enter(target)
        self.parcels[target].mass += amount
        return spend(&self.spent, 50 * self.m)


def row_minima(const double[:, ::1] cost, const double[::1] prices):
    """Return each row's least cost plus price.

    In: cost (n, m), prices (m,).
    """
    result = np.empty(cost.shape[0])
    cdef double[::1] minima = result
    cdef Py_ssize_t i
    with nogil:
        for i in range(cost.shape[0]):
            minima[i] = simd.min_sum(&cost[i, 0], &prices[0], cost.shape[1])
    return result
