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
from ._structure import pull_in, relational_cost, smooth_map, source_masses, spread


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
        everything, labels, target = self._check(X, y, X_target)
        rng = as_generator(self.random_state)
        rows, columns = (
            np.sort(rng.permutation(len(side))[: self.max_samples]) for side in (everything, target)
        )
        rows = np.union1d(rows, np.unique(labels, return_index=True)[1])  # no class is left out
        source, target = everything[rows], target[columns]
        tame = source
        if self.method == "structured":
            tame, target = pull_in(source), pull_in(target)
        spreads = spread(tame), spread(target)
        scale = spreads[1] / spreads[0] if self.method == "structured" and spreads[0] else 1.0
        aligned = target.mean(axis=0) + scale * (tame - source_masses(labels[rows]) @ tame)

        self.transport_ = self._solve(source, aligned, labels[rows], target)
        if self.smooth and isinstance(result := self.transport_, StructuredTransport):
            moved = smooth_map(aligned, labels[rows], target, result.effective_cost, self.n_jobs)
        else:
            moved = self.transport_.plan @ target / self.transport_.plan.sum(axis=1, keepdims=True)
        self.source_indices_, self.target_indices_ = rows, columns
        self._source, self._moved, self._scale = source, moved + scale * (source - tame), scale
        self._near = [NearestNeighbors(n_jobs=self.n_jobs).fit(side) for side in (source, target)]
        out = self._move(everything) if len(rows) < len(everything) else self._moved.copy()
        out[rows] = self._moved
        return out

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
        sample = points[:: 1 + len(points) // 200]
        to_source, to_target = (near.kneighbors(sample, 1)[0] for near in self._near)
        if (
            len(sample) >= 10
            and np.mean(1.01 * to_target + 1e-6 * to_source.max() < to_source) > 0.9
        ):
            warn(
                "X looks like target data, but transform moves it as if it were from the source. "
                "To predict on the target in a pipeline, use TransportAdapter(domain='target')."
            )
        return self._move(points)

    def _check(self, X: Any, y: Any, X_target: Any) -> tuple[Floats, NDArray[np.intp], Floats]:
        require_choice(self.method, "method", ("structured", "exact", "entropic"))
        require_choice(self.domain, "domain", ("source", "target"))
        require_share(self.fraction, "fraction")
        require_amount(self.relations, "relations")
        require_count(self.n_neighbors, "n_neighbors")
        require_count(self.max_samples, "max_samples")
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
            return source, labels, validate_data(self, X_target, dtype=np.float64, reset=False)
        except ValueError as error:
            raise ValueError(f"In X_target: {error}") from None

    def _solve(
        self, source: Floats, aligned: Floats, labels: NDArray[np.intp], target: Floats
    ) -> Transport:
        if self.method == "exact":
            return exact(None, None, PointCost(source, target))
        if self.method == "entropic":
            usual = 0.1 * (spread(source) ** 2 + spread(target) ** 2) or 1.0
            reg = usual if self.reg is None else self.reg
            return sinkhorn(None, None, PointCost(source, target), reg, n_jobs=self.n_jobs)
        cost = relational_cost(aligned, labels, target, self.relations, self.n_jobs)
        groups = label_groups(cost.shape, labels)
        grouped = GroupCost(cost, groups, SquareRoot(self.fraction))
        return structured(source_masses(labels), None, grouped, tol=self.tol)

    def _move(self, points: Floats) -> Floats:
        """Inverse squared distances weigh the neighbours, so a fitted point moves as it did."""
        out, k = np.empty_like(points), min(self.n_neighbors, len(self._source))
        for part in gen_batches(len(points), 1 + (1 << 20) // (k * points.shape[1])):
            near = self._near[0].kneighbors(points[part], k, return_distance=False)
            offsets = points[part, None] - self._source[near]
            squares = np.einsum("ikd,ikd->ik", offsets, offsets) + 1e-300
            weights = squares.min(axis=1, keepdims=True) / squares
            weights /= weights.sum(axis=1, keepdims=True)
            out[part] = np.einsum("ik,ikd->id", weights, self._moved[near] + self._scale * offsets)
        return out
