"""The iterations of Wasserstein NMF (Ye, Wang and Li, 2017, section 6.2).

Each epoch asks an oracle for the gradient of the loss. The components then take a step of mirror
descent, and the memberships one of accelerated mirror descent. The paper cools after every epoch.
Here the temperature is held while the loss falls, and only then lowered, so that the fit converges.
"""

from collections.abc import Iterator

import numpy as np

from .._types import Floats
from ._exact_loss import N_MONITORED, ExactLossMonitor
from ._gradients import ExtrapolatedOracle, OracleSettings
from ._mirror_descent import AcceleratedMirrorDescent, mirror_step
from ._step_sizes import COMPONENT_STEP_SIZE, membership_step_sizes, step_factor

#: The last temperature, relative to the first. A colder chain is less noisy, and mixes more slowly.
_FINAL_TEMPERATURE = 0.5
#: The temperature is held for at most this share of `max_iter`, which leaves the rest for cooling.
_MAX_HELD_SHARE = 0.6
#: Epochs of cooling for each epoch that was held, and the fewest. Fewer leave more noise.
_COOLING_RATIO = 2 / 3
_MIN_COOLING_EPOCHS = 50

# Epochs between pieces of upkeep. Shorter intervals react sooner, and take more time.
_CHECK_INTERVAL = 10
_EXACT_CHECK_INTERVAL = 20
_STEP_SIZE_INTERVAL = 20

#: The estimated loss may exceed its lowest value by this share before the fit backtracks.
_ALLOWED_RISE = 0.2
#: The same for the exact loss. More lets the memberships of large images oscillate.
_ALLOWED_EXACT_RISE = 0.05
#: Either may rise by this many cost units more, which is the sampler's noise.
_NOISE = 0.05

#: A fit of large images ends after this many epochs with no new lowest exact loss.
_PATIENCE = 80
#: Convergence compares the mean loss of this many epochs with that of as many before.
_WINDOW = 40
#: It is not tested for this many epochs after a start, while the oracle catches up.
_SETTLING_EPOCHS = 100


def fit_memberships(
    histograms: Floats,
    components: Floats,
    initial_memberships: Floats,
    settings: OracleSettings,
    learning_rate: float,
    n_epochs: int,
) -> Floats:
    """Return the memberships that best reconstruct each histogram from fixed components.

    They are the mean over the colder half of the epochs. No row's result depends on another row.
    """
    reconstructions = initial_memberships @ components
    oracle = ExtrapolatedOracle(histograms, reconstructions, settings, same_stream=True)
    descent = AcceleratedMirrorDescent(initial_memberships)
    first_averaged_epoch = n_epochs // 2
    total = np.zeros_like(initial_memberships)
    for epoch, temperature in enumerate(_cooling_schedule(n_epochs)):
        if epoch % _STEP_SIZE_INTERVAL == 0:
            step_sizes = membership_step_sizes(descent.point, components)
        _, gradient = oracle.loss_and_gradient(descent.point @ components, temperature)
        factor = step_factor(settings, learning_rate, temperature)
        descent.update(step_sizes * factor * (gradient @ components.T))
        if epoch >= first_averaged_epoch:
            total += descent.point
    return total / (n_epochs - first_averaged_epoch)


