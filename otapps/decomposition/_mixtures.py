"""The weights that best mix fixed atoms into each histogram."""

from typing import Any

import numpy as np

from otapps_core import UnrolledBarycenter

from .._types import Floats

_FLOOR = 1e-6  # a weight can climb back from here in a step or two


def descend(
    model: UnrolledBarycenter, atoms: Floats, targets: Any, weights: Floats, loss: str, n_iter: int
) -> Floats:
    """Mirror descent from `weights`. Each row has its own step, which grows until it overshoots."""
    if n_iter == 0:
        return weights
    losses, _, gradient = model.loss_and_gradients(atoms, weights, targets, loss)
    weights = weights.copy()
    step = 1 / (np.ptp(gradient, axis=1, keepdims=True) + 1e-30)
    for _ in range(n_iter):
        trial = weights * np.exp(-step * (gradient - gradient.min(axis=1, keepdims=True)))
        trial = np.maximum(trial / trial.sum(axis=1, keepdims=True), _FLOOR)
        trial /= trial.sum(axis=1, keepdims=True)
        reached, _, slope = model.loss_and_gradients(atoms, trial, targets, loss)
        better = reached < losses
        weights[better], gradient[better] = trial[better], slope[better]
        losses[better] = reached[better]
        step *= np.where(better, 1.6, 0.35)[:, None]
    return weights
