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

#: How many words' vectors are fetched at a time for hashing, which bounds the memory that it takes.
_HASH_BLOCK_SIZE = 4096


class Embeddings(Versioned, ABC):
    """Word vectors, as `load_embeddings` and `train_embeddings` return them.

    ``word in embeddings`` tells whether a word has a vector, and ``embeddings[word]`` gives it.
    For vectors of your own, subclass this: set `dim`, and define ``__contains__`` and `vectors`.

    Attributes
    ----------
    dim : int
        The length of a vector.
    language : str or None
        A spaCy language code, if the words follow that language's rules for splitting.

    Examples
    --------
    >>> from otapps import load_embeddings
    >>> embeddings = load_embeddings({"cat": [1, 0], "dog": [0, 1]})
    >>> embeddings.dim, "cat" in embeddings, embeddings["dog"]
    (2, True, array([0., 1.], dtype=float32))
    """

    dim: int
    language: str | None = None
    #: The arguments with which `load_embeddings` finds these again, if it can.
    _origin: dict[str, Any] | None = None
    _STORED_AS = {"_origin": "origin"}

    @abstractmethod
    def __contains__(self, word: object) -> bool:
        """Return whether the word has a vector."""

    @abstractmethod
    def vectors(self, words: Sequence[str]) -> ArrayLike:
        """Return the vectors of some words.

        Parameters
        ----------
        words : sequence of str
            Words that all have a vector.

        Returns
        -------
        array-like of shape (len(words), dim)
            A row for each word.
        """

    def lookup(self, words: Sequence[str]) -> tuple[Vectors, Vectors]:
        """Return the vectors of some words as a new array, and how rare each word is.

        Parameters
        ----------
        words : sequence of str
            Words that all have a vector. There may be none.

        Returns
        -------
        vectors : ndarray of shape (len(words), dim)
            A float32 row for each word, which the caller may change.
        rarities : ndarray of shape (len(words),)
            The factor by which ``weighting="auto"`` favours each word in a long text. It is 1
            unless a subclass overrides this method, as the default vectors do.

        Raises
        ------
        ValueError
            If `vectors` does not give a row of `dim` numbers for each word.
        """
        rows = self.vectors(words) if len(words) else np.empty((0, self.dim))
        return as_checked_vectors(rows, len(words), self), np.ones(len(words), np.float32)

    def fingerprint(self) -> str | None:
        """Return a text that changes if any vector does. A saved index knows its embeddings by it.

        Returns
        -------
        str or None
            None unless a subclass overrides this method. An index then compares the vectors of up
            to 200 of its own words.
        """
        return None

    def _traits(self) -> Traits:
        """Return how these differ from a plain table."""
        return Traits()

    def _checksum(self) -> int | None:
        """Return a checksum of their files, if that is quicker to find than the fingerprint."""
        return None

    def _table(self) -> tuple[list[str], NDArray[Any]] | None:
        """Return every word and the matrix of their vectors, or None if they cannot be listed."""
        return None

    __iter__ = None  # subword models have no end of words

    def __getitem__(self, word: str) -> Vectors:
        if word not in self:
            raise KeyError(word)
        vectors, _ = self.lookup([word])
        return vectors[0]

    def __deepcopy__(self, memo: object) -> Self:
        return self  # never changed, and often gigabytes: cloning an estimator must not copy them

    def __repr__(self) -> str:
        source = "in memory"
        if self._origin:
            source = self._origin["source"] or "default"
        return f"<Embeddings: {source}, {self.dim} dimensions>"


