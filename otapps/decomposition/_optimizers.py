"""SGD, Adam and AdamW on the logits of rows that lie on the simplex."""

from typing import Any

import numpy as np
from scipy.special import softmax

from .._types import Floats

OPTIMIZERS = ("sgd", "adam", "adamw")
#: Logits stay this close to their row's largest, so that no entry dies for good.
_MAX_LOGIT_GAP = 30
_ALL_ROWS = slice(None)


class SoftmaxOptimizer:
    """Rows that are the softmax of their logits, with the optimiser that updates those logits.

    Each row keeps its own moments and step count, so a batch may update any of them.
    """

    def __init__(
        self, initial_rows: Floats, optimizer: str, learning_rate: float, weight_decay: float
    ) -> None:
        self._logits = np.log(np.maximum(initial_rows, 1e-12))
        self._logits -= self._logits.mean(axis=1, keepdims=True)
        self._optimizer = optimizer
        self._learning_rate = learning_rate
        self._weight_decay = weight_decay
        self._first_moments = np.zeros(initial_rows.shape)
        self._second_moments = np.zeros(initial_rows.shape)
        self._step_counts = np.zeros((len(initial_rows), 1))

    def values(self, rows: Any = _ALL_ROWS) -> Floats:
        """Return these rows, each of which sums to 1."""
        return softmax(self._logits[rows], axis=1)

    def update(self, gradient: Floats, rows: Any = _ALL_ROWS, rate_factor: float = 1.0) -> None:
        """Step these rows against a gradient with respect to their values.

        `rate_factor` multiplies the learning rate for this step.
        """
        values = self.values(rows)
        logits = self._logits[rows]
        # The chain rule through the softmax gives the gradient with respect to the logits.
        direction = values * (gradient - (gradient * values).sum(axis=1, keepdims=True))
        if self._optimizer != "sgd":
            direction = self._adam_direction(direction, rows)
        if self._optimizer == "adamw":  # its decay is decoupled: it stays out of the moments
            direction = direction + self._weight_decay * logits
        logits = logits - rate_factor * self._learning_rate * direction
        self._logits[rows] = np.maximum(logits, logits.max(axis=1, keepdims=True) - _MAX_LOGIT_GAP)

    def _adam_direction(self, gradient: Floats, rows: Any) -> Floats:
        """Update these rows' moments, and return Adam's direction, with its usual β₁, β₂ and ε."""
        step_counts = self._step_counts[rows] + 1
        first_moments = 0.9 * self._first_moments[rows] + 0.1 * gradient
        second_moments = 0.999 * self._second_moments[rows] + 0.001 * gradient**2
        self._step_counts[rows] = step_counts
        self._first_moments[rows] = first_moments
        self._second_moments[rows] = second_moments
        unbiased_first = first_moments / (1 - 0.9**step_counts)
        unbiased_second = second_moments / (1 - 0.999**step_counts)
        return unbiased_first / (np.sqrt(unbiased_second) + 1e-8)
