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
NO_VECTOR, STOP_WORD, _UNUSABLE = -1, -2, -3
_REASONS = {NO_VECTOR: "no vector", STOP_WORD: "stop word", _UNUSABLE: "zero or non-finite vector"}


class Tokens(NamedTuple):
    """One document's tokens, with their spans, and the point that each became."""

    split: Split
    points: Integers32

    def dropped(self) -> dict[str, str]:
        """The tokens that have no point, each with the reason."""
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
        """Without the points that no cost could be found for. `unit` scales the rest in place."""
        norms = scale_to_unit(bags.vectors) if unit else _lengths(bags.vectors)
        usable = np.isfinite(norms) & ((norms > 0) | (not unit))
        return cls(bags, norms, rarities, tokens).keep(usable)

    def keep(self, points: NDArray[np.bool_]) -> "Encoding":
        if points.all():
            return self
        # The codes come last, where their negative numbers find them.
        renumber = np.append(np.where(points, np.cumsum(points) - 1, _UNUSABLE), sorted(_REASONS))
        tokens = [Tokens(split, renumber[old].astype(np.int32)) for split, old in self.tokens]
        return Encoding(
            self.bags.keep_points(points), self.norms[points], self.rarities[points], tokens
        )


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
    ) -> Encoding: ...

    def tally(self, docs: Sequence[Document]) -> tuple[Bags, list[Tokens]]:
        """Counts of the distinct words, with no vectors."""

    def describe(self) -> dict[str, Any]:
        """Its settings, as JSON holds them."""


def _lengths(vectors: Vectors) -> Floats:
    return np.sqrt(np.einsum("ij,ij->i", vectors, vectors, dtype=np.float64))


def scale_to_unit(vectors: Vectors) -> Floats:
    """Scale in place the rows that have a direction. Returns the lengths that they had."""
    norms = _lengths(vectors)
    vectors /= np.where((norms > 0) & (norms < np.inf), norms, 1).astype(np.float32)[:, None]
    return norms
