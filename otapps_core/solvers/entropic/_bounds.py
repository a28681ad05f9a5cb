"""Certified bounds on the unregularised value, from an entropic solution."""

import numpy as np

from ..._pool import split
from ..._types import Floats
from ...costs._cost import Cost
from .._transport import Transport

#: Costs are read in blocks of at most about this many entries, which stay in cache.
_BLOCK_ENTRIES = 1 << 18
#: A block and its temporaries take this many bytes for each entry.
_BYTES_PER_ENTRY = 32
#: Each bound is widened by this share of the potentials' size, to cover rounding.
_ROUNDING_MARGIN = 1e-12


def certified_bounds(
    result: Transport, a: Floats, b: Floats, cost: Cost, memory: float
) -> tuple[float, float]:
    """Return the value of feasible potentials and the cost of a feasible plan.

    Two c-transforms make the result's potentials feasible. Its plan is rounded as by Altschuler,
    Weed and Rigollet (2017): overfull columns are scaled down, and the mass that is then missing is
    shipped in proportion. Every cost is read twice, in blocks that fit in `memory` bytes.
    """
    rows = np.flatnonzero(a)
    columns = np.flatnonzero(b)
    supply = a[rows]
    demand = b[columns] * (a.sum() / b.sum())
    g = result.potentials[1][columns]
    log_v = g / result.reg + np.log(demand)
    block_entries = min(_BLOCK_ENTRIES, memory / _BYTES_PER_ENTRY)
    blocks = split(len(rows), int(1 + block_entries // len(columns)))

    # First pass: the c-transforms, and the plan's column sums.
    feasible_f = np.empty(len(rows))
    feasible_g = np.full(len(columns), np.inf)
    column_sums = np.zeros(len(columns))
    for block in blocks:
        costs = cost.block(rows[block], columns)
        feasible_f[block] = (costs - g).min(axis=1)
        np.minimum(feasible_g, (costs - feasible_f[block, None]).min(axis=0), out=feasible_g)
        column_sums += _entropic_plan(costs, supply[block], log_v, result.reg).sum(axis=0)
    lower = float(supply @ feasible_f + demand @ feasible_g)

    # Second pass: the cost of the rounded plan.
    kept_shares = demand / np.maximum(column_sums, demand)
    deficits = np.maximum(demand - column_sums, 0)
    deficit_shares = deficits / (deficits.sum() or 1)
    upper = 0.0
    for block in blocks:
        costs = cost.block(rows[block], columns)
        plan = _entropic_plan(costs, supply[block], log_v, result.reg)
        removed_from_rows = plan @ (1 - kept_shares)
        plan = plan * kept_shares + np.outer(removed_from_rows, deficit_shares)
        is_used = plan > 0  # an unused entry may have an infinite cost
        upper += float(plan[is_used] @ costs[is_used])

    margin = _ROUNDING_MARGIN * float(supply @ np.abs(feasible_f) + demand @ np.abs(feasible_g))
    return lower - margin, upper + margin


def _entropic_plan(costs: Floats, row_sums: Floats, log_v: Floats, reg: float) -> Floats:
    """Return diag(u) exp(−costs / reg) diag(v), for the u that gives these row sums."""
    log_plan = log_v - costs / reg
    plan = np.exp(log_plan - log_plan.max(axis=1, keepdims=True))
    return plan * (row_sums / plan.sum(axis=1))[:, None]
