"""Appendix A of Ye, Wang and Li: what the next half sweep is expected to do."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._pool import split
from ..._types import Floats
from ...costs._cost import Cost
from ...pickling import Versioned


class Forecast(NamedTuple):
    """What one half sweep is expected to do. `GibbsDiagnostics` describes the fields."""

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
        """Bound the chance that the martingale ends `amount` or more below 0 (Eq. 25).

        Parameters
        ----------
        amount : float
            The shortfall, in the cost's units.

        Returns
        -------
        float
            An upper bound on the probability.
        """
        steps = self.spread * self.temperature
        return float(np.exp(-(amount**2) / (2 * (steps**2).sum())))

    def excess_bound(self, amount: float, n_bins: int, risk: float = 0.01) -> float:
        """Bound the chance that the martingale ends `amount` or more above 0 (Eq. 26).

        Parameters
        ----------
        amount : float
            The excess, in the cost's units.
        n_bins : int
            The number of bins on the larger side.
        risk : float
            The chance, which the theorem allows, that some step exceeds its bound.

        Returns
        -------
        float
            An upper bound on the probability, which is never below `risk`.
        """
        largest_rises = np.log(len(self.drift) * n_bins / risk) * self.temperature + self.regret
        steps = np.maximum(largest_rises, self.spread * self.temperature)
        return min(1.0, float(np.exp(-(amount**2) / (2 * (steps**2).sum()))) + risk)


def expected_minima(starts: Floats, rates: Floats) -> Floats:
    """Return each row's expected minimum of starts[j] + an exponential of rates[j] (Lemma B.1).

    Between one start and the next, the minimum's hazard is the sum of the rates begun so far.
    """
    order = np.argsort(starts, axis=1)
    sorted_starts = np.take_along_axis(starts, order, axis=1)
    hazards = np.cumsum(rates[order], axis=1)
    exposure = hazards * np.diff(sorted_starts.clip(max=1e100), append=1e200)
    earlier_exposure = np.cumsum(np.pad(exposure[:, :-1], ((0, 0), (1, 0))), axis=1)
    expected_waits = np.exp(-earlier_exposure) * -np.expm1(-exposure) / hazards
    return sorted_starts[:, 0] + expected_waits.sum(axis=1)


def forecast(
    cost: Cost,
    side: int,
    masses: tuple[Floats, Floats],
    bounds: tuple[Floats, Floats],
    temperature: float,
    max_bins: int | None = None,
) -> Forecast:
    """Forecast the half sweep that renews the bounds of `side`: 0 for rows, 1 for columns.

    With `max_bins`, estimate it from so many bins, taken at even steps of the cumulative mass.
    """
    bins = np.flatnonzero(masses[side])
    weights = masses[side][bins]
    if max_bins is not None and len(bins) > max_bins:
        bins = bins[np.searchsorted(np.cumsum(weights), (np.arange(max_bins) + 0.5) / max_bins)]
        weights = np.full(max_bins, 1 / max_bins)
    others = np.flatnonzero(masses[1 - side])
    other_weights = masses[1 - side][others]
    other_bounds = bounds[1 - side][others]
    sums = np.zeros(3)
    for part in split(len(bins), 1 + (1 << 18) // len(others)):
        block = cost.block(others, bins[part]).T if side else cost.block(bins[part], others)
        starts = block - other_bounds
        minima = starts.min(axis=1)
        slacks = bounds[side][bins[part]] - minima
        rises = expected_minima(starts, other_weights / temperature) - minima
        regrets = starts @ other_weights - minima
        sums += np.array([slacks, rises, regrets]) @ weights[part]
    slack, rise, regret = sums.tolist()
    spread = max(rise / temperature, 1e-300)
    return Forecast(rise - slack, slack / spread, spread, regret)
