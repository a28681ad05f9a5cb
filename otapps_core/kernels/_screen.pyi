import numpy as np
from numpy.typing import NDArray

from otapps_core._types import Floats, Integers

from ._duals import RoughDuals
from ._ground import CloudArrays

def table_stride(columns: int) -> int: ...

class Screen:
    def __init__(
        self, source: CloudArrays, i: int, target: CloudArrays, table: NDArray[np.uint8]
    ) -> None: ...
    def fill(self, start: int, stop: int) -> None: ...
    def relaxed_bounds(self, clouds: Integers) -> Floats: ...
    def shift(self, potentials: Floats) -> None: ...
    def sinkhorn_bounds(
        self, clouds: Integers, cutoff: float, duals: RoughDuals
    ) -> tuple[Floats, Floats]: ...
