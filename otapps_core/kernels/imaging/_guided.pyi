from typing import Any

from numpy.typing import NDArray

from ..._types import Floats32

def sum_blocks(rows: NDArray[Any], factor: int, out: Floats32) -> None: ...
def fit_maps(
    guide: Floats32,
    target: Floats32,
    gains: Floats32,
    eps: float,
    start: int,
    stop: int,
    maps: Floats32,
) -> None: ...
def apply_maps(
    maps: Floats32,
    factor: int,
    first_row: int,
    rows: NDArray[Any],
    weights: Floats32 | None,
    out: NDArray[Any],
) -> None: ...
