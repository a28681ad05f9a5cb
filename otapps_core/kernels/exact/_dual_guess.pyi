from ..._types import Floats, Integers

def auction(
    starts: Integers,
    columns: Integers,
    costs: Floats,
    prices: Floats,
    epsilon: float,
    largest_bid: float,
    max_bids: int,
) -> bool: ...
def sinkhorn_sweeps(
    starts: Integers,
    columns: Integers,
    costs: Floats,
    a: Floats,
    b: Floats,
    prices: Floats,
    reg: float,
    n_sweeps: int,
) -> None: ...
def column_prices(starts: Integers, columns: Integers, costs: Floats, m: int) -> Floats: ...
def row_minima(starts: Integers, columns: Integers, costs: Floats, prices: Floats) -> Floats: ...
