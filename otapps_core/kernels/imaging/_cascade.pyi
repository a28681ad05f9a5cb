import numpy as np
from numpy.typing import NDArray

from ..._types import Floats32, Integers

def scan(
    image: NDArray[np.uint8],
    corners: Integers,
    blocks: NDArray[np.int32],
    subsets: NDArray[np.uint32],
    votes: Floats32,
    stage_stops: NDArray[np.int32],
    thresholds: Floats32,
    integral: Integers,
    n_passed: NDArray[np.int32],
) -> None: ...
