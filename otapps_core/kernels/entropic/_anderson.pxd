cdef enum:
    DEPTH = 8


cdef class Anderson:
    cdef double[:, ::1] images, residuals
    cdef const double[::1] scale
    cdef double[DEPTH][DEPTH] gram
    cdef Py_ssize_t n, stored, newest
    cdef double best

    cdef void restart(self, Py_ssize_t n) noexcept nogil
    cdef int move(self, double* y, const double* image, double objective, double noise) \
        except -1 nogil
    cdef bint _combine(self, double* mix) noexcept nogil
