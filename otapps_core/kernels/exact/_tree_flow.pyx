"""Turning a flow on a forest into a plan, by pairing supplies with demands from the leaves up."""

from libc.stdint cimport int64_t

import numpy as np


def pair_along_forest(const int64_t[::1] order, const int64_t[::1] parents,
                      const double[::1] flows, const double[::1] supply):
    """Return the origins, destinations and masses of a plan whose paths add up to the flow.

    Each node keeps a list of the nodes below it that are not yet paired, all supplies or all
    demands, and hands it to its parent. Every pairing uses up a node, so the plan is a forest.
    In: order (nodes,), a preorder; parents (nodes,), out of range at a root; flows (nodes,), on the
    arc to the parent; supply (nodes,), negative for a demand.
    """
    cdef Py_ssize_t n = order.shape[0], count = 0, k, node, parent, giver, taker
    cdef double[::1] left = np.array(supply)
    cdef int64_t[::1] first = np.where(np.asarray(supply) != 0, np.arange(n), -1)
    cdef int64_t[::1] last = np.arange(n), following = np.full(n, -1)
    ends = np.empty((2, n), np.int64)
    masses = np.empty(n)
    cdef int64_t[:, ::1] end = ends
    cdef double[::1] mass = masses
    with nogil:
        for k in range(n - 1, -1, -1):
            node = order[k]
            parent = parents[node]
            if parent >= n or flows[node] == 0:  # what is left in the list is rounding
                continue
            while first[node] >= 0 and first[parent] >= 0:
                if (left[first[node]] > 0) == (left[first[parent]] > 0):
                    break
                giver = first[node] if left[first[node]] > 0 else first[parent]
                taker = first[node] + first[parent] - giver
                end[0, count] = giver
                end[1, count] = taker
                mass[count] = min(left[giver], -left[taker])
                left[giver] -= mass[count]
                left[taker] += mass[count]
                count += 1
                if left[first[node]] == 0:
                    first[node] = following[first[node]]
                if left[first[parent]] == 0:
                    first[parent] = following[first[parent]]
            if first[node] >= 0:
                if first[parent] >= 0:
                    following[last[parent]] = first[node]
                else:
                    first[parent] = first[node]
                last[parent] = last[node]
    return ends[0, :count], ends[1, :count], masses[:count]
