cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t


@cython.final
cdef class Postings:
    cdef const int32_t[::1] tokens, terms, posting_documents, lengths
    cdef const int64_t[::1] starts, offsets
    cdef const uint8_t[::1] counted
    cdef const float[::1] term_frequencies
    cdef Py_ssize_t lead
    cdef double lead_weight
