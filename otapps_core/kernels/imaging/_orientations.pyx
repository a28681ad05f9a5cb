"""Histograms of the directions of a picture's gradient, in square cells."""

from libc.math cimport M_PI, fabsf, sqrtf

import numpy as np


def histograms(const float[:, ::1] padded, const float[:, ::1] weights, Py_ssize_t cell,
               float[:, :, ::1] out):
    """In: padded (h + 2, w + 2), the picture with a border of one pixel; weights (h, w).
    In/out: out (h // cell, w // cell, 8), all zero.

    Each pixel adds its gradient's length, times its weight, to the two nearest directions.
    """
    cdef Py_ssize_t width = out.shape[1] * cell
    cdef float[::1] lengths = np.empty(width, np.float32)
    cdef float[::1] directions = np.empty(width, np.float32)
    cdef Py_ssize_t i, j, row, column
    cdef int lower
    cdef float dx, dy, upper_part
    with nogil:
        for i in range(out.shape[0] * cell):
            for j in range(width):
                dx = <float>0.5 * (padded[i + 1, j + 2] - padded[i + 1, j])
                dy = <float>0.5 * (padded[i + 2, j + 1] - padded[i, j + 1])
                lengths[j] = sqrtf(dx * dx + dy * dy) * weights[i, j]
                directions[j] = _eighths_of_a_turn(dx, dy)
            row = i // cell
            for column in range(out.shape[1]):
                for j in range(column * cell, (column + 1) * cell):
                    lower = <int>directions[j]
                    upper_part = lengths[j] * (directions[j] - lower)
                    out[row, column, lower & 7] += lengths[j] - upper_part
                    out[row, column, (lower + 1) & 7] += upper_part


cdef inline float _eighths_of_a_turn(float x, float y) noexcept nogil:
    """Return the direction of (x, y), from 0 to 8. It is within 1e-4 radians of atan2's."""
    cdef float tangent = min(fabsf(x), fabsf(y)) / (max(fabsf(x), fabsf(y)) + <float>1e-30)
    cdef float square = tangent * tangent
    # Abramowitz and Stegun, 4.4.47.
    cdef float angle = <float>-0.0851330 + square * <float>0.0208351
    angle = <float>0.1801410 + square * angle
    angle = <float>-0.3302995 + square * angle
    angle = <float>0.9998660 + square * angle
    angle *= tangent * <float>(4 / M_PI)
    angle = <float>2 - angle if fabsf(y) > fabsf(x) else angle
    angle = <float>4 - angle if x < 0 else angle
    return <float>8 - angle if y < 0 else angle
