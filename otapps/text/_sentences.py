"""Structured distances among encoded texts."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from otapps_core import StructuredTransport, structured_batch

from .._messages import require_amount, require_count
from .._types import Floats, Progress
from ._bags import Bags
from ._distances import Distances
from ._sequences import unpack
from ._syntax import Problem, Syntax

_BATCH_ENTRIES = 1 << 19  # of the cost matrices that are held at once
_Posed: TypeAlias = tuple[list[Problem], bool]


class Solved(NamedTuple):
    """One pair's problems and their results. `flipped` says that the rows are the second text's."""

    problems: list[Problem]
    flipped: bool
    results: list[StructuredTransport]

    @property
    def value(self) -> float:
        return sum(result.value for result in self.results)


class Sentences(Distances):
    """Searches take their candidates from the plain distance, and then measure those."""

    def __init__(self, bags: Bags, metric: str, syntax: Syntax) -> None:
        super().__init__(bags, metric)
        self._syntax = syntax

    def distances(
        self,
        i: ArrayLike,
        j: ArrayLike,
        others: "Sentences | None" = None,
        *,
        n_jobs: int | None = None,
        progress: Progress | None = None,
    ) -> Floats:
        right = self if others is None else others
        rows, columns = np.asarray(i, np.intp), np.asarray(j, np.intp)
        out = np.full(len(rows), np.inf)
        usable = np.flatnonzero((self._sizes[rows] > 0) & (right._sizes[columns] > 0))
        for k, solved in zip(
            usable, self.solve(rows[usable], columns[usable], right, n_jobs), strict=True
        ):
            share, context_cost = self._bags.context(rows[k], right._bags, columns[k], self._metric)
            out[k] = (1 - share) * solved.value + share * context_cost
            if progress is not None and k % 64 == 0 and k + 1 < len(out):
                progress(int(k), len(out))
        if progress is not None:
            progress(len(out), len(out))
        return out

    def nearest(
        self,
        queries: "Sentences",
        k: int | None = None,
        *,
        radius: float = math.inf,
        n_jobs: int | None = None,
        progress: Progress | None = None,
    ) -> list[tuple[NDArray[np.int64], Floats]]:
        if k is not None:
            require_count(k, "k", 0)
        if radius != math.inf:
            require_amount(radius, "radius")
        length = None if k is None else max(self._syntax.shortlist, 2 * k)
        found = []
        for query, (j, _) in enumerate(self._plain.nearest(queries._plain, length, n_jobs=n_jobs)):
            values = queries.distances(np.full(len(j), query), j, self, n_jobs=n_jobs)
            order = np.lexsort((j, values))[: (values <= radius).sum()][:k]
            found.append((j[order], values[order]))
            if progress is not None:
                progress(query + 1, len(queries))
        return found

    def close_pairs(
        self, radius: float, *, n_jobs: int | None = None, progress: Progress | None = None
    ) -> tuple[NDArray[np.int64], NDArray[np.int64], Floats]:
        i, j, _ = self._plain.close_pairs(radius, n_jobs=n_jobs, progress=progress)
        values = self.distances(i, j, n_jobs=n_jobs)
        order = np.lexsort((j, i, values))[: (values <= radius).sum()]
        return i[order], j[order], values[order]

    def solve(
        self, i: NDArray[np.intp], j: NDArray[np.intp], right: "Sentences", n_jobs: int | None
    ) -> Iterator[Solved]:
        """The pairs of non-empty texts, a batch at a time."""
        tolerance = self._syntax.tolerance
        posed = map(self._pose, i.tolist(), j.tolist(), itertools.repeat(right))
        while batch := list(_up_to_budget(posed)):
            by_tol = defaultdict(list)
            for problem in (problem for parts, _ in batch for problem in parts):
                by_tol[tolerance(problem)].append(
                    (problem.rows.mass, problem.columns.mass, problem.cost)
                )
            results = {
                tol: iter(structured_batch(problems, tol=tol, n_jobs=n_jobs))
                for tol, problems in by_tol.items()
            }
            for parts, flipped in batch:
                yield Solved(parts, flipped, [next(results[tolerance(part)]) for part in parts])

    def _all_plain(self, others: "Sentences | None") -> bool:
        return False

    def _pose(self, i: int, j: int, right: "Sentences") -> _Posed:
        """The longer text gives the rows, whichever came first, so the distance is symmetric."""
        left = self
        if flipped := left._rank(i) < right._rank(j):
            left, i, right, j = right, j, left, i
        costs = left._plain.problem(i, j, right._plain)[2]
        return self._syntax.pose(costs, left._bags, i, right._bags, j), flipped

    def _rank(self, i: int) -> tuple[int, list[str], list[int]]:
        assert self._bags.sequences is not None
        sequence = self._bags.sequences[i]
        return len(unpack(sequence)[0]), self._bags.words_of(i), sequence.tolist()


def _up_to_budget(posed: Iterator[_Posed]) -> Iterator[_Posed]:
    entries = 0
    for item in posed:
        yield item
        entries += sum(512 + problem.cost.matrix.size for problem in item[0])
        if entries > _BATCH_ENTRIES:
            return
