"""Reads the Gibbs kernels that 0.1 pickled inside `UnrolledBarycenter` and `SinkhornOracle`.

Such a kernel is never run. Its cost and regularisation are read from its raw attributes, and its
owner builds a new kernel from them.
"""

from typing import Any

from .. import GridCost
from .. import NeighborCost as NeighborCost
from ..costs._convert import as_cost


class _PickledKernel:
    """An empty object for pickle to fill with a kernel's attributes."""


# This module answers for `costs._kernels`, and for `costs._neighbours`, which held NeighborCost.
BlockKernel = _PickledKernel
GridKernel = _PickledKernel
NeighborKernel = _PickledKernel


def cost_and_reg(kernel: object) -> tuple[Any, float]:
    """Return the matrix or public cost that a kernel from 0.1 was built on, and its reg."""
    attributes = vars(kernel)
    if "_axes" in attributes:  # a GridKernel, which kept only the grid's shape
        return GridCost(attributes["_shape"]), attributes["_reg"]
    cost = as_cost(attributes["_cost"]).source
    if "_rate" in attributes:
        # A BlockKernel kept only 1 / reg. This may be one rounding away from the reg that was
        # given, but its reciprocal is the same rate, so the new kernel has the same entries.
        return cost, 1 / attributes["_rate"]
    return cost, attributes["_reg"]
