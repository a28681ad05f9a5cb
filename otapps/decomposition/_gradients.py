"""Gradients of the transport loss, from a warm-started Gibbs or Sinkhorn oracle.

Temperatures here are relative: 1 is the one at which a fit spends most of its epochs.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from otapps_core import GibbsOracle, LossEstimate, SinkhornOracle

from .._types import Floats

#: How far a typical bin's potential wanders at a relative temperature of 1, in cost units. A hotter
#: chain mixes faster, and gives noisier gradients.
_BASE_TEMPERATURE = 0.1
#: How many epochs ahead each solver's gradient is extrapolated. More damps oscillation better, and
#: amplifies noise.
_LOOKAHEAD_EPOCHS = {"gibbs": 20, "sinkhorn": 4}
#: A new oracle is burnt in with this many sweeps at each of these relative temperatures.
_BURN_IN_SWEEPS = 10
_BURN_IN_TEMPERATURES = np.geomspace(4, 1, 6)
#: To measure a loss, the oracle catches up for the first number of sweeps, and reports on the
#: second. With fewer it reports too little.
_CATCH_UP_SWEEPS = 100
_MEASURING_SWEEPS = 20


@dataclass(frozen=True)
class OracleSettings:
    """The settings of `WassersteinNMF` that an oracle needs.

    `cost_unit` is the cost of a small move. Temperatures are proportional to it, and step sizes to
    its inverse, so that a fit does not depend on the scale of the cost.
    """

    cost: Any
    solver: str
    cost_unit: float
    reg: float
    n_sweeps: int
    seed: int
    n_jobs: int | None


class ExtrapolatedOracle:
    """The transport loss from reconstructions to fixed histograms, and its extrapolated gradient.

    The oracle's potentials are a running sum of past errors, so they lag behind the model. A step
    along them alone overshoots, and the model oscillates ever more widely. Extrapolating their
    trend some epochs ahead damps that.

    With `same_stream`, all the Gibbs chains draw the same random numbers, so that a row's result
    does not depend on its position among the others.
    """

    def __init__(
        self,
        histograms: Floats,
        reconstructions: Floats,
        settings: OracleSettings,
        *,
        same_stream: bool = False,
    ) -> None:
        self._settings = settings
        squared_norms = np.einsum("ij,ij->i", histograms, histograms)
        self._base_temperatures = _BASE_TEMPERATURE * settings.cost_unit * squared_norms
        self._oracle = _make_oracle(histograms, settings, same_stream)
        for temperature in _BURN_IN_TEMPERATURES:
            estimate = self._estimate(reconstructions, temperature, _BURN_IN_SWEEPS)
        self._previous_gradient = estimate.grad_a

    def loss_and_gradient(
        self, reconstructions: Floats, temperature: float
    ) -> tuple[float, Floats]:
        """Run one epoch's sweeps. Return the mean loss, and each reconstruction's gradient."""
        estimate = self._estimate(reconstructions, temperature, self._settings.n_sweeps)
        gradient = estimate.grad_a
        # gradient + lookahead * (gradient - previous), in the previous gradient's buffer.
        extrapolated = self._previous_gradient
        extrapolated -= gradient
        extrapolated *= -_LOOKAHEAD_EPOCHS[self._settings.solver]
        extrapolated += gradient
        self._previous_gradient = gradient
        return float(estimate.values.mean()), extrapolated

    def settled_loss(self, reconstructions: Floats) -> float:
        """Return the mean loss, after giving the oracle time to catch up with the model."""
        self._estimate(reconstructions, 1.0, _CATCH_UP_SWEEPS)
        estimate = self._estimate(reconstructions, 1.0, _MEASURING_SWEEPS)
        return float(estimate.values.mean())

    def _estimate(self, reconstructions: Floats, temperature: float, n_sweeps: int) -> LossEstimate:
        """Advance the oracle. Sinkhorn has no temperature, and makes half as many iterations."""
        if isinstance(self._oracle, GibbsOracle):
            temperatures = temperature * self._base_temperatures
            return self._oracle(reconstructions, temperatures, n_sweeps=n_sweeps)
        return self._oracle(reconstructions, n_sweeps=math.ceil(n_sweeps / 2))


def _make_oracle(
    histograms: Floats, settings: OracleSettings, same_stream: bool
) -> GibbsOracle | SinkhornOracle:
    """Create the oracle that `settings.solver` names, for the loss to these histograms."""
    if settings.solver == "gibbs":
        return GibbsOracle(
            histograms,
            settings.cost,
            random_state=settings.seed,
            same_stream=same_stream,
            n_jobs=settings.n_jobs,
        )
    return SinkhornOracle(histograms, settings.cost, settings.reg, n_jobs=settings.n_jobs)
