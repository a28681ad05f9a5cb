"""Topic models from 0.1, whose documents are Wasserstein barycenters of their topics.

No fit makes one now. One that is opened answers as it did, and can be merged and saved again.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from otapps_core import NeighborCost
from otapps_core.checks import require_amount

from .._types import Document, Floats, Vectors
from ..decomposition._dictionary import WassersteinDictionaryLearning
from ..io._archive import Arrays, expect, expect_array, expect_list, expect_shares
from ..io._schema import Description
from ..text.analysis._tokenizer import Tokenizer
from ..text.embeddings._base import Table
from ..text.encoding._encoders import StaticEncoder
from ..topics._engine import InferredTopics, TopicEngine
from ..topics._quality import relevance

#: Mass could move to this many of a word's nearest words.
_N_NEIGHBORS = 16
#: With one neighbour, which is the word itself, this reg makes the kernel the identity.
_NO_TRANSPORT_REG = 1e-9


@dataclass(frozen=True)
class BarycentricEngine:
    """The `TopicEngine` of 0.1. Its terms are plain words, and its topics a dictionary's atoms."""

    words: list[str]
    vectors: Vectors
    idf: Floats
    language: str | None
    topics: Floats
    reg: float

    @property
    def filler(self) -> dict[str, int]:
        return {}

    def infer(self, docs: Sequence[Document], vectors: Any, n_jobs: int | None) -> InferredTopics:
        if vectors is not None:
            raise ValueError("This model was fitted without vectors. Leave them out.")
        tfidf = self._tfidf(docs)
        proportions = np.asarray(self._dictionary(n_jobs).transform(tfidf))
        unmarked = np.zeros(len(proportions), bool)
        return InferredTopics(tfidf, proportions, is_filler=unmarked, is_outlier=unmarked)

    def score_terms(self, tfidf: csr_array, proportions: Floats) -> Floats:
        # Longer documents, up to 50 distinct words, favoured rarer words.
        words_per_document = tfidf.nnz / tfidf.shape[0]
        lift_exponent = 0.2 + 0.4 * min(1, words_per_document / 50)
        return relevance(tfidf, proportions, lift_exponent)

    def rank_terms(self, scores: Floats, tfidf: csr_array) -> NDArray[np.intp]:
        return np.argsort(-scores, axis=1, kind="stable")

    def describe(self) -> Description:
        metadata = {"words": self.words, "language": self.language, "reg": self.reg}
        arrays: Arrays = {"vectors": self.vectors, "idf": self.idf, "atoms": self.topics}
        return Description(metadata, arrays)

    def _tfidf(self, docs: Sequence[Document]) -> csr_array:
        """Return the documents' TF-IDF over the model's words, which are not stemmed."""
        column_of = {word: column for column, word in enumerate(self.words)}
        encoder = StaticEncoder(Table(column_of, self.vectors), Tokenizer(self.language))
        bags, _ = encoder.count_words(docs)
        columns = np.array([column_of[word] for word in bags.words], np.int32)[bags.members]
        values = (1 + np.log(bags.weights)) * self.idf[columns]
        row_starts = bags.starts.astype(np.int32)
        tfidf = csr_array((values, columns, row_starts), (len(bags), len(self.words)))
        tfidf.sort_indices()
        return tfidf

    def _dictionary(self, n_jobs: int | None) -> WassersteinDictionaryLearning:
        """Return a fitted dictionary whose atoms are the topics, with the settings of 0.1."""
        cost = NeighborCost(self.vectors, _N_NEIGHBORS if self.reg else 1, n_jobs=n_jobs)
        dictionary = WassersteinDictionaryLearning(
            cost=cost, n_steps=2, transform_iter=0, n_jobs=n_jobs
        )
        dictionary.components_ = self.topics
        dictionary.n_features_in_ = len(self.words)
        dictionary.reg_ = self.reg or _NO_TRANSPORT_REG
        return dictionary


def restore_earlier_engine(metadata: dict[str, Any], arrays: Arrays) -> TopicEngine | None:
    """Return the engine of a model that 0.1 fitted, or None if a later release fitted it.

    The format's version does not tell, since such a model may have been saved again. It is known by
    having no stems, which later models keep under "keys".
    """
    if "keys" in metadata:
        return None
    words = expect_list(metadata["words"], "words", str)
    language = metadata["language"]
    expect(len(set(words)) == len(words) and isinstance(language, str | None), "words")
    idf = expect_array(arrays, "idf", "f8", len(words)).copy()
    expect(0 < idf.min() <= idf.max() < 1e6, "weights")
    return BarycentricEngine(
        words=words,
        vectors=expect_array(arrays, "vectors", "f4", len(words), None).copy(),
        idf=idf,
        language=language,
        topics=expect_shares(arrays, "atoms", None, len(words)),
        reg=require_amount(metadata["reg"], "reg"),
    )
