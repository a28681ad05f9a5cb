"""From the cost that a user passes to the `Cost` that solvers read."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._validation import real_array
from ._cost import Cost, ImplicitCost
from ._dense import DenseCost
from ._sparse import SparseCost

CostLike: TypeAlias = ArrayLike | ImplicitCost | Cost


def as_cost(cost: CostLike, sparse: bool = False) -> Cost:
    """Wrap a matrix or a public cost in a `Cost`.

    With `sparse`, also accept a SciPy sparse array, whose missing entries are forbidden arcs.
    """
    if type(cost) is np.ndarray:  # the usual case, and a quicker test than those below
        return DenseCost(real_array(cost, "cost", 2))
    if hasattr(cost, "lovasz"):
        raise TypeError(f"cost is a {type(cost).__name__}, which is not linear. Use structured.")
    if sparse and hasattr(cost, "tocsr"):
        return SparseCost(cost)
    if isinstance(cost, Cost):
        return cost
    if isinstance(cost, ImplicitCost):
        return cost._for_solvers()
    return DenseCost(real_array(cost, "cost", 2))
