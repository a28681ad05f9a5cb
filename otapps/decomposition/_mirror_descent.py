"""Entropic mirror descent, plain and accelerated, on rows that each lie on the simplex."""

import numpy as np

from .._types import Floats

#: The least entry, as a share of a uniform row's. A smaller one would take too long to grow back.
_MIN_ENTRY = 1e-7
#: The dual step is at most this many times the plain one. More would outrun the oracle, whose
#: gradients lag behind the model.
_MAX_ACCELERATION = 3
#: The parameter r of Krichene et al., at the least value for which they prove acceleration.
_R = 3


def mirror_step(rows: Floats, scaled_gradient: Floats) -> Floats:
    """Return ``rows * exp(-scaled_gradient)``, with each row scaled to sum to 1.

    `scaled_gradient` is the step size times the gradient. Each row of it is centred and clipped, so
    that no entry changes by more than a factor of e.
    """
    row_means = np.einsum("ij,ij->i", rows, scaled_gradient)[:, None]
    # One buffer holds the exponents, then the factors, and then the new rows.
    updated = row_means - scaled_gradient
    updated.clip(-1, 1, out=updated)
    np.exp(updated, out=updated)
    updated *= rows
    np.maximum(updated, _MIN_ENTRY / rows.shape[1], out=updated)
    updated /= updated.sum(axis=1, keepdims=True)
    return updated


class AcceleratedMirrorDescent:
    """Accelerated mirror descent with gradient restarts (Krichene, Bayen and Bartlett, 2015).

    Each row is a separate problem, and restarts when its last move went uphill.

    Attributes
    ----------
    point : array of shape (n_rows, n_columns)
        Where to take the next gradient. It is a weighted mean of a plain mirror step and of the
        dual iterate, whose steps grow with the time since the last restart.
    """

    def __init__(self, start: Floats) -> None:
        self.point = start
        self._previous_point = start
        self._dual_iterate = start
        self._steps_since_restart = np.zeros((len(start), 1))

    def update(self, scaled_gradient: Floats) -> None:
        """Move `point` by one step, given the step size times the gradient there."""
        last_move = self.point - self._previous_point
        restart = np.einsum("ij,ij->i", scaled_gradient, last_move)[:, None] > 0
        self._steps_since_restart = np.where(restart, 0, self._steps_since_restart) + 1
        dual_iterate = np.where(restart, self.point, self._dual_iterate)

        acceleration = np.clip(self._steps_since_restart / _R, 1, _MAX_ACCELERATION)
        self._dual_iterate = mirror_step(dual_iterate, scaled_gradient * acceleration)
        primal_iterate = mirror_step(self.point, scaled_gradient)

        dual_weight = _R / (_R + self._steps_since_restart)
        self._previous_point = self.point
        self.point = dual_weight * self._dual_iterate + (1 - dual_weight) * primal_iterate
