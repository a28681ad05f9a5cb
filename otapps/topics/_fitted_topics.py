"""What a topic model has learned, in memory and on disk."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from .._compat._barycentric_topics import restore_earlier_engine
from .._types import Floats
from ..io._archive import Arrays, expect, expect_array, expect_list, expect_shares
from ..io._schema import Description
from ._engine import InferredTopics, PlsaEngine, TopicEngine
from ._terms import has_terms


@dataclass(frozen=True)
class FittedTopics:
    """An engine, its topics as the user sees them, and the documents that it was fitted on.

    Attributes
    ----------
    engine : TopicEngine
        It has the topics as they were trained.
    groups : list of list of int
        For each of the user's topics, the engine's topics that it stands for: one, until a merge.
    names : list of str or None
        The name that each was given, if any.
    tfidf : sparse array of shape (n_documents, n_terms)
        The fitted documents.
    proportions : array of shape (n_documents, len(groups))
        Their topic proportions.
    is_outlier : array of shape (n_documents,)
        Which of them fit no topic.
    """

    engine: TopicEngine
    groups: list[list[int]]
    names: list[str | None]
    tfidf: csr_array
    proportions: Floats
    is_outlier: NDArray[np.bool_]

    @classmethod
    def from_corpus(
        cls, engine: TopicEngine, inferred: InferredTopics, seed_names: list[str | None]
    ) -> Self:
        """Number a new engine's topics: the seeded ones first, and then the others, largest first.

        `inferred` is about the fitted corpus. `seed_names` has an entry for each seeded topic.
        """
        n_topics = len(engine.topics)
        usable = has_terms(inferred.tfidf)
        sizes = np.where(usable[:, None], inferred.proportions, 1 / n_topics).sum(axis=0)
        sizes[: len(seed_names)] = np.inf
        groups = [[topic] for topic in np.argsort(-sizes, kind="stable").tolist()]
        names = seed_names + [None] * (n_topics - len(seed_names))
        proportions = group_proportions(inferred.proportions, groups, usable)
        return cls(engine, groups, names, inferred.tfidf, proportions, inferred.is_outlier)

    @cached_property
    def usable(self) -> NDArray[np.bool_]:
        """Which documents have a term of the vocabulary, and are not filler."""
        return has_terms(self.tfidf)

    @cached_property
    def term_scores(self) -> Floats:
        """How well each term describes each topic."""
        return self.engine.score_terms(self.tfidf, self.proportions)

    @cached_property
    def term_ranking(self) -> NDArray[np.intp]:
        """Each topic's terms, in the order in which they are shown."""
        return self.engine.rank_terms(self.term_scores, self.tfidf)

    def merged(self, topics: list[int]) -> Self:
        """Return a copy in which these topics, in increasing order, are one, in the first's place.

        It takes the first name that any of them has.
        """
        parts_of_each = []
        for topic in range(len(self.groups)):
            if topic == topics[0]:
                parts_of_each.append(topics)
            elif topic not in topics:
                parts_of_each.append([topic])
        groups = []
        names = []
        for parts in parts_of_each:
            groups.append([member for part in parts for member in self.groups[part]])
            names.append(next((self.names[part] for part in parts if self.names[part]), None))
        proportions = group_proportions(self.proportions, parts_of_each, self.usable)
        return replace(self, groups=groups, names=names, proportions=proportions)

    def describe(self) -> Description:
        """Return the metadata and the arrays that a saved file or a pickle holds."""
        metadata, arrays = self.engine.describe()
        metadata |= {"groups": self.groups, "names": self.names}
        arrays |= {
            "weights": self.tfidf.data,
            "members": self.tfidf.indices,
            "starts": self.tfidf.indptr,
            "mixtures": self.proportions,
            "strays": self.is_outlier,
        }
        return Description(metadata, arrays)

    @classmethod
    def restore(cls, metadata: dict[str, Any], arrays: Arrays) -> Self:
        """Check what `describe` gave, and build the fitted topics again."""
        engine = restore_earlier_engine(metadata, arrays) or PlsaEngine.restore(metadata, arrays)
        groups = metadata["groups"]
        members = [member for group in groups for member in expect_list(group, "order", int)]
        expect(sorted(members) == list(range(len(engine.topics))) and all(groups), "order")
        names = expect_list(metadata["names"], "names", str, type(None))
        expect(len(names) == len(groups), "names")
        proportions = expect_shares(arrays, "mixtures", None, len(groups))
        n_documents = len(proportions)
        tfidf = _restore_tfidf(arrays, n_documents, len(engine.words))
        is_outlier = expect_array(arrays, "strays", "b1", n_documents).copy()
        return cls(engine, groups, names, tfidf, proportions, is_outlier)


def group_proportions(
    proportions: Floats, groups: list[list[int]], usable: NDArray[np.bool_]
) -> Floats:
    """Add up each group's columns. A document that is not usable gets equal proportions."""
    grouped = np.column_stack([proportions[:, group].sum(axis=1) for group in groups])
    grouped[~usable] = 1 / len(groups)
    return grouped


def _restore_tfidf(arrays: Arrays, n_documents: int, n_terms: int) -> csr_array:
    """Check the three stored arrays of the sparse TF-IDF matrix, and build it from copies."""
    values = expect_array(arrays, "weights", "f8", None).copy()
    columns = expect_array(arrays, "members", "i", None).copy()
    row_starts = expect_array(arrays, "starts", "i", None).copy()
    expect(0 < values.min() <= values.max() < 1e6, "weights")
    expect(row_starts[-1] == len(columns) and (row_starts[1:] >= row_starts[:-1]).all(), "starts")
    tfidf = csr_array((values, columns, row_starts), (n_documents, n_terms))
    tfidf.check_format()
    return tfidf
