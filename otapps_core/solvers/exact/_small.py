"""Exact transport on a small matrix, by a kernel that also checks the input."""

from numpy.typing import ArrayLike

from ..._scratch import Scratch, padded
from ..._types import ALL
from ..._validation import kernel_array, unchecked_weights
from ...costs._cost import Cost
from ...costs._dense import DenseCost
from ...costs._sparse import SparseCost
from ...kernels.exact._simplex import should_transpose
from ...kernels.exact._stack import SimplexStack
from .._plans import SparsePlan
from .._transport import Transport

#: From this many entries, a matrix takes long enough for the choice of a method to pay.
_MATRIX_BELOW = 128**2
#: The same for the rows of a matrix with few columns.
_ROWS_BELOW = 2000
#: The same for a computed cost, whose structure allows quicker methods.
_COMPUTED_BELOW = 60**2

_scratch = Scratch(SimplexStack, keep_below=1 << 21)


def is_small(n: int, m: int) -> bool:
    """Return whether an n × m matrix suits the kernel."""
    return 0 < n * m < _MATRIX_BELOW and n < _ROWS_BELOW and not should_transpose(n, m)


def small_kernel(n: int, m: int) -> SimplexStack:
    """Return this thread's kernel, with room for n × m problems."""
    return _scratch.get(n, m, n * padded(m))


def solve_small(a: ArrayLike | None, b: ArrayLike | None, cost: Cost) -> Transport | None:
    """Return `exact`'s result, or None for a problem that is large, invalid or out of range."""
    n, m = cost.shape
    if not is_small(n, m):
        return None
    if type(cost) is DenseCost:
        matrix = cost.source
    elif n * m < _COMPUTED_BELOW and not isinstance(cost, SparseCost):
        matrix = cost.block(ALL, ALL)
    else:
        return None
    fields = small_kernel(n, m).solve_one(
        unchecked_weights(a, "a", n, "rows"),
        unchecked_weights(b, "b", m, "columns"),
        kernel_array(matrix),
    )
    if fields is None:
        return None
    value, gap, pivots, rows, columns, flows, f, g = fields
    return Transport(
        value=value,
        transport_cost=value,
        potentials=(f, g),
        converged=True,
        n_iter=pivots,
        residual=gap,
        solver="exact",
        _source=SparsePlan(cost.shape, rows, columns, flows),
    )
