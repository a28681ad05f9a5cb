"""The weights on fixed atoms whose Wasserstein barycenter best reconstructs each histogram."""

from typing import Any

import numpy as np

from otapps_core import UnrolledBarycenter

from .._types import Floats

#: A weight can climb back from this floor in a step or two.
_MIN_WEIGHT = 1e-6
#: What multiplies a row's step size after a step that lowers its loss, and after one that does not.
#: Faster growth finds a good size sooner, and wastes more steps on overshooting.
_STEP_GROWTH = 1.6
_STEP_SHRINKAGE = 0.35


def fit_weights(
    barycenter: UnrolledBarycenter,
    atoms: Floats,
    histograms: Any,
    initial_weights: Floats,
    loss: str,
    n_iter: int,
) -> Floats:
    """Return each histogram's weights after `n_iter` steps of mirror descent.

    Each row has its own step size, and keeps a step only if that lowers its loss.
    """
    if n_iter == 0:
        return initial_weights
    losses, _, gradient = barycenter.loss_and_gradients(atoms, initial_weights, histograms, loss)
    weights = initial_weights.copy()
    step_sizes = 1 / (np.ptp(gradient, axis=1, keepdims=True) + 1e-30)
    for _ in range(n_iter):
        trial = _trial_weights(weights, gradient, step_sizes)
        trial_losses, _, trial_gradient = barycenter.loss_and_gradients(
            atoms, trial, histograms, loss
        )
        improved = trial_losses < losses
        weights[improved] = trial[improved]
        gradient[improved] = trial_gradient[improved]
        losses[improved] = trial_losses[improved]
        step_sizes *= np.where(improved, _STEP_GROWTH, _STEP_SHRINKAGE)[:, None]
    return weights


def _trial_weights(weights: Floats, gradient: Floats, step_sizes: Floats) -> Floats:
    """Return the weights after one exponentiated-gradient step, with none far below the floor."""
    shifted_gradient = gradient - gradient.min(axis=1, keepdims=True)  # so exp cannot overflow
    trial = weights * np.exp(-step_sizes * shifted_gradient)
    trial = np.maximum(trial / trial.sum(axis=1, keepdims=True), _MIN_WEIGHT)
    trial /= trial.sum(axis=1, keepdims=True)
    return trial
