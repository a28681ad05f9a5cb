"""What an index keeps of a transformer's reading: about 2 KB for each passage, with MiniLM."""

from collections import defaultdict
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from otapps_core import CosineSketch

from ..._types import Floats, Integers, Vectors
from ...io._archive import Arrays, expect, expect_array
from ..analysis._languages import function_words
from ..analysis._tokenizer import Split, fold
from ..embeddings._encoder_output import EncoderOutput
from ._encoders import word_vectors
from ._encoding import scale_to_unit

#: The words that a passage keeps. In benchmarks/passages_tuning.py, twice as many add 0.003 nDCG.
KEPT_WORDS = 32
_SIGN_COSINE = (2 / np.pi) ** 0.5  # between a random vector and its signs
_BLOCK = 2048  # passages widened to floats at a time, in cache


def distinct_words(
    reading: EncoderOutput, split: Split, stop_words: Container[str]
) -> tuple[Integers, list[str], Vectors]:
    """Each passage's distinct words: that passage, the word, and a vector whose length grows as the
    root of its count."""
    assert split.spans is not None
    words, places = list(map(fold, split.tokens)), defaultdict(list)
    vectors = word_vectors(reading, words, split.spans)
    homes = np.searchsorted(reading.passages, reading.pieces_of(split.spans)[0], "right") - 1
    for k in np.flatnonzero(vectors.any(axis=1)).tolist():
        places[homes.item(k), words[k]].append(k)
    keys = [key for key in places if key[1] not in stop_words] or list(places)
    sums = [vectors[places[key]].sum(axis=0) / len(places[key]) ** 0.5 for key in keys]
    found = np.array(sums, np.float32).reshape(-1, vectors.shape[1])
    return np.array([key[0] for key in keys], np.int64), [key[1] for key in keys], found


