"""What a topic model has learned, in memory and on disk."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from otapps_core import NeighborCost

from .._types import Floats
from ..decomposition._dictionary import WassersteinDictionaryLearning
from ._quality import relevance
from ._vocabulary import Vocabulary

_NO_TRANSPORT = 1e-9  # with no neighbours, this reg makes the kernel the identity


def dictionary(
    vocabulary: Vocabulary, atoms: Floats, reg: float, n_jobs: int | None
) -> WassersteinDictionaryLearning:
    """The learner behind a topic model, ready either to fit from `atoms` or to use them."""
    cost = NeighborCost(vocabulary.vectors, 16 if reg else 1, n_jobs=n_jobs)
    reg = reg or _NO_TRANSPORT
    learner = WassersteinDictionaryLearning(
        len(atoms),
        cost=cost,
        reg=reg,
        n_steps=2,
        batch_size=96,
        init=atoms,
        transform_iter=0,
        n_jobs=n_jobs,
    )
    learner.components_, learner.reg_, learner.n_features_in_ = atoms, reg, atoms.shape[1]
    return learner


@dataclass(frozen=True)
class Fitted:
    """`rows` and `mixtures` are the training documents'. Topic k is the learner's `order[k]`."""

    vocabulary: Vocabulary
    learner: WassersteinDictionaryLearning
    order: list[int]
    rows: csr_array
    mixtures: Floats
    seed_names: list[str | None]
    fingerprint: str

    @cached_property
    def usable(self) -> Any:
        return np.diff(self.rows.indptr) > 0

    @cached_property
    def scores(self) -> Floats:
        return relevance(self.rows, self.mixtures)

    def describe(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """JSON metadata and arrays, for an archive."""
        words, rows = self.vocabulary, self.rows
        metadata: dict[str, Any] = {"words": words.words, "language": words.language}
        metadata |= {
            "order": self.order,
            "seed_names": self.seed_names,
            "fingerprint": self.fingerprint,
        }
        arrays = {"vectors": words.vectors, "idf": words.idf, "atoms": self.learner.components_}
        arrays |= {"weights": rows.data, "members": rows.indices, "starts": rows.indptr}
        return metadata, arrays | {"mixtures": self.mixtures}

    @classmethod
    def restore(
        cls, metadata: dict[str, Any], arrays: dict[str, Any], reg: float, n_jobs: int | None
    ) -> "Fitted":
        own = {name: array.copy() for name, array in arrays.items()}
        words = Vocabulary(metadata["words"], own["vectors"], own["idf"], metadata["language"])
        shape = len(own["mixtures"]), len(words.words)
        rows = csr_array((own["weights"], own["members"], own["starts"]), shape)
        rows.check_format()
        learner = dictionary(words, own["atoms"], reg, n_jobs)
        names, fingerprint = metadata["seed_names"], metadata["fingerprint"]
        return cls(words, learner, metadata["order"], rows, own["mixtures"], names, fingerprint)
