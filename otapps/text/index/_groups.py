"""Groups of near-duplicates, in time that grows as the corpus does.

Two texts draw the same word as their minimum hash about as often as they share weight (Moulton and
Jiang, 2018). Sorted by a few such words, near-duplicates come side by side, as in an LSH forest
(Bawa, Condie and Ganesan, 2005). Only those neighbours have their distance solved.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._types import Floats, Integers, Integers32
from ..analysis._languages import stems
from ..distance._protocol import RunOptions
from ..encoding._bags import Bags

# More of any of these misses fewer pairs, and takes longer. benchmarks/duplicates.py counts them.
_HASHES, _SORTS, _NEIGHBOURS = 32, 24, 2
#: The share of their hashes that two texts must have in common, and how it falls with the radius.
_AGREEMENT, _FALL = 0.35, 1.0
_KEY_HASHES, _KEY_BITS = 4, 10
_BLOCK = 1 << 16  # entries of the bags at a time, in cache


def duplicate_groups(
    between: Callable[[Integers, Integers, RunOptions], Floats],
    bags: Bags,
    texts: Iterable[str],
    marks: NDArray[np.uint64],
    language: str,
    radius: float,
    run: RunOptions,
) -> list[list[int]]:
    """The texts that are linked by pairs within `radius` and of equal `marks`."""
    firsts: dict[str | int, int] = {}
    keys = (text if text.strip() else k for k, text in enumerate(texts))
    roots = np.fromiter((firsts.setdefault(key, k) for k, key in enumerate(keys)), np.int64)
    rows = np.flatnonzero((roots == np.arange(len(roots))) & (bags.sizes > 0))
    _, kinds, sizes = np.unique(marks[rows], return_inverse=True, return_counts=True)
    rows, kinds = rows[sizes[kinds] > 1], kinds[sizes[kinds] > 1]
    hashes = _minimum_hashes(bags, rows, language)
    needed, tried = _HASHES * (_AGREEMENT - _FALL * radius), np.empty(0, np.int64)
    for done, (a, b) in enumerate(_neighbours(hashes, kinds), 1):
        hopeful = (kinds[a] == kinds[b]) & (roots[rows[a]] != roots[rows[b]])
        a, b = a[hopeful], b[hopeful]
        alike = (hashes[a] == hashes[b]).sum(axis=1) >= needed
        pairs = np.minimum(a, b)[alike] * len(rows) + np.maximum(a, b)[alike]
        if len(pairs := pairs[~_among(pairs, tried)]):
            i, j = rows[pairs // len(rows)], rows[pairs % len(rows)]
            close = between(i, j, RunOptions(run.n_jobs)) <= radius
            roots = _joined(roots, i[close], j[close])
            tried = np.sort(np.concatenate([tried, pairs[~close]]), kind="stable")
        run.report(done, _SORTS * _NEIGHBOURS)
    groups: dict[int, list[int]] = {}
    for k in np.flatnonzero(np.bincount(roots)[roots] > 1).tolist():
        groups.setdefault(roots.item(k), []).append(k)
    return list(groups.values())


def _minimum_hashes(bags: Bags, rows: Integers, language: str) -> Integers32:
    """For each of these documents, several stems, each drawn in proportion to its weight."""
    keep = np.zeros(len(bags), bool)
    keep[rows] = True
    entries = np.repeat(keep, bags.sizes)
    members, weights = bags.members[entries], bags.weights[entries].astype(np.float32)
    used = np.flatnonzero(np.bincount(members))
    stemmed = stems(
        language, [bags.words[k].lower().encode(errors="replace").decode() for k in used]
    )
    numbers = {stem: k for k, stem in enumerate(sorted(set(stemmed)))}
    terms = np.zeros(len(bags.words), np.int32)
    terms[used] = list(map(numbers.__getitem__, stemmed))
    draws = np.random.default_rng(0).standard_exponential((_HASHES, len(numbers)), np.float32)
    starts = np.concatenate([[0], bags.sizes[rows].cumsum()])
    hashes, first = np.empty((len(rows), _HASHES), np.int32), 0
    while first < len(rows):
        last = min(int(np.searchsorted(starts, starts[first] + _BLOCK)), len(rows))
        part = slice(starts[first], starts[last])
        found = terms[members[part]].astype(np.int64)
        for k, draw in enumerate(draws):  # positive floats sort as their bits do
            ranks = (draw[found] / weights[part]).view(np.int32).astype(np.int64) << 32 | found
            hashes[first:last, k] = np.minimum.reduceat(ranks, starts[first:last] - starts[first])
        first = last
    return hashes


def _neighbours(hashes: Integers32, kinds: Integers) -> Iterator[tuple[Integers, Integers]]:
    """The rows that stand near each other, in each of several orders."""
    rng = np.random.default_rng(0)
    for _ in range(_SORTS):
        keys: NDArray[Any] = kinds.astype(np.uint64)
        for column in rng.choice(_HASHES, _KEY_HASHES, replace=False):
            mixed = hashes[:, column].astype(np.uint64) * (rng.integers(1 << 64, dtype="u8") | 1)
            keys = keys << _KEY_BITS | mixed >> (64 - _KEY_BITS)
        shuffled = rng.permutation(len(keys))  # so that rows with equal keys meet new neighbours
        order = shuffled[np.argsort(keys[shuffled], kind="stable")]
        for gap in range(1, _NEIGHBOURS + 1):
            yield order[:-gap], order[gap:]


def _among(values: Integers, ordered: Integers) -> NDArray[np.bool_]:
    return np.searchsorted(ordered, values, "right") > np.searchsorted(ordered, values)


def _joined(roots: Integers, i: Integers, j: Integers) -> Integers:
    """Each document's root is the first of its group, now with these pairs linked."""
    while (apart := roots[i] != roots[j]).any():
        a, b = roots[i[apart]], roots[j[apart]]
        np.minimum.at(roots, np.maximum(a, b), np.minimum(a, b))
        while ((higher := roots[roots]) != roots).any():
            roots = higher
    return roots
