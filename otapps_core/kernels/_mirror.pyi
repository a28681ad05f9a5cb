from .._types import Floats
from ._polytope import Polytope
from ._simplex import Simplex

METHODS: tuple[str, ...]

class Game:
    lower: float
    upper: float
    gap: float
    n_iter: int
    def __init__(
        self, polytope: Polytope, simplex: Simplex, a: Floats, b: Floats, floor: float
    ) -> None: ...
    def play(self, method: str, tol: float, max_iter: int) -> tuple[Floats, Floats, Floats]: ...
