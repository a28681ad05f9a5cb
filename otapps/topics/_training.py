"""From term counts to topics: feature vectors, k-means clusters of them, and then PLSA."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from sklearn.preprocessing import normalize

from .._types import Floats, Progress, Vectors
from ._features import FeatureMap
from ._initialization import choose_n_topics, cluster_documents, smooth_over_neighbors
from ._plsa import Plsa, PlsaTrainer
from ._settings import TopicTuning
from ._terms import TopicVocabulary, has_terms

#: The most documents that are trained on. More takes time in proportion.
_MAX_TRAINING_DOCUMENTS = 40_000
#: The most that are clustered, unless that leaves too few for each topic. More takes time as its
#: square.
_MAX_CLUSTERED_DOCUMENTS = 8000
_MIN_CLUSTERED_PER_TOPIC = 80
#: This many documents with each seed word are sure to be in both samples, however rare it is.
_DOCUMENTS_PER_SEED_WORD = 20
#: A document that uses seed words gets a prior about this many times stronger on its own cluster.
_SEEDED_PRIOR_BOOST = 1e3
#: The features are made wide enough for this many topics, when their number is yet to be found.
_ASSUMED_N_TOPICS = 25


class TrainingOptions(NamedTuple):
    """What to train. With no `n_topics`, their number is found.

    `seed_columns` has the terms of each seeded topic, and `seed` is the random seed.
    """

    n_topics: int | None
    seed_columns: list[list[int]]
    reg: float
    n_epochs: int
    seed: int
    tuning: TopicTuning = TopicTuning()


def train_topics(
    vocabulary: TopicVocabulary,
    counts: csr_array,
    document_embeddings: Vectors | None,
    options: TrainingOptions,
    progress: Progress | None,
) -> Plsa:
    """Train PLSA on a sample of a corpus, starting from k-means clusters of its documents."""
    tuning = options.tuning
    sample = _training_sample(counts, options)
    counts = counts[sample]
    if document_embeddings is not None:
        document_embeddings = document_embeddings[sample]

    tfidf = vocabulary.tfidf(counts)
    feature_map = FeatureMap.fit(
        tfidf,
        vocabulary.vectors,
        document_embeddings,
        options.n_topics or _ASSUMED_N_TOPICS,
        options.seed,
        tuning,
    )
    features = feature_map.transform(tfidf, document_embeddings)
    centroids, prior = _prior_from_clusters(features, tfidf, options)

    trainer = PlsaTrainer(counts, prior, vocabulary.vectors, options.reg, tuning)
    topics = trainer.train(options.n_epochs, options.seed, progress)
    topics = _promote_seed_words(topics, options.seed_columns)
    return Plsa(topics, feature_map, centroids, tuning.prior_strength, tuning.prior_sharpness)


def _training_sample(counts: csr_array, options: TrainingOptions) -> NDArray[np.intp]:
    """Return the documents to train on, in random order, but with some for each seed word first."""
    rng = np.random.default_rng(options.seed)
    sample = rng.permutation(np.flatnonzero(has_terms(counts)))
    documents_by_seed_word = [
        counts[:, [column]].nonzero()[0][:_DOCUMENTS_PER_SEED_WORD]
        for columns in options.seed_columns
        for column in columns
    ]
    if documents_by_seed_word:
        goes_first = np.isin(sample, np.concatenate(documents_by_seed_word))
        sample = np.concatenate([sample[goes_first], sample[~goes_first]])
    return sample[:_MAX_TRAINING_DOCUMENTS]


def _prior_from_clusters(
    features: Vectors, tfidf: csr_array, options: TrainingOptions
) -> tuple[Vectors, Vectors]:
    """Cluster the first documents. Return the unit centroids, and every document's prior.

    The prior is a softmax of the cosines to the centroids. For a clustered document that uses seed
    words, nearly all of it is on that document's own cluster.
    """
    n_clustered = max(_MAX_CLUSTERED_DOCUMENTS, _MIN_CLUSTERED_PER_TOPIC * (options.n_topics or 0))
    clustered = slice(n_clustered)
    smoothed_features = smooth_over_neighbors(features[clustered], options.tuning.smoothing)
    n_topics = options.n_topics
    if n_topics is None:
        min_topics = max(len(options.seed_columns), 1)
        n_topics = choose_n_topics(smoothed_features, min_topics, tfidf.shape[1], options.seed)
    seed_weights = _seed_weights(tfidf[clustered], options.seed_columns)
    labels = cluster_documents(smoothed_features, n_topics, seed_weights, options.seed)
    one_hot = np.eye(n_topics, dtype=np.float32)[labels]
    centroids = normalize(one_hot.T @ features[clustered])

    prior = np.exp(options.tuning.prior_sharpness * (features @ centroids.T - 1))
    peak_if_seeded = seed_weights.any(axis=1) * prior[clustered].max(axis=1)
    prior[clustered] += _SEEDED_PRIOR_BOOST * one_hot * peak_if_seeded[:, None]
    return centroids, normalize(prior, "l1")


def _seed_weights(tfidf: csr_array, seed_columns: list[list[int]]) -> Floats:
    """Return how much each document uses each seeded topic's words, in a column for each topic."""
    unit_tfidf = normalize(tfidf)
    weights = np.empty((tfidf.shape[0], len(seed_columns)))
    for topic, columns in enumerate(seed_columns):
        weights[:, topic] = unit_tfidf[:, columns].sum(axis=1)
    return weights


def _promote_seed_words(topics: Floats, seed_columns: list[list[int]]) -> Floats:
    """Return the topics, with each one's seed words made as likely as its likeliest term."""
    promoted = topics.copy(order="K")
    for topic, columns in enumerate(seed_columns):
        promoted[topic, columns] = topics[topic].max()
    return normalize(promoted, "l1")
