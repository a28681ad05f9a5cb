"""Wasserstein dictionary learning (Xie 2025, Algorithm 7.1)."""

import math
import warnings
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, issparse
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.decomposition import NMF
from sklearn.exceptions import ConvergenceWarning
from sklearn.preprocessing import normalize
from sklearn.utils import check_array
from sklearn.utils.validation import check_is_fitted, check_non_negative, validate_data

from otapps_core import GridCost, UnrolledBarycenter
from otapps_core.checks import require_amount, require_choice, require_count
from otapps_core.pickling import Versioned

from .._seeding import as_random_state
from .._types import Floats, Progress
from ._barycentric_weights import fit_weights
from ._cost_scale import nearest_neighbor_cost
from ._optimizers import OPTIMIZERS, SoftmaxOptimizer

#: Descent steps on the one-step barycenter, which start the weights of a fit and of a transform. A
#: fit needs fewer, since its epochs go on to improve them.
_FIT_START_STEPS = 5
_TRANSFORM_START_STEPS = 12
#: By default a fit makes about this many updates, within these numbers of epochs. More lower the
#: loss further, and take time in proportion.
_DEFAULT_UPDATES = 400
_MIN_EPOCHS = 10
_MAX_EPOCHS = 200
#: The learning rate loses this share over a fit, linearly, which quiets the noise of the batches.
_LEARNING_RATE_DECAY = 0.8

# A barycenter has mass only where all its atoms do, and a softmax hardly moves an entry near 0. So
# these shares are mixed into the start. More lets a small entry grow sooner, and blurs the start.
_MEAN_HISTOGRAM_SHARE = 0.1
_UNIFORM_ATOM_SHARE = 1e-4
_UNIFORM_WEIGHT_SHARE = 0.02


