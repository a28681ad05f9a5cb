"""The network simplex for a minimum-cost flow without capacities, within a box around a dual guess.

Each node has an artificial arc to or from an extra root, whose reduced cost under the guess is the
box's width. The textbook "big M" start is a box of infinite width. In a narrow one (Marsten, Hogan
and Blankenship 1975), most nodes hang close to the root, so a pivot moves few of them, and no arc
enters that is far from tight. The caller widens the box until the artificial arcs are empty.

The reduced cost of an arc is cost - potential[tail] + potential[head]. The tree is threaded in
preorder, so a pivot takes time in proportion to its cycle and to the subtree that it moves. It
stays strongly feasible (Cunningham 1976): an arc with no flow points towards the root.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int32_t, int64_t

from .._support cimport add_exactly, spend

import numpy as np


cdef enum:
    MAX_BLOCK = 4096
    STRETCH = 32  # arcs that are priced between two looks at the number of candidates

# Arcs priced at a time, over the root of their number. More finds better pivots, and later.
cdef double BLOCK_FACTOR = 4
# A block also ends at this many candidates, plus a share of the nodes that a pivot has been
# touching: a careful choice pays only when pivots are dear.
cdef double MIN_CANDIDATES = 6
cdef double CANDIDATES_PER_NODE = 0.3
# A block is left when its best arc is only this good beside its first. Lower reprices less.
cdef double WORTHWHILE = 0.05
# Reduced costs within this share of the largest potential may be rounding. Lower risks cycling.
cdef double TOLERANCE = 2e-13
# A flow within this share of its subtree's weights is only their rounding.
cdef double ROUNDING = 4 * DBL_EPSILON

cdef packed struct Arc:
    int32_t tail
    int32_t head
    double cost

# A node, with the arc to its parent. `direction` is 1 if that arc points up, and -1 if down.
cdef packed struct Node:
    int32_t parent
    int32_t size
    int32_t arc
    int32_t direction
    double flow

_ARC = np.dtype([("tail", np.int32), ("head", np.int32), ("cost", np.float64)])
_NODE = np.dtype(
    [(name, np.int32) for name in ("parent", "size", "arc", "direction")] + [("flow", np.float64)]
)


@cython.final
cdef class NetworkSimplex:
    """A basis that is kept from one box to the next."""

    cdef Py_ssize_t root, n_real_arcs, spent
    cdef const double[::1] supply, weight
    cdef Arc[::1] arcs
    cdef int32_t[::1] active  # the arcs that are being priced
    cdef Node[::1] nodes
    cdef object node_array
    cdef double[::1] potential, settled, carry, gross
    # The thread: each node's neighbours in preorder, as a ring through the root.
    cdef int32_t[::1] following, preceding
    # Scratch: the two halves of a cycle, a subtree in preorder, and its stem's places in that.
    cdef int32_t[::1] cycle, order, position
    cdef double nodes_per_pivot  # a moving average
    cdef readonly Py_ssize_t pivots
    #: The mass on artificial arcs, and the largest potential in absolute value.
    cdef readonly double stranded, largest_potential

    def __init__(self, const double[::1] supply, const double[::1] weight,
                 const int64_t[::1] tails, const int64_t[::1] heads, const double[::1] costs):
        """Start with every node on its artificial arc. A demand is a negative supply.

        In: supply (nodes,); weight (nodes,), the mass whose rounding a supply may hold; tails,
        heads and costs (arcs,).
        """
        cdef Py_ssize_t root = supply.shape[0], n_arcs = costs.shape[0], k, node
        self.root = root
        self.n_real_arcs = n_arcs
        self.supply = supply
        self.weight = weight
        self.arcs = np.empty(n_arcs + root, _ARC)
        self.active = np.empty(n_arcs + root, np.int32)
        self.node_array = np.empty(root + 1, _NODE)
        self.nodes = self.node_array
        self.potential, self.settled, self.carry, self.gross = np.zeros((4, root + 1))
        self.following, self.preceding, self.order, self.position = np.empty((4, root + 1), "i4")
        self.cycle = np.empty(2 * (root + 1), np.int32)
        for k in range(n_arcs):
            self.arcs[k] = Arc(tails[k], heads[k], costs[k])
        for node in range(root):
            if supply[node] >= 0:
                self.arcs[n_arcs + node] = Arc(node, root, 0)
                self.nodes[node] = Node(root, 1, n_arcs + node, 1, supply[node])
            else:
                self.arcs[n_arcs + node] = Arc(root, node, 0)
                self.nodes[node] = Node(root, 1, n_arcs + node, -1, -supply[node])
            self._link(node, node + 1)
        self.nodes[root] = Node(-1, root + 1, -1, 0, 0)
        self._link(root, 0)

    def optimize(self, const double[::1] guess, double width):
        """Solve within `width` of the guess, under which no reduced cost may be negative.

        In: guess (nodes,).
        """
        cdef Py_ssize_t node, n_active
        with nogil:
            for node in range(self.root):
                self.arcs[self.n_real_arcs + node].cost = (
                    width + guess[node] if self.supply[node] >= 0 else width - guess[node])
            self._refresh()
            n_active = self._activate(guess, 2 * width)
            while self._descend(n_active):
                self._refresh()
            if self._least_reduced_cost() < -TOLERANCE * self.largest_potential:
                n_active = self._activate(guess, INFINITY)
                while self._descend(n_active):
                    self._refresh()
            self._settle()

    def potentials(self):
        """Return each node's potential."""
        return np.array(self.potential[:self.root])

    def tree(self):
        """Return the nodes in preorder, and by node its parent, and the arc to it with its flow.

        The root is left out. It is numbered after the nodes, as its arcs are after the real ones.
        """
        nodes = self.node_array[:self.root]
        return (
            np.array(self.order[1:], np.int64), nodes["parent"].astype(np.int64),
            nodes["arc"].astype(np.int64), np.array(self.settled[:self.root]),
        )

    def violation(self):
        """Return how far below 0 a real arc's reduced cost may be, or a basic arc's above it."""
        return 4 * DBL_EPSILON * self.largest_potential - self._least_reduced_cost()

    cdef double _least_reduced_cost(self) noexcept nogil:
        """Return the least reduced cost of a real arc, or 0 if none is negative."""
        cdef Py_ssize_t k
        cdef double least = 0
        for k in range(self.n_real_arcs):
            least = min(least, self._reduced_cost(k))
        return least

    cdef Py_ssize_t _activate(self, const double[::1] guess, double limit) except -1 nogil:
        """List the artificial arcs, and the real ones whose slack under the guess is below a limit.

        If every arc runs from a supply to a demand, none with over twice the box's width can enter.
        """
        cdef Py_ssize_t count = 0, k
        cdef Arc arc
        for k in range(self.n_real_arcs):
            arc = self.arcs[k]
            self.active[count] = k
            count += arc.cost - guess[arc.tail] + guess[arc.head] < limit
        for k in range(self.root):
            self.active[count + k] = self.n_real_arcs + k
        return count + self.root

    cdef inline double _reduced_cost(self, Py_ssize_t k) noexcept nogil:
        """Return the reduced cost of an arc."""
        cdef Arc arc = self.arcs[k]
        return arc.cost - self.potential[arc.tail] + self.potential[arc.head]

    cdef inline void _link(self, Py_ssize_t first, Py_ssize_t second) noexcept nogil:
        """Make one node follow another in the thread."""
        self.following[first] = second
        self.preceding[second] = first

    cdef int _refresh(self) except -1 nogil:
        """List the preorder, and sum the potentials down the tree, which clears their drift."""
        cdef Py_ssize_t node = self.root, k
        cdef Node* entry
        self.order[0] = node
        self.largest_potential = 0
        for k in range(1, self.root + 1):
            node = self.following[node]
            self.order[k] = node
            entry = &self.nodes[node]
            self.potential[node] = (
                self.potential[entry.parent] + entry.direction * self.arcs[entry.arc].cost)
            self.largest_potential = max(self.largest_potential, fabs(self.potential[node]))
        return 0

    cdef bint _descend(self, Py_ssize_t n_arcs) except -1 nogil:
        """Price blocks of active arcs in turn and pivot, until the potentials need refreshing.

        Return False if there was no pivot to make.
        """
        cdef Py_ssize_t before = self.pivots, idle = 0, start = 0
        cdef Py_ssize_t block = min(<Py_ssize_t>(BLOCK_FACTOR * sqrt(n_arcs)) + 1, MAX_BLOCK)
        cdef Py_ssize_t stop, block_stop, count, enough, k
        cdef double limit = -TOLERANCE * self.largest_potential
        cdef int32_t[MAX_BLOCK] candidates
        while idle < n_arcs and (start or self.pivots - before < 2 * self.root):
            block_stop = min(start + block, n_arcs)
            enough = <Py_ssize_t>(MIN_CANDIDATES + CANDIDATES_PER_NODE * self.nodes_per_pivot)
            count = 0
            stop = start
            while stop < block_stop and count < enough:
                for k in range(stop, min(stop + STRETCH, block_stop)):
                    if self._reduced_cost(self.active[k]) < limit:
                        candidates[count] = self.active[k]
                        count += 1
                stop = min(stop + STRETCH, block_stop)
            idle = 0 if count else idle + stop - start
            self._pivot_among(candidates, count, limit)
            spend(&self.spent, 4 * (stop - start))
            start = stop % n_arcs
        return self.pivots > before

    cdef int _pivot_among(self, int32_t* candidates, Py_ssize_t count, double limit) \
            except -1 nogil:
        """Pivot on the best candidate for as long as it is nearly as good as the first was."""
        cdef Py_ssize_t k, kept, arc, best
        cdef double reduced, least, worthwhile = 0
        while True:
            least = limit
            best = -1
            kept = 0
            for k in range(count):
                arc = candidates[k]
                candidates[kept] = arc
                reduced = self._reduced_cost(arc)
                best = arc if reduced < least else best
                least = min(least, reduced)
                kept += reduced < limit
            if best < 0 or least > worthwhile:
                return 0
            if worthwhile == 0:
                worthwhile = WORTHWHILE * least
            count = kept
            self._pivot(best, least)

    cdef int _pivot(self, Py_ssize_t entering, double reduced) except -1 nogil:
        """Send flow around the cycle that an arc closes, and swap it for one that empties."""
        cdef Py_ssize_t tail = self.arcs[entering].tail, head = self.arcs[entering].head
        # The paths from the tail and the head up to their common ancestor, as slices of `cycle`.
        cdef Py_ssize_t middle = self.root + 1, tail_stop = 0, head_stop = middle
        cdef Py_ssize_t left = tail, right = head, leaving = -1, k
        cdef double step = INFINITY, flow
        cdef Node* entry
        while left != right:
            if self.nodes[left].size < self.nodes[right].size:
                self.cycle[tail_stop] = left
                tail_stop += 1
                left = self.nodes[left].parent
            else:
                self.cycle[head_stop] = right
                head_stop += 1
                right = self.nodes[right].parent

        # Among ties, strong feasibility wants the last arc met when going from the ancestor down
        # to the tail, across, and up again.
        for k in range(tail_stop):
            entry = &self.nodes[self.cycle[k]]
            flow = entry.flow if entry.direction > 0 else INFINITY
            leaving = k if flow < step else leaving
            step = min(step, flow)
        for k in range(middle, head_stop):
            entry = &self.nodes[self.cycle[k]]
            flow = entry.flow if entry.direction < 0 else INFINITY
            leaving = k if flow <= step else leaving
            step = min(step, flow)
        if step == INFINITY:
            with gil:
                raise RuntimeError("A cycle has a negative cost. This is a bug in otapps.")

        cdef int32_t moved = self.nodes[self.cycle[leaving]].size
        if leaving < middle:
            self._update_path(0, leaving + 1, -step, 0)
            self._update_path(leaving + 1, tail_stop, -step, -moved)
            self._update_path(middle, head_stop, step, moved)
            self._rehang(0, leaving, Node(head, moved, entering, 1, step), reduced)
        else:
            self._update_path(middle, leaving + 1, step, 0)
            self._update_path(leaving + 1, head_stop, step, -moved)
            self._update_path(0, tail_stop, -step, moved)
            self._rehang(middle, leaving, Node(tail, moved, entering, -1, step), -reduced)
        self.pivots += 1
        cdef Py_ssize_t touched = moved + 2 * (tail_stop + head_stop - middle)
        self.nodes_per_pivot += (touched - self.nodes_per_pivot) / 32
        return spend(&self.spent, 500 + 10 * touched)

    cdef inline void _update_path(self, Py_ssize_t start, Py_ssize_t stop, double upward_flow,
                                  int32_t growth) noexcept nogil:
        """Add to the flows and the subtree sizes along a slice of `cycle`."""
        cdef Py_ssize_t k
        cdef Node* entry
        for k in range(start, stop):
            entry = &self.nodes[self.cycle[k]]
            entry.flow += entry.direction * upward_flow
            entry.size += growth

    cdef int _rehang(self, Py_ssize_t stem, Py_ssize_t top, Node hook, double shift) \
            except -1 nogil:
        """Cut above cycle[top], reroot that subtree at cycle[stem], and hang it by `hook`."""
        cdef Py_ssize_t moved = hook.size, node = self.cycle[top], k, start, stop
        cdef Py_ssize_t before = self.preceding[node]
        cdef Py_ssize_t awaited = top  # preorder meets the stem's nodes from the top down
        cdef Py_ssize_t awaited_node = node
        for k in range(moved):
            self.order[k] = node
            if node == awaited_node:
                self.position[node] = k
                awaited = max(awaited - 1, stem)
                awaited_node = self.cycle[awaited]
            node = self.following[node]
        self._link(before, node)
        for k in range(moved):  # apart from the walk, whose chain of loads then stays in cache
            self.potential[self.order[k]] += shift

        # Each stem node brings its old subtree, less the hole left by the one before it.
        cdef Py_ssize_t last = hook.parent, after = self.following[hook.parent]
        cdef Py_ssize_t hole_start = self.position[self.cycle[stem]] + 1, hole_stop = hole_start
        cdef Node old
        for k in range(stem, top + 1):
            node = self.cycle[k]
            old = self.nodes[node]
            start = self.position[node]
            stop = start + old.size
            self._link(last, node)
            last = self.order[hole_start - 1]
            if hole_stop < stop:
                self._link(last, self.order[hole_stop])
                last = self.order[stop - 1]
            hole_start = start
            hole_stop = stop
            self.nodes[node] = hook
            hook = Node(node, moved - old.size, old.arc, -old.direction, old.flow)
        self._link(last, after)
        return 0

    cdef int _settle(self) except -1 nogil:
        """Derive the flows from the supplies alone, free of the pivots' drift, into `settled`.

        A flow that is only the rounding of its subtree's weights becomes 0.
        """
        cdef Py_ssize_t k, node, parent
        cdef double flow
        for node in range(self.root):
            self.settled[node] = self.supply[node]
            self.carry[node] = 0
            self.gross[node] = self.weight[node]
        self.stranded = 0
        for k in range(self.root, 0, -1):
            node = self.order[k]
            parent = self.nodes[node].parent
            flow = (self.settled[node] + self.carry[node]) * self.nodes[node].direction
            if flow <= ROUNDING * self.gross[node]:
                flow = 0
            if parent == self.root:
                self.stranded += flow
            else:
                add_exactly(&self.settled[parent], &self.carry[parent], self.settled[node])
                self.carry[parent] += self.carry[node]
                self.gross[parent] += self.gross[node]
            self.settled[node] = flow
        return 0
