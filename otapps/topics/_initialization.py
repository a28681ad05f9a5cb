"""The k-means clusters of documents from which the topics start, and the choice of their number."""

import itertools
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from sklearn.cluster import KMeans, kmeans_plusplus
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score
from sklearn.preprocessing import normalize
from threadpoolctl import threadpool_limits

from .._types import Floats, Vectors

#: A document is smoothed over this many neighbours, but over no more than one in so many documents.
#: More would reach into other classes.
_MAX_NEIGHBORS = 15
_DOCUMENTS_PER_NEIGHBOR = 20
#: Neighbours are found for this many documents at a time, which bounds the memory.
_BLOCK_DOCUMENTS = 1024

#: More runs of k-means find a lower inertia, and take time in proportion.
_N_RESTARTS = 6
#: One more run starts from this many times too many clusters, merged.
_OVERCLUSTERING = 3
#: The length of the feature that marks a document's use of seed words. More holds a cluster closer
#: to its seeds, and further from documents that share only its subject.
_SEED_FEATURE_WEIGHT = 1.5

#: Each number of topics that is tried is this many times the last. Less is finer, and slower.
_CANDIDATE_GROWTH = 1.25
#: The most topics that are tried, and the fewest documents for each.
_MAX_TOPICS = 150
_MIN_DOCUMENTS_PER_TOPIC = 15
#: Stability is judged on this many documents, by this many random halves of them. More of either
#: is steadier, and slower.
_STABILITY_SAMPLE_SIZE = 4000
_N_HALVES = 4
#: A few clusters are stable by chance, so k of them lose this over k. More finds more topics.
_CHANCE_STABILITY = 0.85


