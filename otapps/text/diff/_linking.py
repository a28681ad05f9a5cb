"""Which sentences of the old text became which of the new."""

import bisect
import difflib
import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from otapps_core import Clouds, partial

from ..._types import Floats, Integers
from ..encoding._bags import Bags
from ..encoding._encoding import scale_to_unit

#: Some consecutive sentences of the old text, and some of the new.
Link: TypeAlias = tuple[range, range]
_CANDIDATES = 4  # for each sentence by its mean vector, beside those that stand near it
_NEAR = 2
_MOST_PARTS = 4  # into which a sentence splits
_BLOCK = 512


class Matching(NamedTuple):
    """benchmarks/compare_tuning.py chose these, on other articles than the benchmark's."""

    #: The cost up to which two sentences link wherever they are. Higher links unrelated ones.
    limit: float = 0.4
    #: What it gains between the same links, and on each side that continues a link. Higher takes a
    #: replaced sentence for a reworded one.
    in_place: float = 0.1
    neighbour: float = 0.05
    #: The share by which one more sentence must lower a link's cost. Lower finds more false splits.
    joining: float = 0.15


CONTEXTUAL, STATIC = Matching(limit=0.35, joining=0.1), Matching()


def equal_sentences(old: Sequence[str], new: Sequence[str]) -> dict[int, int]:
    """Repeated sentences are paired in order, and beside other pairs where they can be."""
    blocks = difflib.SequenceMatcher(None, old, new).get_matching_blocks()
    pairs = {i + k: j + k for i, j, size in blocks for k in range(size)}
    free, taken = defaultdict(list), set(pairs.values())
    for j in reversed(range(len(new))):
        if j not in taken:
            free[new[j]].append(j)
    return pairs | {i: free[s].pop() for i, s in enumerate(old) if i not in pairs and free[s]}


def in_order(links: Sequence[Link]) -> set[Link]:
    """The most links that keep their order. The others have moved."""
    tails: list[int] = []
    chains: list[tuple[Link, object]] = []
    for link in sorted(links, key=lambda link: link[0].start):
        at = bisect.bisect_left(tails, link[1].start)
        tails[at : at + 1] = [link[1].start]
        chains[at : at + 1] = [(link, chains[at - 1] if at else None)]
    kept, node = set(), chains[-1] if chains else None
    while node is not None:
        kept.add(node[0])
        node = node[1]  # type: ignore[assignment]
    return kept


