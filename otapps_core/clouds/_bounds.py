"""Lower bounds on the distances from one query to many clouds, from a table of its costs."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from .._pool import run_tasks
from .._scratch import Scratch, aligned_bytes, padded
from .._types import Floats, Integers
from ..kernels.clouds._lower_bounds import LowerBounds, table_stride
from ..kernels.exact._duals import ApproximateDuals
from ._distances import split_by_work
from ._layout import Layout

_Result = TypeVar("_Result")

#: The time of each bound, as a share of an exact solve's. They only set the size of a chunk.
_RELAXED_BOUND_WORK = 0.004
_SINKHORN_BOUND_WORK = 0.2
#: Filling the table does this many multiplications in the time that a solve spends on one entry.
_PRODUCTS_PER_WORK_UNIT = 1000
#: A shift passes over the whole table. It is repaid if the table has at most this many rows for
#: each point of the clouds that are still to be bounded.
_MAX_ROWS_PER_WAITING_POINT = 8

_tables = Scratch(aligned_bytes, keep_below=1 << 25)
_dual_solvers = Scratch(ApproximateDuals, keep_below=1 << 21)


class QueryBounds:
    """Lower bounds on the distances from one non-empty cloud of `queries` to those of `targets`.

    Building it fills a table with the cost from each of the targets' points to each of the
    query's, rounded down to a byte. The table is the thread's scratch space, so a thread may use
    only one of these at a time.
    """

    def __init__(self, queries: Layout, query: int, targets: Layout, n_threads: int) -> None:
        self._targets = targets
        self._n_threads = n_threads
        self._query_size = int(queries.sizes[query])
        self._is_shifted = False

        n_points, n_dimensions = targets.points.shape
        n_bytes = n_points * table_stride(self._query_size)
        table = _tables.get(n_bytes)[:n_bytes]
        kernel = LowerBounds(queries.arrays, query, targets.arrays, table)
        work_per_row = padded(self._query_size) * n_dimensions / _PRODUCTS_PER_WORK_UNIT
        chunks = split_by_work(n_points, work_per_row, n_threads)
        run_tasks(lambda rows: kernel.fill(rows.start, rows.stop), chunks, n_threads)
        self._kernel = kernel

    def relaxed(self, clouds: Integers) -> Floats:
        """Return cheap bounds, in which each point goes to its nearest in the other cloud."""
        chunks = self._map_chunks(self._kernel.relaxed_bounds, clouds, _RELAXED_BOUND_WORK)
        return np.concatenate(chunks)

    def sinkhorn(self, clouds: Integers, cutoff: float) -> tuple[Floats, Floats]:
        """Return tighter bounds, and the query's mean dual potentials against these clouds.

        A bound is not tightened further once it has passed `cutoff`.
        """

        def bound_chunk(chunk: Integers) -> tuple[Floats, Floats]:
            """Return the bounds of some clouds, and the sum of the potentials against them."""
            n = int(self._targets.sizes[chunk].max())
            m = self._query_size
            dual_solver = _dual_solvers.get(n, m, n * padded(m))
            return self._kernel.sinkhorn_bounds(chunk, cutoff, dual_solver)

        results = self._map_chunks(bound_chunk, clouds, _SINKHORN_BOUND_WORK)
        bounds, potential_sums = zip(*results, strict=True)
        return np.concatenate(bounds), np.sum(potential_sums, axis=0) / len(clouds)

    def shift(self, potentials: Floats, waiting_clouds: Integers) -> bool:
        """Tighten later bounds by starting them from the query's `potentials`.

        This is done at most once, and only if enough clouds wait to repay it. Return whether this
        call did it.
        """
        if self._is_shifted:
            return False
        n_waiting_points = self._targets.sizes[waiting_clouds].sum()
        if _MAX_ROWS_PER_WAITING_POINT * n_waiting_points < len(self._targets.points):
            return False
        self._kernel.shift(potentials)
        self._is_shifted = True
        return True

    def _map_chunks(
        self, bound: Callable[[Integers], _Result], clouds: Integers, relative_work: float
    ) -> list[_Result]:
        """Call `bound` on chunks of `clouds` on the pool, and return each chunk's result.

        `relative_work` is the bound's time as a share of an exact solve's.
        """
        targets = self._targets
        total_work = relative_work * padded(self._query_size) * len(targets.members)
        chunks = split_by_work(len(clouds), 1 + total_work / len(targets), self._n_threads)
        return run_tasks(lambda chunk: bound(clouds[chunk]), chunks, self._n_threads)
