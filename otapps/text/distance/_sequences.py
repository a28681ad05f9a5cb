"""What a bag of words forgets: the order of a document's tokens, and its phrases.

A sequence is one int32 array. It starts with the tokens, each as a place among the document's own
words. Each phrase follows as -1 and then the positions of its tokens.
"""

import numpy as np

from ..._types import Integers32
from ..encoding._encoding import Tokens

_LONGEST_PHRASE = 8  # in tokens; subtrees nest, and a whole clause is no phrase


def pack(tokens: Tokens) -> Integers32:
    places: dict[int, int] = {}
    kept = {k: point for k, point in enumerate(tokens.points.tolist()) if point >= 0}
    sequence = [places.setdefault(point, len(places)) for point in kept.values()]
    position = {k: place for place, k in enumerate(kept)}
    found = {tuple(sorted(position[k] for k in p if k in kept)) for p in tokens.split.phrases}
    for phrase in sorted(found):
        if 2 <= len(phrase) <= min(_LONGEST_PHRASE, len(kept) - 1):
            sequence += [-1, *phrase]
    return np.array(sequence, np.int32)


def unpack(sequence: Integers32) -> tuple[Integers32, list[Integers32]]:
    """The tokens and the phrases."""
    if sequence.min(initial=0) >= 0:
        return sequence, []
    tokens, *phrases = np.split(sequence, np.flatnonzero(sequence < 0))
    return tokens, [phrase[1:] for phrase in phrases]


def is_sequence(sequence: Integers32, n_words: int) -> bool:
    """Whether it uses each of a document's words, and its phrases lie among its tokens."""
    tokens, phrases = unpack(sequence)
    used = set(tokens.tolist())
    return (len(used), max(used, default=-1) + 1) == (n_words, n_words) and all(
        len(phrase) and phrase.max() < len(tokens) for phrase in phrases
    )