@dataclass(frozen=True)
class Passages:
    """Document i has `sizes[i]` passages, and none if it has no word.

    A passage has a vector in bytes, the character at which it begins, its length in pieces, and the
    signs of the vectors of `counts` of its words.
    """

    sizes: Integers
    codes: NDArray[np.int8]
    offsets: Integers
    lengths: Integers
    counts: Integers
    signs: NDArray[np.uint8]

    @classmethod
    def of(cls, read: Iterable[tuple[EncoderOutput, Split, bool]], dim: int) -> "Passages":
        """From each document's reading and tokens, and whether it has a word that counts."""
        sizes, none = [], np.empty(0, np.int64)
        rows = [(np.empty((0, dim), np.int8), none, none, none, np.empty((0, -(-dim // 8)), "u1"))]
        for reading, split, usable in read:
            homes, _, vectors = distinct_words(reading, split, function_words("en"))
            sizes.append(n := len(reading.pooled) if usable and len(homes) else 0)
            if n:
                order = np.lexsort((-np.linalg.norm(vectors, axis=1), homes))
                kept = order[np.arange(len(homes)) - np.searchsorted(homes, homes) < KEPT_WORDS]
                codes, offsets = (
                    CosineSketch.quantise(reading.pooled),
                    reading.spans[reading.passages[:-1], 0],
                )
                counts, signs = (
                    np.bincount(homes[kept], minlength=n),
                    np.packbits(vectors[kept] > 0, axis=1),
                )
                rows.append((codes, offsets, np.diff(reading.passages), counts, signs))
        return cls(np.array(sizes, np.int64), *map(np.concatenate, zip(*rows, strict=True)))

    def __len__(self) -> int:
        return len(self.sizes)

    @property
    def words(self) -> list[str]:
        return []

    @property
    def nbytes(self) -> int:
        return self.codes.nbytes + self.signs.nbytes

    def empty(self) -> list[int]:
        return np.flatnonzero(self.sizes == 0).tolist()

    def cosines(self, queries: Vectors) -> Vectors:
        """From each unit vector to each passage."""
        out = np.empty((len(queries), len(self.codes)), np.float32)
        for start in range(0, len(self.codes), _BLOCK):
            part = slice(start, start + _BLOCK)
            out[:, part] = queries @ self.codes[part].astype(np.float32).T
        return out * self._scales

    def whole(self, cosines: Vectors) -> Floats:
        """One query's cosines to the passages, as those to the documents. Empty ones get -inf."""
        return self._by_document(np.add, cosines * self._shares)

    def best(self, cosines: Vectors) -> Floats:
        """The same, for each document's nearest passage."""
        return self._by_document(np.maximum, cosines)

    def vectors(self, docs: slice) -> Vectors:
        """Those of whole documents, or zeros."""
        starts, out = (
            self._starts[docs.start : docs.stop + 1],
            np.zeros((len(self.sizes[docs]), self.codes.shape[1]), "f4"),
        )
        part, used = slice(starts[0], starts[-1]), self.sizes[docs] > 0
        if used.any():
            weighted = (
                self.codes[part] * (self._scales[part] * self.lengths[part]).astype("f4")[:, None]
            )
            out[used] = np.add.reduceat(weighted, (starts[:-1] - starts[0])[used])
        return out

    def of_document(self, i: int) -> slice:
        return slice(self._starts[i], self._starts[i + 1])

    def nearest_words(self, i: int, words: Vectors) -> Vectors:
        """For each unit vector, an estimate of its cosine to the nearest of a document's words."""
        first, last = self._word_starts[self._starts[i : i + 2]]
        signs = (
            np.unpackbits(self.signs[first:last], axis=1, count=words.shape[1]) * np.float32(2) - 1
        )
        return (signs @ words.T).max(axis=0, initial=0) / (_SIGN_COSINE * words.shape[1] ** 0.5)

    def keep_documents(self, keep: NDArray[np.bool_]) -> "Passages":
        passages = np.repeat(keep, self.sizes)
        own = {
            name: getattr(self, name)[passages]
            for name in ("codes", "offsets", "lengths", "counts")
        }
        return Passages(self.sizes[keep], signs=self.signs[np.repeat(passages, self.counts)], **own)

    def joined(self, others: Sequence["Passages"]) -> "Passages":
        columns = zip(*(part.arrays().values() for part in (self, *others)), strict=True)
        return Passages(*map(np.concatenate, columns)) if others else self

    def arrays(self) -> Arrays:
        return {f"passage_{field.name}": getattr(self, field.name) for field in fields(self)}

    @classmethod
    def restore(cls, arrays: Arrays, n: int, dim: int) -> "Passages":
        def numbers(name: str, count: int, least: int) -> Any:
            found = expect_array(arrays, f"passage_{name}", "i8", count)
            expect(((found >= least) & (found < 1 << 31)).all(), "passages")
            return found

        total = int((sizes := numbers("sizes", n, 0)).sum())
        codes, counts = (
            expect_array(arrays, "passage_codes", "i1", total, dim),
            numbers("counts", total, 0),
        )
        signs = expect_array(arrays, "passage_signs", "u1", int(counts.sum()), -(-dim // 8))
        return cls(
            sizes, codes, numbers("offsets", total, 0), numbers("lengths", total, 1), counts, signs
        )

    def _by_document(self, combine: np.ufunc, values: Vectors) -> Floats:
        out, used = np.full(len(self), -np.inf), self.sizes > 0
        if used.any():
            out[used] = combine.reduceat(values, self._starts[:-1][used])
        return out

    @cached_property
    def _starts(self) -> Integers:
        return np.append(0, self.sizes.cumsum())

    @cached_property
    def _word_starts(self) -> Integers:
        return np.append(0, self.counts.cumsum())

    @cached_property
    def _scales(self) -> Vectors:
        squares = np.einsum("ij,ij->i", self.codes, self.codes, dtype=np.int32)
        return (1 / np.sqrt(np.maximum(squares, 1))).astype(np.float32)

    @cached_property
    def _shares(self) -> Vectors:
        """Of each passage's unit vector in its document's."""
        blocks = (slice(k, k + _BLOCK) for k in range(0, len(self) + 1, _BLOCK))
        norms = np.concatenate([scale_to_unit(self.vectors(block)) for block in blocks])
        return (self.lengths / np.repeat(norms, self.sizes).clip(1e-30)).astype(np.float32)
