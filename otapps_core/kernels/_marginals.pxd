from libc.stdint cimport int32_t


cdef class Marginal:
    # All `size` weights, and their sum.
    cdef double[::1] weights
    cdef Py_ssize_t size
    cdef double total
    # The points that the solver works on, and the others, each in rising order.
    cdef int32_t[::1] support, left_out
    cdef Py_ssize_t n_support, n_left_out

    cdef bint read(self, const double* weights, Py_ssize_t size) except -1 nogil
    cdef int make_uniform(self, Py_ssize_t size, double total) except -1 nogil
    cdef int find_support(self, double negligible_share) except -1 nogil
    cdef bint is_uniform(self) except -1 nogil


cdef bint read_marginals(
    Marginal rows, const double* a, Py_ssize_t n, Marginal columns, const double* b, Py_ssize_t m,
    double negligible_share
) except -1 nogil
cdef bint scan_costs(const double* cost, Py_ssize_t count, double* low, double* high,
                     bint* has_forbidden) noexcept nogil
cdef int gather_costs(const double* cost, Marginal rows, Marginal columns, double* out,
                      Py_ssize_t width) except -1 nogil


cdef inline const double* row_for(const double[:, ::1] rows, Py_ssize_t k) noexcept nogil:
    """Return problem k's row, or the only row if one serves all, or NULL if `rows` is None."""
    if rows is None:
        return NULL
    return &rows[k % rows.shape[0], 0]
