"""What a sentence encoder gives for one text."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._types import Integers, Vectors


class EncoderOutput(NamedTuple):
    """A text's pieces, with their places and last states, and its passages: one for each window."""

    spans: Integers
    states: Vectors
    unknown: NDArray[np.bool_]  # the pieces that stand for any character the model lacks
    passages: Integers  # the first piece of each, and then their number
    pooled: Vectors  # of length 1

    def vector(self) -> Vectors:
        """The model's own for a text that fits, and else the mean of its passages'."""
        mean = np.diff(self.passages).astype(np.float32) @ self.pooled
        return mean / (np.linalg.norm(mean) or 1)

    def pieces_of(self, tokens: Integers) -> tuple[Integers, Integers]:
        """The range of pieces that overlap each of these spans."""
        first = np.searchsorted(self.spans[:, 1], tokens[:, 0], "right")
        return first, np.maximum(np.searchsorted(self.spans[:, 0], tokens[:, 1]), first)

    def words(self, tokens: Integers) -> Vectors:
        """The sum of each token's pieces. Tokens that share a piece each get a part of it."""
        first, stop = self.pieces_of(tokens)
        counts, out = stop - first, np.zeros((len(tokens), self.states.shape[1]), np.float32)
        if counts.any():
            starts = counts.cumsum() - counts
            pieces = np.arange(counts.sum()) + np.repeat(first - starts, counts)
            parts = self.states[pieces] / np.bincount(pieces)[pieces, None].astype(np.float32)
            out[counts > 0] = np.add.reduceat(parts, starts[counts > 0])
        return out
