"""Documents as weighted bags of words over one vocabulary."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from otapps_core import Clouds

from .._types import Floats, Vectors


@dataclass(frozen=True)
class Bags:
    """Document i has `weights` on the words `members`, both in ``starts[i]:starts[i + 1]``.

    A document's words stand in the order of their first use, whatever the vocabulary's order. Its
    distances therefore do not depend on which other documents were read with it. `means` has each
    document's mean vector, if the mover blends that in, and `sequences` its tokens' order, if
    the mover reads that.
    """

    words: list[str]
    vectors: Vectors
    starts: NDArray[np.int64]
    members: NDArray[np.int32]
    weights: Floats
    means: Vectors | None = None
    sequences: list[NDArray[np.int32]] | None = None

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

    def clouds(self, metric: str) -> Clouds:
        context = None if self.means is None else (self.means, _context_share(np.diff(self.starts)))
        histograms = self.weights, self.members, self.starts
        return Clouds(self.vectors, histograms, metric=metric, context=context)

    def context(self, i: int, others: "Bags", j: int, metric: str) -> tuple[float, float]:
        """How much two texts' mean vectors count, and the cost between those."""
        if self.means is None or others.means is None:
            return 0.0, 0.0
        gap = math.dist(self.means[i].tolist(), others.means[j].tolist())
        fewest = min(self.starts[i + 1] - self.starts[i], others.starts[j + 1] - others.starts[j])
        return float(_context_share(fewest)), gap**2 / 2 if metric == "cosine" else gap

    def keep_documents(self, keep: NDArray[np.bool_]) -> "Bags":
        sizes = np.diff(self.starts)
        starts = np.concatenate([[0], np.cumsum(sizes[keep])])
        kept = self._keep_entries(np.repeat(keep, sizes), starts)
        return replace(
            kept,
            means=None if self.means is None else self.means[keep],
            sequences=self.sequences and list(itertools.compress(self.sequences, keep)),
        )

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


def _context_share(n_words: Any) -> Any:
    """The fewer words a text has, the more their matches owe to chance, and its mean counts."""
    return np.minimum(0.5, 4 / (4 + n_words))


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
    means = [part.means for part in parts if part.means is not None]
    return Bags(
        list(rows),
        np.concatenate(vectors),
        np.concatenate(starts),
        np.concatenate(members),
        weights,
        np.concatenate(means) if means else None,
        None if first.sequences is None else [s for part in parts for s in part.sequences or ()],
    )