class AnnealedFactorization:
    """One fit of both the components and the memberships.

    The loss is checked every few epochs. If it has risen, the fit *backtracks*: it goes back to the
    last *accepted* model, and halves the learning rate.

    Attributes
    ----------
    components : array of shape (n_components, n_features)
        The accepted components, which are fit to use at any time. At the end they are a mean over
        the coldest epochs, or for large images, those that had the lowest exact loss.
    learning_rate : float
        As given, and halved for each backtrack.
    loss_history : list of float
        The oracle's estimate of the mean loss in each epoch.
    exact_loss : ExactLossMonitor
        It has the history of the exact loss.
    n_backtracks : int
        How often the fit has gone back.
    """

    def __init__(
        self,
        histograms: Floats,
        memberships: Floats,
        components: Floats,
        settings: OracleSettings,
        learning_rate: float,
    ) -> None:
        self._histograms = histograms
        self._settings = settings
        self._monitored = slice(None, None, 1 + len(histograms) // N_MONITORED)
        self._accepted_memberships = memberships
        self.components = components
        self.learning_rate = learning_rate
        self.loss_history: list[float] = []
        self.exact_loss = ExactLossMonitor(histograms, settings)
        self.n_backtracks = 0
        self._start_from_accepted_model()
        self._record_exact_loss()

    @property
    def n_epochs(self) -> int:
        """How many epochs have been run, including any that a backtrack undid."""
        return len(self.loss_history)

    def run(self, max_iter: int, tol: float) -> Iterator[None]:
        """Fit the model, and yield after each epoch. With a `tol` of 0, it never stops early."""
        yield from self._hold_temperature(max_iter, tol)
        yield from self._cool(max_iter, tol)
        self._record_exact_loss()
        best = self.exact_loss.best
        if best is not None:
            self.components = best.components
            self.exact_loss.record(self.n_epochs, best.loss, best.components)

    def _hold_temperature(self, max_iter: int, tol: float) -> Iterator[None]:
        """Run epochs at the first temperature until the loss stops falling. Yield after each."""
        converged = False
        while self.n_epochs < _MAX_HELD_SHARE * max_iter and not converged:
            self._run_epoch(temperature=1.0)
            converged = self._has_converged(tol)
            yield

    def _cool(self, max_iter: int, tol: float) -> Iterator[None]:
        """Run epochs at falling temperatures, and accept their mean components. Yield after each.

        The mean weights later epochs more. It leaves out the first quarter of the cooling, and
        starts again after a backtrack.
        """
        n_wanted = max(int(_COOLING_RATIO * self.n_epochs), _MIN_COOLING_EPOCHS)
        n_cooling = min(max_iter - self.n_epochs, n_wanted)
        mean = self._current_components
        n_averaged = 0
        for epoch, temperature in enumerate(_cooling_schedule(n_cooling)):
            if tol and self._is_out_of_patience():
                break
            kept = self._run_epoch(temperature)
            if kept and epoch >= n_cooling // 4:
                n_averaged += 1
            else:
                n_averaged = 1
            mean = mean + (self._current_components - mean) * 2 / (n_averaged + 1)
            yield
        just_checked = self.n_epochs % _CHECK_INTERVAL == 0
        if just_checked or self._accept_or_backtrack():
            self.components = mean

    def _start_from_accepted_model(self) -> None:
        """Reset the iterates, the oracles and the step sizes to suit the accepted model."""
        memberships = self._accepted_memberships
        self._membership_descent = AcceleratedMirrorDescent(memberships)
        self._current_components = self.components
        reconstructions = memberships @ self.components
        self._oracle = ExtrapolatedOracle(self._histograms, reconstructions, self._settings)
        self._monitoring_oracle = ExtrapolatedOracle(
            self._histograms[self._monitored], reconstructions[self._monitored], self._settings
        )
        self._membership_step_sizes = membership_step_sizes(memberships, self.components)
        self._start_epoch = self.n_epochs
        self._lowest_monitored_loss = self._monitored_loss()

    def _run_epoch(self, temperature: float) -> bool:
        """Step the components and the memberships once. Return False if the fit backtracked."""
        memberships = self._membership_descent.point
        components = self._current_components
        loss, gradient = self._oracle.loss_and_gradient(memberships @ components, temperature)
        factor = step_factor(self._settings, self.learning_rate, temperature)

        # Each component follows the mean gradient of the images, weighted by their use of it.
        image_weights = COMPONENT_STEP_SIZE * factor * memberships / memberships.sum(axis=0)
        self._current_components = mirror_step(components, image_weights.T @ gradient)
        step_sizes = factor * self._membership_step_sizes
        self._membership_descent.update(step_sizes * (gradient @ components.T))
        self.loss_history.append(loss)

        if self.n_epochs % _STEP_SIZE_INTERVAL == 0:
            self._membership_step_sizes = membership_step_sizes(memberships, components)
        if self.n_epochs % _CHECK_INTERVAL == 0:
            return self._accept_or_backtrack()
        return True

    def _accept_or_backtrack(self) -> bool:
        """Accept the current model and return True, or if its loss has risen, backtrack."""
        memberships = self._membership_descent.point
        noise = _NOISE * self._settings.cost_unit
        loss = self._monitored_loss()
        lowest_loss = self._lowest_monitored_loss
        acceptable = loss <= lowest_loss + _ALLOWED_RISE * abs(lowest_loss) + noise

        exact_loss = None
        if acceptable and self._is_exact_check_due():
            exact_loss = self.exact_loss.compute(memberships, self._current_components)
        if exact_loss is not None:
            acceptable = exact_loss <= self.exact_loss.best_loss * (1 + _ALLOWED_EXACT_RISE) + noise

        if not acceptable:
            self.learning_rate = self.learning_rate / 2
            self.n_backtracks += 1
            self._start_from_accepted_model()
            return False
        self._lowest_monitored_loss = min(lowest_loss, loss)
        self._accepted_memberships = memberships
        self.components = self._current_components
        self.exact_loss.record(self.n_epochs, exact_loss, self.components)
        return True

    def _monitored_loss(self) -> float:
        """Estimate the current model's loss on the monitored images, without the oracle's lag."""
        memberships = self._membership_descent.point[self._monitored]
        return self._monitoring_oracle.settled_loss(memberships @ self._current_components)

    def _is_exact_check_due(self) -> bool:
        """Return whether the exact loss can be computed, and was last computed long enough ago."""
        if not self.exact_loss.history:
            return False
        last_epoch, _ = self.exact_loss.history[-1]
        return self.n_epochs >= last_epoch + _EXACT_CHECK_INTERVAL

    def _record_exact_loss(self) -> None:
        """Compute the accepted model's exact loss, and add it to the history."""
        loss = self.exact_loss.compute(self._accepted_memberships, self.components)
        self.exact_loss.record(self.n_epochs, loss, self.components)

    def _is_out_of_patience(self) -> bool:
        """Return whether a fit of large images has gone too long with no lower exact loss."""
        best = self.exact_loss.best
        return best is not None and self.n_epochs - best.epoch >= _PATIENCE

    def _has_converged(self, tol: float) -> bool:
        """Return whether the loss, estimated and exact, falls by under a share `tol` an epoch."""
        if tol and self._is_out_of_patience():
            return True
        if self.n_epochs - self._start_epoch < _SETTLING_EPOCHS:
            return False
        earlier, later = _means_of_halves(self.loss_history[-2 * _WINDOW :])
        if abs(earlier - later) >= tol * _WINDOW * abs(later):
            return False
        n_exact = 2 * _WINDOW // _EXACT_CHECK_INTERVAL
        exact_losses = [loss for _, loss in self.exact_loss.history[-n_exact:]]
        if len(exact_losses) < n_exact:
            return True
        earlier, later = _means_of_halves(exact_losses)
        return bool(earlier - later <= tol * _WINDOW * abs(later))


def _cooling_schedule(n_epochs: int) -> Floats:
    """Return a relative temperature for each epoch, falling geometrically from 1."""
    return np.geomspace(1, _FINAL_TEMPERATURE, n_epochs)


def _means_of_halves(losses: list[float]) -> Floats:
    """Return the mean of the first half of an even number of losses, and that of the second."""
    return np.reshape(losses, (2, -1)).mean(axis=1)
