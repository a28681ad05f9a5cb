"""Sums of concave-of-sum functions: F(S) = linear(S) + Σ g(w(S ∩ group)).

The base polytope is the sum of the groups' own. A point holds one block for each group, so groups
project separately even where they overlap. It holds rates, κ / w, and projects in the norm
Σ w · rate². There the projection keeps the order of its input, so one sort and one pass of
pooling find it; for a threshold, the polytope is a box cut by a plane, and not even a sort is
needed.
"""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from .._cpu cimport simd
from ._ordering cimport Keyed, sort_down
from ._polytope cimport Polytope
from .._support cimport spend

import numpy as np


def find_repeat(const int64_t[::1] starts, const int64_t[::1] entry, Py_ssize_t n_entries):
    """Return the first (group, entry) where a group names an entry twice, or None.

    In: starts (groups + 1,), entry (members,).
    """
    cdef int64_t[::1] seen_in = np.full(n_entries, -1, np.int64)
    cdef Py_ssize_t g, k
    for g in range(starts.shape[0] - 1):
        for k in range(starts[g], starts[g + 1]):
            if seen_in[entry[k]] == g:
                return g, entry[k]
            seen_in[entry[k]] = g
    return None


@cython.final
cdef class Groups(Polytope):
    """The base polytope of a group cost, for one thread at a time.

    `whole` is the cost matrix, and `linear` the part of it that is in no group.
    g is `function` if there is one, else a threshold if `slope` is not negative, else the square
    root; `knee` has each group's α.
    In: starts (groups + 1,), entry and weight (members,), knee (groups,), linear and whole (n m,).
    """

    def __init__(self, const int64_t[::1] starts, const int64_t[::1] entry,
                 const double[::1] weight, const double[::1] knee, const double[::1] linear,
                 const double[::1] whole, double slope, function):
        self.starts, self.entry, self.weight = starts, entry, weight
        self.knee, self.linear, self.whole = knee, linear, whole
        self.slope, self.function = slope, function
        self.shape = CALLBACK if function is not None else THRESHOLD if slope >= 0 else SQUARE_ROOT
        self.size, self.n_groups = entry.shape[0], knee.shape[0]
        cdef Py_ssize_t g, longest = 1
        for g in range(self.n_groups):
            longest = max(longest, starts[g + 1] - starts[g])
        self.scale, self.charge, self.shift = np.zeros((3, self.n_groups))
        self.rates, self.block_sum, self.block_weight = np.empty((3, longest))
        self.order, self.block_end = np.arange(self.size), np.empty(longest, np.int64)
        self.memory = np.empty(4 * longest)
        self.keyed = <Keyed*>&self.memory[0]
        self.spare = self.keyed + longest

    def greedy(self, const double[::1] direction):
        """Return the vertex farthest in a direction, as flat costs. In: direction (n m,)."""
        result = np.empty(self.linear.shape[0])
        cdef double[::1] out = result, point = np.empty(self.size + 1)
        with nogil:
            self.vertex(&direction[0], &point[0])
            self.costs(&point[0], &out[0])
        return result

    cdef int slopes(self, Py_ssize_t g, const Keyed* members, Py_ssize_t count, double before,
                    double* out) except -1 nogil:
        """Compute g's mean slope over each member's weight, laid end to end from `before`."""
        cdef Py_ssize_t k
        cdef double knee = self.knee[g], w, root, low, high
        if self.shape == CALLBACK:
            return self._python_slopes(members, count, before, out)
        root, low = sqrt(knee), sqrt(max(before, knee))
        for k in range(count):
            w = self.weight[members[k].item]
            if before + w <= knee:
                out[k] = 1
            elif self.shape == THRESHOLD:
                out[k] = self.slope
                if before < knee:
                    out[k] += (1 - self.slope) * (knee - before) / w
            else:  # a difference of roots, written so that nothing cancels
                high = sqrt(before + w)
                out[k], low = 2 * root / (low + high), high
                if before < knee:
                    out[k] += (1 - out[k]) * (knee - before) / w
            before += w
        return 0

    cdef int _python_slopes(self, const Keyed* members, Py_ssize_t count, double before,
                            double* out) except -1 with gil:
        cdef Py_ssize_t k
        array = np.empty(count + 1)
        cdef double[::1] ends = array
        ends[0] = before
        for k in range(count):
            ends[k + 1] = ends[k] + self.weight[members[k].item]
        cdef const double[::1] values = self.function(array)
        for k in range(count):
            out[k] = (values[k + 1] - values[k]) / self.weight[members[k].item]
        return 0

    cdef int centre(self, double* point) except -1 nogil:
        """Start at the point where every member of a group gets the same discount."""
        cdef Py_ssize_t g, k, first, count
        cdef double total
        for g in range(self.n_groups):
            first, count = self.starts[g], self.starts[g + 1] - self.starts[g]
            for k in range(count):
                self.keyed[k].item = first + k
            self.slopes(g, self.keyed, count, 0, &self.rates[0])
            total = self.charge[g] = 0
            for k in range(count):
                total += self.weight[first + k]
                self.charge[g] += self.weight[first + k] * self.rates[k]
            for k in range(count):
                point[first + k] = self.charge[g] / total
        return 0

    cdef int costs(self, const double* point, double* out) except -1 nogil:
        cdef Py_ssize_t k
        memcpy(out, &self.linear[0], self.linear.shape[0] * sizeof(double))
        for k in range(self.size):
            out[self.entry[k]] += self.weight[k] * point[k]
        return 0

    cdef int _rank(self, Py_ssize_t g) except -1 nogil:
        """Sort a group's keys, keep that order for next time, and find the slopes along it."""
        cdef Py_ssize_t first = self.starts[g], count = self.starts[g + 1] - first, k
        sort_down(self.keyed, self.spare, count)
        for k in range(count):
            self.order[first + k] = self.keyed[k].item
        self.slopes(g, self.keyed, count, 0, &self.rates[0])
        return spend(&self.spent, 60 * count)

    cdef double vertex(self, const double* plan, double* point) except? -1 nogil:
        cdef Py_ssize_t g, k, first, count, member
        cdef double value = simd.dot(&self.linear[0], plan, self.linear.shape[0])
        for g in range(self.n_groups):
            first, count = self.starts[g], self.starts[g + 1] - self.starts[g]
            for k in range(count):
                member = self.order[first + k]
                self.keyed[k] = Keyed(plan[self.entry[member]], member)
            self._rank(g)
            for k in range(count):
                member = self.keyed[k].item
                point[member] = self.rates[k]
                value += self.rates[k] * self.weight[member] * self.keyed[k].key
        return value

    cdef int scale_steps(self, const double* plan) except -1 nogil:
        cdef Py_ssize_t g, k
        cdef double largest
        for g in range(self.n_groups):
            largest = max(self.scale[g] / 2, 1e-200)
            for k in range(self.starts[g], self.starts[g + 1]):
                largest = max(largest, plan[self.entry[k]] * self.whole[self.entry[k]])
            self.scale[g] = largest
        return 0

    cdef int ascend(self, const double* point, const double* plan, double step, double* out) \
            except -1 nogil:
        cdef Py_ssize_t g, k
        cdef double rate
        for g in range(self.n_groups):
            rate = step / self.scale[g]
            for k in range(self.starts[g], self.starts[g + 1]):
                out[k] = point[k] + min(rate * plan[self.entry[k]], 1e4)
            if self.shape == THRESHOLD and self.starts[g + 1] - self.starts[g] > 7:
                self._project_by_clipping(g, out)
            else:
                self._project_by_pooling(g, out)
        return 0

    cdef int _project_by_pooling(self, Py_ssize_t g, double* point) except -1 nogil:
        """Take away the isotonic regression of the point less the greedy vertex."""
        cdef Py_ssize_t first = self.starts[g], count = self.starts[g + 1] - first
        cdef Py_ssize_t k, block, blocks = 0
        cdef double total, weight, excess
        for k in range(count):
            self.keyed[k] = Keyed(point[self.order[first + k]], self.order[first + k])
        self._rank(g)
        for k in range(count):
            weight = self.weight[self.keyed[k].item]
            total = weight * (self.keyed[k].key - self.rates[k])
            while blocks and (
                self.block_sum[blocks - 1] * weight <= total * self.block_weight[blocks - 1]
            ):
                blocks -= 1
                total, weight = total + self.block_sum[blocks], weight + self.block_weight[blocks]
            self.block_sum[blocks], self.block_weight[blocks] = total, weight
            self.block_end[blocks] = k + 1
            blocks += 1
        first = 0
        for block in range(blocks):
            excess = self.block_sum[block] / self.block_weight[block]
            for k in range(first, self.block_end[block]):
                point[self.keyed[k].item] = self.keyed[k].key - excess
            first = self.block_end[block]
        return 0

    cdef int _project_by_clipping(self, Py_ssize_t g, double* point) except -1 nogil:
        """Newton's method finds the shift after which the clipped charges add up."""
        cdef Py_ssize_t first = self.starts[g], count = self.starts[g + 1] - first, k, _
        cdef double shift = self.shift[g], floor = self.slope, low = -INFINITY, high = INFINITY
        cdef double excess, fall, reach = 0.25
        cdef double* x = point + first
        for _ in range(16):
            excess = simd.clipped_dot(x, &self.weight[first], count, shift, floor, &fall)
            excess -= self.charge[g]
            if fabs(excess) <= 1e-13 * self.charge[g]:
                for k in range(count):
                    x[k] = max(x[k] - shift, floor)
                for k in range(count):
                    x[k] = min(x[k], 1.0)
                self.shift[g] = shift
                return spend(&self.spent, 20 * count)
            if excess > 0:
                low = shift
            else:
                high = shift
            if fall > 0 and low < shift + excess / fall < high:
                shift += excess / fall
            elif high - low < INFINITY:
                shift = (low + high) / 2
            else:
                shift, reach = shift + (reach if excess > 0 else -reach), 4 * reach
        self.shift[g] = 0
        return self._project_by_pooling(g, point)
