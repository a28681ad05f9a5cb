from ..._types import Floats

class SinkhornStack:
    def __init__(self, rows: int, columns: int, entries: int) -> None: ...
    def solve(
        self,
        a: Floats | None,
        b: Floats | None,
        costs: Floats,
        reg: float,
        tol: float,
        max_iter: int,
        initial_g: Floats | None,
        summaries: Floats,
        f: Floats,
        g: Floats,
        plans: Floats | None,
    ) -> list[int]: ...
