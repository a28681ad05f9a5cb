"""Wasserstein NMF as a scikit-learn estimator."""

import math
import time
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import issparse
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import check_array, gen_batches
from sklearn.utils.validation import check_is_fitted, check_non_negative, validate_data

from otapps_core import GridCost, single_threaded_blas
from otapps_core.checks import (
    require_amount,
    require_choice,
    require_count,
    require_memory,
    require_positive,
)
from otapps_core.pickling import Versioned

from .._limits import require_room_to_factorize
from .._seeding import as_random_state
from .._types import FilePath, Floats, Progress
from ..io._files import require_writable
from ._annealing import AnnealedFactorization, fit_memberships
from ._cost_scale import estimate_cost_unit, is_pixel_grid
from ._gradients import OracleSettings
from ._images import check_image_shape, guess_image_shape, stack_images
from ._initialization import euclidean_nmf_components, least_squares_memberships, make_positive
from ._nmf_storage import load_model, require_savable_cost, save_model

_CHECKPOINT_SECONDS = 60
#: From this many pixels the sampler is slow to cross an image, so memberships start nearer their
#: optimum and get twice the epochs. On full-size faces the start lowers the loss by a sixth.
_LARGE_IMAGE_PIXELS = 4096
#: `transform` takes about this many pixels at a time, which bounds its memory.
_BATCH_PIXELS = 1 << 21


