"""Models of format 1, whose documents are Wasserstein barycenters of their topics."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from otapps_core import NeighborCost
from otapps_core.checks import require_amount

from .._types import Document, Floats, Vectors
from ..decomposition._dictionary import WassersteinDictionaryLearning
from ..io._archive import Arrays, expect, expect_array, expect_list, expect_shares
from ..text.analysis._tokenizer import Tokenizer
from ..text.embeddings._base import Table
from ..text.encoding._encoders import StaticEncoder
from ._engine import Assigned

_NO_TRANSPORT = 1e-9  # with no neighbours, this reg makes the kernel the identity


@dataclass(frozen=True)
class Barycentric:
    words: list[str]
    vectors: Vectors
    idf: Floats
    language: str | None
    topics: Floats
    reg: float

    def assign(self, docs: Sequence[Document], own: Any, n_jobs: int | None) -> Assigned:
        if own is not None:
            raise ValueError("This model was fitted without vectors. Leave them out.")
        places = {word: k for k, word in enumerate(self.words)}
        bags = StaticEncoder(Table(places, self.vectors), Tokenizer(self.language)).count_words(
            docs
        )[0]
        columns = np.array([places[word] for word in bags.words], np.int32)[bags.members]
        values = (1 + np.log(bags.weights)) * self.idf[columns]
        rows = csr_array((values, columns, bags.starts.astype(np.int32)), (len(bags), len(places)))
        rows.sort_indices()
        cost = NeighborCost(self.vectors, 16 if self.reg else 1, n_jobs=n_jobs)
        learner = WassersteinDictionaryLearning(
            cost=cost, n_steps=2, transform_iter=0, n_jobs=n_jobs
        )
        learner.components_, learner.n_features_in_ = self.topics, len(places)
        learner.reg_, none = self.reg or _NO_TRANSPORT, np.zeros(len(bags), bool)
        return Assigned(rows, np.asarray(learner.transform(rows)), none, none)

    def describe(self) -> tuple[dict[str, Any], Arrays]:
        metadata = {"words": self.words, "language": self.language, "reg": self.reg}
        return metadata, {"vectors": self.vectors, "idf": self.idf, "atoms": self.topics}

    @classmethod
    def restore(cls, metadata: dict[str, Any], arrays: Arrays) -> "Barycentric":
        words, language = expect_list(metadata["words"], "words", str), metadata["language"]
        expect(len(set(words)) == len(words) and isinstance(language, str | None), "words")
        idf = expect_array(arrays, "idf", "f8", len(words)).copy()
        expect(0 < idf.min() <= idf.max() < 1e6, "weights")
        vectors = expect_array(arrays, "vectors", "f4", len(words), None).copy()
        topics = expect_shares(arrays, "atoms", None, len(words))
        return cls(words, vectors, idf, language, topics, require_amount(metadata["reg"], "reg"))
