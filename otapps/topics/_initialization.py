"""The first guess at the topics, and at their number: clusters of documents."""

import itertools
import warnings

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from sklearn.cluster import KMeans, kmeans_plusplus
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score
from sklearn.preprocessing import normalize
from threadpoolctl import threadpool_limits

from .._types import Floats, Vectors

_RESTARTS, _FINER, _NEIGHBOURS, _BLOCK = 6, 3, 15, 1024
#: The numbers of topics that are tried grow by this factor, up to this many, and one for each so
#: many documents. They are judged on a sample.
_GROWTH, _MOST_TOPICS, _LEAST_SIZE, _JUDGED = 1.25, 150, 15, 4000
#: Few clusters are stable by chance, so k of them lose this over k. More finds more topics.
_CHANCE, _HALVES = 0.85, 4


def smoothed(features: Vectors, share: float) -> Vectors:
    """Each drawn towards its nearest neighbours, and towards those whose neighbour it is."""
    n, k = len(features), min(_NEIGHBOURS, len(features) // 20)
    if k < 2:
        return features
    blocks = (features[start : start + _BLOCK] @ features.T for start in range(0, n, _BLOCK))
    nearest = np.vstack([np.argpartition(block, -k)[:, -k:] for block in blocks])
    graph = csr_array((np.ones(n * k, np.float32), nearest.ravel(), k * np.arange(n + 1)), (n, n))
    return normalize((1 - share) * features + share * normalize((graph + graph.T) @ features))


def cluster(features: Vectors, n_topics: int, marks: Floats, seed: int) -> NDArray[np.int32]:
    """`marks` says how much each document uses each seeded topic's words. Those come first."""
    # One thread, or the sums, and so the clusters, would depend on the machine.
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # fewer distinct documents than topics
        if marks.shape[1]:
            return _seeded_clusters(features, marks, n_topics, seed)
        fits = [KMeans(n_topics, n_init=_RESTARTS, random_state=seed).fit(features)]
        if len(features) > _FINER * n_topics:
            fits.append(
                KMeans(n_topics, init=_merged(features, n_topics, seed), n_init=1).fit(features)
            )
        return min(fits, key=lambda fit: fit.inertia_).labels_


def _merged(features: Vectors, n_topics: int, seed: int) -> Vectors:
    """Centres from finer clusters, joined by Ward's rule. k-means alone leaves some classes split
    and others joined."""
    fine = KMeans(_FINER * n_topics, n_init=1, random_state=seed).fit(features)
    centres, sizes = (
        fine.cluster_centers_,
        np.bincount(fine.labels_, minlength=_FINER * n_topics) + 1e-6,
    )
    while len(centres) > n_topics:
        squares = (centres**2).sum(axis=1)
        rises = (squares[:, None] + squares - 2 * centres @ centres.T) / (
            1 / sizes[:, None] + 1 / sizes
        )
        np.fill_diagonal(rises, np.inf)
        pair = list(divmod(int(rises.argmin()), len(sizes)))
        centres[pair[0]], sizes[pair[0]] = (
            sizes[pair] @ centres[pair] / sizes[pair].sum(),
            sizes[pair].sum(),
        )
        centres, sizes = np.delete(centres, pair[1], 0), np.delete(sizes, pair[1])
    return centres


def count_topics(features: Vectors, least: int, most: int, seed: int) -> int:
    """The number at which separate parts of the documents agree best on how to cluster them all
    (Lange et al. 2004). The rows are in random order."""
    features = features[:_JUDGED]
    most = max(
        min(most, _MOST_TOPICS, max(len(features) // _LEAST_SIZE, 2), len(features) // 2), least
    )
    tried, scores = [min(max(least, 2), most)], []
    if tried[0] == most:
        return most
    with (
        threadpool_limits(1),
        warnings.catch_warnings(action="ignore", category=ConvergenceWarning),
    ):
        while True:
            scores.append(_stability(features, tried[-1], seed) - _CHANCE / tried[-1])
            best = tried[int(np.argmax(scores))]
            if tried[-1] == most or tried[-1] > 3 * best + 30:
                return best
            tried.append(min(max(round(tried[-1] * _GROWTH), tried[-1] + 1), most))


def _stability(features: Vectors, k: int, seed: int) -> float:
    """The mean adjusted Rand index between the clusters of random halves."""
    rng, found = np.random.default_rng(seed), []
    for attempt in range(_HALVES):
        half = features[rng.permutation(len(features))[: len(features) // 2]]
        found.append(
            KMeans(k, n_init=2, max_iter=25, random_state=seed + attempt)
            .fit(half)
            .predict(features)
        )
    return float(np.mean([adjusted_rand_score(*pair) for pair in itertools.combinations(found, 2)]))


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
