"""Probabilistic latent semantic analysis (PLSA; Hofmann, 1999), by the EM algorithm.

A document is a mixture of topics, and a topic is a distribution over terms. The E-step divides each
use of a term among the topics, in proportion to p(topic | document) p(term | topic). The M-step
sets the topic proportions, and the topics, to what they received.

Each document's proportions have a Dirichlet prior, whose mode comes from the k-means clusters.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import softmax
from sklearn.preprocessing import normalize

from .._types import Floats, Integers, Progress, Vectors
from ._features import FeatureMap
from ._settings import TopicTuning

#: EM iterations on a document's proportions with the topics fixed: to infer them, and within an
#: epoch of training, which goes on from the last epoch's. More converge further, and take longer.
_INFERENCE_ITERATIONS = 12
_TRAINING_ITERATIONS = 3
#: Those iterations multiply, so this share of their start is uniform, to let any topic come back.
_UNIFORM_START_SHARE = 0.1
#: The share of each document's terms that is held out. More judges better, and trains on less.
_HELD_OUT_SHARE = 0.1
#: Training stops when an epoch adds less than this to a held-out term's mean log-likelihood.
_MIN_GAIN = 3e-4
#: A term spreads to this many of its nearest terms.
_N_NEAR_TERMS = 8
#: Those are found for this many terms at a time, which bounds the memory.
_BLOCK_TERMS = 512
#: A batch of documents has about this many pairs of a term and a topic, so that it stays in cache.
_BATCH_ENTRIES = 1 << 19


@dataclass(frozen=True)
class Plsa:
    """Trained topics, and the prior with which a document's proportions of them are inferred.

    Attributes
    ----------
    topics : array of shape (n_topics, n_terms)
        Each is a distribution over the terms.
    feature_map : FeatureMap
        It gives a document its feature vector.
    centroids : array of shape (n_topics, n_features)
        The unit feature vector of the cluster from which each topic started.
    prior_strength, prior_sharpness : float
        As in `TopicTuning`.
    """

    topics: Floats
    feature_map: FeatureMap
    centroids: Vectors
    prior_strength: float
    prior_sharpness: float

    def infer(
        self, counts: csr_array, tfidf: csr_array, document_embeddings: Vectors | None
    ) -> tuple[Floats, Floats]:
        """Return each document's topic proportions, and its cosine to the nearest centroid."""
        n_documents = counts.shape[0]
        proportions = np.empty((n_documents, len(self.topics)))
        nearest_cosines = np.empty(n_documents)
        for batch in _batches(counts, len(self.topics)):
            embeddings = None if document_embeddings is None else document_embeddings[batch]
            cosines = self.feature_map.transform(tfidf[batch], embeddings) @ self.centroids.T
            nearest_cosines[batch] = cosines.max(axis=1)
            prior = softmax(self.prior_sharpness * cosines, axis=1)
            proportions[batch], _ = _fold_in(
                _log_counts(counts[batch]),
                self.topics,
                start=prior,
                prior=prior,
                prior_strength=self.prior_strength,
                n_iterations=_INFERENCE_ITERATIONS,
            )
        return proportions / proportions.sum(axis=1, keepdims=True), nearest_cosines


class _Estimate(NamedTuple):
    """The two sets of parameters that EM updates."""

    topics: Floats
    proportions: Vectors


class PlsaTrainer:
    """Trains topics by EM, and stops early when held-out terms get no likelier.

    `prior` has each document's expected topic proportions, which are also where EM starts. `reg`
    says how widely a topic spreads from a term to those whose `word_vectors` are near.
    """

    def __init__(
        self,
        counts: csr_array,
        prior: Vectors,
        word_vectors: Vectors,
        reg: float,
        tuning: TopicTuning,
    ) -> None:
        self._counts = _log_counts(counts)
        self._prior = prior
        self._tuning = tuning
        self._background = normalize(self._counts.sum(axis=0)[None] + 1e-3, "l1")
        self._spreading_kernel = _gibbs_kernel(word_vectors, self._background[0], reg)

    def train(self, n_epochs: int, seed: int, progress: Progress | None) -> Floats:
        """Return the topics after up to `n_epochs` epochs, and a last one with nothing held out.

        If no epoch helps, they are the clusters' own word distributions.
        """
        training_counts, held_out_counts = self._hold_out(seed)
        best = None
        if n_epochs and held_out_counts.nnz:
            best = self._best_estimate(training_counts, held_out_counts, n_epochs, progress)
        if best is None:
            return self._initial_topics(self._counts)
        return self._run_epoch(self._counts, best).topics

    def _hold_out(self, seed: int) -> tuple[csr_array, csr_array]:
        """Split the entries of the counts at random. Return those to train on, and the others."""
        is_held_out = np.random.default_rng(seed).random(self._counts.nnz) < _HELD_OUT_SHARE
        training_counts = self._counts.copy()
        training_counts.data[is_held_out] = 0
        held_out_counts = self._counts.copy()
        held_out_counts.data[~is_held_out] = 0
        held_out_counts.eliminate_zeros()
        return training_counts, held_out_counts

    def _best_estimate(
        self,
        training_counts: csr_array,
        held_out_counts: csr_array,
        n_epochs: int,
        progress: Progress | None,
    ) -> _Estimate | None:
        """Run EM while held-out terms get likelier. Return its best, or None if that is the start.

        An epoch fits the proportions to the topics that it was given, so it is those topics that
        it scores. Epoch 0 scores the start.
        """
        current = _Estimate(self._initial_topics(training_counts), self._prior)
        best = None
        best_score = -np.inf
        for epoch in range(n_epochs + 1):
            updated = self._run_epoch(training_counts, current)
            scored = _Estimate(current.topics, updated.proportions)
            score = _mean_log_likelihood(held_out_counts, scored)
            if score < best_score + _MIN_GAIN:
                break
            best_score = score
            if epoch > 0:
                best = scored
            current = updated
            if progress is not None and epoch < n_epochs:
                progress(epoch, n_epochs)
        return best

    def _initial_topics(self, counts: csr_array) -> Floats:
        """Return the topics that result from dividing each document's terms by its prior alone."""
        return self._m_step((counts.T @ self._prior).T)

    def _run_epoch(self, counts: csr_array, estimate: _Estimate) -> _Estimate:
        """Fit the proportions to the topics, and then update the topics once."""
        topics = estimate.topics
        proportions = estimate.proportions.copy()
        n_topics, n_terms = topics.shape
        # Multiplied by the topics, this is each term's expected count in each topic.
        topic_factors = np.zeros((n_terms, n_topics))
        for batch in _batches(counts, n_topics):
            proportions[batch], count_ratios = _fold_in(
                counts[batch],
                topics,
                start=proportions[batch],
                prior=self._prior[batch],
                prior_strength=self._tuning.prior_strength,
                n_iterations=_TRAINING_ITERATIONS,
            )
            topic_factors += count_ratios.T @ proportions[batch]
        return _Estimate(self._m_step(topic_factors.T * topics), proportions)

    def _m_step(self, expected_counts: Floats) -> Floats:
        """Return topics from their expected term counts, smoothed in two ways.

        A part of each term's mass spreads to near terms, and the corpus's own word distribution is
        mixed in, so that no term is impossible.
        """
        topics = normalize(expected_counts + 1e-9 * self._background, "l1")
        topics += self._tuning.spreading * (topics @ self._spreading_kernel - topics)
        return topics + self._tuning.background * (self._background - topics)


