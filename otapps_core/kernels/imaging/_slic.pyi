import numpy as np
from numpy.typing import NDArray

from ..._types import Floats32

def cluster(
    planes: Floats32,
    centers: Floats32,
    reach: int,
    spatial_weight: float,
    n_iter: int,
    labels: NDArray[np.int32],
) -> None: ...
