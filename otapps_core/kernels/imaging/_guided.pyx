"""The fast guided filter (He and Sun 2015): affine colour maps, fitted small and applied large.

A map is twelve numbers: what red, green, blue and 1 each add to the three results.
"""

from libc.stdint cimport uint8_t, uint16_t

import numpy as np

ctypedef fused sample:
    uint8_t
    uint16_t
    float
    double


def sum_blocks(const sample[:, :, ::1] rows, Py_ssize_t factor, float[:, ::1] out):
    """In: rows (at most factor, w, 3 or more). Out: out (ceil(w / factor), 3), each block's sum."""
    cdef Py_ssize_t width = rows.shape[1]
    cdef Py_ssize_t i, j, c, block
    cdef float[3] total
    with nogil:
        for block in range(out.shape[0]):
            for c in range(3):
                total[c] = 0
            for i in range(rows.shape[0]):
                for j in range(block * factor, min((block + 1) * factor, width)):
                    for c in range(3):
                        total[c] += <float>rows[i, j, c]
            for c in range(3):
                out[block, c] = total[c]


def fit_maps(const float[:, :, ::1] guide, const float[:, :, ::1] target,
             const float[:, :, ::1] gains, double eps, Py_ssize_t start, Py_ssize_t stop,
             float[:, :, ::1] maps):
    """In: guide and target (h, w, 3), gains (h, w, 2). Out: maps (h, w, 12), start to stop.

    Each map is the ridge regression of the target on the guide, over the 3 × 3 pixels around it.
    The ridge draws its matrix towards one that scales luma and chroma by the two gains.
    """
    cdef Py_ssize_t i, j, row, column, r, c, k
    cdef double[9][3] x
    cdef double[9][3] y
    cdef double[3] x_mean
    cdef double[3] y_mean
    cdef double[3][3] covariance
    cdef double[3][3] cross
    cdef double[3][3] inverse
    cdef double[3] luma = [0.2126, 0.7152, 0.0722]
    cdef double slope, offset
    with nogil:
        for i in range(start, stop):
            for j in range(guide.shape[1]):
                for k in range(9):
                    row = min(max(i + k // 3 - 1, 0), guide.shape[0] - 1)
                    column = min(max(j + k % 3 - 1, 0), guide.shape[1] - 1)
                    for c in range(3):
                        x[k][c] = guide[row, column, c]
                        y[k][c] = target[row, column, c]
                _center(x, x_mean)
                _center(y, y_mean)
                _mean_products(x, x, covariance)
                _mean_products(x, y, cross)
                for c in range(3):
                    covariance[c][c] += eps
                    cross[c][c] += eps * gains[i, j, 1]
                    for r in range(3):
                        cross[r][c] += eps * (gains[i, j, 0] - gains[i, j, 1]) * luma[r]
                _invert_symmetric(covariance, inverse)
                for c in range(3):
                    offset = y_mean[c]
                    for r in range(3):
                        slope = 0
                        for k in range(3):
                            slope += inverse[r][k] * cross[k][c]
                        maps[i, j, 3 * r + c] = slope
                        offset -= slope * x_mean[r]
                    maps[i, j, 9 + c] = offset


cdef inline void _center(double[9][3] window, double[3] mean) noexcept nogil:
    """Find the mean of a window's nine colours, and take it from each."""
    cdef int k, c
    for c in range(3):
        mean[c] = 0
        for k in range(9):
            mean[c] += window[k][c]
        mean[c] *= 1.0 / 9
        for k in range(9):
            window[k][c] -= mean[c]


cdef inline void _mean_products(double[9][3] x, double[9][3] y, double[3][3] out) noexcept nogil:
    """Set `out` to the mean outer product of two windows' colours."""
    cdef int r, c, k
    cdef double total
    for r in range(3):
        for c in range(3):
            total = 0
            for k in range(9):
                total += x[k][r] * y[k][c]
            out[r][c] = total * (1.0 / 9)


cdef inline void _invert_symmetric(double[3][3] matrix, double[3][3] out) noexcept nogil:
    """Invert a symmetric 3 × 3 matrix by its cofactors."""
    cdef int r, c
    for r in range(3):
        for c in range(3):
            out[r][c] = (matrix[(r + 1) % 3][(c + 1) % 3] * matrix[(r + 2) % 3][(c + 2) % 3]
                         - matrix[(r + 1) % 3][(c + 2) % 3] * matrix[(r + 2) % 3][(c + 1) % 3])
    cdef double scale = 1 / (
        matrix[0][0] * out[0][0] + matrix[0][1] * out[0][1] + matrix[0][2] * out[0][2])
    for r in range(3):
        for c in range(3):
            out[r][c] *= scale


def apply_maps(const float[:, :, ::1] maps, Py_ssize_t factor, Py_ssize_t first_row,
               const sample[:, :, ::1] rows, const float[:, ::1] weights, sample[:, :, ::1] out):
    """In: maps (h, w, 12), one for each block of `factor` pixels a side; rows (n, width, c) of the
    picture, from `first_row`; weights (n, width) or None. Out: out (n, width, c).
    """
    cdef Py_ssize_t width = rows.shape[1]
    cdef float top = 255 if sample is uint8_t else 65535 if sample is uint16_t else 1
    cdef float half = 0.5 if sample is uint8_t or sample is uint16_t else 0
    cdef bint is_weighted = weights is not None
    # One row of maps, with its last repeated. Each is padded to 4 × 4, for vector arithmetic.
    cdef float[:, ::1] row_maps = np.zeros((maps.shape[1] + 1, 16), np.float32)
    positions = np.clip((np.arange(width) + 0.5) / factor - 0.5, 0, maps.shape[1] - 1)
    cdef Py_ssize_t[::1] lefts = positions.astype(np.intp)
    cdef float[::1] fractions = (positions % 1).astype(np.float32)
    cdef Py_ssize_t i, j, c, left
    cdef float red, green, blue, at_left, at_right
    cdef float[4] mapped
    with nogil:
        for i in range(rows.shape[0]):
            _interpolate_row(maps, (first_row + i + 0.5) / factor - 0.5, top, row_maps)
            for j in range(width):
                left = lefts[j]
                red = <float>rows[i, j, 0]
                green = <float>rows[i, j, 1]
                blue = <float>rows[i, j, 2]
                for c in range(4):
                    at_left = (red * row_maps[left, c] + green * row_maps[left, 4 + c]) + (
                        blue * row_maps[left, 8 + c] + row_maps[left, 12 + c])
                    at_right = (red * row_maps[left + 1, c] + green * row_maps[left + 1, 4 + c]) + (
                        blue * row_maps[left + 1, 8 + c] + row_maps[left + 1, 12 + c])
                    mapped[c] = min(max(at_left + fractions[j] * (at_right - at_left), 0), top)
                for c in range(3):
                    if is_weighted:
                        out[i, j, c] = <sample>(
                            rows[i, j, c] + weights[i, j] * (mapped[c] - rows[i, j, c]) + half)
                    else:
                        out[i, j, c] = <sample>(mapped[c] + half)
                for c in range(3, rows.shape[2]):
                    out[i, j, c] = rows[i, j, c]


cdef void _interpolate_row(const float[:, :, ::1] maps, double position, float top,
                           float[:, ::1] out) noexcept nogil:
    """Set `out` to the maps at a fractional row, for colours that run from 0 to `top`."""
    position = min(max(position, 0), maps.shape[0] - 1)
    cdef Py_ssize_t above = <Py_ssize_t>position
    cdef Py_ssize_t below = min(above + 1, maps.shape[0] - 1)
    cdef float fraction = position - above
    cdef Py_ssize_t j, r, c
    cdef float value
    for j in range(maps.shape[1]):
        for r in range(4):
            for c in range(3):
                value = maps[above, j, 3 * r + c]
                value += fraction * (maps[below, j, 3 * r + c] - value)
                out[j, 4 * r + c] = value * top if r == 3 else value
    for c in range(16):
        out[maps.shape[1], c] = out[maps.shape[1] - 1, c]
