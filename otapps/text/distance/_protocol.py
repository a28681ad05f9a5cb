"""What a measure is. It holds settings only, and is given the documents with each call."""

import math
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from otapps_core.checks import require_memory

from ..._types import Floats, Integers, Progress
from ..encoding._bags import Bags
from ..encoding._encoding import Encoding
from ._explanation import Flow
from ._ground import GroundCost

#: One query's nearest documents, by position, and their distances.
Ranking: TypeAlias = tuple[Integers, Floats]
#: Documents i < j, and their distances.
Pairs: TypeAlias = tuple[Integers, Integers, Floats]


class RunOptions(NamedTuple):
    """How a piece of work is run. No result depends on it."""

    n_jobs: int | None
    progress: Progress | None = None

    def report(self, done: int, total: int) -> None:
        if self.progress is not None:
            self.progress(done, total)


class PairDistance(Protocol):
    """Distances and plans, for documents that it has prepared."""

    ground: GroundCost
    reads_order: bool  # whether `prepare` needs the tokens

    def prepare(self, encoding: Encoding) -> Bags: ...

    def validate(self, bags: Bags) -> None:
        """Raise ValueError unless `prepare` could have made these bags."""

    def distances(
        self, left: Bags, i: Integers, right: Bags, j: Integers, run: RunOptions
    ) -> Floats:
        """From document ``i[k]`` of `left` to document ``j[k]`` of `right`."""

    def flows(self, left: Bags, i: int, right: Bags, j: int) -> tuple[float, list[Flow]]:
        """The cost of moving one non-empty document's words onto another's, and how they move."""

    def describe(self) -> dict[str, Any]:
        """Its settings, as JSON holds them."""


class Distance(PairDistance, Protocol):
    """One that can also search."""

    def nearest(
        self, queries: Bags, docs: Bags, k: int | None, radius: float, run: RunOptions
    ) -> list[Ranking]:
        """Nearest first, and ties by position."""

    def close_pairs(self, docs: Bags, radius: float, run: RunOptions) -> Pairs:
        """Those within `radius`, nearest first."""

    def pairwise(self, left: Bags, right: Bags | None, run: RunOptions) -> Floats:
        """With no `right`, the distances among `left`, each pair solved once."""
        columns = left if right is None else right
        out = empty_matrix(n := len(left), len(columns))
        for i in range(n):
            j = np.arange(i + 1 if right is None else 0, len(columns))
            out[i, j] = self.distances(left, np.full(len(j), i), columns, j, RunOptions(run.n_jobs))
            if right is None:
                out[j, i], out[i, i] = out[i, j], to_itself(left, i)
            run.report(i + 1, n)
        return out

    def announce(self, left: Bags, right: Bags | None = None) -> None:
        """Warn if some pair's distance will be approximate."""
        return


def to_itself(bags: Bags, i: int) -> float:
    return 0.0 if bags.sizes[i] else math.inf


def empty_matrix(n: int, m: int) -> Floats:
    remedy = "Ask for it in blocks of rows, or use save_distances."
    require_memory(8 * n * m, f"A {n:,} × {m:,} distance matrix", remedy)
    return np.empty((n, m))
