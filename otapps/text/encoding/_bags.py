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

    A measure adds what else it needs: `means`, a vector for each document, unless a model gave one;
    `sequences`, their tokens' order; and in `cache`, whatever it can work out again.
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
        return self.vectors.nbytes + self.members.nbytes + self.weights.nbytes

    @cached_property
    def sizes(self) -> Integers:
        return self.starts[1:] - self.starts[:-1]

    def empty(self) -> list[int]:
        """The documents that have no word."""
        return np.flatnonzero(self.sizes == 0).tolist()

    def entries(self, i: int) -> slice:
        return slice(self.starts[i], self.starts[i + 1])

    def words_of(self, i: int) -> list[str]:
        return [self.words[k] for k in self.members[self.entries(i)]]

    def keep_documents(self, keep: NDArray[np.bool_]) -> "Bags":
        starts = np.concatenate([[0], np.cumsum(self.sizes[keep])])
        return replace(
            self._keep_entries(np.repeat(keep, self.sizes), starts),
            means=None if self.means is None else self.means[keep],
            sequences=self.sequences and list(itertools.compress(self.sequences, keep)),
        )

    def keep_points(self, keep: NDArray[np.bool_]) -> "Bags":
        entries = keep[self.members]
        dropped_before = np.searchsorted(np.flatnonzero(~entries), self.starts)
        return replace(self._keep_entries(entries, self.starts - dropped_before), means=self.means)

    def _keep_entries(self, entries: NDArray[np.bool_], starts: Integers) -> "Bags":
        members, used = self.members[entries], np.zeros(len(self.words), bool)
        used[members] = True
        words = [self.words[k] for k in np.flatnonzero(used)]
        renumber = (np.cumsum(used) - 1).astype(np.int32)
        return Bags(words, self.vectors[used], starts, renumber[members], self.weights[entries])

    def joined(self, others: Sequence["Bags"]) -> "Bags":
        return concatenate([self, *others])

    def arrays(self) -> Arrays:
        """All but the words, for a file."""
        arrays = {name: getattr(self, name) for name in ("vectors", "starts", "members", "weights")}
        if self.means is not None:
            arrays["means"] = self.means
        if self.sequences is not None:
            arrays["sequences"] = np.concatenate([np.empty(0, np.int32), *self.sequences])
            arrays["sequence_ends"] = np.cumsum(list(map(len, self.sequences)), dtype=np.int64)
        return arrays

    @classmethod
    def restore(cls, words: list[str], arrays: Arrays, n: int, dim: int) -> "Bags":
        sequences = None
        if "sequences" in arrays:
            ends = expect_array(arrays, "sequence_ends", "i8", n)
            sequences = np.split(expect_array(arrays, "sequences", "i4", None), ends)[:-1]
        return cls(
            words,
            expect_array(arrays, "vectors", "f4", len(words), dim),
            expect_array(arrays, "starts", "i8", n + 1),
            expect_array(arrays, "members", "i4", None),
            expect_array(arrays, "weights", "f8", None),
            expect_array(arrays, "means", "f4", n, dim) if "means" in arrays else None,
            sequences,
        )


def concatenate(parts: Sequence[Bags]) -> Bags:
    """The documents of all the parts. Points become one only if both word and vector are equal."""
    first, *rest = parts
    if not rest:
        return first
    words = [word for part in parts for word in part.words]
    vectors = np.concatenate([part.vectors for part in parts])
    earliest: dict[str, int] = {}
    twin = np.fromiter(map(earliest.setdefault, words, itertools.count()), np.int64, len(words))
    later = slice(len(first.words), None)
    kept = twin == np.arange(len(words))
    kept[: later.start] = True
    kept[later] |= (vectors[later] != vectors[twin[later]]).any(axis=1)
    row = (np.cumsum(kept) - 1).astype(np.int32)
    row = np.where(kept, row, row[twin])
    offsets = itertools.accumulate(len(part.words) for part in parts)
    means = [part.means for part in parts if part.means is not None]
    return Bags(
        list(itertools.compress(words, kept)),
        vectors[kept],
        np.concatenate([[0], *(part.sizes for part in parts)]).cumsum(),
        np.concatenate(
            [first.members, *(row[k:][p.members] for p, k in zip(rest, offsets, strict=False))]
        ),
        np.concatenate([part.weights for part in parts]),
        np.concatenate(means) if means else None,
        None if first.sequences is None else [s for part in parts for s in part.sequences or ()],
    )
