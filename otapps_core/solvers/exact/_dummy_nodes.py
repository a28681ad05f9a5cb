"""The extra row and column that turn partial transport into a balanced problem."""

from typing import NamedTuple

import numpy as np

from ..._types import Floats
from ._arcs import Arcs


class DummyNodes(NamedTuple):
    """A last row of mass `supply` and a last column of mass `demand`, for the mass that stays.

    One with no mass is left out. An arc between a dummy node and a real one costs `penalty`, and
    the arc between the two dummy nodes costs `corner`.
    """

    supply: float = 0.0
    demand: float = 0.0
    penalty: float = 0.0
    corner: float = 0.0

    @property
    def exist(self) -> bool:
        """Whether there is any dummy node."""
        return bool(self.supply or self.demand)

    def append_to(self, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        """Return both sides' weights, each with its dummy node's mass at the end."""
        if self.supply:
            a = np.append(a, self.supply)
        if self.demand:
            b = np.append(b, self.demand)
        return a, b

    def arcs(self, n: int, m: int) -> Arcs:
        """Return the dummy nodes' arcs and costs, around n real rows and m real columns."""
        into_dummy = np.arange(n if self.demand else 0)
        out_of_dummy = np.arange(m + bool(self.demand) if self.supply else 0)
        rows = np.append(into_dummy, np.full(len(out_of_dummy), n))
        columns = np.append(np.full(len(into_dummy), m), out_of_dummy)
        costs = np.where((rows == n) & (columns == m), self.corner, self.penalty)
        return Arcs(rows, columns, costs)

    def transposed(self) -> "DummyNodes":
        """Return the dummy nodes of the transposed problem."""
        return self._replace(supply=self.demand, demand=self.supply)

    def in_units_of(self, unit: float) -> "DummyNodes":
        """Return the dummy nodes of a problem whose costs are divided by `unit`."""
        return self._replace(penalty=self.penalty / unit, corner=self.corner / unit)


NO_DUMMY_NODES = DummyNodes()
