from ._arcs cimport Arc
from ._tree cimport Tree


cdef class SparseSimplex:
    cdef Tree tree
    cdef Py_ssize_t n, n_nodes, n_arcs
    cdef const double[::1] mass
    cdef double[::1] cost, parent_cost, shipped, carry, gross
    cdef double[:, ::1] duals, storage
    cdef Arc* arcs
    cdef readonly Py_ssize_t pivots
    #: No reduced cost is below minus `tolerance` at the optimum. `magnitude` is <P, |C|>.
    cdef readonly double value, magnitude, tolerance

    cdef Py_ssize_t _child(self, const Arc* arc) noexcept nogil
    cdef int _rebase(self) except -1 nogil
