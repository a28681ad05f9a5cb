from libc.stdint cimport int32_t, int64_t


cdef class CloudArrays:
    cdef const float[:, ::1] points
    cdef const float[::1] norms
    cdef const int64_t[::1] starts
    cdef const int32_t[::1] members
    cdef const double[::1] weights
    cdef double[::1] totals
    cdef float factor
    cdef bint root, has_context
    cdef const float[:, ::1] context
    cdef const double[::1] shares


# The distance between two clouds is keep * (their transport cost) + offset.
cdef struct Blend:
    double keep
    double offset


cdef int blend(CloudArrays left, Py_ssize_t i, CloudArrays right, Py_ssize_t j, Blend* out) \
    except -1 nogil


cdef class Query:
    cdef CloudArrays source
    cdef Py_ssize_t m, width
    cdef int32_t[::1] members
    cdef float[::1] panels, norms

    # After `round_points`: the panels as pairs of 16-bit integers, and each point's unit.
    cdef bint is_rounded
    cdef int32_t[::1] codes
    cdef float[::1] units

    cdef int pack(self, const int32_t* members, Py_ssize_t m) except -1 nogil
    cdef int round_points(self) except -1
    cdef int costs(
        self, CloudArrays target, const int32_t* which, Py_ssize_t rows, float* out, int32_t* twins
    ) except -1 nogil
