"""Lists of arcs from rows to columns, which hold both sparse costs and sparse plans."""

from typing import NamedTuple

import numpy as np

from ..._types import Floats, Integers
from ...kernels.exact._northwest_corner import northwest_corner


class Arcs(NamedTuple):
    """Arcs, each with a number: its flow, its cost or its reduced cost."""

    rows: Integers
    columns: Integers
    values: Floats

    def transposed(self) -> "Arcs":
        """Return the same arcs from columns to rows."""
        return Arcs(self.columns, self.rows, self.values)

    def take(self, selection: np.ndarray) -> "Arcs":
        """Return the arcs that a mask or a list of positions selects."""
        return Arcs(self.rows[selection], self.columns[selection], self.values[selection])

    def positive(self) -> "Arcs":
        """Return the arcs that carry some flow."""
        return self.take(self.values > 0)


def concatenate(*parts: Arcs) -> Arcs:
    """Join lists of arcs, in order."""
    return Arcs(
        np.concatenate([part.rows for part in parts]),
        np.concatenate([part.columns for part in parts]),
        np.concatenate([part.values for part in parts]),
    )


def northwest_plan(a: Floats, b: Floats) -> Arcs:
    """Return the plan of the north-west corner rule, with its arcs of zero flow."""
    return Arcs(*northwest_corner(a, np.array([0, len(a)]), b, np.array([0, len(b)])))
