"""Which sentences of the old text became which of the new."""

import bisect
import difflib
import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from otapps_core import Clouds, partial

from ..._types import Floats, Integers, Vectors
from ..encoding._bags import Bags
from ..encoding._encoding import scale_to_unit

#: A sentence may link to this many that have the nearest mean vectors, and to those that stand
#: within this many places of where it is expected. More of either costs more distances.
_N_SIMILAR_CANDIDATES = 4
_NEARBY_RADIUS = 2
#: The most sentences into which one splits, or which merge into one.
_MAX_PARTS = 4
#: The matching is solved this many times, since each round's links make their neighbours cheaper.
_N_ROUNDS = 3
#: Half a sentence may be too far from the whole to link by itself. So a pair within this many times
#: the limit is tried as the start of a split or a merge.
_PART_LIMIT_FACTOR = 1.5
#: Sentences or links that are handled at a time, which bounds the memory.
_BLOCK_SIZE = 512


class Link(NamedTuple):
    """Some consecutive sentences of the old text, and those of the new text that they became."""

    old: range
    new: range


class Matching(NamedTuple):
    """When sentences link. benchmarks/tuning/compare.py chose the values."""

    #: The cost up to which two sentences link wherever they are. Higher links unrelated ones.
    limit: float = 0.4
    #: What it gains between the same links, and on each side that continues a link. Higher takes a
    #: replaced sentence for a reworded one.
    in_place: float = 0.1
    neighbor: float = 0.05
    #: The share by which one more sentence must lower a link's cost. Lower finds more false splits.
    joining: float = 0.15


CONTEXTUAL = Matching(limit=0.35, joining=0.1)
STATIC = Matching()


def equal_sentences(old: Sequence[str], new: Sequence[str]) -> dict[int, int]:
    """Return the new position of each old sentence that is unchanged, by its old position.

    Repeated sentences are paired in order, and beside other pairs where they can be.
    """
    blocks = difflib.SequenceMatcher(None, old, new).get_matching_blocks()
    pairs = {i + k: j + k for i, j, size in blocks for k in range(size)}
    paired_new = set(pairs.values())
    unpaired_positions = defaultdict(list)
    for j in reversed(range(len(new))):
        if j not in paired_new:
            unpaired_positions[new[j]].append(j)
    for i, sentence in enumerate(old):
        if i not in pairs and unpaired_positions[sentence]:
            pairs[i] = unpaired_positions[sentence].pop()
    return pairs


def one_to_one_links(pairs: dict[int, int] | Iterable[tuple[int, int]]) -> list[Link]:
    """Return a link for each pair of an old position and a new one."""
    listed = pairs.items() if isinstance(pairs, dict) else pairs
    return [Link(range(i, i + 1), range(j, j + 1)) for i, j in listed]


def links_in_order(links: Sequence[Link]) -> set[Link]:
    """Return the most links that keep their order: a longest increasing subsequence.

    The others have moved.
    """
    # For each length, the chain that ends earliest in the new text: that position, and its link.
    end_positions: list[int] = []
    end_links: list[Link] = []
    predecessor: dict[Link, Link | None] = {}
    for link in sorted(links, key=lambda link: link.old.start):
        length = bisect.bisect_left(end_positions, link.new.start)
        predecessor[link] = end_links[length - 1] if length else None
        end_positions[length : length + 1] = [link.new.start]
        end_links[length : length + 1] = [link]
    in_order = set()
    last = end_links[-1] if end_links else None
    while last is not None:
        in_order.add(last)
        last = predecessor[last]
    return in_order


