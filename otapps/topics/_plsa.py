"""A document's shares, by transport from its words to the topics; and training the topics on that.

Each word's mass must move, at a cost of −log p(word | topic), and the topics' side is free. With
entropy 1 that is semi-relaxed Sinkhorn, whose free marginal is the mixture of highest likelihood.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.special import softmax
from sklearn.preprocessing import normalize

from .._types import Floats, Progress, Vectors
from ._features import Features
from ._settings import Tuning

_STEPS, _TRAINING_STEPS = 12, 3  # of Sinkhorn, for a document's shares and in an epoch
_NEAR_WORDS = 8
_HELD_OUT = 0.1  # of the words in each document
_LEAST_GAIN = 3e-4  # in held-out log-likelihood, for a word
_ENTRIES = 1 << 19  # words × topics at a time, in cache


@dataclass(frozen=True)
class Mixer:
    """`topics` are distributions over the words, and `centres` their unit vectors of `features`."""

    features: Features
    centres: Vectors
    topics: Floats
    prior: float
    sharpness: float

    def shares(
        self, counts: csr_array, rows: csr_array, own: Vectors | None
    ) -> tuple[Floats, Floats]:
        """Also each document's cosine to its nearest centre. `rows` are the weighted `counts`."""
        out, fits = np.empty((rows.shape[0], len(self.topics))), np.empty(rows.shape[0])
        for part in blocks(counts, len(self.topics)):
            cosines = (
                self.features.of(rows[part], None if own is None else own[part]) @ self.centres.T
            )
            guess, fits[part] = softmax(self.sharpness * cosines, axis=1), cosines.max(axis=1)
            out[part] = transport(
                damped(counts[part]), self.topics, guess, guess, self.prior, _STEPS
            )[0]
        return out / out.sum(axis=1, keepdims=True), fits


def blocks(counts: csr_array, k: int) -> list[slice]:
    size = max(1, int(_ENTRIES / k / max(counts.nnz / max(counts.shape[0], 1), 8)))
    return [slice(start, start + size) for start in range(0, counts.shape[0], size)]


def damped(counts: csr_array) -> csr_array:
    """A word that a text has used once comes easily again, so repeats say less."""
    masses = (1 + np.log(counts.data)).astype(np.float32)
    return csr_array((masses, counts.indices, counts.indptr), counts.shape)


def transport(
    masses: csr_array, topics: Floats, start: Vectors, guess: Vectors, prior: float, steps: int
) -> tuple[Vectors, csr_array]:
    """The shares, and the words' scalings: a word sends scaling × share × p(word | topic)."""
    table, shares = np.ascontiguousarray(topics.T, np.float32), 0.9 * start + 0.1 / len(topics)
    kernel, owners = table[masses.indices], np.repeat(np.arange(len(start)), np.diff(masses.indptr))
    totals, scalings = masses.sum(axis=1)[:, None] + np.float32(prior), masses.copy()
    for _ in range(steps):
        scalings.data = masses.data / np.einsum("ij,ij->i", kernel, shares[owners])
        shares = (shares * (scalings @ table) + prior * guess) / totals + np.float32(1e-12)
    return shares, scalings


class Trainer:
    """Topics from the words that they receive, spread to near words by a Gibbs kernel."""

    def __init__(self, counts: csr_array, vectors: Vectors, reg: float, tuning: Tuning) -> None:
        self._masses, self._tuning = damped(counts), tuning
        self._common = normalize(self._masses.sum(axis=0)[None] + 1e-3, "l1")
        self._kernel = _gibbs_kernel(vectors, self._common[0], reg)

    def start(self, shares: Vectors) -> Floats:
        return self._topics((self._masses.T @ shares).T)

    def train(self, guess: Vectors, n_epochs: int, seed: int, progress: Progress | None) -> Floats:
        """For as long as held-out words get likelier. Then those count too."""
        held = np.random.default_rng(seed).random(self._masses.nnz) < _HELD_OUT
        seen, unseen = self._masses.copy(), self._masses.copy()
        seen.data[held] = unseen.data[~held] = 0
        unseen.eliminate_zeros()
        owners = np.repeat(np.arange(len(guess)), np.diff(unseen.indptr))
        topics, shares, best, done = self._topics((seen.T @ guess).T), guess, -np.inf, -1
        kept = topics, shares
        for epoch in range(n_epochs + 1 if n_epochs and unseen.nnz else 0):
            trained, shares = self._epoch(seen, topics, shares, guess)
            likelihoods = np.einsum("ij,ji->i", shares[owners], topics[:, unseen.indices])
            if (score := np.average(np.log(likelihoods), weights=unseen.data)) < best + _LEAST_GAIN:
                break
            best, done, kept, topics = score, epoch, (topics, shares), trained
            if progress is not None and epoch < n_epochs:
                progress(epoch, n_epochs)
        if done < 1:
            return self.start(guess)
        return self._epoch(self._masses, *kept, guess)[0]

    def _epoch(
        self, masses: csr_array, topics: Floats, shares: Vectors, guess: Vectors
    ) -> tuple[Floats, Vectors]:
        received, shares = np.zeros(topics.shape[::-1]), shares.copy()
        for part in blocks(masses, len(topics)):
            given = masses[part], topics, shares[part], guess[part], self._tuning.prior
            shares[part], scalings = transport(*given, _TRAINING_STEPS)
            received += scalings.T @ shares[part]
        return self._topics(received.T * topics), shares

    def _topics(self, received: Floats) -> Floats:
        own, tuning = normalize(received + 1e-9 * self._common, "l1"), self._tuning
        own += tuning.spreading * (own @ self._kernel - own)
        return own + tuning.background * (self._common - own)


def _gibbs_kernel(vectors: Vectors, common: Floats, reg: float) -> csr_array:
    """Row i says where word i's mass goes: to its nearest, by exp(−squared distance / reg)."""
    n, k = len(vectors), min(_NEAR_WORDS, len(vectors) - 1)
    if not (reg and k):
        return csr_array((np.ones(n), np.arange(n), np.arange(n + 1)))
    columns, weights = [], []
    for start in range(0, n, 512):
        cosines = vectors[start : start + 512] @ vectors.T
        np.fill_diagonal(cosines[:, start:], -2)
        columns.append(near := np.argpartition(cosines, -k)[:, -k:])
        logits = 2 * np.take_along_axis(cosines, near, 1) / reg + np.log(common[near])
        weights.append(softmax(logits, axis=1))
    return csr_array(
        (np.vstack(weights).ravel(), np.vstack(columns).ravel(), k * np.arange(n + 1)), (n, n)
    )
