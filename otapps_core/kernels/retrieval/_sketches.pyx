"""The vectors nearest in cosine: candidates from the signs of coordinates, then byte products.

Where a query's coordinate is large, a near vector's very likely has the same sign. The signs are
held one coordinate a row, so that one word of memory serves 64 vectors.
"""

cimport cython
from libc.math cimport fabsf, sqrt
from libc.stdint cimport int8_t, int16_t, int32_t, int64_t, uint64_t
from libc.string cimport memcpy, memset

from .._cpu cimport DIGITS, TALLY, simd
from .._support cimport spend

import numpy as np


cdef enum:
    # The coordinates consulted, and how many must agree. Unrelated vectors agree on 48 ± 5, and
    # those at a cosine of 0.4 on 72 ± 4.
    CONSULTED = 96
    ENOUGH = 60
    # The best of those get a product. More miss fewer neighbours, at a cache miss each.
    CANDIDATES = 96
    # Up to this many vectors, or with too few coordinates to choose among, all get one.
    FEW = 2048
    NARROW = 128


cdef inline uint64_t _at_least(const uint64_t* digits, const uint64_t* least) noexcept nogil:
    """Which of 64 counters reach a number, given as a word of ones or zeros for each digit."""
    cdef uint64_t reached = ~(<uint64_t>0)
    cdef int k
    for k in range(DIGITS):
        reached = (digits[k * TALLY] & reached) | ((digits[k * TALLY] | reached) & ~least[k])
    return reached


cdef inline void _broadcast_bits(int number, uint64_t* digits) noexcept nogil:
    cdef int k
    for k in range(DIGITS):
        digits[k] = -<uint64_t>(number >> k & 1)


cdef inline int _lowest_bit(uint64_t word) noexcept nogil:
    """Return the position of the lowest set bit, read from the exponent of a float."""
    cdef double power = <double>(word & (~word + 1))
    cdef uint64_t bits
    memcpy(&bits, &power, sizeof(bits))
    return <int>(bits >> 52) - 1023


@cython.final
cdef class Sketch:
    cdef const int8_t[:, ::1] codes
    cdef const float[::1] scales, center
    cdef const uint64_t[:, ::1] signs

    def __init__(self, codes, scales, center, signs):
        """A code times its scale has length 1. A sign's bit is set where that exceeds `center`.

        In: codes (n, dim), scales (n,), center (dim,), signs (dim, ceil(n / 64)).
        """
        self.codes, self.scales, self.center, self.signs = codes, scales, center, signs

    def nearest(self, const int8_t[:, ::1] queries, int64_t[:, ::1] rows, double[:, ::1] cosines):
        """Nearest first, and ties by row. Places keep -1 and 0 if too few cosines are positive.

        In: queries (m, dim). In/out: rows and cosines (m, k), with k > 0.
        """
        cdef Py_ssize_t n = self.codes.shape[0], dim = self.codes.shape[1]
        cdef Py_ssize_t last = rows.shape[1] - 1, spent = 0, q, k, count, at
        cdef int32_t[:, ::1] scratch = np.empty((2, max(n, dim)), np.int32)
        cdef int16_t[::1] query = np.empty(dim, np.int16)
        cdef double scale, cosine
        with nogil:
            for q in range(queries.shape[0] if n else 0):
                scale = 0
                for k in range(dim):
                    query[k] = queries[q, k]
                    scale += <int32_t>query[k] * query[k]
                if scale == 0:
                    continue
                scale = 1 / sqrt(scale)
                if n <= FEW or dim < NARROW:
                    count = n
                    for k in range(n):
                        scratch[0, k] = k
                else:
                    count = self._candidates(&query[0], scale, &scratch[0, 0], &scratch[1, 0])
                simd.code_dots(
                    &self.codes[0, 0], dim, &scratch[0, 0], count, &query[0], &scratch[1, 0])
                for k in range(count):
                    cosine = min(1.0, scratch[1, k] * scale * self.scales[scratch[0, k]])
                    if cosine > cosines[q, last]:
                        at = last
                        while at and cosines[q, at - 1] < cosine:
                            cosines[q, at], rows[q, at] = cosines[q, at - 1], rows[q, at - 1]
                            at -= 1
                        cosines[q, at], rows[q, at] = cosine, scratch[0, k]
                spend(&spent, n + count * dim)

    cdef Py_ssize_t _candidates(self, const int16_t* query, double scale, int32_t* candidates,
                                int32_t* votes) noexcept nogil:
        """List the vectors whose signs agree best, in rising order. Returns their number."""
        cdef Py_ssize_t n = self.codes.shape[0], words = self.signs.shape[1]
        cdef Py_ssize_t count = 0, kept = 0, start = 0, width, group, j, k
        cdef uint64_t[DIGITS * TALLY] digits
        cdef const uint64_t* rows[CONSULTED]
        cdef uint64_t[CONSULTED] flips
        cdef Py_ssize_t[CONSULTED + 1] histogram
        cdef uint64_t hopeful
        cdef uint64_t[DIGITS] least_digits
        cdef Py_ssize_t above = 0  # candidates so far with more votes than `least`
        cdef int bit, agreed, least = ENOUGH
        self._choose_rows(query, scale, votes, rows, flips)
        memset(histogram, 0, sizeof(histogram))
        _broadcast_bits(least, least_digits)
        while start < words:
            width = min(TALLY, words - start)
            memset(digits, 0, sizeof(digits))
            for group in range(CONSULTED // 8):
                simd.tally_bits(&rows[8 * group], &flips[8 * group], width, digits)
            for j in range(width):
                hopeful = _at_least(&digits[j], least_digits)
                while hopeful:
                    bit, agreed = _lowest_bit(hopeful), 0
                    hopeful &= hopeful - 1
                    for k in range(DIGITS):
                        agreed |= <int>(digits[k * TALLY + j] >> bit & 1) << k
                    if 64 * (start + j) + bit < n:
                        candidates[count], votes[count] = 64 * (start + j) + bit, agreed
                        histogram[agreed] += 1
                        count += 1
                        above += agreed > least
                while above >= CANDIDATES:
                    least += 1
                    above -= histogram[least]
                    _broadcast_bits(least, least_digits)
            for k in range(CONSULTED):
                rows[k] += width
            start += width
        for k in range(count):
            candidates[kept] = candidates[k]
            kept += votes[k] >= least
        return kept

    cdef void _choose_rows(self, const int16_t* query, double scale, int32_t* levels,
                           const uint64_t** rows, uint64_t* flips) noexcept nogil:
        """Pick the coordinates farthest from the mean, flipped so that a set bit agrees."""
        cdef Py_ssize_t dim = self.codes.shape[1], above = 0, taken = 0, k
        cdef Py_ssize_t[128] histogram
        cdef float largest = 1e-20
        cdef int level = 127
        memset(histogram, 0, sizeof(histogram))
        for k in range(dim):
            largest = max(largest, fabsf(query[k] * scale - self.center[k]))
        for k in range(dim):
            levels[k] = <int>(fabsf(query[k] * scale - self.center[k]) / largest * 127)
            histogram[levels[k]] += 1
        while above + histogram[level] < CONSULTED:
            above += histogram[level]
            level -= 1
        for k in range(dim):
            if levels[k] > level or (levels[k] == level and above < CONSULTED):
                above += levels[k] == level
                rows[taken] = &self.signs[k, 0]
                flips[taken] = 0 if query[k] * scale > self.center[k] else ~(<uint64_t>0)
                taken += 1