class WassersteinDictionaryLearning(
    Versioned, ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator
):
    """Learn atoms whose Wasserstein barycenters reconstruct the rows of X.

    Where NMF can only fade one atom into another, a barycenter moves mass between them. Rows are
    scaled to sum to 1. A row of zeros is left out of the fit, and transforms to equal weights.

    Parameters
    ----------
    n_components : int
        How many parts to learn.
    cost : array of shape (n_features, n_features), GridCost, PointCost or NeighborCost, optional
        The default puts the features on a line. For images, use ``GridCost(image_shape)``.
    reg : float, optional
        In the cost's units. The default is about the cost from a feature to its nearest one.
    n_steps : int
        Barycenter iterations. More of them let mass travel farther, at a proportional cost.
    loss : {"kl", "squared"}
        Between a row and its reconstruction.
    optimizer : {"adam", "adamw", "sgd"}
        The rule for each step.
    learning_rate : float
        For the logits of the atoms and of the weights. It falls to a fifth over the fit.
    weight_decay : float
        For "adamw" only.
    batch_size : int
        Rows in each step.
    n_epochs : int, optional
        The default makes about 400 updates, in 10 to 200 epochs.
    init : "nmf", "random" or array of shape (n_components, n_features)
        The first atoms.
    transform_iter : int
        Descent steps for each row in `transform`, after a start from the one-step model.
    random_state : int, Generator, RandomState or None
        A seed makes the result repeat.
    n_jobs : int, optional
        Threads; by default, every CPU.

    Attributes
    ----------
    components_ : array of shape (n_components, n_features)
        The atoms; each sums to 1.
    loss_history_ : list of float
        The mean loss over each epoch.
    reg_ : float
        The `reg` that was used.

    References
    ----------
    - Schmitz et al. (2018). Wasserstein dictionary learning.
    - Xie (2025). Deriving the gradients of some popular optimal transport algorithms.

    Examples
    --------
    >>> bumps = np.exp(-((np.arange(30) - np.linspace(5, 25, 40)[:, None]) ** 2) / 4)
    >>> model = WassersteinDictionaryLearning(2, random_state=0).fit(bumps)
    >>> int(model.inverse_transform([[0.5, 0.5]]).argmax()) in (14, 15, 16)
    True
    """

    components_: Floats
    loss_history_: list[float]
    reg_: float

    def __init__(
        self,
        n_components: int = 10,
        *,
        cost: Any = None,
        reg: float | None = None,
        n_steps: int = 5,
        loss: str = "kl",
        optimizer: str = "adam",
        learning_rate: float = 0.2,
        weight_decay: float = 0.01,
        batch_size: int = 32,
        n_epochs: int | None = None,
        init: Any = "nmf",
        transform_iter: int = 20,
        random_state: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.n_components = n_components
        self.cost = cost
        self.reg = reg
        self.n_steps = n_steps
        self.loss = loss
        self.optimizer = optimizer
        self.learning_rate = learning_rate
        self.weight_decay = weight_decay
        self.batch_size = batch_size
        self.n_epochs = n_epochs
        self.init = init
        self.transform_iter = transform_iter
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: None = None, *, progress: Progress | None = None) -> Self:
        """Learn the atoms.

        Parameters
        ----------
        X : array or SciPy sparse array of shape (n_samples, n_features)
            One histogram a row.
        y : None
            Ignored. It is here for scikit-learn's pipelines.
        progress : callable, optional
            Called as ``progress(done, total)``.

        Returns
        -------
        WassersteinDictionaryLearning
            This model.
        """
        self._check_parameters()
        histograms, is_nonzero = self._to_histograms(X, reset=True)
        if not is_nonzero.any():
            raise ValueError("Every row of X is all zeros, so there is nothing to learn from.")
        histograms = histograms[is_nonzero]
        rng = as_random_state(self.random_state)
        self.reg_ = nearest_neighbor_cost(self._cost()) if self.reg is None else self.reg
        barycenter = self._barycenter(self.n_steps)
        initial_atoms = self._initial_atoms(histograms, rng)
        atoms, loss_history = self._train(barycenter, initial_atoms, histograms, rng, progress)
        if not np.isfinite(loss_history).all():
            raise FloatingPointError("The loss is no longer finite. Lower learning_rate.")
        self.components_ = atoms
        self.loss_history_ = loss_history
        return self

    def transform(self, X: Any) -> Floats:
        """Find the weights on the atoms whose barycenter is nearest to each row.

        Parameters
        ----------
        X : array or SciPy sparse array of shape (n_samples, n_features)
            One histogram a row.

        Returns
        -------
        array of shape (n_samples, n_components)
            Rows that sum to 1.
        """
        check_is_fitted(self)
        histograms, is_nonzero = self._to_histograms(X, reset=False)
        atoms = self.components_
        weights = np.full((len(is_nonzero), len(atoms)), 1 / len(atoms))
        if is_nonzero.any():
            histograms = histograms[is_nonzero]
            barycenter = self._barycenter(self.n_steps)
            initial_weights = self._one_step_weights(atoms, histograms, _TRANSFORM_START_STEPS)
            weights[is_nonzero] = fit_weights(
                barycenter, atoms, histograms, initial_weights, self.loss, self.transform_iter
            )
        return weights

    def inverse_transform(self, X: Any) -> Floats:
        """Compute the barycenter of the atoms for each row of weights.

        Parameters
        ----------
        X : array of shape (n_samples, n_components)
            The weights.

        Returns
        -------
        array of shape (n_samples, n_features)
            Histograms that sum to 1.
        """
        check_is_fitted(self)
        barycenter = self._barycenter(self.n_steps)
        return barycenter(self.components_, X)

    @property
    def _n_features_out(self) -> int:
        """How many columns `transform` returns, for `get_feature_names_out`."""
        return len(self.components_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.positive_only = True
        return tags

    def _check_parameters(self) -> None:
        """Check the settings that do not depend on the data."""
        require_choice(self.loss, "loss", ("kl", "squared"))
        require_choice(self.optimizer, "optimizer", OPTIMIZERS)
        for name in ("n_components", "n_steps", "batch_size"):
            require_count(getattr(self, name), name)
        require_count(self.transform_iter, "transform_iter", least=0)
        if self.n_epochs is not None:
            require_count(self.n_epochs, "n_epochs", least=0)
        for name in ("learning_rate", "weight_decay"):
            require_amount(getattr(self, name), name)

    def _to_histograms(self, X: Any, reset: bool) -> tuple[Any, NDArray[np.bool_]]:
        """Return the rows of X, dense or sparse, scaled to sum to 1, and which are not all zeros.

        `reset` is true in a fit, which records the number of features instead of checking it.
        """
        X = validate_data(self, X, accept_sparse="csr", dtype=np.float64, reset=reset)
        check_non_negative(X, type(self).__name__)
        histograms = normalize(csr_array(X) if issparse(X) else X, "l1")
        return histograms, histograms.sum(axis=1) > 0

    def _cost(self) -> Any:
        """Return the cost between the features, after checking its shape. By default, a line's."""
        n_features = self.n_features_in_
        cost = GridCost(n_features) if self.cost is None else self.cost
        if np.shape(cost) != (n_features, n_features):
            raise ValueError(
                f"The cost has shape {np.shape(cost)}, but X has {n_features} features."
            )
        return cost

    def _barycenter(self, n_steps: int) -> UnrolledBarycenter:
        """Create the differentiable barycenter of this many iterations, under the model's cost."""
        return UnrolledBarycenter(
            self._cost(), self.reg_, n_steps, dtype=np.float32, n_jobs=self.n_jobs
        )

    def _initial_atoms(self, histograms: Any, rng: np.random.RandomState) -> Floats:
        """Return the atoms that `init` names or holds, each scaled to sum to 1."""
        n_features = histograms.shape[1]
        shape = (self.n_components, n_features)
        if not isinstance(self.init, str):
            atoms = check_array(self.init, dtype=np.float64, ensure_non_negative=True)
            if atoms.shape != shape or not atoms.any(axis=1).all():
                raise ValueError(f"init must have shape {shape}, and no row of zeros.")
            return normalize(atoms, "l1")
        require_choice(self.init, "init", ("nmf", "random"))
        if self.init == "random":
            return normalize(np.exp(rng.standard_normal(shape)), "l1")
        # A start need not converge.
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            nmf = NMF(self.n_components, max_iter=100, random_state=rng).fit(histograms)
        atoms = normalize(nmf.components_, "l1") + _MEAN_HISTOGRAM_SHARE * histograms.mean(axis=0)
        return normalize(atoms + _UNIFORM_ATOM_SHARE / n_features, "l1")

    def _one_step_weights(self, atoms: Floats, histograms: Any, n_iter: int) -> Floats:
        """Return rough weights, from `n_iter` descent steps on the barycenter of one iteration.

        That barycenter is log-linear in its weights, so the problem is convex, and far cheaper.
        """
        equal_weights = np.full((histograms.shape[0], len(atoms)), 1 / len(atoms))
        return fit_weights(self._barycenter(1), atoms, histograms, equal_weights, self.loss, n_iter)

    def _train(
        self,
        barycenter: UnrolledBarycenter,
        initial_atoms: Floats,
        histograms: Any,
        rng: np.random.RandomState,
        progress: Progress | None,
    ) -> tuple[Floats, list[float]]:
        """Descend on the atoms and the weights in batches. Return the atoms, and epochs' losses."""
        n_samples = histograms.shape[0]
        n_batches = math.ceil(n_samples / self.batch_size)
        n_epochs = self._resolve_n_epochs(n_batches)
        atoms = self._make_optimizer(initial_atoms)
        if n_epochs == 0:
            return atoms.values(), []
        weights = self._make_optimizer(self._initial_weights(initial_atoms, histograms))

        n_updates = n_epochs * n_batches
        n_done = 0
        loss_history = []
        for _ in range(n_epochs):
            total_loss = 0.0
            for batch in np.array_split(rng.permutation(n_samples), n_batches):
                n_done += 1
                rate_factor = 1 - _LEARNING_RATE_DECAY * n_done / n_updates
                losses, atom_gradient, weight_gradient = barycenter.loss_and_gradients(
                    atoms.values(), weights.values(batch), histograms[batch], self.loss
                )
                # The atoms follow the batch's mean gradient, and each row of weights its own.
                atoms.update(atom_gradient / len(batch), rate_factor=rate_factor)
                weights.update(weight_gradient, batch, rate_factor)
                total_loss += losses.sum()
                if progress is not None:
                    progress(n_done, n_updates)
            loss_history.append(float(total_loss / n_samples))
        return atoms.values(), loss_history

    def _resolve_n_epochs(self, n_batches: int) -> int:
        """Return `n_epochs`, or its default for epochs of this many batches."""
        if self.n_epochs is not None:
            return self.n_epochs
        return min(max(_DEFAULT_UPDATES // n_batches, _MIN_EPOCHS), _MAX_EPOCHS)

    def _initial_weights(self, atoms: Floats, histograms: Any) -> Floats:
        """Return the weights from which training starts, with none near 0."""
        weights = self._one_step_weights(atoms, histograms, _FIT_START_STEPS)
        return (1 - _UNIFORM_WEIGHT_SHARE) * weights + _UNIFORM_WEIGHT_SHARE / len(atoms)

    def _make_optimizer(self, initial_rows: Floats) -> SoftmaxOptimizer:
        """Create the chosen optimiser for some rows on the simplex: the atoms, or the weights."""
        return SoftmaxOptimizer(initial_rows, self.optimizer, self.learning_rate, self.weight_decay)
