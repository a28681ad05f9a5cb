"""From rough potentials to a certain lower bound, and from a rough plan to a true one."""

import numpy as np

from ..._types import Floats, Integers
from ...costs._cost import Cost
from .._plans import SparsePlan
from ..exact._exact import exact

_LARGEST_EXACT = 1 << 22  # entries


def feasible_potentials(cost: Cost, a: Floats, b: Floats, f: Floats) -> tuple[Floats, Floats]:
    """Two c-transforms, in float64. Empty bins constrain nothing, but get potentials."""
    with np.errstate(invalid="ignore"):
        g = cost.c_transform(np.where(a > 0, f, -np.inf), True)
        f = cost.c_transform(np.where(b > 0, g, -np.inf), False)
        f[np.isinf(f)] = 0
        g = cost.c_transform(f, True)
    return f, np.where(np.isinf(g), 0, g)


def merged(shape: tuple[int, int], rows: Integers, columns: Integers, flows: Floats) -> SparsePlan:
    """Add up the flows of each route."""
    used = flows > 0
    routes, inverse = np.unique(rows[used] * shape[1] + columns[used], return_inverse=True)
    totals = np.bincount(inverse, flows[used]).astype(np.float64)
    return SparsePlan(shape, routes // shape[1], routes % shape[1], totals)


def round_plan(cost: Cost, a: Floats, b: Floats, rough: SparsePlan) -> SparsePlan:
    """Scale a sparse plan towards its marginals, trim it, and ship what is left.

    That goes exactly if it is small, and else in order of index.
    """
    rows, columns, flows = rough.rows, rough.columns, rough.flows.copy()
    scalings = 2 * int(np.clip(1e7 / len(flows), 50, 1000))
    for step in range(scalings + 2):
        bins, mass = ((rows, a), (columns, b))[step % 2]
        factors = mass / np.bincount(bins, flows, len(mass)).clip(1e-100)
        if 20 <= step < scalings - 20:  # over-relaxed, which is several times as quick
            factors *= factors.clip(0.9, 1.1) ** 0.8
        flows *= (factors if step < scalings else factors.clip(max=1))[bins]
    supply, demand = (
        (mass - np.bincount(bins, flows, len(mass))).clip(0)
        for bins, mass in ((rows, a), (columns, b))
    )
    i, j = np.flatnonzero(supply > 1e-14 * a), np.flatnonzero(demand > 1e-14 * b)
    if not (len(i) and len(j)):
        return merged(cost.shape, rows, columns, flows)
    supply, demand = supply[i], demand[j] * (supply[i].sum() / demand[j].sum())
    if len(i) * len(j) <= _LARGEST_EXACT:
        try:
            rest = exact(supply, demand, cost.block(i, j)).sparse_plan.tocoo()
        except ValueError:  # only forbidden routes are left, so some of the plan must change
            whole = exact(a, b, cost).sparse_plan.tocoo()
            return merged(cost.shape, whole.row.astype(np.int64), whole.col, whole.data)
        givers, takers, amounts = rest.row, rest.col, rest.data
    else:
        ends = np.cumsum(supply), np.cumsum(demand)
        cuts = np.union1d(*ends)
        givers, takers = (np.searchsorted(end, cuts).clip(max=len(end) - 1) for end in ends)
        amounts = np.diff(cuts, prepend=0)
    rows, columns = np.append(rows, i[givers]), np.append(columns, j[takers])
    return merged(cost.shape, rows, columns, np.append(flows, amounts))
