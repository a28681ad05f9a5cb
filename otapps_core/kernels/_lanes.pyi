from collections.abc import Sequence
from typing import TypeAlias

from otapps_core._types import Integers, Integers32, Reals

_Sides: TypeAlias = Sequence[tuple[Integers, Integers32, Reals]]

def forward(
    sides: _Sides, constant: float, atoms: Reals, b: Reals, before: Reals, psi: Reals, phi: Reals
) -> float: ...
def backward(
    sides: _Sides,
    constant: float,
    atoms: Reals,
    b: Reals,
    before: Reals,
    psi: Reals,
    phi: Reals,
    weights: Reals,
    d_log_b: Reals,
    carry: Reals,
    d_atoms: Reals,
) -> None: ...
