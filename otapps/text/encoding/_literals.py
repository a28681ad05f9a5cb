"""Numbers, codes and emoji, whose vectors from subwords say how they look, not what they mean."""

import hashlib
import re
from collections.abc import Sequence

import numpy as np

from ..._types import Floats, Vectors

# ``benchmarks.tuning.literals`` chose these three.
#: The most that two literals' cosine can be, by design. More keeps "2" nearer to "two" and to "3".
_MAX_COSINE = 0.3
#: A vector's length sets its mass; this is a common noun's. More lets a figure outweigh the prose.
_NORM = 14.0
#: This is a common word's rarity. With more, an article would be told by its figures.
_RARITY = 6.0

_LITERAL = re.compile(r"\d|[+#]$|^[^\w\x00-\u25ff]")
_BLOCK = 4096


def separate_literals(words: Sequence[str], vectors: Vectors, rarities: Vectors) -> None:
    """Change the literals' vectors and rarities in place, so that different ones are far apart."""
    literals = [k for k, word in enumerate(words) if not word.isalpha() and _LITERAL.search(word)]
    for start in range(0, len(literals), _BLOCK):
        rows = literals[start : start + _BLOCK]
        vectors[rows] = _NORM * hashed_directions([words[k] for k in rows], vectors[rows])
        rarities[rows] = _RARITY


def hashed_directions(words: Sequence[str], vectors: Vectors) -> Floats:
    """Mix each vector's direction with a random one from a hash of its word, to a length near 1."""
    dim = vectors.shape[1]
    n_bytes = (dim + 7) // 8
    spellings = (word.encode(errors="surrogatepass") for word in words)
    digests = b"".join(hashlib.shake_128(spelling).digest(n_bytes) for spelling in spellings)
    bits = np.unpackbits(np.frombuffer(digests, np.uint8)).reshape(len(words), 8 * n_bytes)
    signs = bits[:, :dim] * 2.0 - 1
    directions = vectors.astype(np.float64)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    return _MAX_COSINE**0.5 * directions + ((1 - _MAX_COSINE) / dim) ** 0.5 * signs
