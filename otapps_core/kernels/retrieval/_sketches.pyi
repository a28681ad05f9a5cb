import numpy as np
from numpy.typing import NDArray

from ..._types import Floats, Floats32, Integers

class Sketch:
    def __init__(
        self, codes: NDArray[np.int8], scales: Floats32, center: Floats32, signs: NDArray[np.uint64]
    ) -> None: ...
    def nearest(self, queries: NDArray[np.int8], rows: Integers, cosines: Floats) -> None: ...
