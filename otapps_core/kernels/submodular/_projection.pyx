"""Minimisation, and Euclidean projection on the base polytope, for concave-of-sum functions."""

cimport cython
from libc.stdint cimport int64_t

from ._groups cimport Groups
from ._ordering cimport Keyed, sort_down
from .._support cimport spend

import numpy as np


@cython.final
cdef class Projector:
    """Works on the groups' part of a function. `blocks` has each group's own point, by member."""

    cdef Groups groups
    cdef double[::1] blocks, target
    cdef int64_t[::1] ends

    def __init__(self, Groups groups):
        self.groups = groups
        self.blocks, self.target = np.zeros((2, groups.size + 1))
        self.ends = np.empty(groups.rates.shape[0] + 1, np.int64)

    def minimise(self, const double[::1] rewards):
        """Find a set with the least F(S) - rewards(S), if no groups overlap.

        In: rewards (n m,).
        """
        result = np.zeros(rewards.shape[0], np.uint8)
        cdef unsigned char[::1] chosen = result
        cdef Groups groups = self.groups
        cdef Py_ssize_t g, k, count
        with nogil:
            for g in range(groups.n_groups):
                count = self._list(g, &rewards[0])
                for k in range(self._best_prefix(g, groups.keyed, count, 0, 0)):
                    chosen[groups.entry[groups.keyed[k].item]] = 1
        return result.view(bool)

    def descend(self, const int64_t[::1] turns, double[::1] residual):
        """Coordinate descent on |residual|², where residual = the point less all the blocks.

        Each group of `turns` takes back its block, and projects what is then left on its polytope.
        In: turns (any length,). In/out: residual (n m,).
        """
        cdef Groups groups = self.groups
        cdef Py_ssize_t turn, g, k
        with nogil:
            for turn in range(turns.shape[0]):
                g = turns[turn]
                for k in range(groups.starts[g], groups.starts[g + 1]):
                    residual[groups.entry[k]] += self.blocks[k]
                self._project(g, self._list(g, &residual[0]))
                for k in range(groups.starts[g], groups.starts[g + 1]):
                    residual[groups.entry[k]] -= self.blocks[k]

    def total(self):
        """Return the sum of the blocks, by entry."""
        blocks = self.blocks[:self.groups.size]
        return np.bincount(self.groups.entry, blocks, self.groups.linear.shape[0])

    cdef Py_ssize_t _list(self, Py_ssize_t g, const double* values) except -1 nogil:
        """Lay out a group's members, and their `values` in `target`. Returns how many."""
        cdef Py_ssize_t first = self.groups.starts[g], k
        for k in range(first, self.groups.starts[g + 1]):
            self.groups.keyed[k - first].item = k
            self.target[k] = values[self.groups.entry[k]]
        return self.groups.starts[g + 1] - first

    cdef Py_ssize_t _best_prefix(self, Py_ssize_t g, Keyed* members, Py_ssize_t count,
                                 double before, double shift) except -1 nogil:
        """Order members so that a prefix minimises g(before + w(S)) - (target + shift)(S).

        g is the least of its tangents. Under a tangent of slope s, the best set is the members
        whose reward is over s times their weight: so the key is reward / weight, largest first.
        """
        cdef Py_ssize_t k, member, best = 0
        cdef double value = 0, least = 0
        for k in range(count):
            member = members[k].item
            members[k].key = (self.target[member] + shift) / self.groups.weight[member]
        sort_down(members, self.groups.spare, count)
        self.groups.slopes(g, members, count, before, &self.groups.rates[0])
        for k in range(count):
            member = members[k].item
            value += self.groups.rates[k] * self.groups.weight[member]
            value -= self.target[member] + shift
            if value < least:
                least, best = value, k + 1
        spend(&self.groups.spent, 80 * count)
        return best

    cdef int _project(self, Py_ssize_t g, Py_ssize_t count) except -1 nogil:
        """Project on one group's base polytope, by divide and conquer.

        Shift a range's target so that its total is right. If that breaks no constraint, it is the
        answer there. If it does, the most broken set is tight at the answer, and the range splits
        into that set and the rest, which starts where the set's weight ends.
        """
        cdef Keyed* members = self.groups.keyed
        cdef Py_ssize_t first = 0, depth = 1, size, cut, k, member
        cdef double before = 0, shift
        self.ends[0] = count
        while first < count:
            size = self.ends[depth - 1] - first
            self.groups.slopes(g, members + first, size, before, &self.groups.rates[0])
            shift = 0
            for k in range(size):
                member = members[first + k].item
                shift += self.groups.rates[k] * self.groups.weight[member] - self.target[member]
            shift /= size
            cut = self._best_prefix(g, members + first, size, before, shift) if size > 1 else 0
            if 0 < cut < size:
                self.ends[depth] = first + cut
                depth += 1
                continue
            for k in range(first, first + size):
                self.blocks[members[k].item] = self.target[members[k].item] + shift
                before += self.groups.weight[members[k].item]
            first, depth = first + size, depth - 1
        return 0