class Linker:
    """`bags` holds the sentences with no equal: the old text's `rows`, then the new's `columns`."""

    def __init__(
        self, bags: Bags, rows: list[int], columns: list[int], scale: float, rule: Matching
    ) -> None:
        self._bags, self._scale, self._rule = bags, scale, rule
        self._places = [
            {k: at for at, k in enumerate(side, first) if bags.sizes[at]}
            for side, first in ((rows, 0), (columns, len(rows)))
        ]

    def links(self, equal: dict[int, int], n: int, m: int) -> list[Link]:
        """For texts of `n` and `m` sentences."""
        if not all(self._places):
            return []
        anchors = [
            (-1, -1),
            *sorted((a.start, b.start) for a, b in in_order(singles(equal))),
            (n, m),
        ]
        i, j = np.array(sorted({*self._alike(), *self._beside(anchors)})).T
        costs, pairs = (
            self.costs(singles(zip(i.tolist(), j.tolist(), strict=True))),
            dict[int, int](),
        )
        for _ in range(3):  # each round's links make their neighbours cheaper
            lowered = costs - self._bonuses(i, j, equal | pairs, n, m)
            pairs = self._match(i, j, lowered, n, m)
        # A half of a sentence may be too far from the whole to link by itself.
        hopeful = [k for k in np.argsort(lowered) if lowered[k] < 1.5 * self._rule.limit]
        free = set(self._places[0]) - pairs.keys(), set(self._places[1]) - set(pairs.values())
        links = [self._grown(link, free) for link in singles(pairs)]
        for k in hopeful:
            if i[k] in free[0] and j[k] in free[1]:
                left = free[0] - {i[k]}, free[1] - {j[k]}
                [link] = singles([(int(i[k]), int(j[k]))])
                grown = self._grown(link, left)
                if (
                    grown != link
                    and self.costs([grown])[0] + lowered[k] - costs[k] < self._rule.limit
                ):
                    links.append(grown)
                    free = left
        return links

    def costs(self, links: Sequence[Link]) -> Floats:
        """Half the cost of moving the words, and half that between their means."""
        if len(links) > _BLOCK:
            blocks = (links[k : k + _BLOCK] for k in range(0, len(links), _BLOCK))
            return np.concatenate(list(map(self.costs, blocks)))
        bags, entries = self._bags, []
        for link in links:
            for places, sentences in zip(self._places, link, strict=True):
                parts = [bags.entries(places[k]) for k in sentences]
                entries.append(np.concatenate([np.arange(p.start, p.stop) for p in parts]))
        flat, starts = np.concatenate(entries), np.cumsum([0, *map(len, entries)])
        used, members = np.unique(bags.members[flat], return_inverse=True)
        keys, inverse = np.unique(
            np.repeat(np.arange(len(entries)), np.diff(starts)) * len(used) + members,
            return_inverse=True,
        )
        rows = (
            np.bincount(inverse, bags.weights[flat]),
            keys % len(used),
            np.searchsorted(keys // len(used), np.arange(len(starts))),
        )
        clouds = Clouds(bags.vectors[used], rows, metric="cosine")
        scale_to_unit(means := clouds.means())
        clouds, left = (
            clouds.with_context(means, np.full(len(means), 0.5)),
            np.arange(0, len(means), 2),
        )
        return self._scale * clouds.distances(left, left + 1)

    def _alike(self) -> Iterator[tuple[int, int]]:
        bags = self._bags
        means = Clouds(bags.vectors, (bags.weights, bags.members, bags.starts)).means()
        scale_to_unit(means)
        for side, order in ((0, 1), (1, -1)):
            (own, x), (other, y) = (
                (list(p), means[list(p.values())]) for p in self._places[::order]
            )
            for start in range(0, len(own), _BLOCK):
                most = min(_CANDIDATES, len(other))
                nearest = np.argpartition(-x[start : start + _BLOCK] @ y.T, most - 1)[:, :most]
                for k, row in zip(own[start:], nearest.tolist(), strict=False):
                    yield from ((other[q], k) if side else (k, other[q]) for q in row)

    def _beside(self, anchors: list[tuple[int, int]]) -> Iterator[tuple[int, int]]:
        """The pairs near the diagonal of each gap between sentences that kept their place."""
        for (top, left), (bottom, right) in itertools.pairwise(anchors):
            for i in filter(self._places[0].__contains__, range(top + 1, bottom)):
                middle = left + round((i - top) * (right - left) / (bottom - top))
                near = range(max(middle - _NEAR, left + 1), min(middle + _NEAR + 1, right))
                yield from ((i, j) for j in near if j in self._places[1])

    def _bonuses(self, i: Integers, j: Integers, pairs: dict[int, int], n: int, m: int) -> Floats:
        kept = sorted((a.start, b.start) for a, b in in_order(singles(pairs)))
        rows, columns = np.array([(-1, -1), *kept, (n, m)]).T
        above, below = np.searchsorted(rows, i) - 1, np.searchsorted(rows, i, "right")
        partner = np.full(n + 2, -9)
        partner[[0, -1, *(k + 1 for k in pairs)]] = -1, m, *pairs.values()
        sides = 1.0 * (partner[i] == j - 1) + (partner[i + 2] == j + 1)
        between = (columns[above] < j) & (j < columns[below])
        return self._rule.in_place * between + self._rule.neighbour * sides

    def _match(self, i: Integers, j: Integers, costs: Floats, n: int, m: int) -> dict[int, int]:
        from scipy.sparse import csr_array

        routes = csr_array((costs, (i, j)), (n, m))
        plan = partial(np.ones(n), np.ones(m), routes, penalty=self._rule.limit / 2).sparse_plan
        rows, columns = (plan > 0.5).nonzero()
        return dict(zip(rows.tolist(), columns.tolist(), strict=True))

    def _grown(self, link: Link, free: tuple[set[int], set[int]]) -> Link:
        """With those `free` sentences beside it that lower its cost, which are then taken."""
        while max(map(len, link)) < _MOST_PARTS:
            options = [
                (side, k, range(min(k, link[side].start), max(k + 1, link[side].stop)))
                for side in (0, 1)
                for k in (link[side].start - 1, link[side].stop)
                if k in free[side] and len(link[1 - side]) == 1
            ]
            wider = [(link[0], new) if side else (new, link[1]) for side, _, new in options]
            if not wider:
                break
            now, *costs = self.costs([link, *wider])
            if costs[best := int(np.argmin(costs))] >= (1 - self._rule.joining) * now:
                break
            link, (side, k, _) = wider[best], options[best]
            free[side].remove(k)
        return link


def singles(pairs: dict[int, int] | Iterable[tuple[int, int]]) -> list[Link]:
    listed = pairs.items() if isinstance(pairs, dict) else pairs
    return [(range(i, i + 1), range(j, j + 1)) for i, j in listed]
