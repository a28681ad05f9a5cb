"""Vectors that live in other libraries' objects. Loading this module imports none of those."""

import importlib.util
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._base import Embeddings, Table, hash_vectors
from ._protocol import Traits


def require_gensim(task: str) -> None:
    """Raise ImportError, naming the task, unless gensim is installed."""
    if importlib.util.find_spec("gensim") is None:
        raise ImportError(
            f"{task} needs gensim, which otapps installs only up to Python 3.13. "
            "Use that Python, or try: pip install gensim"
        )


class GensimEmbeddings(Embeddings):
    """gensim KeyedVectors, read live. fastText's also make vectors for unseen words."""

    _VARIANT = "gensim"
    _STORED_AS = Embeddings._STORED_AS | {"_source": "source", "_subwords": "subwords"}

    def __init__(self, keyed_vectors: Any) -> None:
        self._source = keyed_vectors
        self.dim = keyed_vectors.vector_size
        # Only fastText's have hash buckets, which hold the vectors of character n-grams.
        self._subwords = bool(getattr(keyed_vectors, "bucket", 0))

    @property
    def _vocabulary_table(self) -> Table:
        """The words that gensim lists, as a table that shares its data."""
        return Table(self._source.key_to_index, self._source.vectors)

    def __contains__(self, word: object) -> bool:
        return self._subwords or word in self._source.key_to_index

    def vectors(self, words: Sequence[str]) -> ArrayLike:
        """Return the vector of each word."""
        if self._subwords:
            return list(map(self._source.get_vector, words))
        return self._vocabulary_table.vectors(words)

    def _table(self) -> tuple[list[str], NDArray[Any]] | None:
        return None if self._subwords else self._vocabulary_table._table()

    def fingerprint(self) -> str:
        """Return a hash of every listed word's vector, and of any n-grams'."""
        if self._subwords:
            return hash_vectors(self, self._source.index_to_key, self._source.vectors_ngrams)
        return self._vocabulary_table.fingerprint()


class SpacyEmbeddings(Embeddings):
    """The static vectors of a spaCy Vocab, floret's included."""

    _VARIANT = "spacy"
    _STORED_AS = Embeddings._STORED_AS | {"_vocab": "vocab"}

    def __init__(self, vocab: Any) -> None:
        if not vocab.vectors.size:
            raise ValueError(
                "This spaCy pipeline has no word vectors; blank and small ('sm') pipelines have "
                "none. Use an 'md' or 'lg' pipeline, or embeddings=None for the default vectors."
            )
        self._vocab = vocab
        self.dim = vocab.vectors_length
        self.language = vocab.lang or None

    def _traits(self) -> Traits:
        return Traits(spacy_vocab=self._vocab)

    def __contains__(self, word: object) -> bool:
        return self._vocab.has_vector(word)

    def vectors(self, words: Sequence[str]) -> ArrayLike:
        """Return the vector of each word."""
        return list(map(self._vocab.get_vector, words))

    def _words(self) -> list[str]:
        """Return the words that have a vector, less any of which spaCy has only the hash."""
        strings = self._vocab.strings
        return [strings[key] for key in self._vocab.vectors.key2row if key in strings]

    def _table(self) -> tuple[list[str], NDArray[Any]] | None:
        from spacy.attrs import ORTH

        vectors = self._vocab.vectors
        is_keyed_by_spelling = vectors.mode == "default" and vectors.attr == ORTH
        if not is_keyed_by_spelling:
            return None
        rows = {word: vectors.key2row[self._vocab.strings[word]] for word in self._words()}
        if len(rows) != vectors.n_keys:
            return None
        return Table(rows, vectors.data)._table()

    def fingerprint(self) -> str:
        """Return a hash of every word's vector, or of floret's whole matrix."""
        if self._vocab.vectors.mode == "default":
            return hash_vectors(self, self._words())
        return hash_vectors(self, [], self._vocab.vectors.data)


def from_mapping(mapping: Mapping[str, Any]) -> Table:
    """Copy a mapping from words to vectors into a table."""
    if not mapping:
        raise ValueError("The embeddings mapping is empty. Give it a vector for each word.")
    rows: dict[str, int] = {}
    matrix = np.empty((0, 0), np.float32)
    for word, values in mapping.items():
        if not isinstance(word, str):
            raise TypeError(f"The embeddings have the key {word!r}. Keys must be words, as str.")
        vector = np.asarray(values)
        if vector.dtype.kind not in "biuf" or vector.ndim != 1 or not vector.size:
            raise ValueError(
                f"The vector of {word!r} is not a flat list of numbers: {values!r:.60}"
            )
        if not rows:  # the first vector sets the dimension
            matrix = np.empty((len(mapping), len(vector)), np.float32)
        if len(vector) != matrix.shape[1]:
            raise ValueError(
                f"The vector of {word!r} has {len(vector)} numbers, and that of "
                f"{next(iter(rows))!r} has {matrix.shape[1]}. They must all be one length."
            )
        row = len(rows)
        matrix[row] = vector
        rows[word] = row
    return Table(rows, matrix)
