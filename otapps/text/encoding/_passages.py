"""What an index keeps of a transformer's output: about 2 KB for each passage, with MiniLM."""

from collections import defaultdict
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from otapps_core import CosineSketch

from ..._types import Floats, Integers, Vectors
from ...io._archive import Arrays, expect, expect_array
from ..analysis._languages import function_words
from ..analysis._tokenizer import Split, fold
from ..embeddings._encoder_output import EncoderOutput
from ._encoders import contextual_word_vectors
from ._encoding import scale_to_unit

#: The words that a passage keeps. In ``benchmarks.tuning.passages``, twice as many add 0.003 nDCG.
KEPT_WORDS = 32
#: The expected cosine between a random vector and the vector of its signs.
_SIGN_COSINE = (2 / np.pi) ** 0.5
#: How many passages are widened to floats at a time, so that they stay in cache.
_BLOCK = 2048


def distinct_words(
    output: EncoderOutput, split: Split, stop_words: Container[str]
) -> tuple[Integers, list[str], Vectors]:
    """Return the passage, the spelling and the vector of each passage's distinct content words.

    A vector's length grows as the root of its word's count.
    """
    assert split.spans is not None
    words = list(map(fold, split.tokens))
    vectors = contextual_word_vectors(output, words, split.spans)
    first_pieces, _ = output.pieces_of(split.spans)
    passage_of_token = np.searchsorted(output.passages, first_pieces, "right") - 1
    occurrences = defaultdict(list)
    for k in np.flatnonzero(vectors.any(axis=1)).tolist():
        occurrences[passage_of_token.item(k), words[k]].append(k)
    keys = [key for key in occurrences if key[1] not in stop_words] or list(occurrences)
    sums = [vectors[occurrences[key]].sum(axis=0) / len(occurrences[key]) ** 0.5 for key in keys]
    return (
        np.array([passage for passage, _ in keys], np.int64),
        [word for _, word in keys],
        np.array(sums, np.float32).reshape(-1, vectors.shape[1]),
    )


