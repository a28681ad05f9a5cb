from ..._types import Floats, Integers

class ColumnPaths:
    n_augmentations: int
    def __init__(
        self, a: Floats, b: Floats, cost: Floats, prices: Floats, horizon: float
    ) -> None: ...
    def solve(self) -> tuple[Integers, Integers, Floats] | None: ...

def row_minima(cost: Floats, prices: Floats) -> Floats: ...
