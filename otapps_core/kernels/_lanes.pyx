"""One barycenter step on a sparse-plus-constant kernel, forwards and backwards.

A cache line's worth of mixtures lies in the last axis of every array, so that each entry of the
kernel is one vector product, and one atom's whole step stays in cache.
"""

from cython cimport floating
from libc.stdint cimport int32_t, int64_t

from ._cpu cimport simd
from ._support cimport aligned

import numpy as np


def forward(sides, double constant, const floating[:, ::1] atoms, const floating[:, ::1] b,
            const floating[:, :, ::1] before, floating[:, :, ::1] psi, floating[:, :, ::1] phi):
    """With v = b / before: psi = K v, and phi = K^T (atoms / psi). Returns the largest sum of v."""
    cdef const int64_t[::1] starts = sides[0][0], starts_t = sides[1][0]
    cdef const int32_t[::1] columns = sides[0][1], columns_t = sides[1][1]
    cdef const floating[::1] values = sides[0][2], values_t = sides[1][2]
    cdef Py_ssize_t n = atoms.shape[1], s, i, k
    cdef floating[::1] scratch = aligned(n * b.shape[1], np.asarray(b).dtype)
    cdef floating* x = &scratch[0]
    cdef floating* out
    cdef const floating* top = &b[0, 0]
    cdef const floating* bottom
    cdef floating[16] total
    cdef floating atom, largest = 0
    with nogil:
        for s in range(atoms.shape[0]):
            bottom, out = &before[s, 0, 0], &psi[s, 0, 0]
            for k in range(n * lanes(x)):
                x[k] = top[k] / bottom[k]
            product(&starts[0], &columns[0], &values[0], constant, n, x, out, total)
            for k in range(lanes(x)):
                largest = max(largest, total[k])
            for i in range(n):
                atom = atoms[s, i]
                for k in range(lanes(x)):
                    x[i * lanes(x) + k] = atom / out[i * lanes(x) + k]
            product(&starts_t[0], &columns_t[0], &values_t[0], constant, n, x, &phi[s, 0, 0], total)
    return largest


def backward(sides, double constant, const floating[:, ::1] atoms, const floating[:, ::1] b,
             const floating[:, :, ::1] before, const floating[:, :, ::1] psi,
             const floating[:, :, ::1] phi, const floating[:, ::1] weights,
             const floating[:, ::1] d_log_b, floating[:, :, ::1] carry, floating[:, ::1] d_atoms):
    """Add to `d_atoms`, and replace `carry` by minus the gradient in log v."""
    cdef const int64_t[::1] starts = sides[0][0], starts_t = sides[1][0]
    cdef const int32_t[::1] columns = sides[0][1], columns_t = sides[1][1]
    cdef const floating[::1] values = sides[0][2], values_t = sides[1][2]
    cdef Py_ssize_t n = atoms.shape[1], s, i, k, at
    cdef floating[::1] scratch = aligned(n * b.shape[1], np.asarray(b).dtype)
    cdef floating* x = &scratch[0]
    cdef floating* out
    cdef const floating* top
    cdef const floating* bottom
    cdef floating[16] total, own
    cdef floating atom
    with nogil:
        for s in range(atoms.shape[0]):
            top, bottom, out = &d_log_b[0, 0], &phi[s, 0, 0], &carry[s, 0, 0]
            for k in range(lanes(x)):
                own[k] = weights[s, k]
            for i in range(n):
                for k in range(lanes(x)):
                    at = i * lanes(x) + k
                    x[at] = (own[k] * top[at] + out[at]) / bottom[at]
            product(&starts[0], &columns[0], &values[0], constant, n, x, out, total)
            bottom = &psi[s, 0, 0]
            for i in range(n):
                atom, at = atoms[s, i], i * lanes(x)
                for k in range(lanes(x)):
                    own[k] = out[at + k] / bottom[at + k]
                for k in range(lanes(x)):
                    x[at + k] = own[k] * atom / bottom[at + k]
                for k in range(4, lanes(x)):
                    own[k % 4] += own[k]
                d_atoms[s, i] += (own[0] + own[1]) + (own[2] + own[3])
            product(&starts_t[0], &columns_t[0], &values_t[0], constant, n, x, out, total)
            top, bottom = &b[0, 0], &before[s, 0, 0]
            for k in range(n * lanes(x)):
                out[k] *= top[k] / bottom[k]


cdef inline Py_ssize_t lanes(const floating* x) noexcept nogil:
    return 64 // sizeof(floating)


cdef inline void product(
    const int64_t* starts, const int32_t* columns, const floating* values, floating constant,
    Py_ssize_t n, const floating* x, floating* out, floating* sums
) noexcept nogil:
    """out = (A + constant) x, and sums = the column sums of x."""
    cdef Py_ssize_t i, k
    cdef floating[16] total
    for k in range(lanes(x)):
        total[k] = 0
    for i in range(n):
        for k in range(lanes(x)):
            total[k] += x[i * lanes(x) + k]
    simd.sparse_product(starts, columns, values, floating is float, n, x, out)
    for k in range(lanes(x)):
        sums[k], total[k] = total[k], constant * total[k]
    for i in range(n):
        for k in range(lanes(x)):
            out[i * lanes(x) + k] += total[k]
