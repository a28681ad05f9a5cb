from ..._types import Floats, Floats32, Integers, Integers32
from ._ground import CloudArrays

def nearest_points(
    clouds: CloudArrays, start: int, points: Integers32, costs: Floats32
) -> None: ...

class Savings:
    def __init__(
        self,
        neighbours: Integers32,
        costs: Floats32,
        starts: Integers,
        postings: Integers32,
        n_clouds: int,
    ) -> None: ...
    def clouds_saving(
        self, points: Integers32, mass: Floats, needed: float, after: int
    ) -> Integers: ...