class ContextualEmbeddings(Embeddings):
    """A base for vectors that depend on the text around a word. Each token is then its own point.

    Subclass this: set `dim`, and define `in_context`.

    Attributes
    ----------
    dim : int
        The length of a vector.
    language : str or None
        A spaCy language code, if texts are to be split by that language's rules.

    Examples
    --------
    >>> class Positions(ContextualEmbeddings):
    ...     dim = 2
    ...     def in_context(self, text, spans):
    ...         return spans
    >>> Positions()["cat"]
    array([0., 3.], dtype=float32)
    """

    @abstractmethod
    def in_context(self, text: str, spans: Integers) -> ArrayLike:
        """Return the vectors of some tokens of a text.

        Parameters
        ----------
        text : str
            The whole text.
        spans : ndarray of shape (n_tokens, 2)
            Each token's start and end, so that the token is ``text[start:end]``.

        Returns
        -------
        array-like of shape (n_tokens, dim)
            A row for each token.
        """

    def _traits(self) -> Traits:
        return Traits(contextual=True)

    def __contains__(self, word: object) -> bool:
        return True

    def vectors(self, words: Sequence[str]) -> ArrayLike:
        """Return the vectors of some words, each read as a text by itself.

        Parameters
        ----------
        words : sequence of str
            One word or more.

        Returns
        -------
        ndarray of shape (len(words), dim)
            A row for each word.
        """
        rows = [self.in_context(word, np.array([[0, len(word)]])) for word in words]
        return np.concatenate(rows)


class Table(Embeddings):
    """A plain table: `rows` maps each word to its row of `matrix`. Neither is copied."""

    _VARIANT = "table"
    _STORED_AS = Embeddings._STORED_AS | {"_rows": "rows", "_matrix": "matrix"}

    def __init__(self, rows: dict[str, int], matrix: NDArray[Any]) -> None:
        self._rows = rows
        self._matrix = matrix
        self.dim = matrix.shape[1]

    def __contains__(self, word: object) -> bool:
        return word in self._rows

    def vectors(self, words: Sequence[str]) -> ArrayLike:
        """Return each word's row of the matrix."""
        return self._matrix[list(map(self._rows.__getitem__, words))]

    def fingerprint(self) -> str:
        """Return a hash of every word and its vector."""
        return hash_vectors(self, self._words())

    def _table(self) -> tuple[list[str], NDArray[Any]]:
        words = self._words()
        rows = list(map(self._rows.__getitem__, words))
        if rows == list(range(len(rows))):
            return words, self._matrix[: len(rows)]  # a view, where indexing by a list would copy
        return words, self._matrix[rows]

    def _words(self) -> list[str]:
        """Return the keys that are words. gensim's may also be integers."""
        return [word for word in self._rows if isinstance(word, str)]


def traits_of(embeddings: Embeddings) -> Traits:
    """Return how these embeddings differ from a plain table of word vectors."""
    return embeddings._traits()


def is_embeddings(value: object) -> bool:
    """Return whether an arbitrary object is embeddings of any kind."""
    return isinstance(value, Embeddings)


def as_checked_vectors(rows: ArrayLike, n_words: int, source: Embeddings) -> Vectors:
    """Return a float32 copy of the rows that `source` gave, after checking their shape."""
    vectors = np.array(rows, np.float32, order="C")
    if vectors.shape != (n_words, source.dim):
        raise ValueError(
            f"{type(source).__name__} gave vectors of shape {vectors.shape} for {n_words} words. "
            f"It must give a row of dim={source.dim} numbers for each."
        )
    return vectors


def hash_vectors(embeddings: Embeddings, words: Sequence[str], *extra_arrays: NDArray[Any]) -> str:
    """Return the SHA-256 of some words, their vectors and any further arrays.

    The words are sorted first, so that the same vectors have one hash in any container.
    """
    sorted_words = sorted(words)
    sha = hashlib.sha256(json.dumps(sorted_words).encode())
    for start in range(0, len(sorted_words), _HASH_BLOCK_SIZE):
        vectors, _ = embeddings.lookup(sorted_words[start : start + _HASH_BLOCK_SIZE])
        sha.update(vectors.astype("<f4").data)
    for array in extra_arrays:
        sha.update(np.ascontiguousarray(array, "<f4").data)
    return sha.hexdigest()
