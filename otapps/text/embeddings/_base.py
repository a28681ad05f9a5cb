"""The interface that every source of word vectors has, and the plain table."""

import hashlib
import json
from abc import ABC, abstractmethod
from collections.abc import Container, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..._types import Vectors


class Embeddings(ABC):
    """Word vectors, as `load_embeddings` and `train_embeddings` return them.

    Examples
    --------
    >>> from otapps import load_embeddings
    >>> embeddings = load_embeddings({"cat": [1, 0], "dog": [0, 1]})
    >>> embeddings.dim, "cat" in embeddings, embeddings["dog"]
    (2, True, array([0., 1.], dtype=float32))
    """

    #: The length of a vector.
    dim: int
    #: The arguments with which `load_embeddings` finds these again, if it can.
    _origin: dict[str, Any] | None = None

    @abstractmethod
    def __contains__(self, word: object) -> bool: ...

    @abstractmethod
    def _vectors(self, words: Sequence[str]) -> Vectors:
        """A new array with the vectors of words that are all present."""

    @abstractmethod
    def _fingerprint(self) -> str:
        """A digest that changes if any word's vector does."""

    def _vocabulary(self) -> Container[str]:
        """Whatever answers ``word in self`` fastest."""
        return self

    def _entries(self, words: Sequence[str]) -> tuple[Vectors, Vectors]:
        """The words' vectors, and a positive number for how rare each is: 1 if that is unknown."""
        return self._vectors(words), np.ones(len(words), np.float32)

    def _table(self) -> tuple[list[str], NDArray[Any]] | None:
        """Every word and its vector, unless vectors are made up for unseen words."""
        return None

    __iter__ = None  # some have no end of words

    def __getitem__(self, word: str) -> Vectors:
        if word not in self:
            raise KeyError(word)
        return self._vectors([word])[0]

    def __deepcopy__(self, memo: object) -> Self:
        return self  # never changed, and often gigabytes: cloning an estimator must not copy them

    def __repr__(self) -> str:
        source = (self._origin["source"] or "default") if self._origin else "in memory"
        return f"<Embeddings: {source}, {self.dim} dimensions>"


class Table(Embeddings):
    """A row of `matrix` for each word. Neither argument is copied."""

    def __init__(self, rows: dict[str, int], matrix: NDArray[Any]) -> None:
        self._rows, self._matrix, self.dim = rows, matrix, matrix.shape[1]

    def __contains__(self, word: object) -> bool:
        return word in self._rows

    def _vocabulary(self) -> Container[str]:
        return self._rows

    def _vectors(self, words: Sequence[str]) -> Vectors:
        return np.asarray(self._matrix[list(map(self._rows.__getitem__, words))], np.float32)

    def _table(self) -> tuple[list[str], NDArray[Any]]:
        words = [word for word in self._rows if isinstance(word, str)]
        rows = list(map(self._rows.__getitem__, words))
        in_order = rows == list(range(len(rows)))
        return words, self._matrix[: len(rows)] if in_order else self._matrix[rows]

    def _fingerprint(self) -> str:
        return fingerprint(self, [word for word in self._rows if isinstance(word, str)])


def fingerprint(embeddings: Embeddings, words: Sequence[str], *extras: NDArray[Any]) -> str:
    """Digest words and vectors in sorted order, so that their container does not matter."""
    ordered = sorted(words)
    digest = hashlib.sha256(json.dumps(ordered).encode())
    for start in range(0, len(ordered), 4096):
        digest.update(embeddings._vectors(ordered[start : start + 4096]).astype("<f4").data)
    for extra in extras:
        digest.update(np.ascontiguousarray(extra, "<f4").data)
    return digest.hexdigest()
