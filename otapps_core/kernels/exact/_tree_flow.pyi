from ..._types import Floats, Integers

def pair_along_forest(
    order: Integers, parents: Integers, flows: Floats, supply: Floats
) -> tuple[Integers, Integers, Floats]: ...
