"""Feasible plans that need no pivot: the north-west corner rule, and a greedy one."""

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs
from libc.stdint cimport int64_t

from .._support cimport add_exactly

import numpy as np


cdef inline bint is_rounding(double rest, double mass, double shipped) noexcept nogil:
    """Return whether what is left of a mass is only the rounding of those before it."""
    return rest <= 2 * DBL_EPSILON * shipped and rest <= 1e-5 * mass


def northwest_corner(const double[::1] a, const int64_t[::1] a_starts, const double[::1] b,
                     const int64_t[::1] b_starts):
    """Apply the north-west corner rule to each segment of `a` and the same segment of `b`.

    The two have nearly equal totals.
    In: a (n,), b (m,), a_starts and b_starts (segments + 1,). Returns rows, columns and flows.
    Each step moves on by one row or one column, so some flows are 0.
    """
    cdef Py_ssize_t most = a.shape[0] + b.shape[0], count = 0, k, i, j, last_i, last_j
    ends = np.empty((2, most), np.int64)
    flow_array = np.empty(most)
    cdef int64_t[:, ::1] end = ends
    cdef double[::1] flows = flow_array
    cdef double supply, demand, supply_error, demand_error, shipped, flow
    with nogil:
        for k in range(a_starts.shape[0] - 1):
            i, last_i = a_starts[k], a_starts[k + 1] - 1
            j, last_j = b_starts[k], b_starts[k + 1] - 1
            if i > last_i or j > last_j:
                continue
            supply, demand, supply_error, demand_error, shipped = a[i], b[j], 0, 0, 0
            while True:
                if supply + supply_error <= demand + demand_error:
                    flow = supply + supply_error
                    add_exactly(&demand, &demand_error, -supply)
                    demand_error -= supply_error
                    supply = supply_error = 0
                else:
                    flow = demand + demand_error
                    add_exactly(&supply, &supply_error, -demand)
                    supply_error -= demand_error
                    demand = demand_error = 0
                shipped += flow
                if is_rounding(supply + supply_error, a[i], shipped):
                    supply = supply_error = 0
                if is_rounding(demand + demand_error, b[j], shipped):
                    demand = demand_error = 0
                # Rounding can use up one side early. Its last point then serves the other's rest.
                if i == last_i:
                    flow += demand + demand_error
                    demand = demand_error = 0
                if j == last_j:
                    flow += supply + supply_error
                    supply = supply_error = 0
                end[0, count], end[1, count], flows[count] = i, j, flow
                count += 1
                if i < last_i and supply + supply_error == 0:
                    i += 1
                    supply, supply_error = a[i], 0
                elif j < last_j:
                    j += 1
                    demand, demand_error = b[j], 0
                else:
                    break
    return ends[0, :count], ends[1, :count], flow_array[:count]


def price_sorted_plan(const double[::1] x, const int64_t[::1] x_ids, const double[::1] y,
                      const int64_t[::1] y_ids, bint squared, int64_t[::1] rows,
                      int64_t[::1] columns, double[::1] flows):
    """Price a north-west corner plan between sorted points, with potentials tight along it.

    In: x and x_ids (n,), y and y_ids (m,); the ids number the points in the results.
    In/out: rows, columns and flows (n + m - 1,), whose positive flows are moved to the front.
    Returns how many those are, the value, f and g.
    """
    potentials = np.zeros(x.shape[0]), np.zeros(y.shape[0])
    cdef double[::1] f = potentials[0], g = potentials[1]
    cdef double value = 0, value_error = 0, last = 0, last_error = 0, before = 0, cost
    cdef Py_ssize_t used = 0, i = 0, k, j
    with nogil:
        for k in range(rows.shape[0]):  # `last` is row i's potential, summed without drift
            j = columns[k]
            cost = fabs(x[rows[k]] - y[j])
            cost *= cost if squared else 1
            if rows[k] != i:
                i = rows[k]
                add_exactly(&last, &last_error, cost)
                add_exactly(&last, &last_error, -before)
                f[x_ids[i]] = last + last_error
            else:
                g[y_ids[j]] = (cost - last) - last_error
            before = cost
            add_exactly(&value, &value_error, flows[k] * cost)
            rows[used], columns[used], flows[used] = x_ids[i], y_ids[j], flows[k]
            used += flows[used] > 0
    return used, value + value_error, *potentials
