"""A document as one unit vector, for clustering.

The vector joins up to three *views* of the document, and is reduced by principal components:

- its latent semantic analysis (LSA) vector, which knows this corpus's names and jargon;
- its mean word vector, which still works when it is too short to share words with others;
- its document embedding, if the user or a transformer gave one.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import csr_array
from sklearn.preprocessing import normalize
from sklearn.utils.extmath import randomized_svd

from .._types import Floats, Vectors
from ._settings import TopicTuning

#: The fewest LSA dimensions, and principal axes. With many topics, there are about two of each for
#: a topic. More keeps finer distinctions, and more noise.
_MIN_LSA_DIMENSIONS = 30
_MIN_PRINCIPAL_AXES = 64


@dataclass(frozen=True)
class FeatureMap:
    """The fitted map from documents to their feature vectors.

    Attributes
    ----------
    term_vectors : array of shape (n_terms, lsa_dim + word_vector_dim)
        Each term's LSA coordinates, and then its word vector.
    lsa_dim : int
        How many of those columns are LSA's.
    mean : array of shape (total_dim,)
        The mean of the fitted documents' joined views.
    projection : array of shape (total_dim, n_features)
        It weights the views, and projects them on their principal axes.
    """

    term_vectors: Vectors
    lsa_dim: int
    mean: Vectors
    projection: Vectors

    @classmethod
    def fit(
        cls,
        tfidf: csr_array,
        word_vectors: Vectors,
        document_embeddings: Vectors | None,
        n_topics: int,
        seed: int,
        tuning: TopicTuning,
    ) -> Self:
        """Learn the LSA coordinates, the views' scales and their principal axes from a corpus."""
        n_singular_vectors = max(2 * n_topics + 10, _MIN_LSA_DIMENSIONS)
        _, _, lsa_axes = randomized_svd(
            normalize(tfidf), n_singular_vectors, n_iter=4, random_state=seed
        )
        term_vectors = np.hstack([lsa_axes.T, word_vectors], dtype=np.float32)
        views = _views(tfidf, term_vectors, len(lsa_axes), document_embeddings)

        mean = np.hstack([view.mean(axis=0) for view in views])
        scales = _column_scales(views, tuning)
        standardized = (np.hstack(views) - mean) * scales.astype(np.float32)
        _, eigenvectors = np.linalg.eigh(standardized.T @ standardized)
        principal_axes = eigenvectors[:, ::-1][:, : max(_MIN_PRINCIPAL_AXES, 2 * n_topics)]
        projection = (principal_axes * scales[:, None]).astype(np.float32)
        return cls(term_vectors, len(lsa_axes), mean, projection)

    @property
    def embedding_dim(self) -> int:
        """The length of the fitted documents' embeddings, or 0 if they had none."""
        return len(self.mean) - self.term_vectors.shape[1]

    def transform(self, tfidf: csr_array, document_embeddings: Vectors | None) -> Vectors:
        """Return each document's feature vector, of unit length."""
        views = _views(tfidf, self.term_vectors, self.lsa_dim, document_embeddings)
        return normalize((np.hstack(views) - self.mean) @ self.projection)


def _views(
    tfidf: csr_array, term_vectors: Vectors, lsa_dim: int, document_embeddings: Vectors | None
) -> list[Vectors]:
    """Return the documents' LSA vectors, mean word vectors and any embeddings, at unit length."""
    views = np.hsplit(tfidf.astype(np.float32) @ term_vectors, [lsa_dim])
    if document_embeddings is not None:
        views.append(document_embeddings)
    return [normalize(view) for view in views]


def _column_scales(views: list[Vectors], tuning: TopicTuning) -> Floats:
    """Return factors for the joined views' columns, which make each view's spread its weight."""
    weights = (1, tuning.word_vector_weight, tuning.embedding_weight)
    scales = []
    for view, weight in zip(views, weights, strict=False):
        spread = np.sqrt(view.var(axis=0).sum()) + 1e-6
        scales.append(weight / spread)
    return np.repeat(scales, [view.shape[1] for view in views])
