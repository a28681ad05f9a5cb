"""Distances among encoded texts: exact where a pair fits in memory, and else regularised."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from otapps_core import ApproximationWarning, PointCost, sinkhorn

from .._limits import require_memory
from .._messages import warn
from .._types import Floats, Progress
from ._bags import Bags

_SHARPNESS = 100  # the typical cost over reg, as in Genevay et al.
_MEMORY = 1 << 30


def empty_matrix(n: int, m: int) -> Floats:
    remedy = "Ask for it in blocks of rows, or use save_distances."
    require_memory(8 * n * m, f"A {n:,} × {m:,} distance matrix", remedy)
    return np.empty((n, m))


class Distances:
    """`Clouds`' methods. A pair with over `limit` pairs of distinct words is not solved exactly.

    Searches are always exact.
    """

    def __init__(self, bags: Bags, metric: str, limit: float = math.inf) -> None:
        self._bags, self._metric, self._limit = bags, metric, limit
        self._plain, self._sizes = bags.clouds(metric), bags.starts[1:] - bags.starts[:-1]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_plain": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _plain=state["_bags"].clouds(state["_metric"]))

    def __len__(self) -> int:
        return len(self._bags)

    def distances(
        self,
        i: ArrayLike,
        j: ArrayLike,
        others: Any = None,
        *,
        n_jobs: int | None = None,
        progress: Progress | None = None,
    ) -> Floats:
        right = self if others is None else others
        rows, columns = np.asarray(i, np.intp), np.asarray(j, np.intp)
        long = self._sizes[rows] * right._sizes[columns] > self._limit
        if not long.any():
            return self._plain.distances(
                rows, columns, right._plain, n_jobs=n_jobs, progress=progress
            )
        out = np.empty(len(rows))
        out[~long] = self._plain.distances(rows[~long], columns[~long], right._plain, n_jobs=n_jobs)
        self.announce(right)
        for done, k in enumerate(np.flatnonzero(long), int((~long).sum()) + 1):
            out[k] = self._regularised(rows[k], right, columns[k], n_jobs)
            if progress is not None:
                progress(done, len(out))
        return out

    def pairwise(
        self, others: Any = None, *, n_jobs: int | None = None, progress: Progress | None = None
    ) -> Floats:
        if self._all_plain(others):
            plain = None if others is None else others._plain
            return self._plain.pairwise(plain, n_jobs=n_jobs, progress=progress)
        n, m = len(self), len(self if others is None else others)
        out = empty_matrix(n, m)
        for i in range(n):
            j = np.arange(i + 1 if others is None else 0, m)
            out[i, j] = self.distances(np.full(len(j), i), j, others, n_jobs=n_jobs)
            if others is None:
                out[j, i], out[i, i] = out[i, j], self.diagonal(i)
            if progress is not None:
                progress(i + 1, n)
        return out

    def nearest(
        self,
        queries: Any,
        k: int | None = None,
        *,
        radius: float = math.inf,
        n_jobs: int | None = None,
        progress: Progress | None = None,
    ) -> list[tuple[NDArray[np.int64], Floats]]:
        return self._plain.nearest(
            queries._plain, k, radius=radius, n_jobs=n_jobs, progress=progress
        )

    def close_pairs(
        self, radius: float, *, n_jobs: int | None = None, progress: Progress | None = None
    ) -> tuple[NDArray[np.int64], NDArray[np.int64], Floats]:
        return self._plain.close_pairs(radius, n_jobs=n_jobs, progress=progress)

    def diagonal(self, i: int) -> float:
        """From a text to itself."""
        return 0.0 if self._sizes[i] else math.inf

    def announce(self, others: Any = None) -> None:
        """Warn if some pair will be regularised."""
        if not Distances._all_plain(self, others):
            warn(
                f"Texts with over {self._limit:,.0f} pairs of distinct words get a regularised "
                "distance, a little above the exact one. Raise exact_limit (--exact-limit) to "
                "avoid that, at 20 bytes a pair.",
                ApproximationWarning,
            )

    def _all_plain(self, others: Any) -> bool:
        sides = (
            np.sort(self._sizes)[-2:]
            if others is None
            else [x._sizes.max(initial=0) for x in (self, others)]
        )
        return len(sides) < 2 or int(sides[0]) * int(sides[1]) <= self._limit

    def _regularised(self, i: int, right: "Distances", j: int, n_jobs: int | None) -> float:
        """The cost of the entropic plan, with costs made a block at a time."""
        sides = []
        for bags, k in ((self._bags, i), (right._bags, j)):
            part = slice(*bags.starts[k : k + 2])
            order = np.argsort(bags.words_of(k))
            weights = bags.weights[part][order]
            sides.append((bags.vectors[bags.members[part][order]], weights / weights.sum()))
        sides.sort(key=lambda side: (len(side[1]), side[1].tobytes()), reverse=True)  # symmetry
        (x, a), (y, b) = sides
        work = 0.0
        if not (np.array_equal(x, y) and np.array_equal(a, b)):
            some = x[:: 1 + len(x) // 64, None] - y[:: 1 + len(y) // 64]
            gap = float(np.median(np.linalg.norm(some, axis=2)))
            reg = (gap**2 / 2 if self._metric == "cosine" else gap) / _SHARPNESS or 1.0
            cost = PointCost(x, y, self._metric)
            work = sinkhorn(a, b, cost, reg, tol=2e-3, memory=_MEMORY, n_jobs=n_jobs).transport_cost
        share, context_cost = self._bags.context(i, right._bags, j, self._metric)
        return (1 - share) * work + share * context_cost
