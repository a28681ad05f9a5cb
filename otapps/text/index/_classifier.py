"""Nearest-neighbour text classification."""

import copy
from collections.abc import Iterable, Iterator
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, column_or_1d

from otapps_core.checks import require_choice, require_count
from otapps_core.pickling import Versioned

from ..._types import Document, Floats
from ..analysis._documents import list_documents
from ..distance._mover import WordMover
from ._collection import Hit
from ._index import DocumentIndex, index_for_distances


class WordMoverClassifier(Versioned, ClassifierMixin, BaseEstimator):
    """Label a document as its nearest training documents are labelled.

    Parameters
    ----------
    n_neighbors : int
        How many documents vote.
    mover : WordMover, optional
        The distance; ``WordMover()`` by default.
    weights : {"distance", "uniform"}
        A neighbour's vote is one over its distance, or 1. With "distance", exact matches outvote
        all others.
    n_jobs : int, optional
        Threads; by default, every CPU.

    Attributes
    ----------
    classes_ : array
        The labels, sorted.
    class_prior_ : array
        The classes' shares in training: the probabilities of a document with no usable word.
    index_ : DocumentIndex
        Of the training documents.

    References
    ----------
    - Kusner, Sun, Kolkin and Weinberger (2015). From word embeddings to document distances.

    Examples
    --------
    >>> docs = ["the striker scored", "a late goal", "shares fell", "the bank cut rates"]
    >>> model = WordMoverClassifier(1).fit(docs, ["sport", "sport", "money", "money"])
    >>> model.predict(["stocks dropped"]).tolist()
    ['money']
    """

    classes_: NDArray[Any]
    class_prior_: Floats
    index_: DocumentIndex
    _labels: NDArray[np.intp]
    _STORED_AS = {"_labels": "labels"}

    def __init__(
        self,
        n_neighbors: int = 5,
        *,
        mover: WordMover | None = None,
        weights: str = "distance",
        n_jobs: int | None = None,
    ) -> None:
        self.n_neighbors = n_neighbors
        self.mover = mover
        self.weights = weights
        self.n_jobs = n_jobs

    def fit(self, X: Iterable[Document], y: ArrayLike) -> Self:
        """Index the training documents.

        Parameters
        ----------
        X : iterable of documents
            The training documents.
        y : array of shape (n_documents,)
            Their labels.

        Returns
        -------
        WordMoverClassifier
            This classifier.
        """
        require_choice(self.weights, "weights", ("distance", "uniform"))
        require_count(self.n_neighbors, "n_neighbors")
        docs = list_documents(X, "X")
        labels = column_or_1d(list(y) if isinstance(y, Iterator) else y, warn=True)
        if len(docs) != len(labels) or not docs:
            raise ValueError(
                f"There are {len(docs)} documents and {len(labels)} labels. "
                "Give at least one document, and one label for each."
            )
        check_classification_targets(labels)
        self.index_ = index_for_distances(docs, self.mover)
        self.classes_, self._labels = np.unique(labels, return_inverse=True)
        self.class_prior_ = np.bincount(self._labels) / len(labels)
        return self

    def predict_proba(self, X: Iterable[Document]) -> Floats:
        """Compute each class's share of the neighbours' votes.

        Parameters
        ----------
        X : iterable of documents
            The documents to label.

        Returns
        -------
        array of shape (n_documents, n_classes)
            The shares, in the order of `classes_`.
        """
        check_is_fitted(self)
        docs = list_documents(X, "X")
        neighbors = self.index_.search_batch(docs, self.n_neighbors, n_jobs=self.n_jobs)
        probabilities = np.tile(self.class_prior_, (len(docs), 1))
        for row, hits in enumerate(neighbors):
            if hits:
                probabilities[row] = self._vote(hits)
        return probabilities

    def predict(self, X: Iterable[Document]) -> NDArray[Any]:
        """Label each document with the class that has the most votes.

        Parameters
        ----------
        X : iterable of documents
            The documents to label.

        Returns
        -------
        array of shape (n_documents,)
            The labels.
        """
        winners = self.predict_proba(X).argmax(axis=1)
        return self.classes_[winners]

    def set_params(self, **params: Any) -> Self:
        """Change some of the constructor's arguments, as in scikit-learn.

        Parameters
        ----------
        **params : dict
            The new values. Names such as ``mover__metric`` work with the default mover too.

        Returns
        -------
        WordMoverClassifier
            This classifier.
        """
        if any(name.startswith("mover__") for name in params):
            # It is copied, since a search would otherwise change the movers in its own grid.
            params["mover"] = copy.copy(params.get("mover", self.mover)) or WordMover()
        return super().set_params(**params)

    def __sklearn_tags__(self) -> Any:
        """Tell scikit-learn that the input is texts, and not a matrix."""
        tags = super().__sklearn_tags__()
        tags.input_tags.string = True
        tags.input_tags.two_d_array = False
        return tags

    def _vote(self, hits: list[Hit]) -> Floats:
        """Return each class's share of the votes of one document's neighbours."""
        distances = np.array([hit.distance for hit in hits])
        if self.weights != "distance":
            votes = np.ones(len(hits))
        elif distances.all():
            votes = 1 / distances
        else:
            votes = (distances == 0).astype(np.float64)
        labels = self._labels[[int(hit.id) for hit in hits]]
        return np.bincount(labels, votes, len(self.class_prior_)) / votes.sum()
