"""From rough potentials to a certain lower bound, and from a rough plan to a feasible one."""

import numpy as np

from ..._types import Floats, Integers
from ...costs._cost import Cost
from .._plans import SparsePlan
from ..exact._exact import exact

#: Leftover mass is moved optimally if that problem has at most so many entries.
_MAX_EXACT_ENTRIES = 1 << 22
#: The first and last scalings are plain. Those between are over-relaxed, which is far quicker.
_PLAIN_SCALINGS = 20


def feasible_potentials(cost: Cost, a: Floats, b: Floats, f: Floats) -> tuple[Floats, Floats]:
    """Turn a rough `f` into a feasible dual pair, by c-transforms in float64.

    Empty bins constrain nothing, but they get potentials.
    """
    with np.errstate(invalid="ignore"):
        g = cost.c_transform(np.where(a > 0, f, -np.inf), True)
        f = cost.c_transform(np.where(b > 0, g, -np.inf), False)
        f[np.isinf(f)] = 0
        g = cost.c_transform(f, True)
    return f, np.where(np.isinf(g), 0, g)


def sum_duplicate_arcs(
    shape: tuple[int, int], rows: Integers, columns: Integers, flows: Floats
) -> SparsePlan:
    """Return the plan in which each arc has the sum of its flows in this list."""
    used = flows > 0
    keys, inverse = np.unique(rows[used] * shape[1] + columns[used], return_inverse=True)
    totals = np.bincount(inverse, flows[used]).astype(np.float64)
    return SparsePlan(shape, keys // shape[1], keys % shape[1], totals)


def round_plan(cost: Cost, a: Floats, b: Floats, rough: SparsePlan) -> SparsePlan:
    """Scale a sparse plan to just within its marginals, and then move the mass that is left."""
    flows = _scale_below_marginals(rough, a, b)
    supply = (a - np.bincount(rough.rows, flows, len(a))).clip(0)
    demand = (b - np.bincount(rough.columns, flows, len(b))).clip(0)
    rows_left = np.flatnonzero(supply > 1e-14 * a)
    columns_left = np.flatnonzero(demand > 1e-14 * b)
    if not (len(rows_left) and len(columns_left)):
        return sum_duplicate_arcs(cost.shape, rough.rows, rough.columns, flows)
    supply = supply[rows_left]
    demand = demand[columns_left] * (supply.sum() / demand[columns_left].sum())
    if len(supply) * len(demand) > _MAX_EXACT_ENTRIES:
        i, j, extra_flows = _northwest_corner(supply, demand)
    else:
        try:
            i, j, extra_flows = _optimal_arcs(supply, demand, cost.block(rows_left, columns_left))
        except ValueError:  # only forbidden arcs are left, so some of the plan must change
            return sum_duplicate_arcs(cost.shape, *_optimal_arcs(a, b, cost))
    rows = np.append(rough.rows, rows_left[i])
    columns = np.append(rough.columns, columns_left[j])
    return sum_duplicate_arcs(cost.shape, rows, columns, np.append(flows, extra_flows))


def _scale_below_marginals(plan: SparsePlan, a: Floats, b: Floats) -> Floats:
    """Return the flows after Sinkhorn scaling, cut so that no row or column has too much."""
    flows = plan.flows.copy()
    n_scalings = 2 * int(np.clip(1e7 / len(flows), 50, 1000))
    sides = ((plan.rows, a), (plan.columns, b))
    for step in range(n_scalings + 2):
        bins, mass = sides[step % 2]
        factors = mass / np.bincount(bins, flows, len(mass)).clip(1e-100)
        if step >= n_scalings:
            factors = factors.clip(max=1)
        elif _PLAIN_SCALINGS <= step < n_scalings - _PLAIN_SCALINGS:
            factors *= factors.clip(0.9, 1.1) ** 0.8
        flows *= factors[bins]
    return flows


def _optimal_arcs(a: Floats, b: Floats, cost: Floats | Cost) -> tuple[Integers, Integers, Floats]:
    """Return the rows, columns and flows of an optimal plan."""
    plan = exact(a, b, cost).sparse_plan.tocoo()
    return plan.row.astype(np.int64), plan.col, plan.data


def _northwest_corner(a: Floats, b: Floats) -> tuple[Integers, Integers, Floats]:
    """Return the rows, columns and flows of the plan that matches mass in order of index."""
    row_ends = np.cumsum(a)
    column_ends = np.cumsum(b)
    cuts = np.union1d(row_ends, column_ends)
    rows = np.searchsorted(row_ends, cuts).clip(max=len(a) - 1)
    columns = np.searchsorted(column_ends, cuts).clip(max=len(b) - 1)
    return rows, columns, np.diff(cuts, prepend=0)