def _fold_in(
    counts: csr_array,
    topics: Floats,
    start: Vectors,
    prior: Vectors,
    prior_strength: float,
    n_iterations: int,
) -> tuple[Vectors, csr_array]:
    """Run EM on some documents' topic proportions, with the topics held fixed.

    Return the proportions, and the last E-step's ratios of each count to p(term | document). The
    part of a count that goes to a topic is ratio × p(topic | document) × p(term | topic).
    """
    term_probabilities = np.ascontiguousarray(topics.T, np.float32)
    entry_probabilities = term_probabilities[counts.indices]
    entry_documents = _row_of_each_entry(counts)
    totals = counts.sum(axis=1)[:, None] + np.float32(prior_strength)
    proportions = (1 - _UNIFORM_START_SHARE) * start + _UNIFORM_START_SHARE / len(topics)
    count_ratios = counts.copy()
    for _ in range(n_iterations):
        # The E-step: how many of each document's terms each topic accounts for.
        likelihoods = np.einsum("ij,ij->i", entry_probabilities, proportions[entry_documents])
        count_ratios.data = counts.data / likelihoods
        expected_counts = proportions * (count_ratios @ term_probabilities)
        # The M-step, with the prior as pseudo-counts.
        proportions = (expected_counts + prior_strength * prior) / totals + np.float32(1e-12)
    return proportions, count_ratios


def _mean_log_likelihood(counts: csr_array, estimate: _Estimate) -> float:
    """Return the mean of log p(term | document) over some counts, weighted by them."""
    entry_proportions = estimate.proportions[_row_of_each_entry(counts)]
    likelihoods = np.einsum("ij,ji->i", entry_proportions, estimate.topics[:, counts.indices])
    return float(np.average(np.log(likelihoods), weights=counts.data))


def _log_counts(counts: csr_array) -> csr_array:
    """Return 1 + log(count). A text readily uses a word again, so repeats say less."""
    values = (1 + np.log(counts.data)).astype(np.float32)
    return csr_array((values, counts.indices, counts.indptr), counts.shape)


def _row_of_each_entry(matrix: csr_array) -> Integers:
    """Return the row of each stored entry of a sparse matrix."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def _batches(counts: csr_array, n_topics: int) -> list[slice]:
    """Cut the documents into batches whose E-step fits in cache."""
    n_documents = counts.shape[0]
    terms_per_document = max(counts.nnz / max(n_documents, 1), 8)
    batch_size = max(1, int(_BATCH_ENTRIES / n_topics / terms_per_document))
    return [slice(start, start + batch_size) for start in range(0, n_documents, batch_size)]


def _gibbs_kernel(word_vectors: Vectors, background: Floats, reg: float) -> csr_array:
    """Return a matrix whose row i says where term i's mass spreads. At a `reg` of 0, it stays put.

    It goes to the nearest other terms, in proportion to their `background` probability times
    exp(−squared distance / reg).
    """
    n_terms = len(word_vectors)
    n_near = min(_N_NEAR_TERMS, n_terms - 1)
    if not reg or not n_near:
        return csr_array((np.ones(n_terms), np.arange(n_terms), np.arange(n_terms + 1)))
    columns = []
    weights = []
    for start in range(0, n_terms, _BLOCK_TERMS):
        cosines = word_vectors[start : start + _BLOCK_TERMS] @ word_vectors.T
        np.fill_diagonal(cosines[:, start:], -2)  # a term is not its own neighbour
        nearest = np.argpartition(cosines, -n_near)[:, -n_near:]
        # Between unit vectors, the squared distance is 2 − 2 cos, and softmax drops the constant.
        logits = 2 * np.take_along_axis(cosines, nearest, 1) / reg + np.log(background[nearest])
        columns.append(nearest)
        weights.append(softmax(logits, axis=1))
    row_starts = n_near * np.arange(n_terms + 1)
    entries = (np.vstack(weights).ravel(), np.vstack(columns).ravel(), row_starts)
    return csr_array(entries, (n_terms, n_terms))
