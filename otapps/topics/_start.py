"""The first guess at the topics: clusters of documents.

A document is seen twice: by its words (latent semantic analysis), which knows this corpus's names
and jargon, and by its mean word vector, which still works when it is too short to share words.
"""

import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from sklearn.cluster import KMeans, kmeans_plusplus
from sklearn.exceptions import ConvergenceWarning
from sklearn.preprocessing import normalize
from sklearn.utils.extmath import randomized_svd
from threadpoolctl import threadpool_limits

from .._types import Floats, Vectors

_RESTARTS = 10


def starting_atoms(
    rows: csr_array, vectors: Vectors, n_topics: int, seeds: Sequence[list[int]], random_state: int
) -> Floats:
    """Rows on the simplex. The first follow `seeds`, which are lists of columns."""
    unit, shares = normalize(rows), normalize(rows, "l1")
    # One thread, or the sums, and so the clusters, would depend on the machine.
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # fewer distinct documents than topics
        left, strengths, _ = randomized_svd(unit, 2 * n_topics + 10, random_state=random_state)
        means = normalize(unit @ vectors)
        views = normalize(left * strengths), normalize(means - means.mean(axis=0))
        features = np.hstack(views, dtype=np.float32)
        if seeds:
            marks = np.column_stack([unit[:, columns].sum(axis=1) for columns in seeds])
            labels = _seeded_clusters(features, marks, n_topics, random_state)
        else:
            labels = KMeans(n_topics, n_init=_RESTARTS, random_state=random_state).fit_predict(
                features
            )
    atoms = normalize(np.eye(n_topics)[labels].T @ shares, "l1")
    for atom, columns in zip(atoms, seeds, strict=False):
        atom[columns] = np.maximum(atom[columns], atom.max())
    # A barycenter has mass only where all its atoms do, so none may have holes.
    return normalize(atoms + 0.1 * shares.mean(axis=0), "l1")


def _seeded_clusters(
    features: Vectors, marks: Floats, n_topics: int, random_state: int
) -> NDArray[np.int32]:
    """`marks` says how much each document uses each topic's seed words."""
    strongest = (marks == marks.max(axis=1, keepdims=True)) * marks
    typical = np.array([np.median(c[c > 0]) if c.any() else 1 for c in strongest.T])
    # Documents that use a topic's seeds are set apart, or k-means would drift away from them.
    features = np.hstack([features, 1.5 * np.minimum(strongest / typical, 1)], dtype=np.float32)
    seeded = marks.T @ features / marks.sum(axis=0)[:, None]
    free = features[~marks.any(axis=1)]
    free = free if len(free) >= n_topics else features
    fits = []
    for attempt in range(_RESTARTS):
        others = kmeans_plusplus(free, n_topics, random_state=random_state + attempt)[0]
        centres = np.vstack([seeded, others[len(seeded) :]], dtype=np.float32)
        fits.append(KMeans(n_topics, init=centres, n_init=1).fit(features))
    return min(fits, key=lambda fit: fit.inertia_).labels_
