"""Domain adaptation as a scikit-learn transformer."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.neighbors import NearestNeighbors
from sklearn.utils import gen_batches
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from otapps_core import (
    GroupCost,
    PointCost,
    SquareRoot,
    StructuredTransport,
    Transport,
    exact,
    label_groups,
    sinkhorn,
    structured,
)
from otapps_core.checks import require_amount, require_choice, require_count, require_share
from otapps_core.pickling import Versioned

from .._messages import warn
from .._seeding import as_generator
from .._types import Floats, Seed
from ._statistics import clip_outliers, source_masses, spread
from ._structure import barycentric_map, relational_cost, smooth_map

#: The default `reg`, as a share of the two domains' total variance. More blurs the plan.
_DEFAULT_REG_SHARE = 0.1
#: New points are moved in batches whose offsets from their neighbours have about this many entries.
_BATCH_ENTRIES = 1 << 20
#: To tell whether data is from the target, at most about this many rows are looked at. With fewer
#: than the second number, it could seem so by chance.
_MAX_ROWS_TO_RECOGNIZE = 200
_MIN_ROWS_TO_RECOGNIZE = 10
#: More than this share of them must be nearer to the target. Less would warn where domains overlap.
_TARGET_LIKE_SHARE = 0.9


class TransportAdapter(Versioned, OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Move labelled source data onto an unlabelled target, so that a model of it works there.

    Parameters
    ----------
    method : {"structured", "exact", "entropic"}
        "structured" keeps each class together, after matching the two domains' means and overall
        scales, and evening out class sizes that differ by chance. The others are
        plain transport under the squared distance, and need no labels.
    domain : {"source", "target"}
        Where the data given to `transform` is from. Target data is returned as it is, so use
        "target" in a pipeline that predicts on the target. `fit_transform` always moves its data.
    fraction : float
        For "structured": the share of a class's cost that is paid in full. Less is more structure.
    relations : float
        For "structured": how much likenesses within each domain count, beside distances between.
    smooth : bool
        For "structured": soften the plan, and let points keep some of their own detail. Otherwise,
        and in the other methods, a point goes to the mean of where its mass was sent.
    reg : float, optional
        For "entropic", in squared units. The default is a tenth of the two domains' total variance.
    n_neighbors : int
        A new point moves as this many of the nearest fitted ones did, weighted by closeness.
    max_samples : int
        The plan is between at most this many random rows of each domain.
    tol : float
        For "structured": the relative gap at which the solve stops.
    random_state : int, Generator, RandomState or None
        For that sample.
    n_jobs : int, optional
        Threads; by default, every CPU.

    Attributes
    ----------
    transport_ : Transport
        Its plan is from the rows `source_indices_` to the rows `target_indices_`.

    References
    ----------
    - Courty, Flamary, Tuia and Rakotomamonjy (2017). Optimal transport for domain adaptation.
    - Alvarez-Melis, Jaakkola and Jegelka (2018). Structured optimal transport.

    Examples
    --------
    >>> source, labels = [[0.0], [1.0], [5.0], [6.0]], ["a", "a", "b", "b"]
    >>> adapter = TransportAdapter().fit(source, labels, X_target=[[100], [101], [105], [106]])
    >>> adapter.transform([[0.5], [5.5]]).round(1)
    array([[100.5],
           [105.5]])
    """

    transport_: Transport
    source_indices_: NDArray[np.intp]
    target_indices_: NDArray[np.intp]
    #: The sample of the source, and where each of its points went.
    _source: Floats
    _moved: Floats
    #: What a point's offset from a fitted one is multiplied by, when it moves.
    _scale: float
    #: Nearest-neighbour searches of the source's sample and of the target's, in that order.
    _near: list[NearestNeighbors]

    _STORED_AS = {"_source": "source", "_moved": "moved", "_scale": "scale", "_near": "near"}

    def __init__(
        self,
        method: str = "structured",
        *,
        domain: str = "source",
        fraction: float = 0.15,
        relations: float = 2.0,
        smooth: bool = True,
        reg: float | None = None,
        n_neighbors: int = 5,
        max_samples: int = 500,
        tol: float = 0.03,
        random_state: Seed = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.method = method
        self.domain = domain
        self.fraction = fraction
        self.relations = relations
        self.smooth = smooth
        self.reg = reg
        self.n_neighbors = n_neighbors
        self.max_samples = max_samples
        self.tol = tol
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(
        self, X: ArrayLike, y: ArrayLike | None = None, *, X_target: ArrayLike | None = None
    ) -> Self:
        """Find the plan from the source to the target.

        Parameters
        ----------
        X : array of shape (n_source, n_features)
            The source data.
        y : array of shape (n_source,), optional
            Its class labels. Only "structured" needs them.
        X_target : array of shape (n_target, n_features)
            The target data.

        Returns
        -------
        TransportAdapter
            This adapter.
        """
        self.fit_transform(X, y, X_target=X_target)
        return self

    def fit_transform(
        self, X: ArrayLike, y: ArrayLike | None = None, *, X_target: ArrayLike | None = None
    ) -> Floats:
        """Find the plan from the source to the target, and move the source along it.

        Parameters
        ----------
        X : array of shape (n_source, n_features)
            The source data.
        y : array of shape (n_source,), optional
            Its class labels. Only "structured" needs them.
        X_target : array of shape (n_target, n_features)
            The target data.

        Returns
        -------
        array of shape (n_source, n_features)
            The source, moved onto the target.
        """
        self._check_parameters()
        source, labels, target = self._check_data(X, y, X_target)
        source_indices, target_indices = self._draw_samples(labels, len(target))
        self._fit_samples(source[source_indices], labels[source_indices], target[target_indices])
        self.source_indices_ = source_indices
        self.target_indices_ = target_indices
        if len(source_indices) == len(source):
            return self._moved.copy()
        moved = self._move(source)
        moved[source_indices] = self._moved
        return moved

    def transform(self, X: ArrayLike) -> Floats:
        """Move source data onto the target, or with ``domain="target"``, return it as it is.

        Parameters
        ----------
        X : array of shape (n, n_features)
            Data that was fitted, or new data.

        Returns
        -------
        array of shape (n, n_features)
            The data in the target's domain.
        """
        check_is_fitted(self, "transport_")
        require_choice(self.domain, "domain", ("source", "target"))
        points = validate_data(self, X, dtype=np.float64, reset=False)
        if self.domain == "target":
            return points.copy()
        if self._looks_like_target(points):
            warn(
                "X looks like target data, but transform moves it as if it were from the source. "
                "To predict on the target in a pipeline, use TransportAdapter(domain='target')."
            )
        return self._move(points)

    def _check_parameters(self) -> None:
        """Check the settings, other than those that the solvers check."""
        require_choice(self.method, "method", ("structured", "exact", "entropic"))
        require_choice(self.domain, "domain", ("source", "target"))
        require_share(self.fraction, "fraction")
        require_amount(self.relations, "relations")
        require_count(self.n_neighbors, "n_neighbors")
        require_count(self.max_samples, "max_samples")

    def _check_data(self, X: Any, y: Any, X_target: Any) -> tuple[Floats, NDArray[np.intp], Floats]:
        """Return the source, its labels as numbers from 0, and the target.

        For a method that uses no labels, they are all 0.
        """
        if X_target is None:
            raise ValueError(
                "X_target is missing. Call fit(X, y, X_target=...), or for a pipeline's step named "
                "'adapt', fit(X, y, adapt__X_target=...)."
            )
        if self.method != "structured":
            source = validate_data(self, X, dtype=np.float64)
            labels = np.zeros(len(source), np.intp)
        elif y is None:
            raise ValueError("method='structured' needs class labels. Pass y, or use 'entropic'.")
        else:
            source, y = validate_data(self, X, y, dtype=np.float64)
            check_classification_targets(y)
            labels = np.unique(y, return_inverse=True)[1]
        try:
            target = validate_data(self, X_target, dtype=np.float64, reset=False)
        except ValueError as error:
            raise ValueError(f"In X_target: {error}") from None
        return source, labels, target

    def _draw_samples(
        self, labels: NDArray[np.intp], n_target: int
    ) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Return the sorted indices of a random sample of each domain. No class is left out."""
        rng = as_generator(self.random_state)
        source_indices = rng.permutation(len(labels))[: self.max_samples]
        target_indices = rng.permutation(n_target)[: self.max_samples]
        _, first_of_each_class = np.unique(labels, return_index=True)
        return np.union1d(source_indices, first_of_each_class), np.sort(target_indices)

    def _fit_samples(self, source: Floats, labels: NDArray[np.intp], target: Floats) -> None:
        """Find the plan between the two samples, and keep what `transform` needs."""
        if self.method == "structured":
            target = clip_outliers(target)
            self.transport_, self._moved, self._scale = self._map_structured(source, labels, target)
        else:
            self.transport_ = self._solve_unstructured(source, target)
            self._moved = barycentric_map(self.transport_.plan, target)
            self._scale = 1.0
        self._source = source
        self._near = [
            NearestNeighbors(n_jobs=self.n_jobs).fit(sample) for sample in (source, target)
        ]

    def _solve_unstructured(self, source: Floats, target: Floats) -> Transport:
        """Solve exact or entropic transport between two samples, under the squared distance."""
        cost = PointCost(source, target)
        if self.method == "exact":
            return exact(None, None, cost)
        reg = self.reg
        if reg is None:
            total_variance = spread(source) ** 2 + spread(target) ** 2
            reg = _DEFAULT_REG_SHARE * total_variance or 1.0
        return sinkhorn(None, None, cost, reg, n_jobs=self.n_jobs)

    def _map_structured(
        self, source: Floats, labels: NDArray[np.intp], target: Floats
    ) -> tuple[StructuredTransport, Floats, float]:
        """Give the source the target's mean and spread, and transport it with classes as groups.

        Return the transport, where each source point goes, and the ratio of the two spreads.
        """
        masses = source_masses(labels)
        clipped = clip_outliers(source)
        source_spread = spread(clipped)
        scale = spread(target) / source_spread if source_spread else 1.0
        aligned = target.mean(axis=0) + scale * (clipped - masses @ clipped)

        cost = relational_cost(aligned, labels, target, self.relations, self.n_jobs)
        group_cost = GroupCost(cost, label_groups(cost.shape, labels), SquareRoot(self.fraction))
        transport = structured(masses, None, group_cost, tol=self.tol)

        if self.smooth:
            moved = smooth_map(aligned, labels, target, transport.effective_cost, self.n_jobs)
        else:
            moved = barycentric_map(transport.plan, target)
        outlier_offsets = scale * (source - clipped)  # an outlier stays one in the target's domain
        return transport, moved + outlier_offsets, scale

    def _looks_like_target(self, points: Floats) -> bool:
        """Return whether nearly all these points lie nearer to the target than to the source."""
        sample = points[:: 1 + len(points) // _MAX_ROWS_TO_RECOGNIZE]
        if len(sample) < _MIN_ROWS_TO_RECOGNIZE:
            return False
        source_search, target_search = self._near
        to_source, _ = source_search.kneighbors(sample, 1)
        to_target, _ = target_search.kneighbors(sample, 1)
        # The margins keep a near tie, or rounding error, from counting.
        is_nearer_to_target = 1.01 * to_target + 1e-6 * to_source.max() < to_source
        return bool(np.mean(is_nearer_to_target) > _TARGET_LIKE_SHARE)

    def _move(self, points: Floats) -> Floats:
        """Move source points as their nearest fitted points moved, keeping their offsets.

        Neighbours are weighted by inverse squared distance, so a fitted point moves as it did.
        """
        source_search = self._near[0]
        n_neighbors = min(self.n_neighbors, len(self._source))
        batch_size = 1 + _BATCH_ENTRIES // (n_neighbors * points.shape[1])
        moved = np.empty_like(points)
        for batch in gen_batches(len(points), batch_size):
            neighbors = source_search.kneighbors(points[batch], n_neighbors, return_distance=False)
            offsets = points[batch, None] - self._source[neighbors]
            squared_distances = np.einsum("ikd,ikd->ik", offsets, offsets) + 1e-300
            weights = squared_distances.min(axis=1, keepdims=True) / squared_distances
            weights /= weights.sum(axis=1, keepdims=True)
            destinations = self._moved[neighbors] + self._scale * offsets
            moved[batch] = np.einsum("ik,ikd->id", weights, destinations)
        return moved
