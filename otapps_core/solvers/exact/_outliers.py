"""Finding costs that are so far above the rest that a plan is unlikely to use them."""

import numpy as np

from ..._types import Floats
from ...kernels.exact._outliers import has_wide_range

#: A matrix with fewer entries is solved sooner than it is examined.
_MIN_ENTRIES = 40**2
#: About how many rows and columns are sampled.
_SAMPLE_SIDE = 24
#: The quantile of the costs that stands for those that a plan uses.
_LOW_QUANTILE = 0.03
#: The first cap, as a multiple of that cost. A lower one is quicker, and more often too low.
_HEADROOM = 30
#: A cap is tried only if the largest cost is this many times higher, since it may waste a solve.
_WORTHWHILE = 1000


def cost_caps(matrix: Floats) -> list[float]:
    """Return the caps to try on a matrix's costs, lowest first. Usually there are none.

    Huge costs do harm when they cut the cheap arcs' graph apart. Then the first row or the first
    column holds one, so those are always in the sample.
    """
    n, m = matrix.shape
    if n * m < _MIN_ENTRIES or not has_wide_range(matrix, _HEADROOM * _WORTHWHILE):
        return []
    lattice = matrix[:: 1 + n // _SAMPLE_SIDE, :: 1 + m // _SAMPLE_SIDE]
    sample = np.sort(lattice, axis=None)
    lowest = float(sample[0])
    above = sample[sample > lowest]
    highest = max(float(sample[-1]), float(matrix[0].max()), float(matrix[:, 0].max()))
    excess = _HEADROOM * (
        float(above[int(_LOW_QUANTILE * len(above))]) - lowest if len(above) else 0
    )
    if not 0 < _WORTHWHILE * excess < highest - lowest < np.inf:
        return []
    # Every row and every column needs an arc that is not capped.
    needed = max(float(matrix.min(axis=1).max()), float(matrix.min(axis=0).max()))
    excess = max(excess, 4 * (needed - lowest))
    excesses = (excess, _WORTHWHILE * excess)
    return [lowest + excess for excess in excesses if _WORTHWHILE * excess < highest - lowest]
