"""What the exact methods return, and how they stand in a large cost for a forbidden arc."""

import math
from typing import NamedTuple

import numpy as np

from ..._types import Floats, Integers
from ..._validation import MASS_TOLERANCE
from ...kernels.exact._simplex import COST_LIMIT

#: The relative duality gap that a method must certify.
CERTIFIED_GAP = 1e-10


class Solution(NamedTuple):
    """An optimal plan between positive weights, with its dual potentials `f` and `g`."""

    value: float
    #: A bound on the relative duality gap.
    gap: float
    pivots: int
    rows: Integers
    columns: Integers
    flows: Floats
    f: Floats
    g: Floats

    def transposed(self) -> "Solution":
        """Return the solution of the transposed problem."""
        return self._replace(rows=self.columns, columns=self.rows, f=self.g, g=self.f)

    def scaled(self, factor: float) -> "Solution":
        """Return the solution for the cost times `factor`."""
        if factor == 1:
            return self
        with np.errstate(over="ignore"):
            return self._replace(value=self.value * factor, f=self.f * factor, g=self.g * factor)


def prohibitive_cost(costs: Floats, n: int, m: int) -> tuple[float, float]:
    """Return a "big M" cost for forbidden arcs, and a scale to multiply the other costs by.

    No path of allowed arcs costs more than M. The scale is 1 unless M would overflow the kernel.
    """
    longest_path = 2 * min(n, m) + 2
    largest = float(np.abs(costs).max(initial=0)) or 1.0
    scale = 2.0**-128 if largest > COST_LIMIT / longest_path else 1.0
    return longest_path * (largest * scale), scale


def drop_forbidden_arcs(
    solution: Solution, a: Floats, b: Floats, costs: Floats, prohibitive: float
) -> Solution:
    """Remove the plan's arcs whose `costs` are prohibitive, or raise if they carry real mass.

    Weights that differ by rounding may leave a trace of a point's mass with nowhere to go.
    """
    allowed = costs < prohibitive
    if allowed.all():
        return solution
    forbidden_flows = solution.flows[~allowed]
    capacities = np.minimum(a[solution.rows], b[solution.columns])[~allowed]
    if (forbidden_flows > MASS_TOLERANCE * capacities).any():
        raise infeasible(forbidden_flows.sum())
    return solution._replace(
        value=float(solution.flows[allowed] @ costs[allowed]),
        rows=solution.rows[allowed],
        columns=solution.columns[allowed],
        flows=solution.flows[allowed],
    )


def infeasible(stranded: float) -> ValueError:
    """Return the error for a problem in which this much mass has no allowed arc to take."""
    return ValueError(
        f"No plan has a finite cost: a mass of {stranded:.3g} can only move where "
        "the cost is infinite. Allow more arcs, or change the weights."
    )


def relative_gap(excess: float, magnitude: float) -> float:
    """Return a bound on the duality gap, `excess`, as a share of ⟨P, |C|⟩."""
    if excess == 0:
        return 0.0
    return float(excess) / magnitude if magnitude else math.inf
