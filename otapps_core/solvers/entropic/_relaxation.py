"""Marginals that a KL penalty holds, in place of an exact constraint.

With the mass factored out, such a problem is Sinkhorn's with exponentially tilted marginals: each
weight is multiplied by an exponential of its own potential. That form does not change when a
constant moves from one potential to the other, which is the slow direction of the plain iteration.
This is the translation-invariant Sinkhorn of Séjourné, Vialard and Peyré (2022).
"""

import math
from typing import NamedTuple

import numpy as np

from ..._types import Floats
from ...costs._gibbs_kernel import safe_log


class Relaxation(NamedTuple):
    """The weight ρ of the KL penalty on each marginal. Infinity makes it an exact constraint."""

    rho_a: float = math.inf
    rho_b: float = math.inf

    def tilt_rates(self, reg: float) -> tuple[float, float]:
        """Return the rates at which the rows are tilted by log(K v), and the columns by −g / reg.

        The rate of a side that is held exactly is 0.
        """
        return reg / (self.rho_a + reg), reg / self.rho_b


BALANCED = Relaxation()


def soft_mean(weights: Floats, values: Floats, rate: float) -> Floats:
    """Return log(Σ weights · exp(rate · values)) / rate along the last axis, which is kept.

    The weights sum to 1. At a rate of 0 this is its limit, the weighted mean.
    """
    mean = (weights * values).sum(axis=-1, keepdims=True)
    if not rate:
        return mean
    exponents = np.where(weights > 0, rate * (values - mean), 0)
    if exponents.max() < 1:  # near the plain mean, whose digits log-sum-exp would lose
        excess = (weights * np.expm1(exponents)).sum(axis=-1, keepdims=True)
        return mean + np.log1p(excess) / rate
    log_terms = safe_log(weights) + rate * values
    largest = log_terms.max(axis=-1, keepdims=True)
    shifted_sum = np.exp(log_terms - largest).sum(axis=-1, keepdims=True)
    return (largest + np.log(shifted_sum)) / rate


def tilt(weights: Floats, values: Floats, rate: float) -> tuple[Floats, Floats]:
    """Return the logs of factors proportional to exp(rate · values), and the values' soft mean.

    The factors are normalised so that the weights, multiplied by them, still sum to 1.
    """
    mean = soft_mean(weights, values, rate)
    return rate * (values - mean), mean
