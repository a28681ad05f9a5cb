from ..._types import Floats, Integers

def northwest_corner(
    a: Floats, a_starts: Integers, b: Floats, b_starts: Integers
) -> tuple[Integers, Integers, Floats]: ...
def price_sorted_plan(
    x: Floats,
    x_ids: Integers,
    y: Floats,
    y_ids: Integers,
    squared: bool,
    rows: Integers,
    columns: Integers,
    flows: Floats,
) -> tuple[int, float, Floats, Floats]: ...
