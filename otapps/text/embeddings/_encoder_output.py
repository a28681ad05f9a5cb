"""What a sentence encoder gives for one text."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._types import Integers, Vectors


class EncoderOutput(NamedTuple):
    """The hidden states of a text's subword pieces, and a pooled vector for each of its passages.

    A passage is as much of the text as the model reads in one window.
    """

    #: Each piece's start and end in the text, in characters.
    spans: Integers
    #: Each piece's last hidden state.
    states: Vectors
    #: Whether each piece is the model's unknown token, which stands for any character it lacks.
    unknown: NDArray[np.bool_]
    #: The index of each passage's first piece, followed by the number of pieces.
    passages: Integers
    #: Each passage's pooled vector, of length 1.
    pooled: Vectors

    def vector(self) -> Vectors:
        """Return the text's unit vector: the mean of its passages', weighted by their lengths."""
        passage_lengths = np.diff(self.passages).astype(np.float32)
        total = passage_lengths @ self.pooled
        return total / (np.linalg.norm(total) or 1)

    def pieces_of(self, token_spans: Integers) -> tuple[Integers, Integers]:
        """Return the start and the stop of the range of pieces that overlap each token."""
        first = np.searchsorted(self.spans[:, 1], token_spans[:, 0], "right")
        stop = np.searchsorted(self.spans[:, 0], token_spans[:, 1])
        return first, np.maximum(stop, first)

    def token_vectors(self, token_spans: Integers) -> Vectors:
        """Return the sum of each token's pieces' states, or zeros for a token with no piece.

        Tokens that overlap one piece each get an equal part of it.
        """
        first, stop = self.pieces_of(token_spans)
        n_pieces = stop - first
        vectors = np.zeros((len(token_spans), self.states.shape[1]), np.float32)
        if not n_pieces.any():
            return vectors

        # Lay the tokens' ranges of pieces end to end, and then sum each range.
        offsets = n_pieces.cumsum() - n_pieces
        pieces = np.arange(n_pieces.sum()) + np.repeat(first - offsets, n_pieces)
        tokens_per_piece = np.bincount(pieces)[pieces, None].astype(np.float32)
        contributions = self.states[pieces] / tokens_per_piece
        has_pieces = n_pieces > 0
        vectors[has_pieces] = np.add.reduceat(contributions, offsets[has_pieces])
        return vectors
