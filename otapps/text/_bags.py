"""Documents as weighted bags of words over one vocabulary."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from otapps_core import Clouds

from .._types import Floats, Vectors


@dataclass(frozen=True)
class Bags:
    """Document i has `weights` on the words `members`, both in ``starts[i]:starts[i + 1]``.

    A document's words stand in the order of their first use, whatever the vocabulary's order. Its
    distances therefore do not depend on which other documents were read with it.
    """

    words: list[str]
    vectors: Vectors
    starts: NDArray[np.int64]
    members: NDArray[np.int32]
    weights: Floats

    def __len__(self) -> int:
        return len(self.starts) - 1

    @property
    def nbytes(self) -> int:
        return self.vectors.nbytes + self.members.nbytes + self.weights.nbytes

    def empty(self) -> list[int]:
        """The documents that have no word."""
        return np.flatnonzero(self.starts[1:] == self.starts[:-1]).tolist()

    def words_of(self, i: int) -> list[str]:
        return [self.words[k] for k in self.members[self.starts[i] : self.starts[i + 1]]]

    def document_frequencies(self) -> dict[str, int]:
        counts = np.bincount(self.members, minlength=len(self.words))
        return dict(zip(self.words, counts.tolist(), strict=True))

    def clouds(self, metric: str) -> Clouds:
        return Clouds(self.vectors, (self.weights, self.members, self.starts), metric=metric)

    def keep_documents(self, keep: NDArray[np.bool_]) -> "Bags":
        sizes = np.diff(self.starts)
        starts = np.concatenate([[0], np.cumsum(sizes[keep])])
        return self._keep_entries(np.repeat(keep, sizes), starts)

    def keep_words(self, keep: NDArray[np.bool_]) -> "Bags":
        entries = keep[self.members]
        dropped_before = np.searchsorted(np.flatnonzero(~entries), self.starts)
        return self._keep_entries(entries, self.starts - dropped_before)

    def _keep_entries(self, entries: NDArray[np.bool_], starts: NDArray[np.int64]) -> "Bags":
        members, used = self.members[entries], np.zeros(len(self.words), bool)
        used[members] = True
        words = [self.words[k] for k in np.flatnonzero(used)]
        renumber = (np.cumsum(used) - 1).astype(np.int32)
        return Bags(words, self.vectors[used], starts, renumber[members], self.weights[entries])


def concatenate(parts: Sequence[Bags]) -> Bags:
    """The documents of all the parts, over the union of their vocabularies."""
    if len(parts) == 1:
        return parts[0]
    first = parts[0]
    rows = {word: row for row, word in enumerate(first.words)}
    vectors, starts, members = [first.vectors], [first.starts], [first.members]
    offset = len(first.members)
    for part in parts[1:]:
        known = len(rows)
        renumber = np.array([rows.setdefault(word, len(rows)) for word in part.words], np.int32)
        vectors.append(part.vectors[renumber >= known])
        members.append(renumber[part.members])
        starts.append(part.starts[1:] + offset)
        offset += len(part.members)
    weights = np.concatenate([part.weights for part in parts])
    return Bags(
        list(rows),
        np.concatenate(vectors),
        np.concatenate(starts),
        np.concatenate(members),
        weights,
    )
