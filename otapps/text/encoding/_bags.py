"""Documents as weighted subsets of one table of points."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._types import Floats, Integers, Integers32, Vectors
from ...io._archive import Arrays, expect_array


@dataclass(frozen=True)
class Bags:
    """Document i has `weights` on the points `members`, both in ``starts[i]:starts[i + 1]``.

    A point is a row of `vectors`, and stands for the word in that row of `words`. Several points
    may have one word. A document's points are in the order of their first use, so its distances do
    not depend on what was read with it.

    A distance adds what else it needs: `means`, a vector for each document, unless a model gave
    one; `sequences`, their tokens' order; and in `cache`, whatever it can work out again.
    """

    words: list[str]
    vectors: Vectors
    starts: Integers
    members: Integers32
    weights: Floats
    means: Vectors | None = None
    sequences: list[Integers32] | None = None
    cache: dict[Any, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    def __len__(self) -> int:
        return len(self.starts) - 1

    @property
    def nbytes(self) -> int:
        """The size of the largest arrays."""
        return self.vectors.nbytes + self.members.nbytes + self.weights.nbytes

    @cached_property
    def sizes(self) -> Integers:
        """How many points each document has."""
        return self.starts[1:] - self.starts[:-1]

    def empty(self) -> list[int]:
        """Return the positions of the documents that have no word."""
        return np.flatnonzero(self.sizes == 0).tolist()

    def entries(self, i: int) -> slice:
        """Return a document's part of `members` and `weights`."""
        return slice(self.starts[i], self.starts[i + 1])

    def words_of(self, i: int) -> list[str]:
        """Return the word of each of a document's points."""
        return [self.words[k] for k in self.members[self.entries(i)]]

    def keep_documents(self, keep: NDArray[np.bool_]) -> "Bags":
        """Return the documents that a mask selects, with only the points that they use."""
        starts = np.concatenate([[0], np.cumsum(self.sizes[keep])])
        return replace(
            self._keep_entries(np.repeat(keep, self.sizes), starts),
            means=None if self.means is None else self.means[keep],
            sequences=self.sequences and list(itertools.compress(self.sequences, keep)),
        )

    def keep_points(self, keep: NDArray[np.bool_]) -> "Bags":
        """Return every document, with only the points that a mask selects."""
        entries = keep[self.members]
        dropped_before = np.searchsorted(np.flatnonzero(~entries), self.starts)
        return replace(self._keep_entries(entries, self.starts - dropped_before), means=self.means)

    def _keep_entries(self, entries: NDArray[np.bool_], starts: Integers) -> "Bags":
        """Return some entries, divided into documents at `starts`, and drop the unused points."""
        members = self.members[entries]
        is_used = np.zeros(len(self.words), bool)
        is_used[members] = True
        words = [self.words[k] for k in np.flatnonzero(is_used)]
        new_ids = (np.cumsum(is_used) - 1).astype(np.int32)
        return Bags(words, self.vectors[is_used], starts, new_ids[members], self.weights[entries])

    def joined(self, others: Sequence["Bags"]) -> "Bags":
        """Return these documents followed by those of the others."""
        return concatenate([self, *others])

    def arrays(self) -> Arrays:
        """Return everything but the words, under its name in a saved index."""
        arrays = {name: getattr(self, name) for name in ("vectors", "starts", "members", "weights")}
        if self.means is not None:
            arrays["means"] = self.means
        if self.sequences is not None:
            arrays["sequences"] = np.concatenate([np.empty(0, np.int32), *self.sequences])
            arrays["sequence_ends"] = np.cumsum(list(map(len, self.sequences)), dtype=np.int64)
        return arrays

    @classmethod
    def restore(cls, words: list[str], arrays: Arrays, n_documents: int, dim: int) -> "Bags":
        """Check what `arrays` gave, and build the bags again."""
        sequences = None
        if "sequences" in arrays:
            ends = expect_array(arrays, "sequence_ends", "i8", n_documents)
            sequences = np.split(expect_array(arrays, "sequences", "i4", None), ends)[:-1]
        means = None
        if "means" in arrays:
            means = expect_array(arrays, "means", "f4", n_documents, dim)
        return cls(
            words,
            expect_array(arrays, "vectors", "f4", len(words), dim),
            expect_array(arrays, "starts", "i8", n_documents + 1),
            expect_array(arrays, "members", "i4", None),
            expect_array(arrays, "weights", "f8", None),
            means,
            sequences,
        )


def concatenate(parts: Sequence[Bags]) -> Bags:
    """Join the documents of several parts. Points merge only if both word and vector are equal."""
    first, *rest = parts
    if not rest:
        return first
    words = [word for part in parts for word in part.words]
    vectors = np.concatenate([part.vectors for part in parts])
    is_kept, new_ids = _merge_points(words, vectors, len(first.words))
    members = [first.members]
    offset = len(first.words)
    for part in rest:
        members.append(new_ids[offset:][part.members])
        offset += len(part.words)
    means = [part.means for part in parts if part.means is not None]
    sequences = None
    if first.sequences is not None:
        sequences = [sequence for part in parts for sequence in part.sequences or ()]
    return Bags(
        list(itertools.compress(words, is_kept)),
        vectors[is_kept],
        np.concatenate([[0], *(part.sizes for part in parts)]).cumsum(),
        np.concatenate(members),
        np.concatenate([part.weights for part in parts]),
        np.concatenate(means) if means else None,
        sequences,
    )


def _merge_points(
    words: list[str], vectors: Vectors, n_fixed: int
) -> tuple[NDArray[np.bool_], Integers32]:
    """Return which points to keep, and each point's new id. The first `n_fixed` all stay.

    A later one goes if it equals the first point that has its word.
    """
    first_of_word: dict[str, int] = {}
    firsts = map(first_of_word.setdefault, words, itertools.count())
    first_points = np.fromiter(firsts, np.int64, len(words))
    is_kept = first_points == np.arange(len(words))
    is_kept[:n_fixed] = True
    is_kept[n_fixed:] |= (vectors[n_fixed:] != vectors[first_points[n_fixed:]]).any(axis=1)
    new_ids = (np.cumsum(is_kept) - 1).astype(np.int32)
    return is_kept, np.where(is_kept, new_ids, new_ids[first_points])
