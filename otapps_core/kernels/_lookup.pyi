from typing import Any

from numpy.typing import NDArray

from .._types import Floats32

def interpolate(
    table: Floats32, size: int, values: NDArray[Any], weights: Floats32 | None, out: NDArray[Any]
) -> None: ...
