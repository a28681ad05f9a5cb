"""Appendix A of Ye, Wang and Li: what the next half sweep is expected to do."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._pool import split
from ..._types import Floats
from ...costs._cost import Cost
from ...pickling import Versioned


class Forecast(NamedTuple):
    """For one half sweep. `GibbsDiagnostics` describes the fields."""

    drift: float
    critical_temperature: float
    spread: float
    regret: float


@dataclass(frozen=True, eq=False)
class GibbsDiagnostics(Versioned):
    """The quantities of Ye, Wang and Li's Appendix A, with an entry for each half sweep.

    Attributes
    ----------
    temperature : array
        Of each sweep.
    drift : array
        The expected change in V (Eq. 21).
    critical_temperature : array
        At which the drift would be 0 (Eq. 24).
    martingale : array
        The change in V so far, less the drifts (Eq. 23). Its mean is 0.
    spread, regret : array
        C and D of Theorem A.2. No step of the martingale is below −spread · temperature.

    Examples
    --------
    >>> from otapps_core import gibbs
    >>> result = gibbs(None, None, [[1, 2], [2, 1]], n_sweeps=200, diagnostics=True, random_state=0)
    >>> result.diagnostics.drift.shape
    (400,)
    """

    temperature: Floats
    drift: Floats
    critical_temperature: Floats
    spread: Floats
    regret: Floats
    martingale: Floats

    def shortfall_bound(self, amount: float) -> float:
        """A bound on the chance that the martingale ends `amount` or more below 0 (Eq. 25)."""
        return float(np.exp(-(amount**2) / (2 * ((self.spread * self.temperature) ** 2).sum())))

    def excess_bound(self, amount: float, n_bins: int, risk: float = 0.01) -> float:
        """The same for ending above (Eq. 26), with `n_bins` the larger side; never below `risk`."""
        reach = np.log(len(self.drift) * n_bins / risk) * self.temperature + self.regret
        steps = np.maximum(reach, self.spread * self.temperature)
        return min(1.0, float(np.exp(-(amount**2) / (2 * (steps**2).sum()))) + risk)


def expected_minima(starts: Floats, rates: Floats) -> Floats:
    """For each row, the mean of min over j of (starts[j] + an exponential of rates[j]): Lemma B.1.

    Between one start and the next, the minimum's hazard is the sum of the rates begun so far.
    """
    order = np.argsort(starts, axis=1)
    ordered, hazards = np.take_along_axis(starts, order, axis=1), np.cumsum(rates[order], axis=1)
    exposure = hazards * np.diff(ordered.clip(max=1e100), append=1e200)
    before = np.cumsum(np.pad(exposure[:, :-1], ((0, 0), (1, 0))), axis=1)
    return ordered[:, 0] + (np.exp(-before) * -np.expm1(-exposure) / hazards).sum(axis=1)


def forecast(
    cost: Cost,
    side: int,
    masses: tuple[Floats, Floats],
    bounds: tuple[Floats, Floats],
    temperature: float,
    most: int | None = None,
) -> Forecast:
    """For the half sweep that renews `side`'s bounds. `most` estimates it from that many bins."""
    own, other = masses[side], masses[1 - side]
    bins, sources = np.flatnonzero(own), np.flatnonzero(other)
    weights = own[bins]
    if most is not None and len(bins) > most:
        bins = bins[np.searchsorted(np.cumsum(weights), (np.arange(most) + 0.5) / most)]
        weights = np.full(most, 1 / most)
    sums = np.zeros(3)
    for part in split(len(bins), 1 + (1 << 18) // len(sources)):
        block = cost.block(sources, bins[part]).T if side else cost.block(bins[part], sources)
        starts = block - bounds[1 - side][sources]
        least, mean = starts.min(axis=1), expected_minima(starts, other[sources] / temperature)
        columns = bounds[side][bins[part]] - least, mean - least, starts @ other[sources] - least
        sums += np.array(columns) @ weights[part]
    slack, rise, regret = sums.tolist()
    spread = max(rise / temperature, 1e-300)
    return Forecast(rise - slack, slack / spread, spread, regret)
