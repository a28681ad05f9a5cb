"""What a bag of words forgets: the order of a document's tokens, and its phrases.

A sequence is one int32 array. It starts with the tokens, each as a position among the document's
own distinct words. Each phrase follows as -1 and then the positions of its tokens.
"""

import numpy as np

from ..._types import Integers32
from ..encoding._encoding import Tokens

#: The most tokens in a phrase. Subtrees nest, and a whole clause is no phrase.
_MAX_PHRASE_LENGTH = 8
_PHRASE_START = -1


def pack_sequence(tokens: Tokens) -> Integers32:
    """Return the sequence of those of a document's tokens that have a point."""
    point_of_token = {k: point for k, point in enumerate(tokens.points.tolist()) if point >= 0}
    word_of_point: dict[int, int] = {}
    sequence = [
        word_of_point.setdefault(point, len(word_of_point)) for point in point_of_token.values()
    ]
    new_positions = {token: position for position, token in enumerate(point_of_token)}
    phrases = {
        tuple(sorted(new_positions[token] for token in phrase if token in new_positions))
        for phrase in tokens.split.phrases
    }
    max_length = min(_MAX_PHRASE_LENGTH, len(point_of_token) - 1)
    for phrase in sorted(phrases):
        if 2 <= len(phrase) <= max_length:
            sequence += [_PHRASE_START, *phrase]
    return np.array(sequence, np.int32)


def unpack_sequence(sequence: Integers32) -> tuple[Integers32, list[Integers32]]:
    """Return a sequence's tokens and its phrases."""
    if sequence.min(initial=0) >= 0:
        return sequence, []
    tokens, *phrases = np.split(sequence, np.flatnonzero(sequence < 0))
    return tokens, [phrase[1:] for phrase in phrases]


def is_valid_sequence(sequence: Integers32, n_words: int) -> bool:
    """Return whether a sequence uses each of a document's words, and phrases lie in its tokens."""
    tokens, phrases = unpack_sequence(sequence)
    used_words = set(tokens.tolist())
    if len(used_words) != n_words or max(used_words, default=-1) != n_words - 1:
        return False
    return all(len(phrase) and phrase.max() < len(tokens) for phrase in phrases)
