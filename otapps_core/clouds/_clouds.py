"""`Clouds`, the public class for distances and search among weighted point clouds."""

import copy
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._pool import run_tasks, split
from .._types import Floats, Floats32, Integers, Progress
from ..checks import require_count
from ..kernels.clouds._ground import cost_matrix
from ..pickling import State, Versioned
from ._close_pairs import close_pairs
from ._distances import distance_matrix, paired_distances, threads_within_memory
from ._layout import Layout
from ._search import search
from ._validation import check_positions, check_radius

_MEANS_PER_TASK = 256
#: With this many queries for each thread, every query runs on one thread. With fewer, threads
#: would be left idle, so the queries take all of the threads in turn.
_MIN_QUERIES_PER_THREAD = 4


class Clouds(Versioned):
    """Many weighted point clouds that draw on one table of points, as documents draw on words.

    The distance between two clouds is the exact transport cost, with each scaled to a mass of 1.
    A cloud with no mass is at ``inf`` from every cloud, itself included.

    Parameters
    ----------
    points : array-like of shape (n_points, n_dimensions)
        The table of points. It is held as float32, so costs are good to about 1e-6 of the points'
        length. Equal points cost exactly 0.
    histograms : array-like or sparse matrix of shape (n_clouds, n_points), or tuple
        Non-negative weights, one cloud a row. A tuple is CSR's ``(data, indices, indptr)``.
    metric : {"euclidean", "sqeuclidean", "cosine"}, default="euclidean"
        The cost between two points.
    context : tuple of (vectors, shares), default=None
        For each cloud, a vector that describes it as a whole and a share from 0 to under 1. With s
        the larger of a pair's shares, their distance is (1 − s) times the transport cost plus s
        times the cost between their vectors. For "cosine", give vectors of length 1.

    Notes
    -----
    Arrays of the right type are not copied, so they can be memory maps. Leave them unchanged
    while this object is in use.

    Examples
    --------
    >>> clouds = Clouds([[0], [1], [3]], [[1, 0, 0], [1, 1, 0], [0, 0, 1]])
    >>> clouds.pairwise()
    array([[0. , 0.5, 3. ],
           [0.5, 0. , 2.5],
           [3. , 2.5, 0. ]])
    >>> clouds.nearest(Clouds([[2.5]], [[1]]), k=2)
    [(array([2, 1]), array([0.5, 2. ]))]
    """

    def __init__(
        self,
        points: ArrayLike,
        histograms: Any,
        *,
        metric: str = "euclidean",
        context: tuple[ArrayLike, ArrayLike] | None = None,
    ) -> None:
        self._layout = Layout(points, histograms, metric, context)

    def __len__(self) -> int:
        return len(self._layout)

    def __repr__(self) -> str:
        layout = self._layout
        return f"<{len(self)} Clouds on {len(layout.points)} points, metric={layout.metric!r}>"

    def with_context(self, vectors: ArrayLike, shares: ArrayLike) -> "Clouds":
        """Return the same clouds with another context.

        Their points and weights are shared with this object, and are not checked again.

        Parameters
        ----------
        vectors : array-like of shape (n_clouds, n_context_dimensions)
            A vector that describes each cloud as a whole.
        shares : array-like of shape (n_clouds,)
            The share of a distance that the vectors decide, from 0 to under 1.

        Returns
        -------
        Clouds
            A new object. This one keeps its own context.
        """
        clouds = copy.copy(self)
        clouds._layout = copy.copy(self._layout)
        clouds._layout.set_context((vectors, shares))
        return clouds

    def means(self, *, n_jobs: int | None = None) -> Floats32:
        """Return each cloud's weighted mean point.

        Parameters
        ----------
        n_jobs : int, default=None
            The number of threads. None uses every CPU.

        Returns
        -------
        float32 ndarray of shape (n_clouds, n_dimensions)
            The means, with zeros for a cloud that has no mass. Under "cosine" they are means of
            the points scaled to length 1.
        """
        layout = self._layout
        means = np.empty((len(self), layout.points.shape[1]), np.float32)

        def fill_rows(rows: slice) -> None:
            layout.arrays.means(rows.start, means[rows])

        run_tasks(fill_rows, split(len(self), _MEANS_PER_TASK), n_jobs)
        return means

    def distances(
        self,
        i: ArrayLike,
        j: ArrayLike,
        others: "Clouds | None" = None,
        *,
        n_jobs: int | None = None,
        progress: Progress | None = None,
    ) -> Floats:
        """Return the distances of some listed pairs of clouds.

        Parameters
        ----------
        i : array-like of int of shape (n_pairs,)
            The position of each pair's first cloud, among these clouds.
        j : array-like of int of shape (n_pairs,)
            The position of each pair's second cloud, among `others`.
        others : Clouds, default=None
            Clouds with the same dimensions, metric and kind of context. None means these clouds.
        n_jobs : int, default=None
            The number of threads. None uses every CPU.
        progress : callable, default=None
            Called as ``progress(done, total)``, counting chunks of pairs.

        Returns
        -------
        ndarray of shape (n_pairs,)
            Entry k is the distance from cloud ``i[k]`` to cloud ``j[k]``.
        """
        right = self._comparable_layout(others)
        rows = check_positions(i, "i", len(self))
        columns = check_positions(j, "j", len(right))
        if len(rows) != len(columns):
            raise ValueError(f"i has {len(rows)} entries but j has {len(columns)}. Pair them up.")
        return paired_distances(self._layout, rows, right, columns, n_jobs, progress)

    def pairwise(
        self,
        others: "Clouds | None" = None,
        *,
        n_jobs: int | None = None,
        progress: Progress | None = None,
    ) -> Floats:
        """Return the matrix of distances from these clouds to `others`, or among themselves.

        Parameters
        ----------
        others : Clouds, default=None
            Clouds with the same dimensions, metric and kind of context. None means these clouds,
            and then each pair is solved only once.
        n_jobs : int, default=None
            The number of threads. None uses every CPU.
        progress : callable, default=None
            Called as ``progress(done, total)``, counting chunks of pairs.

        Returns
        -------
        ndarray of shape (n_clouds, n_others)
            The distance of every pair.

        Raises
        ------
        MemoryError
            If the matrix, or the largest pair's problem, would not fit in memory.
        """
        right = None if others is None else self._comparable_layout(others)
        return distance_matrix(self._layout, right, n_jobs, progress)

    def nearest(
        self,
        queries: "Clouds",
        k: int | None = None,
        *,
        radius: float = math.inf,
        n_jobs: int | None = None,
        progress: Progress | None = None,
    ) -> list[tuple[Integers, Floats]]:
        """Find each query's `k` nearest clouds within `radius`.

        Lower bounds spare most of the solves, but the answer is that of brute force. Clouds with
        no mass are never returned.

        Parameters
        ----------
        queries : Clouds
            Clouds with the same dimensions, metric and kind of context as these.
        k : int, default=None
            The most neighbours for each query. None sets no limit.
        radius : float, default=inf
            The greatest distance of a neighbour.
        n_jobs : int, default=None
            The number of threads. None uses every CPU.
        progress : callable, default=None
            Called as ``progress(done, total)``, counting queries.

        Returns
        -------
        list of tuple
            For each query, the arrays ``(positions, distances)``: nearest first, and ties in order
            of position.
        """
        query_layout = self._comparable_layout(queries)
        targets = self._layout
        n_nearest = len(self) if k is None else min(require_count(k, "k", 0), len(self))
        radius = check_radius(radius)
        candidates = np.flatnonzero(targets.sizes)

        n_threads = _threads_for_any_pair(query_layout, targets, n_jobs)
        if len(query_layout) >= _MIN_QUERIES_PER_THREAD * n_threads:
            queries_at_once = n_threads
            threads_per_query = 1
        else:
            queries_at_once = 1
            threads_per_query = n_threads

        def search_one(query: int) -> tuple[Integers, Floats]:
            """Return the positions and distances of one query's neighbours."""
            return search(
                query_layout, query, targets, candidates, n_nearest, radius, threads_per_query
            )

        return run_tasks(search_one, range(len(query_layout)), queries_at_once, progress)

    def close_pairs(
        self, radius: float, *, n_jobs: int | None = None, progress: Progress | None = None
    ) -> tuple[Integers, Integers, Floats]:
        """Find every pair of these clouds within `radius` of each other, nearest first.

        Parameters
        ----------
        radius : float
            The greatest distance of a pair. The smaller it is, the fewer pairs need a solve.
        n_jobs : int, default=None
            The number of threads. None uses every CPU.
        progress : callable, default=None
            Called as ``progress(done, total)``, counting chunks of points and then of clouds.

        Returns
        -------
        i : ndarray of int of shape (n_pairs,)
            The position of each pair's earlier cloud.
        j : ndarray of int of shape (n_pairs,)
            The position of its later cloud.
        distances : ndarray of shape (n_pairs,)
            Their distance.
        """
        radius = check_radius(radius)
        n_threads = _threads_for_any_pair(self._layout, self._layout, n_jobs)
        pairs = close_pairs(self._layout, radius, n_threads, progress)
        return pairs.i, pairs.j, pairs.distances

    def problem(
        self, i: int, j: int, others: "Clouds | None" = None
    ) -> tuple[Floats, Floats, Floats]:
        """Return the transport problem of one pair, without its context, to pass to a solver.

        Rows and columns are the two clouds' points of non-zero weight, in their stored order.

        Parameters
        ----------
        i : int
            The position of the first cloud, among these clouds.
        j : int
            The position of the second cloud, among `others`.
        others : Clouds, default=None
            Clouds with the same dimensions, metric and kind of context. None means these clouds.

        Returns
        -------
        a : ndarray of shape (n,)
            The first cloud's weights, scaled to sum to 1.
        b : ndarray of shape (m,)
            The second cloud's weights, scaled to sum to 1.
        cost : ndarray of shape (n, m)
            The cost between their points.
        """
        left = self._layout
        right = self._comparable_layout(others)
        row_points, a = left.cloud(check_positions([i], "i", len(left))[0])
        column_points, b = right.cloud(check_positions([j], "j", len(right))[0])
        if not len(a) or not len(b):
            return a, b, np.empty((len(a), len(b)))
        threads_within_memory(len(a), len(b), n_jobs=1)  # for its MemoryError
        cost = cost_matrix(right.arrays, column_points, left.arrays, row_points)
        return a, b, cost.astype(np.float64)

    def _comparable_layout(self, others: "Clouds | None") -> Layout:
        """Return the layout of `others`, if they lie in these clouds' space. None means these."""
        if others is None:
            return self._layout
        if not isinstance(others, Clouds):
            raise TypeError(f"Expected Clouds, got {type(others).__name__}. Wrap it in Clouds().")
        space = self._layout.describe_space()
        other_space = others._layout.describe_space()
        if space != other_space:
            raise ValueError(
                f"These clouds have {space}; the others have {other_space}. "
                "Both must lie in one space."
            )
        return others._layout

    def _to_state(self, attributes: State) -> State:
        """Replace the layout, for a pickle, with the arguments that build it."""
        layout = attributes.pop("_layout")
        histograms = (layout.weights, layout.members, layout.starts)
        arguments = (layout.points, histograms, layout.metric, layout.context)
        return attributes | {"arguments": arguments}

    def _from_state(self, state: State) -> State:
        """Build the layout from a pickle's arguments."""
        self._layout = Layout(*state.pop("arguments"))
        return state


def _threads_for_any_pair(left: Layout, right: Layout, n_jobs: int | None) -> int:
    """Return how many threads may each solve the longest cloud of `left` against `right`'s."""
    longest_left = int(left.sizes.max(initial=0))
    longest_right = int(right.sizes.max(initial=0))
    return threads_within_memory(longest_left, longest_right, n_jobs)
