from ._anderson cimport Anderson


cdef class SemiDual:
    # The problem: positive weights that each sum to 1, and n rows of `width` costs, padded with
    # inf. Every vector is padded too.
    cdef Py_ssize_t n, m, width
    cdef double[::1] cost, a, b, log_b, root_b
    cdef double rate

    # The iterate, and the kernel exp(absorbed - rate * cost - row_maxima) if it `is_absorbed`.
    cdef double[::1] log_v, absorbed, kernel, row_maxima
    cdef bint is_absorbed

    # What `measure` found at the iterate. `v` and `kv` go with the stored kernel.
    cdef double[::1] v, kv, log_kv, column_sums
    cdef double error, objective

    # Scratch.
    cdef Anderson anderson
    cdef double[::1] image, start, direction, grounding, shares, links
    cdef Py_ssize_t spent

    cdef int reset(self, Py_ssize_t n, Py_ssize_t m) except -1 nogil
    cdef int set_reg(self, double reg) except -1 nogil
    cdef int measure(self) except -1 nogil
    cdef Py_ssize_t sinkhorn(self, double tol, Py_ssize_t budget) except -1 nogil
    cdef Py_ssize_t newton(self, double tol, Py_ssize_t budget) except -1 nogil
    cdef bint fits_newton(self) noexcept nogil
    cdef int _set_scaling(self) except -1 nogil
    cdef int _sweep(self) except -1 nogil
    cdef int _compute_objective(self) except -1 nogil
    cdef Py_ssize_t _scale_plainly(self, double tol, Py_ssize_t budget) except -1 nogil
    cdef int _compute_image(self) except -1 nogil
    cdef double _log_column_sum(self, Py_ssize_t column) except? -1 nogil
    cdef int _link_columns(self) except -1 nogil
    cdef int _find_direction(self, double damping) except -1 nogil
    cdef double _line_search(self) except -1 nogil
