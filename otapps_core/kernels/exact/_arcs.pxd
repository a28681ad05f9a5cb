from libc.stdint cimport int32_t

from ._tree cimport Tree


cdef struct Arc:
    int32_t row, column  # as nodes of a tree
    double slack  # the reduced cost while the tree's potentials are 0


cdef Py_ssize_t pivot_to_optimum(Tree tree, const Arc* arcs, Py_ssize_t n_arcs, double tolerance) \
    except -1 nogil
