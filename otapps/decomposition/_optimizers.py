"""SGD, Adam and AdamW on the logits of rows that lie on the simplex."""

from typing import Any

import numpy as np
from scipy.special import softmax

from .._types import Floats

OPTIMIZERS = ("sgd", "adam", "adamw")
_SPAN = 30  # logits stay this close to their row's largest, so that no entry dies for good


class SimplexRows:
    """Each row keeps its own moments and step count, so a batch may update any of them."""

    def __init__(self, rows: Floats, optimizer: str, rate: float, decay: float) -> None:
        self._logits = np.log(np.maximum(rows, 1e-12))
        self._logits -= self._logits.mean(axis=1, keepdims=True)
        self._optimizer, self._rate, self._decay = optimizer, rate, decay
        self._first, self._second = np.zeros(rows.shape), np.zeros(rows.shape)
        self._steps = np.zeros((len(rows), 1))

    def values(self, which: Any = slice(None)) -> Floats:
        return softmax(self._logits[which], axis=1)

    def update(self, gradient: Floats, which: Any = slice(None), pace: float = 1.0) -> None:
        """Step against a gradient that was taken in the rows' values."""
        values, logits = self.values(which), self._logits[which]
        step = values * (gradient - (gradient * values).sum(axis=1, keepdims=True))
        if self._optimizer != "sgd":
            self._steps[which] = t = self._steps[which] + 1
            self._first[which] = first = 0.9 * self._first[which] + 0.1 * step
            self._second[which] = second = 0.999 * self._second[which] + 0.001 * step**2
            step = first / (1 - 0.9**t) / (np.sqrt(second / (1 - 0.999**t)) + 1e-8)
        if self._optimizer == "adamw":  # once, and outside the moments
            step = step + self._decay * logits
        logits = logits - pace * self._rate * step
        self._logits[which] = np.maximum(logits, logits.max(axis=1, keepdims=True) - _SPAN)
