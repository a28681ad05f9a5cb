"""Exact nearest clouds, through a cascade of lower bounds.

1. Every cloud gets a relaxed bound, from one table of the query's costs.
2. The most promising of those that it cannot rule out get a Sinkhorn bound.
3. The network simplex solves those that are left, which lowers the threshold for the rest.

Step 2 goes in growing waves. After the first, step 1 is repeated on the survivors, from the
dual potentials that the wave found.
"""

import math

import numpy as np

from .._types import Floats, Integers
from ..kernels.clouds._lower_bounds import table_stride
from ._bounds import QueryBounds
from ._distances import paired_distances
from ._layout import Layout

#: Past this many bytes for one query's table, clouds are bounded one at a time without it.
MAX_TABLE_BYTES = 1 << 28

# Only speed depends on the constants below.
#: The share by which a Sinkhorn bound usually falls short of the distance.
_SINKHORN_GAP = 0.01
#: The first wave has k clouds and this many more, since the relaxed bound ranks them only roughly.
_FIRST_WAVE_MARGIN = 6
#: A larger first wave would delay the tightening of the relaxed bounds, which follows it.
_MAX_FIRST_WAVE = 256
#: Faster growth takes fewer waves, and bounds more clouds that a lower cutoff would have spared.
_WAVE_GROWTH = 3


def search(
    queries: Layout,
    query: int,
    targets: Layout,
    candidates: Integers,
    k: int,
    radius: float,
    n_threads: int,
) -> tuple[Integers, Floats]:
    """Return the positions and distances of the k nearest `candidates` within `radius`.

    The query is cloud `query` of `queries`, and the candidates are non-empty clouds of `targets`.
    The answer is in order of distance, and then of position.
    """
    nearest = _NearestClouds(queries, query, targets, k, radius, n_threads)
    query_size = int(queries.sizes[query])
    if query_size == 0 or k == 0 or not len(candidates):
        return nearest.clouds, nearest.distances

    # The table has a row for every point, which is a waste if the candidates use few of them.
    # Their count is tested first, as that spares summing the sizes of many.
    n_points = len(targets.points)
    few_points_used = len(candidates) < n_points and 2 * targets.sizes[candidates].sum() < n_points
    nothing_to_prune = k >= len(candidates) and radius == math.inf
    table_too_large = n_points * table_stride(query_size) > MAX_TABLE_BYTES
    if few_points_used or nothing_to_prune or table_too_large:
        nearest.solve(candidates, lower_bounds=np.zeros(len(candidates)))
    else:
        bounds = QueryBounds(queries, query, targets, n_threads)
        _BoundCascade(bounds, candidates, nearest).run()
    return nearest.clouds, nearest.distances


class _NearestClouds:
    """The k nearest clouds to one query, among those that have been solved so far.

    Attributes
    ----------
    clouds, distances : arrays of at most k entries
        In order of distance, and then of position.
    threshold : float
        The distance that another cloud must not exceed to join them: the radius, until there
        are k.
    """

    def __init__(
        self, queries: Layout, query: int, targets: Layout, k: int, radius: float, n_threads: int
    ) -> None:
        self._queries = queries
        self._query = query
        self._targets = targets
        self._n_threads = n_threads
        self.k = k
        self.threshold = radius
        self.clouds: Integers = np.empty(0, np.int64)
        self.distances: Floats = np.empty(0)

    def solve(self, clouds: Integers, lower_bounds: Floats) -> None:
        """Solve clouds exactly, lowest bound first, until the bounds pass the threshold.

        Batches start small, since each may lower the threshold, and grow by half each time.
        """
        order = np.argsort(lower_bounds)
        clouds = clouds[order]
        lower_bounds = lower_bounds[order]
        n_solved = 0
        batch_size = 2 * self._n_threads
        while True:
            n_within_threshold = int(np.searchsorted(lower_bounds, self.threshold, side="right"))
            if n_solved >= n_within_threshold:
                return
            n_missing = self.k - len(self.clouds)
            stop = min(n_within_threshold, n_solved + max(batch_size, n_missing))
            self._solve_batch(clouds[n_solved:stop])
            n_solved = stop
            batch_size += batch_size // 2

    def _solve_batch(self, batch: Integers) -> None:
        """Solve these clouds, keep the k nearest of all so far, and lower the threshold."""
        batch_distances = paired_distances(
            self._queries,
            np.full(len(batch), self._query),
            self._targets,
            batch,
            self._n_threads,
            cutoff=self.threshold,
        )
        within_threshold = batch_distances <= self.threshold
        clouds = np.concatenate([self.clouds, batch[within_threshold]])
        distances = np.concatenate([self.distances, batch_distances[within_threshold]])
        order = np.lexsort((clouds, distances))[: self.k]
        self.clouds = clouds[order]
        self.distances = distances[order]
        if len(order) == self.k:
            self.threshold = float(self.distances[-1])