class SentenceLinker:
    """Links the sentences that have no equal, by partial transport between them.

    `bags` holds the old text's sentences at the positions `changed_old`, and then the new text's at
    `changed_new`. Throughout, i is a position in the old text, and j one in the new.
    """

    def __init__(
        self,
        bags: Bags,
        changed_old: list[int],
        changed_new: list[int],
        cost_scale: float,
        matching: Matching,
    ) -> None:
        self._bags = bags
        self._cost_scale = cost_scale
        self._matching = matching
        # The bag of each sentence that has any words, by its position.
        self._old_bag = {i: bag for bag, i in enumerate(changed_old) if bags.sizes[bag]}
        self._new_bag = {
            j: bag for bag, j in enumerate(changed_new, len(changed_old)) if bags.sizes[bag]
        }

    def links(self, equal: dict[int, int], n_old: int, n_new: int) -> list[Link]:
        """Return the changed sentences' links, given the `equal` pairs and the texts' lengths."""
        if not self._old_bag or not self._new_bag:
            return []
        anchors = _anchors(equal, n_old, n_new)
        candidates = sorted({*self._similar_pairs(), *self._nearby_pairs(anchors)})
        i, j = np.array(candidates).T
        costs = self.costs(one_to_one_links(candidates))
        pairs: dict[int, int] = {}
        for _ in range(_N_ROUNDS):
            discounted = costs - self._discounts(i, j, equal | pairs, n_old, n_new)
            pairs = self._match(i, j, discounted, n_old, n_new)

        free_old = set(self._old_bag) - pairs.keys()
        free_new = set(self._new_bag) - set(pairs.values())
        links = [self._grow(link, free_old, free_new) for link in one_to_one_links(pairs)]

        limit = self._matching.limit
        near_misses = [
            k for k in np.argsort(discounted) if discounted[k] < _PART_LIMIT_FACTOR * limit
        ]
        for k in near_misses:
            if i[k] in free_old and j[k] in free_new:
                remaining_old = free_old - {i[k]}
                remaining_new = free_new - {j[k]}
                [link] = one_to_one_links([candidates[k]])
                grown = self._grow(link, remaining_old, remaining_new)
                if grown != link and self.costs([grown])[0] + discounted[k] - costs[k] < limit:
                    links.append(grown)
                    free_old = remaining_old
                    free_new = remaining_new
        return links

    def costs(self, links: Sequence[Link]) -> Floats:
        """Return each link's cost: half that of moving its words, and half that between means."""
        if len(links) > _BLOCK_SIZE:
            starts = range(0, len(links), _BLOCK_SIZE)
            return np.concatenate([self.costs(links[k : k + _BLOCK_SIZE]) for k in starts])
        sides = []
        for link in links:
            sides.append([self._old_bag[i] for i in link.old])
            sides.append([self._new_bag[j] for j in link.new])
        clouds = _joined_clouds(self._bags, sides)
        means = clouds.means()
        scale_to_unit(means)
        clouds = clouds.with_context(means, np.full(len(means), 0.5))
        old_sides = np.arange(0, len(means), 2)
        return self._cost_scale * clouds.distances(old_sides, old_sides + 1)

    def _similar_pairs(self) -> Iterator[tuple[int, int]]:
        """Yield each sentence with those of the other text whose mean vectors are nearest."""
        bags = self._bags
        means = Clouds(bags.vectors, (bags.weights, bags.members, bags.starts)).means()
        scale_to_unit(means)
        yield from _nearest_sentences(means, self._old_bag, self._new_bag)
        for j, i in _nearest_sentences(means, self._new_bag, self._old_bag):
            yield i, j

    def _nearby_pairs(self, anchors: list[tuple[int, int]]) -> Iterator[tuple[int, int]]:
        """Yield the pairs near the diagonal of each gap between two anchors."""
        for (top, left), (bottom, right) in itertools.pairwise(anchors):
            for i in range(top + 1, bottom):
                if i in self._old_bag:
                    expected = left + round((i - top) * (right - left) / (bottom - top))
                    start = max(expected - _NEARBY_RADIUS, left + 1)
                    stop = min(expected + _NEARBY_RADIUS + 1, right)
                    yield from ((i, j) for j in range(start, stop) if j in self._new_bag)

    def _discounts(
        self, i: Integers, j: Integers, pairs: dict[int, int], n_old: int, n_new: int
    ) -> Floats:
        """Return what each candidate gains by staying in place, and by adjoining these pairs."""
        old_anchors, new_anchors = np.array(_anchors(pairs, n_old, n_new)).T
        before = np.searchsorted(old_anchors, i) - 1
        after = np.searchsorted(old_anchors, i, "right")
        in_place = (new_anchors[before] < j) & (j < new_anchors[after])

        # Entry i + 1 is old sentence i's partner. The texts' starts and ends are partners too.
        no_partner = -9
        partner = np.full(n_old + 2, no_partner)
        partner[0] = -1
        partner[-1] = n_new
        partner[[position + 1 for position in pairs]] = list(pairs.values())
        n_adjoining = 1.0 * (partner[i] == j - 1) + (partner[i + 2] == j + 1)
        return self._matching.in_place * in_place + self._matching.neighbor * n_adjoining

    def _match(
        self, i: Integers, j: Integers, costs: Floats, n_old: int, n_new: int
    ) -> dict[int, int]:
        """Return the best one-to-one matching of the candidates, each within the limit."""
        from scipy.sparse import csr_array

        arcs = csr_array((costs, (i, j)), (n_old, n_new))
        penalty = self._matching.limit / 2
        plan = partial(np.ones(n_old), np.ones(n_new), arcs, penalty=penalty).sparse_plan
        rows, columns = (plan > 0.5).nonzero()
        return dict(zip(rows.tolist(), columns.tolist(), strict=True))

    def _grow(self, link: Link, free_old: set[int], free_new: set[int]) -> Link:
        """Extend one side of a link by adjoining free sentences, while that lowers its cost.

        The sentences that it takes are removed from the two sets.
        """
        while max(len(link.old), len(link.new)) < _MAX_PARTS:
            wider_links = []
            if len(link.new) == 1:
                wider_links += [Link(old, link.new) for old in _extensions(link.old, free_old)]
            if len(link.old) == 1:
                wider_links += [Link(link.old, new) for new in _extensions(link.new, free_new)]
            if not wider_links:
                break
            current_cost, *wider_costs = self.costs([link, *wider_links])
            best = int(np.argmin(wider_costs))
            if wider_costs[best] >= (1 - self._matching.joining) * current_cost:
                break
            link = wider_links[best]
            free_old.difference_update(link.old)
            free_new.difference_update(link.new)
        return link


