from libc.stdint cimport int32_t

from ._duals cimport ApproximateDuals
from ._tree cimport Tree


cdef class Simplex:
    cdef Tree tree
    cdef ApproximateDuals duals

    # The problem. `cost` is n x m, flat; `scale` brings it within [-1, 1] for float32.
    cdef const double[::1] cost
    cdef double[::1] mass
    cdef Py_ssize_t n, m
    cdef double low, high, scale

    cdef double largest_potential, value, magnitude, gap
    cdef Py_ssize_t pivots, spent

    # Scratch.
    cdef double[::1] shipped, carry, gross, candidate_cost
    cdef float[::1] offer, minima
    cdef int32_t[::1] waiting, candidate_row, candidate_column

    cdef bint load(self, Py_ssize_t n, Py_ssize_t m) except -1 nogil
    cdef bint solve(self, double cutoff) except -1 nogil
    cdef bint solve_in_float64(self) except -1 nogil
    cdef bint _descend_in_float64(self) except -1 nogil
    cdef double _arc_cost(self, Py_ssize_t node) except? -1 nogil
    cdef Py_ssize_t _cheapest(self, Py_ssize_t row) except -1 nogil
    cdef int _ship_greedily(self) except -1 nogil
    cdef int _connect(self) except -1 nogil
    cdef int _refresh(self) except -1 nogil
    cdef double _tolerance(self) noexcept nogil
    cdef int _descend(self, bint precise) except -1 nogil
    cdef Py_ssize_t _price(self, Py_ssize_t row, Py_ssize_t count, bint precise) except -1 nogil
    cdef int _pivot_among(self, Py_ssize_t count) except -1 nogil
    cdef int _pivot(self, Py_ssize_t row, Py_ssize_t column, double reduced) except -1 nogil
    cdef int _compute_flows(self) except -1 nogil
    cdef bint _certified(self) noexcept nogil
    cdef int _descend_exactly(self) except -1 with gil


cpdef bint should_transpose(Py_ssize_t n, Py_ssize_t m) noexcept nogil
