"""What an encoder is, and what it gives."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ..._types import Document, Floats, Integers32, Progress, Vectors
from ..analysis._tokenizer import Split, Tokenizer
from ..embeddings._base import Embeddings
from ._bags import Bags

#: What a token has in place of a point.
NO_VECTOR = -1
STOP_WORD = -2
_UNUSABLE = -3
_REASONS = {NO_VECTOR: "no vector", STOP_WORD: "stop word", _UNUSABLE: "zero or non-finite vector"}


class Tokens(NamedTuple):
    """One document's tokens, with their spans, and the point that each became."""

    split: Split
    points: Integers32

    def dropped(self) -> dict[str, str]:
        """Return the tokens that have no point, each with the reason."""
        pairs = zip(self.split.tokens, self.points.tolist(), strict=True)
        return {token: _REASONS[point] for token, point in pairs if point < 0}


@dataclass(frozen=True)
class Encoding:
    """Bags, with each point's vector length and rarity. `tokens` is empty unless asked for."""

    bags: Bags
    norms: Floats
    rarities: Vectors
    tokens: list[Tokens]

    @classmethod
    def of(cls, bags: Bags, rarities: Vectors, tokens: list[Tokens], unit: bool) -> "Encoding":
        """Drop the points that can have no cost. With `unit`, scale the rest in place to norm 1."""
        norms = scale_to_unit(bags.vectors) if unit else _norms(bags.vectors)
        is_usable = np.isfinite(norms)
        if unit:
            is_usable &= norms > 0
        return cls(bags, norms, rarities, tokens).keep(is_usable)

    def keep(self, points: NDArray[np.bool_]) -> "Encoding":
        """Return the encoding with only the points that a mask selects."""
        if points.all():
            return self
        new_ids = np.where(points, np.cumsum(points) - 1, _UNUSABLE)
        # The negative codes come last, so that each one indexes itself.
        new_ids = np.append(new_ids, sorted(_REASONS))
        tokens = [Tokens(split, new_ids[ids].astype(np.int32)) for split, ids in self.tokens]
        bags = self.bags.keep_points(points)
        return Encoding(bags, self.norms[points], self.rarities[points], tokens)


class Encoder(Protocol):
    """Reads each document once, into points whose weights are counts."""

    @property
    def embeddings(self) -> Embeddings: ...

    @property
    def tokenizer(self) -> Tokenizer: ...

    @property
    def stop_words(self) -> frozenset[str]: ...

    def encode(
        self,
        docs: Sequence[Document],
        keep_tokens: bool = False,
        progress: Progress | None = None,
        n_jobs: int | None = None,
    ) -> Encoding:
        """Return the documents' points. With `keep_tokens`, also each token's span and point."""

    def count_words(self, docs: Sequence[Document]) -> tuple[Bags, list[Tokens]]:
        """Return counts of the distinct words, with no vectors."""

    def describe(self) -> dict[str, Any]:
        """Return its settings, as JSON holds them."""


def _norms(vectors: Vectors) -> Floats:
    """Return the length of each row, summed in float64."""
    return np.sqrt(np.einsum("ij,ij->i", vectors, vectors, dtype=np.float64))


def scale_to_unit(vectors: Vectors) -> Floats:
    """Scale in place the rows that have a direction, and return the lengths that all rows had."""
    norms = _norms(vectors)
    vectors /= np.where((norms > 0) & (norms < np.inf), norms, 1).astype(np.float32)[:, None]
    return norms