def _anchors(pairs: dict[int, int], n_old: int, n_new: int) -> list[tuple[int, int]]:
    """Return the pairs that keep their order, sorted, with one before the texts and one after."""
    unmoved = links_in_order(one_to_one_links(pairs))
    positions = sorted((link.old.start, link.new.start) for link in unmoved)
    return [(-1, -1), *positions, (n_old, n_new)]


def _extensions(sentences: range, free: set[int]) -> Iterator[range]:
    """Yield a run of sentences with the one before it, and with the one after, if free."""
    if sentences.start - 1 in free:
        yield range(sentences.start - 1, sentences.stop)
    if sentences.stop in free:
        yield range(sentences.start, sentences.stop + 1)


def _nearest_sentences(
    means: Vectors, query_bag: dict[int, int], target_bag: dict[int, int]
) -> Iterator[tuple[int, int]]:
    """Yield each query's position with those of the targets whose unit mean vectors are nearest.

    The two dicts give each sentence's row of `means`, by its position.
    """
    queries = list(query_bag)
    targets = list(target_bag)
    query_means = means[list(query_bag.values())]
    target_means = means[list(target_bag.values())]
    n_nearest = min(_N_SIMILAR_CANDIDATES, len(targets))
    for start in range(0, len(queries), _BLOCK_SIZE):
        block = slice(start, start + _BLOCK_SIZE)
        negative_cosines = -query_means[block] @ target_means.T
        nearest = np.argpartition(negative_cosines, n_nearest - 1)[:, :n_nearest]
        for query, indices in zip(queries[block], nearest.tolist(), strict=True):
            yield from ((query, targets[index]) for index in indices)


def _joined_clouds(bags: Bags, groups: list[list[int]]) -> Clouds:
    """Return a cloud for each group of bags, in which the weights of a shared point are added."""
    entries_by_group = []
    for group in groups:
        slices = [bags.entries(bag) for bag in group]
        entries_by_group.append(np.concatenate([np.arange(s.start, s.stop) for s in slices]))
    entries = np.concatenate(entries_by_group)
    entry_groups = np.repeat(np.arange(len(groups)), [len(part) for part in entries_by_group])
    points, entry_points = np.unique(bags.members[entries], return_inverse=True)
    # A cell is one point in one group.
    cells, entry_cells = np.unique(entry_groups * len(points) + entry_points, return_inverse=True)
    weights = np.bincount(entry_cells, bags.weights[entries])
    members = cells % len(points)
    starts = np.searchsorted(cells // len(points), np.arange(len(groups) + 1))
    return Clouds(bags.vectors[points], (weights, members, starts), metric="cosine")
