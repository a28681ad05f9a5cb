"""The pivot rule of the sparse network simplex: block pricing over a list of arcs."""

from libc.float cimport DBL_EPSILON
from libc.math cimport sqrt

from .._support cimport spend


cdef enum:
    MAX_BLOCK = 4096

# Arcs priced at a time, over the root of their number. More finds better pivots, and later.
cdef double BLOCK_FACTOR = 4
# A block is left when its best arc is only this good beside its first. Lower reprices less.
cdef double WORTHWHILE = 0.1


cdef Py_ssize_t pivot_to_optimum(Tree tree, const Arc* arcs, Py_ssize_t n_arcs, double tolerance) \
        except -1 nogil:
    """Pivot until no arc has a reduced cost below -tolerance, and return the number of pivots.

    Blocks of arcs are priced in turn, until every arc has been seen since the last pivot.
    """
    cdef const double* potential = &tree.potential[0]
    cdef Py_ssize_t block = min(<Py_ssize_t>(BLOCK_FACTOR * sqrt(n_arcs)) + 1, MAX_BLOCK)
    cdef Py_ssize_t start = 0, idle = 0, pivots = 0, spent = 0, stop, k, count, kept
    cdef double limit = -tolerance, largest = 0, reduced, least, worthwhile
    cdef const Arc* candidates[MAX_BLOCK]
    cdef const Arc* arc
    cdef const Arc* best
    while idle < n_arcs:
        stop, count = min(start + block, n_arcs), 0
        for k in range(start, stop):
            arc = &arcs[k]
            if arc.slack + potential[arc.column] - potential[arc.row] < limit:
                candidates[count] = arc
                count += 1
        idle = 0 if count else idle + stop - start
        spend(&spent, 4 * (stop - start))
        start, worthwhile = stop % n_arcs, 0
        while count:
            least, best, kept = limit, NULL, 0
            for k in range(count):
                candidates[kept] = arc = candidates[k]
                reduced = arc.slack + potential[arc.column] - potential[arc.row]
                best = arc if reduced < least else best
                least = min(least, reduced)
                kept += reduced < limit
            if best == NULL or least > worthwhile:
                break
            if worthwhile == 0:
                worthwhile = WORTHWHILE * least
            tree.pivot(best.row, best.column, least)
            pivots, count, largest = pivots + 1, kept, max(largest, -least)
            limit -= 4 * DBL_EPSILON * largest  # each shift of the potentials rounds them
            spend(&spent, 1000 + tree.n_nodes // 2)
    return pivots