class WassersteinNMF(Versioned, ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Non-negative factorization in which an error costs what it takes to move it into place.

    Each image is scaled to sum to 1, and is approximated by a mixture of the components. A blank
    image is left out of the fit, and its memberships are all 0. A negative pixel is an error.

    Parameters
    ----------
    n_components : int
        How many parts to learn.
    image_shape : (height, width), optional
        The cost is then the squared distance in pixels. With neither this nor `cost`, it is taken
        from an X of shape (n, height, width). Rows are taken as square images if they look it, and
        else as lying on a line.
    cost : array of shape (n_features, n_features), PointCost, GridCost or NeighborCost, optional
        Between the features, if they are not an image's pixels.
    solver : {"gibbs", "sinkhorn"}
        Where gradients come from. "sinkhorn" minimises the entropic loss instead, at `reg`.
    reg : float, optional
        In the cost's units. The default is about the cost between neighbouring features.
    max_iter : int
        The most epochs. The last two fifths of those that are run cool the sampler.
    tol : float
        Cooling starts early once the loss, both estimated and exact, falls by less than this share
        an epoch.
    n_sweeps : int
        Of the sampler, in each epoch. "sinkhorn" makes half as many iterations.
    learning_rate : float
        Scales every step. If the loss rises, the fit goes back and halves it.
    init : "nmf" or array of shape (n_components, n_features)
        An earlier model's `components_` continue its fit.
    transform_iter : int
        Epochs for the memberships in `transform`; twice as many from 4,096 pixels.
    checkpoint : path, optional
        Save the model here every minute, and at Ctrl-C.
    random_state : int, Generator, RandomState or None
        A seed makes the result repeat.
    n_jobs : int, optional
        Results do not depend on it.

    Attributes
    ----------
    components_ : array of shape (n_components, n_features)
        Each sums to 1. After Ctrl-C, they are the last sound ones, and the model can be used.
    loss_history_ : list of float
        The solver's estimate of the mean loss in each epoch.
    exact_losses_ : list of (int, float)
        Epochs, each with the true mean loss of up to 16 images. It is empty past 50,000 pixels, or
        past 1,500 features for a cost that is not a grid's.
    n_iter_, n_recoveries_ : int
        Epochs, and how often the fit had to go back.
    image_shape_ : tuple or None
        As given, or as the images had it.

    References
    ----------
    - Ye, Wang and Li (2017). A simulated annealing based inexact oracle for Wasserstein loss
      minimization.

    Examples
    --------
    >>> from sklearn.datasets import load_digits
    >>> model = WassersteinNMF(8, image_shape=(8, 8), random_state=0)
    >>> memberships = model.fit_transform(load_digits().data[:50])
    >>> model.inverse_transform(memberships).shape
    (50, 64)
    """

    components_: Floats
    loss_history_: list[float]
    exact_losses_: Sequence[tuple[int, float]] = ()
    n_iter_: int
    n_recoveries_: int
    image_shape_: tuple[int, ...] | None
    #: What `transform` takes over from the fit, under the keys that saved files use: the "seed",
    #: the cost "unit", the learning "rate", and whether the images are "large".
    _tuning: dict[str, Any]

    _STORED_AS = {"_tuning": "tuning"}

    def __init__(
        self,
        n_components: int = 10,
        *,
        image_shape: tuple[int, ...] | None = None,
        cost: Any = None,
        solver: str = "gibbs",
        reg: float | None = None,
        max_iter: int = 400,
        tol: float = 2e-4,
        n_sweeps: int = 8,
        learning_rate: float = 1.0,
        init: Any = "nmf",
        transform_iter: int = 200,
        checkpoint: FilePath | None = None,
        random_state: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.n_components = n_components
        self.image_shape = image_shape
        self.cost = cost
        self.solver = solver
        self.reg = reg
        self.max_iter = max_iter
        self.tol = tol
        self.n_sweeps = n_sweeps
        self.learning_rate = learning_rate
        self.init = init
        self.transform_iter = transform_iter
        self.checkpoint = checkpoint
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: None = None, *, progress: Progress | None = None) -> Self:
        """Learn the components.

        Parameters
        ----------
        X : array of shape (n_images, n_pixels) or (n_images, height, width)
            The images.
        y : None
            Ignored. It is here for scikit-learn's pipelines.
        progress : callable, optional
            Called as ``progress(done, total)``.

        Returns
        -------
        WassersteinNMF
            This model.
        """
        self._check_parameters()
        previous_attributes = dict(self.__dict__)
        try:
            self.__dict__.pop("components_", None)
            histograms = self._check_training_images(X)
            with single_threaded_blas():
                factorization = self._initialize(histograms)
                self._optimize(factorization, progress)
        finally:
            if not self.__sklearn_is_fitted__():  # it never started, so an earlier fit still stands
                self.__dict__ = previous_attributes
        return self

    def fit_transform(self, X: Any, y: None = None, **options: Any) -> Floats:
        """Learn the components, and then find the same images' memberships.

        Parameters
        ----------
        X : array of shape (n_images, n_pixels) or (n_images, height, width)
            The images.
        y : None
            Ignored. It is here for scikit-learn's pipelines.
        **options : dict
            Passed to `fit`.

        Returns
        -------
        array of shape (n_images, n_components)
            Rows that sum to 1.
        """
        X = stack_images(X)
        return self.fit(X, **options).transform(X)

    def transform(self, X: Any, *, progress: Progress | None = None) -> Floats:
        """Find each image's memberships, which are its shares of the components.

        Parameters
        ----------
        X : array of shape (n_images, n_pixels) or (n_images, height, width)
            The images.
        progress : callable, optional
            Called as ``progress(done, total)``.

        Returns
        -------
        array of shape (n_images, n_components)
            Rows that sum to 1, or to 0 for a blank image.
        """
        check_is_fitted(self, "components_")
        self._check_solver()
        histograms, is_nonblank = self._to_histograms(stack_images(X), reset=False)
        memberships = np.zeros((len(is_nonblank), len(self.components_)))
        if not len(histograms):
            return memberships
        positions = np.flatnonzero(is_nonblank)
        batch_size = 1 + _BATCH_PIXELS // histograms.shape[1]
        with single_threaded_blas():
            for batch in gen_batches(len(histograms), batch_size):
                memberships[positions[batch]] = self._fit_memberships(histograms[batch])
                if progress is not None:
                    progress(batch.stop, len(histograms))
        return memberships

    def inverse_transform(self, X: Any) -> Floats:
        """Mix the components by each row of memberships.

        Parameters
        ----------
        X : array of shape (n_images, n_components)
            The memberships.

        Returns
        -------
        array of shape (n_images, n_pixels)
            The reconstructed images, as rows.
        """
        check_is_fitted(self, "components_")
        memberships = check_array(X, dtype=np.float64, ensure_non_negative=True)
        if memberships.shape[1] != len(self.components_):
            raise ValueError(
                f"X has {memberships.shape[1]} columns, for {len(self.components_)} components."
            )
        return memberships @ self.components_

    def save(self, path: FilePath) -> None:
        """Write the model, with its cost, to one file.

        Parameters
        ----------
        path : str or path
            The file. A failed save leaves the previous one whole.
        """
        check_is_fitted(self, "components_")
        save_model(self, path)

    @classmethod
    def load(cls, path: FilePath, *, n_jobs: int | None = None) -> Self:
        """Open a saved model or a checkpoint.

        Parameters
        ----------
        path : str or path
            The file.
        n_jobs : int, optional
            Threads. The default is every CPU.

        Returns
        -------
        WassersteinNMF
            A fitted model.
        """
        return load_model(cls, path).set_params(n_jobs=n_jobs)

    @property
    def _n_features_out(self) -> int:
        """How many columns `transform` returns, for `get_feature_names_out`."""
        return len(self.components_)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "components_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.positive_only = True
        return tags

    def _check_parameters(self) -> None:
        """Check the settings that `fit` uses, and that a checkpoint could be written."""
        self._check_solver()
        require_count(self.n_components, "n_components")
        require_count(self.max_iter, "max_iter")
        require_amount(self.tol, "tol")
        require_positive(self.learning_rate, "learning_rate")
        if self.cost is not None and self.image_shape is not None:
            raise ValueError("image_shape and cost each set the cost. Give one of them.")
        if self.checkpoint is not None:
            require_writable(self.checkpoint)
            require_savable_cost(self.cost)

    def _check_solver(self) -> None:
        """Check the settings that `transform` uses, which may have been changed since the fit."""
        require_choice(self.solver, "solver", ("gibbs", "sinkhorn"))
        require_count(self.n_sweeps, "n_sweeps")
        require_count(self.transform_iter, "transform_iter")
        if self.reg is not None:
            require_positive(self.reg, "reg")

    def _check_training_images(self, X: Any) -> Floats:
        """Set `image_shape_` from the input of `fit`, and return its images as histograms."""
        X = stack_images(X)
        histograms, is_nonblank = self._to_histograms(X, reset=True)
        if not is_nonblank.any():
            raise ValueError("Every row of X is all zeros, so there is nothing to learn from.")
        input_shape = np.shape(X)[1:] if getattr(X, "ndim", 0) == 3 else None
        self.image_shape_ = self._resolve_image_shape(histograms, input_shape)
        return histograms

    def _to_histograms(self, X: Any, reset: bool) -> tuple[Floats, NDArray[np.bool_]]:
        """Return the images that are not blank as rows that sum to 1, and a mask of those images.

        `reset` is true in a fit, which records the number of features instead of checking it.
        """
        if getattr(X, "ndim", 0) == 3:
            if not reset:
                self._require_fitted_shape(X.shape[1:])
            X = np.reshape(X, (len(X), -1))
        if reset and getattr(X, "ndim", 0) == 2:
            require_room_to_factorize(X.shape[0], X.shape[1], self.n_components)
        X = validate_data(self, X, accept_sparse="csr", dtype=np.float64, reset=reset)
        require_memory(16 * math.prod(X.shape), "X as rows of floats", "Give it in parts.")
        check_non_negative(X, type(self).__name__)
        if issparse(X):
            X = X.toarray()
        totals = X.sum(axis=1)
        is_nonblank = totals > 0
        histograms = np.ascontiguousarray(X[is_nonblank])
        histograms /= totals[is_nonblank, None]
        return histograms, is_nonblank

    def _require_fitted_shape(self, input_shape: tuple[int, ...]) -> None:
        """Raise ValueError if the model was fitted on 2-D images of another shape."""
        fitted_shape = self.image_shape_
        if fitted_shape is not None and len(fitted_shape) == 2 and input_shape != fitted_shape:
            raise ValueError(f"The images are {input_shape}, and the model's {fitted_shape}.")

    def _resolve_image_shape(
        self, histograms: Floats, input_shape: tuple[int, ...] | None
    ) -> tuple[int, ...] | None:
        """Return the shape of the features' grid, or None if the given cost is not a grid's.

        `input_shape` is the shape of the images in a 3-D X, or None if X had rows.
        """
        n_features = self.n_features_in_
        if self.cost is not None:
            if np.shape(self.cost) != (n_features, n_features):
                raise ValueError(
                    f"The cost has shape {np.shape(self.cost)}, but X has {n_features} features."
                )
            return self.cost.grid_shape if is_pixel_grid(self.cost) else None
        if self.image_shape is not None:
            return check_image_shape(self.image_shape, n_features, input_shape)
        return input_shape or guess_image_shape(histograms)

    def _initialize(self, histograms: Floats) -> AnnealedFactorization:
        """Choose the first components, the first memberships and the cost unit of a fit."""
        seed = int(as_random_state(self.random_state).randint(2**31 - 1))
        components = make_positive(self._initial_components(histograms, seed), histograms)
        is_large = self.image_shape_ is not None and histograms.shape[1] >= _LARGE_IMAGE_PIXELS
        grid_shape = self.image_shape_ if is_large else None
        memberships = least_squares_memberships(histograms, components, grid_shape)
        self._tuning = {
            "seed": seed,
            "unit": estimate_cost_unit(histograms, memberships @ components, self._cost(), seed),
            "rate": float(self.learning_rate),
            "large": is_large,
        }
        return AnnealedFactorization(
            histograms, memberships, components, self._oracle_settings(), self.learning_rate
        )

    def _initial_components(self, histograms: Floats, seed: int) -> Floats:
        """Return the components that `init` names or holds."""
        if isinstance(self.init, str):
            require_choice(self.init, "init", ("nmf",))
            return euclidean_nmf_components(histograms, self.n_components, seed)
        components = check_array(self.init, dtype=np.float64, ensure_non_negative=True)
        expected_shape = (self.n_components, histograms.shape[1])
        if components.shape != expected_shape:
            raise ValueError(f"init has shape {components.shape}. It must be {expected_shape}.")
        return components

    def _optimize(self, factorization: AnnealedFactorization, progress: Progress | None) -> None:
        """Run the epochs. Store the result every minute, and at the end even after Ctrl-C."""
        stored_at = time.monotonic()
        try:
            for _ in factorization.run(self.max_iter, self.tol):
                if progress is not None:
                    progress(factorization.n_epochs, self.max_iter)
                if time.monotonic() - stored_at > _CHECKPOINT_SECONDS:
                    self._store_result(factorization)
                    stored_at = time.monotonic()
        finally:
            self._store_result(factorization)

    def _store_result(self, factorization: AnnealedFactorization) -> None:
        """Set the fitted attributes from a fit so far, and write the checkpoint if there is one."""
        self.components_ = factorization.components
        self.loss_history_ = list(factorization.loss_history)
        self.exact_losses_ = factorization.exact_loss.history
        self.n_iter_ = factorization.n_epochs
        self.n_recoveries_ = factorization.n_backtracks
        # `transform` cannot backtrack, so its steps are never longer than the default.
        self._tuning["rate"] = min(factorization.learning_rate, 1.0)
        if self.checkpoint is not None:
            self.save(self.checkpoint)

    def _fit_memberships(self, histograms: Floats) -> Floats:
        """Return the memberships of one batch of histograms in the fitted components."""
        is_large = self._tuning.get("large")
        grid_shape = self.image_shape_ if is_large else None
        return fit_memberships(
            histograms,
            self.components_,
            least_squares_memberships(histograms, self.components_, grid_shape),
            self._oracle_settings(),
            learning_rate=self._tuning["rate"],
            n_epochs=2 * self.transform_iter if grid_shape else self.transform_iter,
        )

    def _cost(self) -> Any:
        """Return the cost between the features: the images' grid, or else the one given."""
        return self.cost if self.image_shape_ is None else GridCost(self.image_shape_)

    def _oracle_settings(self) -> OracleSettings:
        """Gather what the gradient oracle needs, from the parameters and from the fit."""
        cost_unit = self._tuning["unit"]
        return OracleSettings(
            cost=self._cost(),
            solver=self.solver,
            cost_unit=cost_unit,
            reg=self.reg or cost_unit,
            n_sweeps=self.n_sweeps,
            seed=int(self._tuning["seed"]),
            n_jobs=self.n_jobs,
        )
