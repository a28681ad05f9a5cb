"""What every kernel needs: scratch memory, and a way to be interrupted."""

from cpython.exc cimport PyErr_CheckSignals

import threading

import numpy as np


class Cancelled(Exception):
    """Unwinds a kernel whose job has failed or been interrupted on another thread."""


# The thread pool keeps `job` here: the job, if any, that this thread is working for.
current = threading.local()


cdef int checkpoint() except -1 with gil:
    PyErr_CheckSignals()
    job = getattr(current, "job", None)
    if job is not None and job.cancelled:
        raise Cancelled
    return 0


cdef object aligned(Py_ssize_t count, object dtype):
    """An uninitialised array that starts on a cache line; a split load costs twice as much."""
    cdef Py_ssize_t nbytes = count * np.dtype(dtype).itemsize
    raw = np.empty(nbytes + 64, np.uint8)
    cdef unsigned char[::1] view = raw
    cdef Py_ssize_t start = (64 - <size_t>&view[0] % 64) % 64
    return raw[start:start + nbytes].view(dtype)
