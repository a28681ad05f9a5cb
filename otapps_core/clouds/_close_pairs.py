"""All pairs of clouds within a small distance, without looking at every pair.

A point that finds none of its nearest neighbours in the other cloud travels at least as far as
the last of them. So a cloud's rarest points rule out every cloud that holds too few of their
neighbours, and an inverted index lists the remainder. This is the prefix filter of similarity
joins, for transport distances.
"""

from typing import NamedTuple

import numpy as np

from .._pool import run_tasks, split
from .._types import Floats, Floats32, Integers, Integers32, Progress
from ..kernels.clouds._neighbours import Savings, nearest_points
from ._layout import Layout
from ._search import search

#: The neighbours listed for each point. More give a higher bound, and more postings to read.
_N_NEIGHBORS = 16
#: Rare points are consulted until their travel comes to this many radii. More rule out more
#: clouds, and read more postings.
_PREFIX_RADII = 3
#: The bound gives up this share of its size, to cover float32 rounding.
_ROUNDING_MARGIN = 1e-5
_POINTS_PER_TASK = 192
_CLOUDS_PER_TASK = 64


class CloudPairs(NamedTuple):
    """Pairs of clouds: ``i[k]`` and ``j[k]`` are ``distances[k]`` apart."""

    i: Integers
    j: Integers
    distances: Floats


def close_pairs(
    clouds: Layout, radius: float, n_threads: int, progress: Progress | None
) -> CloudPairs:
    """Return every pair i < j within `radius`, in order of distance, then i, then j."""
    non_empty = np.flatnonzero(clouds.sizes)
    if len(non_empty) < 2:
        return CloudPairs(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))

    point_chunks = split(len(clouds.points), _POINTS_PER_TASK)
    cloud_chunks = split(len(non_empty), _CLOUDS_PER_TASK)
    n_tasks = len(point_chunks) + len(cloud_chunks)
    neighbors, neighbor_costs = _nearest_neighbors(
        clouds, point_chunks, n_threads, _stage_progress(progress, 0, n_tasks)
    )
    prefix_filter = _PrefixFilter(clouds, non_empty, neighbors, neighbor_costs, radius)
    n_clouds = len(clouds)

    def search_chunk(chunk: slice) -> list[CloudPairs]:
        """Return, for each cloud of a chunk, its pairs with later clouds."""
        workspace = prefix_filter.new_workspace()
        pairs = []
        for i in non_empty[chunk]:
            candidates = prefix_filter.candidates(i, workspace)
            j, distances = search(clouds, i, clouds, candidates, n_clouds, radius, n_threads=1)
            pairs.append(CloudPairs(np.full(len(j), i), j, distances))
        return pairs

    search_progress = _stage_progress(progress, len(point_chunks), n_tasks)
    results = run_tasks(search_chunk, cloud_chunks, n_threads, search_progress)
    return _merge_sorted([pairs for chunk_result in results for pairs in chunk_result])


def _stage_progress(progress: Progress | None, n_earlier: int, n_total: int) -> Progress | None:
    """Return a callback that reports a stage's tasks as following `n_earlier` of `n_total`."""
    if progress is None:
        return None
    return lambda done, _: progress(n_earlier + done, n_total)


def _nearest_neighbors(
    clouds: Layout, point_chunks: list[slice], n_threads: int, progress: Progress | None
) -> tuple[Integers32, Floats32]:
    """Return each point's nearest points, itself included, and their costs, nearest first."""
    n_points = len(clouds.points)
    neighbors = np.zeros((n_points, min(_N_NEIGHBORS, n_points)), np.int32)
    costs = np.empty(neighbors.shape, np.float32)

    def fill_rows(rows: slice) -> None:
        nearest_points(clouds.arrays, rows.start, neighbors[rows], costs[rows])

    run_tasks(fill_rows, point_chunks, n_threads, progress)
    return neighbors, costs


def _inverted_index(clouds: Layout) -> tuple[Integers, Integers32]:
    """Return (starts, postings): point p is in the clouds ``postings[starts[p]:starts[p + 1]]``."""
    from scipy.sparse import csr_array

    present = np.ones(len(clouds.members), bool)
    shape = (len(clouds), len(clouds.points))
    by_point = csr_array((present, clouds.members, clouds.starts), shape).tocsc()
    return by_point.indptr.astype(np.int64), by_point.indices.astype(np.int32)


def _merge_sorted(pair_lists: list[CloudPairs]) -> CloudPairs:
    """Join lists of pairs into one, in order of distance, then i, then j."""
    i = np.concatenate([pairs.i for pairs in pair_lists])
    j = np.concatenate([pairs.j for pairs in pair_lists])
    distances = np.concatenate([pairs.distances for pairs in pair_lists])
    order = np.lexsort((j, i, distances))
    return CloudPairs(i[order], j[order], distances[order])


class _PrefixFilter:
    """Lists the clouds that may be within `radius` of a cloud, judging by its rarest points."""

    def __init__(
        self,
        clouds: Layout,
        non_empty: Integers,
        neighbors: Integers32,
        neighbor_costs: Floats32,
        radius: float,
    ) -> None:
        self._clouds = clouds
        self._non_empty = non_empty
        self._neighbors = neighbors
        self._neighbor_costs = neighbor_costs
        self._posting_starts, self._postings = _inverted_index(clouds)
        # Consulting a point means reading the postings of all of its neighbours.
        self._lookup_work = 1 + np.diff(self._posting_starts)[neighbors].sum(axis=1)
        self._max_transport_cost = radius
        if clouds.context is not None:
            # Transport makes up only part of a distance that has a context.
            _, context_shares = clouds.context
            self._max_transport_cost = radius / (1 - context_shares[non_empty].max())

    def new_workspace(self) -> Savings:
        """Return the scratch space that one thread needs to call `candidates`."""
        return Savings(
            self._neighbors,
            self._neighbor_costs,
            self._posting_starts,
            self._postings,
            len(self._clouds),
        )

    def candidates(self, i: int, workspace: Savings) -> Integers:
        """Return the non-empty clouds after cloud i that the bound cannot rule out."""
        points, masses = self._clouds.cloud(i)
        # The least that each point pays to reach a cloud that holds none of its neighbours.
        travel = masses * self._neighbor_costs[points, -1]

        # The prefix is the points with the most travel for each posting that must be read.
        order = np.argsort(-travel / self._lookup_work[points])
        cumulative_travel = np.cumsum(travel[order])
        enough_travel = _PREFIX_RADII * self._max_transport_cost
        prefix = order[: 1 + np.searchsorted(cumulative_travel, enough_travel, side="right")]

        # A close cloud must save the rest of that travel, by holding neighbours of those points.
        prefix_travel = cumulative_travel[len(prefix) - 1] * (1 - _ROUNDING_MARGIN)
        required_saving = prefix_travel - self._max_transport_cost
        if required_saving <= 0:  # the radius is too wide for this bound to rule anything out
            return self._non_empty[self._non_empty > i]
        return workspace.clouds_saving(points[prefix], masses[prefix], required_saving, i)
