"""The protocols of a distance, which holds settings only and is given documents with each call."""

import math
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from otapps_core.checks import require_memory

from ..._types import Floats, Integers, Progress
from ..encoding._bags import Bags
from ..encoding._encoding import Encoding
from ._explanation import Flow
from ._ground_cost import GroundCost

#: One query's nearest documents, by position, and their distances.
Ranking: TypeAlias = tuple[Integers, Floats]
#: The positions i < j of pairs of documents, and their distances.
Pairs: TypeAlias = tuple[Integers, Integers, Floats]

#: How many pairs are solved between reports of progress.
_PAIRS_PER_REPORT = 64


class RunOptions(NamedTuple):
    """How a piece of work is run. No result depends on it."""

    n_jobs: int | None
    progress: Progress | None = None

    def without_progress(self) -> "RunOptions":
        """Return the options for a step that must not report its own progress."""
        return RunOptions(self.n_jobs)

    def report(self, done: int, total: int) -> None:
        """Call the progress callback, if there is one."""
        if self.progress is not None:
            self.progress(done, total)

    def report_pair(self, position: int, n_pairs: int) -> None:
        """Report every so many pairs. The caller reports the end."""
        if position % _PAIRS_PER_REPORT == 0 and position + 1 < n_pairs:
            self.report(position, n_pairs)


class PairDistance(Protocol):
    """Computes distances and plans between documents that it has prepared."""

    ground: GroundCost
    #: Whether `prepare` needs the encoding's tokens, for their order.
    needs_tokens: bool

    def prepare(self, encoding: Encoding) -> Bags:
        """Return the encoding's bags, with whatever else this distance needs of them."""

    def validate(self, bags: Bags) -> None:
        """Raise ValueError unless `prepare` could have made these bags."""

    def distances(
        self, left: Bags, i: Integers, right: Bags, j: Integers, run: RunOptions
    ) -> Floats:
        """Return the distance from each document ``i[k]`` of `left` to ``j[k]`` of `right`."""

    def flows(self, left: Bags, i: int, right: Bags, j: int) -> tuple[float, list[Flow]]:
        """Return the transport cost between two non-empty documents, and how their words move."""

    def describe(self) -> dict[str, Any]:
        """Return its settings, as JSON holds them."""


class Distance(PairDistance, Protocol):
    """A distance that can also search a corpus."""

    def nearest(
        self, queries: Bags, docs: Bags, k: int | None, radius: float, run: RunOptions
    ) -> list[Ranking]:
        """Return each query's `k` nearest documents within `radius`, with ties by position."""

    def close_pairs(self, docs: Bags, radius: float, run: RunOptions) -> Pairs:
        """Return the pairs of documents within `radius`, nearest first."""

    def pairwise(self, left: Bags, right: Bags | None, run: RunOptions) -> Floats:
        """Return the matrix of distances. With no `right`, each pair of `left` is solved once."""
        is_symmetric = right is None
        columns = left if right is None else right
        matrix = empty_matrix(len(left), len(columns))
        for i in range(len(left)):
            j = np.arange(i + 1 if is_symmetric else 0, len(columns))
            row = self.distances(left, np.full(len(j), i), columns, j, run.without_progress())
            matrix[i, j] = row
            if is_symmetric:
                matrix[j, i] = row
                matrix[i, i] = distance_to_itself(left, i)
            run.report(i + 1, len(left))
        return matrix

    def warn_if_approximate(self, left: Bags, right: Bags | None = None) -> None:
        """Warn if some pair's distance will be approximate."""
        return


def distance_to_itself(bags: Bags, i: int) -> float:
    """Return 0, or inf for a document with no word."""
    return 0.0 if bags.sizes[i] else math.inf


def empty_matrix(n_rows: int, n_columns: int) -> Floats:
    """Allocate a distance matrix, after checking that it fits in memory."""
    what = f"A {n_rows:,} × {n_columns:,} distance matrix"
    remedy = "Ask for it in blocks of rows, or use save_distances."
    require_memory(8 * n_rows * n_columns, what, remedy)
    return np.empty((n_rows, n_columns))
