"""A basis cut into connected pieces, each of which is a transport problem by itself.

A pivot moves a whole subtree, though its cycle is usually short. Within a piece it moves only that
piece's nodes, so it is far cheaper; and different pieces can pivot on different threads.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t

from ._arcs cimport Arc, pivot_to_optimum
from ._sparse_simplex cimport SparseSimplex
from ._tree cimport Tree

import numpy as np


@cython.final
cdef class TreePartition:
    """The basis tree, cut into connected pieces.

    Make one after the simplex's `rebase`; `improve` each piece, and then `join`.
    """

    cdef SparseSimplex simplex
    cdef readonly Py_ssize_t count
    # Each piece's nodes in preorder; and each node's place there, which is its number in the piece.
    cdef int32_t[::1] members, number
    cdef int64_t[::1] starts, arc_starts, pivots
    cdef double[:, ::1] arcs

    def __init__(self, SparseSimplex simplex, Py_ssize_t size):
        """A piece is closed once it has `size` nodes."""
        cdef Tree tree = simplex.tree
        cdef Py_ssize_t n_nodes = tree.n_nodes, most = n_nodes // size + 2, k, node, at
        cdef int32_t[::1] piece = np.empty(n_nodes, np.int32)
        cdef int32_t[::1] n_below = np.ones(n_nodes, np.int32)  # in the same piece, with the node
        cdef int64_t[::1] filled
        cdef Arc arc
        self.simplex, self.arcs = simplex, np.empty((simplex.n_arcs, 2))
        self.members, self.number = np.empty((2, n_nodes), np.int32)
        self.starts, self.arc_starts, self.pivots = np.zeros((3, most), np.int64)
        filled = np.zeros(most, np.int64)
        with nogil:
            for k in range(n_nodes - 1, 0, -1):
                node = tree.order[k]
                n_below[tree.parent[node]] += n_below[node] if n_below[node] < size else 0
            for k in range(n_nodes):
                node = tree.order[k]
                if k and n_below[node] < size:
                    piece[node] = piece[tree.parent[node]]
                else:
                    piece[node] = self.count
                    self.starts[self.count + 1] = self.starts[self.count] + n_below[node]
                    self.count += 1
                at = piece[node]
                self.members[self.starts[at] + filled[at]] = node
                self.number[node] = filled[at]
                filled[at] += 1

            for k in range(simplex.n_arcs):
                at = piece[simplex.arcs[k].row]
                self.arc_starts[at + 1] += at == piece[simplex.arcs[k].column]
            for at in range(self.count):
                self.arc_starts[at + 1] += self.arc_starts[at]
                filled[at] = self.arc_starts[at]
            for k in range(simplex.n_arcs):
                arc = simplex.arcs[k]
                at = piece[arc.row]
                if at == piece[arc.column]:
                    (<Arc*>&self.arcs[filled[at], 0])[0] = Arc(
                        self.number[arc.row], self.number[arc.column], arc.slack)
                    filled[at] += 1

    def improve(self, Py_ssize_t first, Py_ssize_t stop):
        """Make these pieces optimal, each among the arcs within it."""
        cdef Py_ssize_t most = np.diff(self.starts[first:stop + 1]).max()
        cdef Py_ssize_t at, k, node, local, size
        cdef Tree whole = self.simplex.tree, tree = Tree(most)
        cdef int32_t[::1] nodes = np.empty(most, np.int32)
        with nogil:
            for at in range(first, stop):
                size = self.starts[at + 1] - self.starts[at]
                if size < 4:
                    continue
                tree.clear(size, 0)  # a pivot need not know rows from columns
                for k in range(size):
                    node = nodes[k] = self.members[self.starts[at] + k]
                    tree.buffer[k], tree.flow[k], tree.potential[k] = k, whole.flow[node], 0
                    tree.parent[k] = self.number[whole.parent[node]] if k else -1
                tree.arrange()
                self.pivots[at] = pivot_to_optimum(
                    tree, <Arc*>&self.arcs[self.arc_starts[at], 0],
                    self.arc_starts[at + 1] - self.arc_starts[at], self.simplex.tolerance)
                for k in range(1, size):
                    local = tree.order[k]
                    node = self.members[self.starts[at] + k] = nodes[local]
                    whole.parent[node] = nodes[tree.parent[local]]
                    whole.flow[node] = tree.flow[local]

    def join(self):
        """Put the whole tree back in order."""
        cdef Tree whole = self.simplex.tree
        cdef Py_ssize_t k
        for k in range(whole.n_nodes):
            whole.buffer[k], whole.size[k] = self.members[k], 1
        whole.arrange()
        self.simplex.pivots += np.sum(self.pivots)
