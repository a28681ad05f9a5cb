"""The part of a fitted model that gives documents their topic proportions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from otapps_core.checks import require_positive

from .._types import Document, Floats, Vectors
from ..io._archive import Arrays, expect, expect_array, expect_list, expect_shares
from ..io._schema import Description, all_finite, describe, restore
from ..text.embeddings._protocol import SentenceEncoder
from ._document_embeddings import (
    check_document_embeddings,
    describe_encoder,
    embed_documents,
    resolve_encoder,
)
from ._features import FeatureMap
from ._filler import clear_rows, match_filler
from ._plsa import Plsa
from ._preprocessing import CountedCorpus
from ._quality import rank_terms, relevance
from ._terms import TopicVocabulary, has_terms

#: A document is an outlier if its cosine to the nearest centroid is below this share of the median
#: document's. More marks more documents as fitting no topic.
_OUTLIER_SHARE_OF_MEDIAN = 0.4


class InferredTopics(NamedTuple):
    """Some documents' TF-IDF and topic proportions, and which are filler or fit no topic."""

    tfidf: csr_array
    proportions: Floats
    is_filler: NDArray[np.bool_]
    is_outlier: NDArray[np.bool_]


class TopicEngine(Protocol):
    """What a fitted model needs of its topics, whichever algorithm made them."""

    @property
    def words(self) -> list[str]:
        """The terms' surface forms."""

    @property
    def vectors(self) -> Vectors:
        """The terms' word vectors."""

    @property
    def language(self) -> str | None:
        """The code of the corpus's language, if it is known."""

    @property
    def topics(self) -> Floats:
        """Each topic's distribution over the terms, in the order in which they were trained."""

    @property
    def filler(self) -> dict[str, int]:
        """The fitted corpus's filler texts, with their numbers of copies."""

    def infer(self, docs: Sequence[Document], vectors: Any, n_jobs: int | None) -> InferredTopics:
        """Find some documents' topic proportions. `vectors` is the user's argument, unchecked."""

    def score_terms(self, tfidf: csr_array, proportions: Floats) -> Floats:
        """Return how well each term describes each topic, judging by these documents."""

    def rank_terms(self, scores: Floats, tfidf: csr_array) -> NDArray[np.intp]:
        """Return each topic's terms in the order in which to show them."""

    def describe(self) -> Description:
        """Return the metadata and the arrays that a saved file holds."""


