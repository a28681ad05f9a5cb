from ..._types import Floats

def products_to_distances(
    block: Floats,
    x: Floats,
    y: Floats,
    x_squares: Floats,
    y_squares: Floats,
    take_root: bool,
    factor: float,
) -> None: ...
