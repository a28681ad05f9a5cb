"""Exact distances for lists and matrices of pairs, in chunks on the thread pool.

Work is counted in entries of a cost matrix: an exact n × m solve is n · m units.
"""

import math

import numpy as np

from .._pool import run_tasks, split
from .._scratch import Scratch, padded
from .._types import Floats, Floats32, Integers, Progress
from ..checks import count_threads, require_memory
from ..kernels.clouds._ground import fill_symmetric
from ..kernels.clouds._pairs import PairSolver, pair_sizes
from ._layout import Layout

#: The ground costs that a thread keeps for reuse. More spare arithmetic, and take more memory.
_COST_CACHE_SIZE = 1 << 21
#: The memory that an exact solve takes for each entry of its cost matrix.
_BYTES_PER_ENTRY = 20

#: The work of a solve that does not depend on its size.
_WORK_PER_PAIR = 200
#: The least work in a chunk: about 0.2 ms, which is worth waking a thread for.
_MIN_CHUNK_WORK = 10_000
#: The most work in a chunk: about 0.3 s, so that progress is reported often.
_MAX_CHUNK_WORK = 15_000_000
#: More chunks even out the threads' loads, and cost more calls.
_CHUNKS_PER_THREAD = 4

#: Up to this many points, the costs between all of them may be precomputed, in at most 150 MB.
_MAX_PRECOMPUTED_POINTS = 6000
#: That is repaid only if the mean point is in this many clouds,
_MIN_CLOUDS_PER_POINT = 1.5
#: and the table has at most this many times the points of the mean cloud.
_MAX_TABLE_TO_CLOUD_RATIO = 100
#: The columns of precomputed costs that one task fills.
_COLUMNS_PER_TASK = 96

_pair_solvers = Scratch(PairSolver, keep_below=_COST_CACHE_SIZE)


def solve_pairs(
    left: Layout,
    i: Integers,
    right: Layout,
    j: Integers,
    cutoff: float,
    precomputed_costs: Floats32 | None = None,
) -> Floats:
    """Return the distance from each cloud ``i[k]`` to cloud ``j[k]``, solving on this thread.

    A distance that is past `cutoff` may come back as inf.
    """
    longest_cloud, most_entries, _, _, _ = pair_sizes(left.arrays, i, right.arrays, j)
    n_points, n_dimensions = right.points.shape
    useful_cache_size = min(_COST_CACHE_SIZE, n_points * padded(longest_cloud))
    cache_size = max(most_entries, useful_cache_size)
    solver = _pair_solvers.get(
        longest_cloud, most_entries, cache_size, max(n_points, 1), n_dimensions
    )
    return solver.distances(left.arrays, i, right.arrays, j, cutoff, precomputed_costs)


def threads_within_memory(n: int, m: int, n_jobs: int | None) -> int:
    """Return how many threads may each solve an n × m problem. Raise MemoryError if none may."""
    n_that_fit = require_memory(
        _BYTES_PER_ENTRY * n * m,
        f"An exact {n:,} × {m:,} problem",
        "Split the clouds, or drop their lightest points.",
    )
    return min(count_threads(n_jobs), n_that_fit)


def split_by_work(n_items: int, work_per_item: float, n_threads: int) -> list[slice]:
    """Cut ``range(n_items)`` into a few chunks for each thread, neither too brief nor too long."""
    chunk_size = n_items / (_CHUNKS_PER_THREAD * n_threads)
    chunk_size = max(chunk_size, _MIN_CHUNK_WORK / work_per_item)
    chunk_size = min(chunk_size, _MAX_CHUNK_WORK / work_per_item)
    return split(n_items, math.ceil(chunk_size))


def paired_distances(
    left: Layout,
    i: Integers,
    right: Layout,
    j: Integers,
    n_jobs: int | None,
    progress: Progress | None = None,
    cutoff: float = math.inf,
) -> Floats:
    """Return the distance from each cloud ``i[k]`` to cloud ``j[k]``, solving on the pool.

    A distance that is past `cutoff` may come back as inf.
    """
    if not len(i):
        return np.empty(0)
    _, _, largest_n, largest_m, mean_entries = pair_sizes(left.arrays, i, right.arrays, j)
    n_threads = threads_within_memory(largest_n, largest_m, n_jobs)
    if len(i) == 1 and progress is None:
        return solve_pairs(left, i, right, j, cutoff)

    def solve_chunk(chunk: slice) -> Floats:
        return solve_pairs(left, i[chunk], right, j[chunk], cutoff)

    chunks = split_by_work(len(i), _WORK_PER_PAIR + mean_entries, n_threads)
    return np.concatenate(run_tasks(solve_chunk, chunks, n_threads, progress))


def distance_matrix(
    left: Layout, right: Layout | None, n_jobs: int | None, progress: Progress | None
) -> Floats:
    """Return the distance from every cloud of `left` to every cloud of `right`.

    With no `right`, each pair i < j of `left` is solved once and mirrored.
    """
    symmetric = right is None
    if right is None:
        right = left
    n = len(left)
    m = len(right)
    require_memory(8 * n * m, f"A {n:,} × {m:,} distance matrix", "Ask for it in blocks of rows.")
    distances = np.zeros((n, m))
    if not distances.size:
        return distances

    # No cloud is solved against itself, so the longest meets at most the second longest.
    longest_partner = np.sort(right.sizes)[-2 if symmetric and m > 1 else -1]
    n_threads = threads_within_memory(int(left.sizes.max()), int(longest_partner), n_jobs)
    precomputed_costs = _precompute_ground_costs(left, n_threads) if symmetric else None

    # Pairs are numbered row by row. Row i has those from row_starts[i] up to row_starts[i + 1],
    # and its last pair is in the last column.
    pairs_per_row = np.arange(m - 1, -1, -1) if symmetric else np.full(n, m)
    row_starts = np.concatenate([[0], np.cumsum(pairs_per_row)])

    def solve_chunk(chunk: slice) -> None:
        """Fill in the distances of the pairs with these numbers."""
        pair_numbers = np.arange(chunk.start, chunk.stop)
        i = np.searchsorted(row_starts, pair_numbers, side="right") - 1
        j = m - (row_starts[i + 1] - pair_numbers)
        distances[i, j] = solve_pairs(left, i, right, j, math.inf, precomputed_costs)
        if symmetric:
            distances[j, i] = distances[i, j]

    work_per_pair = _WORK_PER_PAIR + float(left.sizes.mean() * right.sizes.mean())
    chunks = split_by_work(int(row_starts[-1]), work_per_pair, n_threads)
    run_tasks(solve_chunk, chunks, n_threads, progress)
    if symmetric:
        np.fill_diagonal(distances, np.where(left.sizes > 0, 0, math.inf))
    return distances


def _precompute_ground_costs(clouds: Layout, n_threads: int) -> Floats32 | None:
    """Return the cost between every two points, or None if the clouds share too few to repay it."""
    n_points = len(clouds.points)
    if (
        n_points > _MAX_PRECOMPUTED_POINTS
        or clouds.sizes.sum() < _MIN_CLOUDS_PER_POINT * n_points
        or clouds.sizes.mean() < n_points / _MAX_TABLE_TO_CLOUD_RATIO
    ):
        return None
    costs = np.empty((n_points, n_points), np.float32)

    def fill_columns(columns: slice) -> None:
        fill_symmetric(clouds.arrays, columns.start, columns.stop, costs)

    run_tasks(fill_columns, split(n_points, _COLUMNS_PER_TASK), n_threads)
    return costs
