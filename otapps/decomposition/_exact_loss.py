"""The exact transport loss of a few images, by which a fit checks its oracle's estimates.

An oracle's estimate has a part that is due to its temperature, and lags behind the model besides.
"""

from typing import NamedTuple

import numpy as np

from otapps_core import GridCost, exact_batch

from .._types import Floats
from ._gradients import OracleSettings

# Past any of these three limits, the exact solves would cost as much as the fit.
#: The most images whose loss is checked.
N_MONITORED = 16
#: The most pixels in those images together.
_MAX_PIXELS = 50_000
#: The most features, for a cost that is not a grid's.
_MAX_FEATURES_OFF_GRID = 1500

#: Up to this many features the chains keep up with the model, and the exact loss only jitters with
#: the sampler, so its lowest value marks no better model.
_MAX_FEATURES_THAT_MIX = 1500


class BestModel(NamedTuple):
    """The components that have had the lowest exact loss, and the epoch at which they had it."""

    loss: float
    epoch: int
    components: Floats


class ExactLossMonitor:
    """Computes a fit's exact loss, and keeps its history.

    Attributes
    ----------
    history : list of (int, float)
        Epochs, each with its loss. It stays empty if the images are too large to solve exactly.
    best : BestModel or None
        It is tracked only for images so large that the chains lag behind the model.
    """

    def __init__(self, histograms: Floats, settings: OracleSettings) -> None:
        self._histograms = histograms
        self._settings = settings
        self.history: list[tuple[int, float]] = []
        self.best: BestModel | None = None

    @property
    def best_loss(self) -> float:
        """The loss of `best`, or infinity if there is none."""
        return np.inf if self.best is None else self.best.loss

    def compute(self, memberships: Floats, components: Floats) -> float | None:
        """Return the mean exact loss of evenly spaced images, or None if they are too large."""
        n_images, n_features = self._histograms.shape
        cost = self._settings.cost
        max_features = _MAX_PIXELS if isinstance(cost, GridCost) else _MAX_FEATURES_OFF_GRID
        if n_features > max_features:
            return None
        sample_size = min(n_images, N_MONITORED, _MAX_PIXELS // n_features)
        sample = np.linspace(0, n_images - 1, sample_size).astype(int)
        pairs = zip(memberships[sample] @ components, self._histograms[sample], strict=True)
        problems = [(reconstruction, histogram, cost) for reconstruction, histogram in pairs]
        transports = exact_batch(problems, n_jobs=self._settings.n_jobs)
        return float(np.mean([transport.value for transport in transports]))

    def record(self, epoch: int, loss: float | None, components: Floats) -> None:
        """Note the loss of these components, in place of any for this epoch. None is ignored."""
        if loss is None:
            return
        earlier = [entry for entry in self.history if entry[0] < epoch]
        self.history = [*earlier, (epoch, loss)]
        if self._histograms.shape[1] > _MAX_FEATURES_THAT_MIX and loss < self.best_loss:
            self.best = BestModel(loss, epoch, components)
