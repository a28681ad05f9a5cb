"""Wasserstein dictionary learning (Xie 2025, Algorithm 7.1)."""

import warnings
from typing import Any, Self

import numpy as np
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
from ._mixtures import descend
from ._optimizers import OPTIMIZERS, SimplexRows
from ._start import neighbour_cost

# Descent steps on the one-step model, to start the weights of a fit and of a transform.
_FIT_START, _TRANSFORM_START = 5, 12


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
        rows, filled = self._rows(X, reset=True)
        if not filled.any():
            raise ValueError("Every row of X is all zeros, so there is nothing to learn from.")
        rows, rng = rows[filled], as_random_state(self.random_state)
        n = rows.shape[0]
        self.reg_ = neighbour_cost(self._cost()) if self.reg is None else self.reg
        model, start = self._model(self.n_steps), self._start(rows, rng)

        settings = self.optimizer, self.learning_rate, self.weight_decay
        atoms = SimplexRows(start, *settings)
        n_batches, history = -(-n // self.batch_size), []
        n_epochs = min(max(400 // n_batches, 10), 200) if self.n_epochs is None else self.n_epochs
        mixtures = self._quick_weights(start, rows, _FIT_START) if n_epochs else start[:0]
        weights = SimplexRows(0.98 * mixtures + 0.02 / len(start), *settings)
        for epoch in range(n_epochs):
            total = 0.0
            for k, batch in enumerate(np.array_split(rng.permutation(n), n_batches), 1):
                done = epoch * n_batches + k
                pace = 1 - 0.8 * done / (n_epochs * n_batches)
                losses, d_atoms, d_weights = model.loss_and_gradients(
                    atoms.values(), weights.values(batch), rows[batch], self.loss
                )
                atoms.update(d_atoms / len(batch), pace=pace)
                weights.update(d_weights, batch, pace)  # each row follows its own gradient
                total += losses.sum()
                if progress is not None:
                    progress(done, n_epochs * n_batches)
            history.append(float(total / n))
        if not np.isfinite(history).all():
            raise FloatingPointError("The loss is no longer finite. Lower learning_rate.")
        self.components_, self.loss_history_ = atoms.values(), history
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
        rows, filled = self._rows(X, reset=False)
        atoms = self.components_
        out = np.full((len(filled), len(atoms)), 1 / len(atoms))
        if filled.any():
            rows, model = rows[filled], self._model(self.n_steps)
            start = self._quick_weights(atoms, rows, _TRANSFORM_START)
            out[filled] = descend(model, atoms, rows, start, self.loss, self.transform_iter)
        return out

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
        return self._model(self.n_steps)(self.components_, X)

    @property
    def _n_features_out(self) -> int:
        return len(self.components_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.positive_only = True
        return tags

    def _check_parameters(self) -> None:
        require_choice(self.loss, "loss", ("kl", "squared"))
        require_choice(self.optimizer, "optimizer", OPTIMIZERS)
        for name in ("n_components", "n_steps", "batch_size"):
            require_count(getattr(self, name), name)
        require_count(self.transform_iter, "transform_iter", least=0)
        if self.n_epochs is not None:
            require_count(self.n_epochs, "n_epochs", least=0)
        for name in ("learning_rate", "weight_decay"):
            require_amount(getattr(self, name), name)

    def _rows(self, X: Any, reset: bool) -> tuple[Any, Any]:
        X = validate_data(self, X, accept_sparse="csr", dtype=np.float64, reset=reset)
        check_non_negative(X, type(self).__name__)
        rows = normalize(csr_array(X) if issparse(X) else X, "l1")
        return rows, rows.sum(axis=1) > 0

    def _cost(self) -> Any:
        n = self.n_features_in_
        cost = GridCost(n) if self.cost is None else self.cost
        if np.shape(cost) != (n, n):
            raise ValueError(f"The cost has shape {np.shape(cost)}, but X has {n} features.")
        return cost

    def _model(self, n_steps: int) -> UnrolledBarycenter:
        cost, n_jobs = self._cost(), self.n_jobs
        return UnrolledBarycenter(cost, self.reg_, n_steps, dtype=np.float32, n_jobs=n_jobs)

    def _quick_weights(self, atoms: Floats, rows: Any, n_iter: int) -> Floats:
        """The one-step barycenter is log-linear in its weights: convex, and far cheaper."""
        equal = np.full((rows.shape[0], len(atoms)), 1 / len(atoms))
        return descend(self._model(1), atoms, rows, equal, self.loss, n_iter)

    def _start(self, rows: Any, rng: Any) -> Floats:
        shape = self.n_components, rows.shape[1]
        if not isinstance(self.init, str):
            atoms = check_array(self.init, dtype=np.float64, ensure_non_negative=True)
            if atoms.shape != shape or not atoms.any(axis=1).all():
                raise ValueError(f"init must have shape {shape}, and no row of zeros.")
            return normalize(atoms, "l1")
        require_choice(self.init, "init", ("nmf", "random"))
        if self.init == "random":
            return normalize(np.exp(rng.standard_normal(shape)), "l1")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # a start need not converge
            atoms = NMF(shape[0], max_iter=100, random_state=rng).fit(rows).components_
        # A barycenter has mass only where all its atoms do, so none may start with holes.
        return normalize(normalize(atoms, "l1") + 0.1 * rows.mean(axis=0) + 1e-4 / shape[1], "l1")