@dataclass(frozen=True)
class Passages:
    """The passages of some documents, end to end. A saved index stores these fields by name."""

    #: For each document, how many passages it has. One with no word has none.
    sizes: Integers
    #: For each passage: its vector in bytes, the character at which it begins, its length in the
    #: model's pieces, and how many of its words are kept.
    codes: NDArray[np.int8]
    offsets: Integers
    lengths: Integers
    counts: Integers
    #: For each kept word, the signs of its vector, as bits.
    signs: NDArray[np.uint8]

    @classmethod
    def of(cls, documents: Iterable[tuple[EncoderOutput, Split, bool]], dim: int) -> "Passages":
        """Build from each document's encoder output, its tokens, and whether it has a word."""
        parts = [
            cls._of_one(output, split, dim) if has_word else cls._blank(1, dim)
            for output, split, has_word in documents
        ]
        return cls._blank(0, dim).joined(parts)

    @classmethod
    def _of_one(cls, output: EncoderOutput, split: Split, dim: int) -> "Passages":
        """Build from one document. Each passage keeps the words with the longest vectors."""
        passage_of_word, _, vectors = distinct_words(output, split, function_words("en"))
        n_passages = len(output.pooled)
        if not (len(passage_of_word) and n_passages):
            return cls._blank(1, dim)
        order = np.lexsort((-np.linalg.norm(vectors, axis=1), passage_of_word))
        first_of_passage = np.searchsorted(passage_of_word, passage_of_word)
        kept = order[np.arange(len(order)) - first_of_passage < KEPT_WORDS]
        return cls(
            sizes=np.array([n_passages], np.int64),
            codes=CosineSketch.quantise(output.pooled),
            offsets=output.spans[output.passages[:-1], 0],
            lengths=np.diff(output.passages),
            counts=np.bincount(passage_of_word[kept], minlength=n_passages),
            signs=np.packbits(vectors[kept] > 0, axis=1),
        )

    @classmethod
    def _blank(cls, n_documents: int, dim: int) -> "Passages":
        """Return so many documents that have no passage."""
        nothing = np.empty(0, np.int64)
        codes = np.empty((0, dim), np.int8)
        signs = np.empty((0, (dim + 7) // 8), np.uint8)
        return cls(np.zeros(n_documents, np.int64), codes, nothing, nothing, nothing, signs)

    def __len__(self) -> int:
        return len(self.sizes)

    @property
    def words(self) -> list[str]:
        """The words whose vectors a saved file depends on, as in `Bags`. There are none."""
        return []

    @property
    def nbytes(self) -> int:
        """The size of the largest arrays."""
        return self.codes.nbytes + self.signs.nbytes

    def empty(self) -> list[int]:
        """Return the positions of the documents that have no word."""
        return np.flatnonzero(self.sizes == 0).tolist()

    def cosines(self, queries: Vectors) -> Vectors:
        """Return the cosine from each unit vector to each passage."""
        out = np.empty((len(queries), len(self.codes)), np.float32)
        for start in range(0, len(self.codes), _BLOCK):
            block = slice(start, start + _BLOCK)
            out[:, block] = queries @ self.codes[block].astype(np.float32).T
        return out * self._inverse_norms

    def document_cosines(self, cosines: Vectors) -> Floats:
        """Turn one query's cosines to the passages into those to the documents, or -inf."""
        return self._reduce_by_document(np.add, cosines * self._weights_in_document)

    def best_cosines(self, cosines: Vectors) -> Floats:
        """Return the highest of one query's cosines to each document's passages, or -inf."""
        return self._reduce_by_document(np.maximum, cosines)

    def document_vectors(self, documents: slice) -> Vectors:
        """Return each document's sum of its passages' unit vectors, weighted by their lengths."""
        has_passages = self.sizes[documents] > 0
        out = np.zeros((len(has_passages), self.codes.shape[1]), np.float32)
        if has_passages.any():
            starts = self._starts[documents.start : documents.stop + 1]
            rows = slice(starts[0], starts[-1])
            weights = (self._inverse_norms[rows] * self.lengths[rows]).astype(np.float32)
            weighted = self.codes[rows] * weights[:, None]
            out[has_passages] = np.add.reduceat(weighted, (starts[:-1] - starts[0])[has_passages])
        return out

    def of_document(self, i: int) -> slice:
        """Return the rows of a document's passages."""
        return slice(self._starts[i], self._starts[i + 1])

    def nearest_word_cosines(self, i: int, vectors: Vectors) -> Vectors:
        """Estimate each unit vector's cosine to the nearest of a document's words."""
        dim = vectors.shape[1]
        first, last = self._word_starts[self._starts[i : i + 2]]
        signs = np.unpackbits(self.signs[first:last], axis=1, count=dim) * np.float32(2) - 1
        return (signs @ vectors.T).max(axis=0, initial=0) / (_SIGN_COSINE * dim**0.5)

    def keep_documents(self, keep: NDArray[np.bool_]) -> "Passages":
        """Return the documents that a mask selects."""
        rows = np.repeat(keep, self.sizes)
        return Passages(
            sizes=self.sizes[keep],
            codes=self.codes[rows],
            offsets=self.offsets[rows],
            lengths=self.lengths[rows],
            counts=self.counts[rows],
            signs=self.signs[np.repeat(rows, self.counts)],
        )

    def joined(self, others: Sequence["Passages"]) -> "Passages":
        """Return these documents followed by those of the others."""
        if not others:
            return self
        columns = zip(*(part.arrays().values() for part in (self, *others)), strict=True)
        return Passages(*map(np.concatenate, columns))

    def arrays(self) -> Arrays:
        """Return the arrays, under their names in a saved index."""
        return {f"passage_{field.name}": getattr(self, field.name) for field in fields(self)}

    @classmethod
    def restore(cls, arrays: Arrays, n_documents: int, dim: int) -> "Passages":
        """Check what `arrays` gave, and build the passages again."""

        def integers(name: str, length: int, minimum: int) -> Integers:
            values = expect_array(arrays, f"passage_{name}", "i8", length)
            expect(((values >= minimum) & (values < 1 << 31)).all(), "passages")
            return values

        sizes = integers("sizes", n_documents, 0)
        n_passages = int(sizes.sum())
        counts = integers("counts", n_passages, 0)
        return cls(
            sizes=sizes,
            codes=expect_array(arrays, "passage_codes", "i1", n_passages, dim),
            offsets=integers("offsets", n_passages, 0),
            lengths=integers("lengths", n_passages, 1),
            counts=counts,
            signs=expect_array(arrays, "passage_signs", "u1", int(counts.sum()), (dim + 7) // 8),
        )

    def _reduce_by_document(self, combine: np.ufunc, values: Vectors) -> Floats:
        """Combine the values of each document's passages. A document with none gets -inf."""
        out = np.full(len(self), -np.inf)
        has_passages = self.sizes > 0
        if has_passages.any():
            out[has_passages] = combine.reduceat(values, self._starts[:-1][has_passages])
        return out

    @cached_property
    def _starts(self) -> Integers:
        """Where each document's passages start."""
        return np.append(0, self.sizes.cumsum())

    @cached_property
    def _word_starts(self) -> Integers:
        """Where each passage's words start in `signs`."""
        return np.append(0, self.counts.cumsum())

    @cached_property
    def _inverse_norms(self) -> Vectors:
        """What turns each row of `codes` into a unit vector."""
        squares = np.einsum("ij,ij->i", self.codes, self.codes, dtype=np.int32)
        return (1 / np.sqrt(np.maximum(squares, 1))).astype(np.float32)

    @cached_property
    def _weights_in_document(self) -> Vectors:
        """The coefficient of each passage's unit vector in its document's unit vector."""
        blocks = (slice(k, k + _BLOCK) for k in range(0, len(self) + 1, _BLOCK))
        norms = np.concatenate([scale_to_unit(self.document_vectors(block)) for block in blocks])
        return (self.lengths / np.repeat(norms, self.sizes).clip(1e-30)).astype(np.float32)
