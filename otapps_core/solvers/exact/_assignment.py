"""Assignment problems: every weight is the same, so a row goes whole to one column."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..._types import Floats
from ...costs._cost import Cost
from ...costs._dense import DenseCost
from ...kernels.exact._assignment import assign, is_constant
from ._dummy_nodes import DummyNodes
from ._solution import CERTIFIED_GAP, Solution

#: Augmenting paths give way to the simplex if they look like needing more passes over the matrix
#: than this. A higher limit wastes more on the problems that the simplex solves sooner.
_SCANS_PER_ROW = 40
#: The simplex has a dummy node to cope with on a rectangle, so there the paths may take longer.
_RECTANGLE_SCANS_PER_ROW = 150
#: Between these sizes, checking the input and choosing a method can take longer than the paths.
_SHORTCUT_SIZES = range(64, 180)


def is_assignment(a: Floats, b: Floats, dummies: DummyNodes) -> bool:
    """Return whether the weights are all equal, and all of the shorter side has to move."""
    if dummies.supply and dummies.demand:
        return False
    has_matching_sides = a[0] == b[0] if dummies.exist else len(a) == len(b)
    return bool(has_matching_sides and is_constant(a) and is_constant(b))


def solve_assignment(weight: float, matrix: Floats) -> Solution | None:
    """Match the shorter side into the longer one, or return None if the simplex should.

    The longer side's other points go to a dummy node, whose arcs cost nothing.
    """
    n, m = matrix.shape
    if n > m:
        solution = solve_assignment(weight, matrix.T)
        return None if solution is None else solution.transposed()
    scans_per_row = _SCANS_PER_ROW if n == m else _RECTANGLE_SCANS_PER_ROW
    fields = assign(np.ascontiguousarray(matrix), weight, scans_per_row)
    if fields is None:
        return None
    solution = Solution(*fields)
    return solution if solution.gap <= CERTIFIED_GAP else None


def solve_plain_assignment(a: ArrayLike | None, b: ArrayLike | None, cost: Cost) -> Solution | None:
    """Solve a small square assignment from unchecked weights. Return None for any other input."""
    n, m = cost.shape
    if n != m or n not in _SHORTCUT_SIZES or type(cost) is not DenseCost:
        return None
    weight = _common_weight(a, n)
    if weight is None or weight != _common_weight(b, n):
        return None
    solution = solve_assignment(weight, np.asarray(cost.source, np.float64))
    return solution if solution is not None and math.isfinite(solution.value) else None


def _common_weight(weights: ArrayLike | None, n: int) -> float | None:
    """Return the weight of each of n points, or None unless it is plainly valid and the same."""
    if weights is None:
        return 1 / n
    if type(weights) is not np.ndarray or weights.shape != (n,) or weights.dtype != np.float64:
        return None
    if not (weights.flags.c_contiguous and is_constant(weights)):
        return None
    weight = float(weights[0])
    return weight if 0 < n * weight < math.inf else None