def smooth_over_neighbors(features: Vectors, smoothing: float) -> Vectors:
    """Draw each unit vector towards its nearest neighbours, and those whose neighbour it is.

    `smoothing` is the neighbours' share of the result.
    """
    n_documents = len(features)
    n_neighbors = min(_MAX_NEIGHBORS, n_documents // _DOCUMENTS_PER_NEIGHBOR)
    if n_neighbors < 2:
        return features
    neighbors = []
    for start in range(0, n_documents, _BLOCK_DOCUMENTS):
        cosines = features[start : start + _BLOCK_DOCUMENTS] @ features.T
        neighbors.append(np.argpartition(cosines, -n_neighbors)[:, -n_neighbors:])
    columns = np.vstack(neighbors).ravel()
    row_starts = n_neighbors * np.arange(n_documents + 1)
    ones = np.ones(len(columns), np.float32)
    graph = csr_array((ones, columns, row_starts), (n_documents, n_documents))
    neighbor_means = normalize((graph + graph.T) @ features)
    return normalize((1 - smoothing) * features + smoothing * neighbor_means)


def cluster_documents(
    features: Vectors, n_topics: int, seed_weights: Floats, seed: int
) -> NDArray[np.int32]:
    """Return each document's cluster, from the run of k-means that has the lowest inertia.

    `seed_weights` has a column for each seeded topic, which says how much each document uses its
    seed words. Those topics are the first clusters.
    """
    with _reproducible_kmeans():
        if seed_weights.shape[1]:
            runs = _seeded_runs(features, n_topics, seed_weights, seed)
        else:
            runs = _unseeded_runs(features, n_topics, seed)
    return min(runs, key=lambda run: run.inertia_).labels_


def choose_n_topics(features: Vectors, min_topics: int, max_topics: int, seed: int) -> int:
    """Return the number of clusters that is most stable under resampling (Lange et al., 2004).

    The rows of `features` must be in random order.
    """
    features = features[:_STABILITY_SAMPLE_SIZE]
    n_supported = max(len(features) // _MIN_DOCUMENTS_PER_TOPIC, 2)
    max_topics = min(max_topics, _MAX_TOPICS, n_supported, len(features) // 2)
    max_topics = max(max_topics, min_topics)
    candidate = max(min_topics, 2)
    if candidate >= max_topics:
        return max_topics

    scores: dict[int, float] = {}
    with _reproducible_kmeans():
        while True:
            stability = _stability(features, candidate, seed)
            scores[candidate] = stability - _CHANCE_STABILITY / candidate
            best = max(scores, key=scores.__getitem__)
            is_far_past_best = candidate > 3 * best + 30
            if candidate == max_topics or is_far_past_best:
                return best
            candidate = max(round(candidate * _CANDIDATE_GROWTH), candidate + 1)
            candidate = min(candidate, max_topics)


@contextmanager
def _reproducible_kmeans() -> Iterator[None]:
    """Hold k-means to one thread, or its sums, and so its clusters, would depend on the machine.

    It also silences the warning that there are fewer distinct documents than clusters.
    """
    with (
        threadpool_limits(1),
        warnings.catch_warnings(action="ignore", category=ConvergenceWarning),
    ):
        yield


def _unseeded_runs(features: Vectors, n_topics: int, seed: int) -> list[KMeans]:
    """Fit k-means from k-means++ starts, and also from merged finer clusters if there is room."""
    runs = [KMeans(n_topics, n_init=_N_RESTARTS, random_state=seed).fit(features)]
    if len(features) > _OVERCLUSTERING * n_topics:
        centroids = _ward_merged_centroids(features, n_topics, seed)
        runs.append(KMeans(n_topics, init=centroids, n_init=1).fit(features))
    return runs


def _ward_merged_centroids(features: Vectors, n_topics: int, seed: int) -> Vectors:
    """Return centroids from too many k-means clusters, merged in pairs by Ward's criterion.

    k-means alone leaves some classes split and others joined.
    """
    n_fine = _OVERCLUSTERING * n_topics
    fine = KMeans(n_fine, n_init=1, random_state=seed).fit(features)
    centroids = fine.cluster_centers_
    sizes = np.bincount(fine.labels_, minlength=n_fine) + 1e-6
    while len(centroids) > n_topics:
        squared_norms = (centroids**2).sum(axis=1)
        squared_distances = squared_norms[:, None] + squared_norms - 2 * centroids @ centroids.T
        inertia_rises = squared_distances / (1 / sizes[:, None] + 1 / sizes)
        np.fill_diagonal(inertia_rises, np.inf)
        kept, absorbed = divmod(int(inertia_rises.argmin()), len(sizes))
        pair = [kept, absorbed]
        merged_size = sizes[pair].sum()
        centroids[kept] = sizes[pair] @ centroids[pair] / merged_size
        sizes[kept] = merged_size
        centroids = np.delete(centroids, absorbed, axis=0)
        sizes = np.delete(sizes, absorbed)
    return centroids


def _seeded_runs(features: Vectors, n_topics: int, seed_weights: Floats, seed: int) -> list[KMeans]:
    """Fit k-means several times, with the first centroids at the documents that use seed words.

    The other centroids start by k-means++, among the documents that use none.
    """
    features = np.hstack([features, _seed_features(seed_weights)], dtype=np.float32)
    seeded_centroids = seed_weights.T @ features / seed_weights.sum(axis=0)[:, None]
    unseeded_documents = features[~seed_weights.any(axis=1)]
    if len(unseeded_documents) < n_topics:
        unseeded_documents = features
    runs = []
    for restart in range(_N_RESTARTS):
        drawn, _ = kmeans_plusplus(unseeded_documents, n_topics, random_state=seed + restart)
        centroids = np.vstack([seeded_centroids, drawn[len(seeded_centroids) :]], dtype=np.float32)
        runs.append(KMeans(n_topics, init=centroids, n_init=1).fit(features))
    return runs


def _seed_features(seed_weights: Floats) -> Floats:
    """Return a feature for each seeded topic, which marks the documents that use its words most.

    It sets those documents apart, or k-means would drift away from them. It is at its full length
    for a document that uses the words at least as much as the median one.
    """
    is_strongest = seed_weights == seed_weights.max(axis=1, keepdims=True)
    strongest = is_strongest * seed_weights
    medians = [np.median(column[column > 0]) if column.any() else 1 for column in strongest.T]
    return _SEED_FEATURE_WEIGHT * np.minimum(strongest / np.array(medians), 1)


def _stability(features: Vectors, n_clusters: int, seed: int) -> float:
    """Return the mean adjusted Rand index between clusterings that were fitted on random halves."""
    rng = np.random.default_rng(seed)
    labelings = []
    for attempt in range(_N_HALVES):
        half = features[rng.permutation(len(features))[: len(features) // 2]]
        kmeans = KMeans(n_clusters, n_init=2, max_iter=25, random_state=seed + attempt).fit(half)
        labelings.append(kmeans.predict(features))
    pairs = itertools.combinations(labelings, 2)
    return float(np.mean([adjusted_rand_score(*pair) for pair in pairs]))
