"""The network simplex on a list of arcs, to which more can be added between solves.

The dual potentials are kept to twice float64's precision. Pivots work on the reduced costs under
those, and on small corrections to them, as in iterative refinement. So a far cluster or a huge cost
takes no digits from the rest.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t

from ._cheapest cimport reduced_cost
from ._arcs cimport Arc, pivot_to_optimum
from .._support cimport add_exactly
from ._tree cimport Tree

import numpy as np


@cython.final
cdef class SparseSimplex:
    def __init__(self, mass, Py_ssize_t n):
        """In: mass (n + m,), positive, for the rows and then the columns."""
        self.mass, self.n, self.n_nodes, self.tree = mass, n, len(mass), Tree(len(mass))
        self.parent_cost, self.shipped, self.carry, self.gross = np.zeros((4, len(mass)))
        self.duals = np.zeros((len(mass), 2))

    def start(self, const int64_t[::1] rows, const int64_t[::1] columns, const double[::1] flows,
              const int64_t[::1] link_rows, const int64_t[::1] link_columns,
              const double[::1] lengths):
        """Take a forest that serves every column, and join it into a tree by the shortest links.

        In: rows, columns and flows (arcs,); link_rows, link_columns and lengths (links,).
        """
        cdef Tree tree = self.tree
        cdef Py_ssize_t n = self.n, offered = 0, heap_size = 0, spare = 0, column = 0
        cdef Py_ssize_t k, i, link
        cdef Py_ssize_t root = np.take(rows, np.take(self.mass, rows).argmax())  # absorbs rounding
        cdef double key
        cdef int64_t[::1] first = np.full(self.n_nodes, -1, np.int64)
        cdef int64_t[::1] following = np.empty(lengths.shape[0], np.int64)
        cdef int64_t[::1] heap = np.empty(lengths.shape[0] + 1, np.int64)
        cdef double[::1] keys = np.empty(lengths.shape[0] + 1), best = np.full(n, np.inf)
        with nogil:
            tree.clear(n, self.n_nodes - n)
            for k in range(rows.shape[0]):
                tree.add_arc(rows[k], n + columns[k], flows[k])
            for k in range(lengths.shape[0]):
                following[k], first[n + link_columns[k]] = first[n + link_columns[k]], k
            tree.attach(root, -1)
            while tree.n_placed < self.n_nodes:  # Prim's algorithm, a component at a time
                for k in range(offered, tree.n_placed):
                    column = tree.buffer[k] if tree.buffer[k] >= n else column
                    link = first[tree.buffer[k]]
                    while link >= 0:
                        i, key = link_rows[link], lengths[link]
                        if tree.parent[i] < -1 and key < best[i]:
                            best[i] = key
                            heap_size += 1
                            push(keys, heap, heap_size, key, link)
                        link = following[link]
                offered = tree.n_placed
                if heap_size:
                    link = heap[1]
                    pop(keys, heap, heap_size)
                    heap_size -= 1
                    if tree.parent[link_rows[link]] < -1:
                        tree.attach(link_rows[link], n + link_columns[link])
                else:
                    while tree.parent[spare] >= -1:
                        spare += 1
                    tree.attach(spare, column)
            tree.arrange()

    def basis(self):
        """Return the rows, columns and flows of the tree's n + m - 1 arcs."""
        parents, nodes = np.asarray(self.tree.parent, np.int64), np.arange(self.n_nodes)
        nodes = nodes[parents >= 0]
        rows, columns = np.minimum(nodes, parents[nodes]), np.maximum(nodes, parents[nodes])
        return rows, columns - self.n, np.asarray(self.shipped)[nodes]

    def potentials(self):
        """Return f (n, 2) and g (m, 2), in double-double: a sum, and its rounding error."""
        return np.array(self.duals[:self.n]), np.array(self.duals[self.n:])

    def add_arcs(self, const int64_t[::1] rows, const int64_t[::1] columns,
                 const double[::1] costs, Py_ssize_t room):
        """Add arcs; the first must include the tree's. The old ones with the most slack are
        dropped, until there are about `room`.

        In: rows, columns and costs (arcs,).
        """
        cdef Py_ssize_t most = self.n_arcs + rows.shape[0], kept = 0, k, at
        cdef int64_t[::1] places = np.zeros(self.n + 1, np.int64)
        cdef int32_t[::1] last_row = np.full(self.n_nodes, -1, np.int32)
        cdef double[::1] cost = np.empty(most)
        cdef double[:, ::1] storage = np.empty((most, 2))
        cdef Arc* arcs = <Arc*>&storage[0, 0]
        cdef Arc arc
        cdef double keep_below = INFINITY
        if self.n_arcs > room:
            keep_below = np.partition(self.storage[:self.n_arcs, 1], room)[room]
        with nogil:  # a counting sort by row, in which repeats then meet
            for k in range(self.n_arcs):
                places[self.arcs[k].row + 1] += 1
            for k in range(rows.shape[0]):
                places[rows[k] + 1] += 1
            for k in range(self.n):
                places[k + 1] += places[k]
            for k in range(most):
                at = k - self.n_arcs
                if at < 0:
                    arc = self.arcs[k]
                else:
                    arc = Arc(rows[at], self.n + columns[at], -INFINITY)
                arcs[places[arc.row]] = arc
                cost[places[arc.row]] = self.cost[k] if at < 0 else costs[at]
                places[arc.row] += 1
            for k in range(most):
                arc = arcs[k]
                if last_row[arc.column] != arc.row and (
                    arc.slack < keep_below or self._child(&arc) >= 0
                ):
                    last_row[arc.column], arcs[kept], cost[kept] = arc.row, arc, cost[k]
                    kept += 1
        self.storage, self.arcs, self.cost, self.n_arcs = storage, arcs, cost, kept

    def rebase(self):
        """Recompute the flows, the value, the potentials and the slacks from the tree."""
        with nogil:
            self._rebase()

    def optimize(self):
        """Pivot until no arc has a negative reduced cost."""
        cdef Py_ssize_t pivots = 1
        with nogil:
            while pivots:
                self._rebase()
                pivots = pivot_to_optimum(self.tree, self.arcs, self.n_arcs, self.tolerance)
                self.pivots += pivots

    cdef inline Py_ssize_t _child(self, const Arc* arc) noexcept nogil:
        """Return the end of an arc that is the child of the other, or -1 if it is not basic."""
        if self.tree.parent[arc.row] == arc.column:
            return arc.row
        return arc.column if self.tree.parent[arc.column] == arc.row else -1

    cdef int _rebase(self) except -1 nogil:
        """Derive the flows, the value, the potentials and the slacks from the tree alone."""
        cdef Py_ssize_t k, node, parent
        cdef double total, error = 0, largest = 0
        for k in range(self.n_arcs):
            node = self._child(&self.arcs[k])
            if node >= 0:
                self.parent_cost[node] = self.cost[k]
        self.tree.settle(self.mass, self.shipped, self.carry, self.gross)
        self.value = self.magnitude = 0
        for node in range(self.n_nodes):
            add_exactly(&self.value, &error, self.shipped[node] * self.parent_cost[node])
            self.magnitude += self.shipped[node] * fabs(self.parent_cost[node])
            self.tree.potential[node] = 0
        self.value += error
        for k in range(1, self.n_nodes):
            node = self.tree.order[k]
            parent = self.tree.parent[node]
            total, error = -self.duals[parent, 0], -self.duals[parent, 1]
            add_exactly(&total, &error, self.parent_cost[node])
            self.duals[node, 1] = 0
            add_exactly(&total, &self.duals[node, 1], error)
            self.duals[node, 0], largest = total, max(largest, fabs(total))
        for k in range(self.n_arcs):
            self.arcs[k].slack = reduced_cost(
                self.cost[k], &self.duals[self.arcs[k].row, 0],
                &self.duals[self.arcs[k].column, 0])
        self.tolerance = (1e-13 * self.magnitude / self.gross[self.tree.order[0]]
                          + self.n_nodes * DBL_EPSILON * DBL_EPSILON * largest)
        return 0


cdef inline int push(double[::1] keys, int64_t[::1] heap, Py_ssize_t at, double key, int64_t item) \
        except -1 nogil:
    """Insert an item into a binary min-heap that starts at 1, and now ends at `at`."""
    while at > 1 and keys[at // 2] > key:
        keys[at], heap[at] = keys[at // 2], heap[at // 2]
        at //= 2
    keys[at], heap[at] = key, item
    return 0


cdef inline int pop(double[::1] keys, int64_t[::1] heap, Py_ssize_t last) except -1 nogil:
    cdef Py_ssize_t at = 1, child = 2
    while child < last:
        child += child + 1 < last and keys[child + 1] < keys[child]
        keys[at], heap[at] = keys[child], heap[child]
        at, child = child, 2 * child
    return push(keys, heap, at, keys[last], heap[last])
