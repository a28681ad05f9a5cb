"""A boosted cascade of multi-block local binary patterns (Liao et al. 2007)."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t


def scan(const uint8_t[:, ::1] image, const int64_t[:, ::1] corners, const int32_t[:, ::1] blocks,
         const uint32_t[:, ::1] subsets, const float[:, ::1] votes, const int32_t[::1] stage_stops,
         const float[::1] thresholds, int64_t[:, ::1] integral, int32_t[::1] n_passed):
    """In: image (h, w); corners (n, 2), each window's top and left; for each stump its blocks
    (left, top, width, height), subsets (8 words) and votes (2); for each stage its stage_stops and
    thresholds. In/out: integral (h + 1, w + 1), all zero. Out: n_passed (n,).
    """
    cdef Py_ssize_t window, stage, stump
    cdef int code
    cdef float score
    with nogil:
        _integrate(image, integral)
        for window in range(corners.shape[0]):
            n_passed[window] = 0
            stump = 0
            for stage in range(stage_stops.shape[0]):
                score = 0
                while stump < stage_stops[stage]:
                    code = _pattern(integral, corners[window, 0] + blocks[stump, 1],
                                    corners[window, 1] + blocks[stump, 0], blocks[stump, 3],
                                    blocks[stump, 2])
                    score += votes[stump, 1 - ((subsets[stump, code >> 5] >> (code & 31)) & 1)]
                    stump += 1
                if score < thresholds[stage]:
                    break
                n_passed[window] += 1


cdef void _integrate(const uint8_t[:, ::1] image, int64_t[:, ::1] integral) noexcept nogil:
    """Fill in the sum of the pixels above and to the left of each corner."""
    cdef Py_ssize_t i, j
    cdef int64_t row_sum
    for i in range(image.shape[0]):
        row_sum = 0
        for j in range(image.shape[1]):
            row_sum += image[i, j]
            integral[i + 1, j + 1] = integral[i, j + 1] + row_sum


cdef inline int _pattern(const int64_t[:, ::1] integral, Py_ssize_t top, Py_ssize_t left,
                         Py_ssize_t height, Py_ssize_t width) noexcept nogil:
    """Return a bit for each outer block of a 3 × 3 grid: is it as bright as the middle one?

    The highest bit is the top left block's, and the others follow clockwise.
    """
    cdef int64_t[4][4] at
    cdef int64_t[3][3] sums
    cdef int i, j
    for i in range(4):
        for j in range(4):
            at[i][j] = integral[top + i * height, left + j * width]
    for i in range(3):
        for j in range(3):
            sums[i][j] = at[i + 1][j + 1] - at[i + 1][j] - at[i][j + 1] + at[i][j]
    cdef int64_t middle = sums[1][1]
    return ((sums[0][0] >= middle) << 7 | (sums[0][1] >= middle) << 6
            | (sums[0][2] >= middle) << 5 | (sums[1][2] >= middle) << 4
            | (sums[2][2] >= middle) << 3 | (sums[2][1] >= middle) << 2
            | (sums[2][0] >= middle) << 1 | (sums[1][0] >= middle))
