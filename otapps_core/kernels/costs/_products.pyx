"""Distances from dot products, without the cancellation between near points."""

from libc.math cimport sqrt

from .._support cimport spend


cdef enum:
    LANES = 8  # independent sums, which the compiler keeps in vectors

# A squared distance below this share of the two squared lengths has lost too many digits. Lower
# recomputes fewer pairs, and lets the relative error of the others grow in proportion.
cdef double CANCELLED = 1.0 / 16


cdef inline double squared_distance(const double* x, const double* y, Py_ssize_t dim) \
        noexcept nogil:
    """Return the sum of the squared differences."""
    cdef double[LANES] sums
    cdef double total = 0
    cdef Py_ssize_t _, c
    for c in range(LANES):
        sums[c] = 0
    for _ in range(dim // LANES):
        for c in range(LANES):
            sums[c] += (x[c] - y[c]) * (x[c] - y[c])
        x += LANES
        y += LANES
    for c in range(dim % LANES):
        total += (x[c] - y[c]) * (x[c] - y[c])
    for c in range(LANES):
        total += sums[c]
    return total


def products_to_distances(double[:, ::1] block, const double[:, ::1] x, const double[:, ::1] y,
                          const double[::1] x_squares, const double[::1] y_squares,
                          bint take_root, double factor):
    """Turn the dot products of centred points into `factor` times their (squared) distances.

    In: x (n, d) and y (m, d), before centring; x_squares (n,) and y_squares (m,), the squared
    lengths after it. In/out: block (n, m).
    """
    cdef Py_ssize_t m = block.shape[1], dim = x.shape[1], spent = 0, i, j
    cdef double squares, distance
    with nogil:
        for i in range(block.shape[0]):
            for j in range(m):
                squares = x_squares[i] + y_squares[j]
                distance = squares - 2 * block[i, j]
                if distance < CANCELLED * squares:
                    distance = squared_distance(&x[i, 0], &y[j, 0], dim)
                    spend(&spent, dim)
                block[i, j] = factor * (sqrt(distance) if take_root else distance)
            spend(&spent, 4 * m)
