"""A quick look at a matrix for costs that are far above the rest."""

from libc.math cimport INFINITY


cdef enum:
    SIDE = 16  # of the lattice of entries that is sampled


def has_wide_range(const double[:, :] cost, double ratio):
    """Return whether a sample's range is `ratio` times the gap between its two lowest costs.

    The highest cost is also sought in the first row and the first column. In: cost (n, m).
    """
    cdef Py_ssize_t n = cost.shape[0], m = cost.shape[1], i, j
    cdef double lowest = INFINITY, second = INFINITY, highest = -INFINITY, entry
    for i in range(SIDE):
        for j in range(SIDE):
            entry = cost[(2 * i + 1) * n // (2 * SIDE), (2 * j + 1) * m // (2 * SIDE)]
            highest = max(highest, entry)
            if entry < second and entry != lowest:
                second = max(entry, lowest)
                lowest = min(entry, lowest)
    for i in range(n):
        highest = max(highest, cost[i, 0])
    for j in range(m):
        highest = max(highest, cost[0, j])
    return highest - lowest > ratio * (second - lowest)
