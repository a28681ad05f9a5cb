cdef object aligned(Py_ssize_t count, object dtype)
cdef int checkpoint() except -1 with gil


cdef inline int spend(Py_ssize_t* spent, Py_ssize_t work) except -1 nogil:
    """Count work in rough machine cycles, and look for an interruption every 30 ms or so."""
    spent[0] += work
    if spent[0] > 60_000_000:
        spent[0] = 0
        checkpoint()
    return 0


cdef inline void add_exactly(double* total, double* error, double x) noexcept nogil:
    """Add x to a total, and what that addition rounds away to `error` (Knuth's two-sum)."""
    cdef double before = total[0]
    total[0] = before + x
    cdef double taken = total[0] - before
    error[0] += (before - (total[0] - taken)) + (x - taken)
