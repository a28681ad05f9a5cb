"""Numbering the distinct runs of bytes, and counting each sequence's distinct numbers."""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcmp, memcpy

from .._support cimport spend

import os

import numpy as np


cpdef enum:  # a byte's kind is a sum of these
    GAP = 1
    OPENER = 2
    CLOSER = 4

# No result depends on it, and no input can foresee it.
cdef uint64_t _KEY = int.from_bytes(os.urandom(8), "little")


cdef inline uint32_t _hash(const uint8_t* run, Py_ssize_t size) noexcept nogil:
    cdef uint64_t value = _KEY
    cdef Py_ssize_t k
    for k in range(size):
        value = (value ^ run[k]) * 0x9E3779B97F4A7C15ULL
        value ^= value >> 29
    return value >> 32


@cython.final
cdef class _Table:
    """A hash table with open addressing. A slot is a run's hash and its number plus 1, or 0."""

    cdef uint64_t[::1] slots
    cdef int64_t[::1] ends
    cdef uint8_t[::1] runs
    cdef Py_ssize_t count

    def __init__(self, Py_ssize_t n_bytes):
        self.slots, self.ends = np.zeros(1024, np.uint64), np.zeros(1024, np.int64)
        self.runs = np.empty(n_bytes + 1, np.uint8)

    cdef int32_t number(self, const uint8_t* run, Py_ssize_t size, uint8_t gap) except -1 nogil:
        cdef uint64_t hashed = _hash(run, size), mask = self.slots.shape[0] - 1, at = hashed & mask
        cdef Py_ssize_t k, start
        while self.slots[at]:
            if self.slots[at] >> 32 == hashed:
                k = <uint32_t>self.slots[at] - 1
                start = self.ends[k]
                if (self.ends[k + 1] - start == size + 1
                        and not memcmp(&self.runs[start], run, size)):
                    return k
            at = (at + 1) & mask
        start = self.ends[self.count]
        memcpy(&self.runs[start], run, size)
        self.runs[start + size] = gap
        self.count += 1
        self.slots[at], self.ends[self.count] = hashed << 32 | self.count, start + size + 1
        if 2 * self.count > self.slots.shape[0]:
            self._grow()
        return self.count - 1

    cdef int _grow(self) except -1 with gil:
        cdef uint64_t[::1] old = self.slots
        cdef uint64_t mask = 2 * old.shape[0] - 1, at
        cdef Py_ssize_t k
        self.slots, self.ends = np.zeros(mask + 1, np.uint64), np.resize(self.ends, mask + 1)
        for k in range(old.shape[0]):
            if old[k]:
                at = old[k] >> 32 & mask
                while self.slots[at]:
                    at = (at + 1) & mask
                self.slots[at] = old[k]
        return 0


def number_runs(const uint8_t[::1] data, const int64_t[::1] starts, const uint8_t[::1] kinds,
                uint8_t gap):
    """Split records into runs of bytes, and number the distinct runs in order of first use.

    Returns the runs' numbers, the offset of each record's first, and the distinct runs, each
    followed by `gap`.

    In: data (total,), starts (n + 1,), kinds (256,). total + n is below 2^31.
    """
    cdef Py_ssize_t n = starts.shape[0] - 1, count = 0, spent = 0, i, at, first, last
    cdef _Table table = _Table(data.shape[0] + n)
    cdef int32_t[::1] numbers = np.empty((data.shape[0] + n) // 2 + 1, np.int32)
    cdef int64_t[::1] bounds = np.zeros(n + 1, np.int64)
    with nogil:
        for i in range(n):
            at = starts[i]
            while at < starts[i + 1]:
                if kinds[data[at]] & (GAP | OPENER):
                    at += 1
                    continue
                first = at
                while at < starts[i + 1] and not kinds[data[at]] & GAP:
                    at += 1
                last = at
                while last > first and kinds[data[last - 1]] & CLOSER:
                    last -= 1
                if last > first:
                    numbers[count] = table.number(&data[first], last - first, gap)
                    count += 1
            bounds[i + 1] = count
            spend(&spent, 16 * (starts[i + 1] - starts[i]))
    distinct = np.asarray(table.runs)[:table.ends[table.count]].tobytes()
    return np.asarray(numbers)[:count], np.asarray(bounds), distinct


def tally(const int32_t[::1] numbers, const int64_t[::1] starts, Py_ssize_t n_numbers):
    """Count the distinct numbers of 0 or more in each sequence.

    Returns those numbers, their counts, and the offset of each sequence's first.

    In: numbers (total,), all below n_numbers; starts (n + 1,).
    """
    cdef Py_ssize_t n = starts.shape[0] - 1, count = 0, spent = 0, i, at, number
    cdef int64_t[::1] places = np.full(n_numbers, -1, np.int64), bounds = np.zeros(n + 1, np.int64)
    cdef int32_t[::1] members = np.empty(numbers.shape[0], np.int32)
    cdef double[::1] counts = np.empty(numbers.shape[0])
    with nogil:
        for i in range(n):
            for at in range(starts[i], starts[i + 1]):
                number = numbers[at]
                if number < 0:
                    continue
                if places[number] < bounds[i]:
                    places[number], members[count], counts[count] = count, number, 0
                    count += 1
                counts[places[number]] += 1
            bounds[i + 1] = count
            spend(&spent, 16 * (starts[i + 1] - starts[i]))
    return np.array(members[:count]), np.array(counts[:count]), np.asarray(bounds)