@dataclass(frozen=True)
class PlsaEngine:
    """The `TopicEngine` that a fit makes.

    Attributes
    ----------
    vocabulary : TopicVocabulary
        It turns documents into term counts.
    plsa : Plsa
        It turns those into topic proportions.
    filler : dict
        The fitted corpus's filler texts, with their numbers of copies.
    outlier_threshold : float
        A document whose cosine to the nearest centroid is below this fits no topic.
    encoder : SentenceEncoder, list of str or None
        The transformer that makes the document embeddings, if one does. A loaded model has only
        its source and fingerprint.
    """

    vocabulary: TopicVocabulary
    plsa: Plsa
    filler: dict[str, int]
    outlier_threshold: float
    encoder: SentenceEncoder | list[str] | None

    @classmethod
    def from_training(
        cls,
        plsa: Plsa,
        corpus: CountedCorpus,
        document_embeddings: Vectors | None,
        encoder: SentenceEncoder | None,
    ) -> tuple[Self, InferredTopics]:
        """Return the engine for topics that were trained on a corpus, and that corpus's topics.

        The corpus sets the threshold for outliers.
        """
        tfidf = corpus.vocabulary.tfidf(corpus.counts)
        proportions, cosines = plsa.infer(corpus.counts, tfidf, document_embeddings)
        threshold = float(_OUTLIER_SHARE_OF_MEDIAN * np.median(cosines[has_terms(tfidf)]))
        if encoder is not None and encoder.dim != plsa.feature_map.embedding_dim:
            encoder = None  # the user's vectors were not this transformer's
        engine = cls(corpus.vocabulary, plsa, corpus.filler, threshold, encoder)
        return engine, InferredTopics(tfidf, proportions, corpus.is_filler, cosines < threshold)

    @property
    def words(self) -> list[str]:
        return self.vocabulary.words

    @property
    def vectors(self) -> Vectors:
        return self.vocabulary.vectors

    @property
    def language(self) -> str:
        return self.vocabulary.language

    @property
    def topics(self) -> Floats:
        return self.plsa.topics

    def infer(self, docs: Sequence[Document], vectors: Any, n_jobs: int | None) -> InferredTopics:
        document_embeddings = self._document_embeddings(docs, vectors, n_jobs)
        counts = self.vocabulary.count(docs)
        is_filler = match_filler(docs, self.filler)
        clear_rows(counts, is_filler)
        tfidf = self.vocabulary.tfidf(counts)
        proportions, cosines = self.plsa.infer(counts, tfidf, document_embeddings)
        return InferredTopics(tfidf, proportions, is_filler, cosines < self.outlier_threshold)

    def score_terms(self, tfidf: csr_array, proportions: Floats) -> Floats:
        return relevance(tfidf, proportions)

    def rank_terms(self, scores: Floats, tfidf: csr_array) -> NDArray[np.intp]:
        return rank_terms(scores, tfidf, self.words)

    def describe(self) -> Description:
        metadata, arrays = describe(self.vocabulary)
        feature_map = self.plsa.feature_map
        metadata |= {
            "filler": self.filler,
            "least_fit": self.outlier_threshold,
            "encoder": describe_encoder(self.encoder),
            "prior": self.plsa.prior_strength,
            "sharpness": self.plsa.prior_sharpness,
        }
        arrays |= {
            "latent": feature_map.term_vectors[:, : feature_map.lsa_dim],
            "centre": feature_map.mean,
            "axes": feature_map.projection,
            "centres": self.plsa.centroids,
            "atoms": self.plsa.topics,
        }
        return Description(metadata, arrays)

    @classmethod
    def restore(cls, metadata: dict[str, Any], arrays: Arrays) -> Self:
        """Check what `describe` gave, and build the engine again."""
        vocabulary = restore(TopicVocabulary, metadata, arrays)
        return cls(
            vocabulary=vocabulary,
            plsa=_restore_plsa(metadata, arrays, vocabulary.vectors),
            filler=dict(metadata["filler"]),
            outlier_threshold=float(metadata["least_fit"]),
            encoder=metadata["encoder"] and expect_list(metadata["encoder"], "encoder", str),
        )

    def _document_embeddings(
        self, docs: Sequence[Document], vectors: Any, n_jobs: int | None
    ) -> Vectors | None:
        """Return the user's `vectors`, else the transformer's, or None if the fit had neither."""
        dim = self.plsa.feature_map.embedding_dim
        if vectors is not None:
            return check_document_embeddings(vectors, len(docs), dim)
        if dim:
            return embed_documents(docs, resolve_encoder(self.encoder), n_jobs)
        return None


def _restore_plsa(metadata: dict[str, Any], arrays: Arrays, word_vectors: Vectors) -> Plsa:
    """Check the stored topics, feature map and centroids against each other, and join them."""
    n_terms = len(word_vectors)
    lsa_coordinates = _finite_array(arrays, "latent", n_terms, None)
    mean = _finite_array(arrays, "centre", None)
    projection = _finite_array(arrays, "axes", len(mean), None)
    term_vectors = np.hstack([lsa_coordinates, word_vectors])
    feature_map = FeatureMap(term_vectors, lsa_coordinates.shape[1], mean, projection)
    topics = expect_shares(arrays, "atoms", None, n_terms)
    expect(feature_map.embedding_dim >= 0 and topics.all(), "topics")
    return Plsa(
        topics=topics,
        feature_map=feature_map,
        centroids=_finite_array(arrays, "centres", len(topics), projection.shape[1]),
        prior_strength=require_positive(metadata["prior"], "prior"),
        prior_sharpness=require_positive(metadata["sharpness"], "sharpness"),
    )


def _finite_array(arrays: Arrays, name: str, *shape: int | None) -> Vectors:
    """Return a copy of a stored float32 array, after checking its shape and that it is finite."""
    array = expect_array(arrays, name, "f4", *shape)
    expect(all_finite(array), name)
    return array.copy()
