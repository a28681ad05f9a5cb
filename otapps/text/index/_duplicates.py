"""Groups of near-duplicates, in linear time: MinHash proposes pairs, and only those are solved."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from ..._types import Integers
from ..analysis._languages import detect_language
from ..distance._protocol import RunOptions
from ._fact_hashes import hash_facts
from ._minhash import N_ROUNDS, candidate_pairs, may_be_within, minhash_signatures
from ._stores import DocumentStore


def group_duplicates(
    store: DocumentStore, radius: float, strict: bool, language: str | None, run: RunOptions
) -> list[list[int]]:
    """Return the positions in each group of documents that pairs within `radius` link.

    With `strict`, a pair must also state the same facts. With no `language`, it is detected.
    """
    token_ids = store.documents.token_ids()
    texts = store.documents.texts
    word_counts = token_ids.counts()
    bags = store.weighted_words()
    fact_hashes = np.zeros(len(bags), np.uint64)
    if strict:
        fact_hashes = hash_facts(token_ids, word_counts, texts)

    roots = _first_equal_texts(texts)
    is_first_copy = roots == np.arange(len(roots))
    documents, partitions = _partition(
        np.flatnonzero(is_first_copy & (bags.sizes > 0)), fact_hashes
    )
    signatures = minhash_signatures(bags, documents, language or detect_language(word_counts))

    # A pair of rows a < b of `signatures` has the key ``a * len(documents) + b``.
    rejected_keys = np.empty(0, np.int64)
    for n_done, (a, b) in enumerate(candidate_pairs(signatures, partitions), 1):
        could_merge = (partitions[a] == partitions[b]) & (
            roots[documents[a]] != roots[documents[b]]
        )
        a = a[could_merge]
        b = b[could_merge]
        keys = np.minimum(a, b) * len(documents) + np.maximum(a, b)
        keys = keys[may_be_within(signatures[a], signatures[b], radius)]
        keys = keys[~_is_in_sorted(keys, rejected_keys)]
        if len(keys):
            i = documents[keys // len(documents)]
            j = documents[keys % len(documents)]
            is_close = store.distances(i, j, run.without_progress()) <= radius
            roots = _union(roots, i[is_close], j[is_close])
            rejected_keys = np.sort(np.concatenate([rejected_keys, keys[~is_close]]), kind="stable")
        run.report(n_done, N_ROUNDS)
    return _list_groups(roots)


def _first_equal_texts(texts: Iterable[str]) -> Integers:
    """Return, for each text, the position of its first copy. A blank text is a copy of no other."""
    first_of_text: dict[str, int] = {}
    firsts = (
        first_of_text.setdefault(text, position) if text.strip() else position
        for position, text in enumerate(texts)
    )
    return np.fromiter(firsts, np.int64)


def _partition(documents: Integers, fact_hashes: NDArray[np.uint64]) -> tuple[Integers, Integers]:
    """Return the documents that share their fact hash with another, and an id for each one's."""
    _, partitions, sizes = np.unique(
        fact_hashes[documents], return_inverse=True, return_counts=True
    )
    has_company = sizes[partitions] > 1
    return documents[has_company], partitions[has_company]


def _is_in_sorted(values: Integers, sorted_values: Integers) -> NDArray[np.bool_]:
    """Return whether each value is among the sorted ones, by binary search."""
    return np.searchsorted(sorted_values, values, "right") > np.searchsorted(sorted_values, values)


def _union(roots: Integers, i: Integers, j: Integers) -> Integers:
    """Merge the groups of each pair ``i[k]``, ``j[k]``, as union-find does, and return the roots.

    A document's root is the first document of its group. The given `roots` are overwritten.
    """
    while True:
        is_apart = roots[i] != roots[j]
        if not is_apart.any():
            return roots
        roots_i = roots[i[is_apart]]
        roots_j = roots[j[is_apart]]
        np.minimum.at(roots, np.maximum(roots_i, roots_j), np.minimum(roots_i, roots_j))
        roots = _compress_paths(roots)


def _compress_paths(parents: Integers) -> Integers:
    """Return the root of each node of a forest, by pointer jumping."""
    while True:
        grandparents = parents[parents]
        if np.array_equal(grandparents, parents):
            return parents
        parents = grandparents


def _list_groups(roots: Integers) -> list[list[int]]:
    """Return the positions in each group of two or more documents that have one root."""
    group_sizes = np.bincount(roots)[roots]
    groups: dict[int, list[int]] = {}
    for position in np.flatnonzero(group_sizes > 1).tolist():
        groups.setdefault(roots.item(position), []).append(position)
    return list(groups.values())