class _BoundCascade:
    """Passes one query's candidates from the relaxed bound to the Sinkhorn bound to the simplex.

    A cloud is *waiting* while it has only a relaxed bound, and *shortlisted* once it has a
    Sinkhorn bound. A waiting cloud is shortlisted only if its bound is within the *cutoff*.

    Until the simplex has found a neighbour, the cutoff is an estimate of the final threshold, from
    the k-th least Sinkhorn bound. Solving only when that has settled spends the fewest solves on
    clouds that would be displaced. After each round of solves the cutoff is the true threshold, so
    an estimate that was too low loses no neighbour.
    """

    def __init__(self, bounds: QueryBounds, candidates: Integers, nearest: _NearestClouds) -> None:
        self._bounds = bounds
        self._nearest = nearest
        self._waiting = candidates
        self._relaxed_bounds = bounds.relaxed(candidates)
        self._shortlist: Integers = np.empty(0, np.int64)
        self._sinkhorn_bounds: Floats = np.empty(0)
        self._cutoff = nearest.threshold

    def run(self) -> None:
        """Bound and solve until every candidate is either solved or ruled out."""
        wave_size = min(self._nearest.k + _FIRST_WAVE_MARGIN, _MAX_FIRST_WAVE)
        while True:
            wave = self._next_wave(wave_size)
            if len(wave):
                potentials = self._add_to_shortlist(wave)
                self._estimate_cutoff()
                self._tighten_relaxed_bounds(potentials)
                wave_size *= _WAVE_GROWTH
            elif len(self._shortlist):
                self._solve_shortlist()
            else:
                return

    def _next_wave(self, wave_size: int) -> Integers:
        """Return the indices, among the waiting clouds, of the least bounds within the cutoff."""
        wave = np.flatnonzero(self._relaxed_bounds <= self._cutoff)
        if len(wave) > wave_size:
            least = np.argpartition(self._relaxed_bounds[wave], wave_size)[:wave_size]
            wave = wave[least]
        return wave

    def _add_to_shortlist(self, wave: Integers) -> Floats:
        """Give a wave of waiting clouds Sinkhorn bounds. Return the query's mean potentials."""
        clouds = self._waiting[wave]
        sinkhorn_bounds, potentials = self._bounds.sinkhorn(clouds, self._cutoff)
        self._shortlist = np.append(self._shortlist, clouds)
        self._sinkhorn_bounds = np.append(self._sinkhorn_bounds, sinkhorn_bounds)
        self._waiting = np.delete(self._waiting, wave)
        self._relaxed_bounds = np.delete(self._relaxed_bounds, wave)
        return potentials

    def _estimate_cutoff(self) -> None:
        """Set the cutoff just above the k-th least Sinkhorn bound, if no neighbour is known yet."""
        k = self._nearest.k
        if len(self._sinkhorn_bounds) >= k and not len(self._nearest.clouds):
            kth_bound = np.partition(self._sinkhorn_bounds, k - 1)[k - 1]
            self._cutoff = min(self._nearest.threshold, kth_bound * (1 + _SINKHORN_GAP))

    def _tighten_relaxed_bounds(self, potentials: Floats) -> None:
        """Bound the waiting clouds again from the query's `potentials`, if that is worthwhile."""
        bounds = self._relaxed_bounds
        if not self._bounds.shift(potentials, self._waiting[bounds <= self._cutoff]):
            return
        # The threshold will end up near the cutoff, so clouds far past it need no better bound.
        near_cutoff = bounds <= self._cutoff * (1 + 2 * _SINKHORN_GAP)
        shifted_bounds = self._bounds.relaxed(self._waiting[near_cutoff])
        bounds[near_cutoff] = np.maximum(bounds[near_cutoff], shifted_bounds)

    def _solve_shortlist(self) -> None:
        """Hand the shortlist to the simplex, and take the resulting threshold as the cutoff."""
        self._nearest.solve(self._shortlist, self._sinkhorn_bounds)
        self._shortlist = self._shortlist[:0]
        self._sinkhorn_bounds = self._sinkhorn_bounds[:0]
        self._cutoff = self._nearest.threshold
