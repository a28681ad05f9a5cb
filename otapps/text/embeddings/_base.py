"""The interface that every source of word vectors has, and the plain table."""

import hashlib
import json
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from otapps_core.pickling import Versioned

from ..._types import Integers, Vectors
from ._protocol import Traits


class Embeddings(Versioned, ABC):
    """Word vectors, as `load_embeddings` and `train_embeddings` return them.

    For your own, subclass this: set `dim`, and define ``in`` and `vectors`.

    Examples
    --------
    >>> from otapps import load_embeddings
    >>> embeddings = load_embeddings({"cat": [1, 0], "dog": [0, 1]})
    >>> embeddings.dim, "cat" in embeddings, embeddings["dog"]
    (2, True, array([0., 1.], dtype=float32))
    """

    #: The length of a vector.
    dim: int
    #: A spaCy language code, if the words follow that language's rules for splitting.
    language: str | None = None
    #: The arguments with which `load_embeddings` finds these again, if it can.
    _origin: dict[str, Any] | None = None
    _STORED_AS = {"_origin": "origin"}

    @abstractmethod
    def __contains__(self, word: object) -> bool: ...

    @abstractmethod
    def vectors(self, words: Sequence[str]) -> ArrayLike:
        """A row of `dim` numbers for each of these words, which are all present."""

    def lookup(self, words: Sequence[str]) -> tuple[Vectors, Vectors]:
        """The vectors as a new float32 array, and how rare each word is: 1, unless overridden."""
        rows = self.vectors(words) if len(words) else np.empty((0, self.dim))
        return checked(rows, len(words), self), np.ones(len(words), np.float32)

    def fingerprint(self) -> str | None:
        """A text that changes if any vector does, by which a saved index knows its embeddings.

        With None, the index compares the vectors of 200 of its own words.
        """
        return None

    def _traits(self) -> Traits:
        """Return how these differ from a plain table."""
        return Traits()

    def _checksum(self) -> int | None:
        """Of the files that they come from, if that is quicker to find than the fingerprint."""
        return None

    def _table(self) -> tuple[list[str], NDArray[Any]] | None:
        """Every word and its vector, unless vectors are made up for unseen words."""
        return None

    __iter__ = None  # some have no end of words

    def __getitem__(self, word: str) -> Vectors:
        if word not in self:
            raise KeyError(word)
        return self.lookup([word])[0][0]

    def __deepcopy__(self, memo: object) -> Self:
        return self  # never changed, and often gigabytes: cloning an estimator must not copy them

    def __repr__(self) -> str:
        source = (self._origin["source"] or "default") if self._origin else "in memory"
        return f"<Embeddings: {source}, {self.dim} dimensions>"


class ContextualEmbeddings(Embeddings):
    """A base for vectors that depend on the text around a word. Each token is then its own point.

    Set `dim`, and define `in_context`.

    >>> class Positions(ContextualEmbeddings):
    ...     dim = 2
    ...     def in_context(self, text, spans):
    ...         return spans
    >>> Positions()["cat"]
    array([0., 3.], dtype=float32)
    """

    @abstractmethod
    def in_context(self, text: str, spans: Integers) -> ArrayLike:
        """A row of `dim` numbers for each token ``text[start:end]``, given as a row of `spans`."""

    def _traits(self) -> Traits:
        return Traits(contextual=True)

    def __contains__(self, word: object) -> bool:
        return True

    def vectors(self, words: Sequence[str]) -> ArrayLike:
        """Each word as a text by itself."""
        return np.concatenate([self.in_context(w, np.array([[0, len(w)]])) for w in words])


class Table(Embeddings):
    """A row of `matrix` for each word. Neither argument is copied."""

    _VARIANT = "table"
    _STORED_AS = Embeddings._STORED_AS | {"_rows": "rows", "_matrix": "matrix"}

    def __init__(self, rows: dict[str, int], matrix: NDArray[Any]) -> None:
        self._rows, self._matrix, self.dim = rows, matrix, matrix.shape[1]

    def __contains__(self, word: object) -> bool:
        return word in self._rows

    def vectors(self, words: Sequence[str]) -> ArrayLike:
        return self._matrix[list(map(self._rows.__getitem__, words))]

    def _table(self) -> tuple[list[str], NDArray[Any]]:
        words = [word for word in self._rows if isinstance(word, str)]
        rows = list(map(self._rows.__getitem__, words))
        in_order = rows == list(range(len(rows)))
        return words, self._matrix[: len(rows)] if in_order else self._matrix[rows]

    def fingerprint(self) -> str:
        return digest(self, [word for word in self._rows if isinstance(word, str)])


def traits_of(embeddings: Embeddings) -> Traits:
    """Return how these embeddings differ from a plain table of word vectors."""
    return embeddings._traits()


def is_embeddings(value: object) -> bool:
    """Return whether an arbitrary object is embeddings of any kind."""
    return isinstance(value, Embeddings)


def checked(rows: ArrayLike, count: int, source: Embeddings) -> Vectors:
    """A copy of the vectors that some embeddings gave for `count` words."""
    vectors = np.array(rows, np.float32, order="C")
    if vectors.shape != (count, source.dim):
        raise ValueError(
            f"{type(source).__name__} gave vectors of shape {vectors.shape} for {count} words. "
            f"It must give a row of dim={source.dim} numbers for each."
        )
    return vectors


def digest(embeddings: Embeddings, words: Sequence[str], *extras: NDArray[Any]) -> str:
    """Of words and vectors in sorted order, so that their container does not matter."""
    ordered = sorted(words)
    sha = hashlib.sha256(json.dumps(ordered).encode())
    for start in range(0, len(ordered), 4096):
        sha.update(embeddings.lookup(ordered[start : start + 4096])[0].astype("<f4").data)
    for extra in extras:
        sha.update(np.ascontiguousarray(extra, "<f4").data)
    return sha.hexdigest()
