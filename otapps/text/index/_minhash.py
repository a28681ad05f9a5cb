"""Weighted MinHash signatures of documents, and the pairs that they propose as near-duplicates.

Two texts draw the same stem as their minimum hash about as often as they share weight (Moulton and
Jiang, 2018). Sorted by a few such stems, near-duplicates come side by side, as in an LSH forest
(Bawa, Condie and Ganesan, 2005).
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._types import Integers, Integers32
from ..analysis._languages import stems
from ..encoding._bags import Bags

# More of any of these three misses fewer pairs, and takes longer. ``benchmarks.text.duplicates``
# counts the misses.
#: The length of a signature.
_N_HASHES = 32
#: How many times the documents are sorted, and how many neighbours each has in one such order.
_N_SORTS = 24
_N_NEIGHBORS = 2
#: How many batches of pairs `candidate_pairs` yields.
N_ROUNDS = _N_SORTS * _N_NEIGHBORS

#: A sort key holds this many bits from each of this many hashes.
_KEY_BITS = 10
_KEY_HASHES = 4
#: The share of their hashes that two texts must have in common at radius 0, and how fast that falls
#: with the radius. A lower share misses fewer pairs, and solves more.
_MIN_AGREEMENT = 0.35
_AGREEMENT_SLOPE = 1.0
#: How many of the documents' words are hashed at a time, so that they stay in cache.
_BLOCK = 1 << 16


def minhash_signatures(bags: Bags, documents: Integers, language: str) -> Integers32:
    """Return a row of stem ids for each of some non-empty documents, whose positions ascend.

    Each entry is one of the document's stems, drawn in proportion to its weight.
    """
    is_selected = np.zeros(len(bags), bool)
    is_selected[documents] = True
    entries = np.repeat(is_selected, bags.sizes)
    members = bags.members[entries]
    weights = bags.weights[entries].astype(np.float32)
    starts = np.concatenate([[0], bags.sizes[documents].cumsum()])
    stem_of_word, n_stems = _number_stems(bags.words, members, language)
    draws = np.random.default_rng(0).standard_exponential((_N_HASHES, n_stems), np.float32)

    signatures = np.empty((len(documents), _N_HASHES), np.int32)
    for first, end in _document_blocks(starts):
        block = slice(starts[first], starts[end])
        block_starts = starts[first:end] - starts[first]
        stem_ids = stem_of_word[members[block]].astype(np.int64)
        for column, draw in enumerate(draws):
            # Positive floats sort as their bits do. With the stem's id in the low half of a key,
            # the least key, cut to 32 bits, is the stem that has the least hash.
            hashes = (draw[stem_ids] / weights[block]).view(np.int32)
            keys = (hashes.astype(np.int64) << 32) | stem_ids
            signatures[first:end, column] = np.minimum.reduceat(keys, block_starts)
    return signatures


def _number_stems(words: list[str], members: Integers32, language: str) -> tuple[Integers32, int]:
    """Return the stem id of each word that `members` uses, and the number of distinct stems."""
    used = np.flatnonzero(np.bincount(members))
    # The stemmer cannot take a lone surrogate.
    spellings = [words[k].lower().encode(errors="replace").decode() for k in used]
    word_stems = stems(language, spellings)
    id_of_stem = {stem: k for k, stem in enumerate(sorted(set(word_stems)))}
    stem_of_word = np.zeros(len(words), np.int32)
    stem_of_word[used] = [id_of_stem[stem] for stem in word_stems]
    return stem_of_word, len(id_of_stem)


def _document_blocks(starts: Integers) -> Iterator[tuple[int, int]]:
    """Yield the first and the end of runs of whole documents that have about `_BLOCK` words."""
    n_documents = len(starts) - 1
    first = 0
    while first < n_documents:
        end = min(int(np.searchsorted(starts, starts[first] + _BLOCK)), n_documents)
        yield first, end
        first = end


def candidate_pairs(
    signatures: Integers32, partitions: Integers
) -> Iterator[tuple[Integers, Integers]]:
    """Yield batches of pairs of rows that are neighbours when sorted by a few random hashes.

    The rows of one partition are sorted together, so few pairs join two partitions.
    """
    rng = np.random.default_rng(0)
    for _ in range(_N_SORTS):
        keys: NDArray[Any] = partitions.astype(np.uint64)
        for column in rng.choice(_N_HASHES, _KEY_HASHES, replace=False):
            # Multiply-shift hashing cuts a stem's id down to a few bits.
            odd_multiplier = rng.integers(1 << 64, dtype=np.uint64) | 1
            product = signatures[:, column].astype(np.uint64) * odd_multiplier
            keys = (keys << _KEY_BITS) | (product >> (64 - _KEY_BITS))
        shuffled = rng.permutation(len(keys))  # so that rows with equal keys meet new neighbours
        order = shuffled[np.argsort(keys[shuffled], kind="stable")]
        for gap in range(1, _N_NEIGHBORS + 1):
            yield order[:-gap], order[gap:]


def may_be_within(a: Integers32, b: Integers32, radius: float) -> NDArray[np.bool_]:
    """Return whether each pair of signatures agrees enough for its distance to be worth solving."""
    min_equal_hashes = _N_HASHES * (_MIN_AGREEMENT - _AGREEMENT_SLOPE * radius)
    return (a == b).sum(axis=1) >= min_equal_hashes
