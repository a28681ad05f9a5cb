"""What word alignment knows of each token of a text."""

from typing import NamedTuple

import numpy as np

from ..._types import Floats, Vectors
from ..analysis._tokenizer import fold
from ..embeddings._default import default_embeddings
from ..encoding._encoding import Encoding, scale_to_unit
from ..encoding._literals import separate_literals

#: A lower cosine cost is the rounding error between equal float32 vectors.
_MIN_COSINE_COST = 1e-5


class TokenFeatures(NamedTuple):
    """A text's tokens, as the mover's embeddings and as the default static vectors see them."""

    #: The tokens, in lower case.
    spellings: list[str]
    #: Their unit vectors in the mover's embeddings, or zeros.
    vectors: Vectors
    #: The directions and the lengths of their default vectors. A content word's is long.
    static_vectors: Vectors
    static_norms: Floats

    @classmethod
    def from_tokens(cls, tokens: list[str], vectors: Vectors) -> "TokenFeatures":
        """Look the tokens up in the default vectors, and scale a copy of their own `vectors`."""
        spellings = list(map(fold, tokens))
        row_of_word = {word: row for row, word in enumerate(dict.fromkeys(spellings))}
        words = [word if word.strip() else "_" for word in row_of_word]
        static_vectors, rarities = default_embeddings().lookup(words)
        separate_literals(words, static_vectors, rarities)
        static_norms = scale_to_unit(static_vectors)
        unit_vectors = vectors.copy()
        scale_to_unit(unit_vectors)
        rows = [row_of_word[word] for word in spellings]
        return cls(spellings, unit_vectors, static_vectors[rows], static_norms[rows])

    @classmethod
    def from_encoding(cls, encoding: Encoding, i: int) -> "TokenFeatures":
        """Describe every token of one document. A token with no point gets a vector of zeros."""
        split, points = encoding.tokens[i]
        point_vectors = encoding.bags.vectors
        has_point = points >= 0
        vectors = np.zeros((len(points), point_vectors.shape[1]), np.float32)
        vectors[has_point] = point_vectors[points[has_point]]
        return cls.from_tokens(split.tokens, vectors)


def cosine_costs(x: Vectors, y: Vectors) -> Floats:
    """Return one minus the cosines between unit vectors. Equal ones cost exactly 0."""
    costs = 1 - (x @ y.T).astype(np.float64)
    costs[costs < _MIN_COSINE_COST] = 0
    return costs
