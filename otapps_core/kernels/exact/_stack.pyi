from ..._types import Floats, Integers

class SimplexStack:
    def __init__(self, rows: int, columns: int, entries: int) -> None: ...
    def solve(
        self,
        a: Floats | None,
        b: Floats | None,
        costs: Floats,
        summaries: Floats,
        f: Floats,
        g: Floats,
        plans: Floats,
    ) -> list[int]: ...
    def solve_one(
        self, a: Floats | None, b: Floats | None, cost: Floats
    ) -> tuple[float, float, int, Integers, Integers, Floats, Floats, Floats] | None: ...
