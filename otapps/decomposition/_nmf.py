"""Wasserstein NMF as a scikit-learn estimator."""

import math
import time
from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np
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
from .._messages import warn
from .._seeding import as_random_state
from .._types import FilePath, Floats, Progress
from ..io._files import require_writable
from . import _start
from ._annealed import Factorization, fit_memberships
from ._gradients import Settings
from ._nmf_storage import describe_cost, load_model, save_model

_CHECKPOINT_SECONDS = 60
#: From this many pixels the sampler is slow to cross an image, so memberships start nearer their
#: optimum and get twice the epochs. On full-size faces the start lowers the loss by a sixth.
_LARGE = 4096
_BATCH_ENTRIES = 1 << 21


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
        before = dict(self.__dict__)
        try:
            self.__dict__.pop("components_", None)
            return self._fit(X, progress)
        finally:
            if not self.__sklearn_is_fitted__():  # it never started, so an earlier fit still stands
                self.__dict__ = before

    def _fit(self, X: Any, progress: Progress | None) -> Self:
        X = _stacked(X)
        rows, filled = self._rows(X, reset=True)
        if not filled.any():
            raise ValueError("Every row of X is all zeros, so there is nothing to learn from.")
        self.image_shape_ = self._shape(
            rows, np.shape(X)[1:] if getattr(X, "ndim", 0) == 3 else None
        )
        seed = int(as_random_state(self.random_state).randint(2**31 - 1))
        with single_threaded_blas():
            components = _start.without_holes(self._first_components(rows, seed), rows)
            large = self.image_shape_ is not None and rows.shape[1] >= _LARGE
            shape = self.image_shape_ if large else None
            memberships = _start.least_squares_memberships(rows, components, shape)
            unit = _start.working_unit(rows, memberships @ components, self._cost(), seed)
            self._tuning = {
                "seed": seed,
                "unit": unit,
                "rate": float(self.learning_rate),
                "large": large,
            }
            fit = Factorization(rows, memberships, components, self._settings(), self.learning_rate)
            saved_at = time.monotonic()
            try:
                for _ in fit.run(self.max_iter, self.tol):
                    if progress is not None:
                        progress(len(fit.history), self.max_iter)
                    if time.monotonic() - saved_at > _CHECKPOINT_SECONDS:
                        self._adopt(fit)
                        saved_at = time.monotonic()
            finally:
                self._adopt(fit)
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
        X = _stacked(X)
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
        rows, filled = self._rows(_stacked(X), reset=False)
        out, places = np.zeros((len(filled), len(self.components_))), np.flatnonzero(filled)
        shape = self.image_shape_ if self._tuning.get("large") else None
        schedule = self._settings(), self._tuning["rate"], self.transform_iter * (2 if shape else 1)
        with single_threaded_blas():
            for part in (
                gen_batches(len(rows), 1 + _BATCH_ENTRIES // rows.shape[1]) if len(rows) else ()
            ):
                start = _start.least_squares_memberships(rows[part], self.components_, shape)
                out[places[part]] = fit_memberships(rows[part], self.components_, start, *schedule)
                if progress is not None:
                    progress(part.stop, len(rows))
        return out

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
        return len(self.components_)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "components_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.positive_only = True
        return tags

    def _adopt(self, fit: Factorization) -> None:
        self.components_, self.loss_history_ = fit.components, list(fit.history)
        self.exact_losses_ = fit.exact_losses
        self.n_iter_, self.n_recoveries_ = len(fit.history), fit.n_recoveries
        self._tuning["rate"] = min(fit.rate, 1.0)  # `transform` has no way to go back
        if self.checkpoint is not None:
            self.save(self.checkpoint)

    def _check_solver(self) -> None:
        require_choice(self.solver, "solver", ("gibbs", "sinkhorn"))
        require_count(self.n_sweeps, "n_sweeps")
        require_count(self.transform_iter, "transform_iter")
        require_positive(1 if self.reg is None else self.reg, "reg")

    def _check_parameters(self) -> None:
        self._check_solver()
        for name in ("n_components", "max_iter"):
            require_count(getattr(self, name), name)
        require_amount(self.tol, "tol")
        require_positive(self.learning_rate, "learning_rate")
        if self.cost is not None and self.image_shape is not None:
            raise ValueError("image_shape and cost each set the cost. Give one of them.")
        if self.checkpoint is not None:
            require_writable(self.checkpoint)
            describe_cost(self.cost)

    def _rows(self, X: Any, reset: bool) -> tuple[Floats, Any]:
        """The images that are not blank, scaled to sum to 1, and which those are."""
        if getattr(X, "ndim", 0) == 3:
            if not reset and len(self.image_shape_ or ()) == 2 and X.shape[1:] != self.image_shape_:
                raise ValueError(
                    f"The images are {X.shape[1:]}, and the model's {self.image_shape_}."
                )
            X = np.reshape(X, (len(X), -1))
        if reset and getattr(X, "ndim", 0) == 2:
            require_room_to_factorize(X.shape[0], X.shape[1], self.n_components)
        X = validate_data(self, X, accept_sparse="csr", dtype=np.float64, reset=reset)
        require_memory(16 * math.prod(X.shape), "X as rows of floats", "Give it in parts.")
        check_non_negative(X, type(self).__name__)
        X = X.toarray() if issparse(X) else X
        totals = X.sum(axis=1)
        rows = np.ascontiguousarray(X[totals > 0])
        rows /= totals[totals > 0, None]
        return rows, totals > 0

    def _shape(self, rows: Floats, seen: tuple[int, ...] | None) -> tuple[int, ...] | None:
        n = self.n_features_in_
        if self.cost is not None:
            if np.shape(self.cost) != (n, n):
                raise ValueError(
                    f"The cost has shape {np.shape(self.cost)}, but X has {n} features."
                )
            return self.cost.grid_shape if isinstance(self.cost, GridCost) else None
        if self.image_shape is None:
            if seen is None and _start.looks_square(rows):
                return math.isqrt(n), math.isqrt(n)
            if seen is None and n > 256:
                warn(
                    f"The {n:,} features are taken to lie on a line. For images, pass image_shape."
                )
            return seen or (n,)
        shape = GridCost(self.image_shape).grid_shape
        if math.prod(shape) != n or shape != (seen or shape):
            raise ValueError(f"image_shape is {shape}, but X has {seen or f'{n} pixels a row'}.")
        return shape

    def _cost(self) -> Any:
        return self.cost if self.image_shape_ is None else GridCost(self.image_shape_)

    def _settings(self) -> Settings:
        unit, seed = self._tuning["unit"], int(self._tuning["seed"])
        return Settings(
            self._cost(), self.solver, unit, self.reg or unit, self.n_sweeps, seed, self.n_jobs
        )

    def _first_components(self, rows: Floats, seed: int) -> Floats:
        if isinstance(self.init, str):
            require_choice(self.init, "init", ("nmf",))
            return _start.nmf_components(rows, self.n_components, seed)
        given = check_array(self.init, dtype=np.float64, ensure_non_negative=True)
        if given.shape != (shape := (self.n_components, rows.shape[1])):
            raise ValueError(f"init has shape {given.shape}. It must be {shape}.")
        return given


def _stacked(X: Any) -> Any:
    if isinstance(X, Iterator) or (getattr(X, "ndim", 0) == 1 and X.dtype == object):  # a Series
        X = list(X)
    return np.array(X) if isinstance(X, list | tuple) and X and np.ndim(X[0]) == 2 else X
