"""Mirror descent on rows of the simplex, plain and accelerated."""

import numpy as np

from .._types import Floats

_FLOOR = 1e-7  # of a uniform row's entries: anything smaller would take too long to come back
_BOLDEST = 3  # times the plain step; more would outrun an oracle that trails the model


def descend_rows(rows: Floats, moves: Floats) -> Floats:
    """rows · exp(−moves), rescaled. No entry changes more than e-fold against its row's mean."""
    out = np.einsum("ij,ij->i", rows, moves)[:, None] - moves
    np.exp(out.clip(-1, 1, out=out), out=out)
    out *= rows
    np.maximum(out, _FLOOR / rows.shape[1], out=out)
    out /= out.sum(axis=1, keepdims=True)
    return out


class Accelerated:
    """Accelerated mirror descent with restarts (Krichene, Bayen and Bartlett, 2015), row by row.

    Gradients are taken at `point`, between a cautious iterate and one whose steps grow. A row
    starts afresh when its last move went uphill.
    """

    def __init__(self, start: Floats) -> None:
        self.point = self._bold = self._previous = start
        self._age = np.zeros((len(start), 1))

    def update(self, moves: Floats) -> None:
        uphill = np.einsum("ij,ij->i", moves, self.point - self._previous)[:, None] > 0
        self._age = np.where(uphill, 0, self._age) + 1
        bold = np.where(uphill, self.point, self._bold)
        self._bold = descend_rows(bold, moves * np.clip(self._age / 3, 1, _BOLDEST))
        share = 3 / (3 + self._age)
        self._previous = self.point
        self.point = share * self._bold + (1 - share) * descend_rows(self.point, moves)
