"""SLIC superpixels (Achanta et al. 2012): k-means on colour and position, searched locally."""

from libc.math cimport INFINITY
from libc.stdint cimport int32_t

import numpy as np


def cluster(const float[:, :, ::1] planes, float[:, ::1] centers, Py_ssize_t reach,
            float spatial_weight, int n_iter, int32_t[:, ::1] labels):
    """In: planes (3, h, w). In/out: centers (n, 5), as three colours, a row and a column, and
    labels (h, w).

    A centre competes for the pixels within `reach` of it. A pixel that no centre reaches keeps
    its label.
    """
    cdef float[:, ::1] distances = np.empty((labels.shape[0], labels.shape[1]), np.float32)
    cdef double[:, ::1] sums = np.empty((centers.shape[0], 6))
    cdef Py_ssize_t k
    cdef int _iteration
    with nogil:
        for _iteration in range(n_iter):
            distances[:, :] = INFINITY
            for k in range(centers.shape[0]):
                _claim_pixels(planes, centers, k, reach, spatial_weight, distances, labels)
            _move_centers(planes, labels, sums, centers)


cdef void _claim_pixels(const float[:, :, ::1] planes, const float[:, ::1] centers, Py_ssize_t k,
                        Py_ssize_t reach, float spatial_weight, float[:, ::1] distances,
                        int32_t[:, ::1] labels) noexcept nogil:
    """Give centre k each pixel within its reach that is nearer to it than to any centre so far."""
    cdef float center_0 = centers[k, 0]
    cdef float center_1 = centers[k, 1]
    cdef float center_2 = centers[k, 2]
    cdef float center_row = centers[k, 3]
    cdef float center_column = centers[k, 4]
    cdef Py_ssize_t top = max(<Py_ssize_t>center_row - reach, 0)
    cdef Py_ssize_t bottom = min(<Py_ssize_t>center_row + reach + 1, labels.shape[0])
    cdef Py_ssize_t left = max(<Py_ssize_t>center_column - reach, 0)
    cdef int width = min(<Py_ssize_t>center_column + reach + 1, labels.shape[1]) - left
    cdef float first_offset = left - center_column
    cdef float down, across, gap_0, gap_1, gap_2, distance, before
    cdef int32_t is_nearer
    cdef int32_t label = k
    cdef Py_ssize_t i
    cdef int j
    # Pointers to one row let the compiler vectorize the inner loop.
    cdef const float* row_0
    cdef const float* row_1
    cdef const float* row_2
    cdef float* row_distances
    cdef int32_t* row_labels
    for i in range(top, bottom):
        row_0 = &planes[0, i, left]
        row_1 = &planes[1, i, left]
        row_2 = &planes[2, i, left]
        row_distances = &distances[i, left]
        row_labels = &labels[i, left]
        down = i - center_row
        for j in range(width):
            across = first_offset + j
            gap_0 = row_0[j] - center_0
            gap_1 = row_1[j] - center_1
            gap_2 = row_2[j] - center_2
            distance = gap_0 * gap_0 + gap_1 * gap_1 + gap_2 * gap_2
            distance += spatial_weight * (down * down + across * across)
            before = row_distances[j]
            is_nearer = -<int32_t>(distance < before)  # all ones, or all zeros
            row_labels[j] = (label & is_nearer) | (row_labels[j] & ~is_nearer)
            row_distances[j] = min(distance, before)


cdef void _move_centers(const float[:, :, ::1] planes, const int32_t[:, ::1] labels,
                        double[:, ::1] sums, float[:, ::1] centers) noexcept nogil:
    """Move each centre to the mean of its pixels. One that has none stays."""
    cdef Py_ssize_t i, j, k, c
    sums[:, :] = 0
    for i in range(labels.shape[0]):
        for j in range(labels.shape[1]):
            k = labels[i, j]
            for c in range(3):
                sums[k, c] += planes[c, i, j]
            sums[k, 3] += i
            sums[k, 4] += j
            sums[k, 5] += 1
    for k in range(centers.shape[0]):
        if sums[k, 5] > 0:
            for c in range(5):
                centers[k, c] = sums[k, c] / sums[k, 5]
